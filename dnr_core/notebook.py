"""A plan and a study as DataFrames, figures and files."""

import warnings
from collections.abc import Iterable
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dnr_core import exports
from dnr_core.controls.kinds import CURVE
from dnr_core.controls.settings import device_settings
from dnr_core.errors import InputError
from dnr_core.exports.files import target_of
from dnr_core.exports.plan_file import PlanFile, read_plan_file
from dnr_core.model.plan import Plan
from dnr_core.model.results import DayFigures, DayResult, Violation
from dnr_core.replay.day import Replay, replay_plan_day
from dnr_core.scenarios.build import build_days, build_scenario
from dnr_core.scenarios.given_days import GivenDays, checked_days, dates_of
from dnr_core.studies.rows import Row
from dnr_core.verdict.headline import verdict

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from dnr_core.check import ThreePhaseCheck

Day = date | str | None


class Results:
    """A plan together with the days that `solve` was given.

    `day` is any planning or test day, and by default the worst. It is replayed when asked for.
    With `baseline=True`, a table is about the feeder as it is.
    """

    def __init__(self, plan: Plan, profile: GivenDays = None, test_days: GivenDays = None) -> None:
        planning, test = checked_days(profile, test_days)
        tested = tuple(each.day for each in plan.unseen.days) if plan.unseen else ()
        planned = () if plan.profile_name is None else plan.planning_days
        if (set(dates_of(planning)), set(dates_of(test))) != (set(planned), set(tested)):
            raise InputError("give the same planning days and test days as were given to `solve`")
        self._open(PlanFile.of(plan, planning, test))

    def _open(self, file: PlanFile) -> None:
        self.plan, self._file = file.plan, file
        self._check = file.check
        self._replayed = lru_cache(maxsize=2)(self._replay)

    def __repr__(self) -> str:
        return f"{self.plan!r}\n{self.verdict}"

    @property
    def verdict(self) -> str:
        """The page's headline, with its warnings and what it is about."""
        return str(verdict(self.plan, self._check))

    def schedule(self) -> pd.DataFrame:
        """A row for each period, and a column for each (kind of setting, device)."""
        rows = [
            {
                (each.control.column, each.device.id): each.words
                if each.control is CURVE
                else each.value
                for each in device_settings(self.plan.feeder, period, self.plan.periods)
            }
            for period in self.plan.periods
        ]
        starts = pd.Index([period.start.time() for period in self.plan.periods], name="start")
        columns = pd.MultiIndex.from_tuples(rows[0], names=["setting", "id"])
        return pd.DataFrame([list(row.values()) for row in rows], index=starts, columns=columns)

    def calendar(self) -> pd.DataFrame:
        """A row for each day: the plan's figures, then those of the feeder as it is."""
        plan, names = self.plan, [name for name in DayFigures.model_fields if name != "start_state"]
        unseen = plan.unseen.days if plan.unseen else ()
        # A plan of format 1 has no calendar, and its totals are those of its one day.
        entries: list[DayResult | Plan] = [*(plan.days or [plan]), *unseen]
        days = (*plan.planning_days, *(each.day for each in unseen))
        rows = [
            [pd.Timestamp(day), number >= len(plan.planning_days)]
            + [getattr(side, name) for side in (each.replay, each.baseline) for name in names]
            for number, (day, each) in enumerate(zip(days, entries, strict=True))
        ]
        columns = ["day", "unseen", *names, *(f"baseline_{name}" for name in names)]
        return pd.DataFrame(rows, columns=columns).set_index("day").sort_index()

    def voltages(self, day: Day = None, *, baseline: bool = False) -> pd.DataFrame:
        """In pu: a row for each step, and a column for each (bus, phase)."""
        played = self._played(day, baseline)
        buses = [self.plan.feeder.buses[index].id for index in played.gauges.element]
        places = pd.MultiIndex.from_arrays(
            [buses, list(played.gauges.name)], names=["bus", "phase"]
        )
        return pd.DataFrame(played.gauge_pu.T, index=_times(played), columns=places, copy=True)

    def losses(self, day: Day = None) -> pd.DataFrame:
        """In kW at each step, beside what the source supplies."""
        ours, theirs = self._played(day, False), self._played(day, True)
        columns = {
            "loss_kw": ours.loss_kw,
            "baseline_loss_kw": theirs.loss_kw,
            "source_kw": ours.source_kw,
            "baseline_source_kw": theirs.source_kw,
        }
        return pd.DataFrame(columns, index=_times(ours))

    def violations(self, day: Day = None, *, baseline: bool = False) -> pd.DataFrame:
        """A row for each limit that is broken at a place and phase on that day, worst first."""
        rows = [dict(each) for each in self._played(day, baseline).violations()]
        return pd.DataFrame(rows, columns=list(Violation.model_fields))

    def figure(self, name: str = "voltage", day: Day = None) -> "Figure":
        """One of the page's Plotly figures. A wrong name tells which there are."""
        from dnr_core.figures import FIGURES

        if name not in FIGURES:
            raise InputError(
                f"there is no figure named {name!r}; choose among {', '.join(FIGURES)}"
            )
        return FIGURES[name](self.plan, self._played(day, False), self._played(day, True))

    def check(self) -> "ThreePhaseCheck":
        """Play the plan in OpenDSS or pandapower. The verdict and the exports then tell of it."""
        from dnr_core.check import three_phase_check

        planning, test = self._file.days()
        days, test_days = build_days(self.plan.feeder, planning, self.plan.options, test)
        self._check = three_phase_check(self.plan, days, test_days=test_days)
        return self._check

    def export(self, kind: str, path: Path | str = ".", period: int | None = None) -> Path:
        """Write one kind of `dnr export` to a file, or into a folder; return the file's path.

        `period` counts from 1, as `--period` does.
        """
        file = self._file
        made = exports.export(
            kind,
            self.plan,
            file.profile,
            check=self._check,
            planning=file.planning,
            test=file.test,
            period=None if period is None else period - 1,
        )
        path = target_of(made, path)
        for note in made.notes:
            warnings.warn(note, stacklevel=2)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(made.content)
        return path

    def _played(self, day: Day, baseline: bool) -> Replay:
        if isinstance(day, str):
            try:
                day = date.fromisoformat(day)
            except ValueError:
                raise InputError(f"{day!r} is not a date such as 2018-06-14") from None
        return self._replayed(day.date() if isinstance(day, datetime) else day, baseline)

    def _replay(self, day: date | None, baseline: bool) -> Replay:
        plan, profile = self.plan, self._file.profile_on(day)
        if profile is None and plan.profile_name is not None:
            raise InputError("this plan does not hold its days of load and solar")
        scenario = build_scenario(plan.feeder, profile, plan.options)
        return replay_plan_day(plan, scenario, baseline)


def open_plan(path: Path | str) -> Results:
    """A plan that `dnr solve --json`, the dashboard or `Results.export("plan")` saved."""
    results = Results.__new__(Results)
    results._open(read_plan_file(path))
    return results


def study_table(rows: Iterable[Row]) -> pd.DataFrame:
    """The rows of a study, indexed by cell."""
    table = pd.DataFrame([dict(row) for row in rows], columns=list(Row.model_fields))
    return table.set_index("cell")


def _times(played: Replay) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(played.scenario.times, name="time")
