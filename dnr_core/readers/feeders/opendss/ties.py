"""Open ties: the `*_OPEN` stubs, and the locks that keep every allowed topology on its phases."""

import cmath
import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from dnr_core.opendss.voltages import Voltages
from dnr_core.readers.feeders.opendss.branches import Branch
from dnr_core.readers.feeders.opendss.lines import SeriesElement
from dnr_core.readers.feeders.opendss.network import Network
from dnr_core.wording import listed

MAX_ANGLE_DEGREES = 25  # a delta-wye transformer on one side shifts by 30
_STUB = re.compile(r"(.+)_open\d*")


def open_stubs(
    branches: list[Branch], elements: list[SeriesElement], loaded: Collection[str]
) -> tuple[list[Branch], dict[str, tuple[int, str]]]:
    """A line to a dead end named `X_OPEN` is an open tie to X. Also gives each one's real end."""
    pairs = {frozenset((each.from_bus, each.to_bus)) for each in branches}
    neighbours = Counter(bus for pair in pairs for bus in pair)
    stubs, real_bus = {}, {}
    for element in elements:
        for number, (bus, nodes) in enumerate(element.ends, start=1):
            match = _STUB.fullmatch(bus)
            if not match or neighbours[bus] != 1 or bus in loaded:
                continue
            if match[1] in neighbours and match[1] not in (end.bus for end in element.ends):
                stubs[element.name] = (number, ".".join([match[1], *map(str, nodes)]))
                real_bus[bus] = match[1]
    tied = [
        replace(
            each,
            from_bus=real_bus.get(each.from_bus, each.from_bus),
            to_bus=real_bus.get(each.to_bus, each.to_bus),
            closed=False,
            switch=True,
        )
        if each.elements[0] in stubs
        else each
        for each in branches
    ]
    return tied, stubs


def lock_unsafe(network: Network, voltages: Voltages, notes: list[str]) -> set[str]:
    """Lock what could feed a section through fewer phases than it has, or out of phase.

    A tie's loop may be opened only at a switch whose phases the whole loop carries. Ties with
    more phases go first, and keep the switches on their loops. Returns the buses on usable loops.
    """
    in_use: set[str] = set()
    mismatched, too_few, held = [], [], []
    for at, tie in sorted(enumerate(network.ties), key=lambda entry: -entry[1].phases):
        if tie.locked:
            continue
        if not _in_phase(tie, network, voltages):
            mismatched.append(tie.elements[0])
            network.ties[at] = replace(tie, locked=True)
            continue
        one, two = network.sides(tie.from_bus, tie.to_bus)
        loop = {bus: network.feeding[bus] for bus in one + two}
        carried = min(each.phases for each in (tie, *loop.values()))
        switches = {bus for bus, each in loop.items() if each.switch and not each.locked}
        unsafe = {bus for bus in switches if loop[bus].phases > carried}
        weak = any(each.phases > carried for each in loop.values())
        if unsafe & in_use or (weak and unsafe == switches):
            too_few.append(tie.elements[0])
            network.ties[at] = replace(tie, locked=True)
            continue
        in_use.update(loop)
        for bus in sorted(unsafe):
            held.append(loop[bus].elements[0])
            network.feeding[bus] = replace(loop[bus], locked=True)
    for names, text in (
        (mismatched, "Locked open, as their two sides differ in phase or voltage level"),
        (too_few, "Locked open, as they would feed a section through fewer phases than it has"),
        (held, "Locked closed, as only a tie with fewer phases could feed their sections"),
    ):
        if names:
            notes.append(f"{text}: {listed(names)}.")
    return in_use


def _in_phase(tie: Branch, network: Network, voltages: Voltages) -> bool:
    start, finish = tie.from_bus, tie.to_bus
    if not (tie.from_nodes <= network.nodes[start] and tie.to_nodes <= network.nodes[finish]):
        return False
    if not (voltages.is_live(start) and voltages.is_live(finish)):
        return tie.from_nodes == tie.to_nodes
    if not 0.7 < voltages.level_kv(start) / voltages.level_kv(finish) < 1.4:
        return False
    for near, far in zip(sorted(tie.from_nodes), sorted(tie.to_nodes), strict=False):
        turn = voltages.phasor(start, near) * voltages.phasor(finish, far).conjugate()
        if abs(math.degrees(cmath.phase(turn))) > MAX_ANGLE_DEGREES:
            return False
    return True
