"""The import's task: solve the model in the engine, and reduce it to a single-phase equivalent."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.opendss.engine import Engine, serve
from dnr_core.opendss.links import Links
from dnr_core.opendss.voltages import ROOT_3, Gauge, Voltages
from dnr_core.readers.feeders.network_shape import refuse_transmission
from dnr_core.readers.feeders.opendss.assembly import Assembly
from dnr_core.readers.feeders.opendss.branches import Branch
from dnr_core.readers.feeders.opendss.injections import FIXED_KINDS, IDLE_KVA, Injection, injections
from dnr_core.readers.feeders.opendss.lines import line_branches, series_elements
from dnr_core.readers.feeders.opendss.network import MeshedError, Network, trace
from dnr_core.readers.feeders.opendss.notes import branch_notes, injection_notes, transformer_notes
from dnr_core.readers.feeders.opendss.ties import lock_unsafe, open_stubs
from dnr_core.readers.feeders.opendss.transformers import transformer_branches
from dnr_core.wording import counted, listed

MAX_ISLANDED_SHARE = 0.1
SUBTRANSMISSION_KV = 40
_KINDS = ("vsource", "load", "pvsystem", "capacitor", "reactor", *FIXED_KINDS)

Standing = dict[str, list[Injection]]


def reduce_model(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    """The native feeder as plain data, its links, and the engine's own figures."""
    notes = _solve(engine, request["statements"])
    voltages, loss_kw, base_kv = Voltages(engine), engine.loss_kw, _voltage_bases(engine)
    unbalance_kw = _unbalance_loss_kw(engine)
    standing = {kind: injections(engine, kind, voltages) for kind in _KINDS}
    loaded = {each.bus for kind in ("load", "pvsystem", *FIXED_KINDS) for each in standing[kind]}
    controls, elements = _switch_controls(engine), series_elements(engine)
    branches = transformer_branches(engine, voltages)
    locks = {line: locked for line, (_, locked) in controls.items()}
    branches += line_branches(engine, elements, voltages, locks)
    branches, stubs = open_stubs(branches, elements, loaded)
    network = _trace(branches, standing["vsource"], loaded, base_kv, notes)
    looped = lock_unsafe(network, voltages, notes)
    standing = _without_islands(standing, network, notes)

    load_kva = sum(abs(each.drawn_kva) for each in standing["load"] + standing["pvsystem"])
    assembly = Assembly(network, voltages, base_kv, load_kva)
    _assemble(assembly, standing, engine.dss.Solution.LoadMult())
    notes += branch_notes(branches, network, assembly, stubs)
    notes += transformer_notes(engine, branches)
    notes += injection_notes(engine, standing, assembly)
    solution = engine.dss.Solution
    real_buses = [bus for bus in network.nodes if "." not in bus]
    links = Links(
        nodes={bus: tuple(sorted(network.nodes[bus])) for bus in real_buses},
        delta_buses=frozenset(assembly.delta_buses),
        floating_buses=frozenset(b for b in real_buses if voltages.floats(b, network.nodes[b])),
        stubs=stubs,
        iterations=max(solution.MaxIterations(), solution.MaxControlIterations()),
        pv_factors=engine.pv_factors(),
        controls_off=engine.controls_off,
        switch_controls={line: control for line, (control, _) in controls.items()},
        **assembly.links,
    )
    buses = _buses(assembly, {network.bus(bus) for bus in loaded}, request["coordinates"])
    checked_kv = {bus["id"]: bus["kv"] for bus in buses if bus["check_voltage"]}
    for source in assembly.lists["sources"]:
        checked_kv.pop(source["bus"], None)
    phases_pu = Gauge(voltages.names, checked_kv, links).read_pu(voltages.solved)
    limits_pu = (engine.dss.Settings.NormVminpu(), engine.dss.Settings.NormVmaxpu())
    return {
        "feeder": {"name": engine.dss.Circuit.Name(), "voltage_limits_pu": limits_pu}
        | {"buses": buses, **assembly.lists, "notes": notes},
        "links": links.model_dump(mode="json"),
        "looped": sorted(looped),
        "loss_kw": loss_kw,
        "unbalance_kw": unbalance_kw,
        "served_kw": sum(load.drawn_kva.real for load in standing["load"]),
        "voltages_pu": [phases_pu.min(), phases_pu.max()] if phases_pu.size else None,
    }


def _solve(engine: Engine, statements: list[list[Any]]) -> list[str]:
    engine.load(statements)
    settled = engine.solve()
    if not engine.converged:
        raise InputError(
            "the model does not solve: OpenDSS's own power flow diverges. Check its load sizes, "
            "voltage ratings and generator models in OpenDSS first"
        )
    if engine.properties("fault"):
        raise InputError("the model has a Fault in it; disable that to plan normal operation")
    return [] if settled else ["The model's controls never settle; their last state was taken."]


def _unbalance_loss_kw(engine: Engine) -> float:
    """The loss by negative- and zero-sequence currents in the three-phase lines."""
    loss_kw = 0.0
    for name in engine.names("line"):
        element = engine.element(name)
        if element.Enabled() and element.NumPhases() == 3:
            by_terminal = np.reshape(element.SeqPowers(), (2, 3, 2))  # terminal, sequence, P and Q
            loss_kw += by_terminal[:, (0, 2), 0].sum()
    return loss_kw


def _voltage_bases(engine: Engine) -> dict[str, float]:
    bases = {}
    for at, bus in enumerate(engine.dss.Circuit.AllBusNames()):
        engine.dss.Circuit.SetActiveBusi(at)
        bases[bus] = engine.dss.Bus.kVBase() * ROOT_3
    return bases


def _switch_controls(engine: Engine) -> dict[str, tuple[str, bool]]:
    """The control that holds each line's state, and whether it is locked."""
    controls = {}
    for kind in ("fuse", "recloser", "relay", "swtcontrol"):
        for name, control in engine.properties(kind).items():
            if kind == "swtcontrol" or "open" in str(control.get("state")):
                controls[str(control["switchedobj"]).lower()] = (name, bool(control.get("lock")))
    return controls


def _trace(
    branches: list[Branch],
    sources: list[Injection],
    loaded: set[str],
    base_kv: dict[str, float],
    notes: list[str],
) -> Network:
    if not sources:
        raise InputError("the model has no enabled voltage source")
    phases: dict[str, frozenset[int]] = defaultdict(frozenset)
    for source in sources:
        phases[source.bus] |= source.nodes
    try:
        return trace(branches, dict(phases), loaded, notes)
    except MeshedError:
        pairs = {frozenset((each.from_bus, each.to_bus)) for each in branches if each.closed}
        refuse_transmission([kv or sources[0].rated_kv for kv in base_kv.values()], len(pairs), 0)
        raise


def _without_islands(standing: Standing, network: Network, notes: list[str]) -> Standing:
    fed: Standing = defaultdict(list)
    cut_off: list[Injection] = []
    for kind, units in standing.items():
        for unit in units:
            (fed[kind] if network.bus(unit.bus) in network.nodes else cut_off).append(unit)
    lost = [each for each in cut_off if each.name.startswith("load.")]
    lost_kw, all_kw = (
        sum(abs(each.properties["kw"]) for each in x) for x in (lost, standing["load"])
    )
    if lost_kw > MAX_ISLANDED_SHARE * all_kw:
        raise InputError(
            f"it is islanded: no closed path leads from a source to {counted(len(lost), 'load')} "
            f"with {lost_kw:,.0f} of the model's {all_kw:,.0f} kW",
            place=f"{lost[0].name} at bus {lost[0].bus!r}",
        )
    if cut_off:
        notes.append(
            f"Left out as islanded, with {lost_kw:,.1f} kW of load: "
            f"{listed(each.name for each in cut_off)}."
        )
    if not fed["load"] and not fed["pvsystem"]:
        raise InputError("the model has no loads; is this its master file?")
    return fed


def _assemble(assembly: Assembly, standing: Standing, load_multiplier: float) -> None:
    for bus in dict.fromkeys(each.bus for each in standing["vsource"]):
        assembly.add_source([each for each in standing["vsource"] if each.bus == bus])
    assembly.add_branches()
    for load in standing["load"]:
        assembly.add_load(load, load_multiplier)
    for pv in standing["pvsystem"]:
        if min(pv.properties["pmpp"], pv.properties["kva"]) > 0:
            assembly.add_pv(pv)
    for kind in (*FIXED_KINDS, "capacitor", "reactor"):
        add = assembly.add_fixed if kind in FIXED_KINDS else assembly.add_shunt
        for unit in standing[kind]:
            if abs(unit.drawn_kva) > IDLE_KVA:
                add(unit)


def _buses(
    assembly: Assembly, loaded: set[str], coordinates: dict[str, list[float]]
) -> list[dict[str, Any]]:
    """No limits apply inside equipment, or above distribution voltage where no one is served."""
    network = assembly.network
    fed = Counter(branch.from_bus for branch in network.feeding.values())
    primaries = {each.from_bus for each in network.feeding.values() if each.changers}
    buses = []
    for bus, kv in assembly.kv.items():
        at_substation = bus not in network.feeding or network.feeding[bus].rated_kv
        regulator_only = bus in primaries and fed[bus] == 1 and at_substation
        exempt = "." in bus or (bus not in loaded and (kv > SUBTRANSMISSION_KV or regulator_only))
        x, y = coordinates.get(assembly.beside.get(bus, bus), (None, None))
        buses.append({"id": bus, "kv": kv, "x": x, "y": y, "check_voltage": not exempt})
    return buses


if __name__ == "__main__":
    serve(reduce_model)
