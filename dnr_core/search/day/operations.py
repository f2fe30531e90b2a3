"""Costs and caps on switch operations, tap steps and capacitor operations over the day."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnr_core.balanced.trees import Opened
from dnr_core.controls.levers import Choice, Positions
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.options import Options
from dnr_core.model.periods import Window
from dnr_core.progress import Deadline
from dnr_core.search.day.sequence import Sequencer
from dnr_core.search.method import VIOLATION_KWH, Answer, Score

MOST_TREES = 32
MOST_POSITION_SETS, MOST_WITH_PRICES = 150, 40
SOLVING_EFFORT = 20e6  # choices solved, times the nodes and steps of a period
FEWEST_SOLVED, MOST_SOLVED = 12, 1500
LEFT_TO_GAIN = 0.05  # the share by which a tree that lost its period might still be improved
TIE_BREAK_KWH = 1e-7  # for each operation, so that equally good plans move least
MOST_FIRST_CHOICES = 40  # tried for a schedule that repeats, the most promising first
Chain = list[tuple[int, int]]


def limits_operations(options: Options, period_count: int) -> bool:
    caps = (options.max_switch_operations, options.max_tap_changes)
    between = options.switch_cost_kwh or options.tap_cost_kwh or caps != (None, None)
    return bool(options.prices or (between and period_count > 1))


def limit_operations(
    sequencer: Sequencer, answers: Sequence[Answer], deadline: Deadline
) -> list[Answer]:
    """Choose each period's tree and positions from a pool. A cap holds even if a limit cannot.

    Every choice starts at a floor: the period's own optimum, then that of its tree. Only those on
    the cheapest chain are solved, until that chain holds solved choices alone.
    """
    task = sequencer.task
    capped = (task.options.max_switch_operations, task.options.max_tap_changes) != (None, None)
    if deadline.passed and not capped:
        return [replace(answer, finished=False) for answer in answers]
    table = _Table(sequencer, answers, deadline)
    size = task.circuit.nodes.count * len(task.day_of_step) / len(answers)
    solves_left = min(max(SOLVING_EFFORT / size, FEWEST_SOLVED), MOST_SOLVED)
    for period in range(len(answers)):  # leaving things as they are is always among the answers
        if task.costs.setup_share and not deadline.passed:
            table.solve(period, *table.today, deadline)
    while not deadline.passed and solves_left > 0:
        chain = table.cheapest(table.costs)
        unsolved = [(p, *at) for p, at in enumerate(chain) if (p, *at) not in table.solved]
        if not unsolved:
            break
        for period, tree, positions in unsolved:
            table.raise_floor(period, tree, positions, deadline)
        solves_left -= len(unsolved)
        sequencer.progress.tell(1.0, f"Weighing the operations: {len(table.solved)} choices tried")
    else:
        chain = table.cheapest_of_the_solved()
    scores, in_time = [table.score(p, *at) for p, at in enumerate(chain)], not deadline.passed
    pairs = zip(answers, scores, strict=True)
    chosen = [replace(each, score=s, finished=each.finished and in_time) for each, s in pairs]
    return sequencer.mend(chosen, deadline, hold=True)


class _Table:
    def __init__(self, sequencer: Sequencer, answers: Sequence[Answer], deadline: Deadline) -> None:
        self.task, self.method, self.answers = sequencer.task, sequencer.method, answers
        self.states, levers = sequencer.states_before(answers), sequencer.task.levers
        options, costs, own = levers.options, self.task.costs, [each.choice for each in answers]
        self.trees = self._tree_pool(own)
        self.position_sets, complete = self._position_pool(own)
        if not complete and (options.max_tap_changes is not None or levers.banks):
            # No period's own positions need suit the others, so those best for all are added.
            all_day = sequencer.solve_alone(Window(None, None), deadline.share(0.4)).choice
            self.trees = list(dict.fromkeys([*self.trees, all_day.open_switches]))
            self.position_sets = list(dict.fromkeys([*self.position_sets, self._key(all_day)]))
        self.today = self.trees.index(self.task.trees.first_tree), 0

        switched = np.array([[len(a ^ b) for b in self.trees] for a in self.trees])
        self.places = np.array([levers.operated_positions(each) for each in self.position_sets])
        distance = np.abs(self.places[:, None] - self.places)
        tapped = distance[:, :, : len(levers.remote)].sum(axis=2).astype(int)
        banks = distance.sum(axis=2) - tapped
        self.tree_axis = Axis(
            switched, (costs.switch + TIE_BREAK_KWH) * switched, options.max_switch_operations
        )
        self.position_axis = Axis(
            tapped,
            (costs.tap + TIE_BREAK_KWH) * tapped + (costs.capacitor + TIE_BREAK_KWH) * banks,
            options.max_tap_changes,
        )
        self.costs = np.zeros((len(answers), len(self.trees), len(self.position_sets)))
        self.solved: dict[tuple[int, int, int], Score] = {}
        self.best_on_tree: dict[tuple[int, int], Score] = {}
        for period, answer in enumerate(answers):
            self.costs[period] = answer.score.weight_kwh
            for tree, opened in enumerate(self.trees):
                if known := answer.other_trees.get(opened):
                    floor_kwh = (1 - LEFT_TO_GAIN) * known.cost_kwh
                    self.costs[period, tree] = max(answer.score.weight_kwh, floor_kwh)
            self._record_tree(period, self.trees.index(answer.choice.open_switches), answer.score)

    def cheapest(self, costs: np.ndarray) -> Chain:
        tree, positions = self.today
        setup = self.tree_axis.cost[tree][:, None] + self.position_axis.cost[positions]
        costs = np.concatenate([[costs[0] + self.task.costs.setup_share * setup], costs[1:]])
        return cheapest_chain(costs, self.tree_axis, self.position_axis, self.task.costs.repeats)

    def cheapest_of_the_solved(self) -> Chain:
        """Wherever the caps allow; an unsolved choice counts as out of limits."""
        costs = self.costs + VIOLATION_KWH * 0.01
        for key, score in self.solved.items():
            costs[key] = score.weight_kwh
        return self.cheapest(costs)

    def raise_floor(self, period: int, tree: int, positions: int, deadline: Deadline) -> None:
        if (period, tree) in self.best_on_tree or len(self.position_sets) == 1:
            self.solve(period, tree, positions, deadline)
        else:
            best = self._held(period, self._seed(period, tree), False, deadline)
            self._record_tree(period, tree, best)

    def solve(self, period: int, tree: int, positions: int, deadline: Deadline) -> None:
        if (period, tree, positions) not in self.solved:
            seed = self._seed(period, tree, positions)
            self._record(period, tree, positions, self._held(period, seed, True, deadline))

    def score(self, period: int, tree: int, positions: int) -> Score:
        if known := self.solved.get((period, tree, positions)):
            return known
        scorer = self.method.scorer(self.task, self.answers[period], self.states[period])
        return scorer(self._seed(period, tree, positions, plain=True))

    def _held(self, period: int, seed: Choice, positions_too: bool, deadline: Deadline) -> Score:
        answer, states = self.answers[period], self.states[period]
        return self.method.solve_held(self.task, answer, states, seed, positions_too, deadline)

    def _seed(
        self, period: int, tree: int, positions: int | None = None, plain: bool = False
    ) -> Choice:
        """A `plain` one will not be tuned, so it takes no volt-var curve from another tree."""
        answer, opened = self.answers[period], self.trees[tree]
        known = self.best_on_tree.get((period, tree)) or answer.other_trees.get(opened)
        seed = (known or answer.score).choice._replace(open_switches=opened)
        if plain and not known and self.task.options.curves != "watt-var":
            seed = seed._replace(curves=self.task.levers.least.curves)
        held = () if positions is None else self.position_sets[positions]
        return seed._replace(positions=(*held, *seed.positions[len(held) :]))

    def _key(self, choice: Choice) -> Positions:
        return choice.positions[: self.task.levers.operated]

    def _record_tree(self, period: int, tree: int, score: Score) -> None:
        self.best_on_tree[period, tree] = score
        self.costs[period, tree] = score.weight_kwh
        for (p, t, positions), known in self.solved.items():
            if (p, t) == (period, tree):
                self.costs[p, t, positions] = known.weight_kwh
        if (key := self._key(score.choice)) in self.position_sets:
            self._record(period, tree, self.position_sets.index(key), score)

    def _record(self, period: int, tree: int, positions: int, score: Score) -> None:
        self.solved[period, tree, positions] = score
        self.costs[period, tree, positions] = score.weight_kwh
        if best := self.best_on_tree.get((period, tree)):
            # Positions that are too high or too low only get worse further out the same way.
            here = self.places[positions]
            outwards = np.sign(here - self.task.levers.operated_positions(best.choice.positions))
            further = self.places - here
            beyond = ((np.sign(further) == outwards) | (further == 0)).all(axis=1)
            floors = self.costs[period, tree]
            for other in np.flatnonzero(beyond & further.any(axis=1)):
                if (period, tree, other) not in self.solved:
                    floors[other] = max(floors[other], score.weight_kwh)

    def _tree_pool(self, own: list[Choice]) -> list[Opened]:
        """Every tree if they are few; else the periods' own, today's, and some that lie between."""
        trees = self.task.trees
        pool = list(dict.fromkeys([*(each.open_switches for each in own), trees.first_tree]))
        if every := trees.every_tree(MOST_TREES):
            return list(dict.fromkeys([*pool, *every]))
        room = min(MOST_TREES, 30_000 // self.task.circuit.nodes.count) - len(pool)
        fresh = (tree for tree in trees.between(pool) if tree not in pool)
        return list(dict.fromkeys([*pool, *trees.allowed(itertools.islice(fresh, max(room, 0)))]))

    def _position_pool(self, own: list[Choice]) -> tuple[list[Positions], bool]:
        """Today's first. Every set if they are few; else as wide a box of them as fits."""
        levers = self.task.levers
        pool = [self._key(each) for each in (levers.least, *own)]
        places = np.array([levers.operated_positions(each.positions) for each in own], dtype=int)
        low, high = (ends[: levers.operated].astype(int) for ends in (levers.low, levers.high))
        most = MOST_WITH_PRICES if levers.options.prices else MOST_POSITION_SETS
        for reach in (*range(int((high - low).max(initial=0)), 0, -1), 0):
            firsts = np.maximum(low, places.min(axis=0) - reach)
            lasts = np.minimum(high, places.max(axis=0) + reach)
            if math.prod((lasts - firsts + 1).tolist()) <= most:
                box = itertools.product(*map(range, firsts.tolist(), (lasts + 1).tolist()))
                return list(dict.fromkeys([*pool, *box])), (lasts - firsts == high - low).all()
        halfway = [(a + b) // 2 for a, b in itertools.combinations(places, 2)]
        between = map(tuple, np.array([np.median(places, axis=0), *halfway], dtype=int).tolist())
        return list(dict.fromkeys([*pool, *between]))[: max(most, len(pool))], False


@dataclass(frozen=True, eq=False)
class Axis:
    """The moves along one axis of the choices, [from, to]."""

    operations: Ints  # those that count towards the cap
    cost: Floats
    cap: int | None

    def states(self, periods: int) -> int:
        """How many values the count of operations so far takes; 1 if it needs no counting."""
        if self.cap is None or self.cap >= (periods - 1) * self.operations.max():
            return 1
        return self.cap + 1

    def allowed_costs(self) -> Floats:
        return np.where(
            self.operations <= (np.inf if self.cap is None else self.cap), self.cost, np.inf
        )


def cheapest_chain(costs: Floats, trees: Axis, taps: Axis, repeats: bool = False) -> Chain:
    """For `costs` [period, tree, positions]. If it `repeats`, the move back to the start counts."""
    if not repeats:
        return _cheapest(costs, trees, taps)[1]
    # Without the move back, the best chain from each first choice is a floor for that choice.
    floors = _values(costs[::-1], trees, taps)[0].min(axis=(2, 3))
    best: tuple[float, Chain] = (np.inf, [])
    for first in np.argsort(floors, axis=None, kind="stable")[:MOST_FIRST_CHOICES]:
        if floors.flat[first] >= best[0]:
            break
        only = np.full(floors.shape, np.inf)
        only.flat[first] = 0
        closed = np.concatenate([[costs[0] + only], costs[1:], [only]])
        best = min(best, _cheapest(closed, trees, taps))
    return best[1][:-1]


def _values(costs: Floats, trees: Axis, taps: Axis) -> tuple[Floats, list[tuple[Ints, Ints]]]:
    """Dynamic programming over the choices and the operations used so far."""
    periods = len(costs)
    value = np.full((*costs.shape[1:], trees.states(periods), taps.states(periods)), np.inf)
    value[:, :, 0, 0] = costs[0]
    origins = []
    for cost in costs[1:]:
        value, from_tree = _advance(value, trees)
        turned, from_taps = _advance(value.transpose(1, 0, 3, 2), taps)
        value = turned.transpose(1, 0, 3, 2) + cost[:, :, None, None]
        origins.append((from_tree, from_taps.transpose(1, 0, 3, 2)))
    return value, origins


def _cheapest(costs: Floats, trees: Axis, taps: Axis) -> tuple[float, Chain]:
    value, origins = _values(costs, trees, taps)
    tree, tap, tree_used, tap_used = map(int, np.unravel_index(value.argmin(), value.shape))
    chain = [(tree, tap)]
    for from_tree, from_taps in reversed(origins):
        earlier = int(from_taps[tree, tap, tree_used, tap_used])
        tap, tap_used = earlier, tap_used - taps.operations[earlier, tap] * (value.shape[3] > 1)
        earlier = int(from_tree[tree, tap, tree_used, tap_used])
        tree_used -= trees.operations[earlier, tree] * (value.shape[2] > 1)
        chain.append((tree := earlier, tap))
    return float(value.min()), chain[::-1]


def _advance(value: Floats, axis: Axis) -> tuple[Floats, Ints]:
    """Move along axis 0, counting operations on axis 2. Returns the values and where from."""
    states, costs = value.shape[2], axis.allowed_costs()
    if value.shape[2:] == (1, 1):
        offered = value[:, None] + costs[:, :, None, None, None]
        return offered.min(axis=0), offered.argmin(axis=0)
    best, origin = np.full(value.shape, np.inf), np.zeros(value.shape, dtype=int)
    for source in np.flatnonzero(np.isfinite(value).any(axis=(1, 2, 3))):
        before = np.arange(states) - axis.operations[source][:, None] * (states > 1)
        reached = value[source][:, np.maximum(before, 0)].transpose(1, 0, 2, 3)
        offered = reached + np.where(before < 0, np.inf, costs[source][:, None])[:, None, :, None]
        better = offered < best
        best[better], origin[better] = offered[better], source
    return best, origin
