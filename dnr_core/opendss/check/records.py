"""What a check stores."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field, model_validator

from dnr_core.model.record import Record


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
