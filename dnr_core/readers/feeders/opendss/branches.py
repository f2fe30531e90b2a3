"""A series element as a single-phase equivalent, and how several between two buses combine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dnr_core.opendss.links import RegulatorUnit


@dataclass(frozen=True)
class TapChanger:
    """One RegControl. Voltages are kV line to line; the compensator is in ohms for one phase."""

    unit: RegulatorUnit
    regulated_bus: str
    gain: float
    automatic: bool
    reference_kv: float
    band_kv: float
    compensator_ohm: complex
    phases: int
    backward: "TapChanger | None" = None  # how a reversible one acts when fed from that bus


@dataclass(frozen=True)
class Branch:
    """Ohms, the shunt and the rating are referred to the `from` side.

    A branch on n phases has the impedance that gives its real loss and drop when its whole power
    is spread over three. `turns` is the `to` voltage over the `from` voltage, without the taps of
    `changers`.
    """

    elements: tuple[str, ...]
    from_bus: str
    to_bus: str
    from_nodes: frozenset[int]
    to_nodes: frozenset[int]
    impedance_ohm: complex
    phases: int
    shunt_kva_per_kv2: complex = 0j  # drawn
    rating_kva_per_kv: float | None = None
    turns: float = 1.0
    rated_kv: tuple[float, float] | None = None  # a transformer's windings
    delta: tuple[bool, bool] = (False, False)
    changers: tuple[TapChanger, ...] = ()
    closed: bool = True
    switch: bool = False
    locked: bool = False
    jumpers: tuple[str, ...] = ()  # switches that carry the other phases past a regulator

    def leaving(self, bus: str) -> "Branch":
        """The same branch, with this bus as its `from` end."""
        if bus == self.from_bus:
            return self
        return replace(
            self,
            from_bus=self.to_bus,
            to_bus=self.from_bus,
            from_nodes=self.to_nodes,
            to_nodes=self.from_nodes,
            impedance_ohm=self.impedance_ohm * self.turns**2,
            shunt_kva_per_kv2=self.shunt_kva_per_kv2 / self.turns**2,
            rating_kva_per_kv=self.rating_kva_per_kv and self.rating_kva_per_kv / self.turns,
            turns=1 / self.turns,
            rated_kv=self.rated_kv and self.rated_kv[::-1],
            delta=self.delta[::-1],
        )


def combined(branches: Sequence[Branch]) -> Branch:
    """Branches between the same two buses, as one."""
    if len(branches) == 1:
        return branches[0]
    units = [each.leaving(branches[0].from_bus) for each in branches]
    windings = [each for each in units if each.rated_kv]
    # In a bank with one centre-tapped unit, the others have the bank's real ratio.
    leader = max(windings, key=lambda each: round(each.turns, 3), default=units[0])
    alike = [each for each in windings if abs(each.turns / leader.turns - 1) < 0.12]
    groups = _on_same_phases(units)
    phases = min(3, sum(group[0].phases for group in groups))
    ratings = [each.rating_kva_per_kv for each in windings or units]
    changers = tuple(changer for each in units for changer in each.changers)
    passing = [each for each in units if not each.rated_kv] if windings else []
    open_delta = len(windings) == 2 and all(each.phases == 1 and each.delta[1] for each in windings)
    return replace(
        leader,
        elements=tuple(name for each in windings or units for name in each.elements),
        from_nodes=frozenset().union(*(each.from_nodes for each in units)),
        to_nodes=frozenset().union(*(each.to_nodes for each in units)),
        # Each unit of an open delta carries the whole power over the root of three.
        impedance_ohm=sum(each.impedance_ohm for each in windings) / 3
        if open_delta
        else _shared_impedance(groups),
        phases=3 if open_delta else phases,
        shunt_kva_per_kv2=sum(each.shunt_kva_per_kv2 for each in units),
        rating_kva_per_kv=None if None in ratings or passing else sum(filter(None, ratings)),
        turns=sum(each.turns for each in alike) / len(alike) if alike else 1.0,
        changers=changers,
        switch=all(each.switch for each in units),
        locked=any(each.locked for each in units),
        jumpers=tuple(name for each in passing if each.switch for name in each.elements),
    )


def _on_same_phases(units: list[Branch]) -> list[list[Branch]]:
    groups: dict[tuple[frozenset[int], frozenset[int]], list[Branch]] = {}
    for unit in units:
        groups.setdefault((unit.from_nodes, unit.to_nodes), []).append(unit)
    return list(groups.values())


def _shared_impedance(groups: list[list[Branch]]) -> complex:
    """Units on the same phases share by admittance; the groups share by their number of phases."""
    total = sum(group[0].phases for group in groups)
    impedance = 0j
    for group in groups:
        if all(each.impedance_ohm for each in group):
            parallel = 1 / sum(1 / each.impedance_ohm for each in group)
            impedance += (group[0].phases / total) ** 2 * parallel
    return impedance
