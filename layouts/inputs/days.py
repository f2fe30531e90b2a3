"""Planning for a range of the profile's days, and holding some of them back for a test."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.readers.profiles.ranges import MAX_DAYS, choose_days, held_back
from dnr_core.runs import Workspace
from dnr_core.wording import counted
from layouts import ids
from layouts.actions import Data
from layouts.widgets import field

CONTROLS = ("days-mode", "days-first", "days-last", "days-only", "days-held")
MODE, FIRST, LAST, ONLY, HELD = CONTROLS
ONE_DAY = {"days": None, "test_days": None, "only": "all"}
KINDS = {"all": "Every day", "weekdays": "Weekdays", "weekends": "Weekends"}
# Each gives how many of the range's last days are for the test.
HOLDS: dict[str, tuple[str, Callable[[int], int]]] = {
    "quarter": ("Last quarter", lambda count: max(count // 4, 1)),
    "week": ("Last 7 days", lambda _: 7),
    "half": ("Last half", lambda count: max(count // 2, 1)),
    "none": ("None", lambda _: 0),
}
RANGE_HELP = "One schedule, by clock time, is planned for all the days of the range."
HELD_HELP = (
    "The optimizer never sees these days. The plan is tried on them afterwards, and that result "
    "leads the headline: it tells best how the plan will do in service."
)


def layout() -> list[Component]:
    """assets/shell.css hides the menu of the one day while the range shows."""
    modes = {"one": "One day", "range": "A range of days"}
    choice = dcc.RadioItems(modes, "one", id=MODE, className="choices")
    return [html.Div(choice, id="days-choice", hidden=True), _range()]


def _range() -> Component:
    def menu(id: str, options: dict[str, str] | None = None, **props: Any) -> Component:
        return dcc.Dropdown(options or {}, id=id, clearable=False, searchable=not options, **props)

    holds = {key: label for key, (label, _) in HOLDS.items()}
    rows = (
        [field("From", menu(FIRST), RANGE_HELP), field("To", menu(LAST))],
        [
            field("Which days", menu(ONLY, KINDS)),
            field("Hold back", menu(HELD, holds, placeholder="As in the run"), HELD_HELP),
        ],
    )
    return html.Div(
        [
            *(html.Div(row, className="field-row") for row in rows),
            html.P(id="days-count", className="muted small"),
            dcc.Store(ids.DAYS, storage_type="session"),
        ],
        id="days-range",
        className="stack tight",
        hidden=True,
    )


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        output={
            "chosen": Output(ids.DAYS, "data"),
            "values": [Output(control, "value") for control in CONTROLS],
            "menus": [Output(FIRST, "options"), Output(LAST, "options")],
            "count": Output("days-count", "children"),
            "no_choice": Output("days-choice", "hidden"),
            "no_range": Output("days-range", "hidden"),
        },
        inputs={
            "profile": Input(ids.PROFILE, "data"),
            "chosen": Input(ids.DAYS, "data"),
            "values": [Input(control, "value") for control in CONTROLS],
        },
    )
    def keep_menus_and_days_alike(profile: Data, chosen: Data, values: list[Any]) -> dict[str, Any]:
        profile_id = profile["id"] if profile else None
        available = workspace.inputs.profile_days(profile_id).days if profile_id else ()
        if not chosen or chosen["profile"] != profile_id:
            chosen = starting_choice(available)
            values = menu_values(available, chosen)
        elif ctx.triggered_id in CONTROLS:
            chosen = choice_of(available, *values)
        else:
            values = menu_values(available, chosen)
        days = [day.isoformat() for day in available]
        return {
            "chosen": {**chosen, "profile": profile_id},
            "values": values,
            "menus": [days, days],
            "count": _count(available, chosen),
            "no_choice": len(available) < 2,
            "no_range": not chosen["days"],
        }


def starting_choice(available: Sequence[date]) -> dict[str, Any]:
    """Two weeks or more are planned as a season; of a longer file, the last year."""
    planning, test = held_back(available[-MAX_DAYS:])
    return {**ONE_DAY, "days": _span(planning), "test_days": _span(test)} if test else ONE_DAY


def choice_of(
    available: Sequence[date], mode: str, first: str, last: str, only: str, held: str | None
) -> dict[str, Any]:
    """The `days`, `test_days` and `only` of a run, from what the menus say."""
    if mode == "one":
        return ONE_DAY
    start, end = sorted(map(date.fromisoformat, (first, last)))
    days = [day for day in available if start <= day <= end]
    kept = max(len(days) - HOLDS[held or "none"][1](len(days)), 1)
    return {"days": _span(days[:kept]), "test_days": _span(days[kept:]), "only": only}


def for_run(workspace: Workspace, profile: Data, chosen: Data) -> dict[str, Any]:
    """The fields of `RunInputs` that name the profile and its days."""
    if not profile:
        return {}
    if not (chosen and chosen["profile"] == profile["id"] and chosen["days"]):
        return {"profile_id": profile["id"], "day": profile["day"]}
    days = {name: chosen[name] for name in ONE_DAY}
    choose_days(workspace.inputs.profile_days(profile["id"]).days, **days)  # raises if it is bad
    return {"profile_id": profile["id"], **days}


def _span(days: Sequence[date]) -> str | None:
    return f"{days[0]}..{days[-1]}" if days else None


def menu_values(available: Sequence[date], chosen: dict[str, Any]) -> list[Any]:
    """What the menus show. A run from elsewhere may have held back days in a way that they lack."""
    if not available:
        return ["one", None, None, "all", "none"]
    if not chosen["days"]:
        year = available[-MAX_DAYS:]
        held = "quarter" if held_back(year)[1] else "none"
        return ["one", str(year[0]), str(year[-1]), "all", held]
    try:
        planning, test, _ = choose_days(available, chosen["days"], chosen["test_days"])
    except InputError:
        planning, test = tuple(available), ()
    menus = ("range", str(min(planning + test)), str(max(planning + test)), chosen["only"])
    same = (
        held
        for held in (HOLDS if test else ["none"])
        if choice_of(available, *menus, held)["test_days"] == _span(test)
    )
    return [*menus, next(same, None)]


def _count(available: Sequence[date], chosen: dict[str, Any]) -> str:
    if not chosen["days"]:
        return ""
    try:
        planning, test, _ = choose_days(available, **{name: chosen[name] for name in ONE_DAY})
    except InputError:  # the form says why
        return ""
    return f"{counted(len(planning), 'day')} to plan on, {len(test) or 'none'} to test on."
