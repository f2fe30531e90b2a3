"""Placing a given number of periods where they lose least."""

from collections.abc import Sequence
from datetime import time
from itertools import combinations, pairwise

from dnr_core.errors import InputError
from dnr_core.model.periods import first_steps, spans_between
from dnr_core.optimize.day.operations import VIOLATION_WEIGHT
from dnr_core.optimize.day.sequence import PeriodSolver
from dnr_core.optimize.period import PeriodResult
from dnr_core.optimize.setting import Setting
from dnr_core.progress import Deadline, Progress

Piece = tuple[int, int]  # from one point of the grid to a later one


def best_spans(solver: PeriodSolver, deadline: Deadline) -> list[range] | None:
    """The shortest path over the grid of boundaries; None if time ran out before any was priced.

    A verified period costs no less than its parts would apart. So the parts give a floor, and only
    the periods on the cheapest path so far need solving. The paper's plans are judged by an AC loss
    that they do not minimize, which gives no floor: there every period is solved.
    """
    setting, baseline = solver.setting, solver.baseline
    points = _grid_points(setting)
    count, last = setting.options.periods, len(points) - 1
    if count >= last or count == 1:
        return spans_between(setting.scenario, points if count > 1 else [])
    local_rows = [
        k for k, each in enumerate(setting.grid.feeder.regulators) if each.control == "local"
    ]
    costs: dict[Piece, float] = {}
    unpriced = [(i, i + 1) for i in range(last)]
    while unpriced and not deadline.passed:
        for first, after in unpriced:
            span = range(points[first], points[after])
            before = (
                baseline.taps[local_rows, span.start - 1]
                if first
                else setting.grid.local_taps_today
            )
            result = solver.solve_alone(span, tuple(before.tolist()), deadline.share(0.25))
            costs[first, after] = period_cost(setting, result, tuple(before.tolist()))
            solver.on_progress(
                Progress(0.05, f"Placing the boundaries: {len(costs)} periods tried")
            )
            if deadline.passed:
                break
        path = _cheapest_path(_floors(costs, last) if setting.verified else costs, last, count, 0.0)
        unpriced = [piece for piece in pairwise(path) if piece not in costs]
    path = _cheapest_path(costs, last, count, float("inf"))
    if any(piece not in costs for piece in pairwise(path)):
        return None
    return spans_between(setting.scenario, [points[i] for i in path])


def period_cost(
    setting: Setting, result: PeriodResult, local_taps_before: tuple[int, ...]
) -> float:
    """Its AC loss, unless the method's own judge finds it out of limits, which outweighs any."""
    loss = result.verdict.loss
    if not setting.verified:
        loss = setting.ac_judge(result.span, local_taps_before).trial(result.verdict.controls).loss
    return setting.hours(result.span) * (loss + VIOLATION_WEIGHT * result.verdict.violation)


def _grid_points(setting: Setting) -> list[int]:
    options, scenario = setting.options, setting.scenario
    grid_minutes = options.boundary_grid_minutes
    if options.periods > -(-1440 // grid_minutes):
        cause = f"a grid of {grid_minutes} minutes is too coarse for {options.periods} periods"
        raise InputError(cause, place="best boundaries")
    moments = [time(*divmod(minute, 60)) for minute in range(0, 1440, grid_minutes)]
    return sorted({*first_steps(scenario, moments), scenario.step_count})


def _floors(costs: dict[Piece, float], last: int) -> dict[Piece, float]:
    floors = dict(costs)
    for first, after in sorted(
        combinations(range(last + 1), 2), key=lambda piece: piece[1] - piece[0]
    ):
        parts = (floors[first, cut] + floors[cut, after] for cut in range(first + 1, after))
        floors.setdefault((first, after), max(parts, default=0.0))
    return floors


def _cheapest_path(
    costs: dict[Piece, float], last: int, count: int, unknown: float
) -> Sequence[int]:
    """Grid points from 0 to `last` in exactly `count` pieces."""
    paths: dict[int, tuple[float, tuple[int, ...]]] = {0: (0.0, (0,))}
    for pieces in range(1, count + 1):
        paths = {
            after: min(
                (cost + costs.get((first, after), unknown), (*path, after))
                for first, (cost, path) in paths.items()
                if first < after
            )
            for after in range(pieces, last + 1)
        }
    return paths[last][1]
