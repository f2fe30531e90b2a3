"""The import's task: solve the model in the engine, and copy its elements into our format."""

import gc
from collections import Counter
from collections.abc import Collection
from typing import Any

from dnr_core.errors import InputError
from dnr_core.opendss.engine import Engine, serve
from dnr_core.opendss.links import Links
from dnr_core.opendss.syntax import one_word
from dnr_core.readers.feeders.network_shape import refuse_transmission
from dnr_core.readers.feeders.opendss import lines, loads, ratings, regulators, shunts, ties
from dnr_core.readers.feeders.opendss.circuit import EngineCircuit
from dnr_core.readers.feeders.opendss.coverage import note_what_is_not_modelled
from dnr_core.readers.feeders.opendss.draft import Element, ImportDraft
from dnr_core.readers.feeders.opendss.inverters import add_inverters
from dnr_core.readers.feeders.opendss.network import Network
from dnr_core.readers.feeders.opendss.solving import solve_model, solved_figures
from dnr_core.readers.feeders.opendss.transformers import add_transformers

SUBTRANSMISSION_KV = 40


def copy_model(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    """The feeder and its links as plain data, the engine's own figures, and our commands to it."""
    commands, notes = solve_model(engine, request["statements"])
    draft, loaded = _survey(engine, commands)
    looped = ties.lock_unsafe(draft) | ties.describe_loops(draft)
    figures = solved_figures(draft.network)
    amperes, drawn_kva = ratings.solved_amperes(engine), loads.solved_powers(draft.circuit)
    delivered_kva = regulators.solved_deliveries(draft)

    capacitor_states = shunts.switch_on_capacitors(draft)
    lines.close_everything(draft)
    lines.add_lines(draft)
    lines.add_sources(draft)
    add_transformers(draft)
    regulators.add_regulators(draft, delivered_kva)
    shunts.add_shunts(draft, capacitor_states)
    loads.add_loads(draft)
    add_inverters(draft, drawn_kva)
    if not draft.lists["loads"] and not draft.lists["ders"]:
        raise InputError("the model has no loads; is this its master file?")
    loads.add_generators(draft, drawn_kva)
    draft.lists["buses"][:0] = _buses(draft, loaded)
    note_what_is_not_modelled(draft)
    rating_notes = ratings.keep_usable_ratings(draft, amperes, looped)

    dss = engine.dss
    if dss.Solution.LoadMult() != 1:
        notes.append(f"The loads include the model's multiplier of {dss.Solution.LoadMult():g}.")
    feeder = {
        "name": dss.Circuit.Name(),
        "voltage_limits_pu": (dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()),
        "notes": [*notes, *draft.notes(), *rating_notes],
    }
    links = _links(draft).model_dump(mode="json", exclude_defaults=True)
    return {"feeder": feeder | draft.lists, "links": links, "solved": figures, "commands": commands}


def _survey(engine: Engine, commands: list[str]) -> tuple[ImportDraft, set[str]]:
    """Also closes one end of each tie that is open at both, and adds that to `commands`."""
    closed: list[str] = []
    while True:
        circuit = EngineCircuit(engine)
        loaded = loads.loaded_buses(circuit)
        ties.open_stubs(circuit, loaded)
        network = Network(circuit)
        spare = [name for name in ties.spare_ends(network, loaded) if name not in closed]
        if not spare:
            break
        closed += spare
        for name in spare:
            line, control = one_word(name), circuit.switch_controls.get(name)
            closing = [f"disable {one_word(control[0])}"] if control else []
            closing += [f"enable {line}", f"close {line} 1", f"close {line} 2"]
            engine.load((text, "", 0) for text in closing)
            commands += closing
        engine.solve()
    draft = ImportDraft(network)
    for span in circuit.spans:
        if span.name in closed:
            span.switch = span.locked = True
            text = (
                "Taken as closed and locked, so that a tie that is open at both ends has one switch"
            )
            draft.note(text, span.name)
    if network.loops:
        refuse_transmission(list(network.kv.values()), len(network.edges), 0)
    return draft, loaded


def _buses(draft: ImportDraft, loaded: Collection[str]) -> list[Element]:
    """No limits apply inside a substation, where no one is served, or where no phase is."""
    network = draft.network
    onward = Counter(edge.beyond(bus) for bus, edge in network.feeding.items())
    primaries = {regulator["from"] for regulator in draft.lists["regulators"]}
    buses = []
    for bus, kv in network.kv.items():
        numbers, phases = network.numbers[bus], len(network.phases(bus))
        at_substation = bus not in network.feeding or network.feeding[bus].units
        regulator_only = bus in primaries and onward[bus] == 1 and at_substation
        exempt = bus not in loaded and (kv > SUBTRANSMISSION_KV or regulator_only)
        measurable = phases > (bus in network.delta)
        fields = {"nodes": sorted(numbers.values()), "delta": bus in network.delta and measurable}
        buses.append({"id": bus, "kv": kv, "check_voltage": measurable and not exempt, **fields})
        for node, number in numbers.items():
            if node != number:
                text = "Renumbered, as only phases may be nodes 1 to 3 here"
                draft.note(text, f"{bus}.{node} to {number}")
    return buses


def _links(draft: ImportDraft) -> Links:
    engine, solution = draft.engine, draft.engine.dss.Solution
    controls = {line: control for line, (control, _) in draft.circuit.switch_controls.items()}
    settings = {
        "iterations": max(solution.MaxIterations(), solution.MaxControlIterations()),
        "pv_factors": engine.pv_factors(),
        "controls_off": engine.controls_off,
        "switch_controls": controls,
    }
    return Links.model_validate(settings | draft.links)


if __name__ == "__main__":
    gc.disable()  # nearly all that an import makes is in use until it ends
    serve(copy_model)
