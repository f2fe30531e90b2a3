"""Short names for the topologies and curve sets of a plan."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from dnr_core.figures import theme
from dnr_core.model.plan import Plan


@dataclass(frozen=True)
class Dictionary:
    """For each period, the number of its topology and of its curve set, by first use, from 0."""

    topology: list[int]
    curve_set: list[int]
    has_curves: bool

    @classmethod
    def of(cls, plan: Plan) -> "Dictionary":
        topologies = (frozenset(period.open_switches) for period in plan.periods)
        # Curves that give no vars are one and the same, wherever their corners lie.
        curve_sets = (
            frozenset((der, None if each.idle else each) for der, each in period.curves.items())
            for period in plan.periods
        )
        return cls(_numbered(topologies), _numbered(curve_sets), bool(plan.feeder.ders))

    def topology_name(self, period: int) -> str:
        return f"T{self.topology[period] + 1}"

    def curve_set_name(self, period: int) -> str:
        return f"C{self.curve_set[period] + 1}"

    def label(self, period: int) -> str:
        curves = f", curves {self.curve_set_name(period)}" if self.has_curves else ""
        return f"Topology {self.topology_name(period)}{curves}"

    def color(self, period: int) -> str:
        # Orange is left to the solar, which is drawn over these.
        colors = [color for color in theme.SERIES if color != theme.SOLAR]
        return colors[self.topology[period] % len(colors)]


def periods_by_number(numbers: list[int]) -> list[list[int]]:
    """For each topology or curve set, the periods that use it."""
    return [
        [period for period, each in enumerate(numbers) if each == number]
        for number in range(max(numbers) + 1)
    ]


def _numbered(keys: Iterable[Hashable]) -> list[int]:
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]
