"""What the question of hosting capacity is answered with."""

from datetime import date
from typing import Literal

from pydantic import Field

from dnr_core.model.devices import InverterMode
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings, Settings
from dnr_core.model.record import Record
from dnr_core.model.results import ReplaySummary
from dnr_core.replay.capacity import BusCapacity
from dnr_core.version import VERSION


class Request(Record):
    """Someone wants to connect this much, of the options' `hosting_kind`."""

    bus: str = Field(min_length=1)
    kw: float = Field(gt=0, le=1e6)


class Change(Record):
    """What is done to make an addition fit."""

    steps: tuple[str, ...] = Field((), description="Each part of it, in words")
    inverter_mode: InverterMode | None = Field(None, description="Of the new inverter")
    inverter_kva: float | None = Field(None, description="What that mode needs")
    settings: Settings | None = Field(None, description="Of the feeder, for the whole day")
    replay: ReplaySummary | None = Field(None, description="Of those, before the addition")


class RequestAnswer(Request):
    outcome: Literal["fits", "fits-if", "does-not-fit"]
    change: Change = Field(Change(), description="The smallest that fits, or that fits the most")
    reached: BusCapacity = Field(description="With that change, up to the size that was asked")
    tried: tuple[str, ...] = Field((), description="The kinds of change, in order")


class Hosting(Record):
    """`buses` and `replay` are under the `schedule`, or with none, of the feeder as it is."""

    format: Literal[1] = 1
    version: str = VERSION
    buses: tuple[BusCapacity, ...]
    replay: ReplaySummary = Field(description="Before any addition")
    schedule: tuple[ScheduledSettings, ...] = ()
    baseline_buses: tuple[BusCapacity, ...] = Field((), description="As it is, beside a schedule")
    baseline: ReplaySummary | None = None
    request: RequestAnswer | None = None
    days: tuple[date, ...] = Field((), description="None at nominal load")
    warnings: tuple[str, ...] = Field((), description="What makes the figures less sure")
    notes: tuple[str, ...] = ()
    options: Options
    feeder: Feeder = Field(repr=False)
