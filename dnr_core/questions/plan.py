"""Which settings are best? And how do given settings do? Either answer is a `Plan`."""

import hashlib
import importlib
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from dnr_core.model.curve import AnyCurve
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Progress
from dnr_core.questions import Case, Question
from dnr_core.workers.jobs import Context, Job
from dnr_core.workers.work import PartFunction

if TYPE_CHECKING:
    from dnr_core.search.assembly import Memory

_LARGE_BUS_STEPS = 10**6  # a worker remembers two sets of days, or one that is larger than this
_BUS_STEPS_PER_S = 50_000  # several times slower than a replay on a laptop
COMPILING_S = 180  # ample for the first job after an install, which compiles the power flow


def optimize(
    case: Case, starts: Sequence[Sequence[ScheduledSettings]] | None, context: Context
) -> Plan:
    """The best settings that the search finds, from these other plans' periods too."""
    from dnr_core.search.planner import plan_days  # here, so that only workers load the solvers

    days, test, memory = _shared(case, context)
    watching = context.on_progress, context.should_stop
    return plan_days(days, case.options, test, *watching, memory, starts or ())


def replay_given(case: Case, only_curve: AnyCurve | None, context: Context) -> Plan:
    """The case's schedule; or today's settings, but for this curve."""
    from dnr_core.search.given import plan_of_schedule, schedule_with_only

    days, test, memory = _shared(case, context)
    context.on_progress(Progress(0.1, "Replaying the settings in AC"))
    schedule = case.schedule or schedule_with_only(days[0], only_curve)
    return plan_of_schedule(days, schedule, case.options, test, context.on_progress, memory)


def plan_job(
    function: PartFunction[Plan], case: Case, part: Any = None, searches: int = 1
) -> Job[Plan]:
    """A job that ends in a plan, with the time to hand in its best plan after Cancel."""
    day_count = max(1, len(case.profiles) + len(case.test_profiles))
    grace_s = replay_allowance_s(case.feeder, next(iter(case.profiles), None), day_count)
    limit_s = searches * (1.25 * case.options.time_limit_s + 4 * grace_s) + COMPILING_S
    return Job(partial(function, case), part, limit_s, grace_s)


def replay_allowance_s(feeder: Feeder, profile: Profile | None, day_count: int = 1) -> float:
    """Ample time to replay a plan and the baseline, which even a cancelled solve must do."""
    steps = day_count * len(profile.times) if profile else 1
    return 20 + len(feeder.buses) * steps / _BUS_STEPS_PER_S


def scenario_digest(scenario: Scenario) -> str:
    digest = hashlib.sha256(scenario.feeder.model_dump_json().encode())
    digest.update(repr((scenario.notes, scenario.profile_name)).encode())
    series = scenario.step_minutes, scenario.load_kw, scenario.load_kvar, scenario.der_kw
    for values in (scenario.times.astype("int64"), *series):
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


def warm_up(_: None, context: Context) -> None:
    """A job that loads the solvers and the power flow, so that the first real one need not."""
    from dnr_core.powerflow import kernel

    kernel.warm_up()
    importlib.import_module("dnr_core.search.planner")


def _shared(
    case: Case, context: Context
) -> tuple[Sequence[Scenario], Sequence[Scenario], "Memory"]:
    """Within one run, cases whose first days are the same have all their days in common."""
    from dnr_core.powerflow import kernel
    from dnr_core.search.assembly import Memory

    if not kernel.is_compiled():
        context.on_progress(Progress(0.0, "Compiling the power flow, once; about half a minute"))
        kernel.warm_up()  # before the time limit starts to run
    days, test = case.days()
    large = len(case.feeder.buses) * days[0].step_count * (len(days) + len(test)) > _LARGE_BUS_STEPS
    key = case.token, scenario_digest(days[0])
    return context.remembered(key, lambda: (days, test, Memory()), most=1 if large else 2)


QUESTION = Question(
    "plan",
    Plan,
    lambda case, work: work.slots.run(plan_job(optimize, case), work.should_stop, work.on_progress),
)
