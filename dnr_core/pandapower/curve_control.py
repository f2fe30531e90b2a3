"""Inverter curves as a pandapower controller.

pandapower's own `DERController` loses its curve in a file, and writes its own copy of `p_mw` back
over the net's. This one reads the output from the net at every iteration, and sets only `q_mvar`.
"""

from typing import Any

import numpy as np
from pandapower.control.basic_controller import Controller

from dnr_core.model.arrays import Floats
from dnr_core.model.curve import AnyCurve
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings
from dnr_core.pandapower.links import NetLinks

DAMPING = 0.7  # of each move towards a volt-var curve; settles any loop gain below 1.8
SETTLED_SHARE = 1e-4  # of the inverter's size
NO_LIMIT = 1e30


class InverterCurves(Controller):
    """`inverters` holds plain data for each sgen's index. `replaced` are the net's controllers."""

    def __init__(self, net: Any, inverters: list[dict[str, Any]], replaced: list[int]) -> None:
        super().__init__(net)
        self.inverters, self.replaced = inverters, replaced
        self.indexes = [each["sgen"] for each in inverters]
        self.own_q_mvar = net.sgen.q_mvar[self.indexes].tolist()
        net.controller.loc[replaced, "in_service"] = False

    def is_converged(self, net: Any) -> bool:
        size_kw = np.array([each["kw"] for each in self.inverters])
        return bool(np.all(np.abs(self._lacking_kvar(net)) <= SETTLED_SHARE * size_kw))

    def control_step(self, net: Any) -> None:
        share = np.array([DAMPING if each["by_voltage"] else 1.0 for each in self.inverters])
        scaling = net.sgen.scaling[self.indexes].to_numpy()
        move_mvar = share * self._lacking_kvar(net) / 1e3 / np.where(scaling, scaling, 1)
        net.sgen.loc[self.indexes, "q_mvar"] += move_mvar

    def remove(self, net: Any) -> None:
        net.sgen.loc[self.indexes, "q_mvar"] = self.own_q_mvar
        net.controller.loc[self.replaced, "in_service"] = True
        net.controller.drop(index=self.index, inplace=True)

    def _lacking_kvar(self, net: Any) -> Floats:
        rows = net.sgen.loc[self.indexes]
        kw, kvar = (1e3 * (rows[column] * rows.scaling).to_numpy() for column in ("p_mw", "q_mvar"))
        voltage_pu = net.res_bus.vm_pu[rows.bus].to_numpy()
        wanted_kvar = np.array(list(map(_kvar, self.inverters, kw, voltage_pu)))
        live = rows.in_service.to_numpy() & (rows.scaling.to_numpy() != 0) & ~np.isnan(voltage_pu)
        return np.where(live, wanted_kvar - kvar, 0.0)


def replace_curves(
    net: Any, feeder: Feeder, links: NetLinks, settings: Settings, with_modes: bool
) -> None:
    """An inverter that shares a replaced controller, but has no new curve, keeps its mode."""
    for controller in list(net.controller.object):
        if isinstance(controller, InverterCurves):
            controller.remove(net)
    places = {der.id: links.elements.get(der.id) for der in feeder.ders}
    sgens = {name: at.row for name, at in places.items() if at and at.table == "sgen"}
    ders = [der for der in feeder.ders if der.id in sgens]
    curves = settings.curves
    changed = {d.id for d in ders if d.id in curves and (d.mode or not curves[d.id].idle)}
    replaced = {row for name, row in links.der_controllers.items() if name in changed}
    inverters = [
        described(der, sgens[der.id], curves.get(der.id))
        for der in ders
        if der.id in changed
        or (with_modes and der.mode)
        or links.der_controllers.get(der.id) in replaced
    ]
    if inverters:
        InverterCurves(net, inverters, sorted(replaced.intersection(net.controller.index)))


def described(der: Der, sgen: int, curve: AnyCurve | None) -> dict[str, Any]:
    """A planned curve, or else its mode of today, as kvar against voltage or against kW."""
    (inject, absorb), kva, mode = der.kvar_limits, der.nameplate_kva, der.mode
    if curve and curve.mode == "volt-var":
        points = [(pu, share * kva) for pu, share in curve.points()]
    elif curve:
        points = [(output * der.kw, share * der.kvar) for output, share in curve.points()]
        absorb, kva = NO_LIMIT, der.kva or NO_LIMIT
    elif mode is None or mode.kind == "kvar":
        points = [(0.0, mode.value if mode else 0.0)]
    elif mode.kind == "power-factor":
        tangent = float(np.copysign(np.tan(np.arccos(abs(mode.value))), mode.value))
        points = [(0.0, 0.0), (kva, kva * tangent)]
    else:
        scale = 1.0 if mode.kind == "volt-var" else der.kw
        points = [(scale * x, y * (inject if y > 0 else absorb)) for x, y in mode.points]
    return {
        "sgen": sgen,
        "by_voltage": (curve.mode if curve else mode and mode.kind) == "volt-var",
        "points": [list(each) for each in zip(*points, strict=True)],
        "kw": der.kw,
        "kva": kva,
        "kvar_range": [-absorb, inject],
        "no_vars_below_kw": der.no_vars_below * der.kw,
        "full_vars_from_kw": der.full_vars_from * der.kw,
    }


def _kvar(inverter: dict[str, Any], kw: float, voltage_pu: float) -> float:
    """What the curve asks, as far as the inverter's ratings allow at this output."""
    asked = np.interp(voltage_pu if inverter["by_voltage"] else kw, *inverter["points"])
    able = kw / inverter["full_vars_from_kw"] if 0 <= kw < inverter["full_vars_from_kw"] else 1.0
    able *= kw >= inverter["no_vars_below_kw"]
    spare = max(inverter["kva"] ** 2 - kw**2, 0.0) ** 0.5
    low, high = inverter["kvar_range"]
    return float(min(max(asked, able * low, -spare), able * high, spare))
