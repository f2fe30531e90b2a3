"""Missing readings: short gaps are filled, and long ones are left for the caller to see."""

import numpy as np

from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.wording import counted

SHORT_GAP_S = 3600
MOST_FILLED_SHARE = 0.25
LONG_GAP = "a gap of more than an hour, or over a quarter of the readings missing"
STANDBY_KW = 0.1  # an idle inverter, or a meter's error, stays within this
DIM_SHARE = 0.35  # of its peak: an array that is silent between readings below this saw night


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
