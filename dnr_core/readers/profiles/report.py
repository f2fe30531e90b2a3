"""Every column of a file and what became of it, with its readings on one day."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import numpy as np

from dnr_core.errors import InputError
from dnr_core.readers.profiles.catalog import Catalog
from dnr_core.readers.profiles.elements import element_steps
from dnr_core.readers.profiles.gaps import filled
from dnr_core.readers.profiles.names import PER_UNIT
from dnr_core.readers.profiles.readings import day_readings
from dnr_core.readers.profiles.steps import even_steps
from dnr_core.readers.profiles.store import HOUR_S, Store

_PLACING = ("time", "home", "label")
_PLOTTED_STEPS = 96


@dataclass(frozen=True)
class ColumnReport:
    """`total` is the day's kWh. For a column that is not in power or energy it is the plain sum."""

    name: str
    role: str
    unit: str | None = None
    total: float | None = None
    why: str = ""
    is_cumulative: bool = False
    shape: tuple[float, ...] | None = None  # NaN where it has no reading; None if it is not read


def column_reports(catalog: Catalog, store: Store, day: date | None) -> list[ColumnReport]:
    count = len(catalog.columns)
    totals, shapes = np.full(count, np.nan), np.empty((count, 0))
    with suppress(InputError):
        readings = day_readings(catalog, store, day or date.min, range(count), None)
        if catalog.kind == "element" or not 0 < (readings.step_s or 0) <= HOUR_S:
            edges_s, kw = element_steps(readings, catalog, [])
            kw = kw[:, None]
        else:
            edges_s, kw = even_steps(readings, readings.step_s or HOUR_S, catalog, [])
        whole = np.array([filled(homes, edges_s) for homes in kw])
        is_power = [each.unit not in (None, PER_UNIT) for each in catalog.columns]
        kwh = np.nansum(whole, axis=1) @ np.diff(edges_s) / HOUR_S
        totals = np.where(is_power, kwh, np.nansum(readings.values, axis=0))
        shapes = np.where(np.isnan(kw).all(axis=1), np.nan, np.nansum(kw, axis=1))
        shapes = shapes[:, :: -(-shapes.shape[1] // _PLOTTED_STEPS)]
    unread = [
        ColumnReport(name, use) if use in _PLACING else ColumnReport(name, "ignore", why=use)
        for name, use in catalog.unread.items()
    ]
    read = [
        ColumnReport(
            each.name,
            each.role,
            each.unit,
            float(total) if np.isfinite(total) else None,
            each.why,
            each.is_cumulative,
            tuple(shape.tolist()),
        )
        for each, total, shape in zip(catalog.columns, totals, shapes, strict=True)
    ]
    placing = [each for each in unread if each.role != "ignore"]
    return [*placing, *read, *(each for each in unread if each.role == "ignore")]
