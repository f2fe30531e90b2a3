"""Voltage and flow limits as rows of the chain formulation, for a few samples."""

import numpy as np

from dnr_core.linear.grid import EdgeKind
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU, Problem
from dnr_core.linear.trees.core import Core
from dnr_core.linear.trees.costs import chain_flows, drawn_before
from dnr_core.linear.trees.draws import tie_draws_to_voltages
from dnr_core.linear.trees.intervals import drop_range, nearest_zero, secondary_range
from dnr_core.linear.trees.program import ChainProgram, Term
from dnr_core.linear.trees.skeleton import Chain
from dnr_core.model.arrays import Floats, Ints


def add_limits(program: ChainProgram, problem: Problem, core: Core) -> None:
    """The program's first components must be the P, and then the Q, of the steps in `core`."""
    limits = _Limits(program, problem, core)
    for number, chain in enumerate(program.costs.skeleton.chains):
        options = np.flatnonzero(program.costs.skeleton.chain == number)
        if problem.grid.kind[chain.edges[0]] == EdgeKind.LINE:
            limits.add_line(chain, options)
        else:
            limits.add_ideal_edge(chain, options)
    tie_draws_to_voltages(program, core, limits.voltage)


class _Limits:
    def __init__(self, program: ChainProgram, problem: Problem, core: Core) -> None:
        self.program, self.problem, self.count = program, problem, core.step_count
        self.grid, self.skeleton = problem.grid, program.costs.skeleton
        self.draw, self.reach = self.skeleton.with_dead_ends(core.draw(core.reach)), core.reach
        self.range = core.reach[self.skeleton.nodes(self.skeleton.junction_bus)]
        ranges = self.range.swapaxes(1, 2).reshape(-1, 2)
        self.voltage = program.add_columns(ranges).reshape(-1, self.count)  # [junction, step]

    def _arc(self, option: int) -> int:
        return int(np.searchsorted(self.skeleton.arcs, option))

    def _drop_of_delivery(self, option: int, step: int, impedance: complex) -> Term:
        columns = self.program.delivered[self._arc(option), [step, self.count + step]]
        return columns, np.array([impedance.real, impedance.imag])

    def add_line(self, chain: Chain, options: Ints) -> None:
        """Ratings, and v_start - v_end = Σ (r P + x Q), for a chain of lines."""
        before = drawn_before(self.draw[self.skeleton.nodes(chain.buses[1:-1])])
        impedance = self.grid.impedance[chain.edges]
        drops = []  # [option][edge, 2, step], on account of the chain's own buses
        for option in options:
            flow = chain_flows(before, self.skeleton.cut[option])
            self._keep_ratings(option, flow, self.grid.rating[chain.edges])
            drops.append(drop_range(impedance, flow))
        for step in range(self.count):
            own = np.array(drops)[..., step]
            self._join_ends(chain, options, own.sum(axis=1), step)
            if len(chain.edges) > 1:
                self._keep_inner_buses(chain, options, own, step, side=0)
                self._keep_inner_buses(chain, options, own, step, side=1)

    def _keep_ratings(self, option: int, flow: Floats, rating: Floats) -> None:
        rating = rating[:, None] * (1 + FEASIBILITY_TOLERANCE_PU)
        if self.skeleton.head[option] < 0:
            self.program.possible[option] &= (np.abs(nearest_zero(flow)) <= rating).all()
            return
        ranges = self.program.delivered_range[self._arc(option), :, : 2 * self.count]
        low = np.maximum(ranges[0], (-rating - flow[:, 1]).max(axis=0))
        high = np.minimum(ranges[1], (rating - flow[:, 0]).min(axis=0))
        self.program.possible[option] &= (low <= high + 1e-12).all()
        ranges[:] = np.minimum(low, high), np.maximum(low, high)

    def _join_ends(self, chain: Chain, options: Ints, own: Floats, step: int) -> None:
        """Start less end is the drop along a closed chain, and anything in range across an open."""
        if chain.start == chain.end:
            return
        start, end = self.range[chain.start, :, step], self.range[chain.end, :, step]
        terms: list[Term] = [(self.voltage[[chain.start, chain.end], step], [1, -1])]
        difference = np.tile(start - end[::-1], (len(options), 1))
        total = self.grid.impedance[chain.edges].sum()
        for place, option in enumerate(options):
            if self.skeleton.head[option] >= 0:
                sign = 1 if self.skeleton.cut[option] >= 0 else -1
                difference[place] = np.sort(sign * own[place])
                terms.append(self._drop_of_delivery(option, step, -sign * total))
        self.program.add_row(*terms, (options, -difference[:, 0]), low=0)
        self.program.add_row(*terms, (options, -difference[:, 1]), high=0)

    def _keep_inner_buses(
        self, chain: Chain, options: Ints, own: Floats, step: int, side: int
    ) -> None:
        """The voltage at one end must suit the neediest of the inner buses that it feeds."""
        junction, along = chain[side], slice(None, None, -1 if side else 1)
        impedance = np.cumsum(self.grid.impedance[chain.edges][along])[:-1]
        drop = np.cumsum(own[:, along], axis=1)[:, :-1]
        inner = self.skeleton.nodes(chain.buses[1:-1][along])
        needed = self.reach[inner, :, step] + drop  # [option, inner bus, 2]
        cut = self.skeleton.cut[options]
        fed_count = np.clip(len(impedance) - cut if side else cut, 0, len(impedance))
        for end, sign in enumerate((1, -1)):
            terms: list[Term] = [(self.voltage[junction, step], sign)]
            need = np.full(len(options), sign * self.range[junction, end, step])
            anyway = need[0]
            for place in np.flatnonzero(fed_count):
                each = sign * needed[place, : fed_count[place], end]
                if self.skeleton.head[options[place]] < 0:
                    need[place] = max(each.max(), anyway)
                else:
                    bus = each.argmax()
                    need[place] = each[bus]
                    terms.append(
                        self._drop_of_delivery(options[place], step, -sign * impedance[bus])
                    )
            self.program.add_row(*terms, (options, anyway - need), low=anyway)

    def add_ideal_edge(self, chain: Chain, options: Ints) -> None:
        """v_to = gain v_from, with the gain fixed, chosen, or anywhere that a local one can be."""
        grid, edge, add_row = self.grid, chain.edges[0], self.program.add_row
        ends = self.voltage[[chain.start, chain.end]].T  # [step, primary or secondary]
        if grid.kind[edge] == EdgeKind.RATIO:
            for both in ends:
                add_row((both, [grid.ratio[edge], -1]), low=0, high=0)
        elif grid.kind[edge] == EdgeKind.REMOTE:
            self._add_remote(edge, ends, self.range[chain.start].T)
        else:
            flow = self.program.delivered_range[self._arc(options[0]), :, : 2 * self.count]
            reach = secondary_range(grid, chain.edges, self.range[None, chain.start], flow[None])
            local = np.searchsorted(grid.local_edges, edge)
            half_band, (bottom, top) = grid.local_half_band[local], grid.local_gain_range[:, local]
            for both, (low, high) in zip(ends, reach[0].T, strict=True):
                add_row((both[1], 1), low=low, high=high)
                add_row((both, [top, -1]), low=-half_band)
                add_row((both, [bottom, -1]), high=half_band)

    def _add_remote(self, edge: int, ends: Ints, primary_ranges: Floats) -> None:
        """One gain for all samples, by McCormick's envelope, which is exact at a source."""
        number = np.searchsorted(self.grid.remote_edges, edge)
        gains = 1 + self.grid.remote_step[number] * np.array(self.problem.tap_range)[:, number]
        gain = self.program.add_columns(gains[None])
        for both, primaries in zip(ends, primary_ranges, strict=True):
            for gain_end, primary_end in np.ndindex(2, 2):
                at_gain, at_primary = gains[gain_end], primaries[primary_end]
                sign = 1 if gain_end == primary_end else -1
                row = np.r_[both, gain], sign * np.array([-at_gain, 1, -at_primary])
                self.program.add_row(row, low=-sign * at_gain * at_primary)
