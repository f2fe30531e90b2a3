"""What only the readings can tell: the clock they keep, and the interval that each stands for."""

from datetime import date

import numpy as np

from dnr_core.model.arrays import Ints
from dnr_core.readers.profiles.catalog import Catalog
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.clock import zone_named
from dnr_core.readers.profiles.readings import stored_rows
from dnr_core.readers.profiles.store import (
    DAY_S,
    HOUR_S,
    NO_OFFSET,
    Rows,
    Store,
    read_rows,
    row_count,
)

_COMMON_ZONES = (
    "UTC", "America/New_York", "America/Chicago", "America/Denver", "America/Phoenix",
    "America/Los_Angeles", "Pacific/Honolulu", "America/Sao_Paulo", "Europe/London",
    "Europe/Berlin", "Europe/Athens", "Africa/Johannesburg", "Asia/Kolkata", "Asia/Shanghai",
    "Asia/Tokyo", "Australia/Perth", "Australia/Brisbane", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
_PROBED_DAYS = 5


def settle_clock(catalog: Catalog, store: Store, choices: Choices) -> Catalog:
    notes = list(catalog.notes)
    catalog = catalog.changed(time_zone=_time_zone(catalog, store, choices, notes))
    marks_end = _stamps_mark_end(catalog, store, choices)
    if marks_end and not all(catalog.columns[index].is_cumulative for index in catalog.counted):
        notes.append("Each time stamp is read as the end of its interval.")
    return catalog.changed(stamps_mark_end=marks_end, notes=notes)


def _rows_as_stamped(catalog: Catalog, store: Store, day: date) -> Rows:
    return read_rows(store, catalog.extents[day], catalog.width)


def probed_days(catalog: Catalog) -> list[date]:
    """A few of the fuller days, from all over the file."""
    rows = {day: row_count(extents) for day, extents in catalog.extents.items()}
    most = max(rows.values())
    full = [day for day, count in rows.items() if count >= most / 3]
    return full[:: len(full) // _PROBED_DAYS + 1]


def _time_zone(catalog: Catalog, store: Store, choices: Choices, notes: list[str]) -> str | None:
    probed = [_rows_as_stamped(catalog, store, day) for day in probed_days(catalog)]
    offsets = np.concatenate([rows["offset_minutes"] for rows in probed])
    if name := choices.answers.get("time_zone", "").strip():
        if zone_named(name) is None:
            raise choices.question(f"{name!r} is no time zone", "time_zone", _COMMON_ZONES)
        if (offsets == NO_OFFSET).all():
            notes.append("The time zone is not applied, as the stamps are not marked as UTC.")
            return None
        notes.append(f"Time stamps are converted to {name}.")
        return name
    if offsets.any():
        return None
    first_s = int(_rows_as_stamped(catalog, store, min(catalog.extents))["second"].min())
    if first_s < HOUR_S and not _sun_is_misplaced(catalog, probed):
        notes.append("The stamps are in UTC, which is taken as the local time.")
        return None
    # A download mostly starts at local midnight, which tells the offset.
    offset_s = (DAY_S // 2 - first_s // 1800 * 1800) % DAY_S - DAY_S // 2
    sign, (hours, seconds) = "-" if offset_s < 0 else "+", divmod(abs(offset_s), HOUR_S)
    likely = [f"UTC{sign}{hours:02}:{seconds // 60:02}"] if offset_s else []
    cause = "its stamps are in UTC, and a plan follows the feeder's local clock"
    raise choices.question(cause, "time_zone", [*likely, *_COMMON_ZONES])


def _sun_is_misplaced(catalog: Catalog, probed: list[Rows]) -> bool:
    rows = np.concatenate(probed)
    is_solar = np.array([column.role in ("solar", "export") for column in catalog.columns])
    of_stream = is_solar[np.array(catalog.column_sets)][np.array(catalog.streams)[:, 1]]
    weights = np.abs(np.nan_to_num(rows["values"] * of_stream[rows["stream"]])).sum(axis=1)
    noon = (weights * np.exp(2j * np.pi * rows["second"] / DAY_S)).sum()
    return bool(noon) and not 10.5 <= np.angle(noon) / (2 * np.pi) * 24 % 24 <= 14.5


def _stamps_mark_end(catalog: Catalog, store: Store, choices: Choices) -> bool:
    """By its heading, or because it starts one step after a midnight and stops at one."""
    if chosen := choices.given("stamps", ("start", "end")):
        return chosen == "end"
    if catalog.stamps_mark_end or catalog.is_dataport:
        return catalog.stamps_mark_end
    days = candidate_days(catalog)
    first_s = _first_clock_times(catalog, store, days)
    last_s = _first_clock_times(catalog.changed(stamps_mark_end=True), store, days[::-1], 3)
    if len(first_s) < 3 or len(last_s) < 3:
        return False
    step_s = np.median(np.diff(first_s))
    return bool(max(abs(first_s[0] - step_s), abs(last_s[-1] - DAY_S)) < step_s / 4)


def _first_clock_times(catalog: Catalog, store: Store, days: list[date], least: int = 1) -> Ints:
    """The different clock times on the first of these days that has at least so many."""
    for day in days:
        if len(clock_s := np.unique(stored_rows(catalog, store, day)["second"])) >= least:
            break
    return clock_s


def candidate_days(catalog: Catalog) -> list[date]:
    """The days as stamped, and their neighbours where a time zone can move rows there."""
    shifts = (-1, 0, 1) if catalog.time_zone else (0,)
    return sorted(
        {date.fromordinal(day.toordinal() + shift) for day in catalog.extents for shift in shifts}
    )
