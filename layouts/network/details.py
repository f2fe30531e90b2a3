"""The panel for one element of the graph: its data, and its figures through the day."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import plotly.graph_objects as go

from dnr_core.model.feeder import Feeder
from dnr_core.runs import Result
from dnr_core.simulation.replay import Replay
from dnr_core.wording import listed
from layouts import series, theme
from layouts.network.frames import Moment
from layouts.wording import amount, tap

Facts = list[tuple[str, str]]
LISTS = {
    "bus": "buses",
    "line": "lines",
    "regulator": "regulators",
    "der": "ders",
    "capacitor": "capacitors",
}


@dataclass(frozen=True)
class Selected:
    feeder: Feeder
    kind: str
    index: int

    @property
    def element(self) -> Any:
        return getattr(self.feeder, LISTS[self.kind])[self.index]

    @property
    def title(self) -> str:
        noun = {"der": "PV"}.get(self.kind, self.kind.capitalize())
        return f"{'Switch' if getattr(self.element, 'switch', None) else noun} {self.element.id}"


def find(feeder: Feeder, selection: dict[str, str] | None) -> Selected | None:
    if not selection:
        return None
    names = [each.id for each in getattr(feeder, LISTS[selection["kind"]])]
    if selection["id"] not in names:
        return None
    return Selected(feeder, selection["kind"], names.index(selection["id"]))


def own_facts(selected: Selected) -> Facts:
    feeder, element = selected.feeder, selected.element
    if selected.kind == "bus":
        return _bus_facts(feeder, element)
    if selected.kind == "der":
        rating = f"{element.kw:,g} kW, {element.kvar:,g} kvar"
        group = [("Curve group", element.group)] if element.group else []
        return [("At bus", element.bus), ("Rating", rating), *group]
    if selected.kind == "capacitor":
        return [("At bus", element.bus), ("Rating", amount(element.kvar, "kvar"))]
    facts = [("Between", f"{element.from_bus} and {element.to_bus}")]
    if selected.kind == "regulator":
        facts += [("Control", element.control), ("Tap today", tap(element.tap))]
        if element.control == "local":
            facts.append(("Band", f"{element.reference_pu:g} ± {element.bandwidth_pu / 2:g} pu"))
        return facts
    facts.append(("R, X", f"{element.r_ohm:.4f}, {element.x_ohm:.4f} Ω"))
    if element.rating_kva:
        facts.append(("Rating", amount(element.rating_kva, "kVA")))
    if element.switch:
        facts.append(("Today", element.switch + (", locked" if element.locked else "")))
    return facts


def _bus_facts(feeder: Feeder, bus: Any) -> Facts:
    facts = [("Nominal voltage", f"{bus.kv:g} kV")]
    facts += [
        ("Source", f"{each.voltage_pu:g} pu") for each in feeder.sources if each.bus == bus.id
    ]
    if loads := [load for load in feeder.loads if load.bus == bus.id]:
        kw, kvar = sum(load.kw for load in loads), sum(load.kvar for load in loads)
        facts.append(("Nominal load", f"{kw:,.1f} kW, {kvar:,.1f} kvar"))
    if ders := [der.id for der in feeder.ders if der.bus == bus.id]:
        facts.append(("PV", listed(ders)))
    return facts if bus.check_voltage else [*facts, ("Voltage limits", "do not apply")]


def facts_now(selected: Selected, moment: Moment) -> Facts:
    replay, index, step = moment.replay, selected.index, moment.step
    if selected.kind == "bus":
        return [("Voltage", f"{replay.voltage_pu[index, step]:.4f} pu")]
    if selected.kind == "regulator":
        return [("Tap", tap(int(replay.taps[index, step])))]
    if selected.kind == "capacitor":
        return [("Output", amount(_capacitor_kvar(selected, replay)[step], "kvar"))]
    if selected.kind == "der":
        output = amount(replay.scenario.der_kw[index, step], "kW")
        return [("Output", output), ("Absorbing", amount(replay.der_kvar[index, step], "kvar"))]
    line, flow_kw = selected.element, replay.flow_kw[index, step]
    if line.id in moment.settings.open_switches:
        return [("State", "open")]
    toward = line.to_bus if flow_kw >= 0 else line.from_bus
    return [
        *([("State", "closed")] if line.switch else []),
        ("Flow", f"{amount(abs(flow_kw), 'kW')} toward {toward}"),
        ("Apparent power", amount(replay.flow_kva[index, step], "kVA")),
    ]


def through_the_day(selected: Selected, result: Result) -> go.Figure:
    replays, index = (result.replay, result.baseline), selected.index
    scenario = result.replay.scenario

    def both(pick: Callable[[Replay], Any], title: str, unit: str) -> go.Figure:
        return series.beside_baseline(replays, [pick(each) for each in replays], title, unit)

    if selected.kind == "bus":
        figure = both(lambda each: each.voltage_pu[index], "Voltage (pu)", "pu")
        if result.replay.limited[index]:
            series.with_limits(figure, scenario, selected.feeder.voltage_limits_pu)
    elif selected.kind == "line":
        figure = both(lambda each: each.flow_kva[index], "Flow (kVA)", "kVA")
        if selected.element.rating_kva:
            series.with_limits(figure, scenario, [selected.element.rating_kva])
    elif selected.kind == "regulator":
        figure = both(lambda each: each.taps[index], "Tap (steps)", "")
    elif selected.kind == "capacitor":
        figure = both(lambda each: _capacitor_kvar(selected, each), "Output (kvar)", "kvar")
    else:
        figure = series.day_figure(scenario, "Power (kW, kvar)")
        figure.add_trace(series.line(scenario, scenario.der_kw[index], "Output", theme.SOLAR, "kW"))
        absorbed = result.replay.der_kvar[index]
        figure.add_trace(series.line(scenario, absorbed, "Absorbed", theme.PLAN, "kvar"))
    margin = {"l": 0, "r": 4, "t": 4, "b": 0}
    return figure.update_layout(margin=margin, font_size=11, showlegend=False, xaxis_nticks=5)


def _capacitor_kvar(selected: Selected, replay: Replay) -> Any:
    bus = [each.id for each in selected.feeder.buses].index(selected.element.bus)
    return selected.element.kvar * replay.voltage_pu[bus] ** 2
