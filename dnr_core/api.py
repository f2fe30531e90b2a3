"""The functions that the package exports beside its readers."""

from collections.abc import Sequence

from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.results import ReplaySummary
from dnr_core.optimize.planner import plan_day
from dnr_core.progress import OnProgress, ShouldStop
from dnr_core.scenarios.build import build_scenario
from dnr_core.simulation.replay import replay


def solve(
    feeder: Feeder,
    profile: Profile | None = None,
    options: Options | None = None,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> Plan:
    """Plan a day, or with no profile one period at nominal load with the DERs at zero."""
    options = options or Options()
    return plan_day(build_scenario(feeder, profile, options), options, on_progress, should_stop)


def replay_periods(
    feeder: Feeder,
    profile: Profile | None,
    periods: Sequence[ScheduledSettings],
    options: Options | None = None,
) -> ReplaySummary:
    """Play a plan's periods, or settings of your own, through a day in AC."""
    return replay(build_scenario(feeder, profile, options or Options()), periods).summary
