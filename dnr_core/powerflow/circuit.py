"""A feeder made ready for the flow, and its factorization for each state of the switches."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Complexes, Floats, Ints
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder
from dnr_core.powerflow.admittance import Admittances
from dnr_core.powerflow.gauges import Gauges
from dnr_core.powerflow.local_controls import ControlTables
from dnr_core.powerflow.nodes import Nodes
from dnr_core.powerflow.ports import Inverters, capacitor_ports, ports_of, switched_off
from dnr_core.powerflow.probes import Probes, measurables, tapped_leads
from dnr_core.powerflow.tables import HIGH, LANES, UNBALANCE, Factorization, SparseRows

REMEMBERED_NODES = 100_000  # in all the factorizations that a circuit keeps
DARK_ANCHOR_PU = 1e-4j  # to ground: it gives a dark node its voltage of 0, and loses nothing


@dataclass(frozen=True, eq=False)
class Darkness:
    """What has no supply in one topology."""

    nodes: Bools  # [node] in the order of `Nodes`, and ground
    shares: Floats  # [load, then DER] of its ports
    gauges: Bools  # those that have nothing to measure
    controls: Bools  # [regulator, then capacitor] those that stay where they are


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
    ports: np.ndarray
    dark: Darkness | None


class Circuit:
    """Ports can later be added at the buses in `open_to`."""

    def __init__(self, feeder: Feeder, open_to: Collection[str] = ()) -> None:
        self.feeder, self.nodes, self.open_to = feeder, Nodes(feeder), frozenset(open_to)
        self.connectivity = Connectivity(feeder)
        self._admittances = admittances = Admittances(self.nodes)
        self.ports, self.capacitor_ports = (
            ports_of(self.nodes, (*feeder.loads, *feeder.ders)),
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
        active = self._active_nodes(measured)
        active.update(self.nodes.ends(bus, self.nodes.own_pairs(bus)[0])[0] for bus in open_to)
        order, self._first_active = self.nodes.elimination_order(active)
        self.pass_effort = count - self._first_active + len(self.ports) + 4 * legs + 20
        self.place = np.r_[np.argsort(order), count]  # of each node among the unknowns
        for ports in (self.ports, self.capacitor_ports):
            self.placed(ports)
        self._order, self._out_of_service = order, feeder.out_of_service
        self._measured = measured[:, np.r_[order, count : measured.shape[1]]]
        self._lead_voltage = admittances.lead_voltage[:, order]
        self._norton = admittances.norton[order]
        self._line_number = {line.id: at for at, line in enumerate(feeder.lines)}
        self._factors = lru_cache(max(2, min(256, REMEMBERED_NODES // count)))(self._factorize)

    def factors(self, open_switches: Collection[str], sturdy: bool = False) -> Factors:
        """Any lines may be open: parts may be dark, and loops closed.

        A `sturdy` matrix holds the whole of each load, for a flow that does not converge otherwise.
        """
        return self._factors(frozenset(open_switches), sturdy)

    def placed(self, ports: np.ndarray) -> np.ndarray:
        """These ports, with their nodes' places among the unknowns for their numbers."""
        ports["plus"], ports["minus"] = self.place[ports["plus"]], self.place[ports["minus"]]
        return ports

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
    def _usual_held(self) -> csr_array:
        return self._held_by(self.ports)

    @cached_property
    def _sturdy_ports(self) -> np.ndarray:
        feeder = self.feeder
        return self.placed(ports_of(self.nodes, (*feeder.loads, *feeder.ders), sturdy=True))

    def _held_by(self, load_ports: np.ndarray) -> csr_array:
        """The admittances that the matrix holds for capacitors and loads."""
        both = (load_ports, self.capacitor_ports)
        plus, minus = (np.concatenate([ports[end] for ports in both]) for end in ("plus", "minus"))
        y = np.r_[load_ports["in_matrix"], 1j * self.capacitor_ports["in_matrix"]]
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

    def _factorize(self, open_switches: frozenset[str], sturdy: bool) -> Factors:
        """Y = Aᵀ B A = L U in pu: A gives the leads' voltages, and B holds the closed elements."""
        each, count, first = self._admittances, self.nodes.count, self._first_active
        closed = ~np.isin(each.owner, [self._line_number[name] for name in open_switches])
        currents = _rows_kept(each.blocks, closed) @ self._lead_voltage
        dark = self._darkness(open_switches)
        unfed = self.connectivity.unfed_nodes(open_switches)
        sturdy |= len(unfed) > (dark.nodes.sum() if dark else 0)  # only loads hold such a phase
        ports = self._sturdy_ports if sturdy else self.ports
        if dark:
            ports = switched_off(ports, self._touches(ports, dark.nodes))
        held = self._usual_held if ports is self.ports else self._held_by(ports)
        if dark:
            held = held + diags_array(DARK_ANCHOR_PU * dark.nodes[self._order])
        matrix = csc_array(self._lead_voltage.T @ currents + held)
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
            ports=ports,
            dark=dark,
        )

    def _touches(self, ports: np.ndarray, nodes: Bools) -> Bools:
        placed = np.r_[nodes[self._order], False]
        return placed[ports["plus"]] | placed[ports["minus"]]

    def _darkness(self, open_switches: frozenset[str]) -> Darkness | None:
        feeder, count, gauges = self.feeder, self.nodes.count, self.gauges
        names, out = self.connectivity.dark_nodes(open_switches), self._out_of_service
        if not (names or out):
            return None
        nodes = np.zeros(count + 1, dtype=bool)
        nodes[[self.nodes.at(*name) for name in names]] = True
        element, off = self.ports["element"].astype(int), self._touches(self.ports, nodes)
        rows = abs(self._weights[:, : count + 1]) @ nodes > 0  # that measure a dark voltage
        idle = [
            rows[slice(*row["volts"])].any() or (each.transformer or each.id) in out
            for each, row in zip(feeder.regulators, self.controls.regulators, strict=True)
        ]
        banks = self.capacitor_ports["state"][self._touches(self.capacitor_ports, nodes)]
        states = 2 * len(idle) + np.arange(len(feeder.capacitors))
        return Darkness(
            nodes=nodes,
            shares=np.bincount(element, off) / np.bincount(element),
            gauges=rows[gauges.first] & np.isin(gauges.kind, (HIGH, UNBALANCE)),
            controls=np.r_[np.array(idle, dtype=bool), np.isin(states, banks)],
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
            delays[lacking] = [1e-6 * place.get(regulators[at].to_bus, 0) for at in lacking]
        return delays


def _row_of_entries(matrix: csr_array) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _rows_kept(matrix: csr_array, kept: np.ndarray) -> csr_array:
    data = matrix.data * kept[_row_of_entries(matrix)]
    return csr_array((data, matrix.indices, matrix.indptr), matrix.shape)
