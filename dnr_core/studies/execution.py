"""Running a study's cells on the workers."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.progress import OnProgress
from dnr_core.questions import Case, Work
from dnr_core.questions.plan import optimize, plan_job, replay_given
from dnr_core.readers.packed_days import PackedDays
from dnr_core.scenarios.given_days import checked_days
from dnr_core.studies.kinds import sweep_study
from dnr_core.studies.rows import Row, cell_row
from dnr_core.studies.study import Study, days_of_cell
from dnr_core.workers.jobs import Job
from dnr_core.workers.slots import Slots, open_workers
from dnr_core.workers.work import Spread


def spread_cells(
    study: Study,
    case: Case,
    work: Work,
    read_day: Callable[[date], Profile],
    keep: Callable[[int, Plan | Exception], None],
    kept_plan: Callable[[int], Plan],
) -> Spread:
    """Each cell asks the case with its own options. `keep` gets its plan, or its failure."""

    def job(index: int) -> Job[Plan]:
        cell = study.cells[index]
        days, test = days_of_cell(cell, case.profiles, case.test_profiles, read_day)
        own = replace(case, options=cell.options, profiles=days, test_profiles=test)
        if not cell.replayed:
            return plan_job(optimize, own)
        schedule = cell.schedule if cell.follows is None else kept_plan(cell.follows).periods
        return plan_job(replay_given, replace(own, schedule=schedule), cell.only_curve)

    leaders = {n: cell.follows for n, cell in enumerate(study.cells) if cell.follows is not None}
    return Spread(work, job, keep, len(study.cells), "cells", leaders)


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
    study = sweep_study(options or Options(), periods, samples, seeds)
    return run_study(
        study, feeder, profile, test_days=test_days, scheduler=scheduler, on_progress=on_progress
    )


def run_study(
    study: Study,
    feeder: Feeder,
    profiles: Profile | Sequence[Profile] | None,
    *,
    test_days: Sequence[Profile] = (),
    scheduler: str | None = None,
    on_progress: OnProgress | None = None,
) -> list[Row]:
    """Run any study. Every cell plans one schedule for all of `profiles`; but a cell with a day of
    its own plans for that day alone, on the scale of the first profile.
    """
    days, tests = map(PackedDays.of, checked_days(profiles, test_days))
    if missing := {cell.day for cell in study.cells if cell.day} - set(days.dates):
        raise InputError(f"the study needs a profile for {min(missing)}")
    leaders = {cell.follows for cell in study.cells}
    rows: dict[int, Row] = {}
    kept: dict[int, Plan | Exception] = {}

    def keep(index: int, outcome: Plan | Exception) -> None:
        rows[index] = cell_row(index, study.cells[index], outcome)
        if index in leaders or isinstance(outcome, Exception):
            kept[index] = outcome

    def kept_plan(index: int) -> Plan:
        if isinstance(outcome := kept[index], Exception):
            raise outcome
        return outcome

    case = Case(feeder, profiles=days, test_profiles=tests)
    with closing(open_workers(scheduler)) as workers:
        work = Work(Slots(workers), on_progress or (lambda _: None))
        spread_cells(study, case, work, days.on, keep, kept_plan).run(range(len(study.cells)))
    refusals = [error for _, error in sorted(kept.items()) if isinstance(error, InputError)]
    if len(refusals) == len(study.cells):
        raise refusals[0]
    return [row for _, row in sorted(rows.items())]
