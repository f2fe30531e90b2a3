"""Turning what was asked for into a study and a name."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.edits import edits_made
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings, Settings
from dnr_core.network.controls import to_controls
from dnr_core.network.grid import build_grid
from dnr_core.runs.records import Request
from dnr_core.studies.study import Cell, Study

_STUDY_TITLES = {
    "sweep": "periods and samples",
    "controls": "what each control buys",
    "limits": "voltage limits",
    "days": "day by day",
    "holdout": "one plan on other days",
}


def manual_study(
    feeder: Feeder, schedule: Settings | Sequence[ScheduledSettings], options: Options
) -> Study:
    """Settings that cannot be applied are refused here, before a run is saved for them."""
    if isinstance(schedule, Settings):
        midnight = datetime(2000, 1, 1)  # only the clock time counts
        times = {"start": midnight, "end": midnight + timedelta(days=1)}
        schedule = [ScheduledSettings(**_settings_of(schedule), **times)]
    if not schedule:
        raise InputError("There are no settings to replay.")
    grid = build_grid(feeder)
    for settings in schedule:
        to_controls(grid, settings)
    plain = (
        ScheduledSettings(**_settings_of(each), start=each.start, end=each.end) for each in schedule
    )
    return Study(kind="single", cells=(Cell(options=options, schedule=tuple(plain)),))


def default_name(request: Request, feeder: Feeder) -> str:
    options = request.options
    count = len(options.boundaries) + 1 if options.boundaries is not None else options.periods
    if request.kind == "manual":
        subject = "settings by hand"
    elif request.kind == "study":
        subject = _STUDY_TITLES.get(request.study.kind, "study")
    elif request.day is None:
        subject = "nominal load"
    else:
        subject = f"{count} period{'s' * (count != 1)}, S = {options.samples}, {options.method}"
    edits = len(edits_made(feeder))
    edited = f" with {edits} edit{'s' * (edits != 1)}" if edits else ""
    return f"{feeder.name[:100] or 'Feeder'}{edited}: {subject}"


def _settings_of(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in Settings.model_fields}
