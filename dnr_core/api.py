"""The functions that the package exports beside its readers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.results import ReplaySummary
from dnr_core.powerflow import kernel
from dnr_core.progress import OnProgress, ShouldStop
from dnr_core.questions import Case, Work, ask, question, under_plan
from dnr_core.readers.profiles import open_profile
from dnr_core.readers.profiles.ranges import DayRange
from dnr_core.replay.day import replay
from dnr_core.scenarios.build import build_days, build_scenario
from dnr_core.scenarios.given_days import checked_days
from dnr_core.search.planner import plan_days

if TYPE_CHECKING:
    from pandas import DataFrame

    from dnr_core.questions.hosting.records import Hosting
    from dnr_core.questions.outages.records import Outages


def read_days(
    path: "Path | str | DataFrame",
    days: DayRange = None,
    test_days: DayRange = None,
    *,
    only: str = "all",
    choices: Mapping[str, Any] | None = None,
    feeder: Feeder | None = None,
    solar: "Path | str | DataFrame | None" = None,
    meter_map: "Path | str | DataFrame | Mapping[Any, str] | None" = None,
) -> tuple[Sequence[Profile], Sequence[Profile]]:
    """The days to plan on and the days to test on, each read when it is needed.

    A range is text such as "2018-06-01..2018-06-28", or the dates. With no `days`, every day that
    is not a test day is planned on. `only` may be "weekdays" or "weekends". The other arguments are
    those of `read_profile`.
    """
    opened = open_profile(path, choices=choices, feeder=feeder, solar=solar, meter_map=meter_map)
    return opened.read_range(days, test_days, only)


def solve(
    feeder: Feeder,
    profile: Profile | Sequence[Profile] | None = None,
    options: Options | None = None,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
    *,
    test_days: Profile | Sequence[Profile] = (),
) -> Plan:
    """Plan one schedule for a day or for many, and try it on `test_days`, which it never sees.

    With no profile, it plans one period at nominal load with the DERs at zero.
    """
    options = options or Options()
    planning, test = checked_days(profile, test_days)
    days, unseen = build_days(feeder, planning, options, test)
    if not kernel.is_compiled():
        kernel.warm_up()  # before the time limit starts to run
    return plan_days(days, options, unseen, on_progress, should_stop)


def replay_periods(
    feeder: Feeder,
    profile: Profile | None,
    periods: Sequence[ScheduledSettings],
    options: Options | None = None,
) -> ReplaySummary:
    """Play a plan's periods, or settings of your own, through a day in AC."""
    return replay(build_scenario(feeder, profile, options or Options()), periods).summary


def simulate(
    feeder: Feeder,
    profile: Profile | Sequence[Profile] | None = None,
    plan: Plan | None = None,
    options: Options | None = None,
    on_progress: OnProgress | None = None,
) -> Plan:
    """Play the feeder as it is, or under a plan's settings, through a day or many.

    Nothing is optimized. The figures are in the result's `replay` and `days`, and `Results` gives
    its tables and figures.
    """
    case = _case(feeder, profile, options, plan)
    return question("simulate").answer(case, Work.here(on_progress))


def hosting_capacity(
    feeder: Feeder,
    profile: Profile | Sequence[Profile] | None = None,
    options: Options | None = None,
    *,
    plan: Plan | None = None,
    request: tuple[str, float] | None = None,
    scheduler: str | None = None,
    on_progress: OnProgress | None = None,
) -> "Hosting":
    """How much more each of `options.hosting_buses` takes, as the feeder is or under `plan`.

    With a `request`, which is a bus and its kW, whether that fits and what would make it.
    """
    asked = {"bus": request[0], "kw": request[1]} if request else {}
    return ask("hosting", _case(feeder, profile, options, plan, asked), scheduler, on_progress)


def outages(
    feeder: Feeder,
    profile: Profile | Sequence[Profile] | None = None,
    options: Options | None = None,
    *,
    scheduler: str | None = None,
    on_progress: OnProgress | None = None,
) -> "Outages":
    """Each section between switches isolated in turn, with the best restoration of the rest."""
    return ask("outages", _case(feeder, profile, options), scheduler, on_progress)


def _case(
    feeder: Feeder,
    profile: Profile | Sequence[Profile] | None,
    options: Options | None,
    plan: Plan | None = None,
    asked: Mapping[str, Any] | None = None,
) -> Case:
    case = Case(feeder, options or Options(), *checked_days(profile), asked=asked or {})
    return under_plan(case, plan) if plan else case
