"""The edits that the selected element offers: the same beside the graph and beside the tables."""

from collections.abc import Sequence
from typing import Any

from dash import ALL, MATCH, Dash, Input, Output, State, ctx, dcc, html
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from dnr_core.model import edits
from dnr_core.model.branches import Line, Regulator, Transformer
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.runs import Workspace
from layouts import fields, history, ids
from layouts.actions import Data
from layouts.edit.changes import ACTIONS, EVERY_PHASE
from layouts.elements import WORKED, can_be_worked
from layouts.network.details import find
from layouts.widgets import button, card, empty, field
from layouts.wording import sentence

TABLE_PANEL = "edit-panel"
MOST_CHOICES = 100
ANY_PHASES = ("A", "B", "C", "AB", "BC", "CA")


class Forms:
    """One place's controls, with a method for each kind of element. See `ACTIONS` for the rest."""

    def __init__(self, feeder: Feeder, place: str) -> None:
        self.feeder, self.place = feeder, place

    def bus(self, bus: Bus) -> list[Component]:
        r_ohm, x_ohm = edits.typical_line_ohm(self.feeder, bus.id) or (None, None)
        typical = "Filled in with this feeder's median line. Enter the tie's own figure."
        choices = edits.phase_choices(self.feeder, bus.id)
        pv = [self.number("kw", "Rating (kW)"), self.kvar(), *self.phases("phases", choices)]
        bank = [self.number("bank_kvar", "Size (kvar)"), *self.phases("bank_phases", choices)]
        tie = [
            self.choice("bus", "Other end", bus_choices(self.feeder, "bus", bus.id)),
            self.number("r_ohm", "R (Ω)", r_ohm and float(f"{r_ohm:.3g}"), typical),
            self.number("x_ohm", "X (Ω)", x_ohm and float(f"{x_ohm:.3g}"), typical),
            self.number("rating_kva", "Rating (kVA)", placeholder="none"),
            self.button("Add tie"),
        ]
        return [
            self.fold("Add a PV here", *pv, self.button("Add PV")),
            self.fold("Add a capacitor here", *bank, self.button("Add capacitor")),
            self.fold("Add a tie from here", *tie),
            *self.loads_at(bus),
        ]

    def loads_at(self, bus: Bus) -> list[Component]:
        loads = [load for load in self.feeder.loads if load.bus == bus.id]
        if not loads:
            return []
        sizes = {load.id: f"{load.id} ({load.kw:,.4g} kW)" for load in loads}
        which = self.choice("load", "Load", sizes, loads[0].id)
        return [self.fold("Change a load here", which, *self.load_size(None))]

    def load(self, load: Load) -> list[Component]:
        return [self.fold("Change its size", *self.load_size(load.kw), opened=True)]

    def load_size(self, kw: float | None) -> list[Component]:
        hint = "If empty, the load keeps its power factor."
        return [
            self.number("load_kw", "Nominal (kW)", kw),
            self.number("load_kvar", "Nominal (kvar)", hint=hint, placeholder="auto"),
            self.button("Set load"),
        ]

    def capacitor(self, bank: Capacitor) -> list[Component]:
        hint = f"From 0 to {bank.steps}." + " This turns its local control off." * bool(
            bank.control
        )
        state = [self.number("steps_on", "Steps on", bank.steps_on, hint), self.button("Set state")]
        size = [self.number("bank_kvar", "Size (kvar)", bank.kvar), self.button("Resize capacitor")]
        return [
            self.fold("Change its size", *size),
            self.fold("Switch it on or off", *state),
            self.button("Remove capacitor", kind="danger"),
        ]

    def rating(self, branch: Line | Transformer) -> Component:
        """In the unit that it has now; else in amperes where the feeder has phases."""
        kva = getattr(branch, "rating_kva", None)
        if branch.rating_a or not (kva or self.feeder.model == "balanced"):
            hint = "On any one conductor; for a transformer, on its primary side."
            box = self.number("rating_a", "Rating (A)", branch.rating_a, hint, placeholder="none")
        else:
            box = self.number("rating_kva", "Rating (kVA)", kva, placeholder="none")
        return self.fold("Change its rating", box, self.button("Set rating"))

    def transformer(self, transformer: Transformer) -> list[Component]:
        return [self.rating(transformer)]

    def line(self, line: Line) -> list[Component]:
        if not line.switch:
            return [self.button("Make switchable"), self.rating(line)]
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
        if edits.moves_alone(self.feeder, line.id):
            against = [self.button(f"Lock {other}")]
        elif not partners:
            against = [html.P(sentence(edits.why_no_partner(line)) + ".", className="muted small")]
        return [
            self.button("Unlock" if line.locked else f"Lock {line.switch}"),
            self.fold(f"Lock it {other} instead", *against),
            self.rating(line),
        ]

    def der(self, pv: Der) -> list[Component]:
        balanced = self.feeder.model == "balanced"
        buses = bus_choices(self.feeder, "der", pv.id)
        place = [
            self.choice("bus", "To bus", buses, None if balanced else pv.bus),
            *self.phases("phases", () if balanced else ANY_PHASES),
        ]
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
            self.fold("Move it", *place, self.button("Move PV")),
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
        rating = [self.rating(t) for t in self.feeder.transformers if t.id == regulator.transformer]
        if regulator.control == "remote":
            local = self.fold("Let it follow its own voltage", *band, self.button("Make local"))
            return [local, *rating]
        return [
            self.button("Make remote", title="The plan then sets its tap for each period"),
            self.fold("Change its band", *band, self.button("Set band")),
            *rating,
        ]

    def worked(self, device: Any) -> Component:
        hint = "Remote may change between periods. Set once has one setting all day. For all "
        hint += "devices of a kind, see Devices in the sidebar."
        menu = self.choice("worked", "It is", WORKED, device.worked)
        parts = html.P(hint, className="muted small"), menu, self.button("Set how it is worked")
        return self.fold("How it can be worked", *parts)

    def fold(self, title: str, *controls: Component, opened: bool = False) -> Component:
        fields = html.Div(controls, className="edit-fields")
        return html.Details([html.Summary(title), fields], open=opened)

    def phases(self, name: str, choices: Sequence[str]) -> list[Component]:
        labels = {each: f"Phase {each}" if len(each) == 1 else f"Across {each}" for each in choices}
        options = {EVERY_PHASE: "Every phase of the bus", **labels}
        return [self.choice(name, "Connect to", options, EVERY_PHASE)] if choices else []

    def number(
        self, name: str, label: str, value: float | None = None, hint: str = "", **props: Any
    ) -> Component:
        box = dcc.Input(
            fields.written("number", value), id=self._id(name), autoComplete="off", **props
        )
        return field(label, box, hint)

    def kvar(self) -> Component:
        hint = "The most that it can absorb. If empty: 44 % of a new PV's kW, or in proportion."
        return self.number("kvar", "Absorbs (kvar)", hint=hint, placeholder="auto")

    def choice(
        self, name: str, label: str, options: Any, value: Any = None, multi: bool = False
    ) -> Component:
        menu = dcc.Dropdown(options, value, id=self._id(name), multi=multi, clearable=multi)
        return html.Div(field(label, menu), className="edit-wide")

    def button(self, action: str, **props: Any) -> Component:
        button_id = {"type": "edit-action", "place": self.place, "name": action}
        return button(action, button_id, small=True, **props)

    def _id(self, name: str) -> dict[str, str]:
        return {"type": "edit-value", "place": self.place, "name": name}


def bus_choices(feeder: Feeder, kind: str, element_id: str, text: str = "") -> list[str]:
    """For a tie's other end or a PV's new place. A long list is cut short until more is typed."""
    if kind == "bus":
        kv = next(bus.kv for bus in feeder.buses if bus.id == element_id)
        names = [bus.id for bus in feeder.buses if bus.kv == kv and bus.id != element_id]
    else:  # Its own bus comes first where it can change its phase there.
        own = next(der.bus for der in feeder.ders if der.id == element_id)
        names = [own] * (feeder.model != "balanced") + [b.id for b in feeder.buses if b.id != own]
    found = [name for name in names if text.casefold() in name.casefold()]
    return (sorted(found, key=len) if text else found)[:MOST_CHOICES]


def register(app: Dash, workspace: Workspace) -> None:
    selection = (Input(ids.SELECTED, "data"), Input(ids.FEEDER, "data"))

    @app.callback(Output(ids.DETAILS_ACTIONS, "children"), *selection)
    def beside_graph(selected: Data, feeder_id: str, place: str = "graph") -> Component | None:
        if not (found := find(workspace.inputs.feeder(feeder_id), selected)):
            return None
        forms = getattr(Forms(found.feeder, place), found.kind)(found.element)
        if can_be_worked(found.element):
            forms.insert(0, Forms(found.feeder, place).worked(found.element))
        # A new key makes new boxes. A reused one would show its old text while holding no value.
        boxes = html.Div(forms, key=f"{feeder_id} {selected}", className="edit-forms")
        return boxes if place == "graph" else card(found.title, boxes)

    @app.callback(Output(TABLE_PANEL, "children"), *selection)
    def beside_tables(selected: Data, feeder_id: str) -> Component:
        nothing = card("Nothing chosen", empty("Choose a row to see what can be changed."))
        return nothing if (forms := beside_graph(selected, feeder_id, "table")) is None else forms

    bus_menu = {"type": "edit-value", "place": MATCH, "name": "bus"}

    @app.callback(
        Output(bus_menu, "options"),
        Input(bus_menu, "search_value"),
        State(bus_menu, "value"),
        State(ids.SELECTED, "data"),
        State(ids.FEEDER, "data"),
        prevent_initial_call=True,
    )
    def offer_buses(
        text: str | None, chosen: str | None, selected: dict[str, str], feeder_id: str
    ) -> list[str]:
        if not text:
            raise PreventUpdate
        feeder = workspace.inputs.feeder(feeder_id)
        names = bus_choices(feeder, selected["kind"], selected["id"], text)
        return [*names, chosen] if chosen and chosen not in names else names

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
        edited = edit(
            workspace.inputs.feeder(feeder_id), selected["id"], values | {"kind": selected["kind"]}
        )
        history.commit(workspace, edited, feeder_id, timeline)
