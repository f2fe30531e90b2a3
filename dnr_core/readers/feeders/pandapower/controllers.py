"""pandapower's tap and DER controllers, as local controls."""

import json
import math
import re
from typing import Any

import numpy as np

from dnr_core.controls.transformer_taps import with_tap_regulators
from dnr_core.model.feeder import Feeder
from dnr_core.pandapower.links import Place
from dnr_core.readers.feeders.draft import Draft, Element
from dnr_core.readers.feeders.pandapower.frames import NetRow
from dnr_core.readers.feeders.pandapower.grid_map import GridMap
from dnr_core.wording import listed

Curves = dict[str, tuple[str, list[tuple[float, float]]]]
"""By controller: a mode's kind, and its points in per unit of `sn_mva`. A file holds none."""
CURVE_POINTS = 13  # the most that the flow takes
_TAP_CONTROLS = ("DiscreteTapControl", "ContinuousTapControl")
_SET_POINTS = ("vm_lower_pu", "vm_upper_pu", "vm_set_pu", "_vm_set_pu")


def curves_of(net: Any) -> Curves:
    """Of a net in memory. A power factor that varies with output is sampled as vars."""
    curves: Curves = {}
    for index, controller in net.controller.object.items():
        model = getattr(controller, "q_model", None)
        if curve := getattr(model, "qv_curve", None):
            curves[str(index)] = "volt-var", list(zip(curve.vm_points_pu, curve.q_points_pu))  # noqa: B905
        elif curve := getattr(model, "cosphi_p_curve", None):
            corners = {0.0, 1.0, *map(float, curve.p_points_pu)}
            between = np.linspace(0, 1, max(CURVE_POINTS - len(corners), 0) + 2)
            outputs = np.array(sorted(corners.union(between.round(9))))
            curves[str(index)] = "watt-var", list(zip(outputs, curve.step(outputs), strict=True))
    return curves


class Controllers:
    """Those in service. Any that is not imported is named in a note, with the reason."""

    def __init__(self, draft: Draft, grid: GridMap) -> None:
        self._draft, self._grid = draft, grid
        self._each = [
            _attributes(row) for row in grid.frames.rows("controller") if row.get("in_service")
        ]
        self._imported: set[str] = set()

    def set_inverter_modes(self, curves: Curves) -> None:
        ders = {self._grid.elements_at.get(der["id"]): der for der in self._draft.ders}
        rows = {row.index: row for row in self._grid.frames.rows("sgen")}
        for each in self._of("DERController"):
            for index in _indexes(each) if each.get("element", "sgen") == "sgen" else ():
                der = ders.get(Place("sgen", index))
                if der and (mode := _mode(each, curves, der, rows[str(index)])):
                    der |= mode | {"inverter": True, "no_vars_below": 0, "full_vars_from": 0}
                    self._grid.der_controllers[der["id"]] = int(each.index)
                    self._imported.add(each.index)
                    if each.get("pqv_area"):
                        self._draft.notes.append(f"The PQV area of {each.place} is not applied.")

    def with_tap_controls(self, feeder: Feeder) -> Feeder:
        """Parallel units that were merged follow the first one's controller."""
        grid, controls = self._grid, dict[str, Element]()
        lines = {line.id: line for line in feeder.lines}
        for each in self._of(*_TAP_CONTROLS):
            table = each.get("element", each.get("trafotable", "trafo"))
            rows = {row.index: row for row in grid.frames.rows(table)}
            set_points = {name: each.number(name) for name in _SET_POINTS if name in each}
            side = str(each.get("side", "lv"))
            for name, links in grid.taps.items():
                for at, link in enumerate(links):
                    taps = name in lines and lines[name].tap_changer
                    if taps and link.place in [Place(table, index) for index in _indexes(each)]:
                        links[at] = link.changed(
                            controller=int(each.index), side=side, set_points=set_points
                        )
                        low_pu, high_pu = min(set_points.values()), max(set_points.values())
                        control = {
                            "control": "local",
                            "reference_pu": round((low_pu + high_pu) / 2, 9),
                            "bandwidth_pu": round(high_pu - low_pu, 9) or 1.2 * taps.step_pu,
                            "sensed_bus": grid.bus(rows[str(link.place.row)], f"{side}_bus"),
                        }
                        controls.setdefault(name, control)
                        self._imported.add(each.index)
        feeder = with_tap_regulators(feeder, controls)
        return feeder.model_copy(update={"notes": (*feeder.notes, *self._notes())})

    def _of(self, *kinds: str) -> list[NetRow]:
        return [each for each in self._each if each.get("kind") in kinds]

    def _notes(self) -> list[str]:
        groups: dict[str, list[str]] = {}
        for each in self._each:
            if each.index in self._imported:
                fate = "These act as local controls, as in runpp with run_control=True"
                if each.get("kind") == "ContinuousTapControl":
                    fate = "These hold their voltage in whole tap steps here"
            elif each.get("kind") == "DERController":
                fate = (
                    "These do not act: a file does not hold a Q model's curve, and a power factor "
                    "by voltage is not modelled. In Python, give read_feeder the net itself"
                )
            else:
                fate = "These do not act"
            groups.setdefault(fate, []).append(f"{each.place} ({each.get('kind')})")
        return [f"{fate}: {listed(names)}." for fate, names in groups.items()]


def _attributes(row: NetRow) -> NetRow:
    """As plain data; the class that the file names is never loaded."""
    wrapped = row.get("object")
    try:
        attributes = json.loads(wrapped["_object"], object_hook=lambda d: d.get("_object", d))
        return NetRow("controller", row.index, attributes | {"kind": wrapped["_class"]})
    except (KeyError, TypeError, ValueError, RecursionError):
        return NetRow("controller", row.index, {"kind": "unreadable"})


def _indexes(controller: NetRow) -> list[int]:
    given = controller.get("element_index", controller.get("tid", []))
    listed_ = given if isinstance(given, list) else [given]
    return [int(each) for each in listed_ if isinstance(each, int | float)]


def _mode(controller: NetRow, curves: Curves, der: Element, sgen: NetRow) -> Element | None:
    """The fields that make a DER do what this Q model does."""
    size_kva, scaling = 1e3 * sgen.number("sn_mva", 0) or der["kw"], sgen.number("scaling", 1)
    fixed = re.fullmatch(r"QModel(\w+)\(\w+=(-?[\d.]+)\)", str(controller.get("q_model")))
    mode: Element
    if controller.index in curves:
        kind, points = curves[controller.index]
        per_x = 1.0 if kind == "volt-var" else scaling * size_kva / der["kw"]
        most = max(abs(share) for _, share in points) or 1.0
        mode = {"kind": kind, "points": [(per_x * x, share / most) for x, share in points]}
        most_kvar = most * size_kva * scaling
    elif fixed and fixed[1] in ("ConstQ", "CosphiSn"):
        mode = {"kind": "kvar", "value": (kvar := float(fixed[2]) * size_kva * scaling)}
        most_kvar = max(abs(kvar), der["kvar"])
    elif fixed and fixed[1] in ("CosphiP", "CosphiPQ") and 0 < abs(cosine := float(fixed[2])) <= 1:
        # QModelCosphiP takes the sine of the angle where the tangent belongs.
        tangent = math.sqrt(1 - cosine**2) / (abs(cosine) if fixed[1] == "CosphiPQ" else 1)
        mode = {"kind": "power-factor", "value": math.copysign(1 / math.hypot(1, tangent), cosine)}
        most_kvar = max(tangent * der["kw"], der["kvar"])
    else:
        return None
    limits = {"max_inject_kvar": most_kvar, "max_absorb_kvar": most_kvar}
    return {"mode": mode, "kva": math.hypot(der["kw"], max(most_kvar, der["kvar"]))} | limits
