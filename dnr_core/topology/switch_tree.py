"""Going from one state of the switches to another, one loop at a time."""

from collections.abc import Collection, Iterator

from dnr_core.model.connectivity import Connectivity, Groups
from dnr_core.topology.walks import breadth_first, path_up

Group = tuple[str, ...]
"""Switches between the same two blocks, which move together."""


class SwitchTree:
    """The blocks of a feeder as a tree from the sources, on the way to a radial `target`."""

    def __init__(
        self, connectivity: Connectivity, opened: Collection[str], target: Collection[str]
    ) -> None:
        feeder, block = connectivity.feeder, connectivity.blocks.find
        members: dict[tuple[str, str, bool, bool], list[str]] = {}
        for line in feeder.switches:
            one, other = sorted((block(line.from_bus), block(line.to_bus)))
            members.setdefault((one, other, line.id in target, line.id in opened), []).append(
                line.id
            )
        self._ends: dict[Group, tuple[str, str]] = {}
        self._to_close: list[Group] = []
        self._to_open: set[Group] = set()
        self.closing_loops: list[Group] = []  # closed now, though the feeder is fed without them
        links = []
        joined = Groups()
        # Those that stay closed come first, so that only the others can be found to close a loop.
        for (one, other, ends_open, is_open), names in sorted(
            members.items(), key=lambda x: x[0][2]
        ):
            self._ends[group := tuple(names)] = one, other
            if is_open:
                self._to_close += [group] * (not ends_open)
            elif joined.join(one, other):
                self._to_open.update([group] * ends_open)
                links.append((one, other, group))
            elif ends_open:
                self.closing_loops.append(group)
        self._above = breadth_first(links, [block(feeder.sources[0].bus)])

    def exchanges(self) -> Iterator[tuple[Group, Group]]:
        """Each switch that is still to close, with each that is to open on its loop."""
        for close in self._to_close:
            one, other = (set(path_up(self._above, end).values()) for end in self._ends[close])
            yield from ((close, each) for each in sorted((one ^ other) & self._to_open))

    def exchange(self, close: Group, open_: Group) -> None:
        cut_off, fed = self._ends[close]
        if open_ not in path_up(self._above, cut_off).values():
            cut_off, fed = fed, cut_off
        link = fed, close
        for block, group in path_up(self._above, cut_off).items():
            self._above[block], link = link, (block, group)
            if group == open_:
                break
        self._to_close.remove(close)
        self._to_open.remove(open_)
