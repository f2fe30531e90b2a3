"""Placing a given number of periods where they lose least."""

from collections.abc import Sequence
from datetime import time
from itertools import combinations, pairwise

from dnr_core.errors import InputError
from dnr_core.model.options import Options
from dnr_core.model.periods import Window, first_steps, spans_between, windows_of
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline
from dnr_core.search.day.sequence import Sequencer

Piece = tuple[int, int]  # from one point of the grid to a later one


def best_windows(sequencer: Sequencer, day: Scenario, deadline: Deadline) -> list[Window] | None:
    """The shortest path over the grid of boundaries; None if time ran out before any was priced.

    A verified period costs no less than its parts would apart. So the parts give a floor, and only
    the periods on the cheapest path so far need solving. The paper's plans are judged by an AC loss
    that they do not minimize, which gives no floor: there every period is solved.
    """
    options, in_ac = sequencer.task.options, sequencer.method.in_ac
    cells = windows_of(day, spans_between(day, _grid_points(day, options)))
    count, last = options.periods, len(cells)
    if count >= last or count == 1:
        return cells if count > 1 else [Window(None, None)]
    costs: dict[Piece, float] = {}
    unpriced = [(i, i + 1) for i in range(last)]
    while unpriced and not deadline.passed:
        for first, after in unpriced:
            window = Window(cells[first].start, cells[after - 1].end)
            answer = sequencer.solve_alone(window, deadline.share(0.25))
            costs[first, after] = sequencer.method.ac_weight_kwh(sequencer.task, answer)
            sequencer.progress.tell(0.0, f"Placing the boundaries: {len(costs)} periods tried")
            if deadline.passed:
                break
        path = _cheapest_path(_floors(costs, last) if in_ac else costs, last, count, 0.0)
        unpriced = [piece for piece in pairwise(path) if piece not in costs]
    path = _cheapest_path(costs, last, count, float("inf"))
    if any(piece not in costs for piece in pairwise(path)):
        return None
    return [Window(cells[first].start, cells[after - 1].end) for first, after in pairwise(path)]


def _grid_points(day: Scenario, options: Options) -> list[int]:
    grid_minutes = options.boundary_grid_minutes
    if options.periods > -(-1440 // grid_minutes):
        cause = f"a grid of {grid_minutes} minutes is too coarse for {options.periods} periods"
        raise InputError(cause, place="best boundaries")
    return first_steps(day, [time(*divmod(minute, 60)) for minute in range(0, 1440, grid_minutes)])


def _floors(costs: dict[Piece, float], last: int) -> dict[Piece, float]:
    floors = dict(costs)
    pieces = combinations(range(last + 1), 2)
    for first, after in sorted(pieces, key=lambda piece: piece[1] - piece[0]):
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
