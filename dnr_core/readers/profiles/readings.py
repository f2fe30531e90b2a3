"""A day's stored rows, in order and without repeats, on the clock that they keep.

Only the readings can tell that clock, and the interval that each of them stands for.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.readers.profiles.choices import Choices
from dnr_core.readers.profiles.clock import (
    ClockChange,
    lived_seconds,
    move_to_zone,
    without_skipped_hour,
    zone_named,
)
from dnr_core.readers.profiles.names import UNITS
from dnr_core.readers.profiles.store import (
    DAY_S,
    HOUR_S,
    MAX_DAY_VALUES,
    NO_OFFSET,
    Catalog,
    Column,
    Rows,
    Store,
    read_rows,
    row_count,
)
from dnr_core.wording import counted

ROUND_STEPS_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600)
MOST_CONFLICTS_SHARE = 0.3
_MISSING_CODES = (-999, -9999, -99999)
LEAST_RUN = 3  # of equal spans, to be a step of its own and not a few lost readings
_EVEN_SHARE = 0.9  # of the readings, within a fifth of a step of the beat
_LATE_STAMP_S = 20  # a logger may stamp its midnight reading a little after
_COMMON_ZONES = (
    "UTC", "America/New_York", "America/Chicago", "America/Denver", "America/Phoenix",
    "America/Los_Angeles", "Pacific/Honolulu", "America/Sao_Paulo", "Europe/London",
    "Europe/Berlin", "Europe/Athens", "Africa/Johannesburg", "Asia/Kolkata", "Asia/Shanghai",
    "Asia/Tokyo", "Australia/Perth", "Australia/Brisbane", "Australia/Sydney", "Pacific/Auckland",
)  # fmt: skip
_PROBED_DAYS = 5


@dataclass(frozen=True, eq=False)
class DayReadings:
    """Sorted by home, then time. `values` is [row, column], in kW or kWh."""

    day: date
    columns: list[Column]
    homes: list[str]
    home: Ints  # indexes `homes`
    lived_s: Ints
    values: Floats
    clock: ClockChange

    @cached_property
    def step_s(self) -> int | None:
        """The usual time between a home's readings; None if none has two.

        If some homes or hours keep a finer step that divides it, then that one.
        """
        spans = np.diff(self.lived_s)[np.diff(self.home) == 0]
        if len(spans) == 0:
            return None
        usual = _round_step_s(int(np.quantile(spans, 0.5, method="lower")))
        finer = map(_round_step_s, np.unique(spans[in_runs(spans) & (spans >= 60)]).tolist())
        steps = (step for step in finer if step in ROUND_STEPS_S and usual % step == 0)
        return next((step for step in steps if beat_s(self.lived_s, step) is not None), usual)


def _round_step_s(span_s: int) -> int:
    nearest = min(ROUND_STEPS_S, key=lambda step: abs(step - span_s))
    return nearest if abs(nearest - span_s) <= 0.06 * nearest else span_s


def in_runs(spans: Ints, least: int = LEAST_RUN) -> Bools:
    """Whether each is one of at least so many equal spans in a row."""
    run = np.cumsum(np.diff(spans, prepend=-1) != 0)
    return np.bincount(run)[run] >= least


def beat_s(lived_s: Ints, step_s: int) -> float | None:
    """How long after each step's start its reading is stamped; None if they keep no beat."""
    turn = np.exp(2j * np.pi * (lived_s % step_s) / step_s).mean()
    late_s = (np.angle(turn) / (2 * np.pi) + 0.25) % 1 * step_s - 0.25 * step_s
    off_beat_s = np.abs((lived_s - late_s + step_s / 2) % step_s - step_s / 2)
    return float(late_s) if np.mean(off_beat_s <= step_s / 5) >= _EVEN_SHARE else None


def stored_rows(catalog: Catalog, store: Store, day: date) -> Rows:
    """The rows that bear on a day, with `second` counted from its midnight on the local clock."""
    is_cumulative = any(catalog.columns[index].is_cumulative for index in catalog.counted)
    reaches_over = is_cumulative or catalog.stamps_mark_end
    parts = []
    for shift in (-1, 0, 1) if reaches_over or catalog.time_zone else (0,):
        extents = catalog.extents.get(day + timedelta(days=shift), [])
        parts.append(read_rows(store, extents, catalog.width))
        parts[-1]["second"] += shift * DAY_S
    rows = np.concatenate(parts) if len(parts) > 1 else parts[0]
    if catalog.time_zone:
        move_to_zone(rows, day, zone_named(catalog.time_zone))
    first_s = 1 if catalog.stamps_mark_end and not is_cumulative else 0
    last_s = DAY_S + _LATE_STAMP_S if reaches_over else DAY_S - 1
    inside = (rows["second"] >= first_s) & (rows["second"] <= last_s)
    return rows if inside.all() else rows[inside]


def day_readings(
    catalog: Catalog, store: Store, day: date, wanted: Sequence[int], notes: list[str] | None
) -> DayReadings:
    """Of the `wanted` columns. Without `notes`, readings that disagree are no fault."""
    place = np.full(len(catalog.columns), -1)
    place[list(wanted)] = np.arange(len(wanted))
    targets = place[np.array(catalog.column_sets)]  # [set, stored value]
    home_of, set_of = np.array(catalog.streams).T
    rows = without_skipped_hour(stored_rows(catalog, store, day), day)
    if not (is_wanted := (targets >= 0).any(axis=1)).all():
        rows = rows[is_wanted[set_of[rows["stream"]]]]
    if len(rows) == 0:
        raise InputError(f"it has no readings on {day}")
    lived_s, clock = lived_seconds(
        rows, day, catalog.stamps_mark_end, [] if notes is None else notes
    )
    used = (targets >= 0).any(axis=0)
    targets, values = targets[:, used], rows["values"][:, used]
    span_s = 4 * DAY_S  # wider than any day, so that one number sorts by stream and then time
    keys = rows["stream"].astype(np.int64) * span_s + lived_s + DAY_S
    keys, values, repeats, conflicts = merged(keys, values)
    if notes is not None:
        _tell_repeats(day, len(keys), repeats, conflicts, notes)

    stream = keys // span_s
    keys, row = np.unique(home_of[stream] * span_s + keys % span_s, return_inverse=True)
    if len(keys) * len(wanted) > MAX_DAY_VALUES:
        raise InputError(f"{day} has more than the limit of {MAX_DAY_VALUES:,} values")
    table = np.full((len(keys), len(wanted) + 1), np.nan)  # the last takes what is not wanted
    at, value = np.nonzero(~np.isnan(values))
    table[row[at], targets[set_of[stream[at]], value]] = values[at, value]
    columns = [catalog.columns[index] for index in wanted]
    codes, home = np.unique(keys // span_s, return_inverse=True)
    homes = [catalog.homes[code] for code in codes]
    in_kilo = _in_kilo(table[:, :-1], columns)
    return DayReadings(day, columns, homes, home, keys % span_s - DAY_S, in_kilo, clock)


def _in_kilo(values: Floats, columns: Sequence[Column]) -> Floats:
    # 999 W may well flow to the grid.
    may_be_low = [
        each.role in ("grid", "net-export", "reactive") and each.unit in ("W", "Wh", "var", "varh")
        for each in columns
    ]
    values[np.isin(values, _MISSING_CODES) & ~np.array(may_be_low)] = np.nan
    return values * [UNITS[each.unit].in_kilo if each.unit else 1 for each in columns]


def _tell_repeats(day: date, times: int, repeats: int, conflicts: int, notes: list[str]) -> None:
    if conflicts > max(MOST_CONFLICTS_SHARE * times, 2):
        raise InputError(
            f"on {day} it has several different readings for the same time ({conflicts:,} times). "
            "A column must tell them apart: head it 'home' if they are of several homes or meters, "
            "or 'channel' if they are of several flows, such as import and export"
        )
    if repeats:
        notes.append(f"Merged {counted(repeats, 'repeated row')}.")
    if conflicts:
        notes.append(f"Repeated rows disagree at {counted(conflicts, 'time')}; their mean is used.")


def merged(keys: Ints, values: Floats) -> tuple[Ints, Floats, int, int]:
    """One row for each key, sorted; and the counts of repeated rows and of disagreeing keys."""
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    starts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
    if len(starts) == len(keys):
        return keys, values, 0, 0
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=int)
    mean = np.add.reduceat(np.nan_to_num(values), starts) / np.maximum(counts, 1)
    highest = np.fmax.reduceat(values, starts)
    disagree = highest > np.fmin.reduceat(values, starts)
    repeats = int(np.maximum(counts.max(axis=1) - 1, 0).sum())
    return keys[starts], np.where(disagree, mean, highest), repeats, int(disagree.any(axis=1).sum())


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
