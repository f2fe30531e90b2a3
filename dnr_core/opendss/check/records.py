"""What a check gathers at every step, and what it stores."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from dnr_core.model.arrays import Floats
from dnr_core.model.record import Record

StepRow = IntEnum(  # the places are indexes into the gauges; the flags are 0 or 1
    "StepRow",
    "LOSS_KW LOWEST_PU HIGHEST_PU LOWEST_AT HIGHEST_AT OUTSIDE OVERLOADED UNSETTLED",
    start=0,
)


class ModelFigures(Record):
    """One model's totals over some days, and its series on one of them.

    A series has None at a step that has no solution.
    """

    loss_kwh: float
    violation_minutes: float
    overload_minutes: float
    v_min_pu: float
    v_max_pu: float
    buses_out_of_limits: tuple[str, ...]
    overloaded_lines: tuple[str, ...]
    loss_kw: tuple[float | None, ...]
    lowest_pu: tuple[float | None, ...]
    highest_pu: tuple[float | None, ...]


class CheckedDays(Record):
    """The plan and the feeder as it is, in our flow and in OpenDSS, on the same days."""

    times: tuple[datetime, ...] = Field(description="Of the series: the worst day in OpenDSS")
    day_count: int = 1
    equivalent: ModelFigures = Field(description="The plan in our own flow")
    three_phase: ModelFigures = Field(description="The plan in OpenDSS")
    baseline_equivalent: ModelFigures
    baseline_three_phase: ModelFigures


class ThreePhaseCheck(CheckedDays):
    """Its own figures are those of the planning days."""

    format: Literal[1, 2] = 2
    voltage_limits_pu: tuple[float, float]
    unseen: CheckedDays | None = None
    warnings: tuple[str, ...] = Field(description="Each way in which the two disagree")
    notes: tuple[str, ...] = Field((), description="Worth knowing, but no disagreement")
    agrees: bool = Field(True, description="There is no warning")

    @model_validator(mode="before")
    @classmethod
    def _agrees_if_unwarned(cls, data: Any) -> Any:
        return data | {"agrees": not data.get("warnings")} if isinstance(data, dict) else data

    @property
    def finds_worse(self) -> bool:
        """OpenDSS has the plan out of limits for longer than we have."""
        return any(
            each.three_phase.violation_minutes > each.equivalent.violation_minutes
            or each.three_phase.overload_minutes > each.equivalent.overload_minutes
            for each in (self, self.unseen)
            if each
        )


@dataclass
class CheckTally:
    """`parts` are [row, step], with NaN at a step that has no solution."""

    parts: list[Floats] = field(default_factory=list)
    buses: set[str] = field(default_factory=set)
    lines: set[str] = field(default_factory=set)

    @property
    def rows(self) -> Floats:
        return np.concatenate(self.parts, axis=1)

    def figures(self, minutes: Floats, shown: slice) -> ModelFigures:
        rows = self.rows
        loss_kw, lowest_pu, highest_pu = (
            tuple(None if np.isnan(x) else x for x in row) for row in rows[:3, shown].tolist()
        )
        return ModelFigures(
            loss_kwh=np.nansum(rows[StepRow.LOSS_KW] * minutes) / 60,
            violation_minutes=np.nansum(rows[StepRow.OUTSIDE] * minutes),
            overload_minutes=np.nansum(rows[StepRow.OVERLOADED] * minutes),
            v_min_pu=np.nanmin(rows[StepRow.LOWEST_PU]),
            v_max_pu=np.nanmax(rows[StepRow.HIGHEST_PU]),
            buses_out_of_limits=tuple(sorted(self.buses)),
            overloaded_lines=tuple(sorted(self.lines)),
            loss_kw=loss_kw,
            lowest_pu=lowest_pu,
            highest_pu=highest_pu,
        )
