"""The edits that the selected element offers: the same beside the graph and beside the tables."""

from collections.abc import Callable
from typing import Any

from dash import ALL, Dash, Input, Output, State, ctx, dcc, html
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.errors import InputError
from dnr_core.model import edits
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.runs import Workspace
from layouts import ids
from layouts.edit import history
from layouts.widgets import button, card, empty, field
from layouts.wording import sentence

TABLE_PANEL = "edit-panel"
Values = dict[str, Any]


class Forms:
    """Builds one place's controls; `ACTIONS` has what each button does with their values."""

    def __init__(self, feeder: Feeder, place: str) -> None:
        self.feeder, self.place = feeder, place

    def of(self, selected: dict[str, str] | None) -> list[Component]:
        feeder = self.feeder
        kinds: dict[str, tuple[tuple[Any, ...], Callable[[Any], list[Component]]]] = {
            "bus": (feeder.buses, self.bus),
            "line": (feeder.lines, self.line),
            "der": (feeder.ders, self.pv),
            "regulator": (feeder.regulators, self.regulator),
        }
        if not selected or selected["kind"] not in kinds:
            return []
        elements, build = kinds[selected["kind"]]
        return next((build(each) for each in elements if each.id == selected["id"]), [])

    def bus(self, bus: Bus) -> list[Component]:
        others = [each.id for each in self.feeder.buses if each.kv == bus.kv and each is not bus]
        r_ohm, x_ohm = edits.typical_line_ohm(self.feeder, bus.id) or (None, None)
        typical = "Filled in with this feeder's median line. Enter the tie's own figure."
        pv = [self.number("kw", "Rating (kW)"), self.kvar(), self.button("Add PV")]
        tie = [
            self.choice("bus", "Other end", others),
            self.number("r_ohm", "R (Ω)", r_ohm and float(f"{r_ohm:.3g}"), typical),
            self.number("x_ohm", "X (Ω)", x_ohm and float(f"{x_ohm:.3g}"), typical),
            self.number("rating_kva", "Rating (kVA)", placeholder="none"),
            self.button("Add tie"),
        ]
        return [self.fold("Add a PV here", *pv), self.fold("Add a tie from here", *tie)]

    def line(self, line: Line) -> list[Component]:
        if not line.switch:
            return [self.button("Make switchable")]
        other, verb = ("open", "close") if line.switch == "closed" else ("closed", "open")
        partners = edits.partner_switches(self.feeder, line.id)
        why = (
            f"It is {line.switch} today, so another switch must {verb} to keep the feeder radial "
            "and fed. The baseline, “As it is”, changes with it."
        )
        against = [
            html.P(why, className="muted small"),
            self.choice("partner", f"Also {verb}", list(partners), next(iter(partners), None)),
            self.button(f"Lock {other}"),
        ]
        if not partners:
            against = [html.P(sentence(edits.why_no_partner(line)) + ".", className="muted small")]
        return [
            self.button("Unlock" if line.locked else f"Lock {line.switch}"),
            self.fold(f"Lock it {other} instead", *against),
        ]

    def pv(self, pv: Der) -> list[Component]:
        buses = [bus.id for bus in self.feeder.buses if bus.id != pv.bus]
        others = [der for der in self.feeder.ders if der is not pv]
        mates = [der.id for der in others if pv.group and der.group == pv.group]
        name = dcc.Input(id=self._id("group"), type="text", value=pv.group or "")
        group = [
            field("Group name", name, "PVs of one group share one curve. Leave empty for none."),
            self.choice("mates", "Together with", [der.id for der in others], mates, multi=True),
            self.button("Set group"),
        ]
        size = [self.number("kw", "Rating (kW)", pv.kw), self.kvar(), self.button("Resize PV")]
        return [
            self.fold("Change its size", *size),
            self.fold("Move it", self.choice("bus", "To bus", buses), self.button("Move PV")),
            self.fold("Share a curve", *group),
            self.button("Remove PV", kind="danger"),
        ]

    def regulator(self, regulator: Regulator) -> list[Component]:
        reference_pu = regulator.reference_pu or edits.DEFAULT_REFERENCE_PU
        bandwidth_pu = regulator.bandwidth_pu or edits.DEFAULT_BANDWIDTH_PU
        band = [
            self.number("reference_pu", "Centre (pu)", reference_pu, "The voltage that it holds."),
            self.number("bandwidth_pu", "Band (pu)", bandwidth_pu, "The whole band's width."),
        ]
        if regulator.control == "remote":
            return [self.fold("Let it follow its own voltage", *band, self.button("Make local"))]
        return [
            self.button("Make remote", title="The plan then sets its tap for each period"),
            self.fold("Change its band", *band, self.button("Set band")),
        ]

    def fold(self, title: str, *controls: Component) -> Component:
        return html.Details([html.Summary(title), html.Div(controls, className="edit-fields")])

    def number(
        self, name: str, label: str, value: float | None = None, hint: str = "", **props: Any
    ) -> Component:
        box = dcc.Input(id=self._id(name), type="number", value=value, step="any", **props)
        return field(label, box, hint)

    def kvar(self) -> Component:
        hint = "The most that it can absorb. If empty: 44 % of a new PV's kW, or in proportion."
        return self.number("kvar", "Absorbs (kvar)", hint=hint, placeholder="auto")

    def choice(
        self, name: str, label: str, options: list[str], value: Any = None, multi: bool = False
    ) -> Component:
        menu = dcc.Dropdown(options, value, id=self._id(name), multi=multi, clearable=multi)
        return html.Div(field(label, menu), className="edit-wide")

    def button(self, action: str, **props: Any) -> Component:
        button_id = {"type": "edit-action", "place": self.place, "name": action}
        return button(action, button_id, small=True, **props)

    def _id(self, name: str) -> dict[str, str]:
        return {"type": "edit-value", "place": self.place, "name": name}


def required(value: Any, what: str) -> Any:
    if value is None:
        raise InputError(f"Enter {what} first.")
    return value


def _add_tie(feeder: Feeder, bus_id: str, values: Values) -> Feeder:
    other = required(values["bus"], "the bus at the tie's other end")
    r_ohm, x_ohm = (required(values[name], "the tie's R and X") for name in ("r_ohm", "x_ohm"))
    return edits.add_tie(feeder, bus_id, other, r_ohm, x_ohm, values["rating_kva"])


def _size(values: Values) -> tuple[float, float | None]:
    return required(values["kw"], "the PV's rating in kW"), values["kvar"]


def _make_local(feeder: Feeder, regulator_id: str, values: Values) -> Feeder:
    return edits.make_local(feeder, regulator_id, values["reference_pu"], values["bandwidth_pu"])


def _set_group(feeder: Feeder, pv_id: str, values: Values) -> Feeder:
    mates, name = values["mates"] or [], (values["group"] or "").strip()
    if not name and any(der.id == pv_id and der.group for der in feeder.ders):
        return edits.group_pvs(feeder, [pv_id], None)
    return edits.group_pvs(feeder, [pv_id, *mates], required(name or None, "a group name"))


ACTIONS: dict[str, Callable[[Feeder, str, Values], Feeder]] = {
    "Lock open": lambda feeder, on, got: edits.lock_switch(feeder, on, "open", got.get("partner")),
    "Lock closed": lambda feeder, on, got: edits.lock_switch(
        feeder, on, "closed", got.get("partner")
    ),
    "Unlock": lambda feeder, on, _: edits.unlock_switch(feeder, on),
    "Make switchable": lambda feeder, on, _: edits.make_switchable(feeder, on),
    "Add tie": _add_tie,
    "Add PV": lambda feeder, on, got: edits.add_pv(feeder, on, *_size(got)),
    "Resize PV": lambda feeder, on, got: edits.resize_pv(feeder, on, *_size(got)),
    "Move PV": lambda feeder, on, got: edits.move_pv(feeder, on, required(got["bus"], "a bus")),
    "Remove PV": lambda feeder, on, _: edits.remove_pv(feeder, on),
    "Set group": _set_group,
    "Make remote": lambda feeder, on, _: edits.make_remote(feeder, on),
    "Make local": _make_local,
    "Set band": _make_local,
}
TITLES = {"bus": "Bus", "line": "Line", "der": "PV", "regulator": "Regulator"}


def register(app: Dash, workspace: Workspace) -> None:
    selection = (Input(ids.SELECTED, "data"), Input(ids.FEEDER, "data"))

    def panel(place: str, selected: dict[str, str] | None, feeder_id: str) -> Component | None:
        forms = Forms(workspace.inputs.feeder(feeder_id), place).of(selected)
        # A new key makes new boxes. A reused one would show its old text while holding no value.
        key = f"{feeder_id} {selected}"
        return html.Div(forms, key=key, className="edit-forms") if forms else None

    @app.callback(Output(ids.DETAILS_ACTIONS, "children"), *selection)
    def beside_graph(selected: dict[str, str] | None, feeder_id: str) -> Component | None:
        return panel("graph", selected, feeder_id)

    @app.callback(Output(TABLE_PANEL, "children"), *selection)
    def beside_tables(selected: dict[str, str] | None, feeder_id: str) -> Component:
        if not (selected and (forms := panel("table", selected, feeder_id))):
            return card("Nothing chosen", empty("Choose a row to see what can be changed."))
        return card(f"{TITLES[selected['kind']]} {selected['id']}", forms)

    @app.callback(
        Input({"type": "edit-action", "place": ALL, "name": ALL}, "n_clicks"),
        State({"type": "edit-value", "place": ALL, "name": ALL}, "value"),
        State(ids.SELECTED, "data"),
        State(ids.FEEDER, "data"),
        State(history.TIMELINE, "data"),
        prevent_initial_call=True,
    )
    def apply(
        _clicks: Any, _values: Any, selected: dict[str, str], feeder_id: str, timeline: list[str]
    ) -> None:
        if not ctx.triggered[0]["value"]:
            raise PreventUpdate
        pressed = ctx.triggered_id
        values = {
            state["id"]["name"]: state.get("value")
            for state in ctx.states_list[0]
            if state["id"]["place"] == pressed["place"]
        }
        edit = ACTIONS[pressed["name"]]
        edited = edit(workspace.inputs.feeder(feeder_id), selected["id"], values)
        history.commit(workspace, edited, feeder_id, timeline)
