"""The figures of a replay in AC, for one day or added up over many."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from dnr_core.model.record import Record

# In pu, or as a share of a rating: less than this beyond a limit counts as within it. It is 0.06 V
# in 120, about how far two engines differ on one model.
LIMIT_TOLERANCE = 5e-4
EARLIER_TOLERANCE = 1e-6  # of the plans that do not state theirs
MOST_VIOLATIONS_KEPT, MOST_LOADINGS_KEPT = 100, 10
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
    service: bool = Field(False, description="An overload that no setting can relieve")
    protection: str = Field("", description="The device, if the limit is the current that trips it")

    @property
    def excess(self) -> float:
        return abs(self.worst - self.limit)

    @property
    def where(self) -> str:
        what = "branch" if self.kind == "overload" else "bus"
        return f"{what} {self.place}" + (f" (phase {self.phase})" if self.phase else "")

    def describe(self) -> str:
        if self.kind == "overload":
            limit = f"the current that trips {self.protection}" if self.protection else "its rating"
            return f"{self.where} carries {100 * self.excess:.3g} % more than {limit}"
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


class Loading(Record):
    """The most that one branch carries."""

    branch: str
    share: float = Field(description="Of its rating")
    time: datetime
    service: bool = False


class Figures(Record):
    """What one day and the total of many have in common. None is absent from an older plan."""

    loss_kwh: float
    violation_minutes: float = Field(description="With the voltage out of limits on any phase")
    overload_minutes: float = Field(description="Over a rating that a setting might relieve")
    v_min_pu: float
    v_max_pu: float
    unbalance_minutes: float = Field(0.0, description="Above the limit on unbalance, if one is set")
    service_overload_minutes: float = Field(0.0, description="Over a rating that none can relieve")
    unserved_kwh: float = Field(0.0, description="What the loads with no supply would have drawn")
    curtailed_kwh: float = Field(0.0, description="DER output that curves and limits give up")
    source_kwh: float | None = Field(None, description="Supplied by the sources, less any export")
    peak_kw: float | None = Field(None, description="The most that they supply at one step")

    @property
    def operating_limits_held(self) -> bool:
        """The limits that a plan answers for: voltage, unbalance, and all but service ratings."""
        return not (self.violation_minutes or self.overload_minutes or self.unbalance_minutes)

    @property
    def within_limits(self) -> bool:
        """Every limit holds, and every load has supply."""
        apart = self.service_overload_minutes or self.unserved_kwh
        return self.operating_limits_held and not apart


class ReplaySummary(Figures):
    """One day in AC, or the total of many. A tap change is one step.

    For one day, `switch_operations`, `tap_changes` and `curve_changes` are those between its
    periods. For many days they are `daily_moves` times the days.
    """

    served_kwh: float
    buses_out_of_limits: tuple[str, ...]
    overloaded_lines: tuple[str, ...] = Field(description="And transformers, service ones too")
    overloaded_services: tuple[str, ...] = Field((), description="Those that no setting relieves")
    unserved_buses: tuple[str, ...] = Field((), description="Where a load has no supply")
    switch_operations: int
    tap_changes: int
    curve_changes: int
    local_tap_changes: int
    setup_switch_operations: int = Field(description="From today's state to the first period's")
    local_capacitor_operations: int = 0
    local_tap_steps: dict[str, int] = Field({}, description="Of each local regulator")
    local_capacitor_moves: dict[str, int] = Field({}, description="Of each bank with a control")
    setup_moves: Moves | None = Field(None, description="From today's state to the first period's")
    daily_moves: Moves | None = Field(
        None, description="In one day, with the move from the last period back to the first"
    )
    peak_time: datetime | None = None
    load_duration_kw: tuple[float, ...] = Field(
        (), description="What the sources supply or exceed for 0, 1, ... 100 % of the time"
    )
    most_loaded: tuple[Loading, ...] = Field(
        (), description=f"The {MOST_LOADINGS_KEPT} highest, and as many of the service branches"
    )
    tolerance_pu: float = Field(EARLIER_TOLERANCE, description="Beyond a limit, before it counts")
    violations: tuple[Violation, ...] = Field(
        (), description=f"The worst {MOST_VIOLATIONS_KEPT}, worst first"
    )


class DayFigures(Figures):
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
