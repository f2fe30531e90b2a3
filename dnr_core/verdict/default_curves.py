"""What designed curves gain on the standard's default, with the plan's other settings kept."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_DEFAULT, STANDARD_VOLT_VAR
from dnr_core.model.plan import Plan
from dnr_core.replay.day import Replay, replay_plan_day
from dnr_core.verdict import narrative
from dnr_core.verdict.limits import Breaches
from dnr_core.wording import signed


class DesignGain(NamedTuple):
    about: str
    rows: list[tuple[str, ...]]  # with a heading


def design_gain(plan: Plan, designed: Replay) -> DesignGain | None:
    """From one more replay of that day. None if the plan designed no curve."""
    options, scenario = plan.options, designed.scenario
    ders = [der.id for der in plan.feeder.ders if der.takes_curve and any(der.kvar_limits)]
    if not (ders and narrative.is_optimized(plan)) or narrative.is_nominal(plan):
        return None
    if options.hold_curves or options.fixed_curve:
        return None
    curve = STANDARD_DEFAULT if options.curves == "watt-var" else STANDARD_VOLT_VAR
    periods = [p.changed(curves=p.curves | dict.fromkeys(ders, curve)) for p in plan.periods]
    try:
        default = replay_plan_day(plan.model_copy(update={"periods": periods}), scenario).summary
    except InputError:  # the flow has no solution with it
        return None
    day = scenario.times[0].item().date()
    figures: dict[str, Callable[[Any], float]] = {
        "Minutes that a limit is broken": lambda each: Breaches.of(each).settable,
        "Loss, kWh": lambda each: each.loss_kwh,
        "Supplied by the source, kWh": lambda each: each.source_kwh,
        "Curtailed PV, kWh": lambda each: each.curtailed_kwh,
    }
    rows: list[tuple[str, ...]] = [("Figure", "Designed", "Default curve", "Difference")]
    for name, read in figures.items():
        ours, theirs = read(designed.summary), read(default)
        form = ",.1f" if "kWh" in name else ",.0f"
        rows.append((name, format(ours, form), format(theirs, form), signed(ours - theirs, form)))
    about = (
        f"On {day}, beside IEEE 1547's default {curve.mode} curve on every inverter. The plan's "
        "other settings are the same in both."
    )
    return DesignGain(about, rows)
