"""Transformers, and the impedances that ground their neutrals."""

from dnr_core.errors import InputError
from dnr_core.readers.feeders.opendss.circuit import TransformerUnit
from dnr_core.readers.feeders.opendss.draft import UNFED, Element, ImportDraft, short
from dnr_core.readers.feeders.opendss.shunts import ground_neutral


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
        draft.note("Kept without their legs that are open, or that nothing feeds", unit.name)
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
    r_percent = short(unit.properties["pctrs"][at])
    return {
        "bus": bus,
        "across": pairs,
        "kv": short(kv),
        "r_percent": r_percent,
        "ratio": short(tap),
    }
