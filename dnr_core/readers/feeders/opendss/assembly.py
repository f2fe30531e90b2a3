"""Build the native feeder, and its links to the model, from the traced network."""

from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from dnr_core.model.branches import MAX_TAP, TAP_STEP_PU
from dnr_core.opendss.links import DerLink, LoadLink, RegulatorLink
from dnr_core.opendss.voltages import Voltages
from dnr_core.readers.feeders.opendss.branches import Branch
from dnr_core.readers.feeders.opendss.injections import NEAR, Injection, pv_ratings, zip_shares
from dnr_core.readers.feeders.opendss.network import Network

NEGLIGIBLE_DROP_PU = 1e-4
Element = dict[str, Any]


class Assembly:
    """`base_kv` has the engine's voltage bases; `load_kva` is the whole feeder's."""

    def __init__(
        self, network: Network, voltages: Voltages, base_kv: dict[str, float], load_kva: float
    ) -> None:
        self.network, self.voltages = network, voltages
        self.base_kv, self.load_kva = base_kv, load_kva
        self.kv: dict[str, float] = {}
        self.beside: dict[str, str] = {}  # each bus of our own, and the real one that it is at
        self.delta_buses: set[str] = set()
        self.lists: dict[str, list[Element]] = {
            key: [] for key in ("sources", "lines", "regulators", "loads", "ders", "capacitors")
        }
        self.links: dict[str, dict[str, Any]] = {
            key: {} for key in ("lines", "regulators", "loads", "ders")
        }
        self.backward: list[str] = []
        self.misrated: list[str] = []
        self._taken: dict[str, set[str]] = {"branch": set(), "injection": set(), "shunt": set()}

    def add_source(self, units: list[Injection]) -> None:
        """Its reactance becomes a line. Its resistance would count as the feeder's loss, so the
        drop across it is taken off the source's voltage instead."""
        source, bus = units[0], self.network.bus(units[0].bus)
        kv = self.kv[bus] = self._nominal_kv(bus, source.rated_kv, source.rated_kv)
        phases = min(3, sum(each.properties["phases"] for each in units))
        impedance_ohm = complex(source.properties["r1"], source.properties["x1"]) * 3 / phases
        supplied_kw = -sum(each.drawn_kva.real for each in units)
        voltage_pu = source.properties["pu"] * source.rated_kv / kv
        voltage_pu -= impedance_ohm.real * supplied_kw / (1000 * kv**2 * voltage_pu)
        if not self._negligible(impedance_ohm.imag, kv):
            inner = self._inner_bus(source.name, bus)
            line = {"from": inner, "to": bus, "r_ohm": 0, "x_ohm": _short(impedance_ohm.imag)}
            self.lists["lines"].append({"id": self._id("branch", source.name, full=True), **line})
            bus = inner
        self.lists["sources"].append({"bus": bus, "voltage_pu": round(voltage_pu, 6)})

    def add_branches(self) -> None:
        network = self.network
        for branch in network.feeding.values():
            self._set_level(branch)
        # Lines go first, so that they keep their names where a transformer has the same one.
        everything = [*network.feeding.values(), *network.ties]
        for branch in sorted(everything, key=lambda each: bool(each.rated_kv)):
            branch = self._past_jumpers(branch)
            acting = [
                c if c.regulated_bus == branch.to_bus else c.backward for c in branch.changers
            ]
            if acting and all(acting):
                self._add_regulator(replace(branch, changers=tuple(filter(None, acting))))
                continue
            if branch.changers:
                self.backward.append(branch.elements[0])
                branch = replace(
                    branch, turns=branch.turns / fmean(c.gain for c in branch.changers)
                )
            self._add_line(self._id("branch", branch.elements[0]), branch)

    def add_load(self, load: Injection, load_multiplier: float) -> None:
        properties, bus = load.properties, self.network.bus(load.bus)
        status, shares = properties["status"].lower(), zip_shares(properties)
        multiplier = load_multiplier if status == "variable" else 1.0
        kva = complex(properties["kw"], properties["kvar"]) * multiplier
        bus_pu = self.kv[bus] / (load.rated_kv or self.kv[bus])
        scale = float(np.polyval(shares, bus_pu))
        if abs(bus_pu - 1) > NEAR and kva and load.drawn_kva:
            # So far from its rated voltage, the engine treats any load as an impedance.
            self.misrated.append(load.name)
            shares, scale = (1.0, 0.0, 0.0), abs(self._at_nominal_voltage(load) / kva)
        name, power = self._id("injection", load.name), _power(kva * scale)
        self.links["loads"][name] = LoadLink(
            element=load.name, scale=scale, multiplier=multiplier, **power
        )
        self.lists["loads"].append(
            {"id": name, "bus": bus, "zip": tuple(map(_short, shares)), **power}
            | {"constant": status == "fixed"}
        )

    def add_fixed(self, unit: Injection) -> None:
        name, bus = self._id("injection", unit.name), self.network.bus(unit.bus)
        self.lists["loads"].append(
            {"id": name, "bus": bus, **_power(unit.drawn_kva), "constant": True}
        )

    def add_pv(self, pv: Injection) -> None:
        kw, kvar = map(_short, pv_ratings(pv.properties))
        name, bus = self._id("injection", pv.name), self.network.bus(pv.bus)
        output_kw = _short(max(0.0, -pv.drawn_kva.real))
        self.lists["ders"].append(
            {"id": name, "bus": bus, "kw": kw, "kvar": kvar, "snapshot_kw": output_kw}
        )
        self.links["ders"][name] = DerLink(
            element=pv.name, bus=bus, kw=kw, kva=pv.properties["kva"], pmpp_kw=pv.properties["pmpp"]
        )

    def add_shunt(self, shunt: Injection) -> None:
        name, bus = self._id("shunt", shunt.name), self.network.bus(shunt.bus)
        kvar = round(-self._at_nominal_voltage(shunt).imag, 2)
        self.lists["capacitors"].append({"id": name, "bus": bus, "kvar": kvar})

    def _at_nominal_voltage(self, impedance: Injection) -> complex:
        kv = self.kv[self.network.bus(impedance.bus)]
        return impedance.drawn_kva * (kv / impedance.solved_kv) ** 2

    def _id(self, family: str, element: str, full: bool = False) -> str:
        """The element's name, with its class only where that tells two apart."""
        taken = self._taken[family]
        name = element if full else element.partition(".")[2]
        name = element if name in taken else name
        while name in taken:
            name += "'"
        taken.add(name)
        return name

    def _nominal_kv(self, bus: str, expected_kv: float, rated_kv: float) -> float:
        candidates = (self.base_kv.get(bus, 0.0), rated_kv, expected_kv)
        return _short(next(kv for kv in candidates if abs(kv / expected_kv - 1) <= NEAR), digits=5)

    def _set_level(self, branch: Branch) -> None:
        start, finish = branch.from_bus, branch.to_bus
        if branch.rated_kv and abs(branch.rated_kv[1] / branch.rated_kv[0] - 1) > 0.005:
            expected_kv = self.kv[start] * branch.rated_kv[1] / branch.rated_kv[0]
            self.kv[finish] = self._nominal_kv(finish, expected_kv, branch.rated_kv[1])
            delta = branch.delta[1]
        else:
            self.kv[finish], delta = self.kv[start], start in self.delta_buses
        if delta:
            self.delta_buses.add(finish)

    def _negligible(self, impedance_ohm: complex, kv: float) -> bool:
        return abs(impedance_ohm) * self.load_kva / (1000 * kv**2) < NEGLIGIBLE_DROP_PU

    def _inner_bus(self, element: str, at: str) -> str:
        """A dot is in no bus name of OpenDSS, and in every element's."""
        name = f"{element} inner"
        while name in self.kv:
            name += "'"
        self.kv[name], self.beside[name] = self.kv[at], at
        return name

    def _past_jumpers(self, branch: Branch) -> Branch:
        """A switch beside a regulator stays in the list, locked closed, in series with it."""
        real_bus = branch.from_bus
        for element in branch.jumpers:
            inner, name = self._inner_bus(element, real_bus), self._id("branch", element)
            line = {"id": name, "from": branch.from_bus, "to": inner, "r_ohm": 0, "x_ohm": 0}
            self.lists["lines"].append(line | {"switch": "closed", "locked": True})
            self.links["lines"][name] = (element,)
            branch = replace(branch, from_bus=inner)
        return branch

    def _add_line(self, name: str, branch: Branch) -> None:
        from_kv, to_kv = self.kv[branch.from_bus], self.kv[branch.to_bus]
        shunt_kva = branch.shunt_kva_per_kv2 * from_kv**2 * branch.closed
        rating_kva = (branch.rating_kva_per_kv or 0) * from_kv
        self.links["lines"][name] = branch.elements
        self.lists["lines"].append(
            {
                "id": name,
                "from": branch.from_bus,
                "to": branch.to_bus,
                "r_ohm": _short(max(0.0, branch.impedance_ohm.real)),
                "x_ohm": _short(branch.impedance_ohm.imag),
                "switch": ("closed" if branch.closed else "open") if branch.switch else None,
                "locked": branch.locked,
                "rating_kva": _short(rating_kva) if rating_kva > 0 else None,
                "ratio": _ratio(branch.turns * from_kv / to_kv) if branch.rated_kv else 1.0,
                "charging_kvar": round(-shunt_kva.imag, 4) + 0.0,
                "no_load_kw": round(max(0.0, shunt_kva.real), 5),
            }
        )

    def _add_regulator(self, branch: Branch) -> None:
        """A line for the transformer's own impedance and ratio, then the ideal regulator."""
        changers, start, kv = branch.changers, branch.from_bus, self.kv[branch.to_bus]
        name = self._id("branch", branch.elements[0])
        plain = _ratio(branch.turns) == 1 and not branch.shunt_kva_per_kv2
        if not (plain and self._negligible(branch.impedance_ohm, kv)):
            start = self._inner_bus(branch.elements[0], branch.to_bus)
            windings = self._id("branch", f"{name} windings", full=True)
            self._add_line(windings, replace(branch, to_bus=start))
        regulated_share = min(1.0, sum(each.phases for each in changers) / branch.phases)
        steps = regulated_share * (fmean(each.gain for each in changers) - 1) / TAP_STEP_PU
        regulator: Element = {"id": name, "from": start, "to": branch.to_bus, "control": "remote"}
        regulator["tap"] = max(-MAX_TAP, min(MAX_TAP, round(steps)))
        if any(each.automatic for each in changers):
            ohm = sum(each.compensator_ohm for each in changers) / len(changers) * 3 / branch.phases
            regulator |= {
                "control": "local",
                "reference_pu": _short(fmean(each.reference_kv for each in changers) / kv),
                "bandwidth_pu": _short(max(fmean(c.band_kv for c in changers) / kv, TAP_STEP_PU)),
                "compensator_r_ohm": _short(ohm.real),
                "compensator_x_ohm": _short(ohm.imag),
            }
        self.lists["regulators"].append(regulator)
        self.links["regulators"][name] = RegulatorLink(
            units=tuple(each.unit for each in changers),
            partial=regulated_share < 1,
            band_pu=(regulator.get("reference_pu"), regulator.get("bandwidth_pu")),
        )


def _short(value: float, digits: int = 7) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def _ratio(gain: float) -> float:
    """Rated voltages are rounded, as in 7.2 kV for 12.47 kV; that is no off-nominal ratio."""
    return 1.0 if abs(gain - 1) < 1e-3 else round(gain, 6)


def _power(kva: complex) -> Element:
    return {"kw": _short(kva.real), "kvar": _short(kva.imag)}
