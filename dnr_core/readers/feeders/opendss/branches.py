"""Sources, lines, switches and transformers, from the engine's own matrices."""

from collections import Counter
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Complexes, Floats
from dnr_core.model.wiring import PHASE_NODES
from dnr_core.readers.feeders.opendss.circuit import (
    ROOT_3,
    Span,
    TransformerUnit,
    admittance,
    terminals,
)
from dnr_core.readers.feeders.opendss.draft import UNFED, Element, ImportDraft, short
from dnr_core.readers.feeders.opendss.shunts import ground_neutral

DEFAULT_AMPS = 400.0
JUMPER_OHM = 1e-6
_LEAST_KVAR = 1.0  # of charging that is worth a note
OUT_OF_SERVICE = "Out of service, as they are open or disabled and are no switches"
_DEVICES = {"fuse": "fuse", "recloser": "recloser", "relay": "breaker"}
NOISE = 1e-10  # of an element's largest impedance
# By the engine's number for a unit: none, mi, kft, km, m, ft, in, cm, mm.
_KM = (None, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 0.0254e-3, 1e-5, 1e-6)


def close_everything(draft: ImportDraft) -> None:
    """An open element has no admittance to read. The solution is of no use after this."""
    engine = draft.engine
    for span in draft.circuit.spans:
        if not all(span.conducting):
            engine.close(span.name)
    engine.dss.Solution.BuildYMatrix(2, True)


def add_lines(draft: ImportDraft) -> None:
    network, code_units = (
        draft.network,
        {code.Name(): int(code.Units()) for code in draft.engine.dss.LineCodes},
    )
    for span in draft.circuit.spans:
        is_line = span.name.startswith("line.")
        if not span.in_series:
            continue
        wires = _wires(draft, span) if set(span.buses) <= network.kv.keys() else []
        if not wires or not (span.joins or is_line):
            draft.note(UNFED if is_line or span.closed else "Left out, as they are open", span.name)
            continue
        if span.closed and len(wires) + len(_earthed(span)) < len(span.conducting):
            draft.note(
                "Kept without their conductors that are open, or that nothing feeds", span.name
            )
        element = draft.engine.element(span.name)
        line = _conductors(draft, span, wires, admittance(element))
        if is_line:
            amperes = element.NormalAmps()
            line["rating_a"] = short(amperes) if amperes > 0 and amperes != DEFAULT_AMPS else None
            line["length_km"] = _length_km(draft.engine.dss.Lines, span.name, code_units)
        charged = span.has_closed_end and not span.closed
        if charged and _charging_kvar(draft, span, line) > _LEAST_KVAR:
            text = "Open at one end only; the charging that OpenDSS counts for them is left out"
            draft.note(text, span.name)
        if span.switch:
            line |= {"switch": "closed" if span.closed else "open", "locked": span.locked}
            kinds = (name.partition(".")[0] for name in draft.circuit.guards.get(span.name, ()))
            line["device"] = next((_DEVICES[kind] for kind in kinds), "switch")
            if span.closed and not all(span.conducting):
                opened = [at + 1 for at, conducts in enumerate(span.conducting) if not conducts]
                draft.links["open_conductors"][span.name] = opened
        elif not span.closed:
            line["in_service"] = False
            draft.note(OUT_OF_SERVICE, span.name)
        draft.links["lines"][draft.add("lines", span.name, line)] = (span.name,)
        if span.stub_end:
            draft.links["stubs"][span.name] = (span.stub_end, str(span.ends[span.stub_end - 1]))
            text = "Read as open ties, as they end at a bus named *_OPEN or on spare nodes"
            draft.note(text, span.name)


def _earthed(span: Span) -> list[int]:
    """The places of the wires that are on ground at both ends. They carry return current."""
    return [at for at, one, other in span.wires() if not (one or other)]


def _charging_kvar(draft: ImportDraft, span: Span, line: Element) -> float:
    microsiemens = sum(row[at] for at, row in enumerate(line["b_matrix_us"]))
    return microsiemens * (draft.network.kv[span.buses[0]] / ROOT_3) ** 2 / 1000


def _wires(draft: ImportDraft, span: Span) -> list[tuple[int, int, int]]:
    """An open tie that names only nodes that its buses lack is kept, locked, on their first."""
    wires = draft.network.wires(span)
    phases = [draft.network.phases(bus) for bus in span.buses]
    if wires or span.closed or not (span.switch and all(phases)):
        return wires
    span.locked = True
    draft.note("Locked open, as they name phases that their buses do not have", span.name)
    return [(0, min(phases[0]), min(phases[1]))]


def _conductors(
    draft: ImportDraft, span: Span, wires: list[tuple[int, int, int]], siemens: Complexes
) -> Element:
    """A pi section has the series admittance, negated, between its ends; the rest is shunt."""
    count, (kept, from_nodes, to_nodes) = len(span.conducting), zip(*wires, strict=True)
    try:
        ohm = np.linalg.inv(-siemens[:count, count:])
    except np.linalg.LinAlgError:
        raise InputError("its impedance matrix is singular", place=span.name) from None
    shunt_us = 2e6 * (siemens[:count, :count] + siemens[:count, count:]).imag
    if len(kept) < count:
        # An earthed wire has no voltage along it, so it is reduced away.
        carrying, size = [*kept, *_earthed(span)], len(kept)
        ohm = np.linalg.inv(np.linalg.inv(ohm[np.ix_(carrying, carrying)])[:size, :size])
        shunt_us = shunt_us[np.ix_(kept, kept)]
    start, end = span.buses
    from_nodes, to_nodes = draft.network.ours(start, from_nodes), draft.network.ours(end, to_nodes)
    floor = NOISE * np.abs(ohm).max()
    return {
        "from": start,
        "to": end,
        "from_nodes": from_nodes,
        "to_nodes": () if to_nodes == from_nodes else to_nodes,
        "r_matrix_ohm": _matrix(ohm.real, floor),
        "x_matrix_ohm": _matrix(ohm.imag, floor),
        "b_matrix_us": _matrix(shunt_us, 1e-6) if np.abs(shunt_us).max() > 1e-6 else (),
    }


def _matrix(values: Floats, floor: float) -> list[list[float]]:
    return [[short(x) if abs(x) > floor else 0.0 for x in row] for row in values.tolist()]


def _length_km(line: Any, name: str, code_units: dict[str, int]) -> float | None:
    """A length with no unit is in that of its line code."""
    line.Name(name.partition(".")[2])
    km = _KM[int(line.Units()) or code_units.get(line.LineCode(), 0)]
    return short(abs(line.Length()) * km) if km else 0.0 if line.IsSwitch() else None


def add_sources(draft: ImportDraft) -> None:
    """A source that does not simply feed A, B and C of its bus stands on a bus of its own."""
    circuit, network = draft.circuit, draft.network
    sharing = Counter(end.bus for end in circuit.sources.values())
    for name, (bus, nodes) in circuit.sources.items():
        source, element = circuit.properties("vsource")[name], draft.engine.element(name)
        count, sequence = len(nodes), source["sequence"].lower()
        if count not in (1, 3) or any(terminals(element)[1].nodes) or sequence == "zero":
            cause = "only a grounded source of one phase, or of three in sequence, can be imported"
            raise InputError(cause, place=name)
        nodes = network.ours(bus, nodes[:1] + nodes[:0:-1] if sequence == "negative" else nodes)
        ohm = np.linalg.inv(admittance(element)[:count, :count])
        own = np.trace(ohm) / count
        mutual = (ohm.sum() - np.trace(ohm)) / 6
        kv = source["pu"] * source["basekv"] * (ROOT_3 if count == 1 else 1)
        fields = {"voltage_pu": short(kv / network.kv[bus]), "angle_deg": source["angle"]}
        for suffix, impedance in (("", own - mutual), ("0", own + 2 * mutual)):
            fields[f"r{suffix}_ohm"] = short(max(round(impedance.real, 12), 0))
            fields[f"x{suffix}_ohm"] = short(impedance.imag)
        if sharing[bus] > 1 or nodes != PHASE_NODES[:count] or len(network.phases(bus)) > count:
            bus = _own_bus(draft, name, bus, nodes)
        draft.lists["sources"].append({"bus": bus, **fields})


def _own_bus(draft: ImportDraft, source: str, bus: str, nodes: tuple[int, ...]) -> str:
    """A dot is in no bus name of OpenDSS, and in every element's."""
    own_nodes, jumper = PHASE_NODES[: len(nodes)], JUMPER_OHM * np.eye(len(nodes))
    inner = {"id": f"{source} inner", "kv": draft.network.kv[bus], "nodes": own_nodes}
    draft.lists["buses"].append(inner | {"check_voltage": False})
    line = {"from": inner["id"], "to": bus, "from_nodes": own_nodes, "to_nodes": nodes}
    line |= {"r_matrix_ohm": (0 * jumper).tolist(), "x_matrix_ohm": jumper.tolist()}
    draft.add("lines", source, line, with_class=True)
    return f"{source} inner"


def add_transformers(draft: ImportDraft) -> None:
    closed = {unit.name: unit for unit in draft.circuit.units}
    for name in draft.engine.names("transformer") + draft.engine.names("autotrans"):
        if name not in closed:
            draft.note("Left out, as they are disabled or open", name)
        elif legs := draft.network.legs(closed[name]):
            _add_transformer(draft, closed[name], legs)
        else:
            draft.note(UNFED, name)


def _add_transformer(draft: ImportDraft, unit: TransformerUnit, legs: list[int]) -> None:
    """The engine takes every percentage on the kVA of the first winding, as we do."""
    own = unit.properties
    if len(legs) < own["phases"]:
        draft.note(
            "Kept without their phases that are open, unfed, or wired twice to a node", unit.name
        )
    windings = [_winding(draft, unit, at, legs) for at in range(len(unit.coils))]
    stretch = draft.engine.dss.Solution.Frequency() / own["basefreq"]
    transformer = {
        "windings": windings,
        "kva": short(own["kvas"][0] * len(legs) / own["phases"]),
        "x_percent": [short(x * stretch) for x in own["xscarray"]],
        "no_load_percent": short(own["pctnoloadloss"]),
        "magnetizing_percent": short(own["pctimag"] / stretch),
        "rating_a": short(max(draft.engine.element(unit.name).NormalAmps(), 0)) or None,
    }
    if len(unit.buses) == 1:  # a booster's leads carry the line's current too, not its own alone
        transformer["rating_a"] = None
    if not unit.closed:
        transformer["in_service"] = False
        draft.note(OUT_OF_SERVICE, unit.name)
    draft.links["lines"][draft.add("transformers", unit.name, transformer)] = (unit.name,)
    for at, r_ohm in enumerate(own.get("rneut", ())):
        if own["conns"][at] == "wye":
            coil = unit.coils[at]
            ground_neutral(draft, unit.name, coil.bus, coil.across[0][1], r_ohm, own["xneut"][at])


def _winding(draft: ImportDraft, unit: TransformerUnit, at: int, legs: list[int]) -> Element:
    """A booster's series winding can be at any tap, even reversed; that goes into its kV."""
    (bus, across, kv), tap = unit.coils[at], unit.properties["taps"][at]
    pairs = [draft.network.ours(bus, across[leg]) for leg in legs]
    if not tap:
        raise InputError(f"winding {at + 1} has no turns, as its tap is 0", place=unit.name)
    if not 0.5 <= tap <= 2:
        pairs, kv, tap = [pair[:: 1 if tap > 0 else -1] for pair in pairs], kv * abs(tap), 1
    values = {"kv": kv, "r_percent": unit.properties["pctrs"][at], "ratio": tap}
    return {"bus": bus, "across": pairs} | {key: short(value) for key, value in values.items()}
