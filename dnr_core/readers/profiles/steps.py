"""Readings as mean kW over even steps.

Short gaps are filled, and long ones are left for the caller to see.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.readers.profiles.readings import ROUND_STEPS_S, DayReadings, beat_s, in_runs, merged
from dnr_core.readers.profiles.store import HOUR_S, MAX_DAY_VALUES, Catalog, Column
from dnr_core.wording import counted, listed

_LUMPED_SHARE = 0.6  # of what its neighbours make in that time, for a reading to span a gap
_IMPOSSIBLE, _LEAST_IMPOSSIBLE_KW = 1000, 1000  # times the next largest reading, and in itself
SHORT_GAP_S = 3600
MOST_FILLED_SHARE = 0.25
LONG_GAP = "a gap of more than an hour, or over a quarter of the readings missing"
STANDBY_KW = 0.1  # an idle inverter, or a meter's error, stays within this
DIM_SHARE = 0.35  # of its peak: an array that is silent between readings below this saw night


class SteppedReadings(NamedTuple):
    """`kw` is [column, home, step], with NaN where there is no reading."""

    edges_s: Ints
    kw: Floats

    def trimmed(self) -> "SteppedReadings":
        """From the first reading to the last."""
        read = np.flatnonzero(~np.isnan(self.kw).all(axis=(0, 1)))
        first, last = (read[0], read[-1]) if len(read) else (0, 0)
        return SteppedReadings(self.edges_s[first : last + 2], self.kw[..., first : last + 1])


def even_steps(
    readings: DayReadings, step_s: int, catalog: Catalog, notes: list[str]
) -> SteppedReadings:
    late_s = beat_s(readings.lived_s, step_s)
    if late_s is None:
        step_s = next(step for step in ROUND_STEPS_S if step >= max(step_s, 60))
        notes.append(f"The readings come at uneven times; they are averaged to {step_s // 60} min.")
    elif abs(late_s) > max(step_s / 10, 30):
        notes.append(f"Time stamps are moved by {-late_s / 60:+.1f} min, onto even steps.")
    edges_s = np.append(np.arange(0, readings.clock.day_s, step_s), readings.clock.day_s)
    shape = (len(readings.columns), readings.home[-1] + 1, len(edges_s) - 1)
    if np.prod(shape) > MAX_DAY_VALUES:
        raise InputError(f"{readings.day} has more than the limit of {MAX_DAY_VALUES:,} values")
    kw = np.full(shape, np.nan)
    if late_s is not None:
        step = np.rint((readings.lived_s - late_s) / step_s).astype(int) - catalog.stamps_mark_end
        _place(kw, readings, step, step_s)
        _stretch_long_readings(kw, readings.columns, step_s, catalog.stamps_mark_end, notes)
    for index, column in enumerate(readings.columns):
        if late_s is None or column.is_cumulative:
            kw[index] = _spread(readings, index, edges_s, catalog.stamps_mark_end)
    return SteppedReadings(edges_s, kw)


def to_minutes(edges_s: Ints, kw: Floats, notes: list[str]) -> tuple[Ints, Floats]:
    """Steps of less than a minute, averaged with their energy kept. `kw` is [series, step]."""
    spans_s = np.diff(edges_s)
    if np.median(spans_s) >= 60 or edges_s[-1] - edges_s[0] < 60:
        return edges_s, kw
    notes.append(f"Readings every {np.median(spans_s):g} s are averaged to minutes.")
    whole_s = np.arange(-(-edges_s[0] // 60) * 60, edges_s[-1], 60)
    minute_edges_s = np.union1d(whole_s, edges_s[[0, -1]])
    energy = np.pad(np.cumsum(kw * spans_s, axis=1), ((0, 0), (1, 0)))
    at_edges = np.array([np.interp(minute_edges_s, edges_s, series) for series in energy])
    return minute_edges_s, np.diff(at_edges) / np.diff(minute_edges_s)


def _place(kw: Floats, readings: DayReadings, step: Ints, step_s: int) -> None:
    step_count = kw.shape[2]
    inside = (step >= 0) & (step < step_count)
    if inside.any():
        keys = readings.home[inside] * step_count + step[inside]
        keys, values, _, _ = merged(keys, readings.values[inside])
        per_hour = [HOUR_S / step_s if column.is_energy else 1 for column in readings.columns]
        kw[:, keys // step_count, keys % step_count] = (values * per_hour).T


def _stretch_long_readings(
    kw: Floats, columns: Sequence[Column], step_s: int, marks_end: bool, notes: list[str]
) -> None:
    """In place: a series that keeps a longer step, all day or for part of it, fills that step.

    Its energy is spread over the step, and its power is held. Other gaps stay gaps.
    """
    counts = (~np.isnan(kw)).sum(axis=2)
    stretched: dict[str, None] = {}
    for index, home in np.argwhere((counts > 1) & (counts < kw.shape[2])):
        column, series = columns[index], kw[index, home, :: -1 if marks_end else 1]
        at = np.flatnonzero(~np.isnan(series))
        spans = np.diff(at, append=len(series))
        # Twice in a row and on its own beat, a span is no chance loss of readings either.
        is_own = in_runs(spans) | (in_runs(spans, 2) & (spans > 2) & (at % spans == 0))
        if is_own[-2] and spans[-1] >= spans[-2] > 1:  # the last reading is like the one before
            spans[-1], is_own[-1] = spans[-2], True
        if column.is_energy:  # one long reading shows in its size
            padded = np.pad(np.abs(series[at]), 4, "reflect")
            usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, 9), axis=1)
            is_own |= (spans > 2) & (usual > 0) & (series[at] > _LUMPED_SHARE * spans * usual)
        spans = np.where(is_own & (spans * step_s <= HOUR_S), spans, 1)
        if spans.max() > 1 and not column.is_cumulative:
            values = series[at] / (spans if column.is_energy else 1)
            within = np.arange(spans.sum()) - np.repeat(np.cumsum(spans) - spans, spans)
            series[np.repeat(at, spans) + within] = np.repeat(values, spans)
            stretched[column.name] = None
    if stretched:
        notes.append(
            f"Some readings stand for more than one step of {step_s / 60:g} min, and are spread "
            f"over their own interval: {listed(stretched)}."
        )


def _spread(readings: DayReadings, index: int, edges_s: Ints, marks_end: bool) -> Floats:
    """Mean kW in each step, [home, step], from the energy between one reading and the next."""
    column = readings.columns[index]
    kw = np.full((readings.home[-1] + 1, len(edges_s) - 1), np.nan)
    rows = np.flatnonzero(~np.isnan(readings.values[:, index]))
    for own in np.split(rows, np.flatnonzero(np.diff(readings.home[rows])) + 1):
        if len(own) < 2:
            continue
        at_s, values = readings.lived_s[own], readings.values[own, index]
        if column.is_cumulative:
            is_awake = _is_awake(values)
            at_s, values = at_s[is_awake], values[is_awake]
            is_net = column.role in ("grid", "net-export", "reactive")
            kwh = np.diff(values) if is_net else _register_steps(values)
        else:
            kwh = values[1:] if marks_end else values[:-1]
            kwh = kwh if column.is_energy else kwh * np.diff(at_s) / HOUR_S
        # A register that stood still tells all about a gap, however long.
        is_idle = (kwh == 0) & column.is_cumulative
        known = ~np.isnan(kwh) & ((np.diff(at_s) <= SHORT_GAP_S + edges_s[1]) | is_idle)
        step_kwh, known_s = (
            np.diff(np.interp(edges_s, at_s, np.append(0, np.cumsum(np.where(known, part, 0)))))
            for part in (kwh, np.diff(at_s))
        )
        is_read = known_s >= np.diff(edges_s) / 2
        kw[readings.home[own[0]], is_read] = step_kwh[is_read] / known_s[is_read] * HOUR_S
    return kw


def _is_awake(totals_kwh: Floats) -> Bools:
    """All but the zeros that a logger writes for a total which never comes near zero."""
    positive = totals_kwh[totals_kwh > 0]
    is_far = len(positive) > 2 and positive.min() > 2 * np.ptp(positive)
    return totals_kwh != 0 if is_far else np.ones(len(totals_kwh), dtype=bool)


def _register_steps(totals_kwh: Floats) -> Floats:
    """What a running total gained. It may start afresh; around any other fall it is NaN."""
    gains = np.diff(totals_kwh)
    falls = np.flatnonzero(gains < 0)
    gains[falls] = np.nan
    for fall in falls:
        before, later = totals_kwh[fall], totals_kwh[fall + 1 :]
        back = np.flatnonzero(later >= before)
        leaps_back = back.size and later[back[0] - 1] < before / 2
        if later[0] < before / 2 and not leaps_back:
            is_a_step = later[0] <= 3 * np.nanmax(gains, initial=0)  # else another meter's total
            gains[fall] = later[0] if is_a_step else np.nan
        elif back.size:
            gains[fall : fall + 1 + back[0]] = np.nan  # a dropout, and the leap back from it
    return gains


def drop_impossible(kw: Floats, edges_s: Ints, names: Sequence[str], notes: list[str]) -> None:
    """In place, [series, step]: a few readings a thousand times the rest are a meter's error."""
    sizes, dropped = np.nan_to_num(np.abs(kw)), []
    for series in np.flatnonzero(sizes.max(axis=1) > _LEAST_IMPOSSIBLE_KW).tolist():
        ranked = np.sort(sizes[series][sizes[series] > 0])
        top = ranked[-(len(ranked) // 10) - 1 :]
        leaps = np.flatnonzero(top[1:] > np.maximum(_IMPOSSIBLE * top[:-1], _LEAST_IMPOSSIBLE_KW))
        for step in np.flatnonzero(sizes[series] > top[leaps[0]]) if leaps.size else ():
            clock = f"{edges_s[step] // HOUR_S:02}:{edges_s[step] // 60 % 60:02}"
            dropped.append(f"{names[series]} at {clock} ({kw[series, step]:.3g} kW)")
            kw[series, step] = np.nan
    if dropped:
        notes.append(f"Read as missing, for being impossibly large: {listed(dropped)}.")


def filled(kw: Floats, edges_s: Ints) -> Floats:
    """[series, step] with straight lines across its short gaps; level ones at the day's ends.

    A series that is mostly gaps stays as it is.
    """
    kw = kw.copy()
    missing = np.isnan(kw)
    for series in np.flatnonzero(missing.any(axis=1) & (missing.mean(axis=1) <= MOST_FILLED_SHARE)):
        gap, starts_s = missing[series], edges_s[:-1]
        before, after = _neighbours(gap)
        short = gap & (edges_s[after] - edges_s[before + 1] <= SHORT_GAP_S)
        kw[series, short] = np.interp(starts_s[short], starts_s[~gap], kw[series, ~gap])
    return kw


def dark_as_zero(solar_kw: Floats, edges_s: Ints) -> Floats:
    """Zero where an array is silent all day or through the night, as many inverters are."""
    solar_kw = solar_kw.copy()
    missing = np.isnan(solar_kw)
    solar_kw[missing.all(axis=1)] = 0
    for series in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        gap, padded = missing[series], np.append(np.abs(solar_kw[series]), 0)
        before, after = _neighbours(gap)
        dim = np.maximum(padded[before], padded[after]) <= max(
            DIM_SHARE * np.nanmax(padded), STANDBY_KW / 2
        )
        is_long = edges_s[after] - edges_s[before + 1] > SHORT_GAP_S
        solar_kw[series, gap & dim & is_long] = 0
    return solar_kw


def note_filled(gaps: Bools, notes: list[str]) -> None:
    if gaps.any():
        notes.append(f"Filled {counted(gaps.sum(), 'missing reading')} from those on each side.")


def _neighbours(gap: Bools) -> tuple[Ints, Ints]:
    """For each step the nearest reading before and after; -1 and the length where there is none."""
    index = np.arange(len(gap))
    before = np.maximum.accumulate(np.where(gap, -1, index))
    after = np.minimum.accumulate(np.where(gap, len(gap), index)[::-1])[::-1]
    return before, after
