"""What the user chooses for one optimization."""

from datetime import datetime, time
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from dnr_core.model.curve import AnyCurve
from dnr_core.model.feeder import VoltageLimits
from dnr_core.model.record import Record


class Prices(Record):
    """In one currency. The defaults are round assumptions, to be replaced by the utility's own."""

    currency: str = Field("$", max_length=8, description="Only a label")
    energy_per_kwh: float = Field(0.1, gt=0, description="What a kWh of loss costs")
    switch_operation: float = Field(2.0, ge=0, description="Opening or closing one switch")
    tap_step: float = Field(0.05, ge=0, description="One step of one regulator, remote or local")
    capacitor_operation: float = Field(0.25, ge=0, description="Switching one step of one bank")


class Options(Record):
    periods: int = Field(5, ge=1, le=96, description="Periods of about equal length")
    boundaries: tuple[time, ...] | None = Field(
        None, description="Clock times at which a new period starts; they override `periods`"
    )
    best_boundaries: bool = Field(False, description="Place the periods where they lose least")
    boundary_grid_minutes: int = Field(
        120, ge=15, le=720, multiple_of=15, description="Best boundaries fall on this grid"
    )
    samples: int = Field(2, ge=1, description="S: steps drawn from each quarter hour")
    sample_times: tuple[datetime, ...] | None = Field(
        None, description="Use exactly these steps as the samples"
    )
    seed: int = Field(0, ge=0, description="Fixes the samples and the dealing of homes")
    method: Literal["verified", "paper"] = Field(
        "verified", description="`verified` holds in AC at every step; `paper` on the samples"
    )

    balanced: bool = Field(False, description="Use the balanced equivalent of a feeder with phases")

    voltage_limits_pu: VoltageLimits | None = Field(None, description="Overrides the feeder's")
    voltage_margin_pu: float = Field(
        0.0, ge=0, le=0.1, description="Plan this far inside both limits, for forecast error"
    )
    auto_margin: bool = Field(
        True, description="With many days and no margin given, choose one from the planning days"
    )
    unbalance_limit_percent: float | None = Field(
        None, gt=0, le=20, description="Limit the negative-sequence voltage; overrides the feeder's"
    )
    peak_load_share: float = Field(
        1.0, gt=0, le=10, description="Profiles by home: the day's peak over nominal load"
    )
    solar_share: float | None = Field(
        None, ge=0, le=10, description="Resize the DERs to meet this share of the day's energy"
    )

    curves: Literal["watt-var", "volt-var", "either"] = Field(
        "watt-var", description="The mode of the designed curves; `either` picks for each"
    )
    depth: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Fix every curve's depth; else `verified` designs it, `paper` uses 1",
    )
    fixed_curve: AnyCurve | None = Field(None, description="Give every DER this curve")
    share_curves: Literal["auto", "group", "all"] = Field(
        "auto",
        description="`group`: one curve for each DER or named group; `all`: one for the feeder; "
        "`auto`: as `group`, but many ungrouped DERs share by regulator zone",
    )
    hold_switches: bool = Field(False, description="Leave the switches as they are today")
    hold_taps: bool = Field(False, description="Leave the remote taps as they are today")
    hold_curves: bool = Field(False, description="Leave every inverter in its mode of today")
    plan_set_points: bool = Field(False, description="Also set the local regulators' set points")
    plan_capacitors: bool = Field(False, description="Also switch the capacitor banks")

    prices: Prices | None = Field(
        None, description="Weigh loss against every operation, from today's state and day after day"
    )
    switch_cost_kwh: float = Field(
        0.0, ge=0, description="Loss that one switch operation must save"
    )
    tap_cost_kwh: float = Field(0.0, ge=0, description="Loss that one remote tap step must save")
    max_switch_operations: int | None = Field(None, ge=0, description="Cap between periods, in all")
    max_tap_changes: int | None = Field(None, ge=0, description="Cap on tap steps between periods")

    time_limit_s: float = Field(120.0, gt=0, description="For the whole solve")
    optimizer: Literal["fast", "full"] = Field(
        "fast", description="`full` hands the paper's whole model to `solver`"
    )
    solver: str = Field(
        "highs", pattern=r"^\w+$", description="A Pyomo solver's name, for the full model"
    )

    @model_validator(mode="before")
    @classmethod
    def _a_given_margin_stands(cls, data: Any) -> Any:
        if isinstance(data, dict) and "voltage_margin_pu" in data:
            return {"auto_margin": False, **data}
        return data

    @model_validator(mode="after")
    def _method_can_do_it(self) -> Self:
        volt_var = self.fixed_curve.mode == "volt-var" if self.fixed_curve else False
        beyond = volt_var or self.curves != "watt-var" or self.plan_set_points
        if self.method == "paper" and (beyond or self.plan_capacitors):
            raise ValueError(
                "the paper's method plans switches, taps and watt-var curves only; "
                "use the verified method for volt-var, set points and capacitors"
            )
        if self.hold_curves and self.fixed_curve:
            raise ValueError("either hold the curves or give a fixed one, not both")
        return self

    @model_validator(mode="after")
    def _boundaries_rise(self) -> Self:
        times = self.boundaries or ()
        if list(times) != sorted(set(times)) or any(moment.tzinfo for moment in times):
            raise ValueError(
                "boundaries must be local clock times in rising order, each given once"
            )
        if times and self.best_boundaries:
            raise ValueError("give either boundaries or best boundaries, not both")
        return self
