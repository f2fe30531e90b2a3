"""The import's task: solve the model in the engine, and copy its elements into our format."""

import gc
from collections import Counter
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.opendss.engine import PROTECTION, Engine, serve
from dnr_core.opendss.links import Links
from dnr_core.opendss.syntax import one_word
from dnr_core.readers.feeders.network_shape import refuse_transmission
from dnr_core.readers.feeders.opendss import branches, loads, regulators, shunts, ties
from dnr_core.readers.feeders.opendss.circuit import ROOT_3, EngineCircuit
from dnr_core.readers.feeders.opendss.coverage import note_what_is_not_modelled
from dnr_core.readers.feeders.opendss.draft import Element, ImportDraft
from dnr_core.readers.feeders.opendss.inverters import add_inverters
from dnr_core.readers.feeders.opendss.network import Network
from dnr_core.wording import listed

MORE_TRIES = 3
FAULT_AMPS = 1e-3
DEAD_SHARE = 0.05  # of a source's voltage
SUBTRANSMISSION_KV = 40


def solve_model(engine: Engine, statements: list[list[Any]]) -> tuple[list[str], list[str]]:
    """Returns the commands that we gave after the model's own, and the notes."""
    engine.load(statements)
    settled, commands, notes = engine.solve(), [], []
    if not engine.converged and (isolated := _isolated(engine)):
        # A section with no source and no path to ground makes the engine's matrix singular.
        commands += [f"disable {one_word(name)}" for name in isolated]
        engine.load((text, "", 0) for text in commands)
        settled = engine.solve()
    for _ in range(MORE_TRIES):  # an InvControl takes many rounds after each tap
        settled = settled or not engine.converged or engine.solve()
    if not engine.converged:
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
    if devices := [name for kind in PROTECTION for name in engine.names(kind)]:
        notes.append(f"Protection keeps its state, and never trips: {listed(devices)}.")
    if not settled:
        notes.append("The model's controls never settle; their last state was taken.")
    return commands, notes


def _isolated(engine: Engine) -> list[str]:
    topology = engine.dss.Topology
    names = [*topology.AllIsolatedBranches(), *topology.AllIsolatedLoads()]
    return [name.lower() for name in names if "." in name and engine.element(name).Enabled()]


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


def solved_figures(network: Network) -> dict[str, Any]:
    """The loss, the load, and each node's voltage in pu by our name for it."""
    circuit, dss = network.circuit, network.circuit.engine.dss
    loss_kw = circuit.engine.loss_kw
    for name in circuit.properties("reactor"):  # the engine counts no loss in a shunt
        dss.PDElements.Name(name)
        loss_kw += circuit.drawn_kva[name].sum().real if dss.PDElements.IsShunt() else 0
    voltages_pu = {}
    for bus, numbers in network.numbers.items():
        for node, number in numbers.items():
            pu = circuit.volts[bus][node] * ROOT_3 / (1000 * network.kv[bus])
            voltages_pu[f"{bus}.{number}"] = (pu.real, pu.imag)
    served_kw = sum(circuit.drawn_kva[name].sum().real for name in circuit.properties("load"))
    return {"loss_kw": loss_kw, "served_kw": served_kw, "voltages_pu": voltages_pu}


def copy_model(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    """The feeder and its links as plain data, the engine's own figures, and our commands to it."""
    commands, notes = solve_model(engine, request["statements"])
    draft = _survey(engine, commands)
    looped = ties.lock_unsafe(draft) | ties.describe_loops(draft)
    figures = solved_figures(draft.network)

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
    loads.add_generators(draft)
    draft.lists["buses"][:0] = _buses(draft)
    note_what_is_not_modelled(draft)
    rating_notes = branches.keep_usable_ratings(draft, looped)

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


def _survey(engine: Engine, commands: list[str]) -> ImportDraft:
    """Also closes one end of each tie that is open at both, and adds that to `commands`."""
    closed: list[str] = []
    while True:
        circuit = EngineCircuit(engine)
        ties.open_stubs(circuit)
        network = Network(circuit)
        spare = [name for name in ties.spare_ends(network) if name not in closed]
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
    return draft


def _buses(draft: ImportDraft) -> list[Element]:
    """No limits apply inside a substation, where no one is served, or where no phase is."""
    network = draft.network
    onward = Counter(edge.beyond(bus) for bus, edge in network.feeding.items())
    primaries = {regulator["from"] for regulator in draft.lists["regulators"]}
    buses = []
    for bus, kv in network.kv.items():
        numbers, phases = network.numbers[bus], len(network.phases(bus))
        at_substation = bus not in network.feeding or network.feeding[bus].units
        regulator_only = bus in primaries and onward[bus] == 1 and at_substation
        exempt = bus not in draft.circuit.loaded and (kv > SUBTRANSMISSION_KV or regulator_only)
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
