"""One element of the map: its data, its figures at the moment on show, and through the day."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dnr_core.controls.kinds import CAPACITOR, CURVE
from dnr_core.figures import capacitor_figure, series, tap_figure, theme
from dnr_core.figures.readings import on_phase, voltage_scale
from dnr_core.model.arrays import Ints
from dnr_core.model.branches import Line, Regulator, Transformer
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.replay.day import Replay
from dnr_core.wording import counted, listed
from layouts.elements import LISTS, WORKED, can_be_worked, title
from layouts.network.drawing import lateral_phases, phases_named
from layouts.network.frames import Moment
from layouts.network.scene import Scene
from layouts.phase_and_unit import PhaseAndUnit
from layouts.widgets import without_plan
from layouts.wording import amount, clock, tap

Facts = list[tuple[str, str]]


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
        return title(self.kind, self.element)

    @cached_property
    def bus(self) -> int:
        """The index of the bus that it is, hangs on or starts at."""
        element = self.element
        name = getattr(element, "bus", None) or getattr(element, "from_bus", element.id)
        return [bus.id for bus in self.feeder.buses].index(name)

    def gauges(self, replay: Replay) -> Ints:
        return np.flatnonzero(replay.gauges.element == self.bus)

    def leads(self, replay: Replay) -> Ints:
        name = getattr(self.element, "transformer", None) or self.element.id
        branch = [each.id for each in self.feeder.branches].index(name)
        return np.flatnonzero(replay.leads.element == branch)


def find(feeder: Feeder, selection: dict[str, str] | None) -> Selected | None:
    if not selection:
        return None
    names = [each.id for each in getattr(feeder, LISTS[selection["kind"]])]
    if selection["id"] not in names:
        return None
    return Selected(feeder, selection["kind"], names.index(selection["id"]))


def own_facts(selected: Selected) -> Facts:
    element = selected.element
    worked = WORKED[element.worked] if can_be_worked(element) else None
    return [*_given_facts(selected), *_given("Worked", worked)]


def _given_facts(selected: Selected) -> Facts:
    feeder, element = selected.feeder, selected.element
    bus = feeder.buses[selected.bus]
    if isinstance(element, Bus):
        return _bus_facts(feeder, element)
    if isinstance(element, Der | Capacitor | Load):
        across = ", ".join(_pair(pair) for pair in element.across)
        return [("At bus", bus.id), *_given("Across", across), *_device_facts(element)]
    facts = [("Between", " and ".join(element.buses))]
    if isinstance(element, Regulator):
        return facts + _regulator_facts(element)
    facts += _given("Phases", lateral_phases(element, bus) if bus.nodes else "")
    if isinstance(element, Transformer):
        windings_kv = " / ".join(f"{each.kv:.4g}" for each in element.windings)
        facts += [("Size", amount(element.kva, "kVA")), ("Windings", f"{windings_kv} kV")]
    else:
        facts += _line_facts(element)
    ratings = ((element.rating_a, "A"), (getattr(element, "rating_kva", None), "kVA"))
    rating = ", ".join(amount(value, unit) for value, unit in ratings if value)
    return [*facts, ("Rating", rating or "none")]


def _given(name: str, text: str | None) -> Facts:
    return [(name, text)] if text else []


def _pair(pair: tuple[int, int]) -> str:
    return "–".join(phases_named((node,)) or "N" for node in pair)


def _bus_facts(feeder: Feeder, bus: Bus) -> Facts:
    facts = [("Nominal voltage", f"{bus.kv:.4g} kV" + ", delta" * bus.delta)]
    facts += [
        ("Source", f"{each.voltage_pu:g} pu") for each in feeder.sources if each.bus == bus.id
    ]
    if loads := [load for load in feeder.loads if load.bus == bus.id]:
        kw, kvar = sum(load.kw for load in loads), sum(load.kvar for load in loads)
        facts.append(("Nominal load", f"{kw:,.1f} kW, {kvar:,.1f} kvar"))
    facts += _given("Generation", listed(der.id for der in feeder.ders if der.bus == bus.id))
    return facts if bus.check_voltage else [*facts, ("Voltage limits", "do not apply")]


def _device_facts(device: Der | Capacitor | Load) -> Facts:
    if isinstance(device, Load):
        return [("Nominal load", f"{device.kw:,.1f} kW, {device.kvar:,.1f} kvar")]
    if isinstance(device, Der):
        rating = f"{device.kw:,.5g} kW, {device.kvar:,.5g} kvar"
        return [
            ("Rating", rating),
            ("Today", CURVE.describe(device, None)),
            *_given("Group", device.group),
        ]
    return [
        ("Rating", f"{amount(device.kvar, 'kvar')} in {counted(device.steps, 'step')}"),
        ("Today", CAPACITOR.describe(device, device.steps_on)),
        ("Control", f"by {device.control.kind}" if device.control else "none"),
    ]


def _regulator_facts(regulator: Regulator) -> Facts:
    reach = f"{tap(regulator.min_tap)} to {tap(regulator.max_tap)}"
    facts = [
        ("Control", regulator.control),
        ("Tap today", tap(regulator.tap)),
        ("Range", f"{reach}, of {100 * regulator.step_pu:.4g} % each"),
    ]
    if regulator.control == "local" and regulator.bandwidth_pu:
        facts.append(
            ("Band", f"{regulator.reference_pu:.4f} ± {regulator.bandwidth_pu / 2:.4f} pu")
        )
    return facts


def _line_facts(line: Line) -> Facts:
    return [
        ("R, X" + ", balanced" * bool(line.from_nodes), f"{line.r_ohm:.4f}, {line.x_ohm:.4f} Ω"),
        *_given("Length", f"{line.length_km:.3g} km" if line.length_km else None),
        *_given("Today", line.switch),
    ]


def facts_now(selected: Selected, moment: Moment, seen: PhaseAndUnit) -> Facts:
    """Over a whole day: the range of each figure."""
    replay, index, element = moment.replay, selected.index, selected.element

    def told(values: Any, text: Any) -> str:
        ends = [values.min(), values.max()] if moment.step is None else [values[moment.step]]
        return " to ".join(dict.fromkeys(map(text, ends)))

    def voltage(at: int) -> tuple[str, str]:
        name = replay.gauges.name[at]
        return f"Phase {name}" if name else "Voltage", told(replay.gauge_pu[at], seen.voltage)

    if selected.kind in ("bus", "load"):
        return [voltage(at) for at in selected.gauges(replay)]
    if selected.kind == "capacitor":
        steps_on = replay.capacitor_steps[index]
        return [("State", told(steps_on, lambda count: CAPACITOR.describe(element, count)))]
    if selected.kind == "der":
        return [
            ("Output", told(replay.scenario.der_kw[index], lambda kw: amount(kw, "kW"))),
            ("Absorbing", told(replay.der_kvar[index], lambda kvar: amount(kvar, "kvar"))),
            ("Its voltage", told(replay.der_voltage_pu[index], seen.voltage)),
        ]
    if selected.kind == "regulator":
        position = told(replay.taps[index], lambda each: tap(int(each)))
        return [("Tap", position), *_flow_facts(selected, moment)]
    if element.id in moment.feeder.out_of_service:
        return [("State", "out of service")]
    if element.id in moment.switch_states["open"]:
        return [("State", "open")]
    closed = moment.step is not None and getattr(element, "switch", None)
    return [*_given("State", "closed" if closed else None), *_flow_facts(selected, moment)]


def _flow_facts(selected: Selected, moment: Moment) -> Facts:
    replay, leads, facts = moment.replay, selected.leads(moment.replay), []
    if moment.step is not None:
        flow_kw = float(replay.lead_kw[leads, moment.step].sum())
        toward = selected.element.to_bus if flow_kw >= 0 else selected.element.from_bus
        facts.append(("Flow", f"{amount(abs(flow_kw), 'kW')} toward {toward}"))
    for lead in leads:
        step = int(replay.lead_kva[lead].argmax()) if moment.step is None else moment.step
        name, loading = replay.leads.name[lead], replay.lead_loading[lead, step]
        text = amount(replay.lead_kva[lead, step], "kVA")
        text += f", {100 * loading:.0f} % of rating" if loading else ""
        text += f" at {clock(replay.scenario.times[step])}" if moment.step is None else ""
        facts.append((f"Phase {name}" if name else "Apparent power", text))
    return facts


def through_the_day(selected: Selected, scene: Scene, side: str, seen: PhaseAndUnit) -> go.Figure:
    """One series is drawn beside the baseline's. Several phases are drawn for one `side` alone."""
    replays, index = scene.both, selected.index
    shown = replays[side != "plan"]
    scenario = shown.scenario
    if selected.kind == "regulator":
        figure = tap_figure(*replays, [selected.element.id])
    elif selected.kind == "capacitor":
        figure = capacitor_figure(*replays, [selected.element.id])
    elif selected.kind == "der":
        figure = series.day_figure(scenario, "Power (kW, kvar)")
        figure.add_trace(series.line(scenario, scenario.der_kw[index], "Output", theme.SOLAR, "kW"))
        absorbed = shown.der_kvar[index]
        figure.add_trace(series.line(scenario, absorbed, "Absorbed", theme.PLAN, "kvar"))
    else:
        figure = _by_phase(selected, scene, side, seen)
    return for_the_panel(figure if scene.planned else without_plan(figure))


def for_the_panel(figure: go.Figure) -> go.Figure:
    """With no margins and no legend of its own, to fit beside the map."""
    margin = {"l": 0, "r": 4, "t": 4, "b": 0}
    return figure.update_layout(
        margin=margin, font_size=11, showlegend=False, xaxis_nticks=5, xaxis_title_text=None
    )


def _by_phase(selected: Selected, scene: Scene, side: str, seen: PhaseAndUnit) -> go.Figure:
    replays = scene.both
    shown = replays[side != "plan"]
    limits: list[float] = []
    if selected.kind in ("bus", "load"):
        places, rows, field = shown.gauges, selected.gauges(shown), "gauge_pu"
        scale, unit, _ = voltage_scale(seen.base_v)
        title = f"Voltage ({unit})"
        if shown.limited[selected.bus]:
            limits = [scale * limit_pu for limit_pu in shown.limits_pu[selected.bus]]
    else:
        places, rows = shown.leads, selected.leads(shown)
        field, scale, unit, title = "lead_kva", 1, "kVA", "Flow (kVA)"
        if any(each.lead_loading[rows].any() for each in replays):
            field, scale, unit, title, limits = "lead_loading", 100, "%", "Loading (%)", [100]
    chosen = rows[on_phase(shown, seen.phase, places)[rows]]
    rows = chosen if len(chosen) else rows
    if len(rows) == 1:
        values = [scale * getattr(each, field)[rows[0]] for each in replays]
        figure = series.beside_baseline(replays, values, title, unit)
    else:
        figure = series.day_figure(shown.scenario, title, shapes=series.period_rules(shown))
        for at, row in enumerate(rows):
            alone = np.count_nonzero(places.phase[rows] == places.phase[row]) == 1
            color = theme.PHASES[places.phase[row]] if alone else theme.series_color(at)
            values, name = scale * getattr(shown, field)[row], f"Phase {places.name[row]}"
            figure.add_trace(series.line(shown.scenario, values, name, color, unit))
    return series.with_limits(figure, shown.scenario, limits) if limits else figure
