"""What a reader should know of how a plan was made, and of options that had no effect."""

from collections.abc import Iterator

from dnr_core.controls.kinds import CAPACITOR, SET_POINT
from dnr_core.controls.levers import Levers
from dnr_core.model.options import Options
from dnr_core.search.assembly import Outcome
from dnr_core.search.verified.search import has_volt_var
from dnr_core.wording import counted

STEEP_GAIN = 0.9  # a loop gain that no flattened curve reaches


def plan_notes(outcome: Outcome, options: Options) -> Iterator[str]:
    """Beside those of the method and of the objective."""
    levers, filled = outcome.task.levers, len(outcome.answers)
    feeder, schedule = levers.feeder, outcome.replayed.schedule
    asked = options.periods if options.boundaries is None else len(options.boundaries) + 1
    if filled < asked and outcome.replayed.days[0].step_count > 1:
        yield f"The profile's steps fill only {filled} of the {asked} periods asked for."
    if options.best_boundaries:
        yield (
            f"Boundaries were sought on a grid of {options.boundary_grid_minutes} minutes, "
            "and compared with the equal split."
        )
    if levers.shares_by_zone and levers.designs_curves:
        yield (
            f"The {sum(map(len, levers.groups))} DERs share {len(levers.groups)} curves: "
            "those with no group of their own are grouped by the regulator that feeds them today."
        )
    designed = (
        x.choice for x in outcome.answers if levers.designs_curves and has_volt_var(x.choice)
    )
    if any(outcome.task.loop_gain(choice) > STEEP_GAIN for choice in designed):
        yield (
            "Some volt-var curves are as steep as IEEE 1547's default, because flatter ones, which "
            "are sure to settle together, leave more minutes out of limits."
        )
    ordered = {name for settings in schedule.settings for name in settings.curves}
    if count := sum(
        der.id in ordered and bool(der.mode and der.mode.volt_watt) for der in feeder.ders
    ):
        yield f"Volt-watt stays on beside the planned curve, on {counted(count, 'inverter')}."
    if feeder.unbalance_limit_percent and feeder.model == "balanced":
        yield "The limit on unbalance is not checked, since this model has no phases."
    yield from _without_effect(levers, options)


def _without_effect(levers: Levers, options: Options) -> Iterator[str]:
    if options.plan_set_points and not levers.of(SET_POINT):
        yield "No set point was planned: the feeder has no local regulator that may change."
    if options.plan_capacitors and not levers.of(CAPACITOR):
        yield "No capacitor was planned: the feeder has no bank that may be switched."
    if not levers.groups and (options.fixed_curve or options.curves != "watt-var"):
        yield "The choice of curve had no effect: the feeder has no inverter that may be given one."
    elif options.depth is not None and (options.curves == "volt-var" or not levers.designs_curves):
        yield "The depth had no effect: it is for designed watt-var curves only."
