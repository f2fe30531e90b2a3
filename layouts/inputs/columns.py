"""Saying what a profile's columns hold, with a plot of each and the day's totals as they change."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, no_update, set_props
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.figures import theme
from dnr_core.readers.profiles.choices import columns_text
from dnr_core.readers.profiles.names import PER_UNIT, UNITS
from dnr_core.runs import Upload, Workspace
from dnr_core.wording import counted
from layouts import uploads
from layouts.widgets import aria, button, callout, facts, field
from layouts.wording import amount, sentence

if TYPE_CHECKING:
    from dnr_core.readers.profiles.days import ColumnReport
    from dnr_core.readers.profiles.source import Preview

DIALOG, MAPPED, LAYOUT = "columns-dialog", "columns-upload", "columns-layout"
ALL_ROLE, ALL_UNIT = "columns-all-role", "columns-all-unit"
MOST_ROWS = 40
ROLES = {
    "load": "Load",
    "solar": "Solar",
    "import": "Import from the grid",
    "export": "Export to the grid",
    "grid": "Net flow, import positive",
    "net-export": "Net flow, export positive",
    "battery": "Battery",
    "ignore": "Ignore",
}
_ENERGY = [name for name, unit in UNITS.items() if unit.is_energy]
UNIT_NAMES = {
    **{name: name for name in UNITS if name not in (*_ENERGY, PER_UNIT)},
    **{f"{name}:interval": f"{name} in each interval" for name in _ENERGY},
    **{f"{name}:cumulative": f"{name}, running total" for name in _ENERGY},
    PER_UNIT: "Per unit of nominal",
}
LAYOUTS = {
    "home": "Homes, dealt out to the loads",
    "element": "The feeder's loads and PVs, by id",
    "feeder": "The whole feeder, spread over its loads",
}
_COLORS = {"solar": theme.SOLAR, "export": theme.SOLAR, "ignore": theme.BASELINE}
_PLOT_WIDTH, _PLOT_HEIGHT = 160, 32


def layout() -> Component:
    heading = [
        html.H2("What do these columns hold?"),
        html.P(id="columns-about", className="muted"),
    ]
    kind = dcc.Dropdown(_options(LAYOUTS), id=LAYOUT, searchable=False)
    every = [
        field("Set every role", _menu(ALL_ROLE, ROLES, None)),
        field("Set every unit", _menu(ALL_UNIT, UNIT_NAMES, None)),
    ]
    actions = [
        html.P("Your answer is remembered for files with the same headings.", className="muted"),
        button("Cancel", "columns-cancel"),
        button("Use these columns", "columns-confirm", "primary"),
    ]
    sheet = [
        html.Header(heading),
        html.Div([field("The readings are of", kind), *every], className="columns-settings"),
        html.Div(id="columns-rows"),
        html.Div(id="columns-totals", role="status"),
        html.Footer(actions),
    ]
    named = aria(modal="true", label="The profile's columns")
    dialog = html.Section(sheet, role="dialog", className="columns-sheet", **named)
    return html.Div([dialog, dcc.Store(MAPPED)], id=DIALOG, hidden=True)


def ask(workspace: Workspace, upload: Upload) -> None:
    """Open the dialog, from inside any callback."""
    preview = workspace.inputs.uploads.preview(upload.id)
    columns = [each for each in preview.columns if each.shape is not None]
    if len(columns) > MOST_ROWS:
        columns.sort(key=lambda each: each.name not in preview.doubts)
    rest = columns[MOST_ROWS:]
    more = f"And {counted(len(rest), 'more column')}, which only the two menus above can change."
    head = html.Tr([html.Th(name) for name in ("Column", "One day", "Role", "Unit", "Total")])
    rows = [_row(index, each, preview) for index, each in enumerate(columns[:MOST_ROWS])]
    table = html.Table([html.Thead(head), html.Tbody(rows)])
    about = "Those marked are guesses from their values: check them." if preview.doubts else ""
    readings = [(each.name, each.role, _unit_of(each)) for each in columns]
    set_props("columns-rows", {"children": [table, html.P(more, hidden=not rest)]})
    set_props("columns-about", {"children": f"{upload.name}. {about}"})
    set_props(LAYOUT, {"value": upload.answers.get("layout")})
    for menu in (ALL_ROLE, ALL_UNIT):
        set_props(menu, {"value": None})
    set_props(MAPPED, {"data": {"id": upload.id, "readings": readings}})
    set_props(DIALOG, {"hidden": False})


def register(app: Dash, workspace: Workspace) -> None:
    roles, units = ({"column": ALL, "part": part} for part in ("role", "unit"))
    form: list[tuple[Any, str]] = [(MAPPED, "data"), (roles, "value"), (units, "value")]
    form += [(menu, "value") for menu in (LAYOUT, ALL_ROLE, ALL_UNIT)]

    @app.callback(
        Output(roles, "value"),
        Output(units, "value"),
        Output({"column": ALL, "part": "total"}, "children"),
        Output({"column": ALL, "part": "plot"}, "src"),
        Output("columns-totals", "children"),
        Output(LAYOUT, "placeholder"),
        *(Input(*each) for each in form),
        prevent_initial_call=True,
    )
    def show_totals(mapped: Any, role: list[str], unit: list[str], *menus: Any) -> Any:
        if not (mapped and role):
            return [no_update] * len(role), [no_update] * len(role), *[no_update] * 4
        _, all_role, all_unit = menus
        role = [all_role] * len(role) if ctx.triggered_id == ALL_ROLE and all_role else role
        unit = [all_unit] * len(unit) if ctx.triggered_id == ALL_UNIT and all_unit else unit
        preview = workspace.inputs.uploads.preview(
            mapped["id"], _answers(mapped, role, unit, *menus)
        )
        by_name = {each.name: each for each in preview.columns}
        shown = [by_name[name] for name, *_ in mapped["readings"][: len(role)]]
        totals, plots = list(map(_total, shown)), list(map(_column_plot, shown))
        return role, unit, totals, plots, _day_totals(preview), LAYOUTS[preview.kind]

    @app.callback(
        Input("columns-confirm", "n_clicks"),
        *(State(*each) for each in form),
        prevent_initial_call=True,
    )
    def confirm(_clicks: int, mapped: Any, *values: Any) -> None:
        answers = _answers(mapped, *values)
        preview = workspace.inputs.uploads.preview(mapped["id"], answers)
        counts = [each for each in preview.columns if each.role in ROLES.keys() - {"ignore"}]
        if not counts:
            raise InputError("Give at least one column a role.")
        if lacking := [each.name for each in counts if each.name in preview.doubts]:
            raise InputError(f"Choose a unit for {lacking[0]!r}.")
        workspace.inputs.uploads.map_columns(mapped["id"], {**answers, "layout": preview.kind})
        set_props(DIALOG, {"hidden": True})
        uploads.follow_again("profile")

    @app.callback(Input("columns-cancel", "n_clicks"), prevent_initial_call=True)
    def cancel(_clicks: int) -> None:
        set_props(DIALOG, {"hidden": True})
        uploads.dismiss("profile")


def _answers(
    mapped: Any,
    roles: Sequence[str],
    units: Sequence[str | None],
    kind: str | None,
    all_role: str | None,
    all_unit: str | None,
) -> dict[str, str]:
    readings = {
        name: (all_role or role, all_unit or unit) for name, role, unit in mapped["readings"]
    }
    readings |= dict(zip(readings, zip(roles, units, strict=True), strict=False))
    texts = {name: ":".join(filter(None, reading)) for name, reading in readings.items()}
    return {"columns": columns_text(texts), **({"layout": kind} if kind else {})}


def _row(index: int, column: "ColumnReport", preview: "Preview") -> Component:
    def part(name: str) -> dict[str, Any]:
        return {"column": index, "part": name}

    def labelled(what: str, menu: Component) -> Component:
        return html.Td(menu, role="group", **aria(label=f"{what} of {column.name}"))

    why = html.Span(sentence(column.why), className="muted small") if column.why else None
    cells = [
        html.Th([html.Span(column.name), why], scope="row"),
        html.Td(html.Img(id=part("plot"), src=_column_plot(column), alt="Its readings on one day")),
        labelled("Role", _menu(part("role"), ROLES, column.role)),
        labelled("Unit", _menu(part("unit"), UNIT_NAMES, _unit_of(column))),
        html.Td(_total(column), id=part("total"), className="num"),
    ]
    return html.Tr(cells, className="unsure" if column.name in preview.doubts else None)


def _options(labels: dict[str, str]) -> list[Any]:
    return [{"value": value, "label": label} for value, label in labels.items()]


def _menu(id: Any, labels: dict[str, str], value: str | None) -> Component:
    options = _options(labels)
    return dcc.Dropdown(options, value, id=id, clearable=False, searchable=False, placeholder="")


def _unit_of(column: "ColumnReport") -> str | None:
    if column.unit in _ENERGY:
        return f"{column.unit}:{'cumulative' if column.is_cumulative else 'interval'}"
    return column.unit


def _total(column: "ColumnReport") -> str:
    is_kwh = column.role != "ignore" and column.unit not in (None, PER_UNIT)
    return amount(column.total, "kWh") if is_kwh and column.total is not None else ""


def _day_totals(preview: "Preview") -> list[Component | None]:
    day = preview.day
    problem = callout(sentence(preview.problem), "warn") if preview.problem else None
    if day is None:
        return [problem]
    none = np.zeros(len(day.times))
    load_kw, solar_kw = (sum(each.values(), none) for each in (day.load_kw, day.solar_kw))
    if day.per_unit:
        load_kw /= max(len(day.load_kw), 1)
        solar_kw /= max(len(day.solar_kw), 1)
        rows = [
            ("Peak load", f"{load_kw.max():.2f} pu"),
            ("Peak solar", f"{solar_kw.max():.2f} pu"),
        ]
    else:
        rows = [("Used", amount(day.load_kwh, "kWh")), ("Solar", amount(day.solar_kwh, "kWh"))]
        rows.append(("Peak load", amount(float(load_kw.max()), "kW")))
    plot = _plot([(load_kw.tolist(), theme.LOAD), (solar_kw.tolist(), theme.SOLAR)])
    picture = html.Img(src=plot, alt="Total load, and in orange total solar, through the day")
    return [html.H3(f"On {day.day}"), picture, facts(rows), problem]


def _column_plot(column: "ColumnReport") -> str:
    return _plot([(column.shape or (), _COLORS.get(column.role, theme.LOAD))])


def _plot(series: Sequence[tuple[Sequence[float], str]]) -> str:
    """Lines on one scale that includes zero, as the address of an SVG picture."""
    known = [0.0, *(value for values, _ in series for value in values if math.isfinite(value))]
    low, span = min(known), max(known) - min(known) or 1

    def path(values: Sequence[float], color: str) -> str:
        moves, pen = [], "M"
        for step, value in enumerate(values):
            if math.isfinite(value):
                x = _PLOT_WIDTH * step / max(len(values) - 1, 1)
                y = _PLOT_HEIGHT - 1 - (_PLOT_HEIGHT - 2) * (value - low) / span
                moves.append(f"{pen}{x:.1f} {y:.1f}" + "h0" * (pen == "M"))
            pen = "L" if math.isfinite(value) else "M"
        return f'<path d="{"".join(moves)}" stroke="{color}" vector-effect="non-scaling-stroke"/>'

    lines = "".join(path(*each) for each in [((0, 0), theme.GRID), *series])
    return "data:image/svg+xml," + quote(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_PLOT_WIDTH} {_PLOT_HEIGHT}" '
        f'preserveAspectRatio="none" fill="none" stroke-width="1.5" stroke-linecap="round">'
        f"{lines}</svg>"
    )
