"""One program's figures at every step of many days, and what they add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from dnr_core.check.records import ModelFigures
from dnr_core.model.arrays import Floats
from dnr_core.model.results import LIMIT_TOLERANCE


class StepRow(IntEnum):
    """`BEYOND_PU` is how far the worst voltage is outside its limits, and `WORST_AT` its gauge."""

    LOSS_KW, LOWEST_PU, HIGHEST_PU, BEYOND_PU, WORST_PU, WORST_AT, SOURCE_KW = range(7)
    UNSERVED_KW, OUTSIDE, OVERLOADED, SERVICE_OVERLOADED, UNSETTLED = range(7, 12)


class Gauge(NamedTuple):
    """One voltage that must be within limits: between two nodes, of which 0 is ground."""

    bus: str
    node: int
    against: int
    base_volts: float
    low_pu: float
    high_pu: float

    def __str__(self) -> str:
        return "bus " + ".".join(map(str, filter(None, (self.bus, self.node, self.against))))


def voltage_rows(voltage_pu: Floats, limits_pu: Floats) -> Floats:
    """From [gauge, step] and [gauge, 2]. A gauge that is NaN has no supply, and so no limit."""
    rows = np.zeros((len(StepRow), voltage_pu.shape[1]))
    beyond_pu = np.maximum(limits_pu[:, :1] - voltage_pu, voltage_pu - limits_pu[:, 1:])
    beyond_pu[np.isnan(beyond_pu)] = -1
    worst = beyond_pu.argmax(axis=0), np.arange(rows.shape[1])
    rows[StepRow.LOWEST_PU] = np.fmin.reduce(voltage_pu)
    rows[StepRow.HIGHEST_PU] = np.fmax.reduce(voltage_pu)
    rows[StepRow.BEYOND_PU], rows[StepRow.WORST_PU] = beyond_pu[worst], voltage_pu[worst]
    rows[StepRow.WORST_AT], rows[StepRow.OUTSIDE] = worst[0], beyond_pu[worst] > LIMIT_TOLERANCE
    return rows


class StepMeter:
    """Counts an engine's steps. `rated` has each branch's id, and whether it is a service's."""

    def __init__(self, gauges: Sequence[Gauge], rated: Sequence[Sequence[Any]], steps: int) -> None:
        self._gauges, self._rated = gauges, rated
        self._limits_pu = np.array([(each.low_pu, each.high_pu) for each in gauges])
        self._service = np.array([service for _, service in rated], dtype=bool)
        self._outside, self._over = np.zeros(len(gauges), bool), np.zeros(len(rated), bool)
        self.rows = np.full((len(StepRow), steps), np.nan)

    def record(
        self, step: int, voltage_pu: Floats, loading: Floats, figures: dict[StepRow, float]
    ) -> None:
        row = voltage_rows(voltage_pu[:, None], self._limits_pu)[:, 0]
        if row[StepRow.OUTSIDE]:
            low_pu, high_pu = self._limits_pu.T
            self._outside |= np.maximum(low_pu - voltage_pu, voltage_pu - high_pu) > LIMIT_TOLERANCE
        over = loading > 1 + LIMIT_TOLERANCE
        self._over |= over
        row[StepRow.OVERLOADED] = over[~self._service].any()
        row[StepRow.SERVICE_OVERLOADED] = over[self._service].any()
        row[list(figures)] = list(figures.values())
        self.rows[:, step] = row

    def answer(self) -> dict[str, Any]:
        """As plain data, for `CheckTally.add`."""
        return {
            "rows": self.rows.tolist(),
            "buses": [self._gauges[at].bus for at in np.flatnonzero(self._outside).tolist()],
            "lines": [self._rated[at][0] for at in np.flatnonzero(self._over).tolist()],
        }


@dataclass
class CheckTally:
    """`parts` are [row, step], with NaN at a step that has no solution."""

    parts: list[Floats] = field(default_factory=list)
    buses: set[str] = field(default_factory=set)
    lines: set[str] = field(default_factory=set)
    acted: set[str] = field(default_factory=set)  # the protection that opened or closed something

    def add(
        self, rows: Any, buses: Sequence[str], lines: Sequence[str], acted: Sequence[str] = ()
    ) -> None:
        self.parts.append(np.asarray(rows, dtype=float))
        self.buses.update(buses)
        self.lines.update(lines)
        self.acted.update(acted)

    @property
    def rows(self) -> Floats:
        return np.concatenate(self.parts, axis=1)

    @property
    def beyond_pu(self) -> float:
        return float(np.fmax.reduce(self.rows[StepRow.BEYOND_PU], initial=0))

    def figures(self, minutes: Floats, shown: slice) -> ModelFigures:
        rows = self.rows
        totals = np.nansum(rows * minutes, axis=1)
        loss_kw, lowest_pu, highest_pu = (
            tuple(None if np.isnan(x) else x for x in row) for row in rows[:3, shown].tolist()
        )
        return ModelFigures(
            loss_kwh=totals[StepRow.LOSS_KW] / 60,
            source_kwh=totals[StepRow.SOURCE_KW] / 60,
            unserved_kwh=totals[StepRow.UNSERVED_KW] / 60,
            violation_minutes=totals[StepRow.OUTSIDE],
            overload_minutes=totals[StepRow.OVERLOADED],
            service_overload_minutes=totals[StepRow.SERVICE_OVERLOADED],
            v_min_pu=np.nan_to_num(np.fmin.reduce(rows[StepRow.LOWEST_PU])),
            v_max_pu=np.nan_to_num(np.fmax.reduce(rows[StepRow.HIGHEST_PU])),
            buses_out_of_limits=tuple(sorted(self.buses)),
            overloaded_lines=tuple(sorted(self.lines)),
            loss_kw=loss_kw,
            lowest_pu=lowest_pu,
            highest_pu=highest_pu,
        )
