"""A balanced, radial feeder and what its buses draw, as the linear model's per-unit arrays."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from dnr_core.model.arrays import Complexes, Floats, Ints
from dnr_core.model.branches import Regulator
from dnr_core.model.feeder import Feeder
from dnr_core.model.scenario import Scenario
from dnr_core.topology.graph import EdgeKind, Graph, build_graph

UNCHECKED_LIMITS_PU = (0.5, 1.5)


@dataclass(frozen=True, eq=False)
class Grid(Graph):
    """The graph, with what the linear model knows of its buses, edges and devices."""

    base_kva: float

    v_min: Floats  # [bus]; wide where no limit applies
    v_max: Floats
    shunt: Complexes  # [bus] drawn at 1 pu by capacitors, line charging and cores
    source_v: Floats

    impedance: Complexes
    ratio: Floats  # gain from `from` to `to`, at today's taps
    rating: Floats  # inf where there is none

    remote_edges: Ints
    remote_taps_today: Ints
    remote_tap_range: Ints  # [lowest or highest, remote]
    remote_step: Floats  # the gain of one tap step
    local_edges: Ints
    local_gain_range: Floats  # [at the bottom or the top tap, local]
    local_reference: Floats
    local_half_band: Floats
    local_compensator: Complexes

    load_bus: Ints
    der_bus: Ints
    der_p_max: Floats
    der_q_max: Floats


def build_grid(feeder: Feeder) -> Grid:
    """Powers are over `base_kva`, and impedances over 1000 kV² / base_kva ohms."""
    base_kva = feeder.base_kva
    index = {bus.id: number for number, bus in enumerate(feeder.buses)}
    base_ohm = {bus.id: 1000 * bus.kv**2 / base_kva for bus in feeder.buses}
    lines, regulators = feeder.lines, feeder.regulators
    graph = build_graph(feeder)
    kind, ideal_count = graph.kind, graph.edge_count - len(lines)
    limits_pu = np.tile(UNCHECKED_LIMITS_PU, (graph.bus_count, 1))
    for number, bus in enumerate(feeder.buses):
        if bus.check_voltage:
            limits_pu[number] = feeder.limits_at(bus)
    limits_pu[graph.source_bus] = UNCHECKED_LIMITS_PU
    remote = [each for each in regulators if each.control == "remote"]
    local = [each for each in regulators if each.control == "local"]
    taps_today = np.array([each.tap for each in remote], dtype=int)
    return Grid(
        **vars(graph),
        base_kva=base_kva,
        v_min=limits_pu[:, 0].copy(),
        v_max=limits_pu[:, 1].copy(),
        shunt=_shunt_kva(feeder, index, graph.bus_count) / base_kva,
        source_v=np.array([source.voltage_pu for source in feeder.sources]),
        impedance=np.array(
            [complex(line.r_ohm, line.x_ohm) / base_ohm[line.from_bus] for line in lines]
            + [0j] * ideal_count,
            dtype=complex,
        ),
        ratio=np.array(
            [1.0] * len(lines)
            + [1 + each.step_pu * each.tap for each in regulators]
            + [line.ratio for line in lines if line.ratio != 1]
        ),
        rating=np.array(
            [(line.rating_kva or math.inf) / base_kva for line in lines] + [math.inf] * ideal_count
        ),
        remote_edges=np.flatnonzero(kind == EdgeKind.REMOTE),
        remote_taps_today=taps_today,
        remote_tap_range=np.where([r.locked for r in remote], taps_today, _tap_range(remote)),
        remote_step=np.array([each.step_pu for each in remote], dtype=float),
        local_edges=np.flatnonzero(kind == EdgeKind.LOCAL),
        local_gain_range=1 + _tap_range(local) * np.array([each.step_pu for each in local]),
        local_reference=np.array([each.reference_pu for each in local], dtype=float),
        local_half_band=np.array([each.bandwidth_pu for each in local], dtype=float) / 2,
        local_compensator=np.array(
            [complex(r.compensator_r_ohm, r.compensator_x_ohm) / base_ohm[r.to_bus] for r in local],
            dtype=complex,
        ),
        load_bus=np.array([index[load.bus] for load in feeder.loads], dtype=int),
        der_bus=np.array([index[der.bus] for der in feeder.ders], dtype=int),
        der_p_max=np.array([der.kw for der in feeder.ders]) / base_kva,
        der_q_max=np.array([der.kvar * der.takes_curve for der in feeder.ders]) / base_kva,
    )


def _tap_range(regulators: list[Regulator]) -> Ints:
    return np.array([(r.min_tap, r.max_tap) for r in regulators], dtype=int).reshape(-1, 2).T


def _shunt_kva(feeder: Feeder, index: dict[str, int], bus_count: int) -> Complexes:
    shunt_kva = np.zeros(bus_count, dtype=complex)
    for capacitor in feeder.capacitors:
        shunt_kva[index[capacitor.bus]] -= (
            1j * capacitor.kvar * capacitor.steps_on / capacitor.steps
        )
    for line in feeder.lines:
        shunt_kva[index[line.from_bus]] += line.no_load_kw - 0.5j * line.charging_kvar
        shunt_kva[index[line.to_bus]] -= 0.5j * line.charging_kvar
    return shunt_kva


@dataclass(frozen=True, eq=False)
class Loading:
    """A bus draws `impedance v² + current v + power`, each [bus, step].

    Shunts and the DERs' active power are included; the DERs' reactive power is not.
    """

    impedance: Complexes
    current: Complexes
    power: Complexes
    der_share: Floats  # [der, step] output over rating

    @property
    def step_count(self) -> int:
        return self.power.shape[1]

    @cached_property
    def linear_constant(self) -> Complexes:
        """With v² ≈ 2v - 1, a bus draws `constant + slope v`."""
        return self.power - self.impedance

    @cached_property
    def linear_slope(self) -> Complexes:
        return self.current + 2 * self.impedance

    def at(self, steps: Ints | slice) -> "Loading":
        parts = (self.impedance, self.current, self.power, self.der_share)
        return Loading(*(part[:, steps] for part in parts))  # type: ignore[arg-type]


def build_loading(grid: Grid, scenario: Scenario, steps: Ints | slice = slice(None)) -> Loading:
    load = (scenario.load_kw[:, steps] + 1j * scenario.load_kvar[:, steps]) / grid.base_kva
    der_p = scenario.der_kw[:, steps] / grid.base_kva
    zip_shares = np.array([each.zip for each in grid.feeder.loads]).reshape(-1, 3)
    impedance, current, power = (
        onto_buses(grid, grid.load_bus, shares) @ load for shares in zip_shares.T
    )
    return Loading(
        impedance=impedance + grid.shunt[:, None],
        current=current,
        power=power - onto_buses(grid, grid.der_bus, np.ones(len(der_p))) @ der_p,
        der_share=der_p / grid.der_p_max[:, None],
    )


def onto_buses(grid: Grid, buses: Ints, weights: Floats) -> csr_array:
    """The [bus, element] matrix that adds up weighted elements at their buses."""
    return csr_array((weights, (buses, np.arange(len(buses)))), shape=(grid.bus_count, len(buses)))


def elastic_part(
    grid: Grid, scenario: Scenario, steps: Ints | slice = slice(None)
) -> Loading | None:
    """What may be shed, the share 1 - min_share of each load; None if nothing may.

    Its rows are loads, not buses: at one bus, parts of opposite sign would cancel in a sum.
    """
    loads = grid.feeder.loads
    spare = np.array([1 - load.min_share for load in loads]).reshape(-1, 1)
    if not spare.any():
        return None
    part = spare * (scenario.load_kw[:, steps] + 1j * scenario.load_kvar[:, steps]) / grid.base_kva
    impedance, current, power = np.array([load.zip for load in loads]).T[:, :, None] * part
    return Loading(impedance, current, power, der_share=np.zeros((0, part.shape[1])))


def after_shedding(grid: Grid, loading: Loading, elastic: Loading, shares: Complexes) -> Loading:
    """`shares` [load, step] of `elastic` are shed: the real part of P, the imaginary part of Q."""
    to_buses = onto_buses(grid, grid.load_bus, np.ones(len(grid.load_bus)))

    def shed(part: Complexes) -> Complexes:
        return to_buses @ (shares.real * part.real + 1j * shares.imag * part.imag)

    return Loading(
        impedance=loading.impedance - shed(elastic.impedance),
        current=loading.current - shed(elastic.current),
        power=loading.power - shed(elastic.power),
        der_share=loading.der_share,
    )
