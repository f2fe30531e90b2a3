"""Checking settings against a feeder, and counting what it takes to go from some to others."""

from dnr_core.errors import InputError
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.curve import same_curve
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings, settings_today
from dnr_core.model.results import Moves


def completed(
    feeder: Feeder, settings: Settings, connectivity: Connectivity | None = None
) -> Settings:
    """The same settings, checked, with every remote tap and with today's unity power factors.

    A tap that names only a bank's first unit sets the whole bank. The switches must leave the
    feeder radial, unless they are as they are today.
    """
    today, regulators = settings_today(feeder), {each.id: each for each in feeder.regulators}
    taps = _with_whole_banks(feeder, settings.taps)
    banks = {bank.id: bank for bank in feeder.capacitors}
    for kind, given, known in (
        ("switch", settings.open_switches, {line.id for line in feeder.switches}),
        ("remote regulator", taps, today.taps),
        ("local regulator", settings.set_points, regulators.keys() - today.taps.keys()),
        ("DER", settings.curves, {der.id for der in feeder.ders}),
        ("capacitor", settings.capacitors, banks),
    ):
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"the feeder has no {kind} named {unknown[0]!r}")
    for name, tap in taps.items():
        low, high = regulators[name].min_tap, regulators[name].max_tap
        if not low <= tap <= high:
            cause = f"its taps run from {low} to {high}, so it cannot be at {tap}"
            raise InputError(cause, place=f"regulator {name!r}")
    for name, steps in settings.capacitors.items():
        if steps > banks[name].steps:
            cause = f"at most {banks[name].steps} of its steps can be on, not {steps}"
            raise InputError(cause, place=f"capacitor {name!r}")
    opened = set(settings.open_switches)
    if opened != set(today.open_switches):
        (connectivity or Connectivity(feeder)).check_radial(opened)
    return Settings.model_construct(
        open_switches=tuple(sorted(opened)),
        taps=today.taps | taps,
        curves=today.curves | settings.curves,
        set_points=settings.set_points,
        capacitors=settings.capacitors,
    )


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


def moves_between(feeder: Feeder, old: Settings, new: Settings) -> Moves:
    """Of completed settings. A bank left to its own control counts as being in today's state."""

    def steps(settings: Settings) -> list[int]:
        return [settings.capacitors.get(bank.id, bank.steps_on) for bank in feeder.capacitors]

    def set_points(settings: Settings) -> list[float | None]:
        return [settings.set_points.get(each.id, each.reference_pu) for each in feeder.regulators]

    ders = old.curves.keys() | new.curves.keys()
    return Moves(
        switch_operations=len(set(old.open_switches) ^ set(new.open_switches)),
        tap_steps=sum(abs(tap - new.taps[name]) for name, tap in old.taps.items()),
        capacitor_operations=sum(abs(a - b) for a, b in zip(steps(old), steps(new), strict=True)),
        set_point_changes=sum(
            a != b for a, b in zip(set_points(old), set_points(new), strict=True)
        ),
        curve_changes=sum(not same_curve(old.curves.get(d), new.curves.get(d)) for d in ders),
    )
