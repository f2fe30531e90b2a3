"""A feeder together with what each of its loads and DERs does through the day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dnr_core.model.arrays import Floats, Ints, Times
from dnr_core.model.feeder import Feeder

NOMINAL_START = np.datetime64("2000-01-01T00:00:00")


@dataclass(frozen=True, eq=False)
class Scenario:
    """Arrays are [element, step], in the feeder's order; loads are as drawn at 1 pu."""

    feeder: Feeder
    times: Times
    step_minutes: Floats
    load_kw: Floats
    load_kvar: Floats
    der_kw: Floats
    notes: tuple[str, ...] = ()
    profile_name: str | None = None  # None at nominal load

    @property
    def step_count(self) -> int:
        return len(self.times)

    def at(self, steps: Ints) -> "Scenario":
        return replace(self, **{name: getattr(self, name)[..., steps] for name in _SERIES})


_SERIES = ("times", "step_minutes", "load_kw", "load_kvar", "der_kw")


def joined(parts: Sequence[Scenario]) -> Scenario:
    """The steps of several days, or of parts of them, one after another."""
    if len(parts) == 1:
        return parts[0]
    series: dict[str, Any] = {
        name: np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in _SERIES
    }
    return replace(parts[0], **series)


def nominal_scenario(feeder: Feeder) -> Scenario:
    """One step of an hour at nominal load with no sun, so that kWh read as kW."""
    steady_kw = [0.0 if der.kind == "solar" else der.snapshot_kw for der in feeder.ders]
    return Scenario(
        feeder=feeder,
        times=np.array([NOMINAL_START]),
        step_minutes=np.array([60.0]),
        load_kw=np.array([load.kw for load in feeder.loads]).reshape(-1, 1),
        load_kvar=np.array([load.kvar for load in feeder.loads]).reshape(-1, 1),
        der_kw=np.reshape(steady_kw, (-1, 1)),
    )
