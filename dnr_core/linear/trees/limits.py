"""Voltage and flow limits as rows of the chain formulation, for a few samples."""

from collections import defaultdict

import numpy as np

from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU, Problem
from dnr_core.linear.trees.core import Core, drop_range, nearest_zero, scaled, secondary_range
from dnr_core.linear.trees.costs import chain_flows, drawn_before
from dnr_core.linear.trees.relaxation import ChainProgram, Term
from dnr_core.model.arrays import Floats, Ints
from dnr_core.topology.graph import EdgeKind
from dnr_core.topology.skeleton import Chain


def add_limits(program: ChainProgram, problem: Problem, core: Core) -> None:
    """The program's first components must be the P, and then the Q, of the steps in `core`."""
    limits = _Limits(program, problem, core)
    for number, chain in enumerate(program.costs.skeleton.chains):
        options = np.flatnonzero(program.costs.skeleton.chain == number)
        if problem.grid.kind[chain.edges[0]] == EdgeKind.LINE:
            limits.add_line(chain, options)
        else:
            limits.add_ideal_edge(chain, options)
    if core.slope.any():
        _Balance(program, core, limits.voltage).add_rows()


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


class _Balance:
    """Power balance in which capacitors, cables and ZIP loads draw what their voltage makes them.

    The chain formulation lets each such draw be anything that the voltage limits allow. Where a
    limit binds, that slack alone lets thousands of trees pass that cannot keep it. So for the steps
    of `core`, whose columns are `voltage` [junction, step], the balance is stated again, per unit.

    At each junction: what arrives - what leaves = Σ (constant + slope v) over what it feeds.

    A bus within a chain has v = the feeding junction's voltage - the drop to it. That drop is known
    within a narrow range for each option, plus Z g for what a closed chain delivers.
    """

    def __init__(self, program: ChainProgram, core: Core, voltage: Ints) -> None:
        self.program, self.core, self.voltage = program, core, voltage
        self.skeleton = skeleton = program.costs.skeleton
        own = core.draw(core.reach)
        self.draw = skeleton.with_dead_ends(own)
        self.constant = self.draw - own + core.constant  # what lies beyond regulators stays a range
        self.columns = np.flatnonzero(core.slope.any(axis=0)).tolist()
        # By junction and column: the terms of its draw, at their least and at their most.
        self.terms: dict[tuple[int, int], list[tuple[Term, Term]]] = defaultdict(list)

    def add_rows(self) -> None:
        skeleton, program, core = self.skeleton, self.program, self.core
        for number, chain in enumerate(skeleton.chains):
            for side in (0, 1):
                if len(chain.edges) > 1 and chain[side] >= skeleton.source_count:
                    self._add_chain_end(number, side)
        nodes = skeleton.nodes(skeleton.junction_bus)
        for junction in range(skeleton.source_count, skeleton.junction_count):
            arriving, leaving = (
                end[skeleton.arcs] == junction for end in (skeleton.head, skeleton.tail)
            )
            for column in self.columns:
                delivered, terms = program.delivered[:, column], self.terms[junction, column]
                slope = core.slope[nodes[junction], column]
                own = self.voltage[junction, column % core.step_count], slope
                fixed = [own, (delivered[leaving], 1), (delivered[arriving], -1)]
                low, high = self.constant[nodes[junction], :, column]
                program.add_row(*fixed, *(least for least, _ in terms), high=-low)
                program.add_row(*fixed, *(most for _, most in terms), low=-high)

    def _add_chain_end(self, number: int, side: int) -> None:
        skeleton, program, core = self.skeleton, self.program, self.core
        chain, along = skeleton.chains[number], slice(None, None, -1 if side else 1)
        junction = chain.end if side else chain.start
        options = np.flatnonzero(skeleton.chain == number)
        inner, impedance = skeleton.nodes(chain.buses[1:-1]), skeleton.grid.impedance[chain.edges]
        before, slope = drawn_before(self.draw[inner]), core.slope[inner][along]
        constants, slopes, closed = [], [], []
        for option, cut in zip(options, skeleton.cut[options], strict=True):
            fed = slice(np.clip(len(inner) - cut if side else cut, 0, len(inner)))
            drop = np.cumsum(drop_range(impedance, chain_flows(before, cut))[along], axis=0)[:-1]
            draws = self.constant[inner][along] + scaled(np.tile(drop, 2), -slope[:, None])
            constants.append(draws[fed].sum(axis=0))
            slopes.append(slope[fed].sum(axis=0))
            if skeleton.head[option] >= 0 and (cut < 0) == bool(side):
                closed.append(np.searchsorted(skeleton.arcs, option))
        per_delivery = -np.cumsum(impedance[along])[:-1] @ slope
        least, most = np.array(constants).swapaxes(0, 1)
        for column in self.columns:
            step = column % core.step_count
            factor = per_delivery[column]
            certain: list[Term] = [
                (program.delivered[arc, [step, core.step_count + step]], [factor.real, factor.imag])
                for arc in closed
            ]
            certain.append(self._product(options, np.array(slopes)[:, column], junction, step))
            self.terms[junction, column] += [(term, term) for term in certain]
            self.terms[junction, column].append(
                ((options, least[:, column]), (options, most[:, column]))
            )

    def _product(self, options: Ints, slopes: Floats, junction: int, step: int) -> Term:
        """The chosen option's slope times the junction's voltage, by McCormick's envelope."""
        program, voltage = self.program, self.voltage[junction, step]
        if (slopes == slopes[0]).all():
            return voltage, slopes[0]
        ends = np.array([slopes.min(), slopes.max()])
        reach = self.core.reach[self.skeleton.nodes(self.skeleton.junction_bus[junction]), :, step]
        corners = np.outer(ends, reach)
        product = program.add_columns(np.array([[corners.min(), corners.max()]]))
        for slope_end, voltage_end in np.ndindex(2, 2):
            sign = 1 if slope_end == voltage_end else -1
            program.add_row(
                (product, sign),
                (voltage, -sign * ends[slope_end]),
                (options, -sign * reach[voltage_end] * slopes),
                low=-sign * float(corners[slope_end, voltage_end]),
            )
        return product, 1
