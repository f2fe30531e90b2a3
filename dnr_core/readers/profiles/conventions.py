"""What only the readings can tell: the clock they keep, and the interval that each stands for."""

from datetime import date

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.catalog import Catalog
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.clock import zone_named
from dnr_core.readers.profiles.readings import day_readings, stored_rows
from dnr_core.readers.profiles.store import (
    DAY_S,
    HOUR_S,
    NO_OFFSET,
    Rows,
    Store,
    read_rows,
    row_count,
)
from dnr_core.wording import listed

_COMMON_ZONES = (
    "UTC", "America/New_York", "America/Chicago", "America/Denver", "America/Phoenix",
    "America/Los_Angeles", "Pacific/Honolulu", "America/Sao_Paulo", "Europe/London",
    "Europe/Berlin", "Europe/Athens", "Africa/Johannesburg", "Asia/Kolkata", "Asia/Shanghai",
    "Asia/Tokyo", "Australia/Perth", "Australia/Brisbane", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
_REGISTER_WORDS = "total|cumulative|register|reading|index|lifetime|counter|today|daily|z\\w+stand"
_PROBED_DAYS = 5
_LEAST_RISES = 6


def settle_conventions(catalog: Catalog, store: Store, choices: Choices) -> Catalog:
    notes = list(catalog.notes)
    catalog = catalog.changed(time_zone=_time_zone(catalog, store, choices, notes))
    cumulative = _running_totals(catalog, store, choices, notes)
    marks_end = _stamps_mark_end(catalog, store, choices)
    if marks_end and len(cumulative) < len(catalog.quantities):
        notes.append("Each time stamp is read as the end of its interval.")
    quantities = [
        quantity.changed(is_cumulative=True) if index in cumulative else quantity
        for index, quantity in enumerate(catalog.quantities)
    ]
    return catalog.changed(stamps_mark_end=marks_end, quantities=quantities, notes=notes)


def _rows_as_stamped(catalog: Catalog, store: Store, day: date) -> Rows:
    return read_rows(store, catalog.extents[day], len(catalog.quantities))


def _probed_days(catalog: Catalog) -> list[date]:
    """A few of the fuller days, from all over the file."""
    rows = {day: row_count(extents) for day, extents in catalog.extents.items()}
    most = max(rows.values())
    full = [day for day, count in rows.items() if count >= most / 3]
    return full[:: len(full) // _PROBED_DAYS + 1]


def _time_zone(catalog: Catalog, store: Store, choices: Choices, notes: list[str]) -> str | None:
    probed = [_rows_as_stamped(catalog, store, day) for day in _probed_days(catalog)]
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
    solar = [quantity.role in ("solar", "export") for quantity in catalog.quantities]
    weights = np.abs(np.nan_to_num(rows["values"][:, solar])).sum(axis=1)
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


def _running_totals(
    catalog: Catalog, store: Store, choices: Choices, notes: list[str]
) -> list[int]:
    """The energy columns that hold a meter's register."""
    quantities = catalog.quantities
    energy = [index for index, quantity in enumerate(quantities) if quantity.is_energy]
    chosen = choices.given("readings", ("interval", "cumulative"))
    if not energy or catalog.kind == "element" or chosen == "interval":
        return []
    gains, levels = _gains_and_levels(catalog, store)
    rises, falls = (gains > 0).sum(axis=0), (gains < 0).sum(axis=0)
    only_rises = falls <= rises / 10
    # A register stands far above what it gains in one step.
    is_high = [
        rises[index] > 0
        and np.nanmedian(levels[:, index]) > 200 * np.median(gains[gains[:, index] > 0, index])
        for index in range(len(quantities))
    ]
    rising = [i for i in energy if only_rises[i] and (rises[i] >= _LEAST_RISES or is_high[i])]
    if not (rising or chosen):
        return []
    evident = any(is_high[i] or names.says(quantities[i].name, _REGISTER_WORDS) for i in rising)
    if not (evident or chosen):
        cause = (
            f"the column {quantities[rising[0]].name!r} only rises through the day, so it may be "
            "a meter's running total"
        )
        raise choices.question(cause, "readings", ("interval", "cumulative"))
    totals = [index for index in energy if not rising or only_rises[index]]
    read = [quantities[index].name for index in totals if not np.isnan(levels[:, index]).all()]
    notes.append(f"Read as a meter's running total: {listed(read)}.")
    return totals


def _gains_and_levels(catalog: Catalog, store: Store) -> tuple[Floats, Floats]:
    """The change from each reading to the next, and the readings, [row, quantity]."""
    gains: list[Floats] = [np.empty((0, len(catalog.quantities)))]
    levels = gains.copy()
    for day in _probed_days(catalog):
        try:
            readings = day_readings(catalog, store, day, [])
        except InputError:
            continue  # told when that day is read
        # A counter that restarts each day may still show yesterday's total at midnight.
        follows = (np.diff(readings.home) == 0) & (readings.lived_s[:-1] > 0)
        gains.append(np.diff(readings.values, axis=0)[follows])
        levels.append(readings.values)
    return np.concatenate(gains), np.concatenate(levels)
