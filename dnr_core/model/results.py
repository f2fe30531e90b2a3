"""The figures of a replay in AC, for one day or added up over many."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from dnr_core.model.record import Record

LIMIT_TOLERANCE = 1e-6  # in pu, or as a share of a rating: less than this beyond is within
MOST_VIOLATIONS_KEPT = 100
LimitKind = Literal["low", "high", "overload", "unbalance"]


class Violation(Record):
    """One limit at one place and phase, with its worst moment."""

    kind: LimitKind
    place: str = Field(description="A bus, or for an overload a line or transformer")
    phase: str = Field(description="Such as A or BC; empty in a balanced feeder and for unbalance")
    worst: float = Field(description="Voltage in pu, or a share: of the rating, or of unbalance")
    limit: float = Field(description="In the same unit")
    time: datetime
    minutes: float

    @property
    def excess(self) -> float:
        return abs(self.worst - self.limit)

    @property
    def where(self) -> str:
        what = "branch" if self.kind == "overload" else "bus"
        return f"{what} {self.place}" + (f" (phase {self.phase})" if self.phase else "")

    def describe(self) -> str:
        if self.kind == "overload":
            return f"{self.where} carries {100 * self.excess:.3g} % more than its rating"
        if self.kind == "unbalance":
            return (
                f"{self.where} has {100 * self.worst:.2f} % of voltage unbalance, "
                f"above the limit of {100 * self.limit:.3g} %"
            )
        side = "below" if self.kind == "low" else "above"
        return (
            f"{self.where} is at {self.worst:.4f} pu, "
            f"{self.excess:.2g} pu {side} the limit of {self.limit:.4g}"
        )


class Moves(Record):
    """What has to be operated to go from some settings to others."""

    switch_operations: int = 0
    tap_steps: int = 0
    capacitor_operations: int = 0
    set_point_changes: int = 0
    curve_changes: int = 0

    def __add__(self, other: "Moves") -> "Moves":
        return Moves(**{name: count + getattr(other, name) for name, count in self})


class ReplaySummary(Record):
    """One day in AC, or the total of many. A tap change is one step.

    For one day, `switch_operations`, `tap_changes` and `curve_changes` are those between its
    periods. For many days they are `daily_moves` times the days. Fields that may be None are absent
    from plans of format 1.
    """

    loss_kwh: float
    served_kwh: float
    violation_minutes: float = Field(description="With the voltage out of limits on any phase")
    v_min_pu: float
    v_max_pu: float
    buses_out_of_limits: tuple[str, ...]
    overload_minutes: float
    overloaded_lines: tuple[str, ...]
    switch_operations: int
    tap_changes: int
    curve_changes: int
    local_tap_changes: int
    setup_switch_operations: int = Field(description="From today's state to the first period's")
    local_capacitor_operations: int = 0
    unbalance_minutes: float = Field(0.0, description="Above the limit on unbalance, if one is set")
    source_kwh: float | None = Field(None, description="Supplied by the sources, less any export")
    setup_moves: Moves | None = Field(None, description="From today's state to the first period's")
    daily_moves: Moves | None = Field(
        None, description="In one day, with the move from the last period back to the first"
    )
    violations: tuple[Violation, ...] = Field(
        (), description=f"The worst {MOST_VIOLATIONS_KEPT}, worst first"
    )

    @property
    def within_limits(self) -> bool:
        return not (self.violation_minutes or self.overload_minutes or self.unbalance_minutes)


class DayFigures(Record):
    loss_kwh: float
    violation_minutes: float
    overload_minutes: float
    v_min_pu: float
    v_max_pu: float
    start_state: tuple[int, ...] = Field((), description="Of the local controls, to replay the day")


class DayResult(Record):
    """One cell of the calendar."""

    day: date
    replay: DayFigures
    baseline: DayFigures


class Unseen(Record):
    """The plan, and the feeder as it is, on the test days."""

    replay: ReplaySummary
    baseline: ReplaySummary
    days: tuple[DayResult, ...]
