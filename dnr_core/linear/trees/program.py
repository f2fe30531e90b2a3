"""The linear rows of the chain formulation.

Its columns are a share for each option, the power that each closed option delivers in each
component, and whatever further columns the limits need.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from dnr_core.linear.trees.costs import Costs
from dnr_core.model.arrays import Bools, Floats, Ints

Term = tuple[ArrayLike, ArrayLike]  # columns and their coefficients


@dataclass(eq=False)
class ChainProgram:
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
