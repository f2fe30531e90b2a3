"""A period's settings, for all kinds of control at once: checked, listed, counted and priced."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dnr_core.controls.kinds import CONTROLS, Cells, Control
from dnr_core.errors import InputError
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Prices
from dnr_core.model.plan import Settings, settings_today
from dnr_core.model.results import Moves


class Setting(NamedTuple):
    """What one device is told."""

    control: Control[Any, Any]
    device: Any
    value: Any

    @property
    def words(self) -> str:
        return self.control.describe(self.device, self.value)

    @property
    def cells(self) -> Cells:
        return self.control.cells(self.device, self.value)

    def operations_from(self, before: "Setting") -> int:
        return self.control.operations(self.device, before.value, self.value)


def device_settings(
    feeder: Feeder, settings: Settings, schedule: Sequence[Settings] | None = None
) -> list[Setting]:
    """The same devices in the same order for any settings, with today's where none is given.

    With a `schedule`, set points and capacitors that none of its periods sets are left out.
    """
    settings = settings.model_copy(update={"taps": _with_whole_banks(feeder, settings.taps)})
    found = []
    for control in CONTROLS:
        every = schedule is None or control.always_listed
        named = {name for each in schedule or () if not every for name in control.given(each)}
        pairs = control.values(feeder, settings)
        found += [Setting(control, *pair) for pair in pairs if every or pair[0].id in named]
    return found


def changes_between(feeder: Feeder, old: Settings, new: Settings) -> list[tuple[Setting, int]]:
    """Each new setting that takes operations to reach, with their number."""
    pairs = zip(device_settings(feeder, old), device_settings(feeder, new), strict=True)
    return [(after, count) for before, after in pairs if (count := after.operations_from(before))]


def moves_between(feeder: Feeder, old: Settings, new: Settings) -> Moves:
    """The operations that it takes to go from some settings to others."""
    counts = dict.fromkeys((control.count_field for control in CONTROLS), 0)
    for setting, count in changes_between(feeder, old, new):
        counts[setting.control.count_field] += count
    return Moves(**counts)


def cost_of(moves: Moves, prices: Prices) -> float:
    """In the currency of the prices."""
    return sum(getattr(moves, each.count_field) * each.price(prices) for each in CONTROLS)


def completed(
    feeder: Feeder, settings: Settings, connectivity: Connectivity | None = None
) -> Settings:
    """The same settings, checked, with every remote tap and with today's unity power factors.

    A tap that names only a bank's first unit sets the whole bank. The switches must leave the
    feeder radial, unless they are as they are today.
    """
    today, opened = settings_today(feeder), set(settings.open_switches)
    fields: dict[str, Any] = {each.field: getattr(settings, each.field) for each in CONTROLS} | {
        "open_switches": tuple(sorted(opened)),
        "taps": today.taps | _with_whole_banks(feeder, settings.taps),
        "curves": today.curves | settings.curves,
    }
    whole = Settings.model_construct(**fields)
    for control in CONTROLS:
        devices = {each.id: each for each in control.devices(feeder)}
        for name, value in control.given(whole).items():
            if name not in devices:
                raise InputError(f"the feeder has no {control.noun} named {name!r}")
            if cause := control.fault(devices[name], value):
                raise InputError(cause, place=f"{control.exported_as} {name!r}")
    if opened != set(today.open_switches):
        (connectivity or Connectivity(feeder)).check_radial(opened)
    return whole


def _with_whole_banks(feeder: Feeder, taps: dict[str, int]) -> dict[str, int]:
    banks: dict[str, list[str]] = {}
    for each in feeder.regulators:
        if each.bank and each.control == "remote":
            banks.setdefault(each.bank, []).append(each.id)
    whole = dict(taps)
    for bank, units in banks.items():
        if bank in taps and not any(unit in taps for unit in units if unit != bank):
            whole |= dict.fromkeys(units, whole.pop(bank))
    return whole
