"""One day of load and solar, as read from a file and before it meets a feeder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from pydantic import Field

from dnr_core.model.arrays import Floats, Times
from dnr_core.model.record import Record

Kind = Literal["element", "home", "feeder"]


class Scale(Record):
    """All that some days settle about putting any day on one feeder, with one set of options."""

    day: date | None = None  # if it was one day
    mean_kw: dict[str, float] = Field(default_factory=dict)  # of each home that uses energy
    peak: float = 1.0  # of the loads' total, over its mean
    solar_peak_kw: dict[str, float] = Field(default_factory=dict)  # of each home's working array
    highest_share: float = 0.0  # by element: the highest output of any PV, over its rating
    der_kw: float | None = None  # the PVs' total rating, if they are sized for a solar share
    lacking: str = ""  # what kept them from being sized


@dataclass(frozen=True, eq=False)
class Profile:
    """Mean kW in each step of one day.

    `times` holds each step's start on the local clock (datetime64[s]) in the order lived, so an
    hour repeats or is missing when the clocks change. By `"home"`, `load_kw` has every home and
    `solar_kw` those with solar. By `"element"`, the keys are ids of loads and DERs; which is which
    is known for sure only beside a feeder, so look an id up in both. By `"feeder"`, they hold
    the totals of all its loads and DERs. The series named in `per_unit` are multiples of nominal
    load or rated output, and not kW. `load_kvar` has the measured kvar of some of `load_kw`.

    `reference` is another day of the same file, or the `Scale` of many. Homes are then dealt,
    loads scaled and DERs sized as for that, so that a light day stays lighter than a heavy one.
    """

    name: str
    kind: Kind
    times: Times
    step_minutes: Floats
    load_kw: Mapping[str, Floats]
    solar_kw: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    reference: "Profile | Scale | None" = None
    per_unit: frozenset[str] = frozenset()
    is_size_checked: bool = True  # else a size far from the feeder's is asked about
    load_kvar: Mapping[str, Floats] = field(default_factory=dict)
    may_be_matched: bool = False  # by home: if the homes name a feeder's loads, they are its meters
    keeps_old_placing: bool = False  # it was stored with a plan that must replay as it was made

    @property
    def day(self) -> date:
        return self.times[0].astype("datetime64[D]").item()

    @property
    def load_kwh(self) -> float:
        return self._energy_kwh(self.load_kw)

    @property
    def solar_kwh(self) -> float:
        return self._energy_kwh(self.solar_kw)

    def __repr__(self) -> str:
        series = f"{len(self.load_kw)} of load and {len(self.solar_kw)} of solar by {self.kind}"
        return f"Profile {self.name!r} on {self.day}: {len(self.times):,} steps, series: {series}"

    def _energy_kwh(self, columns_kw: Mapping[str, Floats]) -> float:
        return float(sum(kw @ self.step_minutes for kw in columns_kw.values())) / 60
