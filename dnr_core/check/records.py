"""What a check stores."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field, model_validator

from dnr_core.model.feeder import CheckingTool
from dnr_core.model.record import Record
from dnr_core.model.results import LIMIT_TOLERANCE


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
    source_kwh: float | None = Field(None, description="Absent before format 3")
    unserved_kwh: float = 0.0
    service_overload_minutes: float = 0.0


class CheckedDays(Record):
    """The plan and the feeder as it is, in our flow and in the engine, on the same days."""

    times: tuple[datetime, ...] = Field(description="Of the series: the worst day in the engine")
    day_count: int = 1
    equivalent: ModelFigures = Field(description="The plan in our own flow")
    three_phase: ModelFigures = Field(description="The plan in the engine")
    baseline_equivalent: ModelFigures
    baseline_three_phase: ModelFigures


class ThreePhaseCheck(CheckedDays):
    """Its own figures are those of the planning days."""

    format: Literal[1, 2, 3] = 3
    engine: CheckingTool = "OpenDSS"
    tolerance_pu: float = Field(LIMIT_TOLERANCE, description="What both sides count from")
    voltage_limits_pu: tuple[float, float]
    unseen: CheckedDays | None = None
    warnings: tuple[str, ...] = Field(description="Each way in which the two disagree")
    notes: tuple[str, ...] = Field((), description="Worth knowing, but no disagreement")
    agrees: bool = Field(True, description="There is no warning")

    @model_validator(mode="before")
    @classmethod
    def _agrees_if_unwarned(cls, data: Any) -> Any:
        return data | {"agrees": not data.get("warnings")} if isinstance(data, dict) else data
