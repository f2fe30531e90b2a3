"""Loads, inverters and capacitors as ports: pairs of nodes that draw a current."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools
from dnr_core.model.curve import AnyCurve, VoltVarCurve
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.wiring import Pairs
from dnr_core.powerflow.nodes import Nodes
from dnr_core.powerflow.tables import (
    BY_OUTPUT,
    BY_VOLTAGE,
    CAPACITOR_PORT,
    INVERTER,
    MOST_RAMPS,
    PORT,
    POWER_FACTOR,
    VOLT_WATT,
)

NO_LIMIT = 1e30
USUAL_LOADING = 0.6  # of nominal. It only speeds up the flow, whose solution does not depend on it.
_CONSTANT: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0, 0.0)
Points = Sequence[tuple[float, float]]


def ports_of(nodes: Nodes, elements: Sequence[Load | Der], sturdy: bool = False) -> np.ndarray:
    """A row for each pair of nodes, with how its kW and kvar vary with the voltage there.

    Part of each load is put into the matrix as an admittance, and taken out of its current again.
    With the whole of it there, the flow is `sturdy`: slower, but it converges in a deep sag.
    """
    rows = []
    for number, each in enumerate(elements):
        pairs, (v_min, v_max) = _pairs(nodes, each), each.range_pu or (0.0, NO_LIMIT)
        edges: tuple[float, ...] = (1.0,) * 4
        p, q, v_low, served, size = _CONSTANT, _CONSTANT, 0.0, 0.0, each.kw + 0j
        if isinstance(each, Load):
            p, q = _polynomials(each.zip, each.zip_kvar or each.zip, each.exponents)
            if each.range_pu and not each.nominal_at_edges:
                edges = tuple(_at(c, v) for v in each.range_pu for c in (p, q))
            v_low, served = min(each.low_pu, 0.999 * v_min), not (each.constant and each.kw < 0)
            size = complex(abs(each.kw), -each.kvar)
        share, constant = 1 / (len(pairs) * nodes.conductor_kva), p == q == _CONSTANT
        jumps = isinstance(each, Load) and each.nominal_at_edges
        # Of a load that goes with v^a, the share a / 2 answers a change of voltage as an impedance.
        held = USUAL_LOADING * complex(each.kw * p[1], -each.kvar * q[1]) / 2
        for pair in pairs:
            per_rated2 = _rated_pu(nodes, each, pair) ** -2
            whole = _is_loose(nodes, each.bus, pair) or (sturdy and each.kw > 0 and served)
            in_matrix = (size if whole else held) * share * per_rated2
            place = (
                *nodes.ends(each.bus, pair),
                number,
                constant,
                jumps,
                share,
                served,
                per_rated2,
            )
            rows.append((*place, p, q, v_min, v_max, v_low, edges, in_matrix))
    return np.array(rows, dtype=PORT)


def switched_off(ports: np.ndarray, off: Bools) -> np.ndarray:
    """A copy in which these ports draw nothing, and may have no voltage."""
    ports = ports.copy()
    for name, value in {"share": 0, "in_matrix": 0, "v_min": 0.5, "v_low": 0.25}.items():
        ports[name][off] = value
    return ports


def capacitor_ports(nodes: Nodes) -> np.ndarray:
    """The matrix holds each bank as it is today; the port draws the difference."""
    rows = []
    for state, bank in enumerate(nodes.feeder.capacitors, 2 * len(nodes.feeder.regulators)):
        pairs = _pairs(nodes, bank)
        for pair in pairs:
            per_step = bank.kvar / bank.steps / len(pairs) / nodes.conductor_kva
            per_step /= _rated_pu(nodes, bank, pair) ** 2
            held = bank.steps if _is_loose(nodes, bank.bus, pair) else bank.steps_on
            rows.append((*nodes.ends(bank.bus, pair), state, per_step, per_step * held))
    return np.array(rows, dtype=CAPACITOR_PORT)


def _pairs(nodes: Nodes, element: Load | Der | Capacitor) -> Pairs:
    return element.across or nodes.own_pairs(element.bus)


def _rated_pu(nodes: Nodes, element: Load | Der | Capacitor, pair: tuple[int, int]) -> float:
    if element.rated_kv:
        return nodes.in_pu(element.bus, element.rated_kv)
    return nodes.nominal_pu(element.bus, pair)


def _is_loose(nodes: Nodes, bus: str, pair: tuple[int, int]) -> bool:
    """Little but the port itself may hold these nodes, so it would diverge as a mere current."""
    return max(pair) > 3 or (nodes.bus[bus].delta and 0 in pair)


@lru_cache(maxsize=256)
def _polynomials(
    zip_kw: tuple[float, ...], zip_kvar: tuple[float, ...], exponents: tuple[float, float] | None
) -> list[tuple[float, ...]]:
    """In d = v - 1. A power's binomial series is good to 1e-7 within 0.1 pu of nominal."""
    if exponents:
        return [
            tuple(
                math.prod((power - k) / (k + 1) for k in range(order)) * 1.0 for order in range(5)
            )
            for power in exponents
        ]
    return [(z + i + p, 2 * z + i, z, 0.0, 0.0) for z, i, p in (zip_kw, zip_kvar)]


def _at(polynomial: Sequence[float], voltage_pu: float) -> float:
    return sum(c * (voltage_pu - 1) ** order for order, c in enumerate(polynomial))


class Inverters:
    """Tables of what the DERs do: in their modes of today, or on ordered curves."""

    def __init__(self, ders: Sequence[Der], ports: np.ndarray, load_count: int) -> None:
        self.today = np.zeros(len(ders), dtype=INVERTER)
        self.volt_watt_today = np.zeros(len(ders), dtype=VOLT_WATT)
        edges = np.searchsorted(ports["element"], load_count + np.arange(len(ders) + 1))
        self.today["first_port"], self.today["port_count"] = edges[:-1], np.diff(edges)
        for row, der in zip(self.today, ders, strict=True):
            _set_capability(row, der)
        self._by_mode = {"watt-var": self.today.copy(), "volt-var": self.today.copy()}
        watt_var, volt_var = self._by_mode.values()
        watt_var["inject_base"] = watt_var["absorb_base"] = [der.kvar for der in ders]
        watt_var["absorb_most"], watt_var["kva"] = NO_LIMIT, [der.kva or NO_LIMIT for der in ders]
        volt_var["inject_base"] = volt_var["absorb_base"] = volt_var["kva"]
        volt_var["kind"] = BY_VOLTAGE
        for row, volt_watt, der in zip(self.today, self.volt_watt_today, ders, strict=True):
            _set_mode(row, volt_watt, der)

    def ordered(self, curves: Sequence[tuple[Any, AnyCurve]]) -> tuple[np.ndarray, np.ndarray]:
        """With each curve on the DERs at those indices. All else stays, and so does volt-watt."""
        inverters = self.today.copy()
        for members, curve in curves:
            rows = self._by_mode["volt-var" if isinstance(curve, VoltVarCurve) else "watt-var"][
                members
            ]
            _set_ramps(rows, curve.points())
            inverters[members] = rows
        return inverters, self.volt_watt_today


def _set_capability(row: Any, der: Der) -> None:
    row["kw"], row["kva"], row["keeps_watts"] = der.kw, der.nameplate_kva, True
    limit_kw = NO_LIMIT if der.output_limit is None else der.output_limit * der.kw
    row["most_kw"] = min(limit_kw, der.kva or NO_LIMIT)
    row["cut_in_kw"] = der.cut_in * der.kw or -NO_LIMIT
    row["inject_most"], row["absorb_most"] = der.kvar_limits
    row["no_vars_below_kw"] = der.no_vars_below * der.kw or -NO_LIMIT
    row["full_vars_from_kw"] = der.full_vars_from * der.kw or -NO_LIMIT


def _set_mode(row: Any, volt_watt: Any, der: Der) -> None:
    if (mode := der.mode) is None:
        return
    if max(len(mode.points), len(mode.volt_watt)) > MOST_RAMPS + 1:
        raise InputError(
            f"its curve has more than {MOST_RAMPS + 1} points", place=f"DER {der.id!r}"
        )
    kinds = {"volt-var": BY_VOLTAGE, "power-factor": POWER_FACTOR, "watt-pf": POWER_FACTOR}
    row["kind"], row["keeps_watts"] = kinds.get(mode.kind, BY_OUTPUT), mode.keeps_watts
    fixed = mode.kind in ("power-factor", "kvar")
    row["of_available"] = mode.of_available and not fixed
    row["inject_base"], row["absorb_base"] = (1.0, 1.0) if fixed else der.kvar_limits
    _set_ramps(row, [(0.0, mode.value)] if fixed else mode.points)
    if mode.volt_watt:
        _set_ramps(volt_watt, mode.volt_watt)
        volt_watt["count"] = max(volt_watt["count"], 1)  # a flat curve is a limit too
        volt_watt["of_available"] = mode.volt_watt_of_available
    if mode.kind == "power-factor":  # its vars follow the array's output, before the kVA cuts that
        row["most_kw"] = NO_LIMIT if der.output_limit is None else der.output_limit * der.kw
    if mode.kind == "power-factor" and mode.keeps_power_factor and abs(mode.value) < 1:
        most_kvar = der.kvar_limits[mode.value < 0]
        most_kva = min(der.nameplate_kva, most_kvar / math.sqrt(1 - mode.value**2))
        row["most_kw"] = min(row["most_kw"], most_kva * abs(mode.value))


def _set_ramps(rows: Any, points: Sequence[tuple[float, float]]) -> None:
    pieces = zip(points, points[1:], strict=False)  # noqa: RUF007
    ramps = [(x, 1 / max(x2 - x, 1e-6), y2 - y) for (x, y), (x2, y2) in pieces if y2 != y]
    rows["first"], rows["count"] = points[0][1], len(ramps)
    for name, values in zip(("start", "per_width", "rise"), zip(*ramps, strict=True), strict=False):
        rows[name][..., : len(ramps)] = values
