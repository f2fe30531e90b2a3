"""A plan as JSON that opens again, with the feeder and the days that it is for."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dnr_core.controls.settings import completed
from dnr_core.errors import InputError
from dnr_core.exports.feeder_file import feeder_document
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.readers.feeders.native import FEEDER_FORMAT
from dnr_core.readers.json_document import check_format, parse_json
from dnr_core.readers.packed_days import PackedDays
from dnr_core.readers.profiles.stored import profile_from_json, profile_to_json
from dnr_core.readers.text import read_text
from dnr_core.scenarios.build import reference_for
from dnr_core.verdict.findings import worst_day
from dnr_core.verdict.headline import verdict

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck

PLAN_FORMAT = Plan.model_fields["format"].default
MOST_PACKED_BYTES = 100 * 10**6  # about two years of 100 homes by the minute


@dataclass(frozen=True)
class PlanFile:
    """`profile` is the plan's only day, or its worst, on the scale of the planning days.

    `planning` and `test` are all the days of a plan of several, as they were read.
    """

    plan: Plan
    profile: Profile | None
    planning: PackedDays = field(default_factory=PackedDays)
    test: PackedDays = field(default_factory=PackedDays)
    check: "ThreePhaseCheck | None" = None

    @classmethod
    def of(
        cls, plan: Plan, planning: Sequence[Profile], test: Sequence[Profile] = ()
    ) -> "PlanFile":
        if len(planning) + len(test) < 2:
            return cls(plan, next(iter(planning), None))
        reference = reference_for(plan.feeder, planning, plan.options)
        planning, test = PackedDays.of(planning), PackedDays.of(test)
        worst = replace(_pick(planning | test, worst_day(plan)), reference=reference)
        return cls(plan, worst, planning, test)

    def profile_on(self, day: date | None = None) -> Profile | None:
        """Any day of the plan, on the scale of its planning days; with no day, the worst."""
        if day is None or self.profile is None or day == self.profile.day:
            return self.profile
        return replace(_pick(self.planning | self.test, day), reference=self.profile.reference)

    def days(self, file: str = "") -> tuple[Sequence[Profile], Sequence[Profile]]:
        """The planning days and the test days. Both are empty at nominal load."""
        plan = self.plan
        if self.planning or plan.profile_name is None:
            return self.planning, self.test
        if self.profile is None or len(plan.days) > 1 or plan.unseen:
            raise InputError("this plan does not hold its days of load and solar", file)
        return [self.profile], ()


def plan_document(
    plan: Plan,
    profile: Profile | None,
    planning: Sequence[Profile] = (),
    test: Sequence[Profile] = (),
    check: "ThreePhaseCheck | None" = None,
) -> dict[str, Any]:
    """The arguments are those of a `PlanFile`. Days that would make it too large are left out."""
    found = verdict(plan, check)
    document = {
        "verdict": {name: getattr(found, name) for name in ("title", "sentence", "warnings")},
        **plan.model_dump(mode="json", exclude={"feeder"}),
        "feeder": feeder_document(plan.feeder),
        "profile": None if profile is None else profile_to_json(profile),
    }
    if check:
        document["check"] = check.model_dump(mode="json") | {"of_plan": _digest(document)}
    if len(planning) + len(test) > 1:
        packed = (PackedDays.of(planning) | PackedDays.of(test)).packed
        if sum(map(len, packed.values())) <= MOST_PACKED_BYTES:
            document["packed_days"] = {
                str(day): base64.b64encode(content).decode() for day, content in packed.items()
            }
    return document


def document_json(document: dict[str, Any]) -> str:
    """Strict JSON in ASCII: a line for each key, and for each entry of a list of objects."""
    parts = []
    for key, value in document.items():
        if value and isinstance(value, list) and isinstance(value[0], dict):
            text = "[\n  " + ",\n  ".join(map(_compact, value)) + "\n ]"
        else:
            text = _compact(value)
        parts.append(f" {_compact(key)}: {text}")
    return "{\n" + ",\n".join(parts) + "\n}"


def read_plan(path: Path | str) -> tuple[Plan, Profile | None]:
    """A saved plan, and the profile of its only or worst day if the file has one."""
    file = read_plan_file(path)
    return file.plan, file.profile


def read_plan_file(path: Path | str) -> PlanFile:
    path = Path(path)
    document = parse_json(read_text(path), path.name)
    if not isinstance(document, dict) or "periods" not in document:
        raise InputError("this is not a plan; save one with `dnr solve --json`", path.name)
    check_format(document, PLAN_FORMAT, path.name)
    if isinstance(document.get("feeder"), dict):
        check_format(document["feeder"], FEEDER_FORMAT, path.name)
    stored, packed = document.pop("profile", None), document.pop("packed_days", None)
    plan, check = Plan.checked(document, path.name), _stored_check(document, path.name)
    _check_settings(plan, path.name)
    profile = None if stored is None else profile_from_json(stored, path.name)
    if packed is None:
        return PlanFile(plan, profile, check=check)
    test_days = [each.day for each in plan.unseen.days] if plan.unseen else []
    planning, test = (_days(packed, days, path.name) for days in (plan.planning_days, test_days))
    return PlanFile(plan, profile, planning, test, check)


def _days(packed: Any, days: Sequence[date], file: str) -> PackedDays:
    found = {}
    for day in days:
        try:
            found[day] = base64.b64decode(packed[str(day)], validate=True)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{day} is missing or garbled", file, "packed_days") from None
    return PackedDays(found)


def _pick(days: PackedDays, day: date | None) -> Profile:
    if day is None or day not in days.packed:
        raise InputError(f"This plan does not hold the load and solar of {day}.")
    return days.on(day)


def _compact(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def _stored_check(document: dict[str, Any], file: str) -> "ThreePhaseCheck | None":
    """An agreement does not outlive a change to the settings or the feeder; a doubt does."""
    if (stored := document.get("check")) is None:
        return None
    from dnr_core.check import ThreePhaseCheck

    is_of_this = isinstance(stored, dict) and stored.pop("of_plan", None) == _digest(document)
    check = ThreePhaseCheck.checked(stored, file)
    return check if is_of_this or not check.agrees else None


def _digest(document: dict[str, Any]) -> int:
    checked = [document.get(key) for key in ("periods", "options", "feeder")]
    return zlib.crc32(json.dumps(checked, sort_keys=True).encode())


def _check_settings(plan: Plan, file: str) -> None:
    """A file may have been edited since; no export should pass on settings that cannot be set."""
    switches = {line.id for line in plan.feeder.switches} | plan.feeder.out_of_service
    if unknown := [step.switch for step in plan.switching if step.switch not in switches]:
        raise InputError(f"the feeder has no switch named {unknown[0]!r}", file, "switching")
    for number, period in enumerate(plan.periods, start=1):
        try:
            if period.start.tzinfo or period.end.tzinfo:
                raise InputError("its start and end must be local clock times")
            completed(plan.feeder, period)
        except InputError as error:
            place = ", ".join(filter(None, (f"period {number}", error.place)))
            raise InputError(error.cause, file, place) from None
