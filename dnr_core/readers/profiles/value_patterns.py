"""What a column's own readings show: solar is zero at night, a register only rises, an id stays."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.readers.profiles.readings import DayReadings, day_readings, probed_days
from dnr_core.readers.profiles.store import DAY_S, HOUR_S, Catalog, Store, read_rows

_MOST_PROBED_DAYS = 12
_MOST_PROBED_VALUES = 4_000_000
_NIGHT_HOURS = [22, 23, 0, 1, 2, 3]
_QUIET_SHARE = 0.02  # of a day's energy, in six hours; an idle inverter stays below it
_LEAST_RISES = 6
_HIGH_STANDING = 20  # times all that it moves in a day


@dataclass(frozen=True, eq=False)
class ValuePattern:
    """A column on a few days, in the file's own unit. `run` is alike for one home on one day."""

    values: Floats
    run: Ints
    lived_s: Ints
    is_utc: bool

    @cached_property
    def _read(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def _follows(self) -> Ints:
        """Readings that have another after them, as places in `_read`."""
        # A counter that restarts each day may still show yesterday's total at midnight.
        is_later = self.lived_s[self._read[:-1]] > 0
        return np.flatnonzero((np.diff(self.run[self._read]) == 0) & is_later)

    @cached_property
    def _gains(self) -> Floats:
        return np.diff(self.values[self._read])[self._follows]

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.values[self._read]).max(initial=0))

    @property
    def never_changes(self) -> bool:
        return len(self._gains) > 2 and not self._gains.any()

    @property
    def counts_rows(self) -> bool:
        return len(self._gains) > 2 and np.mean(self._gains == 1) > 0.9

    @property
    def never_falls(self) -> bool:
        """But for a dropout now and then."""
        return bool((self._gains < 0).sum() <= (self._gains > 0).sum() / 10)

    @cached_property
    def is_register(self) -> bool:
        """It rises, and stands far above what it gains in one step."""
        rises = self._gains[self._gains > 0]
        awake = self.values[self.values > 0]  # a sleeping inverter's total reads 0
        is_rising = len(rises) and len(awake) > len(self._read) / 8 and self.never_falls
        return bool(is_rising and np.median(awake) > 200 * np.median(rises))

    @cached_property
    def stands_high(self) -> bool:
        """It moves, but all its moves are tiny beside its size. No day's use is that level."""
        moves = np.abs(self._gains).sum() / max(len(np.unique(self.run[self._read])), 1)
        return bool(moves and np.median(np.abs(self.values[self._read])) > _HIGH_STANDING * moves)

    @cached_property
    def only_rises(self) -> bool:
        is_enough = (self._gains > 0).sum() >= max(min(_LEAST_RISES, len(self._gains) / 2), 3)
        return self.is_register or (self.never_falls and bool(is_enough))

    @property
    def has_both_signs(self) -> bool:
        known = self.values[self._read]
        return min(known.max(initial=0), -known.min(initial=0)) > 0.05 * self.peak

    @cached_property
    def flow(self) -> Floats:
        """The readings, or a register's gains; 0 where there are none."""
        if not self.only_rises:
            return np.nan_to_num(self.values)
        flow = np.zeros(len(self.values))
        flow[self._read[self._follows]] = np.maximum(self._gains, 0)
        return flow

    @cached_property
    def share_by_hour(self) -> Floats:
        energy = np.bincount(self.lived_s % DAY_S // HOUR_S, np.abs(self.flow), 24)
        return energy / energy.sum() if energy.any() else np.ones(24)

    @property
    def rests(self) -> bool:
        """For six hours of the day, whichever they are."""
        return self._quietest_share < _QUIET_SHARE

    @property
    def _quietest_share(self) -> float:
        return float(np.convolve(np.tile(self.share_by_hour, 2), np.ones(6), "valid").min())

    @property
    def runs_all_day(self) -> bool:
        """Well beyond what an idle inverter draws, in any six hours."""
        return self._quietest_share > 3 * _QUIET_SHARE and not self.has_both_signs

    @property
    def is_like_solar(self) -> bool:
        is_dark = self.share_by_hour[_NIGHT_HOURS].sum() < _QUIET_SHARE / 4
        return bool(self.rests if self.is_utc else is_dark) and not self.has_both_signs

    @property
    def is_seen_dark(self) -> bool:
        """Like solar, and not merely for want of readings at night or of a finer register."""
        hours = self.lived_s[self._read] % DAY_S // HOUR_S
        is_seen = (
            np.isin(_NIGHT_HOURS, hours).sum() > 2 and np.count_nonzero(self.share_by_hour) > 4
        )
        return self.is_like_solar and bool(is_seen)

    def mean_power(self, is_energy: bool) -> float:
        """In the unit of power that goes with the file's unit."""
        spans_s = np.diff(self.lived_s[self._read])[self._follows]
        per_hour = HOUR_S / np.median(spans_s) if is_energy and len(spans_s) else 1
        return float(np.abs(self.flow).sum() / max(len(self._read), 1) * per_hour)


def gather_evidence(catalog: Catalog, store: Store) -> list[ValuePattern]:
    """From a few of the fuller days, and from one on which each column is not zero."""
    everything = range(len(catalog.columns))
    days: dict[object, DayReadings] = {}
    unseen = np.ones(len(everything), dtype=bool)
    probed = probed_days(catalog)[: 1 if catalog.standard else None]  # a format leaves little open
    firsts = ((index, column.first_day) for index, column in enumerate(catalog.columns))
    for index, day in [*((None, day) for day in probed), *firsts]:
        is_enough = sum(each.values.size for each in days.values()) > _MOST_PROBED_VALUES
        if day and day not in days and (not is_enough if index is None else unseen[index]):
            with suppress(InputError):  # told when that day is read
                days[day] = day_readings(catalog, store, day, everything, None)
                unseen &= ~np.nan_to_num(days[day].values).any(axis=0)
        if len(days) == _MOST_PROBED_DAYS:
            break
    read = list(days.values())
    values = np.concatenate([np.empty((0, len(everything))), *(day.values for day in read)])
    none = np.empty(0, dtype=int)
    run = np.concatenate([none, *(day.home * len(read) + n for n, day in enumerate(read))])
    lived_s = np.concatenate([none, *(day.lived_s for day in read)])
    is_utc = not read_rows(store, catalog.extents[probed[0]], catalog.width)["offset_minutes"].any()
    return [ValuePattern(column, run, lived_s, is_utc) for column in np.ascontiguousarray(values.T)]
