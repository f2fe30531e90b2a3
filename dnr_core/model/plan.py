"""The answer: settings for each period, what is proven about them, and how they replay in AC."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from dnr_core.model.curve import UNITY_POWER_FACTOR, Curve
from dnr_core.model.feeder import Feeder, Tap
from dnr_core.model.options import Options
from dnr_core.model.record import Record

OPTIMAL_GAP = 1e-3
Status = Literal["optimal", "feasible", "infeasible"]


class Settings(Record):
    """What an operator sets for one period. `taps` has the remote regulators only."""

    open_switches: tuple[str, ...]
    taps: dict[str, Tap] = Field(default_factory=dict)
    curves: dict[str, Curve] = Field(default_factory=dict)


class ScheduledSettings(Settings):
    """Settings that hold from `start` until just before `end`, on the local clock."""

    start: datetime
    end: datetime


class Period(ScheduledSettings):
    samples: tuple[datetime, ...]
    status: Status
    objective_kw: float = Field(description="Mean linear-model loss over the samples")
    bound_kw: float = Field(description="A proven lower bound on that loss")
    ac_loss_kw: float = Field(description="Mean AC loss over every step")
    violation_minutes: float = Field(description="Time out of voltage limits in the AC replay")
    infeasibility_proven: bool = Field(
        False, description="If infeasible: no plan exists, rather than none was found"
    )
    message: str = Field("", description="If infeasible: where, when, how much, what might help")

    @property
    def gap(self) -> float:
        """The share by which the objective may exceed the best possible one."""
        return max(0.0, 1 - self.bound_kw / self.objective_kw) if self.objective_kw > 0 else 0.0


class ReplaySummary(Record):
    """A whole day in AC. Changes are counted between periods; a tap change is one step."""

    loss_kwh: float
    served_kwh: float
    violation_minutes: float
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


class SwitchingStep(Record):
    """One operation at the start of a period. Each close is followed by its open."""

    time: datetime
    action: Literal["close", "open"]
    switch: str
    warning: str = Field("", description="The limit that is broken until the next step, if any")


class Plan(Record):
    """`feeder` is the one planned: with the voltage limits and DER sizes that the options gave."""

    format: Literal[1] = 1
    status: Status = Field(description="The worst of the periods'")
    periods: tuple[Period, ...] = Field(min_length=1)
    replay: ReplaySummary
    baseline: ReplaySummary
    switching: tuple[SwitchingStep, ...] = ()
    stopped: Literal["time limit", "cancelled"] | None = None
    seconds: float
    notes: tuple[str, ...] = ()
    profile_name: str | None = Field(None, description="None for a plan at nominal load")
    options: Options
    feeder: Feeder


def settings_today(feeder: Feeder) -> Settings:
    """The baseline: the feeder's own switch states and taps, with DERs at unity power factor."""
    return Settings(
        open_switches=tuple(sorted(line.id for line in feeder.lines if line.switch == "open")),
        taps={each.id: each.tap for each in feeder.regulators if each.control == "remote"},
        curves={der.id: UNITY_POWER_FACTOR for der in feeder.ders},
    )
