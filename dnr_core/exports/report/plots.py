"""The report's plots, from the AC replay of the plan and of the feeder as it is."""

import numpy as np

from dnr_core.exports.report.charts import Chart, Series, Tick, round_ticks, ticks_around
from dnr_core.model.arrays import Bools, Floats
from dnr_core.model.curve import AnyCurve
from dnr_core.model.periods import clock_s
from dnr_core.model.plan import Plan
from dnr_core.replay.day import Replay
from dnr_core.verdict import narrative
from dnr_core.wording import listed

COLOURS = 8
MOST_CURVE_CHARTS = 12
STAIRS_UP_TO_STEPS = 300
TICK_EVERY_S = 2 * 3600
CURVE_AXES = {
    "watt-var": ("Output, as a share of rated kW", "Injected, % of rated kvar"),
    "volt-var": ("Voltage, pu", "Injected, % of kVA"),
}


def day_charts(planned: Replay, baseline: Replay) -> list[Chart]:
    day, scenario = _DayAxis(planned), planned.scenario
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
    feeder = scenario.feeder
    for title, y_title, names, positions in (
        (
            "Regulator taps",
            "Tap position",
            [f"{r.id} ({r.control})" for r in feeder.regulators],
            planned.taps,
        ),
        (
            "Capacitors that switch",
            "Steps on",
            [bank.id for bank in feeder.capacitors],
            planned.capacitor_steps,
        ),
    ):
        moves = np.abs(np.diff(positions)).sum(axis=1)
        rows = np.flatnonzero(moves if positions is planned.capacitor_steps else moves >= 0)
        shown = sorted(rows[np.argsort(-moves[rows], kind="stable")[:COLOURS]])
        series = [
            day.series(names[row], f"c{n}", positions[row] * 1.0) for n, row in enumerate(shown)
        ]
        if series:
            rest = f" (the {COLOURS} that move most)" if len(rows) > COLOURS else ""
            charts.append(day.chart(title + rest, y_title, series, least_step=1))
    return charts


def voltage_by_bus_chart(planned: Replay, baseline: Replay) -> Chart:
    """For a plan with a single step."""
    shown = _shown_gauges(planned)
    ranks = np.arange(1.0, shown.sum() + 1)
    series = [
        Series("As it is", "baseline", ranks, np.sort(baseline.gauge_pu[shown, 0])),
        Series("Plan", "plan", ranks, np.sort(planned.gauge_pu[shown, 0])),
        *_limits(planned, ranks),
    ]
    x_ticks = [tick for tick in round_ticks(1, len(ranks), 1) if 1 <= tick[0] <= len(ranks)]
    what = "Buses" if planned.scenario.feeder.model == "balanced" else "Every phase of every bus"
    x_title = f"{what}, from the lowest voltage to the highest"
    return Chart("Voltages", x_title, "Voltage, pu", series, x_ticks, ticks_around(series))


def curve_charts(plan: Plan) -> list[Chart]:
    """One for each period and mode in which some DER gives vars."""
    charts = []
    few = plan.feeder.ders if len(plan.feeder.ders) <= COLOURS else ()
    own_colour = {der.id: number for number, der in enumerate(few)}
    for number, period in enumerate(plan.periods, start=1):
        for mode, axes in CURVE_AXES.items():
            curves = narrative.ders_by_curve(period).items()
            active = [
                (curve, ders) for curve, ders in curves if curve.mode == mode and not curve.idle
            ]
            if not active:
                continue
            corners = [x for curve, _ in active for x, _ in curve.points()]
            x_ticks = round_ticks(min(corners), max(corners))
            series = [
                Series(
                    listed(ders, 3) if index < COLOURS else "",
                    f"c{own_colour.get(ders[0], index)}" if index < COLOURS else "baseline",
                    *_drawn_out(curve, x_ticks[0][0], x_ticks[-1][0]),
                )
                for index, (curve, ders) in enumerate(active)
            ]
            title = f"Period {number}, {narrative.period_span(plan, period)}: {mode}"
            y_ticks = ticks_around(series)
            charts.append(Chart(title, *axes, series, x_ticks, y_ticks, width=440, height=220))
    return charts[:MOST_CURVE_CHARTS]


def _drawn_out(curve: AnyCurve, first: float, last: float) -> tuple[Floats, Floats]:
    x, y = np.array(curve.points()).T
    return np.r_[first, x, last], 100 * np.r_[y[0], y, y[-1]]


class _DayAxis:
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


def _envelopes(day: _DayAxis, planned: Replay, baseline: Replay) -> list[Series]:
    shown, gauges = _shown_gauges(planned), planned.gauges
    theirs = baseline.gauge_pu[shown]
    series = [day.series("As it is", "baseline area", theirs.max(axis=0), theirs.min(axis=0))]
    for phase in np.unique(gauges.phase[shown]):
        rows = np.flatnonzero(shown & (gauges.phase == phase))
        names = "/".join(sorted({gauges.name[row] for row in rows}))
        name, ours = f"Plan, phase {names}" if names else "Plan", planned.gauge_pu[rows]
        series += [day.series(name, f"c{phase}", each(axis=0)) for each in (ours.max, ours.min)]
    return [*series, *_limits(planned, day.edges)]


def _shown_gauges(replay: Replay) -> Bools:
    limited = replay.limited[replay.gauges.element]
    return limited if limited.any() else ~limited


def _limits(replay: Replay, x: Floats) -> list[Series]:
    limits_pu = replay.scenario.feeder.voltage_limits_pu
    return [Series("Limits", "limit", x[[0, -1]], np.full(2, pu)) for pu in limits_pu]
