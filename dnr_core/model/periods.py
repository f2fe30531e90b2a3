"""Cutting the day into periods, and drawing each period's samples."""

from collections.abc import Sequence
from datetime import datetime, time
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Ints
from dnr_core.model.options import Options
from dnr_core.model.scenario import Scenario, joined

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


class Window(NamedTuple):
    """A period on the clock, so on any day. None is the day's own start or end."""

    start: time | None
    end: time | None

    def span(self, scenario: Scenario) -> range:
        start, end = first_steps(scenario, [self.start or time.min, self.end or time.min])
        return range(start, scenario.step_count if self.end is None else end)

    def holds(self, moment: time) -> bool:
        return (self.start or time.min) <= moment and (self.end is None or moment < self.end)


def windows_of(scenario: Scenario, spans: Sequence[range]) -> list[Window]:
    changes = [scenario.times[span.start].item().time() for span in spans[1:]]
    return [Window(*pair) for pair in pairwise([None, *changes, None])]


def draw_samples(days: Sequence[Scenario], options: Options) -> Scenario:
    """S steps from each quarter hour, across the days; or all of them where there are no more.

    A quarter's draw depends only on the seed and the clock. So it is the same however the day is
    cut, and a larger S adds to the samples of a smaller one, which keeps comparisons fair.
    """
    if options.sample_times is not None:
        wanted = np.array(options.sample_times, dtype=days[0].times.dtype)
        samples = joined([day.at(np.flatnonzero(np.isin(day.times, wanted))) for day in days])
        if len(absent := wanted[~np.isin(wanted, samples.times)]):
            raise InputError(f"the profile has no step at {absent[0]}", place="sample_times")
        return samples
    # The draws of each quarter go round the days, in an order of that quarter's own.
    turns = [
        np.random.default_rng([options.seed, quarter, 1]).permutation(len(days))
        for quarter in range(2 * 86400 // QUARTER_S if len(days) > 1 else 0)
    ]
    drawn = []
    for number, day in enumerate(days):
        quarters, steps = clock_s(day) // QUARTER_S, []
        for rows in np.split(np.arange(day.step_count), np.flatnonzero(np.diff(quarters)) + 1):
            quarter = int(quarters[rows[0]])
            count = len(range(turns[quarter][number] if turns else 0, options.samples, len(days)))
            if count:
                key = [options.seed, quarter, *[number + 2] * (number > 0)]
                steps += np.random.default_rng(key).permutation(rows)[:count].tolist()
        drawn.append(day.at(np.array(sorted(steps), dtype=int)))
    return joined(drawn)
