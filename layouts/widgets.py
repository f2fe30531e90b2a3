"""The small parts that every view is made of."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import plotly.graph_objects as go
from dash import dcc, html, set_props, stringify_id
from dash.development.base_component import Component

from dnr_core.figures.series import NAMES
from dnr_core.model.options import OPTIONS
from layouts import ids

# Naming the buttons keeps out plotly's own, which link to and upload to other hosts.
CHART_CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    "toImageButtonOptions": {"scale": 2},
}
_LABELS = {key: each.label for each in OPTIONS.values() for key in (each.flag, each.name)}
_LABELS |= {"--days": "From and To", "--test-days": "Hold back", "--day": "Day"}
_LABELS |= dict.fromkeys(("--columns", "--layout", "--unit"), "Columns")


def aria(**attributes: str) -> dict[str, Any]:
    return {f"aria-{name}": value for name, value in attributes.items()}


def opens(view: str) -> dict[str, Any]:
    """The properties of a button that leads to another tab. assets/shell.js acts on them."""
    return {"data-open-view": view}


def only_for(questions: str) -> dict[str, Any]:
    """The properties of a part that shows only under these questions: see assets/shell.js."""
    return {"data-for": questions}


def card(
    title: str, *children: Any, note: str = "", actions: Any = None, className: str = ""
) -> Component:
    heading = html.Div([html.H2(title), html.P(note, className="muted small") if note else None])
    tools = html.Div(actions, className="row") if actions is not None else None
    return html.Section(
        [html.Header([heading, tools]), *children], className=f"card {className}".strip()
    )


def field(label: str, control: Any, help: str = "") -> Component:
    target = stringify_id(control.id) if hasattr(control, "id") else None
    heading = html.Div([html.Label(label, htmlFor=target), hint(help)], className="field-label")
    return html.Div([heading, control], className="field")


def hint(text: str) -> Component | None:
    """An explanation that shows on hover and on keyboard focus."""
    if not text:
        return None
    return html.Span(className="hint", role="note", tabIndex=0, **aria(label=text))


def button(label: str, id: Any, kind: str = "", small: bool = False, **props: Any) -> Component:
    return html.Button(label, id=id, type="button", className=_button_class(kind, small), **props)


def link_button(label: str, href: str, id: Any = None, small: bool = False) -> Component:
    props = {"id": id} if id else {}
    return html.A(label, href=href, download="", className=_button_class("", small), **props)


def _button_class(kind: str, small: bool) -> str:
    return " ".join(name for name in ("button", kind, "compact" if small else "") if name)


def table(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    numeric: Collection[int] = (),
    **props: Any,
) -> Component:
    def cells(tag: Any, row: Sequence[Any]) -> Component:
        return html.Tr(
            [tag(cell, className="num" if at in numeric else None) for at, cell in enumerate(row)]
        )

    body = html.Tbody([cells(html.Td, row) for row in rows])
    return html.Div(
        html.Table([html.Thead(cells(html.Th, header)), body], **props), className="scroll-x"
    )


def facts(pairs: Iterable[tuple[str, Any]]) -> Component:
    """Names on the left, values on the right."""
    return html.Dl(
        [html.Div([html.Dt(name), html.Dd(value)]) for name, value in pairs], className="facts"
    )


def names(ids: Sequence[str], most: int = 8) -> Component:
    """A list that breaks between names, and never at a hyphen inside one."""
    ids = sorted(ids, key=lambda name: (len(name), name) if name.isdecimal() else (0, name))
    shown = [part for name in ids[:most] for part in (", ", html.Span(name, className="name"))]
    rest = [f" and {len(ids) - most:,} more"] if len(ids) > most else []
    return html.Span(shown[1:] + rest or "none")


def swatch(color: str) -> Component:
    return html.I(className="swatch", style={"background": color})


def color_keys(keys: Iterable[tuple[str, str]]) -> Component:
    """A legend outside any chart, from pairs of colour and label."""
    return html.Div([html.Span([swatch(color), label]) for color, label in keys], className="keys")


def note_list(notes: Sequence[str]) -> Component | None:
    return (
        html.Ul([html.Li(without_flags(note)) for note in notes], className="notes")
        if notes
        else None
    )


def badge(text: str, tone: str = "") -> Component:
    return html.Span(text, className=f"badge {tone}".strip())


def callout(children: Any, tone: str = "") -> Component:
    return html.Div(children, className=f"callout {tone}".strip())


def empty(text: str) -> Component:
    return html.P(text, className="empty")


def chart(figure: go.Figure | None = None, id: Any = None, height: int = 280) -> Component:
    """`height` is in pixels on a laptop, and grows with the type on a large screen."""
    props = {name: value for name, value in (("figure", figure), ("id", id)) if value is not None}
    graph = dcc.Graph(config=CHART_CONFIG, responsive=True, style={"height": "100%"}, **props)
    return html.Div(graph, className="chart", style={"height": f"{height / 16}rem"})


def without_plan(figure: go.Figure) -> go.Figure:
    """For a figure that sets the feeder as it is beside itself: the one series, in full colour."""
    plan, as_it_is = NAMES
    figure.data = [trace for trace in figure.data if trace.name != as_it_is]
    return figure.update_traces(name=as_it_is, selector={"name": plan})


def without_flags(message: str) -> str:
    """With the form's labels in place of the command's flags and the names of options."""

    def label(found: re.Match[str]) -> str:
        return f"“{_LABELS[found[1]]}”" if found[1] in _LABELS else found[0]

    return re.sub(r"(?<![\w'\"/.-])`?(--[a-z-]+|[a-z]+(?:_[a-z]+)+)`?(?!\w|\.\w)", label, message)


def notify(text: str, tone: str = "good") -> None:
    """Show a message over the page, from inside any callback."""
    set_props(ids.NOTICE_TEXT, {"children": without_flags(text)})
    set_props(ids.NOTICE, {"hidden": False, "className": f"notice {tone}"})
