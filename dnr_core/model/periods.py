"""Cutting the day into periods, and drawing each period's samples."""

from collections.abc import Sequence
from datetime import datetime, time
from itertools import pairwise

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Ints
from dnr_core.model.options import Options
from dnr_core.model.scenario import Scenario

QUARTER_S = 900


def clock_s(scenario: Scenario) -> Ints:
    """Each step's start in seconds since the day's midnight, on the local clock."""
    midnight = scenario.times[0].astype("datetime64[D]")
    return (scenario.times - midnight).astype("timedelta64[s]").astype(int)


def first_steps(scenario: Scenario, moments: Sequence[time]) -> list[int]:
    """The first step at or after each clock time. A repeated hour stays in one piece."""
    seconds = [3600 * moment.hour + 60 * moment.minute + moment.second for moment in moments]
    return np.searchsorted(np.maximum.accumulate(clock_s(scenario)), seconds).tolist()


def spans_between(scenario: Scenario, cuts: Sequence[int]) -> list[range]:
    """The steps of each period, given the steps at which a new one starts."""
    return [range(*pair) for pair in pairwise(sorted({0, *cuts, scenario.step_count}))]


def cut_day(scenario: Scenario, options: Options) -> list[range]:
    """The steps of each period: at the given boundaries, or else the equal split."""
    if options.boundaries is None:
        return spans_between(scenario, equal_cuts(scenario, options.periods))
    return spans_between(scenario, first_steps(scenario, options.boundaries))


def equal_cuts(scenario: Scenario, periods: int) -> list[int]:
    """Periods as nearly equal as whole quarter hours allow; fewer, if the day has too few."""
    clock = np.maximum.accumulate(clock_s(scenario))
    starts = np.flatnonzero(np.diff(clock // QUARTER_S)) + 1
    if len(starts) < periods:
        return starts.tolist()
    end_s = clock[-1] + 60 * scenario.step_minutes[-1]
    cuts: list[int] = []
    earliest = 0
    for number, ideal_s in enumerate(np.linspace(clock[0], end_s, periods + 1)[1:-1]):
        choices = starts[earliest : len(starts) - (periods - 2 - number)]
        nearest = int(np.abs(clock[choices] - ideal_s).argmin())
        cuts.append(int(choices[nearest]))
        earliest += nearest + 1
    return cuts


def span_times(scenario: Scenario, span: range) -> tuple[datetime, datetime]:
    """A period's start and its exclusive end."""
    if span.stop < scenario.step_count:
        end = scenario.times[span.stop]
    else:
        end = scenario.times[-1] + np.timedelta64(round(60 * scenario.step_minutes[-1]), "s")
    return scenario.times[span.start].item(), end.item()


def sample_steps(scenario: Scenario, span: range, options: Options) -> Ints:
    """S steps from each quarter hour of the period, or all of them where it has no more.

    A quarter's draw depends only on the seed and the clock. So it is the same however the day is
    cut, and a larger S adds to the samples of a smaller one, which keeps comparisons fair.
    """
    steps = np.arange(span.start, span.stop)
    if options.sample_times is not None:
        wanted = np.array(options.sample_times, dtype=scenario.times.dtype)
        if len(absent := wanted[~np.isin(wanted, scenario.times)]):
            raise InputError(f"the profile has no step at {absent[0]}", place="sample_times")
        if not len(chosen := steps[np.isin(scenario.times[steps], wanted)]):
            start = scenario.times[span.start]
            raise InputError(f"none lies in the period from {start}", place="sample_times")
        return chosen
    quarter = clock_s(scenario)[steps] // QUARTER_S
    drawn = []
    for rows in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(quarter)) + 1):
        generator = np.random.default_rng([options.seed, int(quarter[rows[0]])])
        drawn.append(generator.permutation(steps[rows])[: options.samples])
    return np.sort(np.concatenate(drawn))
