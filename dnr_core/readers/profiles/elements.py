"""A day with a column for each load or DER, whose values are used as they are."""

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.readers.profiles.catalog import Catalog
from dnr_core.readers.profiles.gaps import LONG_GAP, SHORT_GAP_S, dark_as_zero, filled, note_filled
from dnr_core.readers.profiles.homes import DaySeries
from dnr_core.readers.profiles.readings import DayReadings, beat_s
from dnr_core.readers.profiles.steps import even_steps
from dnr_core.readers.profiles.store import HOUR_S
from dnr_core.wording import listed

MOST_MISSING_ROWS_SHARE = 0.1  # with more, the rows were picked rather than lost


def element_series(readings: DayReadings, catalog: Catalog, notes: list[str]) -> DaySeries:
    edges_s, kw = element_steps(readings, catalog, notes)
    names = np.array([column.home for column in readings.columns], dtype=object)
    is_solar = np.array([column.role == "solar" for column in readings.columns])
    nightly = is_solar & ~np.isnan(kw).all(axis=1)
    kw[nightly] = dark_as_zero(kw[nightly], edges_s)
    gaps = np.isnan(kw)
    kw = filled(kw, edges_s)
    keep = ~np.isnan(kw).any(axis=1)
    if not keep.any():
        raise InputError(f"on {readings.day} every column has {LONG_GAP}")
    notes.append("Each column is read as the load or DER whose id heads it.")
    if not keep.all():
        notes.append(f"Left out, for {LONG_GAP}: {listed(names[~keep])}.")
    note_filled(gaps[keep], notes)
    load_kw, solar_kw = (
        dict(zip(names[chosen], kw[chosen], strict=True))
        for chosen in (keep & ~is_solar, keep & is_solar)
    )
    return DaySeries(edges_s, load_kw, solar_kw)


def element_steps(readings: DayReadings, catalog: Catalog, notes: list[str]) -> tuple[Ints, Floats]:
    """The steps' edges, and mean kW, [column, step]."""
    if any(column.is_cumulative for column in readings.columns):
        steps = even_steps(readings, readings.step_s or HOUR_S, catalog, notes).trimmed()
        return steps.edges_s, steps.kw[:, 0]
    return _even_rows(readings, catalog, notes) or _row_for_row(readings, catalog, notes)


def _even_rows(
    readings: DayReadings, catalog: Catalog, notes: list[str]
) -> tuple[Ints, Floats] | None:
    """The rows on even steps, if they lie on them and few are missing."""
    step_s = readings.step_s
    if step_s is None or step_s > HOUR_S:
        return None
    late_s = beat_s(readings.lived_s, step_s)
    if late_s is None or abs(late_s) > step_s / 10:
        return None
    off_beat_s = np.abs((readings.lived_s + step_s / 2) % step_s - step_s / 2)
    if off_beat_s.max() >= 60:
        return None
    tried_notes: list[str] = []
    whole = even_steps(readings, step_s, catalog, tried_notes)
    for steps in (whole, whole.trimmed()):
        rows = np.where(np.isnan(steps.kw[:, 0]).all(axis=0, keepdims=True), np.nan, 0)
        few_missing = np.isnan(rows).mean() <= MOST_MISSING_ROWS_SHARE
        if few_missing and not np.isnan(filled(rows, steps.edges_s)).any():
            notes += tried_notes
            return steps.edges_s, steps.kw[:, 0]
    return None


def _row_for_row(readings: DayReadings, catalog: Catalog, notes: list[str]) -> tuple[Ints, Floats]:
    """Each row lasts until the next."""
    at_s, step_s, day_s = readings.lived_s, readings.step_s or HOUR_S, readings.clock.day_s
    is_uneven = len(set(np.diff(at_s))) > 1
    if catalog.stamps_mark_end:
        edges_s = np.append(max(at_s[0] - step_s, 0), at_s)
    else:
        ends_the_day = is_uneven and day_s - at_s[-1] <= SHORT_GAP_S
        edges_s = np.append(at_s, day_s if ends_the_day else min(at_s[-1] + step_s, day_s))
    spans_s = np.diff(edges_s)
    if is_uneven:
        notes.append(
            "The rows are unevenly spaced. Each one holds until the next, for "
            f"{spans_s.min() / 60:.4g} to {spans_s.max() / 60:.4g} min."
        )
    is_energy = np.array([column.is_energy for column in readings.columns])
    return edges_s, readings.values.T * np.where(is_energy[:, None], HOUR_S / spans_s, 1)
