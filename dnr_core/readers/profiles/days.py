"""One day of a stored file as a `Profile`, and a survey of all its days."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Times
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles.catalog import Catalog, Survey
from dnr_core.readers.profiles.conventions import candidate_days
from dnr_core.readers.profiles.elements import element_series
from dnr_core.readers.profiles.homes import NO_LOAD, home_series
from dnr_core.readers.profiles.joined import solar_day_for, with_solar
from dnr_core.readers.profiles.names import PER_UNIT, USE_ROLES
from dnr_core.readers.profiles.readings import DayReadings, day_readings
from dnr_core.readers.profiles.steps import to_minutes
from dnr_core.readers.profiles.store import Store, row_count
from dnr_core.wording import counted, listed

WHOLE_DAY_MINUTES = 22 * 60
MOST_KW = 1e8  # beyond any feeder: a meter's error code, not a reading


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
        to_series = element_series if catalog.kind == "element" else home_series
        edges_s, load_kw, solar_kw = to_series(readings, catalog, notes)
    except InputError as error:
        raise InputError(error.cause, file, error.place) from None
    edges_s, kw = to_minutes(edges_s, np.array([*load_kw.values(), *solar_kw.values()]), notes)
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
        load_kw=dict(zip(load_kw, kw, strict=False)),
        solar_kw=dict(zip(solar_kw, kw[len(load_kw) :], strict=True)),
        notes=(*dict.fromkeys(notes), *_night_sun(times[:-1], kw[len(load_kw) :], catalog)),
        per_unit=_per_unit(readings, catalog, [*load_kw, *solar_kw]),
        is_size_checked=catalog.is_size_checked,
    )


def _per_unit(readings: DayReadings, catalog: Catalog, series: Sequence[str]) -> frozenset[str]:
    """Homes give only shapes in any case."""
    columns = [each for each in readings.columns if each.unit == PER_UNIT]
    if catalog.kind == "feeder" and any(each.role in USE_ROLES for each in columns):
        return frozenset(series)
    return frozenset(each.home for each in columns if catalog.kind == "element") & {*series}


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


def _night_sun(times: Times, solar_kw: Floats, catalog: Catalog) -> list[str]:
    hour = times.astype("datetime64[h]").astype(int) % 24
    at_night = solar_kw[:, (hour < 4) | (hour >= 22)].sum()
    if catalog.kind == "element" or at_night <= 0.05 * solar_kw.sum():
        return []
    return [
        "Solar is produced at night on this file's clock. If its stamps are in UTC, add 'UTC' to "
        "the time column's heading and choose a time zone."
    ]
