"""Running a study's cells on the workers."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Any

from dnr_core.errors import InputError
from dnr_core.exports.plan_file import PlanFile
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.scenario import Scenario
from dnr_core.progress import OnProgress
from dnr_core.questions import Case, Work
from dnr_core.questions.plan import optimize, plan_job, replay_given
from dnr_core.readers.packed_days import PackedDays
from dnr_core.scenarios.build import build_scenario
from dnr_core.scenarios.given_days import checked_days
from dnr_core.studies.kinds import KINDS
from dnr_core.studies.placing import plan_placed
from dnr_core.studies.recommendation import choosers, recommend
from dnr_core.studies.result import StudyResult
from dnr_core.studies.rows import Row, cell_row
from dnr_core.studies.study import Study, days_of_cell
from dnr_core.wording import joined
from dnr_core.workers.jobs import Job
from dnr_core.workers.slots import Slots, open_workers
from dnr_core.workers.work import Spread

_SETTINGS_OF = {
    "switches": ("open_switches",),
    "regulators": ("taps", "set_points"),
    "capacitors": ("capacitors",),
    "inverters": ("curves",),
}


def spread_cells(
    study: Study,
    case: Case,
    work: Work,
    read_day: Callable[[date], Profile],
    keep: Callable[[int, Plan | Exception], None],
    rows: Callable[[], Iterable[Row]],
    periods_of: Callable[[int], Sequence[ScheduledSettings]],
) -> Spread:
    """Each cell asks the case with its own options. `keep` gets its plan, or its failure.

    `rows` and `periods_of` give back what was kept, for the cells that build on others.
    """

    def planned(index: int) -> bool:
        return any(row.cell == index and row.status != "failed" for row in rows())

    def job(index: int) -> Job[Plan]:
        cell = study.cells[index]
        days, test = days_of_cell(cell, case.profiles, case.test_profiles, read_day)
        options = (
            cell.options if len(study.cells) == 1 else cell.options.changed(try_remedies=False)
        )
        own = replace(case, options=options, profiles=days, test_profiles=test)
        if cell.tries:
            return as_recommended(own, cell.tries)
        earlier = [periods_of(each) for each in cell.after if planned(each)]
        if cell.placed and earlier:
            return plan_job(plan_placed, own, earlier, searches=2)
        if not cell.replayed:
            return plan_job(optimize, own, earlier)
        if cell.follows is not None and not planned(cell.follows):
            raise InputError(f"There is no plan for {study.cells[cell.follows].label} to replay.")
        schedule = cell.schedule if cell.follows is None else periods_of(cell.follows)
        return plan_job(replay_given, replace(own, schedule=schedule), cell.only_curve)

    def as_recommended(own: Case, tries: str) -> Job[Plan]:
        if not (advice := recommend(study, rows())):
            raise InputError("There is no recommended schedule to test.")
        periods = periods_of(advice.cell)
        options = own.options.changed(
            boundaries=[period.start.time() for period in periods[1:]],
            curves=study.cells[advice.cell].options.curves,
        )
        own = replace(own, options=options)
        if tries not in options.set_once:
            return plan_job(optimize, own, [periods])
        longest = max(periods, key=lambda period: period.end - period.start)
        once = {name: getattr(longest, name) for name in _SETTINGS_OF[tries]}
        start = [period.model_copy(update=once) for period in periods]
        if start == list(periods):  # it sets them once already
            return plan_job(replay_given, replace(own, schedule=periods))
        return plan_job(optimize, own, [start])

    leading = choosers(study)
    waits_for = {
        index: leading if cell.tries else {cell.follows, *cell.after} - {None}
        for index, cell in enumerate(study.cells)
    }
    return Spread(work, job, keep, len(study.cells), "cells", waits_for)


def answer_study(
    feeder: Feeder,
    profile: Profile | Sequence[Profile] | None,
    kind: str = "schedule",
    options: Options | None = None,
    *,
    test_days: Sequence[Profile] = (),
    scheduler: str | None = None,
    on_progress: OnProgress | None = None,
    **lists: Any,
) -> StudyResult:
    """Run any kind of study that `dnr sweep --study` names, with the lists that it takes.

    The work goes to processes on this machine, or to the Dask cluster at `scheduler`.
    """
    if kind not in KINDS:
        raise InputError(f"the kinds of study are {joined([*KINDS])}", place="kind")
    case = Case(feeder, options or Options(), *checked_days(profile, test_days))
    return run_study(KINDS[kind].study(case, **lists), case, scheduler, on_progress)


def sweep(
    feeder: Feeder,
    profile: Profile | Sequence[Profile] | None,
    periods: Sequence[int],
    samples: Sequence[int],
    seeds: Sequence[int] = (),
    options: Options | None = None,
    *,
    test_days: Sequence[Profile] = (),
    scheduler: str | None = None,
    on_progress: OnProgress | None = None,
) -> list[Row]:
    """Plan a day, or many, for every period count, S and seed, in parallel; one row for each.

    The work goes to processes on this machine, or to the Dask cluster at `scheduler`.
    """
    lists: Any = {"periods": periods, "samples": samples, "seeds": seeds}
    work: Any = {"test_days": test_days, "scheduler": scheduler, "on_progress": on_progress}
    return list(answer_study(feeder, profile, "periods", options, **work, **lists).rows)


def run_study(
    study: Study, case: Case, scheduler: str | None = None, on_progress: OnProgress | None = None
) -> StudyResult:
    """Save nothing. Every cell plans one schedule for all of the case's days; but a cell with a
    day of its own plans for that day alone, on the scale of the first.
    """
    days, tests = PackedDays.of(case.profiles), PackedDays.of(case.test_profiles)
    if missing := {cell.day for cell in study.cells if cell.day} - set(days.dates):
        raise InputError(f"the study needs a profile for {min(missing)}")
    rows: dict[int, Row] = {}
    plans: dict[int, bytes] = {}  # compressed, since there may be thousands
    refusals: dict[int, InputError] = {}

    def keep(index: int, outcome: Plan | Exception) -> None:
        if isinstance(outcome, Plan):
            plans[index] = zlib.compress(outcome.model_dump_json().encode(), 1)
        elif isinstance(outcome, InputError):
            refusals[index] = outcome
        rows[index] = cell_row(index, study.cells[index], outcome)

    @lru_cache(1)
    def plan_of(index: int) -> Plan:
        return Plan.model_validate_json(zlib.decompress(plans[index]))

    def open_cell(index: int) -> tuple[Plan, Scenario]:
        plan = plan_of(index)
        file = PlanFile.of(plan, *days_of_cell(study.cells[index], days, tests, days.on))
        return plan, build_scenario(plan.feeder, file.profile, plan.options)

    sent = Case(case.feeder.without_shapes(), profiles=days, test_profiles=tests)
    with closing(open_workers(scheduler)) as workers:
        work = Work(Slots(workers), on_progress or (lambda _: None))
        kept = keep, lambda: list(rows.values()), lambda index: plan_of(index).periods
        spread_cells(study, sent, work, days.on, *kept).run(range(len(study.cells)))
    if len(refusals) == len(study.cells):
        raise refusals[0]
    names = case.feeder.name, days[0].name if days else None
    return StudyResult(study, [rows[n] for n in sorted(rows)], *names, days.dates, open_cell)
