"""A plan as JSON that opens again, with the feeder and the day that it is for."""

import json
from pathlib import Path
from typing import Any

from dnr_core.errors import InputError
from dnr_core.exports.feeder_file import feeder_document
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.readers.feeders.native import FEEDER_FORMAT
from dnr_core.readers.json_document import check_format, parse_json
from dnr_core.readers.profiles.stored import profile_from_json, profile_to_json
from dnr_core.readers.text import read_text

PLAN_FORMAT = Plan.model_fields["format"].default


def plan_document(plan: Plan, profile: Profile | None) -> dict[str, Any]:
    return {
        **plan.model_dump(mode="json", exclude={"feeder"}),
        "feeder": feeder_document(plan.feeder),
        "profile": None if profile is None else profile_to_json(profile),
    }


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
    """A saved plan, and the day's profile if the file has one."""
    path = Path(path)
    document = parse_json(read_text(path), path.name)
    if not isinstance(document, dict) or "periods" not in document:
        raise InputError("this is not a plan; save one with `dnr solve --json`", path.name)
    check_format(document, PLAN_FORMAT, path.name)
    if isinstance(document.get("feeder"), dict):
        check_format(document["feeder"], FEEDER_FORMAT, path.name)
    stored_profile = document.pop("profile", None)
    plan = Plan.checked(document, path.name)
    _check_settings(plan, path.name)
    return plan, None if stored_profile is None else profile_from_json(stored_profile, path.name)


def _compact(value: Any) -> str:
    return json.dumps(value, allow_nan=False)


def _check_settings(plan: Plan, file: str) -> None:
    """A file may have been edited since; no export should pass on settings that cannot be set."""
    from dnr_core.network.controls import to_controls
    from dnr_core.network.grid import build_grid

    switches = {line.id for line in plan.feeder.switches}
    if unknown := [step.switch for step in plan.switching if step.switch not in switches]:
        raise InputError(f"the feeder has no switch named {unknown[0]!r}", file, "switching")
    grid = build_grid(plan.feeder)
    for number, period in enumerate(plan.periods, start=1):
        try:
            if period.start.tzinfo or period.end.tzinfo:
                raise InputError("its start and end must be local clock times")
            to_controls(grid, period)
        except InputError as error:
            place = ", ".join(filter(None, (f"period {number}", error.place)))
            raise InputError(error.cause, file, place) from None
