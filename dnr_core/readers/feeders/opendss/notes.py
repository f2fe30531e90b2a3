"""Import notes on what the reduction merged, assumed or left out."""

from collections.abc import Collection, Iterator

from dnr_core.opendss.engine import Engine
from dnr_core.readers.feeders.opendss.assembly import Assembly
from dnr_core.readers.feeders.opendss.branches import Branch
from dnr_core.readers.feeders.opendss.injections import (
    FIXED_KINDS,
    IDLE_KVA,
    Injection,
    has_own_kvar_model,
)
from dnr_core.readers.feeders.opendss.network import Network
from dnr_core.wording import counted, listed


def branch_notes(
    branches: list[Branch], network: Network, assembly: Assembly, stubs: Collection[str]
) -> Iterator[str]:
    kept = [*network.feeding.values(), *network.ties]
    regulators = [each for each in kept if each.changers]
    dead = [
        each.elements[0]
        for each in branches
        if not {network.bus(each.from_bus), network.bus(each.to_bus)} <= network.nodes.keys()
    ]
    laterals = sum(each.phases < 3 for each in kept)
    if laterals:
        yield (
            f"What has one or two phases ({counted(laterals, 'element')}) became its balanced "
            "equivalent, with the same loss and drop. Unbalance between phases is not modelled."
        )
    banks = [
        f"{each.elements[0]} ({len(each.elements)})" for each in kept if len(each.elements) > 1
    ]
    partial = [
        each.elements[0]
        for each in regulators
        if sum(c.phases for c in each.changers) < each.phases
    ]
    yield from _named("Units between the same two buses are merged, under the first name", banks)
    if regulators:
        yield (
            "Each regulator bank has the mean of its units' solved taps, set points and line-drop "
            "compensation. It is local, unless its control is off or may not move the tap. No plan "
            "feeds a regulator backwards."
        )
    yield from _named("These regulate only some phases of their line, but here act on all", partial)
    yield from _named(
        "Fed backwards and not reversible, so fixed at the solved tap", assembly.backward
    )
    jumpers = [name for each in kept for name in each.jumpers]
    yield from _named("Locked closed, as they carry other phases past a regulator", jumpers)
    yield from _named("Read as open ties, as they end at a bus named *_OPEN", stubs)
    yield from _named("Left out, as no source reaches one or both of their ends", dead)
    if assembly.beside:
        yield (
            f"Added {counted(len(assembly.beside), 'bus')} named `... inner`, inside sources and "
            "regulators."
        )


def transformer_notes(engine: Engine, branches: list[Branch]) -> list[str]:
    used = {each.elements[0] for each in branches}
    unused = [name for name in engine.names("transformer") if name not in used]
    return _named("Left out, as they are disabled, open or on one bus", unused)


def injection_notes(
    engine: Engine, standing: dict[str, list[Injection]], assembly: Assembly
) -> Iterator[str]:
    loads, pvs = standing["load"], standing["pvsystem"]
    if (multiplier := engine.dss.Solution.LoadMult()) != 1:
        yield f"The loads include the model's multiplier of {multiplier:g}."
    if own := sum(has_own_kvar_model(load.properties) for load in loads):
        yield f"For {counted(own, 'load')}, kvar follows the voltage as kW does, unlike in OpenDSS."
    yield from _named(
        "Rated far from their bus's voltage, so taken as the impedance that OpenDSS makes of them",
        assembly.misrated,
    )
    if pvs:
        yield (
            "Each PV system can absorb its kvarMaxAbs, or else 44 % of its kVA, but no more than "
            "its kVA leaves at full output."
        )
    tight = [der["id"] for der in assembly.lists["ders"] if der["kvar"] == 0]
    yield from _named("With no kVA to spare, so their curves can do nothing", tight)
    reactive = [pv.name for pv in pvs if abs(pv.drawn_kva.imag) > 0.01 * pv.properties["kva"]]
    yield from _named("At unity power factor in the baseline, unlike in the model", reactive)
    fixed = [unit for kind in FIXED_KINDS for unit in standing[kind]]
    running = [unit.name for unit in fixed if abs(unit.drawn_kva) > IDLE_KVA]
    yield from _named("Kept at their solved kW and kvar all day, among the loads", running)
    units = fixed + standing["capacitor"]
    idle = [unit.name for unit in units if abs(unit.drawn_kva) <= IDLE_KVA]
    yield from _named("Left out, as they are off in the solved model", idle)
    if controls := engine.properties("capcontrol"):
        yield (
            f"Capacitors stay as solved all day, without the model's "
            f"{counted(len(controls), 'capacitor control')}."
        )


def _named(text: str, names: Collection[str]) -> list[str]:
    return [f"{text}: {listed(names)}."] if names else []
