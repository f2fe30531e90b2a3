"""Opening one day of a plan, just as the plan met it."""

from dnr_core.model.plan import Plan
from dnr_core.model.results import DayResult
from dnr_core.model.scenario import Scenario
from dnr_core.replay.day import Replay, replay, replay_baseline


def calendar_entry(plan: Plan, scenario: Scenario) -> DayResult | None:
    day = scenario.times[0].item().date()
    calendar = (*plan.days, *(plan.unseen.days if plan.unseen else ()))
    return next((each for each in calendar if each.day == day), None)


def replay_plan_day(plan: Plan, scenario: Scenario, baseline: bool = False) -> Replay:
    """The plan, or the feeder as it is, with local controls where the day before left them."""
    entry = calendar_entry(plan, scenario)
    if baseline:
        return replay_baseline(scenario, entry.baseline.start_state if entry else ())
    return replay(scenario, plan.periods, entry.replay.start_state if entry else ())
