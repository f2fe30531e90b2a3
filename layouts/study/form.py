"""Choosing a study's question, and starting it."""

import re
from datetime import date
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core import studies
from dnr_core.errors import InputError
from dnr_core.runs import RunInputs, Workspace
from dnr_core.studies.kinds import DEFAULT_PERIODS, DEFAULT_SAMPLES, KINDS
from layouts import actions, ids
from layouts.inputs.days import ONE_DAY
from layouts.widgets import button, field

QUESTIONS = {name: kind for name, kind in KINDS.items() if name != "periods"}
_LISTS = {"periods": "Numbers of periods", "samples": "Values of S", "seeds": "Seeds"}
FIELDS = ("kind", "periods", "samples", "seeds", "bands", "first", "last", "plans")


def layout(status: Component) -> Component:
    kinds: Any = [{"label": kind.title, "value": name} for name, kind in QUESTIONS.items()]
    groups = [
        html.Div(_fields(kind), id=f"study-{kind}-fields", className="contents", hidden=True)
        for kind in QUESTIONS
    ]
    choice = dcc.RadioItems(kinds, "methods", id="study-kind", className="choices")
    return html.Section(
        [
            html.Div(
                [choice, html.P(id="study-purpose", className="muted small")], className="ask"
            ),
            html.Div(
                [*groups, button("Run study", "study-start", "primary"), status], className="row"
            ),
        ],
        className="card study-form",
    )


def _fields(kind: str) -> list[Component]:
    def text(name: str, label: str, hint: str, **props: Any) -> Component:
        return field(label, dcc.Input(id=f"study-{name}", type="text", **props), hint)

    def menu(name: str, label: str, hint: str = "", **props: Any) -> Component:
        return field(label, dcc.Dropdown(id=f"study-{name}", clearable=False, **props), hint)

    if kind == "methods":
        seeds = "Each seed draws other samples and deals other homes. Several show the spread."
        periods, samples = (
            ", ".join(map(str, each)) for each in (DEFAULT_PERIODS, DEFAULT_SAMPLES)
        )
        sizes = "Steps that the paper's method draws from each quarter hour. Empty leaves it out."
        return [
            text("periods", "Numbers of periods", "A list, or a range such as 1-6.", value=periods),
            text("samples", "Values of S", sizes, value=samples, placeholder="verified only"),
            text("seeds", "Seeds", seeds, placeholder="e.g. 0, 1, 2"),
        ]
    if kind == "limits":
        hint = (
            "Such as 0.95-1.05, 0.97-1.03. If empty: five, from the present limits to half as wide."
        )
        return [text("bands", "Bands (pu)", hint, placeholder="five, ever tighter")]
    if kind == "days":
        plans = {"each": "One for each day", "one": "One day's for all"}
        hint = "One day's: the day under “One day” on the left is planned, and tried on the others."
        return [
            menu("first", "From"),
            menu("last", "To"),
            menu("plans", "Plans", hint, options=plans, value="each", searchable=False),
        ]
    return []


def whole_numbers(text: str | None, place: str) -> list[int]:
    """Such as "1, 2, 4" or "0-4"."""
    numbers: list[int] = []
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


def build_study(workspace: Workspace, inputs: RunInputs, form: dict[str, Any]) -> studies.Study:
    kind = KINDS[form["kind"]]
    lists: dict[str, Any] = {
        name: whole_numbers(form[name], label)
        for name, label in _LISTS.items()
        if name in kind.takes
    }
    if "bands" in kind.takes and (form["bands"] or "").strip():
        lists["bands"] = voltage_bands(form["bands"])
    if inputs.profile_id is None and {"periods", "days"} & set(kind.takes):
        raise InputError("This study needs a day of load and solar. Choose a profile on the left.")
    if "days" in kind.takes:
        source = workspace.inputs.profile_days(inputs.profile_id or "")
        if len(source.days) < 2:
            raise InputError("This profile has only one day. Upload one of several on the left.")
        first, last = sorted(date.fromisoformat(form[end]) for end in ("first", "last"))
        lists["days"] = [day for day in source.days if first <= day <= last]
        lists["plan_day"] = (inputs.day or source.default_day) if form["plans"] == "one" else None
    return kind.build(inputs.options, workspace.inputs.feeder(inputs.feeder_id), **lists)


def inputs_for(study: studies.Study, inputs: RunInputs) -> RunInputs:
    """A study whose cells have their own days takes no range from the sidebar."""
    by_day = any(cell.day for cell in study.cells)
    return inputs.changed(**ONE_DAY) if by_day else inputs


def register(app: Dash, workspace: Workspace) -> None:
    @app.callback(
        Output("study-purpose", "children"),
        *(Output(f"study-{kind}-fields", "hidden") for kind in QUESTIONS),
        Input("study-kind", "value"),
    )
    def ask(chosen: str) -> tuple[Any, ...]:
        return QUESTIONS[chosen].purpose, *(kind != chosen for kind in QUESTIONS)

    @app.callback(
        *(
            Output(f"study-{end}", prop)
            for end in ("first", "last")
            for prop in ("options", "value")
        ),
        Input(ids.PROFILE, "data"),
    )
    def offer_days(profile: dict[str, Any] | None) -> tuple[Any, ...]:
        """A week from the chosen day, or up to the last one."""
        if not profile:
            return [], None, [], None
        days = [day.isoformat() for day in workspace.inputs.profile_days(profile["id"]).days]
        chosen = days.index(profile["day"]) if profile["day"] in days else 0
        week = days[: chosen + 7][-7:]
        return days, week[0], days, week[-1]

    @app.callback(
        Input("study-start", "n_clicks"),
        State(ids.INPUTS, "data"),
        *(State(f"study-{name}", "value") for name in FIELDS),
        running=[(Output("study-start", "disabled"), True, False)],
        prevent_initial_call=True,
    )
    def start(_clicks: int, data: actions.Data, *values: Any) -> None:
        inputs, form = actions.run_inputs(data), dict(zip(FIELDS, values, strict=True))
        study = build_study(workspace, inputs, form)
        run_id = workspace.runs.start_study(inputs_for(study, inputs), study)
        set_props(ids.STUDY, {"data": run_id})
