"""The local clock: time zones, and the days on which it is put forward or back."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Ints, Times
from dnr_core.readers.profiles.store import DAY_S, HOUR_S, NO_OFFSET, Rows

# One zone for each rule of daylight saving in wide use, to know a change that no offset marks.
_RULES = (
    "America/New_York", "Europe/Berlin", "Europe/London", "Europe/Athens", "Australia/Sydney",
    "Pacific/Auckland", "America/Santiago", "America/Mexico_City", "Asia/Jerusalem",
)  # fmt: skip
_QUARTER_S = 900


class ClockChange(NamedTuple):
    """`at_s` after midnight the clock jumps by `jump_s`, which is negative when it goes back."""

    at_s: int = DAY_S
    jump_s: int = 0

    @property
    def day_s(self) -> int:
        return DAY_S - self.jump_s

    def clock_times(self, day: date, lived_s: Ints) -> Times:
        clock_s = lived_s + np.where(lived_s >= self.at_s, self.jump_s, 0)
        return np.datetime64(day, "s") + clock_s.astype("timedelta64[s]")


def zone_named(name: str) -> tzinfo | None:
    offset = re.fullmatch(r"(?:UTC|GMT)?(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?", name.upper())
    if offset:
        shift = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-shift if offset[1] == "-" else shift)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def move_to_zone(rows: Rows, day: date, zone: tzinfo | None) -> None:
    """Restate, in place, the rows that give an offset from UTC."""
    stated = rows["offset_minutes"] != NO_OFFSET
    utc_s = rows["second"][stated] - 60 * rows["offset_minutes"][stated].astype(int)
    quarters, place = np.unique(utc_s // _QUARTER_S, return_inverse=True)
    midnight = datetime.combine(day, time(), UTC)
    moments = (midnight + timedelta(seconds=_QUARTER_S * int(quarter)) for quarter in quarters)
    offsets_s = np.array([_offset_s(moment.astimezone(zone)) for moment in moments], int)[place]
    rows["second"][stated] = utc_s + offsets_s
    rows["offset_minutes"][stated] = offsets_s // 60


def lived_seconds(
    rows: Rows, day: date, marks_end: bool, notes: list[str]
) -> tuple[Ints, ClockChange]:
    """Each row's time since midnight as it was lived, across any change of the clock."""
    change, after = _marked_change(rows) or _unmarked_change(rows, day, marks_end)
    clock_s = rows["second"].astype(np.int64)
    if change.jump_s < 0 and _repeats(rows, change) is None:
        notes.append("The clocks go back, but the file has the repeated hour only once.")
        return clock_s, ClockChange()
    if change.jump_s:
        way = "forward" if change.jump_s > 0 else "back"
        notes.append(f"The clocks go {way}, so the day has {change.day_s / HOUR_S:g} hours.")
    return clock_s - after * change.jump_s, change


def _marked_change(rows: Rows) -> tuple[ClockChange, Bools] | None:
    """The change that the offsets show, and the rows that come after it."""
    offset, stream, clock_s = rows["offset_minutes"].astype(int), rows["stream"], rows["second"]
    if offset.min() == offset.max() or offset.max() == NO_OFFSET:
        return None
    order = np.lexsort((clock_s - 60 * offset, stream))
    jumps = np.diff(offset[order]) * (np.diff(stream[order]) == 0)
    if not jumps.any():
        return None
    first_after = order[1:][jumps != 0]
    jump_s = 60 * int(jumps[jumps != 0][0])
    if abs(jump_s) > HOUR_S or len(np.unique(stream[first_after])) < len(first_after):
        raise InputError("its time stamps mix offsets from UTC; choose one with --time-zone")
    change = ClockChange(int(clock_s[first_after].min()) // HOUR_S * HOUR_S - jump_s, jump_s)
    new_offset = np.full(stream.max() + 1, NO_OFFSET)
    new_offset[stream[first_after]] = offset[first_after]
    is_marked = new_offset[stream] != NO_OFFSET
    return change, np.where(is_marked, offset == new_offset[stream], clock_s >= change.at_s)


def _unmarked_change(rows: Rows, day: date, marks_end: bool) -> tuple[ClockChange, Bools]:
    """A change that some calendar has on this day, if the rows lack or repeat just that hour."""
    clock_s = rows["second"]
    for change in _calendar_changes(day):
        if change.jump_s > 0:
            start_s, end_s = change.at_s, change.at_s + change.jump_s
            inside = ((clock_s > start_s) & (clock_s < end_s)).any()
            at_start, at_end = (clock_s == start_s).any(), (clock_s == end_s).any()
            is_skipped = not (inside or (at_start and (at_end or not marks_end)))
            if is_skipped and clock_s.min() <= start_s < clock_s.max():
                return change, clock_s > start_s
        elif (repeats := _repeats(rows, change)) is not None:
            is_first, is_second = repeats
            return change, is_second | ((clock_s >= change.at_s) & ~is_first)
    return ClockChange(), np.zeros(len(rows), dtype=bool)


def _repeats(rows: Rows, change: ClockChange) -> tuple[Bools, Bools] | None:
    """The first and second pass through the repeated hour, if the rows have both."""
    clock_s, start_s = rows["second"], change.at_s + change.jump_s
    key = rows["stream"].astype(np.int64) * 2 * DAY_S + clock_s
    _, group, counts = np.unique(key, return_inverse=True, return_counts=True)
    within = (clock_s >= start_s) & (clock_s <= change.at_s)
    usual_count = np.median(counts[group[~within]]) if not within.all() else 1
    doubled = within & (counts[group] > usual_count)
    if not (doubled & (clock_s < change.at_s)).any():
        return None
    # In a file that runs backwards, the later pass comes first.
    backwards = np.mean(np.diff(clock_s) < 0) > 2 * np.mean(np.diff(clock_s) > 0)
    is_second = np.zeros(len(rows), dtype=bool)
    members = np.flatnonzero(doubled)[:: -1 if backwards else 1]
    members = members[np.argsort(group[members], kind="stable")]
    for same in np.split(members, np.flatnonzero(np.diff(group[members])) + 1):
        values = rows["values"][same]
        differs = (np.abs(values - values[0]) > 0).any(axis=1)
        is_even = 2 * differs.sum() == len(same)
        is_second[same] = differs if is_even else np.arange(len(same)) >= len(same) / 2
    return doubled & ~is_second, is_second


def without_skipped_hour(rows: Rows, day: date) -> Rows:
    """Some exports keep the rows of the hour that the clocks skip, and leave them empty."""
    if any(change.jump_s > 0 for change in _calendar_changes(day)):
        return rows[~np.isnan(rows["values"]).all(axis=1) | (rows["second"] > 4 * HOUR_S)]
    return rows


@lru_cache(maxsize=1000)
def _calendar_changes(day: date) -> list[ClockChange]:
    changes = []
    midnight = datetime.combine(day, time())
    for zone in filter(None, map(zone_named, _RULES)):
        before_s = _offset_s((midnight - timedelta(seconds=1)).replace(tzinfo=zone, fold=1))
        last = (midnight + timedelta(seconds=DAY_S - 1)).replace(tzinfo=zone, fold=1)
        if jump_s := _offset_s(last) - before_s:
            start = (midnight - timedelta(seconds=before_s)).replace(tzinfo=UTC)
            hours = (start + timedelta(hours=hour) for hour in range(25))
            hour = sum(_offset_s(moment.astimezone(zone)) == before_s for moment in hours)
            changes.append(ClockChange(hour * HOUR_S, jump_s))
    return list(dict.fromkeys(changes))


def _offset_s(moment: datetime) -> int:
    return int((moment.utcoffset() or timedelta()).total_seconds())
