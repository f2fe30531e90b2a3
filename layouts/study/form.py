"""Choosing a study's question, and starting it."""

import re
from datetime import date
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.questions import Case
from dnr_core.runs import RunInputs, Workspace
from dnr_core.studies import KINDS, Study
from layouts import ids
from layouts.inputs.days import ONE_DAY
from layouts.widgets import field

OFFERED = {name: kind for name, kind in KINDS.items() if name != "periods"}  # "methods" has it all
# The lists that a kind of study may take: label, help, and what an empty box means.
_LISTS = {
    "periods": ("Numbers of periods", "A list, or a range such as 1-6.", ""),
    "samples": (
        "Values of S",
        "Steps that the paper's method draws from each quarter hour. An S above the steps that a "
        "quarter hour has changes nothing. Type none to leave that method out.",
        "",
    ),
    "seeds": (
        "Seeds",
        "Each seed draws other samples. Unless you list dealings, it deals the homes anew too.",
        "e.g. 0, 1, 2",
    ),
    "dealings": (
        "Dealings of the homes",
        "For a profile by home: each of these seeds puts the homes on other loads, and the whole "
        "study is repeated for it.",
        "e.g. 0, 1, 2",
    ),
    "bands": ("Bands (pu)", "Such as 0.95-1.05, 0.97-1.03.", "five, ever tighter"),
}
_GROUPS = (*_LISTS, "days")
FORM = {name: f"study-{name}" for name in ("kind", *_LISTS, "first", "last", "plans")}
_KEPT: Any = {"persistence": True, "persistence_type": "session"}


def inputs() -> list[Component]:
    def menu(name: str, label: str, hint: str = "", **props: Any) -> Component:
        return field(label, dcc.Dropdown(id=FORM[name], clearable=False, **_KEPT, **props), hint)

    titles = {name: kind.title for name, kind in OFFERED.items()}
    groups: dict[str, Any] = {
        name: field(label, dcc.Input(id=FORM[name], autoComplete="off", **_KEPT), hint)
        for name, (label, hint, _) in _LISTS.items()
    }
    plans = {"each": "One for each day", "one": "One day's for all"}
    hint = "One day's: the day that is chosen above is planned, and tried on the others."
    groups["days"] = html.Div(
        [
            html.Div([menu("first", "From"), menu("last", "To")], className="field-row"),
            menu("plans", "Plans", hint, options=plans, value="each", searchable=False),
        ],
        className="stack",
    )
    return [
        menu("kind", "Study", options=titles, value="schedule", searchable=False),
        html.P(id="study-purpose", className="muted small"),
        *(html.Div(groups[name], id=f"study-{name}-field", hidden=True) for name in _GROUPS),
    ]


def whole_numbers(text: str | None, place: str) -> list[int]:
    """Such as "1, 2, 4" or "0-4"."""
    numbers: list[int] = []
    text = "" if (text or "").lower() == "none" else text
    for word in re.findall(r"[^\s,;]+", re.sub(r"\s*[-–]\s*", "-", text or "")):
        if not (match := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,3}))?", word)):
            raise InputError(
                f"{word!r} is not a whole number; write a list like 1, 2, 4", place=place
            )
        first, last = sorted((int(match[1]), int(match[2] or match[1])))
        if last - first > 1000:
            raise InputError(f"the range {word} is too long", place=place)
        numbers += range(first, last + 1)
    return numbers


def voltage_bands(text: str) -> list[tuple[float, float]]:
    """Such as "0.95-1.05, 0.97 to 1.03", with decimal points or commas."""
    number = r"(?:[01]?[.,][0-9]+|1)(?![0-9.])"
    band = rf"({number})\s*(?:-|–|to)\s*({number})[\s,;]*"
    if not re.fullmatch(f"(?:{band})+", text.strip()):
        raise InputError("write each as low-high, like 0.95-1.05, 0.97-1.03", place="Bands")
    pairs = re.findall(band, text)
    return [(float(low.replace(",", ".")), float(high.replace(",", "."))) for low, high in pairs]


def start(workspace: Workspace, given: RunInputs, form: dict[str, Any]) -> str:
    """Start the study that the form asks for, and give its run's id."""
    kind = OFFERED[form["kind"]]
    typed = {name: text for name in _LISTS if (text := (form[name] or "").strip())}
    lists: dict[str, Any] = {
        name: voltage_bands(text) if name == "bands" else whole_numbers(text, _LISTS[name][0])
        for name, text in typed.items()
        if name in kind.takes
    }
    if given.profile_id is None and {"periods", "samples", "days"} & kind.takes.keys():
        raise InputError("This study needs a day of load and solar. Choose a profile on the left.")
    if "days" in kind.takes:
        source = workspace.inputs.profile_days(given.profile_id or "")
        if len(source.days) < 2:
            raise InputError("This profile has only one day. Upload one of several on the left.")
        first, last = sorted(date.fromisoformat(form[end]) for end in ("first", "last"))
        lists["days"] = [day for day in source.days if first <= day <= last]
        lists["plan_day"] = (given.day or source.default_day) if form["plans"] == "one" else None
    feeder = workspace.inputs.feeder(given.feeder_id)
    study = kind.study(Case(feeder, given.options, *workspace.inputs.profiles(given)), **lists)
    return workspace.runs.start_study(inputs_for(study, given), study)


def inputs_for(study: Study, given: RunInputs) -> RunInputs:
    """A study whose cells have their own days takes no range from the sidebar."""
    return given.changed(**ONE_DAY) if any(cell.day for cell in study.cells) else given


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("study-purpose", "children"),
        *(Output(f"study-{name}-field", "hidden") for name in _GROUPS),
        *(Output(FORM[name], "placeholder") for name in _LISTS),
        Input(FORM["kind"], "value"),
    )
    def ask(chosen: str) -> tuple[Any, ...]:
        takes = OFFERED[chosen].takes
        defaults = (", ".join(map(str, takes.get(name, ()))) or _LISTS[name][2] for name in _LISTS)
        return OFFERED[chosen].purpose, *(name not in takes for name in _GROUPS), *defaults

    ends = FORM["first"], FORM["last"]

    @app.callback(
        *(Output(end, prop) for end in ends for prop in ("options", "value")),
        Input(ids.PROFILE, "data"),
        *(State(end, "value") for end in ends),
    )
    def offer_days(profile: dict[str, Any] | None, first: Any, last: Any) -> tuple[Any, ...]:
        """A week from the chosen day, or up to the last one, unless the user has picked days."""
        if not profile:
            return [], no_update, [], no_update
        days = [day.isoformat() for day in workspace.inputs.profile_days(profile["id"]).days]
        chosen = days.index(profile["day"]) if profile["day"] in days else 0
        week = days[: chosen + 7][-7:]
        kept = no_update if first in days else week[0], no_update if last in days else week[-1]
        return days, kept[0], days, kept[1]
