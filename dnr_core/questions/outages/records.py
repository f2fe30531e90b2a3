"""What the question of outages is answered with."""

from datetime import date, datetime
from typing import Literal

from pydantic import Field

from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.record import Record
from dnr_core.model.results import Violation
from dnr_core.version import VERSION

StoppedBy = Literal["no tie", "voltage", "rating", "unbalance", "phases", "search"]


class Outage(Record):
    """One section isolated, and the best restoration of the rest. kW are those at the peak."""

    section: str = Field(description="Its name: the bus at which it is fed today")
    isolated_by: tuple[str, ...] = Field(description="The switches round it")
    open_switches: tuple[str, ...] = Field(description="All that are open once service is restored")
    unserved_kw: float = Field(description="The section's own load too")
    operations: int = Field(description="The switches that differ from today")
    section_kw: float = Field(description="Its own load")
    to_open: tuple[str, ...] = Field(description="In order; those that isolate it come first")
    to_close: tuple[str, ...] = Field(description="After all of those")
    stopped_by: StoppedBy | None = Field(description="Why other load stays dark, if any does")
    reason: str = Field(description="The same in words")
    refusal: Violation | None = Field(description="What the nearest fuller restoration breaks")
    proven: bool = Field(description="The AC flow refused every better state")
    within_limits: bool = Field(description="The restored state keeps every limit")
    no_worse: bool = Field(description="It passes none further than today or isolation alone does")
    violation: Violation | None = Field(description="The worst limit that it passes")
    buses: tuple[str, ...] = Field(description="Those of the section")
    dark_sections: tuple[str, ...] = Field(description="The others that have no supply")


class Outages(Record):
    """`outages` has every section, with the most unserved load first."""

    format: Literal[1] = 1
    version: str = VERSION
    outages: tuple[Outage, ...]
    load_kw: float = Field(description="Of the whole feeder, at the peak")
    dark_today_kw: float = Field(description="What is switched off today, and is left so")
    violation_today: Violation | None = Field(description="The worst, with no outage")
    days: tuple[date, ...] = Field((), description="None at nominal load")
    steps: tuple[datetime, ...] = Field((), description="Those that were checked, the peak first")
    notes: tuple[str, ...] = ()
    options: Options
    feeder: Feeder = Field(repr=False)
