"""Bring the model to a solution in normal operation, and read the engine's figures for it."""

from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.opendss.engine import PROTECTION, Engine
from dnr_core.opendss.syntax import one_word
from dnr_core.readers.feeders.opendss.circuit import ROOT_3
from dnr_core.readers.feeders.opendss.network import Network
from dnr_core.wording import listed

MORE_TRIES = 3
FAULT_AMPS = 1e-3
DEAD_SHARE = 0.05  # of a source's voltage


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
        loss_kw += circuit.drawn_kva(name).real if dss.PDElements.IsShunt() else 0
    voltages_pu = {}
    for bus, numbers in network.numbers.items():
        for node, number in numbers.items():
            pu = circuit.volts[bus][node] * ROOT_3 / (1000 * network.kv[bus])
            voltages_pu[f"{bus}.{number}"] = (pu.real, pu.imag)
    served_kw = sum(circuit.drawn_kva(name).real for name in circuit.properties("load"))
    return {"loss_kw": loss_kw, "served_kw": served_kw, "voltages_pu": voltages_pu}
