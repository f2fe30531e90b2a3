"""The kinds of study: each as its cells, and the table that the command and the form read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import product
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.as_asked import as_asked
from dnr_core.model.curve import STANDARD_DEFAULT, STANDARD_VOLT_VAR
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.questions import Case
from dnr_core.scenarios.given_days import dates_of
from dnr_core.studies.study import MAX_CELLS, Cell, Study
from dnr_core.wording import counted, joined

DEFAULT_PERIODS, DEFAULT_SAMPLES = (1, 2, 3, 4, 5, 6, 8, 12), (1, 2, 4)
SCHEDULE_PERIODS, MANY_SAMPLES = (1, 2, 3, 4), (1, 2, 4, 8, 15)
_UNSET: dict[str, Any] = {"boundaries": None, "sample_times": None}
_EQUAL_PERIODS = (6, 12, 24)
DRAWS, OTHER_DEALINGS = 3, 2
WATT_VAR_CASE, STANDARD_WATT_VAR_CASE = "Curves alone", "Standard's default curve"
VOLT_VAR_CASE, STANDARD_VOLT_VAR_CASE = "Volt-var curves alone", "Standard's default volt-var curve"


def schedule_study(
    case: Case, periods: Sequence[int] = SCHEDULE_PERIODS, dealings: Sequence[int] = ()
) -> Study:
    """In each curve mode: many equal periods, and then each number of periods at the boundaries
    that the plans before it suggest.

    The last cells test the schedule that those recommend: under other dealings of the homes, and
    with each kind of device set once.
    """
    options, feeder = case.options, as_asked(case.feeder, case.options)
    options = options.changed(best_boundaries=False, **_UNSET)
    if not case.profiles:
        raise InputError("a schedule needs a profile of load and solar")
    inverters = not options.hold_curves and any(
        der.takes_curve and any(der.kvar_limits) for der in feeder.ders
    )
    designed = inverters and not options.fixed_curve
    modes = ["watt-var", "volt-var"] if designed and options.method == "verified" else ["watt-var"]
    counts, dealt = sorted(set(periods)), list(dict.fromkeys(dealings)) or [options.dealing]
    _check_count(len(counts) * len(modes) * len(dealt), "period count")
    finest = next((count for count in _EQUAL_PERIODS if count > counts[-1]), None)
    if counts[0] < 1 or not finest:
        raise InputError(f"a schedule has 1 to {_EQUAL_PERIODS[-1] - 1} periods", place="periods")
    cells: list[Cell] = []
    chains: dict[tuple[int, str], tuple[int, ...]] = {}
    # Equal periods and long ones find the first settings. The rest go from fine to coarse, so
    # that fewer periods get every chance to match more.
    several = [count for count in counts if count > 1]
    order = finest, *[1] * (1 in counts), *several[:1], *several[:0:-1]
    for dealing, count, mode in product(dealt, order, modes):
        label = f"{count} equal periods" if count == finest else counted(count, "period")
        label += f", {mode}" * designed + f", dealing {dealing}" * (len(dealt) > 1)
        chosen = options.changed(periods=count, curves=mode, dealing_seed=dealing)
        earlier = chains.get((dealing, mode), ())
        chains[dealing, mode] = *earlier, len(cells)
        cells.append(Cell(label=label, options=chosen, after=earlier, placed=count in several))
    own = options.changed(dealing_seed=dealt[0])
    if not dealings and len(case.profiles) == 1 and case.profiles[0].kind == "home":
        for dealing in range(dealt[0] + 1, dealt[0] + 1 + OTHER_DEALINGS):
            label, other = f"Recommended, dealing {dealing}", own.changed(dealing_seed=dealing)
            cells.append(Cell(label=label, options=other, tries="dealing"))
    moved = {
        "switches": not options.hold_switches and any(line.operable for line in feeder.lines),
        "regulators": any(
            options.plan_set_points if each.control == "local" else not options.hold_taps
            for each in feeder.regulators
            if not each.locked
        ),
        "capacitors": options.plan_capacitors and any(not c.locked for c in feeder.capacitors),
        "inverters": designed,
    }
    for kind in (kind for kind in moved if moved[kind]):
        once = sorted({*options.set_once} ^ {kind})
        label = f"Recommended, {kind} {'set once' if kind in once else 'remote'}"
        cells.append(Cell(label=label, options=own.changed(set_once=once), tries=kind))
    return Study(kind="schedule", cells=tuple(cells))


def sweep_study(
    options: Options,
    periods: Sequence[int],
    samples: Sequence[int],
    seeds: Sequence[int] = (),
    dealings: Sequence[int] = (),
) -> Study:
    """Every period count with every S, for each seed and dealing, by the options' own method."""
    return _sweep([(options, samples, "S = {}")], periods, seeds, dealings)


def periods_study(
    options: Options,
    periods: Sequence[int] = DEFAULT_PERIODS,
    samples: Sequence[int] = DEFAULT_SAMPLES,
    seeds: Sequence[int] = (),
    dealings: Sequence[int] = (),
) -> Study:
    """Each period count once by the verified method, which S does not change, and by the paper's
    method for each S. The verified cells come first, because the recommendation rests on them.
    """
    series = [(options.changed(method="verified"), [options.samples], "verified")]
    if samples and options.objective == "loss":  # the only objective of the paper's method
        series.append((_for_the_paper(options), list(samples), "paper, S = {}"))
    return _sweep(series, periods, seeds, dealings)


def samples_study(
    options: Options, samples: Sequence[int] = MANY_SAMPLES, seeds: Sequence[int] = ()
) -> Study:
    """The paper's method with each S, on a few draws of the samples and one dealing of homes."""
    sizes = sorted(set(samples))
    seeds = list(dict.fromkeys(seeds or range(options.seed, options.seed + DRAWS)))
    if len(sizes) < 2:
        raise InputError("the study needs at least two values of S")
    _check_count(len(sizes) * len(seeds), "seed")
    paper = _for_the_paper(options).changed(dealing_seed=options.dealing, sample_times=None)
    cells = (
        Cell(label=f"S = {size}, seed {seed}", options=paper.changed(samples=size, seed=seed))
        for seed, size in product(seeds, sizes)
    )
    return Study(kind="samples", cells=tuple(cells))


def _sweep(
    series: Sequence[tuple[Options, Sequence[int], str]],
    periods: Sequence[int],
    seeds: Sequence[int],
    dealings: Sequence[int],
) -> Study:
    """Each series is some options, its values of S, and its label with a place for S."""
    first, counts = series[0][0], list(dict.fromkeys(periods))
    seeds, dealt = list(dict.fromkeys(seeds or [first.seed])), list(dict.fromkeys(dealings))
    count = len(counts) * len(seeds) * max(1, len(dealt)) * sum(len(set(s)) for _, s, _ in series)
    _check_count(count, "period count and one number of samples")
    cells = (
        Cell(
            label=f"{counted(count, 'period')}, {label.format(size)}"
            + f", seed {seed}" * (len(seeds) > 1)
            + f", dealing {dealing}" * (len(dealt) > 1),
            options=options.changed(
                **_UNSET, periods=count, samples=size, seed=seed, dealing_seed=dealing
            ),
        )
        for options, sizes, label in series
        for dealing in tuple(dealt) or (first.dealing_seed,)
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
    inverters = any(der.takes_curve and any(der.kvar_limits) for der in feeder.ders)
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
    for low_pu, high_pu in distinct:
        try:
            options.changed(voltage_limits_pu=(low_pu, high_pu))
        except InputError as error:
            raise InputError(error.cause, place=f"bands, {low_pu:g} to {high_pu:g}") from None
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
    """`build(case, **lists)` makes the study. `takes` names those lists, with their defaults, and
    `varies` the options that the study sets itself.
    """

    title: str
    purpose: str
    build: Callable[..., Study]
    takes: Mapping[str, Sequence[int]] = field(default_factory=dict)
    varies: tuple[str, ...] = ()

    def study(self, case: Case, **lists: Any) -> Study:
        """A list that is not given, or None, has its default."""
        if unknown := lists.keys() - self.takes.keys():
            raise InputError(
                f"this study takes {joined([*self.takes]) or 'no lists'}", place=min(unknown)
            )
        if case.options.objective == "hosting":
            raise InputError("a study compares loss or energy, not hosting capacity")
        defaults = {name: default for name, default in self.takes.items() if default}
        given = {name: value for name, value in lists.items() if value is not None}
        return self.build(case, **(defaults | given))


def _of_options(build: Callable[..., Study]) -> Callable[..., Study]:
    return lambda case, **lists: build(case.options, **lists)


def _limits(case: Case, bands: Sequence[tuple[float, float]] = ()) -> Study:
    limits_pu = as_asked(case.feeder, case.options).voltage_limits_pu
    return limits_study(case.options, bands or tightening_bands(limits_pu))


def _days(case: Case, days: Iterable[date] = (), plan_day: date | None = None) -> Study:
    return days_study(case.options, days or dates_of(case.profiles), plan_day)


KINDS = {
    "schedule": Kind(
        "Which schedule?",
        "How often to change settings, at what times, and with which curves.",
        schedule_study,
        takes={"periods": SCHEDULE_PERIODS, "dealings": ()},
        varies=("boundaries", "best_boundaries", "curves", "sample_times"),
    ),
    "samples": Kind(
        "How many samples?",
        "The paper's method with ever more samples S from each quarter hour.",
        _of_options(samples_study),
        takes={"samples": MANY_SAMPLES, "seeds": ()},
        varies=("method", "sample_times"),
    ),
    "periods": Kind(
        "Periods and samples",
        "Each number of equal periods with each S, by one method.",
        _of_options(sweep_study),
        takes={"periods": (1, 2, 4, 6), "samples": DEFAULT_SAMPLES, "seeds": (), "dealings": ()},
        varies=("boundaries", "sample_times"),
    ),
    "methods": Kind(
        "Periods and samples",
        "The paper's study: each number of equal periods by its method for each S, and once by "
        "the verified method.",
        _of_options(periods_study),
        takes={"periods": DEFAULT_PERIODS, "samples": DEFAULT_SAMPLES, "seeds": (), "dealings": ()},
        varies=("method", "boundaries", "sample_times"),
    ),
    "controls": Kind(
        "What each control buys",
        "The standard's default curves, then each control of this feeder alone, and all together.",
        lambda case: controls_study(case.options, as_asked(case.feeder, case.options)),
    ),
    "limits": Kind(
        "Voltage limits",
        "What it costs to hold the voltage in a tighter band.",
        _limits,
        takes={"bands": ()},
    ),
    "days": Kind(
        "Day by day",
        "What a new plan each day would give, or one day's plan on the others.",
        _days,
        takes={"days": (), "plan_day": ()},
    ),
}


def title_of(study: Study) -> str:
    if study.kind == "holdout":
        return "One plan on other days"
    return KINDS["periods" if study.kind == "sweep" else study.kind].title
