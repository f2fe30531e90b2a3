"""OpenDSS commands that bring the user's model to a feeder's edits and to a period's settings."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from dnr_core.model.branches import TAP_STEP_PU, Line, Regulator
from dnr_core.model.curve import UNITY_POWER_FACTOR, Curve
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings
from dnr_core.opendss.links import Links, fingerprints
from dnr_core.opendss.syntax import one_word
from dnr_core.opendss.voltages import ROOT_3
from dnr_core.wording import listed

# At exactly its kvar limit, OpenDSS holds an inverter's kW at the curve's last corner.
MAX_DEPTH = 0.99999


class Commands:
    """`warnings` name what could not be carried into the model."""

    def __init__(self, feeder: Feeder, links: Links) -> None:
        self.feeder, self.links = feeder, links
        self.kv = {bus.id: bus.kv for bus in feeder.buses}
        self.warnings: list[str] = []
        self.lines = dict(links.lines)
        self.pv_systems: dict[str, str] = {}
        self._left_out: list[str] = []
        self._new_count = 0
        self.edits = [*self._ties(), *self._pv_edits(), *self._load_edits(), *self._control_edits()]
        self._warn()

    def switches(self, settings: Settings) -> Iterator[str]:
        for line in self.feeder.switches:
            for element in self.lines.get(line.id, ()):
                name = one_word(element)
                if control := self.links.switch_controls.get(element):
                    yield f"Disable {one_word(control)}"
                if line.id in settings.open_switches:
                    yield f"Open {name} 1"
                    continue
                if stub := self.links.stubs.get(element):
                    yield f"Edit {name} bus{stub[0]}={one_word(stub[1])}"
                yield from (f"Enable {name}", f"Close {name} 1", f"Close {name} 2")

    def taps(self, settings: Settings) -> Iterator[str]:
        for regulator in self.feeder.regulators:
            link = self.links.regulators.get(regulator.id)
            if regulator.control == "local" or link is None:
                continue
            gain = 1 + TAP_STEP_PU * settings.taps.get(regulator.id, regulator.tap)
            for unit in link.units:
                if unit.control:
                    yield f"Disable {one_word(unit.control)}"
                tap = 1 / gain if unit.tap_lowers else gain
                yield f"Edit {one_word(unit.transformer)} wdg={unit.tap_winding} tap={tap:.8g}"

    def curves(self, settings: Settings, label: str) -> Iterator[str]:
        """One InvControl for each distinct curve. `label` keeps apart those of other periods."""
        sharing: dict[Curve, list[str]] = defaultdict(list)
        for der in self.feeder.ders:
            if element := self.pv_systems.get(der.id):
                curve = settings.curves.get(der.id, UNITY_POWER_FACTOR)
                limits = f" kvarMax={der.kvar:.8g} kvarMaxAbs={der.kvar:.8g}" * bool(der.kvar)
                yield f"Edit {one_word(element)} pf=1{limits}"
                if der.kvar and curve.depth:
                    sharing[curve].append(element)
        if self.pv_systems:
            yield from ("BatchEdit InvControl..* enabled=no", "BatchEdit ExpControl..* enabled=no")
        for number, (curve, elements) in enumerate(sharing.items(), start=1):
            name, y = f"dnr_{label}_{number}", f"{-min(curve.depth, MAX_DEPTH):.8g}"
            yield (
                f"New XYcurve.{name} npts=4 xarray=(0 {curve.p1:.8g} {curve.p2:.8g} 2) "
                f"yarray=(0 0 {y} {y})"
            )
            members = one_word(" ".join(map(one_word, elements)), "[")
            yield (
                f"New InvControl.{name} mode=WATTVAR wattvar_curve={name} RefReactivePower=VARMAX "
                f"deltaQ_factor=1 VarChangeTolerance=0.0001 DERList={members}"
            )

    def solver_options(self) -> Iterator[str]:
        """These change how OpenDSS reaches a solution, and not the solution."""
        yield f"Set MaxIterations={self.links.iterations} MaxControlIter={self.links.iterations}"
        for generator, factor in self.links.pv_factors.items():
            yield f"Edit {one_word(generator)} PVFactor={factor / 3:.4g}"

    def _new_element(self, kind: str, name: str) -> str:
        self._new_count += 1
        return f"{kind}.dnr{self._new_count}_{re.sub(r'[^a-z0-9_-]+', '_', name.lower())[:40]}"

    def _ties(self) -> Iterator[str]:
        for line in self.feeder.lines:
            if line.id in self.lines or f"line {line.id}" in self.links.fingerprints:
                continue
            ends = [self.links.nodes.get(bus, ()) for bus in (line.from_bus, line.to_bus)]
            shared = sorted(set(ends[0]) & set(ends[1]))
            if not shared or not math.isclose(self.kv[line.from_bus], self.kv[line.to_bus]):
                self._left_out.append(f"line {line.id}")
                continue
            if len(shared) < max(map(len, ends)):
                self.warnings.append(
                    f"The added line {line.id} has only the {len(shared)} phase(s) that its two "
                    "buses share, though the plan takes it for a balanced one."
                )
            self.lines[line.id] = (self._new_element("line", line.id),)
            yield self._new_line(line, shared)

    def _new_line(self, line: Line, nodes: list[int]) -> str:
        r, x = (max(ohm * len(nodes) / 3, 1e-6) for ohm in (line.r_ohm, line.x_ohm))
        kva_per_amp = len(nodes) * self.kv[line.from_bus] / ROOT_3
        return (
            f"New {self.lines[line.id][0]} phases={len(nodes)} bus1={_bus(line.from_bus, nodes)} "
            f"bus2={_bus(line.to_bus, nodes)} r1={r:.8g} x1={x:.8g} r0={r:.8g} x0={x:.8g} "
            "c1=0 c0=0 length=1"
        ) + (f" normamps={line.rating_kva / kva_per_amp:.6g}" if line.rating_kva else "")

    def _pv_edits(self) -> Iterator[str]:
        for der in self.feeder.ders:
            link = self.links.ders.get(der.id)
            if link and link.bus == der.bus:
                self.pv_systems[der.id] = link.element
                growth = der.kw / link.kw
                kva = max(link.kva * growth, math.hypot(der.kw, der.kvar) * (1 - 1e-6))
                if growth != 1 or kva != link.kva:
                    pmpp_kw = link.pmpp_kw * growth if kva == link.kva * growth else der.kw
                    yield f"Edit {one_word(link.element)} kVA={kva:.8g} Pmpp={pmpp_kw:.8g}"
            elif self.links.nodes.get(der.bus):
                self.pv_systems[der.id] = self._new_element("pvsystem", der.id)
                yield self._new_pv(der)
            else:
                self._left_out.append(f"PV {der.id}")
        for name, link in self.links.ders.items():
            if self.pv_systems.get(name) != link.element:
                yield f"Disable {one_word(link.element)}"

    def _new_pv(self, der: Der) -> str:
        nodes, kv = list(self.links.nodes[der.bus]), self.kv[der.bus]
        delta = der.bus in self.links.delta_buses and len(nodes) > 1
        phases = 1 if delta and len(nodes) == 2 else len(nodes)
        return (
            f"New {self.pv_systems[der.id]} phases={phases} bus1={_bus(der.bus, nodes)} "
            f"conn={'delta' if delta else 'wye'} kV={kv if len(nodes) > 1 else kv / ROOT_3:.6g} "
            f"kVA={math.hypot(der.kw, der.kvar):.8g} Pmpp={der.kw:.8g} %CutIn=0 %CutOut=0"
        )

    def _load_edits(self) -> Iterator[str]:
        for load in self.feeder.loads:
            link = self.links.loads.get(load.id)
            if link and (load.kw, load.kvar) != (link.kw, link.kvar):
                kw, kvar = (power / link.scale / link.multiplier for power in (load.kw, load.kvar))
                yield f"Edit {one_word(link.element)} kW={kw:.8g} kvar={kvar:.8g}"

    def _control_edits(self) -> Iterator[str]:
        if self.links.controls_off:
            yield from ("BatchEdit CapControl..* enabled=no", "Set ControlMode=static")
        for regulator in self.feeder.regulators:
            link = self.links.regulators.get(regulator.id)
            band_pu = (regulator.reference_pu, regulator.bandwidth_pu)
            if link and regulator.control == "local" and band_pu != link.band_pu:
                yield from self._local_control(regulator)
            if link and regulator.control == "remote" and link.partial:
                self.warnings.append(
                    f"Regulator {regulator.id} acts on only some phases of its line, though the "
                    "plan takes its tap to raise them all."
                )

    def _local_control(self, regulator: Regulator) -> Iterator[str]:
        for unit in self.links.regulators[regulator.id].units:
            volts_per_pu = unit.relay_volts_per_kv * self.kv[regulator.to_bus]
            way = "rev" if unit.backward else ""
            yield (
                f"Edit {one_word(unit.control)} maxtapchange=16 "
                f"{way}vreg={(regulator.reference_pu or 0) * volts_per_pu:.6g} "
                f"{way}band={(regulator.bandwidth_pu or 0) * volts_per_pu:.6g}"
            )
            if not (regulator.compensator_r_ohm or regulator.compensator_x_ohm):
                yield f"Edit {one_word(unit.control)} {way}R=0 {way}X=0"

    def _warn(self) -> None:
        before, now = self.links.fingerprints, fingerprints(self.feeder, self.links.loads)
        added_lines = {f"line {name}" for name in self.lines} - before.keys()
        changed = [
            label
            for label in {**before, **now}
            if before.get(label) != now.get(label) and label not in added_lines
        ]
        changed += [
            f"switch {line.id}" for line in self.feeder.switches if line.id not in self.lines
        ]
        if missing := list(dict.fromkeys(self._left_out + changed)):
            self.warnings.append(
                "These changes since the import could not be made in the OpenDSS model, so it "
                f"differs from the feeder that was planned: {listed(missing, most=12)}."
            )


def _bus(bus: str, nodes: list[int]) -> str:
    return one_word(".".join([bus, *map(str, nodes)]))
