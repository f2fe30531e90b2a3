"""Generators and batteries, as DERs that take no curve."""

import math

from dnr_core.errors import InputError
from dnr_core.opendss.engine import Properties
from dnr_core.readers.feeders.opendss.circuit import GENERATORS, terminals
from dnr_core.readers.feeders.opendss.draft import UNFED, Element, ImportDraft, short
from dnr_core.readers.feeders.opendss.loads import (
    IDLE_KVA,
    add_machine,
    kvar_per_kw,
    shape_names,
    voltage_range,
    wiring,
)

_FIXED_KVAR = (3, 4, 5)  # the generator models whose kvar does not go with their kW


def add_generators(draft: ImportDraft) -> None:
    for kind in GENERATORS:
        for name, own in draft.circuit.properties(kind).items():
            wired, output_kva = wiring(draft, name, own), -draft.circuit.drawn_kva[name].sum()
            if kind == "isource" and any(terminals(draft.engine.element(name))[1].nodes):
                raise InputError("only a current source to ground can be imported", place=name)
            if not wired.fed:
                draft.note(UNFED, name)
            elif kind == "storage" and own["kwrated"] > 0:
                _add_battery(draft, name, own, wired.fields, output_kva)
            elif kind == "generator" and own["kw"] > 0:
                _add_generator(draft, name, own, wired.fields, output_kva)
            elif abs(output_kva) <= IDLE_KVA:
                draft.note("Left out, as they are off in the solved model", name)
            else:
                _add_constant(draft, name, wired.fields, output_kva)


def _add_constant(draft: ImportDraft, name: str, fields: Element, output_kva: complex) -> None:
    if output_kva.real > 0.01 * abs(output_kva):
        id_ = add_machine(draft, name, fields, output_kva.real, output_kva, output_kva.real)
        draft.followers[id_] = {"kind": "generator", "kw": output_kva.real}
    else:
        power = {"kw": short(-output_kva.real), "kvar": short(-output_kva.imag)}
        id_ = draft.add("loads", name, fields | power | {"constant": True})
        draft.followers[id_] = power | {"kind": "load"}
    draft.note("Kept at their solved kW and kvar", name)


def _add_generator(
    draft: ImportDraft, name: str, own: Properties, fields: Element, solved_kva: complex
) -> None:
    """One of constant power is copied as it is rated; the others as they are solved."""
    variable = own["status"].lower() != "fixed"
    factor = draft.engine.dss.Solution.GenMult() if variable else 1
    rated_kva = complex(own["kw"], own["kvar"]) * factor
    dark = fields["bus"] not in draft.circuit.live
    off = not dark and abs(solved_kva) <= IDLE_KVA
    output_kva = rated_kva if own["model"] == 1 or dark or off else solved_kva
    if own["model"] == 1:
        fields |= {"range_pu": voltage_range(own)}
    else:
        draft.note("Their output is taken as solved, whatever the voltage does", name)
    if own["model"] in _FIXED_KVAR:
        fields |= {"mode": {"kind": "kvar", "value": short(output_kva.imag)}}
    if off:
        fields |= {"snapshot_kw": 0}
    rating_kw = max(own["kw"], output_kva.real)
    id_ = add_machine(draft, name, fields, rating_kw, output_kva, own["kw"])
    shapes = shape_names(own) if variable and not off else {}
    draft.followers[id_] = {"kind": "generator", "kw": 0 if off else output_kva.real, **shapes}


def _add_battery(
    draft: ImportDraft, name: str, own: Properties, fields: Element, solved_kva: complex
) -> None:
    kw, kvar = solved_kva.real, solved_kva.imag
    fields |= {"kind": "storage", "snapshot_kw": short(kw)}
    fields["kva"] = fields["max_inject_kvar"] = fields["max_absorb_kvar"] = short(
        max(own["kva"], abs(solved_kva), IDLE_KVA)
    )
    at_power_factor = kw * kvar_per_kw(own["pf"])
    if not math.isclose(kvar, at_power_factor, abs_tol=0.01 * own["kwrated"]):
        fields["mode"] = {"kind": "kvar", "value": short(kvar)}
    rated_kva = own["kwrated"] * complex(1, kvar_per_kw(own["pf"]))
    id_ = add_machine(draft, name, fields, own["kwrated"], rated_kva, own["kwrated"])
    controlled = bool(draft.circuit.properties("storagecontroller", every=False))
    follows = own["dispmode"].lower() == "follow" and not controlled
    draft.followers[id_] = (shape_names(own) if follows else {}) | {
        "kind": "storage",
        "kw": own["kwrated"],
        "most_kw": min(own["kva"], own["kwrated"] * own["pctkwrated"] / 100),
        "idle_kw": own["kwrated"] * own["pctidlingkw"] / 100,
        "kwh": [own["kwhrated"] * own["pctreserve"] / 100, own["kwhstored"], own["kwhrated"]],
        "efficiencies": [own["pcteffcharge"] / 100, own["pcteffdischarge"] / 100],
    }
