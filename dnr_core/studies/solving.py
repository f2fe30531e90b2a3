"""What a worker does for one cell."""

import hashlib
import importlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Progress
from dnr_core.scenarios.build import build_scenario
from dnr_core.studies.given import plan_of_schedule, schedule_with_only
from dnr_core.studies.study import Cell
from dnr_core.workers.jobs import Context, Job

_LARGE_BUS_STEPS = 10**6  # a worker remembers two scenarios, or one that is larger than this
_BUS_STEPS_PER_S = 50_000  # several times slower than a replay on a laptop


@dataclass(frozen=True)
class CellWork:
    token: str
    feeder: Feeder
    profile: Profile | None
    cell: Cell


@dataclass
class Shared:
    """What the cells of one run share when they have the same scenario."""

    scenario: Scenario
    cache: dict[Any, Any] = field(default_factory=dict)
    replayed: tuple[Period, ...] = ()  # the plan whose replay `cache` holds


def cell_job(token: str, feeder: Feeder, profile: Profile | None, cell: Cell) -> Job[Plan]:
    grace_s = replay_allowance_s(feeder, profile)
    limit_s = 1.25 * cell.options.time_limit_s + 4 * grace_s
    return Job(_plan_cell, CellWork(token, feeder, profile, cell), limit_s, grace_s)


def replay_allowance_s(feeder: Feeder, profile: Profile | None) -> float:
    """Ample time to replay a plan and the baseline, which even a cancelled solve must do."""
    return 20 + len(feeder.buses) * (len(profile.times) if profile else 1) / _BUS_STEPS_PER_S


def shared_for(
    context: Context, token: str, feeder: Feeder, profile: Profile | None, options: Options
) -> Shared:
    scenario = build_scenario(feeder, profile, options)
    kept: dict[tuple[str, str], Shared] = context.memory.setdefault("scenarios", {})
    key = token, scenario_digest(scenario)
    kept[key] = kept.pop(key, Shared(scenario))
    large = len(feeder.buses) * scenario.step_count > _LARGE_BUS_STEPS
    for oldest in list(kept)[: -1 if large else -2]:
        del kept[oldest]
    return kept[key]


def scenario_digest(scenario: Scenario) -> str:
    digest = hashlib.sha256(scenario.feeder.model_dump_json().encode())
    digest.update(repr((scenario.notes, scenario.profile_name)).encode())
    series = scenario.step_minutes, scenario.load_kw, scenario.load_kvar, scenario.der_kw
    for values in (scenario.times.astype("int64"), *series):
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


def warm_up(_: None, context: Context) -> None:
    """A job that loads the solvers, so that the first real one need not."""
    importlib.import_module("dnr_core.optimize.planner")


def _plan_cell(work: CellWork, context: Context) -> Plan:
    # Here, so that only workers load the solvers.
    from dnr_core.optimize.planner import plan_day

    cell, options = work.cell, work.cell.options
    shared = shared_for(context, work.token, work.feeder, work.profile, options)
    scenario, cache, shared.replayed = shared.scenario, shared.cache, ()
    schedule = schedule_with_only(scenario, cell.only_curve) if cell.only_curve else cell.schedule
    if schedule:
        context.on_progress(Progress(0.1, "Replaying the settings in AC"))
        plan = plan_of_schedule(scenario, schedule, options, cache)
    else:
        plan = plan_day(scenario, options, context.on_progress, context.should_stop, cache)
    shared.replayed = plan.periods
    return plan
