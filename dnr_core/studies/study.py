"""The kinds of study, each as its list of cells."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from itertools import product
from math import prod
from typing import Literal, Self

from pydantic import Field, model_validator

from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_DEFAULT, UNITY_POWER_FACTOR, Curve
from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.record import Record

MAX_CELLS = 2000
StudyKind = Literal["single", "sweep", "controls", "limits", "days", "holdout"]


class Cell(Record):
    """One optimization; or, with one of the last three fields, one replay of given settings."""

    label: str = ""
    options: Options
    day: date | None = Field(None, description="If not the study's own day")
    schedule: tuple[ScheduledSettings, ...] | None = Field(None, min_length=1)
    only_curve: Curve | None = Field(None, description="Today's switches and taps, and this curve")
    follows: int | None = Field(None, ge=0, description="The settings of this cell's plan")

    @property
    def replayed(self) -> bool:
        return (self.schedule, self.only_curve, self.follows) != (None, None, None)


class Study(Record):
    kind: StudyKind
    cells: tuple[Cell, ...] = Field(min_length=1, max_length=MAX_CELLS)

    @model_validator(mode="after")
    def _leaders_are_optimized(self) -> Self:
        for leader in {cell.follows for cell in self.cells if cell.follows is not None}:
            if leader >= len(self.cells) or self.cells[leader].replayed:
                raise ValueError("a cell can only follow one that is optimized")
        return self


def sweep_study(
    options: Options, periods: Sequence[int], samples: Sequence[int], seeds: Sequence[int] = ()
) -> Study:
    """Every period count with every S, for each seed."""
    axes = [list(dict.fromkeys(axis)) for axis in (seeds or [options.seed], periods, samples)]
    _check_count(prod(map(len, axes)), "period count and one number of samples")
    free = options.changed(boundaries=None, sample_times=None)
    cells = (
        Cell(
            label=f"{count} period{'s' * (count != 1)}, S = {size}"
            + (f", seed {seed}" if len(axes[0]) > 1 else ""),
            options=free.changed(periods=count, samples=size, seed=seed),
        )
        for seed, count, size in product(*axes)
    )
    return Study(kind="sweep", cells=tuple(cells))


def controls_study(options: Options) -> Study:
    """What each control buys. A control that is not in play stays as it is today."""
    every = options.changed(hold_switches=False, hold_taps=False, fixed_curve=None)
    no_curves = every.changed(fixed_curve=UNITY_POWER_FACTOR, depth=None)
    cells = (
        Cell(label="As it is", options=every, only_curve=UNITY_POWER_FACTOR),
        Cell(label="Standard's default curve", options=every, only_curve=STANDARD_DEFAULT),
        Cell(label="Switches alone", options=no_curves.changed(hold_taps=True)),
        Cell(label="Taps alone", options=no_curves.changed(hold_switches=True)),
        Cell(label="Curves alone", options=every.changed(hold_switches=True, hold_taps=True)),
        Cell(label="All together", options=every),
    )
    return Study(kind="controls", cells=cells)


def limits_study(options: Options, bands: Sequence[tuple[float, float]]) -> Study:
    """The same optimization within each pair of voltage limits."""
    distinct = dict.fromkeys((low_pu, high_pu) for low_pu, high_pu in bands)
    _check_count(len(distinct), "pair of voltage limits")
    cells = (
        Cell(label="{:g} to {:g} pu".format(*band), options=options.changed(voltage_limits_pu=band))
        for band in distinct
    )
    return Study(kind="limits", cells=tuple(cells))


def tightening_bands(limits_pu: tuple[float, float], count: int = 5) -> list[tuple[float, float]]:
    """From these limits inwards in equal steps, to half their width."""
    low_pu, high_pu = limits_pu
    step_pu = (high_pu - low_pu) / 4 / max(1, count - 1)
    return [(round(low_pu + n * step_pu, 5), round(high_pu - n * step_pu, 5)) for n in range(count)]


def days_study(options: Options, days: Iterable[date], plan_day: date | None = None) -> Study:
    """Each day with its own plan; or, given `plan_day`, with the plan made for that day."""
    ordered = sorted({*days, plan_day} if plan_day else set(days))
    _check_count(len(ordered), "day")
    leader = ordered.index(plan_day) if plan_day else None
    free = options.changed(sample_times=None)
    cells = (
        Cell(label=str(day), options=free, day=day, follows=None if day == plan_day else leader)
        for day in ordered
    )
    return Study(kind="holdout" if plan_day else "days", cells=tuple(cells))


def on_scale_of(own: Profile, other: Profile) -> Profile:
    """Another day, dealt and scaled as a study's own day is; else all would have the same peak."""
    return own if other.day == own.day else replace(other, reference=own.reference or own)


def _check_count(count: int, needed: str) -> None:
    if count == 0:
        raise InputError(f"the study needs at least one {needed}")
    if count > MAX_CELLS:
        raise InputError(f"the study would have {count:,} cells; the most is {MAX_CELLS:,}")
