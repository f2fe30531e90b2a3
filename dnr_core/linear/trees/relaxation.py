"""The chain formulation with fractional options, on HiGHS's simplex.

A closed option with share w and mean flow m loses R m² / w, which tangents bound from below.
HiGHS only proposes prices for the rows. The bound is the Lagrangian at those prices, worked out
here with the true squares, so it holds whatever the solver's tolerances and verdicts.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from dnr_core.linear.trees.core import nearest_zero
from dnr_core.linear.trees.costs import Costs
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.progress import Deadline

Term = tuple[ArrayLike, ArrayLike]  # columns and their coefficients
OBJECTIVE_SIZE = 1000.0  # what a typical loss is scaled to
LEAST_TOLERANCE = 3e-3  # in those units, for a loss understated by the tangents
IDLE_SOLVES = 10  # after which a tangent that never bound is dropped
SEED_MULTIPLES = (0.5, 1, 2)  # of a good tree's flows: where the first tangents touch
MAX_PIVOTS = 200_000
PIVOTS_PER_LOOK = 20  # at the deadline


@dataclass(eq=False)
class ChainProgram:
    """The linear rows. Their columns are a share for each option, the power that each closed
    option delivers in each component, and whatever further columns the limits need.
    """

    costs: Costs
    possible: Bools  # [option]
    delivered_range: Floats  # [arc, 2, component], when closed
    delivered: Ints  # [arc, component] columns
    extra_ranges: list[Floats] = field(default_factory=list)
    rows: list[tuple[Ints, Floats, float, float]] = field(default_factory=list)

    @property
    def column_count(self) -> int:
        return len(self.possible) + self.delivered.size + len(self.extra_ranges)

    def add_columns(self, ranges: Floats) -> Ints:
        self.extra_ranges.extend(ranges)
        return np.arange(self.column_count - len(ranges), self.column_count)

    def add_row(self, *terms: Term, low: float = -np.inf, high: float = np.inf) -> None:
        pairs = [np.broadcast_arrays(np.atleast_1d(columns), values) for columns, values in terms]
        columns, values = (np.concatenate(each) for each in zip(*pairs, strict=True))
        self.rows.append((columns, values, low, high))

    def matrix(self) -> tuple[csr_array, Floats, Floats]:
        columns, values, low, high = zip(*self.rows, strict=True)
        starts = np.r_[0, np.cumsum([len(each) for each in columns])]
        entries = np.concatenate(values).astype(float), np.concatenate(columns), starts
        matrix = csr_array(entries, shape=(len(low), self.column_count))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix, np.array(low, dtype=float), np.array(high, dtype=float)


def build_program(costs: Costs) -> ChainProgram:
    """Each chain takes one option, one closed option enters each junction, and power balances."""
    skeleton = costs.skeleton
    count, shape = len(skeleton.chain), (len(skeleton.arcs), costs.column_count)
    program = ChainProgram(
        costs=costs,
        possible=np.ones(count, dtype=bool),
        delivered_range=costs.delivered_range.copy(),
        delivered=count + np.arange(shape[0] * shape[1]).reshape(shape),
    )
    for chain in range(len(skeleton.chains)):
        program.add_row((np.flatnonzero(skeleton.chain == chain), 1), low=1, high=1)
    for junction in range(skeleton.source_count, skeleton.junction_count):
        program.add_row((np.flatnonzero(skeleton.head == junction), 1), low=1, high=1)
        _add_power_balance(program, junction)
    return program


def _add_power_balance(program: ChainProgram, junction: int) -> None:
    """What arrives - what leaves = the junction's draw + what it feeds of the chains beside it."""
    costs, skeleton = program.costs, program.costs.skeleton
    options, sides = np.argwhere(skeleton.chain_ends.T[skeleton.chain] == junction).T
    arriving, leaving = (end[skeleton.arcs] == junction for end in (skeleton.head, skeleton.tail))
    for component, columns in enumerate(program.delivered.T):
        net = (columns[arriving], 1), (columns[leaving], -1)
        low, high = costs.junction_draw[junction, :, component]
        least, most = costs.end_draw[options, sides, :, component].T
        if low == high and np.array_equal(least, most):
            program.add_row(*net, (options, -least), low=low, high=high)
        else:
            program.add_row(*net, (options, -least), low=low)
            program.add_row(*net, (options, -most), high=high)


class RelaxedTree(NamedTuple):
    bound: float
    option_bounds: Floats  # [option]: the bound if it is chosen
    shares: Floats | None = None  # [option]; None if the solver gave none


class Relaxation:
    def __init__(self, program: ChainProgram, typical_loss: float, good_choice: Ints) -> None:
        self.program, self.costs, self.skeleton = program, program.costs, program.costs.skeleton
        self.scale = OBJECTIVE_SIZE / typical_loss
        arcs, shape = self.skeleton.arcs, program.delivered.shape
        self.resistance = self.costs.resistance[arcs, None]
        self.offset = self.costs.mean_offset[arcs]
        self.extra = np.array(program.extra_ranges).reshape(-1, 2)
        self.loss_columns = program.column_count + np.arange(program.delivered.size).reshape(shape)
        self.allowed = np.ones(len(program.possible), dtype=bool)
        self.highs = self._new_solver()
        self.idle = np.zeros(0, dtype=int)  # [solver's row]; negative for the program's own
        self._load_new_rows()
        self._seed_tangents(good_choice)

    def _new_solver(self) -> Any:
        highs: Any = highspy.Highs()  # its type stubs lack some of its methods
        options = {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
            "simplex_iteration_limit": MAX_PIVOTS,
            "simplex_dual_edge_weight_strategy": 1,  # Devex, which costs nothing to restart
            "simplex_scale_strategy": 0,  # the rows are scaled already, and keep changing
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        count, size = len(self.allowed), self.loss_columns.size
        low, high = self._delivered_bounds(np.arange(len(self.resistance)), True)
        highs.addVars(
            count + 2 * size + len(self.extra),
            np.r_[np.zeros(count), low, self.extra[:, 0], np.zeros(size)],
            np.r_[np.ones(count), high, self.extra[:, 1], np.full(size, np.inf)],
        )
        cost = np.r_[self.scale * self.costs.constant, np.zeros(size + len(self.extra)), [1] * size]
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        return highs

    def _delivered_bounds(self, arcs: Ints, allowed: Bools | bool) -> tuple[Floats, Floats]:
        ranges = self.program.delivered_range[arcs] * np.reshape(allowed, (-1, 1, 1))
        return np.minimum(ranges[:, 0], 0).ravel(), np.maximum(ranges[:, 1], 0).ravel()

    def require_feeding(self, groups: list[Bools]) -> None:
        """Some closed option must enter each of these sets of junctions."""
        arcs, skeleton = self.skeleton.arcs, self.skeleton
        for group in groups:
            entering = group[skeleton.head[arcs]] & ~group[skeleton.tail[arcs]]
            self.program.add_row((arcs[entering], 1), low=1)
        self._load_new_rows()

    def _load_new_rows(self) -> None:
        matrix, self.row_low, self.row_high = self.program.matrix()
        self.transposed = matrix.T.tocsr()
        new = slice(int((self.idle < 0).sum()), None)
        self._add_rows(matrix[new], self.row_low[new], self.row_high[new], idle=-1)

    def _add_rows(self, rows: csr_array, low: Floats, high: Floats, idle: int) -> None:
        self.highs.addRows(len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data)
        self.idle = np.r_[self.idle, np.full(len(low), idle)]

    def _add_cuts(self, where: Bools, loss: float, flow: Floats, share: Floats) -> None:
        """Rows `loss t + flow g + share w >= 0` for the [arc, component] marked."""
        if count := int(where.sum()):
            arcs = self.skeleton.arcs[np.nonzero(where)[0]]
            columns = np.column_stack(
                [arcs, self.program.delivered[where], self.loss_columns[where]]
            )
            values = np.column_stack([share[where], flow[where], np.full(count, loss)])
            starts, low = 3 * np.arange(count), np.zeros(count)
            self.highs.addRows(
                count, low, low + np.inf, 3 * count, starts, columns.ravel(), values.ravel()
            )
            self.idle = np.concatenate([self.idle, np.zeros(count, dtype=int)])

    def _tangents(self, delivered: Floats) -> tuple[Floats, Floats]:
        """The slope and the intercept of each scaled loss at these deliveries."""
        mean = nearest_zero(delivered[:, None] + self.offset)
        slope = 2 * self.scale * self.resistance * mean
        return slope, slope * (mean / 2 - delivered)

    def _seed_tangents(self, choice: Ints) -> None:
        """Around what a good tree delivers to each arc's head, which is likely in others too."""
        skeleton, (low, high) = self.skeleton, self.program.delivered_range.swapaxes(0, 1)
        at_junctions = nearest_zero(self.costs.deliveries(choice[None])[1][0])
        likely = at_junctions[skeleton.head[skeleton.arcs] - skeleton.source_count]
        for multiple in SEED_MULTIPLES:
            slope, intercept = self._tangents(np.clip(multiple * likely, low, high))
            self._add_cuts(np.abs(intercept) > LEAST_TOLERANCE, 1, -slope, -intercept)

    def solve(self, allowed: Bools, cutoff: float, rounds: int, deadline: Deadline) -> RelaxedTree:
        """Stops adding tangents once they can no longer make much difference."""
        if not np.logical_or.reduceat(allowed, self.skeleton.first_option).all():
            return RelaxedTree(math.inf, np.full(len(allowed), math.inf))
        self._drop_idle_rows()
        self._allow(allowed)
        best = RelaxedTree(-math.inf, np.full(len(allowed), -math.inf))
        for _ in range(rounds):
            if deadline.passed:
                break
            if self._run(deadline) != highspy.HighsModelStatus.kOptimal:
                return self._without_solution(best)
            solution = self.highs.getSolution()
            values, prices = np.array(solution.col_value), np.array(solution.row_dual)
            self.idle = np.where(self.idle < 0, -1, (self.idle + 1) * (prices == 0))
            bound, option_bounds = self._lagrangian(prices[self.idle < 0] / self.scale)
            bound, option_bounds = (
                max(bound, best.bound),
                np.maximum(option_bounds, best.option_bounds),
            )
            if bound >= cutoff:
                return RelaxedTree(bound, option_bounds)
            room = min(cutoff - bound, 0.05 * abs(bound))
            tolerance = max(
                LEAST_TOLERANCE, 0.5 * self.scale * room / max(self.loss_columns.size, 1)
            )
            estimate = self._refine(values, tolerance)
            best = RelaxedTree(bound, option_bounds, values[: len(allowed)])
            if estimate - bound < max(0.3 * room, 1e-5 * bound):
                break
        return best

    def _run(self, deadline: Deadline) -> highspy.HighsModelStatus:
        pivots = itertools.count(1)

        def look(event: Any) -> None:
            event.interrupt(next(pivots) % PIVOTS_PER_LOOK == 0 and deadline.passed)

        self.highs.cbSimplexInterrupt.subscribe(look)
        self.highs.run()
        self.highs.cbSimplexInterrupt.clear()
        return self.highs.getModelStatus()

    def _allow(self, allowed: Bools) -> None:
        changed, arcs = allowed != self.allowed, self.skeleton.arcs
        low, high = self._delivered_bounds(
            np.flatnonzero(changed[arcs]), allowed[arcs][changed[arcs]]
        )
        options = np.flatnonzero(changed)
        columns = np.concatenate([options, self.program.delivered[changed[arcs]].ravel()])
        low, high = np.concatenate([0 * options, low]), np.concatenate([allowed[options], high])
        self.highs.changeColsBounds(len(columns), columns, low, high)
        self.allowed = allowed.copy()

    def _drop_idle_rows(self) -> None:
        idle = self.idle > IDLE_SOLVES
        if idle.sum() > 0.2 * len(idle):
            self.highs.deleteRows(int(idle.sum()), np.flatnonzero(idle))
            self.idle = self.idle[~idle]

    def _refine(self, values: Floats, tolerance: float) -> float:
        """Cut off this solution where it understates a loss or leaves a range; return its loss."""
        share, flow = values[self.skeleton.arcs, None], values[self.program.delivered]
        low, high = self.program.delivered_range.swapaxes(0, 1)
        slope, intercept = self._tangents(np.clip(flow / np.maximum(share, 1e-9), low, high))
        loss = slope * flow + intercept * share
        self._add_cuts(loss - values[self.loss_columns] > tolerance, 1, -slope, -intercept)
        below, above = flow < low * share - 1e-5, flow > high * share + 1e-5
        self._add_cuts(below | above, 0, np.where(below, 1.0, -1.0), np.where(below, -low, high))
        fixed = self.costs.dead_end_loss + self.costs.constant @ values[: len(self.allowed)]
        return fixed + loss.sum() / self.scale

    def _without_solution(self, best: RelaxedTree) -> RelaxedTree:
        """A verdict of infeasible counts only if its ray bears it out."""
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            _, found, ray = self.highs.getDualRay()
            prices = np.asarray(ray)[self.idle < 0] if found else np.zeros(1)
            if prices.any() and self._lagrangian(prices / np.abs(prices).max(), weight=0)[0] > 1e-9:
                return RelaxedTree(math.inf, np.full(len(self.allowed), math.inf))
        self.highs.clearSolver()
        return best

    def _lagrangian(self, prices: Floats, weight: float = 1) -> tuple[float, Floats]:
        """min of `weight` loss + prices (limits - rows), which each chain can take by itself.

        Returns that bound, and for each option the bound if it is chosen.
        """
        skeleton, program = self.skeleton, self.program
        side = np.where(prices > 0, self.row_low, self.row_high)
        unbounded = np.isinf(side)
        prices[unbounded] = side[unbounded] = 0
        reduced = -(self.transposed @ prices)
        value = weight * self.costs.constant + reduced[: len(self.allowed)]
        price = reduced[program.delivered]
        value[skeleton.arcs] += self.costs.least_priced_loss(price, program.delivered_range, weight)
        value[~self.allowed] = np.inf
        cheapest = np.minimum.reduceat(value, skeleton.first_option)
        extra = (reduced[len(reduced) - len(self.extra) :, None] * self.extra).min(axis=1).sum()
        bound = float(weight * self.costs.dead_end_loss + prices @ side + extra + cheapest.sum())
        return bound, bound + value - cheapest[skeleton.chain]
