"""Saying what a profile's columns hold, with a plot of each and the day's totals as they change."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
from dash import ALL, Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.figures import theme
from dnr_core.readers.profiles.choices import columns_text
from dnr_core.readers.profiles.names import PER_UNIT, REACTIVE_ROLES, UNITS
from dnr_core.runs import Upload, Workspace
from layouts import uploads
from layouts.widgets import aria, button, callout, facts, field
from layouts.wording import amount, sentence

if TYPE_CHECKING:
    from dnr_core.readers.profiles.days import ColumnReport
    from dnr_core.readers.profiles.source import Preview

DIALOG, MAPPED, LAYOUT = "columns-dialog", "columns-upload", "columns-layout"
SHOWN = "columns-shown"
ALL_ROLE, ALL_UNIT = "columns-all-role", "columns-all-unit"
PAGE, FIND = "columns-page", "columns-find"
PAGE_ROWS = 40
ROLES = {
    "load": "Load",
    "solar": "Solar or a generator",
    "import": "Import from the grid",
    "export": "Export to the grid",
    "grid": "Net flow, import positive",
    "net-export": "Net flow, export positive",
    "battery": "Battery",
    "reactive": "Reactive power drawn",
    "reactive-export": "Reactive power given",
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
    find = field(
        "Find columns; the menus above then set only those",
        dcc.Input("", id=FIND, type="search", debounce=0.3),
    )
    pages = field("Show", _menu(PAGE, {}, None))
    actions = [
        html.P("Your answer is remembered for files with the same headings.", className="muted"),
        button("Cancel", "columns-cancel"),
        button("Use these columns", "columns-confirm", "primary"),
    ]
    sheet = [
        html.Header(heading),
        html.Div([field("The readings are of", kind), *every], className="columns-settings"),
        html.Div([find, pages], id="columns-paging", className="columns-settings", hidden=True),
        html.Div(id="columns-rows"),
        html.Div(id="columns-totals", role="status"),
        html.Footer(actions),
    ]
    named = aria(modal="true", label="The profile's columns")
    dialog = html.Section(sheet, role="dialog", className="columns-sheet", **named)
    return html.Div([dialog, dcc.Store(MAPPED), dcc.Store(SHOWN)], id=DIALOG, hidden=True)


def ask(workspace: Workspace, upload: Upload) -> None:
    """Open the dialog, from inside any callback."""
    preview = workspace.inputs.uploads.preview(upload.id)
    columns = [each for each in preview.columns if each.shape is not None]
    if len(columns) > PAGE_ROWS:
        columns.sort(key=lambda each: each.name not in preview.doubts)
    about = "Those marked are guesses from their values: check them." if preview.doubts else ""
    readings = [(each.name, each.role, _unit_of(each)) for each in columns]
    set_props("columns-about", {"children": f"{upload.name}. {about}"})
    set_props("columns-paging", {"hidden": len(columns) <= PAGE_ROWS})
    # A file under review has been read, and stays of its kind until the user says otherwise.
    set_props(LAYOUT, {"value": preview.kind if upload.review else upload.answers.get("layout")})
    for control, value in ((ALL_ROLE, None), (ALL_UNIT, None), (FIND, "")):
        set_props(control, {"value": value})
    set_props(MAPPED, {"data": {"id": upload.id, "readings": readings}})
    set_props(DIALOG, {"hidden": False})


def register(app: Dash, workspace: Workspace) -> None:
    roles, units = ({"column": ALL, "part": part} for part in ("role", "unit"))
    form: list[tuple[Any, str]] = [(SHOWN, "data"), (roles, "value"), (units, "value")]

    @app.callback(
        Output("columns-rows", "children"),
        Output(SHOWN, "data"),
        Output(PAGE, "options"),
        Output(PAGE, "value"),
        Input(MAPPED, "data"),
        *(Input(control, "value") for control in (PAGE, FIND, ALL_ROLE, ALL_UNIT)),
        *(State(*each) for each in form),
        prevent_initial_call=True,
    )
    def show_rows(
        mapped: Any, page: int | None, find: str, all_role: str, all_unit: str, *shown: Any
    ) -> Any:
        """Some of the columns. `SHOWN` keeps what was chosen for those that are out of sight."""
        if not mapped:
            raise PreventUpdate
        is_new = MAPPED in ctx.triggered_prop_ids.values()
        readings = mapped["readings"] if is_new else _readings(*shown)
        found = [n for n, each in enumerate(readings) if (find or "").lower() in each[0].lower()]
        for n in found if not is_new else ():
            name, role, unit = readings[n]
            if role in REACTIVE_ROLES and not (find or all_role == "ignore"):
                continue  # "every role" and "every unit" do not turn kvar into kW
            role = all_role if ctx.triggered_id == ALL_ROLE and all_role else role
            unit = all_unit if ctx.triggered_id == ALL_UNIT and all_unit else unit
            readings[n] = [name, role, unit]
        first = 0 if is_new or ctx.triggered_id == FIND else page or 0
        count = len(found)
        pages: list[Any] = [
            {"value": n, "label": f"{n + 1:,} to {min(n + PAGE_ROWS, count):,} of {count:,}"}
            for n in range(0, count, PAGE_ROWS)
        ]
        rows = found[first : first + PAGE_ROWS]
        head = html.Tr([html.Th(name) for name in ("Column", "One day", "Role", "Unit", "Total")])
        preview = workspace.inputs.uploads.preview(mapped["id"])
        reports = {each.name: each for each in preview.columns}
        body = [
            _row(n, reports[name], role, unit, name in preview.doubts)
            for n in rows
            for name, role, unit in [readings[n]]
        ]
        table = html.Table([html.Thead(head), html.Tbody(body)])
        return table, {"id": mapped["id"], "readings": readings, "rows": rows}, pages, first

    @app.callback(
        Output({"column": ALL, "part": "total"}, "children"),
        Output({"column": ALL, "part": "plot"}, "src"),
        Output("columns-totals", "children"),
        Output(LAYOUT, "placeholder"),
        Input(LAYOUT, "value"),
        *(Input(*each) for each in form),
        prevent_initial_call=True,
    )
    def show_totals(kind: str | None, shown: Any, role: list[str], unit: list[str]) -> Any:
        if not shown or len(role) != len(shown["rows"]):
            raise PreventUpdate
        answers = _answers(kind, shown, role, unit)
        preview = workspace.inputs.uploads.preview(shown["id"], answers)
        by_name = {each.name: each for each in preview.columns}
        rows = [by_name[shown["readings"][n][0]] for n in shown["rows"]]
        totals, plots = list(map(_total, rows)), list(map(_column_plot, rows))
        return totals, plots, _day_totals(preview), LAYOUTS[preview.kind]

    @app.callback(
        Input("columns-confirm", "n_clicks"),
        State(LAYOUT, "value"),
        *(State(*each) for each in form),
        prevent_initial_call=True,
    )
    def confirm(_clicks: int, kind: str | None, shown: Any, *values: Any) -> None:
        answers = _answers(kind, shown, *values)
        preview = workspace.inputs.uploads.preview(shown["id"], answers)
        counts = [each for each in preview.columns if each.role in ROLES.keys() - {"ignore"}]
        if not counts:
            raise InputError("Give at least one column a role.")
        if lacking := [each.name for each in counts if each.name in preview.doubts]:
            raise InputError(f"Choose a unit for {lacking[0]!r}.")
        workspace.inputs.uploads.map_columns(shown["id"], {**answers, "layout": preview.kind})
        set_props(DIALOG, {"hidden": True})
        uploads.follow_again("profile")

    @app.callback(Input("columns-cancel", "n_clicks"), prevent_initial_call=True)
    def cancel(_clicks: int) -> None:
        set_props(DIALOG, {"hidden": True})
        uploads.dismiss("profile")


def _readings(shown: Any, roles: Sequence[str], units: Sequence[str | None]) -> list[list[Any]]:
    """Each column's name, role and unit: from its menus if it is in sight."""
    readings = list(shown["readings"])
    for row, role, unit in zip(shown["rows"], roles, units, strict=False):
        readings[row] = [readings[row][0], role, unit]
    return readings


def _answers(kind: str | None, *form: Any) -> dict[str, str]:
    texts = {name: ":".join(filter(None, reading)) for name, *reading in _readings(*form)}
    return {"columns": columns_text(texts), **({"layout": kind} if kind else {})}


def _row(
    index: int, column: "ColumnReport", role: str, unit: str | None, is_unsure: bool
) -> Component:
    def part(name: str) -> dict[str, Any]:
        return {"column": index, "part": name}

    def labelled(what: str, menu: Component) -> Component:
        return html.Td(menu, role="group", **aria(label=f"{what} of {column.name}"))

    why = html.Span(sentence(column.why), className="muted small") if column.why else None
    cells = [
        html.Th([html.Span(column.name), why], scope="row"),
        html.Td(html.Img(id=part("plot"), src=_column_plot(column), alt="Its readings on one day")),
        labelled("Role", _menu(part("role"), ROLES, role)),
        labelled("Unit", _menu(part("unit"), UNIT_NAMES, unit)),
        html.Td(_total(column), id=part("total"), className="num"),
    ]
    return html.Tr(cells, className="unsure" if is_unsure else None)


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
    unit = column.total_unit if column.role != "ignore" else ""
    return amount(column.total, unit) if unit and column.total is not None else ""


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
