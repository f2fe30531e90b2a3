"""What the user chooses for one optimization."""

from datetime import datetime, time
from typing import Literal, Self

from pydantic import Field, model_validator

from dnr_core.model.curve import Curve
from dnr_core.model.feeder import VoltageLimits
from dnr_core.model.record import Record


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

    voltage_limits_pu: VoltageLimits | None = Field(None, description="Overrides the feeder's")
    voltage_margin_pu: float = Field(
        0.0, ge=0, le=0.1, description="Plan this far inside both limits, for forecast error"
    )
    peak_load_share: float = Field(
        1.0, gt=0, le=10, description="Profiles by home: the day's peak over nominal load"
    )
    solar_share: float | None = Field(
        None, ge=0, le=10, description="Resize the DERs to meet this share of the day's energy"
    )

    depth: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Fix every curve's depth; else `verified` designs it, `paper` uses 1",
    )
    fixed_curve: Curve | None = Field(None, description="Give every DER this curve")
    share_curves: Literal["auto", "group", "all"] = Field(
        "auto",
        description="`group`: one curve for each DER or named group; `all`: one for the feeder; "
        "`auto`: as `group`, but many ungrouped DERs share by regulator zone",
    )
    hold_switches: bool = Field(False, description="Leave the switches as they are today")
    hold_taps: bool = Field(False, description="Leave the remote taps as they are today")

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
