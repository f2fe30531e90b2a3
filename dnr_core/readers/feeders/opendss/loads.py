"""Loads, with those that no wire feeds."""

import math
from itertools import compress
from typing import NamedTuple

from dnr_core.errors import InputError
from dnr_core.model.wiring import PHASE_NODES
from dnr_core.opendss.engine import Properties
from dnr_core.opendss.links import DerLink, LoadLink
from dnr_core.opendss.syntax import one_word
from dnr_core.readers.feeders.opendss.circuit import (
    ROOT_3,
    Pair,
    admittance,
    conducting,
    terminal,
)
from dnr_core.readers.feeders.opendss.draft import Element, ImportDraft, short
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


def wiring(draft: ImportDraft, name: str, own: Properties, unfed_too: bool = False) -> FedWiring:
    """Its kV is across one phase, except that a wye of several phases gives it line to line."""
    phases, delta = own["phases"], own.get("conn") == "delta"
    count = phases if delta and phases > 2 else phases + 1
    bus, nodes = terminal(own["bus1"], phases, count)
    pairs: list[Pair] = [
        (nodes[at], nodes[(at + 1) % count if delta else -1]) for at in range(phases)
    ]
    pairs = list(compress(pairs, conducting(draft.engine.element(name), 1, phases)))
    fed = [pair for pair in pairs if draft.network.pairs(bus, [pair])]
    across = draft.network.pairs(bus, fed)
    kv = short(own.get("kv", 0) / (1 if delta or phases == 1 else ROOT_3)) or None
    if kv and fed and not 0.7 < _nominal_kv(draft, bus, fed[0]) / kv < 1.3:
        draft.note("Rated far from their voltage, so they draw or give other than their kW", name)
    if kv and unfed_too:
        across += filter(None, (_cut_off(draft, name, bus, p, kv) for p in pairs if p not in fed))
    fields = {"bus": bus, "across": across, "rated_kv": kv}
    return FedWiring(fields, len(across) / phases, 0 if delta else nodes[-1])


def _nominal_kv(draft: ImportDraft, bus: str, pair: Pair) -> float:
    """Across two nodes, without the sag that the whole bus may have."""
    network, circuit = draft.network, draft.circuit
    highest_volts = max(map(abs, circuit.volts[bus].values()))
    sag = 1 if bus in network.delta else min(highest_volts * ROOT_3 / 1000 / network.kv[bus], 1)
    return abs(circuit.volts_across(bus, pair)) / 1000 / (sag or 1)


def _cut_off(draft: ImportDraft, name: str, bus: str, pair: Pair, kv: float) -> Pair | None:
    """Give the bus the phases that a load names and no wire feeds, so that the load counts."""
    numbers = draft.network.numbers.get(bus, {})
    one, other = (numbers.get(node, node if node in PHASE_NODES else 0) for node in pair)
    unfed = {node for node in pair if node in PHASE_NODES and node not in numbers}
    if one == other or not unfed or not unfed.isdisjoint(numbers.values()):
        return None
    draft.cut_off[bus].update(unfed)
    if bus not in draft.network.kv:
        draft.island_kv.setdefault(bus, short(kv if one and other else kv * ROOT_3))
    draft.note("No wire feeds these loads on some or all of their phases", name)
    return one, other


def voltage_range(own: Properties, floor_pu: float = 0.0) -> tuple[float, float]:
    low_pu = max(own["vminpu"], floor_pu)
    return low_pu, max(own["vmaxpu"], low_pu + 1e-6)


def add_loads(draft: ImportDraft) -> None:
    solution, loads = draft.engine.dss.Solution, draft.circuit.properties("load")
    growth, load_mult = _growth(draft), solution.LoadMult()
    admittances = solution.LoadModel() == ADMITTANCE_LOADS
    stated = draft.circuit.properties("load", every=False)
    lost_kw: dict[str, float] = {}
    for name, own in loads.items():
        wired, status = wiring(draft, name, own, own["kw"] > 0), own["status"].lower()
        if wired.fed < 1:
            draft.note("Left out, in whole or in part, as they are open or not wired", name)
        if wired.fields["bus"] not in draft.network.kv:
            lost_kw[name] = abs(own["kw"])
        if not wired.fed:
            continue
        multiplier = growth.get(name, 1.0) * (load_mult if status == "variable" else 1.0)
        shape, scales = _shape(own | {"model": 2} if admittances else own)
        kw = own["kw"] * multiplier * scales[0] * wired.fed
        kvar = own["kvar"] * (1 if own["model"] in _FIXED_KVAR else multiplier) * scales[1]
        power = {"kw": short(kw), "kvar": short(kvar * wired.fed)}
        follower = power | {
            "kind": "load",
            "per_actual": [scale * wired.fed for scale in scales],
            "kvar_per_kw": kvar_per_kw(own["pf"]) if "pf" in stated[name] else 0,
            "fixed_kvar": own["model"] in _FIXED_KVAR,
            "yearly_factor": load_mult if status == "exempt" else 1,
            **({} if status == "fixed" else shape_names(own)),
        }
        if kw < 0:
            draft.note("Their kW is negative, so they are taken as generation", name)
        if kw < 0 and own["model"] == 1 and not admittances:
            fields = wired.fields | {"range_pu": shape["range_pu"]}
            link_kw = -own["kw"] * growth.get(name, 1.0) * wired.fed
            id_ = add_machine(draft, name, fields, -kw, -complex(kw, power["kvar"]), link_kw)
            follower["kind"] = "negative load"
        else:
            fields = wired.fields | power | shape | {"constant": status == "fixed" or kw < 0}
            id_ = draft.add("loads", name, fields)
            draft.links["loads"][id_] = LoadLink(
                element=name,
                scale=abs(scales[0]) * wired.fed or 1,
                zip_sum=short(abs(scales[0])) or 1,
                multiplier=abs(multiplier) or 1,
                **power,
            )
        draft.followers[id_] = follower
        if own["model"] in _FIXED_KVAR:
            draft.note("Their kvar follows the profile here, though the model fixes it", name)
        if wired.neutral:
            bus = wired.fields["bus"]
            ground_neutral(draft, name, bus, wired.neutral, own["rneut"], own["xneut"])
    _refuse_islands(loads, lost_kw)


def shape_names(own: Properties) -> Element:
    """The shapes that an element names."""
    keys = ("yearly", "daily", "tyearly", "tdaily")
    return {key: own[key].lower() for key in keys if own.get(key)}


def kvar_per_kw(power_factor: float) -> float:
    return math.copysign(math.sqrt(max(1 / (power_factor**2 or 1) - 1, 0)), power_factor)


def add_machine(
    draft: ImportDraft, name: str, fields: Element, kw: float, output_kva: complex, link_kw: float
) -> str:
    """A DER that takes no curve. Unless it has a mode, it keeps this output's power factor."""
    kva = short(max(kw, abs(output_kva), kw * abs(output_kva) / (abs(output_kva.real) or math.inf)))
    der = {"kind": "generator", "inverter": False, "kw": short(kw), "kvar": 0, "kva": kva}
    der |= {"max_inject_kvar": kva, "max_absorb_kvar": kva, "no_vars_below": 0, "full_vars_from": 0}
    der["snapshot_kw"] = short(output_kva.real)
    if abs(output_kva.imag) > IDLE_KVA and output_kva.real:
        factor = math.copysign(output_kva.real / abs(output_kva), output_kva.real * output_kva.imag)
        der["mode"] = {"kind": "power-factor", "value": factor}
    id_ = draft.add("ders", name, der | fields)
    draft.links["ders"][id_] = DerLink(
        element=name, bus=fields["bus"], kw=kw, kva=kva, pmpp_kw=link_kw
    )
    return id_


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
    return {
        name: float(now / then) for name, then, now in zip(loads, *siemens, strict=True) if then
    }


def _refuse_islands(loads: dict[str, Properties], lost_kw: dict[str, float]) -> None:
    all_kw, first = sum(abs(own["kw"]) for own in loads.values()), next(iter(lost_kw), "")
    if sum(lost_kw.values()) > MAX_ISLANDED_SHARE * all_kw:
        raise InputError(
            f"it is islanded: no closed path leads from a source to {counted(len(lost_kw), 'load')}"
            f" with {sum(lost_kw.values()):,.0f} of the model's {all_kw:,.0f} kW",
            place=f"{first} at bus {loads[first]['bus1']!r}",
        )
