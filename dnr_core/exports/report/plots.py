"""The report's plots, from the AC replay of the plan and of the feeder as it is."""

import numpy as np

from dnr_core.exports import narrative
from dnr_core.exports.report.charts import Chart, Series, Tick, round_ticks, ticks_around
from dnr_core.model.arrays import Bools, Floats
from dnr_core.model.periods import clock_s
from dnr_core.model.plan import Plan
from dnr_core.simulation.replay import Replay
from dnr_core.wording import listed

COLOURS = 8
MOST_CURVE_CHARTS = 12
STAIRS_UP_TO_STEPS = 300
TICK_EVERY_S = 2 * 3600


def day_charts(planned: Replay, baseline: Replay) -> list[Chart]:
    day, scenario = _Day(planned), planned.scenario
    zero = np.zeros(scenario.step_count)
    demand = np.array([not (load.constant and load.kw < 0) for load in scenario.feeder.loads], bool)
    power = [day.series("Load", "load", scenario.load_kw[demand].sum(axis=0))]
    if scenario.feeder.ders:
        power.insert(0, day.series("Solar", "solar area", scenario.der_kw.sum(axis=0), zero))
    loss = [
        day.series("As it is", "baseline area", baseline.loss_kw, zero),
        day.series("Plan", "plan", planned.loss_kw),
    ]
    charts = [
        day.chart("Load and solar", "Power, kW", power),
        day.chart("Lowest and highest voltage", "Voltage, pu", _envelopes(day, planned, baseline)),
        day.chart("Loss", "Loss, kW", loss),
    ]
    if regulators := scenario.feeder.regulators[:COLOURS]:
        taps = [
            day.series(f"{each.id} ({each.control})", f"c{number}", planned.taps[number] * 1.0)
            for number, each in enumerate(regulators)
        ]
        rest = "" if regulators == scenario.feeder.regulators else f" (the first {COLOURS})"
        charts.append(day.chart(f"Regulator taps{rest}", "Tap position", taps, least_step=1))
    return charts


def voltage_by_bus_chart(planned: Replay, baseline: Replay) -> Chart:
    """For a plan with a single step."""
    shown = _shown_buses(planned)
    ranks = np.arange(1.0, shown.sum() + 1)
    series = [
        Series("As it is", "baseline", ranks, np.sort(baseline.voltage_pu[shown, 0])),
        Series("Plan", "plan", ranks, np.sort(planned.voltage_pu[shown, 0])),
        *_limits(planned, ranks),
    ]
    x_ticks = [tick for tick in round_ticks(1, len(ranks), 1) if 1 <= tick[0] <= len(ranks)]
    x_title = "Buses, from the lowest voltage to the highest"
    return Chart("Voltages", x_title, "Voltage, pu", series, x_ticks, ticks_around(series))


def curve_charts(plan: Plan) -> list[Chart]:
    """One for each period in which some DER absorbs."""
    charts = []
    few = plan.feeder.ders if len(plan.feeder.ders) <= COLOURS else ()
    own_colour = {der.id: number for number, der in enumerate(few)}
    shares = [(share / 100, f"{share}") for share in range(0, 101, 20)]
    for number, period in enumerate(plan.periods, start=1):
        active = [pair for pair in narrative.ders_by_curve(period).items() if pair[0].depth]
        series = [
            Series(
                listed(ders, 3) if index < COLOURS else "",
                f"c{own_colour.get(ders[0], index)}" if index < COLOURS else "baseline",
                np.array([0, curve.p1, curve.p2, 1]),
                np.array([0, 0, curve.depth, curve.depth]),
            )
            for index, (curve, ders) in enumerate(active)
        ]
        if series:
            title = f"Period {number}, {narrative.period_span(plan, period)}"
            axes = "Output, % of rated kW", "Absorbed, % of rated kvar"
            charts.append(Chart(title, *axes, series, shares, shares, width=440, height=220))
    return charts[:MOST_CURVE_CHARTS]


class _Day:
    """The x axis is minutes lived, labelled by the clock, so a clock change draws truly."""

    def __init__(self, replay: Replay) -> None:
        scenario = replay.scenario
        self.edges = np.r_[0.0, np.cumsum(scenario.step_minutes)]
        clock = clock_s(scenario)
        clock = np.r_[clock, clock[-1] + round(60 * scenario.step_minutes[-1])]
        marks = np.flatnonzero(np.diff(clock // TICK_EVERY_S, prepend=-1) > 0)
        self._ticks: list[Tick] = [
            (self.edges[step], f"{clock[step] // 3600:02d}:{clock[step] // 60 % 60:02d}")
            for step in marks
        ]
        periods, starts = np.unique(replay.period_of_step, return_index=True)
        spans = zip(periods, starts, [*starts[1:], scenario.step_count], strict=True)
        self._bands = [(self.edges[a], self.edges[b], str(n + 1)) for n, a, b in spans]

    def series(self, name: str, style: str, y: Floats, floor: Floats | None = None) -> Series:
        if len(y) > STAIRS_UP_TO_STEPS:
            x, steps = self.edges, np.r_[np.arange(len(y)), -1]
        else:
            x, steps = np.repeat(self.edges, 2)[1:-1], np.repeat(np.arange(len(y)), 2)
        return Series(name, style, x, y[steps], None if floor is None else floor[steps])

    def chart(self, title: str, y_title: str, series: list[Series], least_step: float = 0) -> Chart:
        y_ticks = ticks_around(series, least_step)
        return Chart(title, "Time of day", y_title, series, self._ticks, y_ticks, self._bands)


def _envelopes(day: _Day, planned: Replay, baseline: Replay) -> list[Series]:
    shown = _shown_buses(planned)
    ours, theirs = planned.voltage_pu[shown], baseline.voltage_pu[shown]
    return [
        day.series("As it is", "baseline area", theirs.max(axis=0), theirs.min(axis=0)),
        day.series("Plan", "plan", ours.max(axis=0)),
        day.series("Plan", "plan", ours.min(axis=0)),
        *_limits(planned, day.edges),
    ]


def _shown_buses(replay: Replay) -> Bools:
    return replay.limited if replay.limited.any() else ~replay.limited


def _limits(replay: Replay, x: Floats) -> list[Series]:
    limits_pu = replay.scenario.feeder.voltage_limits_pu
    return [Series("Limits", "limit", x[[0, -1]], np.full(2, pu)) for pu in limits_pu]
