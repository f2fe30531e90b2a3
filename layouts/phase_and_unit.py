"""Which phase the map and the plots show, and whether in per unit or on a 120 V base."""

import math
from dataclasses import dataclass
from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import BASE_V
from dnr_core.figures.readings import voltage_scale
from dnr_core.model.feeder import Feeder
from dnr_core.model.wiring import PHASE_NAMES
from layouts import ids
from layouts.widgets import aria

INPUTS = (Input(ids.PHASE, "data"), Input(ids.BASE_120, "data"))
STATES = (State(ids.PHASE, "data"), State(ids.BASE_120, "data"))
_WORST = -1


@dataclass(frozen=True)
class PhaseAndUnit:
    """`phase` is "A", "B" or "C", or None for the worst of them at each place."""

    phase: str | None = None
    base_v: float | None = None

    @classmethod
    def on(cls, feeder: Feeder, phase: int | None = None, base_120: bool = False) -> "PhaseAndUnit":
        """From the values of `INPUTS`. A balanced feeder has no phase to choose."""
        has_phase = phase is not None and feeder.model != "balanced"
        return cls(PHASE_NAMES[phase or 0] if has_phase else None, BASE_V if base_120 else None)

    def voltage(self, voltage_pu: float, unit: bool = True) -> str:
        if math.isnan(voltage_pu):
            return "no supply"
        scale, name, _ = voltage_scale(self.base_v)
        number = f"{scale * voltage_pu:.{2 if self.base_v else 4}f}"
        return f"{number} {name}" if unit else number


def phase_picker(place: str) -> Component:
    choices = [{"value": at, "label": name} for at, name in enumerate(PHASE_NAMES)]
    options = [{"value": _WORST, "label": "Worst phase"}, *choices]
    return _picker(f"{place}-phase", "Phase", options, _WORST)


def base_picker(place: str) -> Component:
    options = [{"value": 0, "label": "pu"}, {"value": 1, "label": f"{BASE_V:g} V"}]
    return _picker(f"{place}-base", "Voltage base", options, 0)


def _picker(id: str, label: str, options: Any, value: int) -> Component:
    radio = dcc.RadioItems(options, value, id=id, className="choices compact")
    return html.Div(radio, id=f"{id}-group", role="group", **aria(label=label))


def register(app: Dash, place: str) -> None:
    """Each place's pickers follow the shared stores, and set them."""
    for picker, store, shown, stored in (
        (f"{place}-phase", ids.PHASE, f"data ?? {_WORST}", "value < 0 ? null : value"),
        (f"{place}-base", ids.BASE_120, "Number(data ?? 0)", "Boolean(value)"),
    ):
        app.clientside_callback(
            f"""(value, data) => {{
                const {{callback_context: context, no_update, set_props}} = dash_clientside;
                if (context.triggered_id !== '{picker}') return {shown};
                set_props('{store}', {{data: {stored}}});
                return no_update;
            }}""",
            Output(picker, "value"),
            Input(picker, "value"),
            Input(store, "data"),
        )
