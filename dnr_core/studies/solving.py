"""What a worker does for one cell."""

import hashlib
import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow import kernel
from dnr_core.progress import Progress
from dnr_core.scenarios.build import build_days
from dnr_core.studies.study import Cell
from dnr_core.workers.jobs import Context, Job

if TYPE_CHECKING:
    from dnr_core.search.assembly import Memory

_LARGE_BUS_STEPS = 10**6  # a worker remembers two sets of days, or one that is larger than this
_BUS_STEPS_PER_S = 50_000  # several times slower than a replay on a laptop
COMPILING_S = 180  # ample for the first job after an install, which compiles the power flow


@dataclass(frozen=True)
class CellWork:
    token: str
    feeder: Feeder
    planning: Sequence[Profile]
    test: Sequence[Profile]
    cell: Cell


@dataclass(frozen=True)
class Shared:
    """What the cells of one run share when they have the same days."""

    planning: Sequence[Scenario]
    test: Sequence[Scenario]
    memory: "Memory"


def cell_job(
    token: str, feeder: Feeder, planning: Sequence[Profile], test: Sequence[Profile], cell: Cell
) -> Job[Plan]:
    day_count = max(1, len(planning) + len(test))
    grace_s = replay_allowance_s(feeder, planning[0] if planning else None, day_count)
    limit_s = 1.25 * cell.options.time_limit_s + 4 * grace_s + COMPILING_S
    return Job(_plan_cell, CellWork(token, feeder, planning, test, cell), limit_s, grace_s)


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
    kernel.warm_up()
    importlib.import_module("dnr_core.search.planner")


def _plan_cell(work: CellWork, context: Context) -> Plan:
    # Here, so that only workers load the solvers.
    from dnr_core.search.given import plan_of_schedule, schedule_with_only
    from dnr_core.search.planner import plan_days

    if not kernel.is_compiled():
        context.on_progress(Progress(0.0, "Compiling the power flow, once; about half a minute"))
        kernel.warm_up()  # before the time limit starts to run
    cell, options, shared = work.cell, work.cell.options, _shared(work, context)
    days, test = shared.planning, shared.test
    if not cell.replayed:
        return plan_days(
            days, options, test, context.on_progress, context.should_stop, shared.memory
        )
    context.on_progress(Progress(0.1, "Replaying the settings in AC"))
    schedule = cell.schedule or schedule_with_only(days[0], cell.only_curve)
    return plan_of_schedule(days, schedule, options, test, context.on_progress, shared.memory)


def _shared(work: CellWork, context: Context) -> Shared:
    """Within one run, cells whose first days are the same have all their days in common."""
    from dnr_core.search.assembly import Memory

    planning, test = build_days(work.feeder, work.planning, work.cell.options, work.test)
    kept: dict[tuple[str, str], Shared] = context.memory.setdefault("days", {})
    key = work.token, scenario_digest(planning[0])
    kept[key] = kept.pop(key, Shared(planning, test, Memory()))
    steps = planning[0].step_count * (len(planning) + len(test))
    for oldest in list(kept)[: -1 if len(work.feeder.buses) * steps > _LARGE_BUS_STEPS else -2]:
        del kept[oldest]
    return kept[key]
