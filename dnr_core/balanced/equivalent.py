"""A feeder that stands in for another, and the way back from its settings."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from dnr_core.model.feeder import Feeder


@dataclass(frozen=True, eq=False)
class Equivalent:
    """Loads, DERs and capacitors keep their ids and order.

    A switch or a regulator unit of the original that is in no tuple stays as it is today.
    """

    feeder: Feeder
    switches: dict[str, tuple[str, ...]]  # the original's switches that each one moves
    units: dict[str, tuple[str, ...]]  # the original's regulator units that each regulator moves
    exact: bool  # nothing was approximated, so a bound on this feeder holds for the original
    lowering: frozenset[str] = frozenset()  # units with taps on the primary: +1 here is their -1

    def open_switches(self, original: Feeder, opened: Collection[str]) -> frozenset[str]:
        """The original's open switches, when these are open in the equivalent."""
        moved = {name for names in self.switches.values() for name in names}
        kept = {line.id for line in original.lines if line.switch == "open"} - moved
        return frozenset(kept.union(*(self.switches[name] for name in opened)))

    def unit_taps(self, taps: Mapping[str, int]) -> dict[str, int]:
        """The taps of the original's units, for these taps of the equivalent's regulators."""
        return {
            unit: -tap if unit in self.lowering else tap
            for regulator, tap in taps.items()
            for unit in self.units[regulator]
        }


def itself(feeder: Feeder) -> Equivalent:
    return Equivalent(
        feeder,
        switches={line.id: (line.id,) for line in feeder.switches},
        units={each.id: (each.id,) for each in feeder.regulators},
        exact=True,
    )


class Names:
    """Gives out ids that differ from each other and from those already taken."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def new(self, wanted: str) -> str:
        while wanted in self._taken:
            wanted += "'"
        self._taken.add(wanted)
        return wanted
