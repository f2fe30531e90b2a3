"""A day's stored rows, in order and without repeats."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.readers.profiles.catalog import Catalog
from dnr_core.readers.profiles.clock import ClockChange, lived_seconds, move_to_zone, zone_named
from dnr_core.readers.profiles.store import DAY_S, Rows, Store, read_rows
from dnr_core.wording import counted

ROUND_STEPS_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600)
MOST_CONFLICTS_SHARE = 0.3
_LATE_STAMP_S = 20  # a logger may stamp its midnight reading a little after


@dataclass(frozen=True, eq=False)
class DayReadings:
    """Sorted by home, then time. `values` is [row, quantity]; `home` indexes `homes`."""

    day: date
    homes: list[str]
    home: Ints
    lived_s: Ints
    values: Floats
    clock: ClockChange

    @property
    def step_s(self) -> int | None:
        """The usual time between a home's readings; None if none has two."""
        spans = np.diff(self.lived_s)[np.diff(self.home) == 0]
        if len(spans) == 0:
            return None
        usual = int(np.quantile(spans, 0.5, method="lower"))
        nearest = min(ROUND_STEPS_S, key=lambda step: abs(step - usual))
        return nearest if abs(nearest - usual) <= 0.06 * nearest else usual


def stored_rows(catalog: Catalog, store: Store, day: date) -> Rows:
    """The rows that bear on a day, with `second` counted from its midnight on the local clock."""
    is_cumulative = any(quantity.is_cumulative for quantity in catalog.quantities)
    reaches_over = is_cumulative or catalog.stamps_mark_end
    parts = []
    for shift in (-1, 0, 1) if reaches_over or catalog.time_zone else (0,):
        extents = catalog.extents.get(day + timedelta(days=shift), [])
        parts.append(read_rows(store, extents, len(catalog.quantities)))
        parts[-1]["second"] += shift * DAY_S
    rows = np.concatenate(parts) if len(parts) > 1 else parts[0]
    if catalog.time_zone:
        move_to_zone(rows, day, zone_named(catalog.time_zone))
    first_s = 1 if catalog.stamps_mark_end and not is_cumulative else 0
    last_s = DAY_S + _LATE_STAMP_S if reaches_over else DAY_S - 1
    inside = (rows["second"] >= first_s) & (rows["second"] <= last_s)
    return rows if inside.all() else rows[inside]


def day_readings(catalog: Catalog, store: Store, day: date, notes: list[str]) -> DayReadings:
    rows = stored_rows(catalog, store, day)
    if len(rows) == 0:
        raise InputError(f"it has no readings on {day}")
    lived_s, clock = lived_seconds(rows, day, catalog.stamps_mark_end, notes)
    codes, home = np.unique(rows["home"], return_inverse=True)
    span_s = 4 * DAY_S  # wider than any day, so that one number sorts by home and then time
    keys, values, repeats, conflicts = merged(home * span_s + lived_s + DAY_S, rows["values"])
    if conflicts > max(MOST_CONFLICTS_SHARE * len(keys), 2):
        raise InputError(
            f"on {day} it has several different readings for the same time ({conflicts:,} "
            "times). If they are of several homes, add a column 'home' that tells them apart"
        )
    if repeats:
        notes.append(f"Merged {counted(repeats, 'repeated row')}.")
    if conflicts:
        notes.append(f"Repeated rows disagree at {counted(conflicts, 'time')}; their mean is used.")
    homes = [catalog.homes[code] for code in codes] if catalog.homes else []
    return DayReadings(day, homes, keys // span_s, keys % span_s - DAY_S, values, clock)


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
