"""Turning what was asked for into a request, a study and a name."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import count as count_from
from typing import Any

from dnr_core.controls.settings import completed
from dnr_core.errors import InputError
from dnr_core.model.edits import edits_made
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import OPTIONS, Options, Prices
from dnr_core.model.plan import ScheduledSettings, Settings
from dnr_core.questions import question
from dnr_core.readers.packed_days import PackedDays
from dnr_core.runs.inputs import Inputs, RunInputs
from dnr_core.runs.records import MAX_NAME_LENGTH, DayRanges, Request, Run
from dnr_core.scenarios.build import build_scenario
from dnr_core.studies.kinds import title_of
from dnr_core.studies.study import Cell, Study
from dnr_core.wording import counted, listed


def new_request(
    kind: str, inputs: RunInputs, study: Study, feeder: Feeder, stores: Inputs
) -> tuple[Request, PackedDays]:
    """The request, and every day that it needs. A study day by day has its own range."""
    own_days = sorted({cell.day for cell in study.cells if cell.day})
    if own_days and not inputs.profile_id:
        raise InputError("A study over days needs a profile.")
    if own_days:
        inputs = inputs.changed(days=None, test_days=None)
    planning, test = map(PackedDays.of, stores.profiles(inputs))
    others = (
        stores.profile(inputs.profile_id or "", day)
        for day in own_days
        if day not in planning.packed
    )
    days = inputs.days or ("all" if len(planning) > 1 else None)
    ranges = DayRanges(days=days, test_days=inputs.test_days, only=inputs.only)
    request = Request(
        kind=kind,
        feeder_name=feeder.name,
        profile_name=planning[0].name if planning else None,
        day=next(iter(planning.dates), None),
        days=planning.dates if len(planning) > 1 else (),
        test_days=test.dates,
        ranges=ranges if inputs.days or inputs.test_days else None,
        options=inputs.options,
        study=study,
        feeder_id=inputs.feeder_id,
        profile_id=inputs.profile_id,
    )
    return request, planning | test | PackedDays.of(others)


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
    planned = build_scenario(feeder, None, options).feeder
    for settings in schedule:
        completed(planned, settings)
    plain = (
        ScheduledSettings(**_settings_of(each), start=each.start, end=each.end) for each in schedule
    )
    return Study(kind="single", cells=(Cell(options=options, schedule=tuple(plain)),))


def default_name(request: Request, feeder: Feeder, earlier: Sequence[Run]) -> str:
    """The feeder, the question and the days. Beside an earlier run of the same, what differs."""
    options, under_plan = request.options, request.study.cells[0].schedule
    count = len(options.boundaries) + 1 if options.boundaries is not None else options.periods
    if request.kind == "manual":
        subject = "settings by hand"
    elif request.kind == "study":
        subject = title_of(request.study).lower().removesuffix("?")
    elif request.kind != "solve":
        subject = question(request.kind).title + (" under a plan" if under_plan else "")
    elif request.day is None:
        subject = "nominal load"
    else:
        samples = f", S = {options.samples}" if options.method == "paper" else ""
        subject = f"{counted(count, 'period')}{samples}, {options.method}"
    if request.profile_name:
        days = f"{counted(len(request.days), 'day')} from " if request.days else ""
        subject += f", {request.profile_name[:40]}, {days}{request.day}"
    edits = len(edits_made(feeder))
    edited = f" with {counted(edits, 'edit')}" if edits else ""
    name = f"{feeder.name[:60] or 'Feeder'}{edited}: {subject}"
    if first := next((run for run in earlier if run.name == name and run.options), None):
        name += f"; {changes}" if (changes := _differences(options, first.options)) else ""
    taken, name = {run.name for run in earlier}, name[: MAX_NAME_LENGTH - 8]
    return next(each for n in count_from(1) if (each := name + f" ({n})" * (n > 1)) not in taken)


def _differences(ours: Any, theirs: Any) -> str:
    def words(name: str, value: Any) -> str:
        option = OPTIONS[name]
        label = option.label.split(" (")[0].lower()
        if isinstance(value, Prices):
            return _differences(value, theirs.prices) if theirs.prices else "with prices"
        if option.kind == "flag":
            return label if value else "no prices" if name == "prices" else f"not: {label}"
        if value is None or value == ():
            return f"{label}: {option.placeholder.lower() or 'none'}"
        if option.kind == "percent":
            return f"{label} {100 * value:g} %"
        if option.kind == "curve":
            return f"fixed {value.mode} curve"
        values = value if isinstance(value, tuple) else [option.choices.get(value, value)]
        return f"{label} {listed((str(each).removesuffix(':00') for each in values), 3, ' ')}"

    changed = [(name, value) for name, value in ours if value != getattr(theirs, name)]
    return listed((words(*each) for each in changed if each[0] != "auto_margin"), 3)


def _settings_of(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in Settings.model_fields}
