"""The kinds of study: each as its cells, and the table that the command and the form read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_DEFAULT, STANDARD_VOLT_VAR
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.studies.study import MAX_CELLS, Cell, Study
from dnr_core.wording import counted

DEFAULT_PERIODS, DEFAULT_SAMPLES = (1, 2, 3, 4, 5, 6, 8, 12), (1, 2, 4)
WATT_VAR_CASE, STANDARD_WATT_VAR_CASE = "Curves alone", "Standard's default curve"
VOLT_VAR_CASE, STANDARD_VOLT_VAR_CASE = "Volt-var curves alone", "Standard's default volt-var curve"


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


def _check_count(count: int, needed: str) -> None:
    if count == 0:
        raise InputError(f"the study needs at least one {needed}")
    if count > MAX_CELLS:
        raise InputError(f"the study would have {count:,} cells; the most is {MAX_CELLS:,}")


@dataclass(frozen=True)
class Kind:
    """`build(options, feeder, **lists)` makes the study. `takes` names the lists, which are all
    optional, and `varies` the options that the study sets itself.
    """

    title: str
    purpose: str
    build: Callable[..., Study]
    takes: tuple[str, ...] = ()
    varies: tuple[str, ...] = ()


def _of_options(build: Callable[..., Study], **defaults: Any) -> Callable[..., Study]:
    return lambda options, _feeder, **lists: build(options, **(defaults | lists))


def _limits(options: Options, feeder: Feeder, bands: Sequence[tuple[float, float]] = ()) -> Study:
    limits_pu = options.voltage_limits_pu or feeder.voltage_limits_pu
    return limits_study(options, bands or tightening_bands(limits_pu))


KINDS = {
    "periods": Kind(
        "Periods and samples",
        "Each number of periods with each S, by one method.",
        _of_options(sweep_study, periods=(1, 2, 4, 6), samples=DEFAULT_SAMPLES),
        takes=("periods", "samples", "seeds"),
        varies=("boundaries", "sample_times"),
    ),
    "methods": Kind(
        "How many periods?",
        "Each number of periods is planned once by the verified method, and by the paper's for "
        "each S.",
        _of_options(periods_study),
        takes=("periods", "samples", "seeds"),
        varies=("method", "boundaries", "sample_times"),
    ),
    "controls": Kind(
        "What each control buys",
        "The standard's default curves, then each control of this feeder alone, and all together.",
        controls_study,
    ),
    "limits": Kind(
        "Voltage limits",
        "What it costs to hold the voltage in a tighter band.",
        _limits,
        takes=("bands",),
    ),
    "days": Kind(
        "Day by day",
        "What a new plan each day would give, or one day's plan on the others.",
        _of_options(days_study),
        takes=("days", "plan_day"),
    ),
}
