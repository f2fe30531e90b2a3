"""Consistency checks on a whole feeder. Each raises an `InputError` that names the element."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from dnr_core.errors import InputError

if TYPE_CHECKING:
    from dnr_core.model.feeder import Feeder, Line, Regulator

MAX_BUSES = 200_000


def check_feeder(feeder: "Feeder") -> None:
    check_size(feeder)
    check_unique_ids(feeder)
    check_buses_exist(feeder)
    check_radial(feeder, {line.id for line in feeder.lines if line.switch == "open"})


def check_size(feeder: "Feeder") -> None:
    if len(feeder.buses) > MAX_BUSES:
        raise InputError(f"{len(feeder.buses):,} buses are more than the limit of {MAX_BUSES:,}")


def check_unique_ids(feeder: "Feeder") -> None:
    families = {
        "buses": [bus.id for bus in feeder.buses],
        "sources": [source.bus for source in feeder.sources],
        "lines and regulators": [branch.id for branch in _branches(feeder)],
        "loads and ders": [load.id for load in feeder.loads] + [der.id for der in feeder.ders],
        "capacitors": [capacitor.id for capacitor in feeder.capacitors],
    }
    for family, ids in families.items():
        for repeated, count in Counter(ids).items():
            if count > 1:
                raise InputError(f"{repeated!r} is listed {count} times", place=family)


def check_buses_exist(feeder: "Feeder") -> None:
    known = {bus.id for bus in feeder.buses}
    uses = [("sources", source.bus) for source in feeder.sources]
    uses += [(f"load {load.id!r}", load.bus) for load in feeder.loads]
    uses += [(f"DER {der.id!r}", der.bus) for der in feeder.ders]
    uses += [(f"capacitor {bank.id!r}", bank.bus) for bank in feeder.capacitors]
    for branch in _branches(feeder):
        if branch.from_bus == branch.to_bus:
            raise InputError(f"both ends are on bus {branch.to_bus!r}", place=_label(branch))
        uses += [(_label(branch), branch.from_bus), (_label(branch), branch.to_bus)]
    for place, bus in uses:
        if bus not in known:
            raise InputError(f"bus {bus!r} is not among the buses", place=place)


def check_radial(feeder: "Feeder", open_switches: Collection[str]) -> None:
    """With these switches open: no loop, no island, and no regulator fed from its `to` side."""
    touching: dict[str, list[Line | Regulator]] = {bus.id: [] for bus in feeder.buses}
    for branch in _branches(feeder):
        if branch.id not in open_switches:
            touching[branch.from_bus].append(branch)
            touching[branch.to_bus].append(branch)
    fed_by = {source.bus: "" for source in feeder.sources}
    queue = list(fed_by)
    for bus in queue:
        for branch in touching[bus]:
            if branch.id == fed_by[bus]:
                continue
            beyond = branch.to_bus if branch.from_bus == bus else branch.from_bus
            if beyond in fed_by:
                raise InputError(
                    "the network is meshed: this closes a loop or joins two sources. "
                    "Only radial feeders can be planned, so open a switch on that path",
                    place=_label(branch),
                )
            fed_by[beyond] = branch.id
            queue.append(beyond)
    if islanded := [bus.id for bus in feeder.buses if bus.id not in fed_by]:
        raise InputError(
            f"it is islanded: no closed path leads to a source ({len(islanded)} such buses)",
            place=f"bus {islanded[0]!r}",
        )
    for regulator in feeder.regulators:
        if fed_by[regulator.to_bus] != regulator.id:
            raise InputError("it is fed from its `to` side", place=_label(regulator))


def _branches(feeder: "Feeder") -> Iterable["Line | Regulator"]:
    return (*feeder.lines, *feeder.regulators)


def _label(branch: "Line | Regulator") -> str:
    return f"{type(branch).__name__.lower()} {branch.id!r}"
