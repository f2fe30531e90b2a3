"""Consistency checks on a whole feeder. Each raises an `InputError` that names the element."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dnr_core.errors import InputError
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.connectivity import Connectivity, label

if TYPE_CHECKING:
    from dnr_core.model.feeder import Feeder
    from dnr_core.model.wiring import Pairs

MAX_BUSES = 200_000


def check_feeder(feeder: "Feeder") -> None:
    check_size(feeder)
    check_unique_ids(feeder)
    check_nodes_exist(feeder)
    check_controls(feeder)
    check_protection(feeder)
    check_paths(feeder)


def check_size(feeder: "Feeder") -> None:
    if len(feeder.buses) > MAX_BUSES:
        raise InputError(f"{len(feeder.buses):,} buses are more than the limit of {MAX_BUSES:,}")


def check_unique_ids(feeder: "Feeder") -> None:
    families = {
        "buses": [bus.id for bus in feeder.buses],
        "sources": [source.bus for source in feeder.sources],
        "lines and regulators": [branch.id for branch in feeder.branches],
        "regulators": [regulator.id for regulator in feeder.regulators],
        "loads and ders": [load.id for load in feeder.loads] + [der.id for der in feeder.ders],
        "capacitors": [capacitor.id for capacitor in feeder.capacitors],
        "shunts": [shunt.id for shunt in feeder.shunts],
    }
    for family, ids in families.items():
        for repeated, count in Counter(ids).items():
            if count > 1:
                raise InputError(f"{repeated!r} is listed {count} times", place=family)


def check_nodes_exist(feeder: "Feeder") -> None:
    nodes_of = {bus.id: {0, *(bus.nodes or (1,))} for bus in feeder.buses}
    for bus in feeder.buses:
        if bool(bus.nodes) != bool(feeder.buses[0].nodes):
            raise InputError("give the nodes of every bus, or of none", place=f"bus {bus.id!r}")
        if bus.nodes and len(nodes_of[bus.id]) != len(bus.nodes) + 1:
            raise InputError("list each node once, and not ground", place=f"bus {bus.id!r}")
    two_ended: list[Line | Regulator] = [*feeder.lines, *feeder.regulators]
    for each in two_ended:
        if each.from_bus == each.to_bus:
            raise InputError(f"both ends are on bus {each.to_bus!r}", place=label(each))
    for kind, name, bus_id, nodes in _connections(feeder):
        if bus_id not in nodes_of:
            cause = f"bus {bus_id!r} is not among the buses"
        elif not nodes_of[bus_id].issuperset(nodes):
            cause = f"bus {bus_id!r} has no node {min(set(nodes) - nodes_of[bus_id])}"
        else:
            continue
        raise InputError(cause, place=f"{kind} {name!r}" if name else kind)


def check_controls(feeder: "Feeder") -> None:
    transformers = {each.id: each for each in feeder.transformers}
    tapped: set[str] = set()
    for regulator in feeder.regulators:
        if regulator.transformer is None:
            continue
        transformer, cause = transformers.get(regulator.transformer), ""
        if transformer is None:
            cause = f"transformer {regulator.transformer!r} is not among the transformers"
        elif transformer.id in tapped:
            cause = f"transformer {transformer.id!r} has a regulator already"
        elif unknown := set(regulator.parallel) - transformers.keys():
            cause = f"transformer {min(unknown)!r} is not among the transformers"
        elif regulator.winding > len(transformer.windings):
            cause = f"its transformer has no winding {regulator.winding}"
        elif not set(regulator.buses) <= set(transformer.buses):
            cause = "its two buses must be those of its transformer"
        elif isinstance(leg := regulator.sensed_leg, int) and not 1 <= leg <= len(
            regulator.sensed_across or transformer.windings[0].across
        ):
            cause = f"it has no leg {leg} to measure"
        if cause:
            raise InputError(cause, place=label(regulator))
        tapped.update((regulator.transformer, *regulator.parallel))
    buses_of = {branch.id: branch.buses for branch in feeder.branches}
    for bank in feeder.capacitors:
        if (control := bank.control) and control.branch:
            bus = control.bus or bank.bus
            if bus not in buses_of.get(control.branch, ()):
                cause = f"no line or transformer {control.branch!r} ends at bus {bus!r}"
                raise InputError(cause, place=label(bank))


def check_protection(feeder: "Feeder") -> None:
    buses_of = {branch.id: branch.buses for branch in feeder.branches}
    for device in feeder.protection:
        if device.branch not in buses_of:
            cause = f"the feeder has no line or transformer {device.branch!r}"
            raise InputError(cause, place=label(device))
        if device.bus not in (None, *buses_of[device.branch]):
            cause = f"{device.branch!r} does not end at bus {device.bus!r}"
            raise InputError(cause, place=label(device))


def check_paths(feeder: "Feeder") -> None:
    """A part may be dark today. One that no branch could ever feed is most likely a mistake."""
    today = Connectivity(feeder)
    today.check_regulators(feeder.open_today)
    if today.unfed_nodes(feeder.open_today):
        whole, known = Connectivity(feeder, ()), {bus.id for bus in feeder.buses if bus.cut_off}
        whole.refuse({node for node in whole.dark_nodes(()) if node[0] not in known}, ())


def _connections(feeder: "Feeder") -> Iterator[tuple[str, str, str, tuple[int, ...]]]:
    """(kind, id, bus, nodes) for every place at which an element touches a bus."""
    for source in feeder.sources:
        yield "sources", "", source.bus, ()
    for bus in feeder.buses:
        if bus.neutral:
            yield "bus", bus.id, bus.id, (bus.neutral,)
    for load in feeder.loads:
        yield "load", load.id, load.bus, _flat(load.across)
    for der in feeder.ders:
        yield "DER", der.id, der.bus, _flat(der.across)
    for bank in feeder.capacitors:
        yield "capacitor", bank.id, bank.bus, _flat(bank.across)
        if control := bank.control:
            nodes = _flat(control.across) + control.nodes
            yield "capacitor", bank.id, control.bus or bank.bus, nodes
            yield "capacitor", bank.id, control.override_bus or bank.bus, ()
    for shunt in feeder.shunts:
        yield "shunt", shunt.id, shunt.bus, shunt.across
    for line in feeder.lines:
        yield "line", line.id, line.from_bus, line.from_nodes
        yield "line", line.id, line.to_bus, line.to_nodes or line.from_nodes
    for transformer in feeder.transformers:
        for winding in transformer.windings:
            yield "transformer", transformer.id, winding.bus, _flat(winding.across)
    for each in feeder.regulators:
        yield "regulator", each.id, each.from_bus, ()
        yield "regulator", each.id, each.to_bus, ()
        yield "regulator", each.id, each.sensed_bus or each.to_bus, _flat(each.sensed_across)


def _flat(pairs: "Pairs") -> tuple[int, ...]:
    return sum(pairs, ())
