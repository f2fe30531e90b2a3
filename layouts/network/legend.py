"""The key under the graph."""

from dash import html
from dash.development.base_component import Component

from layouts.network.frames import VOLTAGE_COLORS
from layouts.network.scene import Scene


def legend(scene: Scene, full_flow_kva: float) -> list[Component]:
    feeder = scene.feeder
    low_pu, high_pu = feeder.voltage_limits_pu
    below, *within, above = (html.I(style={"background": color}) for color in VOLTAGE_COLORS)
    keys = [_symbol("source", "Source")]
    keys += [_symbol("regulator", "Regulator")] if feeder.regulators else []
    keys += [_symbol("der", "PV")] if feeder.ders else []
    keys += [_symbol("capacitor", "Capacitor")] if feeder.capacitors else []
    if feeder.switches:
        keys += [_mark("closed", "Closed"), _mark("open", "Open")]
    if feeder.switches and scene.result:
        keys.append(_mark("moved", "Moved", "Not as it is today"))
    if feeder.switches and scene.has_day:
        keys.append(_mark("returned", "Back", "Moved back to today's state as this period began"))
    if any(line.rating_kva for line in feeder.lines):
        keys.append(_mark("overloaded", "Overloaded"))
    scales = [
        html.Span([f"{low_pu:g}", html.Span(within, className="ramp"), f"{high_pu:g} pu"]),
        html.Span([html.Span([below, above], className="outside"), "Out of limits"]),
        _mark("flow", f"0–{full_flow_kva:,.0f} kVA", "A line's width shows its flow"),
    ]
    return [html.Div(keys, className="keys"), html.Div(scales, className="keys")]


def _symbol(name: str, label: str) -> Component:
    return html.Span([html.Img(src=f"assets/symbols/{name}.svg", alt=""), label])


def _mark(name: str, label: str, title: str | None = None) -> Component:
    return html.Span([html.I(className=f"mark {name}"), label], title=title)
