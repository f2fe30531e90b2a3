"""The shapes that a feeder's own model carries, as days of a profile by element."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property, partial

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.days import Days
from dnr_core.model.feeder import Feeder
from dnr_core.model.profile import Profile
from dnr_core.opendss.shapes import OwnShapes, own_shapes
from dnr_core.readers.profiles.ranges import KEPT_BYTES, DaySource

TITLE = "The model's own shapes"
FIRST_DAY = date(2001, 1, 1)  # of a year of 8,760 hours
_LAST_YEAR = 2200


@dataclass(frozen=True)
class _Player:
    shapes: OwnShapes
    start: date
    notes: tuple[str, ...]
    solar: dict[date, Profile]

    def day(self, days: Sequence[date], index: int) -> Profile:
        day = days[index]
        load_kw, load_kvar, der_kw = self.shapes.day((day - self.start).days)
        step_s = round(60 * self.shapes.step_minutes)
        starts_s = np.arange(86_400 // step_s) * step_s
        profile = Profile(
            name=TITLE,
            kind="element",
            times=np.datetime64(day, "s") + starts_s,
            step_minutes=np.full(len(starts_s), self.shapes.step_minutes),
            load_kw=load_kw,
            load_kvar=load_kvar,
            solar_kw=der_kw,
            notes=self.notes,
        )
        if day not in self.solar:
            return profile
        from dnr_core.readers.profiles.days import with_solar

        notes = list(self.notes)
        return replace(with_solar(profile, self.solar[day], ["solar"], notes), notes=tuple(notes))


class OwnShapesSource(DaySource):
    """`solar` gives a shape to the PVs that are added to the model."""

    def __init__(self, feeder: Feeder, start: date | None, solar: DaySource | None = None) -> None:
        shapes, first = own_shapes(feeder), start or FIRST_DAY
        if first.year > _LAST_YEAR:
            raise InputError(f"it must be before {_LAST_YEAR}", place="--start-date")
        dated = () if start else (f"The shapes have no dates, so their first day is {first}.",)
        self.name, self.notes = TITLE, (*shapes.notes, *dated)
        self.days = tuple(first + timedelta(number) for number in range(shapes.day_count))
        self._player, self._solar = _Player(shapes, first, self.notes, {}), solar

    @cached_property
    def _peaks(self) -> tuple[date, date | None]:
        peaks_kw = []
        for index in range(len(self.days)):
            day = self._player.day(self.days, index)
            none = np.zeros(len(day.times))
            load_kw, der_kw = (sum(each.values(), none) for each in (day.load_kw, day.solar_kw))
            peaks_kw.append((load_kw.max(), (der_kw - load_kw).max()))
        load, export = np.argmax(peaks_kw, axis=0)
        return self.days[load], self.days[export] if peaks_kw[export][1] > 0 else None

    @property
    def peak_load_day(self) -> date:
        return self._peaks[0]

    @property
    def peak_export_day(self) -> date | None:
        return self._peaks[1]

    def read_day(self, day: date | None = None) -> Profile:
        """That day, or the one with the peak load."""
        return self.read_days([day or self.default_day], () if day else self._why_this_day())[0]

    def read_days(self, days: Iterable[date], notes: Sequence[str] = ()) -> Days[Profile]:
        """These days, each made when it is asked for."""
        days = tuple(days)
        for day in sorted(set(days) - set(self.days)):
            cause = f"they have no {day}, but {self.held}; --start-date gives their first day"
            raise InputError(cause, self.name)
        player = replace(self._player, notes=(*self.notes, *notes), solar=self._solar_on(days))
        return Days(days, partial(player.day, days), KEPT_BYTES)

    def _solar_on(self, days: Sequence[date]) -> dict[date, Profile]:
        if not (source := self._solar):
            return {}
        from dnr_core.readers.profiles.days import solar_day_for

        own = {day: solar_day_for(day, source.days) for day in days}
        for day in (day for day in days if not own[day]):
            raise InputError(f"it has no solar for {day}; it holds {source.held}", source.name)
        return {day: source.read_day(on) for day, on in own.items()}
