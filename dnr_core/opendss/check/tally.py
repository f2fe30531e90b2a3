"""One model's figures at every step of many days, and what they add up to."""

from dataclasses import dataclass, field

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.opendss.check.records import ModelFigures

# Rows of a tally. The places are indexes into the gauges; the flags are 0 or 1.
ROWS = range(8)
LOSS_KW, LOWEST_PU, HIGHEST_PU, LOWEST_AT, HIGHEST_AT, OUTSIDE, OVERLOADED, UNSETTLED = ROWS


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
        series = {"loss_kw": LOSS_KW, "lowest_pu": LOWEST_PU, "highest_pu": HIGHEST_PU}
        return ModelFigures(
            loss_kwh=np.nansum(rows[LOSS_KW] * minutes) / 60,
            violation_minutes=np.nansum(rows[OUTSIDE] * minutes),
            overload_minutes=np.nansum(rows[OVERLOADED] * minutes),
            v_min_pu=np.nanmin(rows[LOWEST_PU]),
            v_max_pu=np.nanmax(rows[HIGHEST_PU]),
            buses_out_of_limits=tuple(sorted(self.buses)),
            overloaded_lines=tuple(sorted(self.lines)),
            **{
                name: tuple(
                    None if np.isnan(value) else value for value in rows[row, shown].tolist()
                )
                for name, row in series.items()
            },
        )
