"""Telling a transmission case from a feeder that merely has a loop."""

from collections.abc import Sequence
from statistics import median

from dnr_core.errors import InputError
from dnr_core.wording import counted

TRANSMISSION_KV = 60


def refuse_transmission(
    bus_kv: Sequence[float], closed_branches: int, voltage_holders: int
) -> None:
    """It has loops, and either a high voltage or several generators that hold their voltage."""
    loops = closed_branches - len(bus_kv) + 1
    if loops > 0 and bus_kv and (median(bus_kv) >= TRANSMISSION_KV or voltage_holders > 1):
        level = f" at up to {max(bus_kv):g} kV" if max(bus_kv) > 0 else ""
        raise InputError(
            f"this is a transmission case: {counted(len(bus_kv), 'bus')}{level}, meshed with "
            f"{counted(loops, 'loop')}. Only radial distribution feeders can be planned"
        )
