"""Placing a schedule's boundaries from the plans that a study has already made.

Searching every stretch of the day would take as long as dozens of plans. But a replay takes next to
no time. So each setting that an earlier plan used is played all day, and the boundaries go where
the best of those settings change.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import time
from itertools import pairwise

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.options import Options
from dnr_core.model.periods import clock_s, first_steps, span_times, spans_between
from dnr_core.model.plan import Plan, ScheduledSettings, Settings
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Progress
from dnr_core.questions import Case
from dnr_core.questions.plan import optimize
from dnr_core.workers.jobs import Context

# What an hour spent 1 pu beyond a limit weighs, so that any violation outweighs any saving.
_VIOLATION_KWH = 1e9
Schedules = Sequence[Sequence[ScheduledSettings]]


def plan_placed(case: Case, earlier: Schedules, context: Context) -> Plan:
    """A plan of `case.options.periods`, at the boundaries that the earlier plans suggest.

    If it breaks a limit, its own settings may point to better boundaries, which get one try.
    """
    days, plans = case.days()[0], list[Plan]()
    while len(plans) < 2 and not (plans and plans[0].replay.operating_limits_held):
        context.on_progress(Progress(0.0, "Placing the boundaries"))
        known = [*earlier, *(plan.periods for plan in plans)]
        start = placed(days, [each for periods in known for each in periods], case.options)
        times = tuple(each.start.time() for each in start[1:])
        if plans and (times == plans[0].options.boundaries or context.should_stop()):
            break
        own = replace(case, options=case.options.changed(boundaries=times))
        plans.append(optimize(own, [start], context))
    return min(plans, key=lambda plan: plan.replay.violation_minutes + plan.replay.overload_minutes)


def placed(
    days: Sequence[Scenario], pool: Sequence[Settings], options: Options
) -> list[ScheduledSettings]:
    """The best schedule of `options.periods` that takes all its settings from the pool."""
    fields = Settings.model_fields
    plain = (Settings(**{name: getattr(each, name) for name in fields}) for each in pool)
    distinct = list({each.model_dump_json(): each for each in plain}.values())
    grid = [time(*divmod(minute, 60)) for minute in range(0, 1440, options.boundary_grid_minutes)]
    cells = spans_between(days[0], first_steps(days[0], grid))
    starts_s = clock_s(days[0])[[cell.start for cell in cells]]
    costs = np.array([_costs_kwh(days, each, starts_s, options) for each in distinct])
    schedule = []
    for first, after in pairwise(cheapest_cuts(costs, min(options.periods, len(cells)))):
        best = distinct[int(costs[:, first:after].sum(axis=1).argmin())]
        start, end = span_times(days[0], range(cells[first].start, cells[after - 1].stop))
        schedule.append(ScheduledSettings(**dict(best), start=start, end=end))
    return schedule


def cheapest_cuts(costs: Floats, count: int) -> tuple[int, ...]:
    """From `costs[setting, cell]`: the edges of `count` runs of cells, each with one setting."""
    last = costs.shape[1]
    paths: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, (0,))}
    for runs in range(1, count + 1):
        paths = {
            after: min(
                (cost + float(costs[:, first:after].sum(axis=1).min()), (*edges, after))
                for first, (cost, edges) in paths.items()
                if first < after
            )
            for after in range(runs, last + 1)
        }
    return paths[last][1]


def _costs_kwh(
    days: Sequence[Scenario], settings: Settings, starts_s: Ints, options: Options
) -> Floats:
    """[cell of the grid] the objective and the violations, with these settings all day."""
    from dnr_core.objectives import OBJECTIVES
    from dnr_core.replay.playing import Schedule, play
    from dnr_core.replay.tally import Stretch

    objective = OBJECTIVES[options.objective]
    costs = np.zeros(len(starts_s))

    def add(_: int, stretch: Stretch) -> None:
        flow, day, steps = stretch.flow, stretch.scenario, stretch.steps
        weight_kw = objective.cost_kw(flow) + _VIOLATION_KWH * flow.excess.max(axis=0).clip(0)
        cell = np.searchsorted(starts_s, clock_s(day)[steps], side="right") - 1
        np.add.at(costs, cell.clip(0), weight_kw * day.step_minutes[steps] / 60)

    try:
        play(Schedule.all_day(days[0].feeder, settings), days, add)
    except InputError:  # a period's settings may not carry another's load
        return np.full(len(starts_s), _VIOLATION_KWH**2)
    return costs
