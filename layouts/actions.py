"""What one view may ask of the rest of the page, from inside any callback."""

from datetime import date
from typing import Any
from urllib.parse import urlencode

from dash import set_props

from dnr_core.errors import InputError
from dnr_core.runs import Result, RunInputs, Workspace
from layouts import ids

Data = dict[str, Any] | None


def show_view(key: str) -> None:
    set_props(ids.VIEW, {"data": key})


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


def run_inputs(data: Data) -> RunInputs:
    if data is None:
        raise InputError("Some input is not valid yet. See the message in the sidebar.")
    return RunInputs.checked(data)


def shown_result(workspace: Workspace, data: Data) -> Result | None:
    """The plan that `ids.RUN` names, replayed on the day that is open."""
    if not data:
        return None
    day = date.fromisoformat(data["day"]) if data.get("day") else None
    return workspace.runs.result(data["id"], data["cell"], day)
