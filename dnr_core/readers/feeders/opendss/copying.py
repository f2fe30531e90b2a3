"""The import's task: solve the model in the engine, and copy its elements into our format."""

import gc
from collections import Counter
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.opendss.engine import Engine, serve
from dnr_core.opendss.links import Links
from dnr_core.opendss.syntax import one_word, parameters
from dnr_core.readers.feeders.network_shape import refuse_transmission
from dnr_core.readers.feeders.opendss import branches, loads, ratings, regulators, shunts, ties
from dnr_core.readers.feeders.opendss.circuit import (
    ANCHOR,
    ROOT_3,
    EngineCircuit,
    complexes,
    terminals,
)
from dnr_core.readers.feeders.opendss.coverage import note_what_is_not_modelled
from dnr_core.readers.feeders.opendss.dead_parts import take_in_dead_parts
from dnr_core.readers.feeders.opendss.draft import Element, ImportDraft
from dnr_core.readers.feeders.opendss.generators import add_generators
from dnr_core.readers.feeders.opendss.inverters import add_inverters
from dnr_core.readers.feeders.opendss.network import Network, reached_nodes
from dnr_core.wording import listed

MORE_TRIES = 3
FAULT_AMPS = 1e-3
DEAD_SHARE = 0.05  # of a source's voltage
SUBTRANSMISSION_KV = 40
RATINGS_NOTE = "Ratings are the normal ones. A line at OpenDSS's default of 400 A has none."


def solve_model(engine: Engine, statements: list[list[Any]]) -> tuple[list[str], list[str]]:
    """Returns the commands that we gave after the model's own, and the notes."""
    engine.load(statements)
    settled, commands, notes = engine.solve_as_written(), [], []
    if not engine.converged and (floating := _isolated_nodes(engine)):
        # A section with no source and no path to ground makes the engine's matrix singular.
        commands += [
            f"new {ANCHOR}{number} phases=1 bus1={one_word(node)} r=1e6 x=0"
            for number, node in enumerate(floating)
        ]
        engine.load((text, "", 0) for text in commands)
        engine.dss.YMatrix.SolutionInitialized(False)
        notes.append(f"OpenDSS solves it only with these dead nodes grounded: {listed(floating)}.")
        settled = engine.solve_as_written()
    for _ in range(MORE_TRIES):  # an InvControl takes many rounds after each tap
        settled = settled or not engine.converged or engine.solve_as_written()
    if not (engine.converged or engine.tripped):
        raise InputError(
            "the model does not solve: OpenDSS's own power flow diverges. Check its load sizes, "
            "voltage ratings and generator models in OpenDSS first"
        )
    _refuse_dead_sources(engine)
    faults = list(engine.properties("fault", every=False))
    for name in faults:
        if np.abs(engine.element(name).Currents()).max() > FAULT_AMPS:
            raise InputError("this fault is on; disable it to plan normal operation", place=name)
    if faults:
        notes.append(f"Left out, as they are not yet on in a snapshot: {listed(faults)}.")
    if not settled:
        notes.append("The model's controls never settle; their last state was taken.")
    return commands, notes


def _isolated_nodes(engine: Engine) -> list[str]:
    """Those that only isolated elements touch, and that so have no supply."""
    topology, reached = engine.dss.Topology, set[str]()
    isolated = {*topology.AllIsolatedBranches(), *topology.AllIsolatedLoads()}
    for name in set(engine.dss.Circuit.AllElementNames()) - isolated:
        element = engine.element(name)
        if element.Enabled() and name.lower().startswith(("line.", "transformer.", "vsource.")):
            ends = enumerate(terminals(element), start=1)
            reached.update(end.bus for at, end in ends if not element.IsOpen(at, 0))
    nodes = engine.dss.Circuit.AllNodeNames()
    return [node for node in nodes if node.rpartition(".")[0] not in reached]


def _refuse_dead_sources(engine: Engine) -> None:
    sources, hertz = engine.properties("vsource"), engine.dss.Solution.Frequency()
    if not sources:
        raise InputError("the model has no enabled voltage source")
    for name, source in sources.items():
        if abs(source["frequency"] - hertz) > 1e-3:
            raise InputError(
                f"its frequency is {source['frequency']:g} Hz and the solution's {hertz:g} Hz, so "
                "OpenDSS leaves the circuit dead. Put `Set DefaultBaseFrequency` before "
                "`New Circuit`, and give the source no other frequency",
                place=name,
            )
        volts = np.abs(engine.element(name).VoltagesMagAng()[::2]).max()
        if not volts > DEAD_SHARE * 1000 * source["basekv"]:
            raise InputError("OpenDSS finds no voltage at this source", place=name)


def _totals(engine: Engine) -> dict[str, float]:
    dss, loss_kw = engine.dss, engine.loss_kw

    def drawn_kw(name: str) -> float:
        return float(complexes(engine.element(name).Powers()).sum().real)

    for name in engine.properties("reactor"):  # the engine counts no loss in a shunt
        dss.PDElements.Name(name)
        loss_kw += drawn_kw(name) if dss.PDElements.IsShunt() else 0
    served_kw = sum(
        drawn_kw(name) for name in engine.names("load") if engine.element(name).Enabled()
    )
    return {"loss_kw": loss_kw, "served_kw": served_kw}


def _voltages_pu(network: Network) -> dict[str, tuple[float, float]]:
    """Of each node with supply, by our name for it."""
    voltages_pu = {}
    for bus in network.circuit.live & network.numbers.keys():
        for node, number in network.numbers[bus].items():
            pu = network.circuit.volts[bus][node] * ROOT_3 / (1000 * network.kv[bus])
            voltages_pu[f"{bus}.{number}"] = (pu.real, pu.imag)
    return voltages_pu


def copy_model(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    """The feeder and its links as plain data, the engine's own figures, and our commands to it."""
    statements = request["statements"]
    commands, notes = solve_model(engine, statements)
    solved: dict[str, Any] = _totals(engine)
    if engine.tripped:  # the user gave these closed, and a plan may relieve them
        solved = {"tripped": list(engine.tripped), "as_written": solved}
        engine = Engine()
        engine.held = set()
        commands, notes = solve_model(engine, statements)
        solved |= _totals(engine)
    draft = _survey(engine, [text for text, *_ in statements])
    looped = ties.lock_unsafe(draft) | ties.describe_loops(draft)
    solved["voltages_pu"] = _voltages_pu(draft.network)

    capacitor_states = shunts.switch_on_capacitors(draft)
    branches.close_everything(draft)
    branches.add_lines(draft)
    branches.add_sources(draft)
    branches.add_transformers(draft)
    regulators.add_regulators(draft)
    shunts.add_shunts(draft, capacitor_states)
    loads.add_loads(draft)
    add_inverters(draft)
    if not draft.lists["loads"] and not draft.lists["ders"]:
        raise InputError("the model has no loads; is this its master file?")
    add_generators(draft)
    draft.lists["buses"][:0] = _buses(draft)
    note_what_is_not_modelled(draft)
    ratings.mark_services(draft, looped)
    ratings.add_protection(draft)

    dss = engine.dss
    if dss.Solution.LoadMult() != 1:
        notes.append(f"The loads include the model's multiplier of {dss.Solution.LoadMult():g}.")
    feeder = {
        "name": dss.Circuit.Name(),
        "voltage_limits_pu": (dss.Settings.NormVminpu(), dss.Settings.NormVmaxpu()),
        "notes": [*notes, *draft.notes(), RATINGS_NOTE],
    }
    return {
        "feeder": feeder | draft.lists,
        "links": _links(draft).model_dump(mode="json", exclude_defaults=True),
        "solved": solved,
        "commands": commands,
        "followers": draft.followers,
    }


def _survey(engine: Engine, script: list[str]) -> ImportDraft:
    circuit = EngineCircuit(engine)
    if any(text.startswith("set voltagebases") for text in script):
        circuit.listed_kv = [kv for kv in map(float, engine.dss.Settings.VoltageBases()) if kv > 0]
    else:  # `CalcVoltageBases` has then picked from the engine's own list
        words = (parameters(text) for text in script if text.startswith("setkvbase "))
        named = {word.value.lower() for each in words for word in each}
        circuit.base_kv = {bus: kv for bus, kv in circuit.base_kv.items() if bus in named}
    ties.open_stubs(circuit)
    parked = ties.open_parked_ties(circuit)
    circuit.live = {bus for bus, _ in reached_nodes(circuit)[1]}
    plain_ties = take_in_dead_parts(circuit, circuit.live)
    draft = ImportDraft(network := Network(circuit))
    for name in parked:
        draft.note("Left out, as they end on spare nodes of the bus that they start from", name)
    for name in plain_ties:
        draft.note("Taken as ties that a plan may close, as they are open between live buses", name)
    for winding_kv, kv in network.assumed_kv.items():
        basis = (
            "a winding's rating"
            if kv == winding_kv
            else f"the loads' rating, on windings of {winding_kv:g} kV"
        )
        text = "Set VoltageBases gives no base for some levels, so their base is assumed"
        draft.note(text, f"{kv:g} kV ({basis})")
    if network.loops:
        refuse_transmission(list(network.kv.values()), len(network.edges), 0)
    return draft


def _buses(draft: ImportDraft) -> list[Element]:
    """No limits apply inside a substation, where no one is served, or where no phase is."""
    network = draft.network
    onward = Counter(edge.beyond(bus) for bus, edge in network.feeding.items())
    primaries = {regulator["from"] for regulator in draft.lists["regulators"]}
    buses, neutrals = list[Element](), network.neutrals()
    for bus, kv in network.kv.items():
        numbers, phases = network.numbers[bus], len(network.phases(bus))
        at_substation = bus not in network.feeding or network.feeding[bus].units
        regulator_only = bus in primaries and onward[bus] == 1 and at_substation
        exempt = bus not in draft.circuit.loaded and (kv > SUBTRANSMISSION_KV or regulator_only)
        measurable = phases > (bus in network.delta)
        fields: Element = {
            "delta": bus in network.delta and measurable,
            "neutral": neutrals.get(bus),
        }
        unfed = draft.cut_off.get(bus, ())
        fields |= {"nodes": sorted({*numbers.values(), *unfed}), "cut_off": bool(unfed)}
        buses.append({"id": bus, "kv": kv, "check_voltage": measurable and not exempt, **fields})
        for node, number in numbers.items():
            if node != number:
                text = "Renumbered, as only phases may be nodes 1 to 3 here"
                draft.note(text, f"{bus}.{node} to {number}")
                draft.links["renumbered"].setdefault(bus, {})[number] = node
    for bus, kv in draft.island_kv.items():
        buses.append({"id": bus, "kv": kv, "nodes": sorted(draft.cut_off[bus]), "cut_off": True})
    return buses


def _links(draft: ImportDraft) -> Links:
    engine, solution = draft.engine, draft.engine.dss.Solution
    controls = {line: control for line, (control, _) in draft.circuit.switch_controls.items()}
    settings = {
        "iterations": max(solution.MaxIterations(), solution.MaxControlIterations()),
        "pv_factors": engine.pv_factors(),
        "controls_off": engine.controls_off,
        "switch_controls": controls,
        "guards": draft.circuit.guards,
    }
    return Links.model_validate(settings | draft.links)


if __name__ == "__main__":
    gc.disable()  # nearly all that an import makes is in use until it ends
    serve(copy_model)
