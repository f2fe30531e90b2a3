"""One day of a stored file as a `Profile`, a report of its columns, and a survey of all days.

A day's load may come from one table, and its solar from another.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Times
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles.meter_map import added_up
from dnr_core.readers.profiles.names import PER_UNIT, UNITS, USE_ROLES, Role
from dnr_core.readers.profiles.readings import DayReadings, candidate_days, day_readings
from dnr_core.readers.profiles.series import (
    EXPORT_AS_SOLAR,
    NO_LOAD,
    element_series,
    element_steps,
    home_series,
)
from dnr_core.readers.profiles.steps import STANDBY_KW, even_steps, filled, to_minutes
from dnr_core.readers.profiles.store import HOUR_S, Catalog, Store, Survey, row_count
from dnr_core.wording import counted, listed

WHOLE_DAY_MINUTES = 22 * 60
MOST_KW = 1e8  # beyond any feeder: a meter's error code, not a reading
_PLACING = ("time", "home", "label")
_PLOTTED_STEPS = 96


class _DayFigures(NamedTuple):
    day: date
    minutes: float
    homes: int
    peak_load_kw: float
    peak_export_kw: float


def read_stored_day(
    catalogs: Sequence[Catalog], store: Store, day: date, file: str, solar_days: Sequence[date] = ()
) -> Profile:
    """From the first table; the second, if there is one, holds solar on `solar_days`."""
    first, *others = catalogs
    profile = _read_table(first, store, day, file)
    for catalog in others:
        if not (solar_day := solar_day_for(day, solar_days)):
            held = f"{solar_days[0]} to {solar_days[-1]}"
            raise InputError(f"it has no solar for {day}; its days are from {held}", catalog.file)
        solar = _read_table(catalog, store, solar_day, catalog.file)
        roles = {each.role for each in first.columns}
        notes = [*profile.notes, *(note for note in solar.notes if NO_LOAD not in note)]
        profile = replace(with_solar(profile, solar, roles, notes), notes=(*dict.fromkeys(notes),))
    return profile


def _read_table(catalog: Catalog, store: Store, day: date, file: str) -> Profile:
    notes = list(catalog.notes)
    try:
        readings = day_readings(catalog, store, day, catalog.counted, notes)
        to_series = element_series if catalog.has_column_for_each_element else home_series
        edges_s, *groups = to_series(readings, catalog, notes)
    except InputError as error:
        raise InputError(error.cause, file, error.place) from None
    if catalog.meter_loads:
        groups = list(added_up(groups, catalog.meter_loads, notes))
    edges_s, kw = to_minutes(edges_s, np.array([v for g in groups for v in g.values()]), notes)
    rows = iter(kw)
    load_kw, solar_kw, load_kvar = ({name: next(rows) for name in group} for group in groups)
    for name in sorted(catalog.outputs.intersection(load_kw).difference(solar_kw)):
        solar_kw[name] = load_kw.pop(name)
        load_kvar.pop(name, None)
    if not kw.any():
        notes.append("Every reading on this day is zero. Is the export empty, or the meter off?")
    if not np.abs(kw).max() < MOST_KW:
        cause = f"on {day} it has a reading of {np.abs(kw).max():.3g} kW; mend or empty that cell"
        raise InputError(cause, file)
    times = readings.clock.clock_times(day, edges_s)
    if edges_s[-1] - edges_s[0] < readings.clock.day_s:
        start, end = (str(moment)[11:16] for moment in times[[0, -1]])
        notes.append(f"The readings cover only {start} to {end.replace('00:00', '24:00')}.")
    return Profile(
        name=file,
        kind=catalog.kind,
        times=times[:-1],
        step_minutes=np.diff(edges_s) / 60,
        load_kw=load_kw,
        solar_kw=solar_kw,
        load_kvar=load_kvar,
        may_be_matched=catalog.may_be_matched,
        notes=(*dict.fromkeys(notes), *_night_sun(times[:-1], solar_kw, catalog)),
        per_unit=_per_unit(readings, catalog, [*load_kw, *solar_kw]),
        is_size_checked=catalog.is_size_checked,
    )


def _per_unit(readings: DayReadings, catalog: Catalog, series: Sequence[str]) -> frozenset[str]:
    """Homes give only shapes in any case."""
    columns = [each for each in readings.columns if each.unit == PER_UNIT]
    is_whole = catalog.kind != "home" and not catalog.has_column_for_each_element
    if is_whole and any(each.role in USE_ROLES for each in columns):
        return frozenset(series)
    loads = (catalog.meter_loads.get(each.home, each.home) for each in columns)
    return frozenset(loads if catalog.kind == "element" else ()) & {*series}


def survey_days(
    catalogs: Sequence[Catalog],
    store: Store,
    file: str,
    solar_days: Sequence[date] = (),
    on_day: Callable[[float], None] = lambda _: None,
) -> Survey:
    """Parts of days, and days with no load, are offered only by a file that has no better."""
    catalog = catalogs[0]
    candidates = candidate_days(catalog)
    figures: list[_DayFigures] = []
    errors: dict[date, InputError] = {}
    for done, day in enumerate(candidates):
        on_day(done / len(candidates))
        try:
            figures.append(_figures(read_stored_day(catalogs, store, day, file, solar_days)))
        except InputError as error:
            errors[day] = error
    figures = [day for day in figures if day.peak_load_kw > 0] or figures
    longest = max((day.minutes for day in figures), default=0)
    fullest = max(catalog.extents, key=lambda day: row_count(catalog.extents[day]))
    # A scrap of another day must not hide why the main one failed.
    if longest < WHOLE_DAY_MINUTES and fullest in errors and not (figures and catalog.time_zone):
        raise errors[fullest]
    least_minutes = WHOLE_DAY_MINUTES if longest >= WHOLE_DAY_MINUTES else longest / 2
    figures = [day for day in figures if day.minutes >= least_minutes]
    most_homes = max(day.homes for day in figures)
    typical = [day for day in figures if day.homes >= most_homes / 2]
    peak_export = max(typical, key=lambda day: day.peak_export_kw)
    days = tuple(day.day for day in figures)
    lacking = [
        str(day)
        for day in catalog.extents
        if day not in days and row_count(catalog.extents[day]) > len(catalog.streams)
    ]
    note = f"Not offered, for want of readings: {counted(len(lacking), 'day')} ({listed(lacking)})."
    return Survey(
        days=days,
        peak_load_day=max(typical, key=lambda day: (day.peak_load_kw, day.peak_export_kw)).day,
        peak_export_day=peak_export.day if peak_export.peak_export_kw > 0 else None,
        notes=(note,) if lacking and not catalog.time_zone else (),
    )


def _figures(profile: Profile) -> _DayFigures:
    """Peaks are per home, so that a day does not lose for the homes that it lacks."""
    none = np.zeros(len(profile.times))
    load_kw, solar_kw = (sum(kw.values(), none) for kw in (profile.load_kw, profile.solar_kw))
    homes = len({*profile.load_kw, *profile.solar_kw}) if profile.kind == "home" else 1
    peak_load_kw, peak_export_kw = load_kw.max() / homes, (solar_kw - load_kw).max() / homes
    return _DayFigures(profile.day, profile.step_minutes.sum(), homes, peak_load_kw, peak_export_kw)


def _night_sun(times: Times, series: Mapping[str, Floats], catalog: Catalog) -> list[str]:
    solar_kw = np.reshape(list(series.values()), (-1, len(times)))
    hour = times.astype("datetime64[h]").astype(int) % 24
    at_night = solar_kw[:, (hour < 4) | (hour >= 22)].sum()
    if catalog.kind == "element" or at_night <= 0.05 * solar_kw.sum():
        return []
    return [
        "Solar is produced at night on this file's clock. If its stamps are in UTC, add 'UTC' to "
        "the time column's heading and choose a time zone."
    ]


def load_then_solar(catalogs: Sequence[Catalog], file: str) -> list[Catalog]:
    """Of several kinds of table, one must hold only solar, and the other the rest."""

    def is_solar(catalog: Catalog) -> bool:
        return all(
            each.role in ("solar", "export", "ignore", "battery") for each in catalog.columns
        )

    used = sorted((each for each in catalogs if each.counted), key=is_solar)
    if not used:
        raise InputError("no column is left to hold load or solar", file)
    if len(used) > 1 and list(map(is_solar, used)) != [False, True]:
        raise InputError(
            "tables are read together only if they have the same headings, or if one holds the "
            "load and the other nothing but solar",
            file,
        )
    return used


def solar_day_for(day: date, solar_days: Sequence[date]) -> date | None:
    """That day. If the solar is of other years, that date in the nearest of them."""
    if day in solar_days or not solar_days:
        return day if solar_days else None
    if len(solar_days) == 1 and solar_days[0].year != day.year:
        return solar_days[0]
    date_in_year = (day.month, min(day.day, 28) if day.month == 2 else day.day)
    alike = (each for each in solar_days if (each.month, each.day) == date_in_year)
    return min(alike, key=lambda each: abs(each - day), default=None)


def with_solar(day: Profile, solar: Profile, roles: Collection[Role], notes: list[str]) -> Profile:
    """`roles` are those of the first table's columns. With no solar, its export stands for it."""
    is_net = "solar" not in roles
    solar_kw = {name: _on_steps(kw, solar, day) for name, kw in solar.solar_kw.items()}
    load_kw, own_kw = dict(day.load_kw), dict(day.solar_kw)
    other_day = "" if solar.day == day.day else f", as on {solar.day}"
    notes.append(f"The solar is from {solar.name}{other_day}.")
    if is_net and day.kind == "feeder" and "load" in roles:
        notes.append("The load is used as measured. If it is net of that solar, map it as grid.")
    elif is_net and day.kind == "feeder":
        notes.append("The load is the measured flow plus that solar.")
        load_kw = {name: kw + sum(solar_kw.values()) for name, kw in load_kw.items()}
    elif (
        is_net
        and day.kind == "home"
        and len(load_kw) == len(solar_kw) == len(own_kw) == 1
        and not other_day
    ):
        ((home, import_kw),), (export_kw,) = load_kw.items(), own_kw.values()
        (made_kw,) = solar_kw.values()
        if np.maximum(export_kw - made_kw - STANDBY_KW, 0).sum() < 0.05 * export_kw.sum():
            notes[:] = [note for note in notes if not note.startswith(EXPORT_AS_SOLAR)]
            notes.append("The two are taken as one site: use is import, less export, plus solar.")
            load_kw, solar_kw, own_kw = {home: import_kw - export_kw + made_kw}, {home: made_kw}, {}
    return replace(
        day,
        load_kw=load_kw,
        solar_kw=own_kw
        | {name + " (solar)" * (name in own_kw): kw for name, kw in solar_kw.items()},
        per_unit=day.per_unit | solar.per_unit,
    )


def _on_steps(kw: Floats, source: Profile, target: Profile) -> Floats:
    """The mean over each of the target's steps, by clock time; zero where the source has none."""
    by_minute = np.zeros(24 * 60)
    for start, minutes, value in zip(_minutes(source), source.step_minutes, kw, strict=True):
        by_minute[round(start) : round(start + minutes)] = value
    energy = np.append(0, np.cumsum(by_minute))
    starts = _minutes(target)
    before, after = (
        np.interp(at, np.arange(len(energy)), energy)
        for at in (starts, starts + target.step_minutes)
    )
    return (after - before) / target.step_minutes


def _minutes(profile: Profile) -> Floats:
    return (profile.times - np.datetime64(profile.day)) / np.timedelta64(1, "m")


@dataclass(frozen=True)
class ColumnReport:
    """`total` is the day's energy, or the plain sum of a column of something else."""

    name: str
    role: str
    unit: str | None = None
    total: float | None = None
    why: str = ""
    is_cumulative: bool = False
    shape: tuple[float, ...] | None = None  # NaN where it has no reading; None if it is not read

    @property
    def total_unit(self) -> str:
        """Empty where the total is a plain sum."""
        if self.unit is None or self.unit == PER_UNIT:
            return ""
        return "kvarh" if UNITS[self.unit].is_reactive else "kWh"


def column_reports(catalog: Catalog, store: Store, day: date | None) -> list[ColumnReport]:
    count = len(catalog.columns)
    totals, shapes = np.full(count, np.nan), np.empty((count, 0))
    with suppress(InputError):
        readings = day_readings(catalog, store, day or date.min, range(count), None)
        if catalog.has_column_for_each_element or not 0 < (readings.step_s or 0) <= HOUR_S:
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
