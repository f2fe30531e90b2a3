"""A balanced, radial feeder as the per-unit arrays of the linear model."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dnr_core.model.arrays import Bools, Complexes, Floats, Ints
from dnr_core.model.branches import Regulator
from dnr_core.model.feeder import Feeder

UNCHECKED_LIMITS_PU = (0.5, 1.5)


class EdgeKind(IntEnum):
    LINE = 0
    REMOTE = 1
    LOCAL = 2
    RATIO = 3


@dataclass(frozen=True, eq=False)
class Grid:
    """Buses and edges in the feeder's order: lines first, then regulators.

    A line with an off-nominal ratio ends on a hidden bus, from which an ideal RATIO edge leads on.
    Hidden buses and edges come last. So an edge has either an impedance or a gain, never both.
    """

    feeder: Feeder
    base_kva: float

    v_min: Floats  # [bus]; wide where no limit applies
    v_max: Floats
    shunt: Complexes  # [bus] drawn at 1 pu by capacitors, line charging and cores
    source_bus: Ints
    source_v: Floats

    edge_from: Ints
    edge_to: Ints
    kind: Ints
    impedance: Complexes
    ratio: Floats  # gain from `from` to `to`, at today's taps
    rating: Floats  # inf where there is none
    operable: Bools  # a switch that the plan may move
    open_today: frozenset[int]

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

    @property
    def bus_count(self) -> int:
        return len(self.v_min)

    @property
    def edge_count(self) -> int:
        return len(self.kind)


def build_grid(feeder: Feeder) -> Grid:
    """Powers are over `base_kva`, and impedances over 1000 kV² / base_kva ohms."""
    base_kva = feeder.base_kva
    index = {bus.id: number for number, bus in enumerate(feeder.buses)}
    base_ohm = {bus.id: 1000 * bus.kv**2 / base_kva for bus in feeder.buses}
    lines, regulators = feeder.lines, feeder.regulators
    off_nominal = [edge for edge, line in enumerate(lines) if line.ratio != 1]
    hidden = list(range(len(index), len(index) + len(off_nominal)))
    ideal_count = len(regulators) + len(off_nominal)

    edge_from = [index[line.from_bus] for line in lines] + [index[r.from_bus] for r in regulators]
    edge_to = [index[line.to_bus] for line in lines] + [index[r.to_bus] for r in regulators]
    for edge, bus in zip(off_nominal, hidden, strict=True):
        edge_from.append(bus)
        edge_to.append(edge_to[edge])
        edge_to[edge] = bus
    kind = np.array(
        [EdgeKind.LINE] * len(lines)
        + [EdgeKind[each.control.upper()] for each in regulators]
        + [EdgeKind.RATIO] * len(off_nominal),
        dtype=int,
    )

    source_bus = np.array([index[source.bus] for source in feeder.sources])
    limited = np.array([bus.check_voltage for bus in feeder.buses] + [False] * len(hidden))
    limited[source_bus] = False
    remote = [each for each in regulators if each.control == "remote"]
    local = [each for each in regulators if each.control == "local"]
    return Grid(
        feeder=feeder,
        base_kva=base_kva,
        v_min=np.where(limited, feeder.voltage_limits_pu[0], UNCHECKED_LIMITS_PU[0]),
        v_max=np.where(limited, feeder.voltage_limits_pu[1], UNCHECKED_LIMITS_PU[1]),
        shunt=_shunt_kva(feeder, index, len(limited)) / base_kva,
        source_bus=source_bus,
        source_v=np.array([source.voltage_pu for source in feeder.sources]),
        edge_from=np.array(edge_from, dtype=int),
        edge_to=np.array(edge_to, dtype=int),
        kind=kind,
        impedance=np.array(
            [complex(line.r_ohm, line.x_ohm) / base_ohm[line.from_bus] for line in lines]
            + [0j] * ideal_count,
            dtype=complex,
        ),
        ratio=np.array(
            [1.0] * len(lines)
            + [1 + each.step_pu * each.tap for each in regulators]
            + [lines[edge].ratio for edge in off_nominal]
        ),
        rating=np.array(
            [(line.rating_kva or math.inf) / base_kva for line in lines] + [math.inf] * ideal_count
        ),
        operable=np.array(
            [bool(line.switch) and not line.locked for line in lines] + [False] * ideal_count,
            dtype=bool,
        ),
        open_today=frozenset(edge for edge, line in enumerate(lines) if line.switch == "open"),
        remote_edges=np.flatnonzero(kind == EdgeKind.REMOTE),
        remote_taps_today=np.array([each.tap for each in remote], dtype=int),
        remote_tap_range=_tap_range(remote),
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
        der_q_max=np.array([der.kvar for der in feeder.ders]) / base_kva,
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
