"""Which buses the sources reach, by which branches, and which open ties join them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from dnr_core.errors import InputError
from dnr_core.readers.feeders.opendss.branches import Branch, combined
from dnr_core.wording import listed


class MeshedError(InputError):
    """Two closed paths lead to the same phase of a bus."""


@dataclass
class Network:
    """`feeding` has the branch into each bus but the sources, upstream ones first."""

    nodes: dict[str, frozenset[int]]
    feeding: dict[str, Branch] = field(default_factory=dict)
    ties: list[Branch] = field(default_factory=list)
    merged: dict[str, str] = field(default_factory=dict)

    def bus(self, name: str) -> str:
        """What became of a bus of the model."""
        while name in self.merged:
            name = self.merged[name]
        return name

    def path(self, bus: str) -> list[str]:
        """The buses from here up to the source."""
        buses = [bus]
        while buses[-1] in self.feeding:
            buses.append(self.feeding[buses[-1]].from_bus)
        return buses

    def sides(self, first: str, second: str) -> tuple[list[str], list[str]]:
        """The buses fed on the way to each of two, after their paths part."""
        paths = self.path(first), self.path(second)
        shared = set(paths[0]) & set(paths[1])
        one, two = ([bus for bus in path[:-1] if bus not in shared] for path in paths)
        return one, two


def trace(
    branches: list[Branch],
    sources: dict[str, frozenset[int]],
    loaded: Collection[str],
    notes: list[str],
) -> Network:
    """`sources` has each source's phases; `loaded` are the buses with a load or a generator."""
    merged: dict[str, str] = {}
    while True:
        network = Network(dict(sources), merged=merged)
        branches = _renamed(branches, network)
        rejoining = _walk(network, _by_bus_pair(each for each in branches if each.closed))
        if rejoining:
            _merge_phase_paths(network, rejoining)
        elif spare := _spare_end(network, branches, loaded):
            branches = [replace(b, closed=True, locked=True) if b in spare else b for b in branches]
            notes.append(
                f"{listed(name for each in spare for name in each.elements)}: taken as closed and "
                "locked, so that a tie that is open at both ends is switched at its other end."
            )
        else:
            break
    if merged:
        notes.append(f"Buses that carry single phases side by side are merged: {listed(merged)}.")
    ties = _by_bus_pair(each for each in branches if not each.closed)
    network.ties = [each for each in ties if {each.from_bus, each.to_bus} <= network.nodes.keys()]
    return network


def _renamed(branches: list[Branch], network: Network) -> list[Branch]:
    if not network.merged:
        return branches
    bus = network.bus
    renamed = (
        replace(
            each,
            from_bus=bus(each.from_bus),
            to_bus=bus(each.to_bus),
            changers=tuple(replace(c, regulated_bus=bus(c.regulated_bus)) for c in each.changers),
        )
        for each in branches
    )
    return [each for each in renamed if each.from_bus != each.to_bus]


def _by_bus_pair(branches: Iterable[Branch]) -> list[Branch]:
    groups = defaultdict(list)
    for branch in branches:
        groups[frozenset((branch.from_bus, branch.to_bus))].append(branch)
    return [combined(group) for group in groups.values()]


def _touching(branches: Iterable[Branch]) -> dict[str, list[Branch]]:
    touching = defaultdict(list)
    for branch in branches:
        touching[branch.from_bus].append(branch)
        touching[branch.to_bus].append(branch)
    return touching


def _walk(network: Network, branches: list[Branch]) -> list[Branch]:
    """Follow each phase from the sources. Returns the branches that bring a bus further phases."""
    touching, walked = _touching(branches), set()
    queue, rejoining = list(network.nodes), []
    for bus in queue:
        for each in touching[bus]:
            if id(each) in walked or not network.nodes[bus] & each.leaving(bus).from_nodes:
                continue
            walked.add(id(each))
            branch = each.leaving(bus)
            beyond, present = branch.to_bus, network.nodes.get(branch.to_bus)
            if present is None:
                network.feeding[beyond] = branch
            elif present & branch.to_nodes or beyond not in network.feeding:
                raise _meshed(network, branch)
            else:
                rejoining.append(branch)
            network.nodes[beyond] = branch.to_nodes | (present or frozenset())
            queue.append(beyond)
    return rejoining


def _meshed(network: Network, branch: Branch) -> MeshedError:
    one, two = network.sides(branch.from_bus, branch.to_bus)
    loop = [branch, *(network.feeding[bus] for bus in one + two)]
    switches = [each.elements[0] for each in loop if each.switch]
    advice = f"one of {listed(switches)}" if switches else "a line on that path"
    return MeshedError(
        "the network is meshed: this closes a loop or joins two sources. Only radial feeders can "
        f"be planned, so open {advice}",
        place=branch.elements[0],
    )


def _merge_phase_paths(network: Network, rejoining: list[Branch]) -> None:
    """Phases that part and meet again become one path: pair off their buses."""
    touched: set[str] = set()
    for branch in rejoining:
        one, two = network.sides(branch.from_bus, network.feeding[branch.to_bus].from_bus)
        if touched.intersection(one + two):
            continue
        touched.update(one + two)
        if network.path(branch.from_bus)[-1] != network.path(branch.to_bus)[-1]:
            raise _meshed(network, branch)
        if len(one) == len(two):
            network.merged.update(zip(one, two, strict=True))
            continue
        longer, last = (
            (one, branch) if len(one) > len(two) else (two, network.feeding[branch.to_bus])
        )
        lines = [
            each for each in (last, *map(network.feeding.get, longer)) if each and not each.rated_kv
        ]
        if not lines or branch.to_bus in longer:
            raise _meshed(network, branch)
        shortest = min(lines, key=lambda each: (each.switch, abs(each.impedance_ohm)))
        gone, kept = shortest.to_bus, shortest.from_bus
        network.merged.update([(kept, gone) if shortest is last else (gone, kept)])


def _spare_end(network: Network, branches: list[Branch], loaded: Collection[str]) -> list[Branch]:
    """One open end of each dead, unloaded section that lies between live buses."""
    dead = _touching(
        each for each in branches if not {each.from_bus, each.to_bus} <= network.nodes.keys()
    )
    seen, spare = set(network.nodes), []
    for start in list(dead):
        section, ends = [] if start in seen else [start], []
        seen.add(start)
        for bus in section:
            for branch in dead[bus]:
                beyond = branch.leaving(bus).to_bus
                if beyond in network.nodes and not branch.closed:
                    ends.append((beyond, branch))
                elif beyond not in seen and branch.closed:
                    seen.add(beyond)
                    section.append(beyond)
        if len({bus for bus, _ in ends}) > 1 and not any(bus in loaded for bus in section):
            spare += [branch for bus, branch in ends if bus == ends[0][0]]
    return spare
