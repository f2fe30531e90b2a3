"""Loads, and the generators that are kept among them."""

from itertools import compress
from typing import NamedTuple

from dnr_core.errors import InputError
from dnr_core.opendss.engine import Properties
from dnr_core.opendss.links import LoadLink
from dnr_core.opendss.syntax import one_word
from dnr_core.readers.feeders.opendss.circuit import (
    GENERATORS,
    ROOT_3,
    Pair,
    admittance,
    conducting,
    terminal,
    terminals,
)
from dnr_core.readers.feeders.opendss.draft import UNFED, Element, ImportDraft, short
from dnr_core.readers.feeders.opendss.shunts import ground_neutral
from dnr_core.wording import counted

MAX_ISLANDED_SHARE = 0.1
IDLE_KVA = 1e-3
ADMITTANCE_LOADS = 2  # the engine's number for `LoadModel=Admittance`
_IMPEDANCE, _CURRENT = (1, 0, 0), (0, 1, 0)
_FIXED_KVAR = (6, 7)
# By OpenDSS's load model. Models 4 and 8 take their figures from the load.
_SHAPES: dict[int, Element] = {
    2: {"zip": _IMPEDANCE},
    3: {"zip_kvar": _IMPEDANCE, "nominal_at_edges": True},
    4: {"nominal_at_edges": True},
    5: {"zip": _CURRENT},
    7: {"zip_kvar": _IMPEDANCE},
}


class FedWiring(NamedTuple):
    """`fed` is the share of an element's phases that are in `fields`."""

    fields: Element
    fed: float
    neutral: int


def wiring(draft: ImportDraft, name: str, own: Properties) -> FedWiring:
    """Its kV is across one phase, except that a wye of several phases gives it line to line."""
    phases, delta = own["phases"], own.get("conn") == "delta"
    count = phases if delta and phases > 2 else phases + 1
    bus, nodes = terminal(own["bus1"], phases, count)
    pairs: list[Pair] = [
        (nodes[at], nodes[(at + 1) % count if delta else -1]) for at in range(phases)
    ]
    closed = conducting(draft.engine.element(name), 1, phases)
    across = draft.network.pairs(bus, compress(pairs, closed))
    kv = short(own.get("kv", 0) / (1 if delta or phases == 1 else ROOT_3)) or None
    fields = {"bus": bus, "across": across, "rated_kv": kv}
    return FedWiring(fields, len(across) / phases, 0 if delta else nodes[-1])


def voltage_range(own: Properties, floor_pu: float = 0.0) -> tuple[float, float]:
    low_pu = max(own["vminpu"], floor_pu)
    return low_pu, max(own["vmaxpu"], low_pu + 1e-6)


def add_loads(draft: ImportDraft) -> None:
    solution, loads = draft.engine.dss.Solution, draft.circuit.properties("load")
    growth, load_mult = _growth(draft), solution.LoadMult()
    admittances = solution.LoadModel() == ADMITTANCE_LOADS
    lost_kw: dict[str, float] = {}
    for name, own in loads.items():
        wired, status = wiring(draft, name, own), own["status"].lower()
        if wired.fed < 1:
            draft.note("Left out, in whole or in part, as nothing feeds these loads", name)
            if wired.fields["bus"] not in draft.network.kv:
                lost_kw[name] = abs(own["kw"])
        if not wired.fed:
            continue
        multiplier = growth.get(name, 1.0) * (load_mult if status == "variable" else 1.0)
        shape, scales = _shape(own | {"model": 2} if admittances else own)
        kw = own["kw"] * multiplier * scales[0] * wired.fed
        kvar = own["kvar"] * (1 if own["model"] in _FIXED_KVAR else multiplier) * scales[1]
        power = {"kw": short(kw), "kvar": short(kvar * wired.fed)}
        id_ = draft.add(
            "loads", name, wired.fields | power | shape | {"constant": status == "fixed"}
        )
        draft.links["loads"][id_] = LoadLink(
            element=name,
            scale=abs(scales[0]) * wired.fed or 1,
            multiplier=abs(multiplier) or 1,
            **power,
        )
        if own["model"] in _FIXED_KVAR:
            draft.note("Their kvar follows the profile here, though the model fixes it", name)
        if _is_misrated(draft, wired.fields):
            draft.note("Rated far from their bus's voltage, so they draw other than their kW", name)
        if wired.neutral:
            bus = wired.fields["bus"]
            ground_neutral(draft, name, bus, wired.neutral, own["rneut"], own["xneut"])
    _refuse_islands(loads, lost_kw)


def _is_misrated(draft: ImportDraft, load: Element) -> bool:
    solved_kv = abs(draft.circuit.volts_across(load["bus"], load["across"][0])) / 1000
    return max(load["across"][0]) < 4 and not 0.7 < solved_kv / (load["rated_kv"] or 1) < 1.3


def _shape(own: Properties) -> tuple[Element, tuple[float, float]]:
    """How its power follows the voltage, and its kW and kvar at 1 pu over the stated ones."""
    model, scales = own["model"], [1.0, 1.0]
    shape = dict(_SHAPES.get(model, {}))
    if model == 4:
        shape["exponents"] = (own["cvrwatts"], own["cvrvars"])
    if model == 8:
        for at, key in enumerate(("zip", "zip_kvar")):
            shares = own["zipv"][3 * at : 3 * at + 3]
            scales[at] = sum(shares)
            if abs(scales[at]) > 1e-6:
                shape[key] = [short(share / scales[at]) for share in shares]
    if model != 2:
        shape["range_pu"] = voltage_range(own, own["vlowpu"])
        falls = own["vlowpu"] < own["vminpu"] and model not in _FIXED_KVAR
        shape["low_pu"] = max(own["vlowpu"], 1e-6) if falls else 0.0
    return shape, (scales[0], scales[1])


def _growth(draft: ImportDraft) -> dict[str, float]:
    """What the engine has grown each load by, from the admittance that it gives the load."""
    engine, loads = draft.engine, draft.circuit.properties("load")
    solution = engine.dss.Solution
    if not solution.Year():
        return {}
    draft.note("The loads have grown to the model's year", str(solution.Year()))
    year, siemens = solution.Year(), []
    for each_year in (0, year):
        solution.Year(each_year)
        for name in loads:  # an edit makes the engine build its matrix anew
            engine.dss.Text.Command(f"edit {one_word(name)} enabled=yes")
        solution.BuildYMatrix(2, True)
        siemens.append([abs(admittance(engine.element(name))[0, 0]) for name in loads])
    return {name: now / then for name, then, now in zip(loads, *siemens, strict=True) if then}


def _refuse_islands(loads: dict[str, Properties], lost_kw: dict[str, float]) -> None:
    all_kw, first = sum(abs(own["kw"]) for own in loads.values()), next(iter(lost_kw), "")
    if sum(lost_kw.values()) > MAX_ISLANDED_SHARE * all_kw:
        raise InputError(
            f"it is islanded: no closed path leads from a source to {counted(len(lost_kw), 'load')}"
            f" with {sum(lost_kw.values()):,.0f} of the model's {all_kw:,.0f} kW",
            place=f"{first} at bus {loads[first]['bus1']!r}",
        )


def add_generators(draft: ImportDraft) -> None:
    for kind in GENERATORS:
        for name, own in draft.circuit.properties(kind).items():
            wired, kva = wiring(draft, name, own), draft.circuit.drawn_kva[name].sum()
            if kind == "isource" and any(terminals(draft.engine.element(name))[1].nodes):
                raise InputError("only a current source to ground can be imported", place=name)
            if not wired.fed:
                draft.note(UNFED, name)
            elif abs(kva) <= IDLE_KVA:
                draft.note("Left out, as they are off in the solved model", name)
            else:
                power = {"kw": short(kva.real), "kvar": short(kva.imag), "constant": True}
                draft.add("loads", name, wired.fields | power)
                draft.note("Kept at their solved kW and kvar all day, among the loads", name)
