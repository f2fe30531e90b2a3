"""The answer: settings for each period, what is proven about them, and how they replay in AC."""

from datetime import date, datetime
from statistics import median
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dnr_core.model.branches import Tap
from dnr_core.model.curve import UNITY_POWER_FACTOR, AnyCurve
from dnr_core.model.feeder import Feeder, ModelName
from dnr_core.model.options import Options
from dnr_core.model.record import Record
from dnr_core.model.results import (
    EARLIER_TOLERANCE,
    LIMIT_TOLERANCE,
    DayResult,
    ReplaySummary,
    Unseen,
)
from dnr_core.version import VERSION
from dnr_core.wording import counted

OPTIMAL_GAP = 1e-3
Status = Literal["optimal", "feasible", "infeasible"]


class Settings(Record):
    """What an operator sets for one period. Whatever is not named stays as it is today.

    `taps` is for remote regulators, and `set_points` (band centres in pu) for local ones.
    `capacitors` gives the steps that are on, in place of a bank's own control.
    """

    open_switches: tuple[str, ...]
    taps: dict[str, Tap] = Field(default_factory=dict)
    curves: dict[str, AnyCurve] = Field(default_factory=dict)
    set_points: dict[str, Annotated[float, Field(ge=0.5, le=1.5)]] = Field(default_factory=dict)
    capacitors: dict[str, Annotated[int, Field(ge=0)]] = Field(default_factory=dict)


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
    incurable: tuple[str, ...] = Field(
        (), description="Places that no setting was able to bring within limits; no loss is spent"
    )
    loop_gain: float | None = Field(
        None, description="Of the volt-var curves together: below 1 they are sure to settle"
    )

    @property
    def gap(self) -> float:
        """The share by which the objective may exceed the best possible one."""
        return max(0.0, 1 - self.bound_kw / self.objective_kw) if self.objective_kw > 0 else 0.0


class Margin(Record):
    """How far inside the voltage limits the plan was aimed, on each side."""

    low_pu: float
    high_pu: float
    chosen: bool = Field(description="From the planning days, rather than by the user")
    cost_kwh: float | None = Field(None, description="The loss that it adds on the planning days")


class SwitchingStep(Record):
    """One operation at the start of a period. To "isolate" is to take out of service."""

    time: datetime
    action: Literal["close", "open", "isolate"]
    switch: str
    warning: str = Field("", description="The limit that is broken until the next step, if any")
    once: bool = Field(False, description="It leads from today's state, and is not repeated daily")


class Remedy(Record):
    """A further control that was tried, where the plan breaks a limit."""

    option: str = Field(description="The field of `Options` that turns it on")
    minutes: float = Field(description="Out of limits with it")


class HostingPoint(Record):
    """Settings that were tried for the most hosting capacity, with their planning days' totals."""

    role: Literal["today", "least-loss", "tried", "chosen"]
    capacity_kw: dict[str, float] = Field(min_length=1, description="By bus")
    loss_kwh: float
    source_kwh: float

    @property
    def median_kw(self) -> float:
        return median(self.capacity_kw.values())


class Plan(Record):
    """`feeder` is the one planned: with the voltage limits and DER sizes that the options gave."""

    format: Literal[3] = 3
    version: str = Field(VERSION, description="Of the release that made it")
    solver: str = Field("", description="What chose the settings")
    tolerance_pu: float = Field(
        LIMIT_TOLERANCE, ge=0, le=LIMIT_TOLERANCE, description="Beyond a limit, before it counts"
    )
    model: ModelName = Field(
        "balanced", description="What `replay`, `baseline`, `status` are about"
    )
    status: Status = Field(description="The worst of the periods'")
    periods: tuple[Period, ...] = Field(min_length=1)
    replay: ReplaySummary
    baseline: ReplaySummary
    days: tuple[DayResult, ...] = Field(
        (), description="Each planning day; `replay` is their total"
    )
    unseen: Unseen | None = Field(None, description="The days that the search never saw")
    margin: Margin | None = None
    switching: tuple[SwitchingStep, ...] = ()
    hosting: tuple[HostingPoint, ...] = Field((), description="If that is its objective")
    remedies: tuple[Remedy, ...] = ()
    stopped: Literal["time limit", "cancelled"] | None = None
    seconds: float
    notes: tuple[str, ...] = ()
    profile_name: str | None = Field(None, description="None for a plan at nominal load")
    options: Options
    feeder: Feeder

    @model_validator(mode="before")
    @classmethod
    def _in_this_format(cls, data: Any) -> Any:
        """Without what a plan file holds beside the plan, and with what older ones took as read."""
        if not isinstance(data, dict):
            return data
        beside = ("profile", "packed_days", "check", "verdict")
        data = {key: each for key, each in data.items() if key not in beside}
        if data.get("format") in (1, 2):
            data |= {"format": 3, "version": "0.1.0", "tolerance_pu": EARLIER_TOLERANCE}
        return data

    @field_validator("switching")
    @classmethod
    def _first_steps_are_done_once(
        cls, steps: tuple[SwitchingStep, ...], info: ValidationInfo
    ) -> tuple[SwitchingStep, ...]:
        starts = [period.start for period in info.data.get("periods", ())[:1]]
        return tuple(step.model_copy(update={"once": step.time in starts}) for step in steps)

    @field_validator("feeder")
    @classmethod
    def _without_shapes(cls, feeder: Feeder) -> Feeder:
        return feeder.without_shapes()

    @property
    def planning_days(self) -> tuple[date, ...]:
        return tuple(each.day for each in self.days) or (self.periods[0].start.date(),)

    @property
    def hosting_kw(self) -> tuple[float, float] | None:
        """If that is its objective: the median capacity with the plan, and as it is."""
        by_role = {point.role: point.median_kw for point in self.hosting}
        return (by_role["chosen"], by_role["today"]) if {"chosen", "today"} <= {*by_role} else None

    def __repr__(self) -> str:
        lines = [
            f"Plan for {self.feeder.name!r} ({self.model}): "
            f"{counted(len(self.periods), 'period')}, {self.status}"
        ]
        results = [(counted(len(self.planning_days), "planning day"), self.replay, self.baseline)]
        if unseen := self.unseen:
            results.append(
                (counted(len(unseen.days), "unseen day"), unseen.replay, unseen.baseline)
            )
        for days, planned, today in results:
            lines.append(
                f"  {days}: {planned.loss_kwh:,.1f} kWh lost and {planned.violation_minutes:,.0f} "
                f"min out of limits; as it is, {today.loss_kwh:,.1f} kWh and "
                f"{today.violation_minutes:,.0f} min"
            )
        return "\n".join(lines)

    __str__ = __repr__


def settings_today(feeder: Feeder) -> Settings:
    """The baseline: the feeder's own switches, taps, local controls and inverter modes."""
    return Settings(
        open_switches=tuple(sorted(feeder.open_today)),
        taps={each.id: each.tap for each in feeder.regulators if each.control == "remote"},
        curves={der.id: UNITY_POWER_FACTOR for der in feeder.ders if not der.mode and der.inverter},
    )
