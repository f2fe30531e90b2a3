"""Sparse rows that measure voltages and currents in the vector of unknowns."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from dnr_core.model.wiring import Pair
from dnr_core.powerflow.admittance import Admittances

Term = tuple[int, complex]


class Probes:
    """Collects rows, each a sum of node voltages and of currents into leads."""

    def __init__(self, admittances: Admittances) -> None:
        self._admittances, self.nodes = admittances, admittances.nodes
        self._row: list[int] = []
        self._terms: list[Term] = []
        self.count = 0

    def add(self, terms: Iterable[Term]) -> int:
        self._terms += terms
        self._row += [self.count] * (len(self._terms) - len(self._row))
        self.count += 1
        return self.count - 1

    def voltage(self, bus: str, pair: Pair, scale: float = 1.0) -> int:
        """Per unit of the pair's nominal voltage."""
        plus, minus = self.nodes.ends(bus, pair)
        gain = scale / self.nodes.nominal_pu(bus, pair)
        return self.add([(plus, gain), (minus, -gain)])

    def current(self, branch: int, bus: str, node: int, scale: float = 1.0) -> int:
        """From this node into the branch."""
        return self.currents(branch, bus, [node], scale)

    def currents(self, branch: int, bus: str, nodes: Iterable[int], scale: float) -> int:
        """The sum of those from several nodes."""
        at, leads_at = self.nodes.at, self._leads_at
        leads = [each for node in nodes for each in leads_at.get((branch, at(bus, node)), ())]
        return self.add([(self.nodes.count + 1 + lead, scale * gain) for lead, gain in leads])

    def nodes_of(self, branch: int, bus: str) -> list[int]:
        """Those of the bus that the branch touches."""
        at, own = self.nodes.at, self.nodes.bus[bus].nodes or (1,)
        return [node for node in own if (branch, at(bus, node)) in self._leads_at]

    def weights(self) -> csr_array:
        """The rows, as weights on the `measurables`."""
        columns = np.array([column for column, _ in self._terms], dtype=int)
        values = np.array([value for _, value in self._terms], dtype=complex)
        width = self.nodes.count + 1 + len(self._admittances.gain)
        return csr_array((values, (np.array(self._row, dtype=int), columns)), (self.count, width))

    @cached_property
    def _leads_at(self) -> dict[tuple[int, int], list[tuple[int, float]]]:
        leads, each = defaultdict(list), self._admittances
        columns = (each.owner, each.plus, each.minus, each.gain)
        for lead, (owner, plus, minus, gain) in enumerate(
            zip(*map(np.ndarray.tolist, columns), strict=True)
        ):
            leads[owner, plus].append((lead, gain))
            leads[owner, minus].append((lead, -gain))
        return leads


def tapped_leads(admittances: Admittances) -> csr_array:
    """[lead, tapped leg]: 1 at each leg's tapped winding."""
    leads = np.array([leg.lead for leg in admittances.tapped], dtype=int)
    shape = (len(admittances.gain), len(leads))
    return csr_array((np.ones(len(leads)), (leads, np.arange(len(leads)))), shape)


def measurables(admittances: Admittances) -> csr_array:
    """Node voltages, then lead currents Y (P v + e) + x, as rows over the unknowns."""
    tapped, count = tapped_leads(admittances), admittances.nodes.count
    blocks = admittances.blocks
    currents = hstack([blocks @ admittances.lead_voltage, blocks @ tapped, tapped], format="csr")
    return vstack([eye_array(count + 1, currents.shape[1], format="csr"), currents], format="csr")
