"""From a saved run back to a page's inputs: restoring them, and telling if they still match."""

from dataclasses import replace
from datetime import date, timedelta

from dnr_core.errors import InputError
from dnr_core.model.profile import Profile
from dnr_core.readers.packed_days import pack_day
from dnr_core.runs.folder import RunFolder
from dnr_core.runs.inputs import Inputs, RunInputs, content_id
from dnr_core.runs.recent import Recent
from dnr_core.runs.records import DayRanges, Request


class Origins:
    def __init__(self, stores: Inputs) -> None:
        self._stores = stores
        self._content_ids: Recent[tuple[str, str | None]] = Recent(1000)
        self._has_days: Recent[bool] = Recent(1000)

    def inputs_of(self, folder: RunFolder, cell: int | None) -> RunInputs:
        """Under their first ids if those still lead to the same content, else restored."""
        request, stores = folder.request(), self._stores
        chosen, (of_feeder, of_day) = request.cell(cell), self._contents(folder, cell)
        day, feeder_id, profile_id = (
            chosen.day or request.day,
            request.feeder_id,
            request.profile_id,
        )
        if stores.feeder_content(feeder_id) != of_feeder:
            feeder_id = stores.feeder_content(of_feeder) or stores.add_feeder(folder.feeder())
        if request.has_range:
            if not self._holds_days(profile_id, folder, request):
                profile_id = stores.add_days(folder.days(request, request.stored_days))
        elif of_day is None or stores.day_content(profile_id, day) != of_day:
            profile_id = stores.day_content(of_day, day)
            if not profile_id and (profile := _only_day(folder, cell)):
                profile_id = stores.add_day(profile)
        ranges = request.ranges or DayRanges(
            days=_as_ranges(request.days), test_days=_as_ranges(request.test_days)
        )
        return RunInputs(
            feeder_id=feeder_id or of_feeder,
            profile_id=profile_id,
            day=day,
            options=chosen.options,
            **dict(ranges),
        )

    def matches(self, folder: RunFolder, inputs: RunInputs, cell: int | None) -> bool:
        request, stores = folder.request(), self._stores
        chosen, (of_feeder, of_day) = request.cell(cell), self._contents(folder, cell)
        if chosen.options != inputs.options or stores.feeder_content(inputs.feeder_id) != of_feeder:
            return False
        try:
            planning, test = stores.chosen_days(inputs)
        except InputError:
            return False
        if (planning, test) != (
            (chosen.day,) if chosen.day else request.planning_days,
            request.test_days,
        ):
            return False
        if request.has_range:
            return self._holds_days(inputs.profile_id, folder, request)
        return not planning or stores.day_content(inputs.profile_id, planning[0]) == of_day

    def _contents(self, folder: RunFolder, cell: int | None) -> tuple[str, str | None]:
        def load() -> tuple[str, str | None]:
            profile = _only_day(folder, cell)
            return content_id(folder.feeder()), content_id(profile) if profile else None

        return self._content_ids.get((folder.id, cell), load)

    def _holds_days(self, profile_id: str | None, folder: RunFolder, request: Request) -> bool:
        """Of the file that the run was made from, one day tells whether it still reads the same."""
        days = request.stored_days

        def is_same(day: date) -> bool:
            theirs = self._stores.profile(profile_id or "", day)
            return _readings(theirs) == _readings(folder.stored_day(request, day))

        try:
            return is_same(days[0]) and (
                profile_id == request.profile_id
                or self._has_days.get((folder.id, profile_id), lambda: all(map(is_same, days)))
            )
        except InputError:
            return False


def _only_day(folder: RunFolder, cell: int | None) -> Profile | None:
    request = folder.request()
    planning = () if request.has_range else folder.days_of(request, request.cell(cell))[0]
    return next(iter(planning), None)


def _as_ranges(days: tuple[date, ...]) -> str | None:
    known, one = set(days), timedelta(days=1)
    firsts = (day for day in days if day - one not in known)
    lasts = (day for day in days if day + one not in known)
    return ",".join(f"{first}..{last}" for first, last in zip(firsts, lasts, strict=True)) or None


def _readings(profile: Profile) -> bytes:
    return pack_day(replace(profile, notes=(), keeps_old_placing=False, may_be_matched=False))
