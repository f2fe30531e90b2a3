"""The IEEE 1547 watt-var curve."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dnr_core.model.arrays import Floats
from dnr_core.model.record import Record

P1_MIN, P1_MAX, P2_MAX, MIN_RAMP = 0.4, 0.8, 1.0, 0.1


class Curve(Record):
    """No absorption up to `p1`, then a ramp to `depth` at `p2`: the paper's (7) and (8).

    `p1` and `p2` are shares of rated kW; `depth` is a share of rated kvar.
    """

    p1: float = Field(ge=P1_MIN, le=P1_MAX)
    p2: float = Field(le=P2_MAX)
    depth: float = Field(1.0, ge=0, le=1)

    @model_validator(mode="after")
    def _ramp_is_wide_enough(self) -> Self:
        if self.p2 < self.p1 + MIN_RAMP - 1e-6:
            raise ValueError(f"p2 must be at least {MIN_RAMP} above p1")
        return self

    def absorption(self, output_share: Floats) -> Floats:
        """Share of rated kvar absorbed at each share of rated kW."""
        return self.depth * np.clip((output_share - self.p1) / (self.p2 - self.p1), 0, 1)


UNITY_POWER_FACTOR = Curve(p1=P1_MAX, p2=P2_MAX, depth=0.0)
STANDARD_DEFAULT = Curve(p1=0.5, p2=1.0, depth=1.0)
