"""The kinds of study, each as its list of cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from itertools import product
from typing import Literal, Self

from pydantic import Field, model_validator

from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_DEFAULT, STANDARD_VOLT_VAR, AnyCurve
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.record import Record
from dnr_core.wording import counted

MAX_CELLS = 2000
DEFAULT_PERIODS, DEFAULT_SAMPLES = (1, 2, 3, 4, 5, 6, 8, 12), (1, 2, 4)
WATT_VAR_CASE, STANDARD_WATT_VAR_CASE = "Curves alone", "Standard's default curve"
VOLT_VAR_CASE, STANDARD_VOLT_VAR_CASE = "Volt-var curves alone", "Standard's default volt-var curve"
StudyKind = Literal["single", "sweep", "controls", "limits", "days", "holdout"]


class Cell(Record):
    """One optimization; or, with one of the last four fields, one replay of given settings."""

    label: str = ""
    options: Options
    day: date | None = Field(None, description="If not the study's own day")
    schedule: tuple[ScheduledSettings, ...] | None = Field(None, min_length=1)
    as_it_is: bool = Field(False, description="Today's settings")
    only_curve: AnyCurve | None = Field(None, description="Today's settings, but for this curve")
    follows: int | None = Field(None, ge=0, description="The settings of this cell's plan")

    @property
    def replayed(self) -> bool:
        return self.as_it_is or (self.schedule, self.only_curve, self.follows) != (None, None, None)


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
    """Every period count with every S, for each seed, by the options' own method."""
    return _sweep([(options, samples, "S = {}")], periods, seeds or [options.seed])


def periods_study(
    options: Options,
    periods: Sequence[int] = DEFAULT_PERIODS,
    samples: Sequence[int] = DEFAULT_SAMPLES,
    seeds: Sequence[int] = (),
) -> Study:
    """Each period count once by the verified method, which S does not change, and by the paper's
    method for each S. The verified cells come first, because the recommendation rests on them.
    """
    series = [
        (options.changed(method="verified"), [options.samples], "verified"),
        (_for_the_paper(options), samples, "paper, S = {}"),
    ]
    return _sweep(series, periods, seeds or [options.seed])


def _sweep(
    series: Sequence[tuple[Options, Sequence[int], str]],
    periods: Sequence[int],
    seeds: Sequence[int],
) -> Study:
    """Each series is some options, its values of S, and its label with a place for S."""
    counts, seeds = list(dict.fromkeys(periods)), list(dict.fromkeys(seeds))
    size_count = sum(len(set(sizes)) for _, sizes, _ in series)
    _check_count(len(counts) * len(seeds) * size_count, "period count and one number of samples")
    cells = (
        Cell(
            label=f"{counted(count, 'period')}, {label.format(size)}"
            + (f", seed {seed}" if len(seeds) > 1 else ""),
            options=options.changed(
                periods=count, samples=size, seed=seed, boundaries=None, sample_times=None
            ),
        )
        for options, sizes, label in series
        for seed, count, size in product(seeds, counts, dict.fromkeys(sizes))
    )
    return Study(kind="sweep", cells=tuple(cells))


def _for_the_paper(options: Options) -> Options:
    """Without the controls that the paper's method cannot plan."""
    fixed = options.fixed_curve
    return options.changed(
        method="paper",
        curves="watt-var",
        fixed_curve=fixed if fixed and fixed.mode == "watt-var" else None,
        plan_set_points=False,
        plan_capacitors=False,
    )


def controls_study(options: Options, feeder: Feeder) -> Study:
    """What each control buys. A control that is not in play stays as it is today.

    Volt-var, set points and capacitors are cases only where the feeder has them. The paper's method
    cannot plan them, so they always use the verified one.
    """
    held = options.changed(
        hold_switches=True,
        hold_taps=True,
        hold_curves=True,
        fixed_curve=None,
        depth=None,
        curves="watt-var",
        plan_set_points=False,
        plan_capacitors=False,
    )
    inverters = any(any(der.kvar_limits) for der in feeder.ders)
    set_points = any(each.control == "local" for each in feeder.regulators)
    capacitors = any(not each.locked for each in feeder.capacitors)

    def case(label: str, **freed: object) -> Cell:
        changed_method = freed.get("method", options.method) != options.method
        return Cell(label=label + " (verified)" * changed_method, options=held.changed(**freed))

    verified = {"method": "verified"}
    watt_var = {"hold_curves": False, "depth": options.depth}
    papers = {"hold_switches": False, "hold_taps": False, **watt_var}
    every = papers | {
        "curves": "either" if inverters else "watt-var",
        "plan_set_points": set_points,
        "plan_capacitors": capacitors,
        **verified,
    }
    by_paper = options.method == "paper"
    cells = (
        Cell(label="As it is", options=held, as_it_is=True),
        Cell(label=STANDARD_WATT_VAR_CASE, options=held, only_curve=STANDARD_DEFAULT),
        inverters
        and Cell(label=STANDARD_VOLT_VAR_CASE, options=held, only_curve=STANDARD_VOLT_VAR),
        case("Switches alone", hold_switches=False),
        case("Taps alone", hold_taps=False),
        set_points and case("Set points alone", plan_set_points=True, **verified),
        capacitors and case("Capacitors alone", plan_capacitors=True, **verified),
        case(WATT_VAR_CASE, **watt_var),
        inverters and case(VOLT_VAR_CASE, hold_curves=False, curves="volt-var", **verified),
        case("All together", **(papers if by_paper else every)),
        by_paper and (inverters or set_points or capacitors) and case("Every control", **every),
    )
    return Study(kind="controls", cells=tuple(cell for cell in cells if isinstance(cell, Cell)))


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


def days_of_cell(
    cell: Cell,
    planning: Sequence[Profile],
    test: Sequence[Profile],
    read: Callable[[date], Profile],
) -> tuple[Sequence[Profile], Sequence[Profile]]:
    """A cell's planning days and test days: the study's, unless it has a day of its own."""
    return ([on_scale_of(planning[0], read(cell.day))], ()) if cell.day else (planning, test)


def on_scale_of(own: Profile, other: Profile) -> Profile:
    """Another day, dealt and scaled as a study's own day is; else all would have the same peak."""
    return own if other.day == own.day else replace(other, reference=own.reference or own)


def _check_count(count: int, needed: str) -> None:
    if count == 0:
        raise InputError(f"the study needs at least one {needed}")
    if count > MAX_CELLS:
        raise InputError(f"the study would have {count:,} cells; the most is {MAX_CELLS:,}")
