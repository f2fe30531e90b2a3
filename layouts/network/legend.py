"""The key under the map."""

from typing import Any

from dash import html
from dash.development.base_component import Component

from dnr_core.figures.readings import voltage_scale
from dnr_core.model.feeder import Feeder
from layouts.elements import GENERATORS, plain_transformers
from layouts.network.frames import VOLTAGE_COLORS
from layouts.network.overlay import Overlay
from layouts.network.scene import SIDES, Scene
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import swatch

# By their class in assets/network.css: the label, and more on hover.
MARKS = {
    "closed": ("Closed", None),
    "open": ("Open", None),
    "moved": ("Moved", "Not as it is today"),
    "returned": ("Moved back", "Moved back to today's state as this period began"),
    "lateral": ("1 or 2 phases", "Come closer to see which"),
    "overloaded": ("Overloaded", None),
    "unbalanced": ("Unbalanced", "Over the limit on unbalance at some time of this day"),
    "out": ("Out of service", None),
    "dark": ("No supply", None),
}


def of_scene(scene: Scene, seen: PhaseAndUnit) -> list[Component]:
    """Only what this feeder and this day can show."""
    feeder, replays = scene.feeder, [each for side in SIDES if (each := scene.replay(side))]
    scale, unit, _ = voltage_scale(seen.base_v)
    low, high = (scale * limit_pu for limit_pu in feeder.voltage_limits_pu)
    service = "–".join(
        f"{scale * limit_pu:g}" for limit_pu in feeder.service_voltage_limits_pu or ()
    )
    apart = f" (services {service})" if service else ""
    below, *within, above = (html.I(style={"background": color}) for color in VOLTAGE_COLORS)
    switched = feeder.switches and scene.planned
    marks: dict[str, object] = {
        "moved": switched,
        "returned": switched and scene.has_day,
        "overloaded": any((each.overloaded | each.service_overloaded).any() for each in replays),
        "unbalanced": any(each.unbalanced.any() for each in replays),
        "out": feeder.out_of_service,
        "dark": any(each.dark.any() for each in replays),
    }
    flow: list[Any] = [html.I(className="mark flow"), f"0–{scene.full_flow_kva:,.0f} kVA"]
    return [
        *_keys(feeder, marks),
        html.Span([f"{low:g}", html.Span(within, className="ramp"), f"{high:g} {unit}{apart}"]),
        html.Span([html.Span([below, above], className="outside"), "Out of limits"]),
        html.Span(flow, title="A line's width shows its flow"),
    ]


def of_overlay(feeder: Feeder, shown: Overlay) -> list[Component]:
    """The question's own colours come first."""
    marks = {name: shown[name] for name in ("moved", "out", "dark")}
    own = [html.Span([swatch(color), label]) for color, label in shown["keys"]]
    return [*own, *_keys(feeder, marks)]


def _keys(feeder: Feeder, marks: dict[str, object]) -> list[Component]:
    kinds = {der.kind for der in feeder.ders}
    symbols = (
        ("source", "Source", True),
        ("regulator", "Regulator", feeder.regulators),
        ("transformer", "Transformer", plain_transformers(feeder)),
        *((kind, label, kind in kinds) for kind, label in GENERATORS.items()),
        ("capacitor", "Capacitor", feeder.capacitors),
    )
    laterals = feeder.model != "balanced" and any(len(bus.phases) < 3 for bus in feeder.buses)
    marks = marks | {"closed": feeder.switches, "open": feeder.switches, "lateral": laterals}
    return [
        *(_symbol(name, label) for name, label, shown in symbols if shown),
        *(
            html.Span([html.I(className=f"mark {name}"), label], title=title)
            for name, (label, title) in MARKS.items()
            if marks.get(name)
        ),
    ]


def _symbol(name: str, label: str) -> Component:
    title = "Faint while it is switched off" if name == "capacitor" else None
    return html.Span([html.Img(src=f"assets/symbols/{name}.svg", alt=""), label], title=title)
