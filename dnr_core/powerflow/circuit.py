"""A feeder made ready for the flow, and its factorization for each state of the switches."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from dnr_core.errors import InputError
from dnr_core.model.arrays import Complexes, Floats, Ints
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder
from dnr_core.powerflow.admittance import Admittances
from dnr_core.powerflow.gauges import Gauges
from dnr_core.powerflow.local_controls import ControlTables
from dnr_core.powerflow.nodes import Nodes
from dnr_core.powerflow.ports import Inverters, capacitor_ports, load_and_der_ports
from dnr_core.powerflow.probes import Probes, measurables, tapped_leads
from dnr_core.powerflow.tables import LANES, Factorization, SparseRows

REMEMBERED_NODES = 100_000  # in all the factorizations that a circuit keeps


@dataclass(frozen=True, eq=False)
class Factors:
    """One topology."""

    network: Factorization
    sensors: SparseRows
    gauges: SparseRows
    delay: Floats  # [regulator]
    no_load: Complexes  # [node] voltages with nothing drawn
    first_guess: Floats  # those, as the flow starts from them
    solver: Any  # SuperLU


class Circuit:
    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.nodes = feeder, Nodes(feeder)
        self.connectivity = Connectivity(feeder)
        self._admittances = admittances = Admittances(self.nodes)
        self.ports, self.capacitor_ports = (
            load_and_der_ports(self.nodes),
            capacitor_ports(self.nodes),
        )
        self.inverters = Inverters(feeder.ders, self.ports, len(feeder.loads))
        probes = Probes(admittances)
        self.controls = ControlTables(probes)
        self.sensor_count = probes.count
        self.gauges = Gauges(probes)
        self._weights, measured = probes.weights(), measurables(admittances)

        count, legs = self.nodes.count, len(admittances.tapped)
        self.unknown_count = count + 1 + 2 * legs + len(feeder.ders)
        order, self._first_active = self.nodes.elimination_order(self._active_nodes(measured))
        self.pass_effort = count - self._first_active + len(self.ports) + 4 * legs + 20
        self.place = np.r_[np.argsort(order), count]  # of each node among the unknowns
        for ports in (self.ports, self.capacitor_ports):
            ports["plus"], ports["minus"] = self.place[ports["plus"]], self.place[ports["minus"]]
        self._measured = measured[:, np.r_[order, count : measured.shape[1]]]
        self._lead_voltage = admittances.lead_voltage[:, order]
        self._norton = admittances.norton[order]
        self._switch_of = {line.id: at for at, line in enumerate(feeder.lines) if line.switch}
        self._factors = lru_cache(max(2, min(256, REMEMBERED_NODES // count)))(self._factorize)

    def factors(self, open_switches: Collection[str]) -> Factors:
        """Every conductor must be fed; loops may be closed."""
        return self._factors(frozenset(open_switches))

    @cached_property
    def state_today(self) -> Floats:
        feeder = self.feeder
        taps, steps = [r.tap for r in feeder.regulators], [c.steps_on for c in feeder.capacitors]
        reversed_ = [bool(r.reverse and r.reverse.active) for r in feeder.regulators]
        return np.array([*taps, *reversed_, *steps], dtype=float)

    def _active_nodes(self, measured: csr_array) -> set[int]:
        """Those at which a current enters, or a local control measures."""
        each = self._admittances
        tapped = (each.blocks @ tapped_leads(each)).nonzero()[0]
        leads = np.r_[tapped, each.source_leads]
        parts = [each.plus[leads], each.minus[leads]]
        parts += [(self._weights[: self.sensor_count] @ measured).indices]
        parts += [
            ports[end] for ports in (self.ports, self.capacitor_ports) for end in ("plus", "minus")
        ]
        return set(np.concatenate(parts).tolist())

    @cached_property
    def _held_by_ports(self) -> csr_array:
        """The admittances that the matrix holds for capacitors and loose loads."""
        both = (self.ports, self.capacitor_ports)
        plus, minus = (np.concatenate([ports[end] for ports in both]) for end in ("plus", "minus"))
        y = np.r_[self.ports["in_matrix"], 1j * self.capacitor_ports["in_matrix"]]
        places = (np.r_[plus, minus, plus, minus], np.r_[plus, minus, minus, plus])
        matrix = csr_array((np.r_[y, y, -y, -y], places), (self.nodes.count + 1,) * 2)[:-1, :-1]
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _fixed_parts(self) -> dict[str, Any]:
        each, regulators = self._admittances, self.feeder.regulators
        tapped, leads = tapped_leads(each), np.array([leg.lead for leg in each.tapped], dtype=int)
        currents = self._measured[self.nodes.count + 1 :]
        # The core's own current, without the extra one that the tap draws.
        in_core = currents[leads][:, : self.nodes.count + 1 + len(leads)]
        turns = np.array([each.turns[number] for number in range(len(regulators))])
        steps = np.array([(each.step_pu, each.tap) for each in regulators]).reshape(-1, 2)
        per_step = steps[:, 0] / turns
        return {
            "first_active": self._first_active,
            "norton": self._norton,
            "source_node": self.place[each.plus[each.source_leads]],
            "source_draw": SparseRows.of(currents[each.source_leads]),
            "leg_regulator": np.array([leg.regulator for leg in each.tapped], dtype=int),
            "leg_voltage": SparseRows.of(self._lead_voltage[leads]),
            "leg_current": SparseRows.of(in_core),
            "leg_draw": SparseRows.of(csr_array((each.blocks @ tapped).T @ self._lead_voltage)),
            "tap_ratio": np.ascontiguousarray(np.c_[1 - per_step * steps[:, 1], per_step]),
        }

    def _factorize(self, open_switches: frozenset[str]) -> Factors:
        """Y = Aᵀ B A = L U in pu: A gives the leads' voltages, and B holds the closed elements."""
        each, count, first = self._admittances, self.nodes.count, self._first_active
        closed = ~np.isin(each.owner, [self._switch_of[name] for name in open_switches])
        currents = _rows_kept(each.blocks, closed) @ self._lead_voltage
        matrix = csc_array(self._lead_voltage.T @ currents + self._held_by_ports)
        try:
            # In our own order and with no pivoting, so that the factors stay sparse.
            solver = splu(matrix, "NATURAL", 0.0, 1, 1, {"SymmetricMode": True, "Equil": False})
            singular = (solver.perm_r != np.arange(count)).any()
        except RuntimeError:
            singular = True
        if singular:
            cause = "some conductor has no path to ground or to a source, so it has no voltage"
            raise InputError(cause, self.feeder.name)
        lower, upper = csr_array(solver.L), csr_array(solver.U)
        inverse_pivot = 1 / upper.diagonal()
        lower_rows, upper_rows = _row_of_entries(lower), _row_of_entries(upper)
        lower.data[(lower.indices < first) | (lower.indices == lower_rows)] = 0
        upper.data *= inverse_pivot[upper_rows] * (upper.indices != upper_rows)
        probes = self._weights @ _rows_kept(self._measured, np.r_[np.ones(count), 0, closed])
        for each_matrix in (lower, upper, probes):
            each_matrix.eliminate_zeros()
        gauges, no_load = SparseRows.of(probes), solver.solve(self._norton)
        guess = np.r_[no_load[first:], np.zeros(self.unknown_count - count)].view(float)
        return Factors(
            network=Factorization(
                lower=SparseRows.of(lower),
                upper=SparseRows.of(upper),
                inverse_pivot=inverse_pivot,
                **self._fixed_parts,
            ),
            sensors=gauges._replace(start=gauges.start[: self.sensor_count + 1]),
            gauges=gauges,
            delay=self._delays(open_switches),
            no_load=no_load,
            first_guess=np.repeat(guess[None, :, None], LANES, axis=2),
            solver=solver,
        )

    def _delays(self, open_switches: frozenset[str]) -> Floats:
        """Regulators with no delay of their own act first, in order from the source."""
        regulators = self.feeder.regulators
        delays = np.array([each.delay_s or 0.0 for each in regulators])
        lacking = [
            at for at, r in enumerate(regulators) if r.delay_s is None and r.control == "local"
        ]
        if len(lacking) > 1:
            place = self.connectivity.reached_buses(open_switches)
            delays[lacking] = [1e-6 * place[regulators[at].to_bus] for at in lacking]
        return delays


def _row_of_entries(matrix: csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _rows_kept(matrix: csr_array, kept: np.ndarray) -> csr_array:
    data = matrix.data * kept[_row_of_entries(matrix)]
    return csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
