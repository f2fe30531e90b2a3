"""Commands for the changes that were made to a feeder after its import."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from dnr_core.balanced.phasors import ROOT_3
from dnr_core.model.branches import Line, Regulator, Transformer
from dnr_core.model.connectivity import conductors
from dnr_core.model.devices import Der
from dnr_core.opendss.commands.elements import (
    connection,
    defined,
    load_model,
    lower_half,
    machine_kvar,
    nameplate,
    normal_rating,
    own_mode,
    properties,
    steps_on,
    terminal,
)
from dnr_core.opendss.commands.original import (
    DER_SIZE,
    LOAD_MODEL,
    Original,
    Wiring,
    by_kind,
    differing,
    nearly_equal,
    not_carried,
)
from dnr_core.opendss.links import CapacitorLink, DerLink
from dnr_core.opendss.syntax import one_word
from dnr_core.wording import listed

LEAST_OHM = 1e-6


class Inverter(NamedTuple):
    """`own` are the properties that give it back its mode; `wiring` is None where it is unknown."""

    element: str
    kva: float
    pmpp_kw: float
    wiring: Wiring | None
    own: dict[str, float]


class Edits:
    """`commands` make the changes, and `warnings` name those that could not be made.

    `machines` are the DERs that are no PVSystem. `load_scales` are each load's kW at 1 pu over
    the kW that OpenDSS is given for it.
    """

    def __init__(self, original: Original) -> None:
        self.original, self.feeder, self.links = original, original.feeder, original.links
        self.lines = {line.id: original.line_elements(line.id) for line in self.feeder.lines}
        self.inverters: dict[str, Inverter] = {}
        self.machines: dict[str, DerLink] = {}
        self.load_scales = {name: link.scale for name, link in self.links.loads.items()}
        self.capacitors = dict(self.links.capacitors)
        self.warnings: list[str] = []
        self._added: set[str] = set()
        self._left_out: list[str] = []
        self._before = by_kind(original.before) if original.before else {}
        steps = (self._ties, self._ratings, self._pvs, self._loads, self._banks, self._controls)
        self.commands = [command for step in steps for command in step()]
        if original.renamed:
            self.warnings.append(
                "Some ids cannot be names in OpenDSS, so these stand for them: "
                f"{listed(original.renamed, most=12)}."
            )
        changed = (label for label in not_carried(original) if label not in self._added)
        if missing := list(dict.fromkeys([*self._left_out, *changed])):
            self.warnings.append(
                "These changes since the import could not be made in the OpenDSS model, so it "
                f"differs from the feeder that was planned: {listed(missing, most=12)}."
            )

    def _was(self, kind: str, element: Any) -> Any:
        return self._before.get(kind, {}).get(element.id)

    def _ties(self) -> Iterator[str]:
        for line in self.feeder.lines:
            old = self._was("lines", line) or f"line {line.id}" in self.links.fingerprints
            if self.lines[line.id] or old:
                if line.switch and not self.lines[line.id]:
                    self._left_out.append(f"switch {line.id}")
                continue
            start, end = (self.original.buses.get(bus) for bus in line.buses)
            known = start and end and start.nodes and end.nodes
            if not (start and end and known and math.isclose(start.kv, end.kv, rel_tol=0.01)):
                continue
            if not (wires := conductors(line, start, end)):
                continue
            if self.feeder.model == "balanced" and len(wires) < max(
                len(start.phases), len(end.phases)
            ):
                self.warnings.append(
                    f"The added line {line.id} has only the {len(wires)} phase(s) that its two "
                    "buses share, though the plan takes it for a balanced one."
                )
            self._added.add(f"line {line.id}")
            self.lines[line.id] = (name := self.original.new_name("line", line.id),)
            yield from defined(name, self._line_properties(line, wires))

    def _line_properties(self, line: Line, wires: list[tuple[int, int]]) -> str:
        ends = zip(line.buses, zip(*wires, strict=True), strict=True)
        near, far = (self.original.engine_nodes(*end) for end in ends)
        if line.r_matrix_ohm:
            r, x = lower_half(line.r_matrix_ohm), lower_half(line.x_matrix_ohm)
            nothing = tuple((0.0,) * len(wires) for _ in wires)
            ohms = f"rmatrix={r} xmatrix={x} cmatrix={lower_half(nothing)}"
        else:
            share = len(wires) / 3 if self.feeder.model == "balanced" else 1
            r, x = (f"{max(ohm * share, LEAST_OHM):.8g}" for ohm in (line.r_ohm, line.x_ohm))
            ohms = f"r1={r} x1={x} r0={r} x0={x} c1=0 c0=0"
        amps = self._amps(line, len(wires))
        return (
            f"phases={len(wires)} bus1={terminal(line.from_bus, near)} "
            f"bus2={terminal(line.to_bus, far)} {ohms} length=1"
        ) + (f" normamps={amps:.6g}" if amps else "")

    def _amps(self, branch: Line | Transformer, phases: int) -> float | None:
        if isinstance(branch, Transformer) or not branch.rating_kva:
            return branch.rating_a
        amps = branch.rating_kva / (phases * self.original.buses[branch.from_bus].kv / ROOT_3)
        return min(amps, branch.rating_a or math.inf)

    def _ratings(self) -> Iterator[str]:
        branches: list[tuple[str, Line | Transformer]]
        branches = [(k, b) for k in ("lines", "transformers") for b in getattr(self.feeder, k)]
        for kind, branch in branches:
            was = self._was(kind, branch)
            if not was or not differing(was, branch) & {"rating_a", "rating_kva"}:
                continue
            ends = [self.original.buses.get(bus) for bus in branch.buses[:2]]
            phases = min((len(bus.phases) for bus in ends if bus), default=0)
            if ends[0] and (amps := self._amps(branch, phases)):
                for element in self.original.line_elements(branch.id):
                    rating = normal_rating(element, branch, amps, ends[0].kv, phases)
                    yield f"Edit {one_word(element)} {rating}"

    def _pvs(self) -> Iterator[str]:
        for der in self.feeder.ders:
            link, was = self.links.ders.get(der.id), self._was("ders", der)
            wiring = self.original.wiring(der)
            if link and not link.element.lower().startswith("pvsystem."):
                yield from self._machine(der, was, link)
            elif link and link.bus == der.bus and not (was and was.across != der.across):
                yield from self._resized(der, was, wiring)
            elif wiring and (wired := connection(wiring)):
                name = self.original.new_name("pvsystem", der.id)
                self.inverters[der.id] = Inverter(
                    name, der.nameplate_kva, der.kw, wiring, own_mode(der)
                )
                self._added.add(f"PV {der.id}")
                yield from defined(name, f"{wired} {nameplate(der)}")
            else:
                self._left_out.append(f"PV {der.id}")
        kept = {each.element for each in self.inverters.values()}
        kept |= {each.element for each in self.machines.values()}
        for link in self.links.ders.values():
            if link.element not in kept:
                yield f"Disable {one_word(link.element)}"

    def _machine(self, der: Der, was: Der | None, link: DerLink) -> Iterator[str]:
        self.machines[der.id], changed = link, differing(was, der) if was else set()
        kind = link.element.partition(".")[0]
        if changed & {"bus", "across"} or ("kw" in changed and kind not in ("generator", "load")):
            self._left_out.append(f"generator {der.id}")
        elif was and "kw" in changed:
            kw, sign = link.pmpp_kw * der.kw / was.kw, -1 if kind == "load" else 1
            self.machines[der.id] = link.changed(pmpp_kw=kw)
            power = f"kW={sign * kw:.8g} kvar={sign * machine_kvar(der, kw):z.8g}"
            yield f"Edit {one_word(link.element)} {power}"

    def _resized(self, der: Der, was: Der | None, wiring: Wiring | None) -> Iterator[str]:
        link = self.links.ders[der.id]
        growth, own = der.kw / link.kw, dict(link.own)
        kva, pmpp_kw = link.kva * growth, link.pmpp_kw * growth
        if was:
            kva = der.nameplate_kva
            if differing(was, der) & DER_SIZE:
                own |= dict(zip(("kvarmax", "kvarmaxabs"), der.kvar_limits, strict=True))
                if der.mode and der.mode.kind == "kvar":
                    own["kvar"] = der.mode.value
        elif kva < der.nameplate_kva * (1 - 1e-6):
            kva, pmpp_kw = der.nameplate_kva, der.kw
        self.inverters[der.id] = Inverter(link.element, kva, pmpp_kw, wiring, own)
        if own != link.own or not nearly_equal((kva, pmpp_kw), (link.kva, link.pmpp_kw)):
            size = f"kVA={kva:.8g} Pmpp={pmpp_kw:.8g}"
            yield f"Edit {one_word(link.element)} {size} {properties(own)}".rstrip()

    def _loads(self) -> Iterator[str]:
        if (factors := self.feeder.assumed_cvr) and not self.links.loads:
            yield f"BatchEdit Load..* model=4 CVRwatts={factors[0]:g} CVRvars={factors[1]:g}"
        for load in self.feeder.loads:
            link, was = self.links.loads.get(load.id), self._was("loads", load)
            changed = differing(was, load) if was else LOAD_MODEL if factors else set()
            if not link:
                if was and changed & {"kw", "kvar"}:
                    self._left_out.append(f"load {load.id}")
                continue
            words = [load_model(load)] if changed & LOAD_MODEL and load.exponents else []
            resized = not nearly_equal((load.kw, load.kvar), (link.kw, link.kvar))
            if words:  # the shares of ZIPV need not add up to 1, and no longer count
                self.load_scales[load.id] = link.scale / link.zip_sum
            if resized or (words and link.zip_sum != 1):
                size = self.load_scales[load.id] * link.multiplier
                words.append(f"kW={load.kw / size:.8g} kvar={load.kvar / size:.8g}")
            if words:
                yield f"Edit {one_word(link.element)} {' '.join(words)}"

    def _banks(self) -> Iterator[str]:
        if not self._before:
            return
        for bank in self.feeder.capacitors:
            was, link = self._was("capacitors", bank), self.capacitors.get(bank.id)
            kvar = f"kvar=[{' '.join([f'{bank.kvar / bank.steps:.8g}'] * bank.steps)}]"
            wiring = None if was else self.original.wiring(bank)
            if was and link and link.element.startswith("capacitor."):
                changed = differing(was, bank)
                if "control" in changed and bank.control is None:
                    yield from (f"Disable {one_word(control)}" for control in link.controls)
                    self.capacitors[bank.id] = link.changed(controls=())
                if "kvar" in changed:
                    yield f"Edit {one_word(link.element)} {kvar}"
                if changed & {"steps_off", "control"} and bank.control is None:
                    yield from steps_on(link.element, bank, bank.steps_on)
            elif was:
                if differing(was, bank) & {"kvar", "steps_off"}:
                    self._left_out.append(f"capacitor {bank.id}")
            elif bank.kvar > 0 and not bank.control and wiring and (wired := connection(wiring)):
                name = self.original.new_name("capacitor", bank.id)
                self.capacitors[bank.id] = CapacitorLink(element=name)
                self._added.add(f"capacitor {bank.id}")
                yield from defined(name, f"{wired} numsteps={bank.steps} {kvar}")
                yield from steps_on(name, bank, bank.steps_on)
        kept = {bank.id for bank in self.feeder.capacitors}
        for name, link in self.links.capacitors.items():
            if name not in kept:
                yield from (f"Disable {one_word(each)}" for each in (*link.controls, link.element))

    def _controls(self) -> Iterator[str]:
        if self.links.controls_off:  # the plan's own need them on, and the model's stay off
            kinds = ("CapControl", "InvControl", "ExpControl", "Fuse", "Recloser", "Relay")
            yield from (f"BatchEdit {kind}..* enabled=no" for kind in kinds)
            yield "Set ControlMode=static"
        for regulator in self.feeder.regulators:
            link, was = self.links.regulators.get(regulator.id), self._was("regulators", regulator)
            band_pu = (regulator.reference_pu, regulator.bandwidth_pu)
            if was:
                edited = bool(
                    differing(was, regulator) & {"control", "reference_pu", "bandwidth_pu"}
                )
            else:
                edited = link is not None and band_pu != link.band_pu
            if edited and regulator.control == "local":
                yield from self._local_control(regulator)
            if link and regulator.control == "remote" and link.partial:
                self.warnings.append(
                    f"Regulator {regulator.id} acts on only some phases of its line, though the "
                    "plan takes its tap to raise them all."
                )

    def _local_control(self, regulator: Regulator) -> Iterator[str]:
        for changer in self.original.tap_changers(regulator):
            if not changer.unit.control:
                self._left_out.append(f"regulator {regulator.id}")
                continue
            way, volts = "rev" if changer.unit.backward else "", changer.relay_volts_per_pu
            at_once = regulator.steps_at_once if self._before else 16
            command = (
                f"Edit {one_word(changer.unit.control)} enabled=yes maxtapchange={at_once} "
                f"{way}vreg={(regulator.reference_pu or 0) * volts:.8g} "
                f"{way}band={(regulator.bandwidth_pu or 0) * volts:.8g}"
            )
            compensated = regulator.compensator_r_ohm or regulator.compensator_x_ohm
            compensated = compensated or regulator.compensator_z_ohm
            yield command if compensated else f"{command} {way}R=0 {way}X=0 LDC_Z=0"
