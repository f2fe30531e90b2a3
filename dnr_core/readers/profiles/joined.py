"""A day's load from one table, with its solar from another."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles.catalog import Catalog
from dnr_core.readers.profiles.homes import EXPORT_AS_SOLAR
from dnr_core.readers.profiles.names import Role

_METER_ERROR_KW = 0.1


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
        if np.maximum(export_kw - made_kw - _METER_ERROR_KW, 0).sum() < 0.05 * export_kw.sum():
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
