"""What a verdict rests on: the totals of some days, the calendar, and the count of operations."""

from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from dnr_core.controls.settings import device_settings, moves_between
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan, settings_today
from dnr_core.model.results import DayResult, Moves, ReplaySummary
from dnr_core.verdict.limits import Breaches
from dnr_core.wording import counted


class Operations(NamedTuple):
    """`once` leads from today's state to the first period. `daily` ends with the return to it."""

    once: Moves
    daily: Moves


def operations(plan: Plan) -> Operations:
    """The one count of what a plan orders. A plan of format 1 did not store it."""
    replay, feeder, periods = plan.replay, plan.feeder, plan.periods
    if replay.setup_moves and replay.daily_moves:
        return Operations(replay.setup_moves, replay.daily_moves)
    states = pairwise((settings_today(feeder), *periods, periods[0]))
    once, *daily = (moves_between(feeder, *pair) for pair in states)
    return Operations(once, sum(daily, Moves()))


@dataclass(frozen=True)
class Totals:
    """A plan and the feeder as it is, each added up over the same days.

    With no plan the two are the same, and `operations` is None. At nominal load there is one step
    of an hour, so that kWh read as kW.
    """

    feeder: Feeder = field(repr=False)
    replay: ReplaySummary
    baseline: ReplaySummary
    days: tuple[date, ...]
    operations: Operations | None = None
    unseen: bool = False

    @property
    def nominal(self) -> bool:
        return not self.days

    @property
    def unit(self) -> str:
        return "kW" if self.nominal else "kWh"

    @property
    def day_count(self) -> int:
        return len(self.days) or 1

    @property
    def counted_days(self) -> str:
        """Such as "4 unseen days"."""
        kind = "unseen day" if self.unseen else "planning day" if self.operations else "day"
        return counted(self.day_count, kind)

    def saved(self, figure: str) -> float:
        """How much less of a summary's figure the plan has in the mean day.

        "bought_kwh" is what the sources supply, with unserved load added back: that is no saving.
        """
        if figure == "bought_kwh":
            known = None not in (self.replay.source_kwh, self.baseline.source_kwh)
            parts = ("source_kwh",) if known else ("served_kwh", "loss_kwh")
            return sum(map(self.saved, (*parts, "unserved_kwh")))
        return (getattr(self.baseline, figure) - getattr(self.replay, figure)) / self.day_count


@dataclass(frozen=True)
class Findings:
    """A result that has no plan: one replay of some days, or with no days, of the nominal load.

    A question may add its own `answer`, `warnings` and `scope`.
    """

    feeder: Feeder
    replay: ReplaySummary
    days: tuple[date, ...] = ()
    answer: str = ""
    warnings: tuple[str, ...] = ()
    scope: tuple[str, ...] = ()


def is_simulation(plan: Plan) -> bool:
    """Today's settings, only replayed: it tells of the feeder as it is, and plans nothing."""
    if any(period.samples for period in plan.periods):
        return False
    today = device_settings(plan.feeder, settings_today(plan.feeder))
    return all(
        old.value == new.value
        for period in plan.periods
        for old, new in zip(today, device_settings(plan.feeder, period), strict=True)
    )


def all_evidence(plan: Plan) -> list[Totals]:
    """The unseen days first, where there are some, since they are the fairer test."""
    days = () if plan.profile_name is None else plan.planning_days
    moves = None if is_simulation(plan) else operations(plan)
    found = [Totals(plan.feeder, plan.replay, plan.baseline, days, moves)]
    if (unseen := plan.unseen) and unseen.days:
        days = tuple(each.day for each in unseen.days)
        found.insert(0, Totals(plan.feeder, unseen.replay, unseen.baseline, days, moves, True))
    return found


def calendar(plan: Plan) -> list[tuple[DayResult, str]]:
    """Each day in order, and whether it is a planning day or an unseen one."""
    days = [(each, "planning") for each in plan.days]
    days += [(each, "unseen") for each in (plan.unseen.days if plan.unseen else ())]
    return sorted(days, key=lambda pair: pair[0].day)


def worst_day(plan: Plan) -> date | None:
    """The day that is longest out of limits, or else loses most; a test day if they tie on time."""
    if plan.profile_name is None:
        return None
    ranked = [
        (
            Breaches.of(each.replay).settable,
            each.replay.service_overload_minutes,
            kind == "unseen",
            each.replay.loss_kwh,
            each.day,
        )
        for each, kind in calendar(plan)
    ]
    return max(ranked, key=lambda rank: rank[:-1])[-1] if ranked else plan.planning_days[0]


def unrated_branches(feeder: Feeder) -> tuple[int, int]:
    """How many lines and transformers have no rating, and how many there are.

    A switch for which the import had to add a bus is no line of the user's.
    """
    added = {bus.id for bus in feeder.buses if bus.added_at}
    own = [
        line for line in feeder.lines if line.r_ohm or line.x_ohm or added.isdisjoint(line.buses)
    ]
    rated = [bool(line.rating_a or line.rating_kva) for line in own]
    rated += [bool(each.rating_a) for each in feeder.transformers]
    return rated.count(False), len(rated)
