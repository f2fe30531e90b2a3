"""What one view may ask of the rest of the page, from inside any callback."""

from datetime import date
from typing import Any
from urllib.parse import urlencode

from dash import set_props

from dnr_core.errors import InputError
from dnr_core.model.options import CASE_OPTIONS
from dnr_core.runs import Result, RunInputs, Workspace
from layouts import ids

Data = dict[str, Any] | None
_ALSO_USED = {
    "hosting": ("hosting_buses", "hosting_kind", "hosting_criteria"),
    "outages": ("hold", "keep_meshes"),
}


def show_view(key: str) -> None:
    set_props(ids.VIEW, {"data": key})


def show_on_map(kind: str, element_id: str) -> None:
    """Select an element, and bring it into sight."""
    set_props(ids.GO_TO, {"data": f"{kind}:{element_id}"})


def run_link(run_id: str, cell: int | None = None) -> str:
    return "?" + urlencode({"run": run_id} if cell is None else {"run": run_id, "cell": cell})


def open_run(run_id: str, cell: int | None = None, view: str = "network") -> None:
    """Show a plan, and put its inputs into the sidebar."""
    set_props(ids.RUN_OPENED, {"data": None})
    set_props(ids.URL, {"data": run_link(run_id, cell)})
    show_view(view)


def close_run() -> None:
    set_props(ids.URL, {"data": ""})


def watch_run(run_id: str) -> None:
    """Follow a run in the sidebar, and show its plan when it ends."""
    set_props(ids.JOB, {"data": run_id})


def load_feeder(feeder_id: str) -> None:
    """Replace the working feeder by another one, as opposed to an edit of it."""
    set_props(ids.FEEDER_LOADED, {"data": feeder_id})
    set_props(ids.FEEDER, {"data": feeder_id})


def take_inputs(inputs: RunInputs) -> None:
    """Put these into the sidebar."""
    data = inputs.model_dump(mode="json")
    profile = {"id": inputs.profile_id, "day": data["day"]} if inputs.profile_id else None
    load_feeder(inputs.feeder_id)
    set_props(ids.PROFILE, {"data": profile})
    days = {name: data[name] for name in ("days", "test_days", "only")}
    set_props(ids.DAYS, {"data": {"profile": inputs.profile_id, **days}})
    set_props(ids.OPTIONS_TO_SHOW, {"data": data["options"]})


def link_to_own_run(run_id: str) -> None:
    """Show a run that was started from the sidebar, which keeps what was typed since."""
    set_props(ids.RUN_OPENED, {"data": run_link(run_id)})
    set_props(ids.URL, {"data": run_link(run_id)})


def run_inputs(data: Data) -> RunInputs:
    if data is None:
        raise InputError("Some input is not valid yet. See the message in the sidebar.")
    return RunInputs.checked(data)


def every_day(inputs: RunInputs) -> RunInputs:
    """With no day held back, for a question that plans nothing."""
    if not inputs.test_days:
        return inputs
    return inputs.changed(days=f"{inputs.days or inputs.day},{inputs.test_days}", test_days=None)


def is_current(workspace: Workspace, run_id: str, cell: int | None, inputs: RunInputs) -> bool:
    """Whether the sidebar still says what that run was asked, in all that its question uses."""
    run = workspace.runs.get(run_id)
    if run.kind in ("solve", "manual", "study") or not run.options:
        return any(workspace.runs.matches(run_id, inputs, at) for at in {cell, None})
    used = {*CASE_OPTIONS, *_ALSO_USED.get(run.kind or "", ())}
    options = run.options.model_copy(update={name: getattr(inputs.options, name) for name in used})
    return workspace.runs.matches(run_id, every_day(inputs).changed(options=options))


def shown_result(workspace: Workspace, data: Data) -> Result | None:
    """The plan that `ids.RUN` names, replayed on the day that is open."""
    if not data:
        return None
    day = date.fromisoformat(data["day"]) if data.get("day") else None
    return workspace.runs.result(data["id"], data["cell"], day)
