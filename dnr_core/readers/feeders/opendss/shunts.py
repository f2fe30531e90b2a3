"""Capacitors with their controls, shunt reactors, and impedances to ground."""

from dnr_core.opendss.engine import Properties
from dnr_core.opendss.links import CapacitorLink
from dnr_core.readers.feeders.opendss.circuit import (
    ANCHOR,
    ROOT_3,
    Pair,
    admittance,
    conducting,
    terminals,
)
from dnr_core.readers.feeders.opendss.draft import UNFED, Element, ImportDraft, short

SOLID_OHM = 1e-6  # as the engine takes a solid ground
DEFAULT_KV = 12.47
USUAL_POWER_FACTORS = (0.95, 1.05)  # on and off; 1.05 is 0.95 leading
_KINDS = {"voltage": "voltage", "current": "current", "kvar": "kvar", "time": "time"}
_KINDS |= {"powerfactor": "power-factor"}
_COMBINED = {"avg": "mean", "max": "highest", "min": "lowest"}

State = tuple[tuple[bool, ...], list[int]]  # which phases are closed, and which steps are on


def switch_on_capacitors(draft: ImportDraft) -> dict[str, State]:
    """Returns their solved states. A step that is off has no admittance to read."""
    states, series = {}, {span.name for span in draft.circuit.spans if span.in_series}
    for name in draft.circuit.properties("capacitor").keys() - series:
        element = draft.engine.element(name)
        draft.engine.dss.Capacitors.Name(name.partition(".")[2])
        steps = [int(each) for each in draft.engine.dss.Capacitors.States()]
        states[name] = conducting(element, element.NumTerminals(), element.NumPhases()), steps
        draft.engine.dss.Capacitors.States([1] * len(steps))
        draft.engine.element(name).Close(1, 0)
    return states


def add_shunts(draft: ImportDraft, states: dict[str, State]) -> None:
    circuit, controls = draft.circuit, _controls(draft)
    for name in circuit.properties("capacitor"):
        if name in states:
            _add_capacitor(draft, name, states[name], controls.get(name, []))
    series = {span.name for span in circuit.spans if span.in_series or not span.closed}
    others = [span.name for span in circuit.spans if span.name.startswith("line.")]
    for name in [*circuit.properties("reactor"), *others]:
        if name not in series and not name.startswith(ANCHOR):
            _add_impedance(draft, name)


def ground_neutral(draft: ImportDraft, name: str, bus: str, node: int, r: float, x: float) -> None:
    """A negative resistance stands for a neutral that is not grounded."""
    if r >= 0 and (pairs := draft.network.pairs(bus, [(node, 0)])):
        shunt = {"bus": bus, "across": pairs[0], "r_ohm": r if r or x else SOLID_OHM, "x_ohm": x}
        draft.add("shunts", f"{name} neutral", shunt, with_class=True)


def _legs(draft: ImportDraft, name: str) -> tuple[str, list[tuple[Pair, complex]]]:
    """The bus, and each phase's pair of nodes with its admittance in siemens."""
    element = draft.engine.element(name)
    ends, siemens = terminals(element), admittance(element)
    nodes, count = [node for end in ends for node in end.nodes], len(ends[0].nodes)
    if not any(ends[0].nodes):
        ends.reverse()
    step = count if len(ends) == 2 else 1
    places = [(at, (at + step) % len(nodes)) for at in range(element.NumPhases())]
    legs = [((nodes[one], nodes[other]), complex(-siemens[one, other])) for one, other in places]
    return ends[0].bus, legs


def _add_capacitor(draft: ImportDraft, name: str, state: State, controls: list[str]) -> None:
    (closed, steps), (bus, legs) = state, _legs(draft, name)
    live = [leg for leg, on in zip(legs, closed, strict=True) if on or not any(closed)]
    if not (bank := _bank(draft, name, bus, live)):
        return
    bank |= {"steps": len(steps), "steps_off": steps.count(0) if any(closed) else len(steps)}
    if controls and not draft.engine.controls_off:
        bank["control"] = _control(draft, controls[0], name, len(legs), bank["kvar"])
    for extra in controls[1:]:
        draft.note("Left out, as their capacitors have a CapControl already", extra)
    if any(closed) and not all(closed):
        draft.links["open_conductors"][name] = [at + 1 for at, on in enumerate(closed) if not on]
    link = CapacitorLink(element=name, controls=tuple(controls))
    draft.links["capacitors"][draft.add("capacitors", name, bank)] = link


def _bank(
    draft: ImportDraft, name: str, bus: str, legs: list[tuple[Pair, complex]]
) -> Element | None:
    legs = [leg for leg in legs if draft.network.pairs(bus, [leg[0]])]
    if not legs:
        draft.note(UNFED, name)
        return None
    own = draft.circuit.properties(name.partition(".")[0])[name]
    wye = own.get("conn", "wye") == "wye" and own.get("phases", 3) > 1
    kv = own.get("kv", DEFAULT_KV) / (ROOT_3 if wye else 1)
    return {
        "bus": bus,
        "across": draft.network.pairs(bus, [pair for pair, _ in legs]),
        "rated_kv": short(kv),
        "kvar": short(1000 * kv**2 * sum(siemens.imag for _, siemens in legs)),
    }


def _add_impedance(draft: ImportDraft, name: str) -> None:
    """A reactor on phases is a capacitor that absorbs. Whatever uses power is a shunt."""
    network, (bus, legs) = draft.network, _legs(draft, name)
    live = [(pair, siemens) for pair, siemens in legs if siemens and network.pairs(bus, [pair])]
    lossless = all(not siemens.real and network.phases(bus, pair) for pair, siemens in live)
    if not live:
        draft.note(UNFED, name)
    elif lossless and name.startswith("reactor.") and (bank := _bank(draft, name, bus, live)):
        id_ = draft.add("capacitors", name, bank | {"locked": True})
        draft.links["capacitors"][id_] = CapacitorLink(element=name)
    else:
        for pair, siemens in live:
            ohm, across = 1 / siemens, network.ours(bus, pair)
            fields = {"r_ohm": short(max(ohm.real, 0)), "x_ohm": short(ohm.imag)}
            draft.add("shunts", name, {"bus": bus, "across": across, **fields})


def _controls(draft: ImportDraft) -> dict[str, list[str]]:
    controls: dict[str, list[str]] = {}
    for name, control in draft.circuit.properties("capcontrol").items():
        bank = str(control["capacitor"]).lower().removeprefix("capacitor.")
        controls.setdefault(f"capacitor.{bank}", []).append(name)
    return controls


def _control(draft: ImportDraft, name: str, bank: str, phases: int, kvar: float) -> Element | None:
    network, own = draft.network, draft.circuit.properties("capcontrol")[name]
    kind, watched = _KINDS.get(own["type"].lower()), str(own["element"] or bank).lower()
    element = draft.engine.element(watched)
    bus, nodes = terminals(element)[own["terminal"] - 1]
    nodes = nodes[: element.NumPhases()]
    delta = draft.circuit.properties("capacitor")[bank].get("conn") == "delta"
    across = network.pairs(bus, _measured_pairs(own, nodes, phases, delta))
    branch = draft.branch_id(watched)
    if kind is None or not across or not (branch or kind in ("voltage", "time")):
        text = "Not followed, as they measure no line, transformer or live bus; their banks stay"
        draft.note(text, name)
        return None
    pu_per_volt = own["ptratio"] / network.nominal_volts(bus, across[0])
    scale = {"voltage": pu_per_volt, "current": own["ctratio"]}.get(kind, 1)
    on, off = (own[key] * scale for key in ("onsetting", "offsetting"))
    if kind == "power-factor":
        on, off = (  # a setting that is no power factor leaves the engine's own
            usual if abs(each) > 1 else 2 + each if each < 0 else each
            for each, usual in zip((on, off), USUAL_POWER_FACTORS, strict=True)
        )
    combined = _COMBINED.get(str(own["ctphase" if kind == "current" else "ptphase"]).lower())
    control = {"kind": kind, "on": short(on), "off": short(off), "bus": bus, "across": across}
    control |= {"on_delay_s": max(own["delay"], 0), "off_delay_s": max(own["delayoff"], 0)}
    control["combine"] = combined or "mean"
    if kind not in ("voltage", "time"):
        control["branch"] = branch
    if kind == "power-factor":
        control["least_kvar"] = short(max(kvar * own["pctminkvar"] / 100, 0))
    if kind == "current":
        measured = nodes[:phases] if combined else [nodes[(int(own["ctphase"]) - 1) % len(nodes)]]
        control["nodes"] = network.ours(bus, network.phases(bus, measured))
    if own["voltoverride"] and kind != "voltage" and 0 <= own["vmin"] < own["vmax"]:
        if (other := own["vbus"].lower().partition(".")[0]) in network.kv:
            control["override_bus"] = other
            pu_per_volt = own["ptratio"] / network.nominal_volts(other, across[0])
        control["override_pu"] = [short(own[key] * pu_per_volt) for key in ("vmin", "vmax")]
    return control


def _measured_pairs(
    own: Properties, nodes: tuple[int, ...], phases: int, delta: bool
) -> list[Pair]:
    """One phase is measured as the bank is connected; several are measured to ground."""
    if str(own["ptphase"]).lower() in _COMBINED:
        return [(node, 0) for node in nodes]
    at = (int(own["ptphase"]) - 1) % len(nodes)
    return [(nodes[at], nodes[(at + 1) % phases % len(nodes)] if delta and phases > 1 else 0)]
