"""The user's model as commands must address it, and what was changed since its import."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from dnr_core.balanced import balanced_equivalent
from dnr_core.balanced.equivalent import itself
from dnr_core.balanced.phasors import ROOT_3, NominalVoltages
from dnr_core.controls.transformer_taps import regulator_id, with_tap_regulators
from dnr_core.errors import InputError
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.devices import Capacitor, Der
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.model.wiring import Pairs
from dnr_core.opendss.links import (
    CapacitorLink,
    DerLink,
    Links,
    RegulatorLink,
    RegulatorUnit,
    fingerprints,
    unpack,
)
from dnr_core.opendss.syntax import one_word

DER_SIZE = {"kw", "kvar", "kva", "max_inject_kvar", "max_absorb_kvar", "snapshot_kw"}
LOAD_MODEL = {"zip", "zip_kvar", "exponents", "nominal_at_edges"}
_BRANCH, _WORKED = {"rating_a", "in_service", "service"}, {"locked", "set_once"}
# The fields whose edits are carried into the model, or change nothing in a flow. Any other is told.
CARRIED = {
    "buses": {"x", "y", "check_voltage"},
    "lines": {"switch", "locked", "length_km", "rating_kva", "device", "set_once"} | _BRANCH,
    "transformers": _BRANCH,
    "regulators": {"control", "tap", "reference_pu", "bandwidth_pu"} | _WORKED,
    "loads": {"kw", "kvar", "profile_scale", "min_share"},
    "ders": DER_SIZE
    | {"bus", "across", "rated_kv", "group", "profile_scale", "max_vars", "kind"}
    | _WORKED,
    "capacitors": {"kvar", "steps_off"} | _WORKED,
    "shunts": set(),
}


class TapChanger(NamedTuple):
    """Its winding's ratio at the feeder's tap t is `neutral` + `step_pu` t, or the inverse."""

    unit: RegulatorUnit
    neutral: float
    step_pu: float
    relay_volts_per_pu: float
    inverse: bool = False

    def ratio(self, tap: int) -> float:
        ratio = self.neutral + self.step_pu * tap
        return 1 / ratio if self.inverse else ratio


class Wiring(NamedTuple):
    bus: Bus
    pairs: Pairs
    pair_kv: float


class Original:
    """The feeder may be the model itself, or its balanced equivalent, and may have been edited.

    `before` is the feeder with no edit. It is None for an import of format 1, which kept only
    checksums, and for a feeder that did not come from OpenDSS.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.renamed: list[str] = []
        links = unpack(feeder.opendss) if feeder.opendss else _by_id(feeder, self.renamed)
        self.links = links = _with_planned_taps(links, feeder)
        imported, reduced = links.imported, feeder.model == "balanced"
        self._equivalent = imported and (balanced_equivalent if reduced else itself)(imported)
        self.before = self._equivalent.feeder if self._equivalent else None
        self.buses = {bus.id: bus for bus in imported.buses} if imported else self._known_buses()
        self._new_count = 0

    def line_elements(self, line_id: str) -> tuple[str, ...]:
        """One switch of a balanced equivalent may stand for several that lie side by side."""
        beside = self._equivalent.switches.get(line_id) if self._equivalent else None
        return tuple(
            each for name in beside or [line_id] for each in self.links.lines.get(name, ())
        )

    def tap_changers(self, regulator: Regulator) -> Iterator[TapChanger]:
        if not self._equivalent:
            link = self.links.regulators.get(regulator.id)
            for unit in link.units if link else ():
                volts = unit.relay_volts_per_kv * self._kv[regulator.to_bus]
                neutral = self._neutral(self.feeder, regulator)
                yield TapChanger(unit, neutral, regulator.step_pu, volts, unit.tap_lowers)
            return
        imported = self.links.imported
        assert imported
        names = self._equivalent.units.get(regulator.id, ())
        for each in imported.regulators:
            if each.id in names and each.id in self.links.regulators:
                step_pu = -each.step_pu if each.id in self._equivalent.lowering else each.step_pu
                for unit in self.links.regulators[each.id].units:
                    volts = unit.relay_volts_per_kv * self.buses[each.to_bus].kv
                    yield TapChanger(unit, self._neutral(imported, each), step_pu, volts)

    def wiring(self, device: Der | Capacitor) -> Wiring | None:
        """None at a bus that the model lacks. With no pairs it takes every phase of its bus."""
        bus = self.buses.get(device.bus)
        if bus is None or not bus.nodes:
            return None
        if not device.across:
            rated_kv = device.rated_kv if self.feeder.model == "three-phase" else None
            return self.in_engine(whole_bus(bus, rated_kv))
        pair_kv = device.rated_kv or self._voltages.pair_kv(device.bus, device.across)
        return self.in_engine(Wiring(bus, device.across, pair_kv))

    def in_engine(self, wiring: Wiring) -> Wiring:
        """With the engine's numbers for the nodes that the import numbered anew."""
        pairs = (self.engine_nodes(wiring.bus.id, pair) for pair in wiring.pairs)
        return wiring._replace(pairs=tuple((one, other) for one, other in pairs))

    def engine_nodes(self, bus: str, nodes: Iterable[int]) -> list[int]:
        numbers = self.links.renumbered.get(bus, {})
        return [numbers.get(node, node) for node in nodes]

    def new_name(self, kind: str, name: str) -> str:
        self._new_count += 1
        return f"{kind}.dnr{self._new_count}_{re.sub(r'[^a-z0-9_-]+', '_', name.lower())[:40]}"

    @cached_property
    def _voltages(self) -> NominalVoltages:
        return NominalVoltages(self.feeder)

    @cached_property
    def _kv(self) -> dict[str, float]:
        return {bus.id: bus.kv for bus in self.feeder.buses}

    @staticmethod
    def _neutral(feeder: Feeder, regulator: Regulator) -> float:
        own = (each for each in feeder.transformers if each.id == regulator.transformer)
        return next((each.windings[regulator.winding - 1].ratio for each in own), 1.0)

    def _known_buses(self) -> dict[str, Bus]:
        links, buses = self.links, {}
        for bus in self.feeder.buses:
            floating = bus.id in links.floating_buses
            wiring = {
                "nodes": links.nodes.get(bus.id, bus.nodes),
                "delta": bus.delta or floating or bus.id in links.delta_buses,
                "kv": 2 * bus.kv / ROOT_3 if floating else bus.kv,
            }
            buses[bus.id] = bus.model_copy(update=wiring)
        return buses


def whole_bus(bus: Bus, pair_kv: float | None = None) -> Wiring:
    """Every phase: to its neutral or ground, or between phases where the bus has no ground."""
    phases = sorted(bus.phases)
    if not bus.delta or len(phases) == 1:
        return Wiring(
            bus, tuple((node, bus.neutral or 0) for node in phases), pair_kv or bus.kv / ROOT_3
        )
    ring = tuple(zip(phases, [*phases[1:], phases[0]], strict=True))
    return Wiring(bus, ring if len(ring) > 2 else ring[:1], pair_kv or bus.kv)


def _with_planned_taps(links: Links, feeder: Feeder) -> Links:
    """With the regulators that planning its transformers' taps has added to the feeder."""
    imported, known = links.imported, {each.id for each in feeder.regulators}
    tapped = (each.id for each in imported.transformers if each.tap_changer) if imported else ()
    planned = {name: {"control": "remote"} for name in tapped if regulator_id(name) in known}
    if not (imported and planned):
        return links
    imported, regulators = with_tap_regulators(imported, planned), dict(links.regulators)
    for each in imported.regulators:
        if each.transformer in planned:
            names = (links.lines[name][0] for name in (each.transformer, *each.parallel))
            units = (RegulatorUnit(transformer=name, tap_winding=each.winding) for name in names)
            regulators[each.id] = RegulatorLink(units=tuple(units))
    return links.model_copy(update={"imported": imported, "regulators": regulators})


def _by_id(feeder: Feeder, renamed: list[str]) -> Links:
    """The links of a model whose elements are named as the feeder's are, as far as they can be."""

    def named(kind: str, name: str) -> str:
        try:
            one_word(one_word(f"{kind}.{name}"), "[")
        except InputError:
            renamed.append(name := re.sub(r"\W+", "_", name))
        return f"{kind}.{name}"

    def regulator(each: Regulator) -> RegulatorLink:
        names = (
            named("Transformer", name) for name in (each.transformer or each.id, *each.parallel)
        )
        units = tuple(RegulatorUnit(transformer=name, tap_winding=each.winding) for name in names)
        return RegulatorLink(units=units, band_pu=(each.reference_pu, each.bandwidth_pu))

    operated = (
        each for each in feeder.branches if getattr(each, "switch", None) or not each.in_service
    )
    return Links(
        lines={
            each.id: (named("Line" if isinstance(each, Line) else "Transformer", each.id),)
            for each in operated
        },
        regulators={each.id: regulator(each) for each in feeder.regulators},
        ders={
            der.id: DerLink(
                element=named("PVSystem", der.id),
                bus=der.bus,
                kw=der.kw,
                kva=der.nameplate_kva,
                pmpp_kw=der.kw,
            )
            for der in feeder.ders
        },
        capacitors={
            bank.id: CapacitorLink(element=named("Capacitor", bank.id))
            for bank in feeder.capacitors
        },
        fingerprints=fingerprints(feeder, linked_loads=()),
    )


def not_carried(original: Original) -> Iterator[str]:
    """Each element that was added, or changed in a way that no command can follow."""
    feeder, links, before = original.feeder, original.links, original.before
    if before is None:
        old, new = links.fingerprints, fingerprints(feeder, links.loads)
        yield from (label for label in {**old, **new} if old.get(label) != new.get(label))
        return
    if not nearly_equal(
        *([source.model_dump() for source in each.sources] for each in (before, feeder))
    ):
        yield "the source"
    imported = by_kind(before)
    for kind, now in by_kind(feeder).items():
        noun = {"buses": "bus", "ders": "PV"}.get(kind, kind[:-1])
        for name in {**imported[kind], **now}:
            was, element = imported[kind].get(name), now.get(name)
            if was and element:
                missed = bool(differing(was, element) - _carried(kind, was, element))
            else:
                missed = not was or kind not in ("ders", "capacitors")
            if missed:
                yield f"{noun} {name}"


def by_kind(feeder: Feeder) -> dict[str, dict[str, Any]]:
    return {kind: {each.id: each for each in getattr(feeder, kind)} for kind in CARRIED}


def _carried(kind: str, was: Any, now: Any) -> set[str]:
    if kind == "loads" and now.exponents and now.nominal_at_edges:
        return CARRIED[kind] | LOAD_MODEL
    if kind == "capacitors" and now.control is None:
        return CARRIED[kind] | {"control"}
    if kind == "ders" and was.mode and now.mode and was.mode.kind == now.mode.kind == "kvar":
        return CARRIED[kind] | {"mode"}
    if kind == "regulators" and (was.control, now.control) == ("local", "remote"):
        return set(Regulator.model_fields)
    return CARRIED[kind]


def differing(was: Any, now: Any) -> set[str]:
    if was == now:
        return set()
    old, new = was.model_dump(), now.model_dump()
    return {name for name in new if not nearly_equal(old[name], new[name])}


def nearly_equal(one: Any, other: Any) -> bool:
    """Equal, but for the last digits, which a spreadsheet may round."""
    if isinstance(one, dict) and isinstance(other, dict):
        return nearly_equal(list(one.values()), list(other.values()))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(nearly_equal, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
    return bool(one == other)
