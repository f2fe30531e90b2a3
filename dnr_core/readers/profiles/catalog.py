"""What is known of a file once it has been read through."""

from datetime import date
from typing import Literal

from dnr_core.model.record import Record
from dnr_core.readers.profiles.names import Role
from dnr_core.readers.profiles.store import Extent


class Quantity(Record):
    """One of the values in a stored row, in kW or kWh."""

    name: str
    role: Role
    is_energy: bool
    is_cumulative: bool = False


class Survey(Record):
    """The days that can be read."""

    days: tuple[date, ...]
    peak_load_day: date
    peak_export_day: date | None
    notes: tuple[str, ...]


class Catalog(Record):
    format: Literal[1] = 1
    kind: Literal["element", "home"]
    is_dataport: bool
    quantities: tuple[Quantity, ...]
    homes: tuple[str, ...]
    extents: dict[date, list[Extent]]
    stamps_mark_end: bool
    time_zone: str | None = None
    notes: tuple[str, ...]
    survey: Survey | None = None
