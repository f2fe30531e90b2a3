"""Power balance in which capacitors, cables and ZIP loads draw what their voltage makes them draw.

The chain formulation lets each such draw be anything that the voltage limits allow. Where a limit
binds, that slack alone lets thousands of trees pass that cannot keep it. So for the samples that
have voltage columns, the balance is stated again with each draw tied to a junction's voltage.
"""

from collections import defaultdict

import numpy as np

from dnr_core.linear.trees.core import Core
from dnr_core.linear.trees.costs import chain_flows, drawn_before
from dnr_core.linear.trees.intervals import drop_range, scaled
from dnr_core.linear.trees.program import ChainProgram, Term
from dnr_core.model.arrays import Floats, Ints


def tie_draws_to_voltages(program: ChainProgram, core: Core, voltage: Ints) -> None:
    """`voltage` holds the columns [junction, step] for the steps of `core`. All is per unit."""
    if core.slope.any():
        _Balance(program, core, voltage).add_rows()


class _Balance:
    """At each junction: what arrives - what leaves = Σ (constant + slope v) over what it feeds.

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
