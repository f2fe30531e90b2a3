"""The key under the map."""

from dash import html
from dash.development.base_component import Component

from dnr_core.figures.readings import voltage_scale
from layouts.network.frames import VOLTAGE_COLORS
from layouts.network.scene import Scene
from layouts.phase_and_unit import PhaseAndUnit


def legend(scene: Scene, lens: PhaseAndUnit) -> list[Component]:
    feeder, replay = scene.feeder, scene.replay()
    scale, unit, _ = voltage_scale(lens.base_v)
    low, high = (scale * limit_pu for limit_pu in feeder.voltage_limits_pu)
    below, *within, above = (html.I(style={"background": color}) for color in VOLTAGE_COLORS)
    regulated = {each.transformer for each in feeder.regulators}
    symbols = (
        ("source", "Source", True),
        ("regulator", "Regulator", feeder.regulators),
        ("transformer", "Transformer", any(t.id not in regulated for t in feeder.transformers)),
        ("der", "PV", feeder.ders),
        ("capacitor", "Capacitor", feeder.capacitors),
    )
    laterals = feeder.model != "balanced" and any(len(bus.phases) < 3 for bus in feeder.buses)
    back = "Moved back to today's state as this period began"
    marks = (
        ("closed", "Closed", None, feeder.switches),
        ("open", "Open", None, feeder.switches),
        ("moved", "Moved", "Not as it is today", feeder.switches and scene.result),
        ("returned", "Moved back", back, feeder.switches and scene.has_day),
        ("lateral", "1 or 2 phases", "Come closer to see which", laterals),
        ("overloaded", "Overloaded", None, replay and replay.lead_loading[:, 0].any()),
    )
    keys = [_symbol(name, label) for name, label, shown in symbols if shown]
    keys += [_mark(name, label, title) for name, label, title, shown in marks if shown]
    keys += [
        html.Span([f"{low:g}", html.Span(within, className="ramp"), f"{high:g} {unit}"]),
        html.Span([html.Span([below, above], className="outside"), "Out of limits"]),
        _mark("flow", f"0–{scene.full_flow_kva:,.0f} kVA", "A line's width shows its flow"),
    ]
    return keys


def _symbol(name: str, label: str) -> Component:
    title = "Faint while it is switched off" if name == "capacitor" else None
    return html.Span([html.Img(src=f"assets/symbols/{name}.svg", alt=""), label], title=title)


def _mark(name: str, label: str, title: str | None = None) -> Component:
    return html.Span([html.I(className=f"mark {name}"), label], title=title)
