"""Choosing how far inside the limits to aim, from the planning days alone.

Least loss pushes some voltages right to a limit on the worst planning day, and an even worse day
will come. How much worse is read from how the worst days differ from each other: the extremes of
the worst quarter of the days are taken to fall off exponentially, with their mean excess b over the
next day's as the scale. As many new days then pass the worst one by more than m with a chance of
about exp(-m / b). Each place gets its own margin, so one whose voltage hardly varies costs nothing.
"""

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.powerflow.gauges import Limits
from dnr_core.search.trials import SIDES

# m / b. At a limit that binds, the chance would be 8 % if b were known. With b read from 28 days,
# it is one in seven.
SCALES = 2.5
WORST_SHARE, MOST_WORST_DAYS = 0.25, 12
MOST_MARGIN_PU = 0.015


class WorstDays:
    """[day, gauge, 2] of one period: the most extreme days of each gauge, low and high."""

    def __init__(self, day_count: int) -> None:
        self._kept = min(max(1, round(WORST_SHARE * day_count)), MOST_WORST_DAYS) + 1
        self._worst: Floats | None = None

    def add(self, extreme: Floats) -> None:
        day = (extreme * SIDES)[None]
        both = day if self._worst is None else np.concatenate([self._worst, day])
        self._worst = np.sort(both, axis=0)[-self._kept :]

    def margins(self) -> Floats:
        """[gauge, 2] below and above."""
        assert self._worst is not None
        if len(self._worst) < 2:
            return np.zeros(self._worst.shape[1:])
        with np.errstate(invalid="ignore"):  # a gauge with no supply
            scale = np.nan_to_num(self._worst[1:].mean(axis=0) - self._worst[0])
        return np.minimum(SCALES * scale, MOST_MARGIN_PU)


def tightened(limits: Limits, margins: Floats, clean_today: Floats | None) -> Limits:
    """Where the feeder is clean as it is, its extremes of today are never asked to improve."""
    bounds = np.column_stack(limits)
    inner = bounds.copy()
    inner[: len(margins)] -= margins * SIDES
    if clean_today is not None:
        count = len(clean_today)
        inner[:count] = SIDES * np.maximum(SIDES * inner[:count], SIDES * clean_today)
        inner = SIDES * np.minimum(SIDES * inner, SIDES * bounds)
    return Limits(*np.where(np.isfinite(bounds), inner, bounds).T.copy())
