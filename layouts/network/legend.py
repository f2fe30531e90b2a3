"""The key under the graph."""

from dash import html
from dash.development.base_component import Component

from dnr_core.model.feeder import Feeder
from layouts.network.frames import VOLTAGE_COLORS
from layouts.wording import amount

MOVED = "Not as it is today, or operated at the start of this period"


def legend(feeder: Feeder, full_flow_kva: float) -> list[Component]:
    low_pu, high_pu = feeder.voltage_limits_pu
    below, *within, above = (html.I(style={"background": color}) for color in VOLTAGE_COLORS)
    keys = [_symbol("source", "Source")]
    keys += [_symbol("regulator", "Regulator")] if feeder.regulators else []
    keys += [_symbol("der", "PV")] if feeder.ders else []
    keys += [_symbol("capacitor", "Capacitor")] if feeder.capacitors else []
    if feeder.switches:
        keys += [_mark("closed", "Closed"), _mark("open", "Open"), _mark("moved", "Moved", MOVED)]
    if any(line.rating_kva for line in feeder.lines):
        keys.append(_mark("overloaded", "Overloaded"))
    scales = [
        html.Span([f"{low_pu:g}", html.Span(within, className="ramp"), f"{high_pu:g} pu"]),
        html.Span([html.Span([below, above], className="outside"), "Out of limits"]),
        _mark("flow", f"0–{amount(full_flow_kva, 'kVA')}", "A line's width shows its flow"),
    ]
    return [html.Div(keys, className="keys"), html.Div(scales, className="keys")]


def _symbol(name: str, label: str) -> Component:
    return html.Span([html.Img(src=f"assets/symbols/{name}.svg", alt=""), label])


def _mark(name: str, label: str, title: str | None = None) -> Component:
    return html.Span([html.I(className=f"mark {name}"), label], title=title)
