"""Telling a transmission case from a feeder that merely has a loop."""

from collections.abc import Sequence

from dnr_core.errors import InputError
from dnr_core.wording import counted

TRANSMISSION_KV = 60


def refuse_transmission(
    bus_kv: Sequence[float], closed_branches: int, voltage_holders: int
) -> None:
    """It has loops, and either a high voltage or several generators that hold their voltage.

    A base of 0 or 1 kV says that the voltages are not given.
    """
    loops = closed_branches - len(bus_kv) + 1
    if loops <= 0 or not bus_kv:
        return
    high_share = sum(kv >= TRANSMISSION_KV for kv in bus_kv) / len(bus_kv)
    may_be_high = high_share >= 0.25 or set(bus_kv) <= {0, 1}
    if high_share > 0.5 or (voltage_holders > 1 and may_be_high):
        level = f" at up to {max(bus_kv):g} kV" if max(bus_kv) > 0 else ""
        raise InputError(
            f"this is a transmission case: {counted(len(bus_kv), 'bus')}{level}, meshed with "
            f"{counted(loops, 'loop')}. Only distribution feeders can be planned"
        )
