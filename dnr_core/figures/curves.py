"""An inverter's curves, with the points at which it worked on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import plotly.graph_objects as go

from dnr_core.errors import InputError
from dnr_core.figures import theme
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import MIN_RAMP, P1_MIN, STANDARD_DEFAULT, STANDARD_VOLT_VAR, AnyCurve
from dnr_core.model.devices import Der
from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.replay.day import Replay
from dnr_core.verdict.narrative import ders_by_curve, period_span
from dnr_core.wording import listed

MOST_POINTS = 400  # for one curve
REGION_COLOR = "#e9edf2"
REGION_NAME = "The paper's subset of what IEEE 1547 allows"
DEFAULT_NAME = "IEEE 1547's default curve"
VOLTAGE_AXIS_PU = (0.91, 1.09)  # just past the default curve's corners
DEFAULTS: dict[str, AnyCurve] = {"watt-var": STANDARD_DEFAULT, "volt-var": STANDARD_VOLT_VAR}
_AXES = {
    "watt-var": ("Output, as a share of rated kW", "Injected, % of rated kvar"),
    "volt-var": ("Voltage, pu", "Injected, % of kVA"),
}


@dataclass(frozen=True)
class CurveSpell:
    """Periods in which the inverter has one curve, with their name and colour in the figure."""

    name: str
    color: str
    periods: Sequence[int]


def mode_of(der: Der, curve: AnyCurve | None) -> str:
    """What its vars are plotted against. With no curve it is in its own mode of today."""
    if curve:
        return curve.mode
    return "volt-var" if der.mode and der.mode.kind == "volt-var" else "watt-var"


def modes_used(der: Der, curves: Sequence[AnyCurve | None]) -> list[str]:
    """An idle curve is flat on either pair of axes, so it needs no figure of its own."""
    active = [curve for curve in curves if not (curve and curve.idle)] or curves
    return list(dict.fromkeys(mode_of(der, curve) for curve in active))


def curve_figure(
    replay: Replay,
    schedule: Sequence[ScheduledSettings],
    der_id: str,
    mode: str | None = None,
    stretches: Sequence[CurveSpell] | None = None,
) -> go.Figure:
    """One inverter's curves, and a dot for its vars at each step of the replay.

    Watt-var curves are drawn against output and volt-var curves against voltage. If the schedule
    has both, `mode` says which to draw; the default is the one that comes first.
    """
    ders = replay.scenario.feeder.ders
    index = next((at for at, der in enumerate(ders) if der.id == der_id), None)
    if index is None:
        raise InputError(f"the feeder has no PV named {der_id!r}")
    der, curves = ders[index], [period.curves.get(der_id) for period in schedule]
    mode = mode or modes_used(der, curves)[0]
    if mode == "volt-var":
        x, y = replay.der_voltage_pu[index], -replay.der_kvar[index]
        figure, hover = _volt_var_axes(der, x), "%{x:.4f} pu, %{y:,.1f} kvar"
    else:
        x, y = replay.scenario.der_kw[index], replay.der_kvar[index]
        figure, hover = _watt_var_axes(der), "%{x:,.1f} kW, %{y:,.1f} kvar"
    for stretch in _by_curve(schedule, curves) if stretches is None else stretches:
        curve = curves[stretch.periods[0]]
        if mode_of(der, curve) != mode and not (curve and curve.idle):
            continue
        shared = {"name": stretch.name, "legendgroup": stretch.name, "hovertemplate": hover}
        if curve and curve.mode == mode:
            line = {"color": stretch.color, "width": 1.75}
            figure.add_scatter(**_corners(der, curve), mode="lines", line=line, **shared)
        steps = np.flatnonzero(np.isin(replay.period_of_step, stretch.periods))
        steps = steps[np.argsort(x[steps])]
        if len(steps) > MOST_POINTS:
            steps = steps[np.linspace(0, len(steps) - 1, MOST_POINTS).round().astype(int)]
        figure.add_scatter(
            x=x[steps].astype(float).round(4).tolist(),
            y=y[steps].astype(float).round(2).tolist(),
            mode="markers",
            marker={"color": stretch.color, "size": 6, "opacity": 0.35},
            showlegend=not (curve and curve.mode == mode),
            **shared,
        )
    return figure


def period_curve_figures(plan: Plan) -> Iterator[tuple[str, go.Figure]]:
    """A title and a figure for each set of curves, and each mode in which some DER gives vars."""
    for curves, alike in groupby(plan.periods, ders_by_curve):
        first, *later = alike
        span = period_span(plan, first.model_copy(update={"end": [first, *later][-1].end}))
        for mode, axes in _AXES.items():
            figure = theme.figure(*axes)
            for curve, ders in curves.items():
                if curve.mode == mode and not curve.idle:
                    (x, y), at = np.transpose(curve.points()), len(figure.data)
                    figure.add_scatter(
                        x=x.tolist(),
                        y=(100 * y).tolist(),
                        name=theme.plain(listed(ders, 3)),
                        showlegend=at < len(theme.SERIES),
                        mode="lines",
                        line={"color": theme.series_color(at), "width": 2},
                    )
            if figure.data:
                x, y = np.transpose(DEFAULTS[mode].points())
                _with_default(figure, DEFAULTS[mode], {"x": x.tolist(), "y": (100 * y).tolist()})
                yield f"{span}: {mode}", figure


def _by_curve(
    schedule: Sequence[ScheduledSettings], curves: Sequence[AnyCurve | None]
) -> list[CurveSpell]:
    periods: dict[AnyCurve | None, list[int]] = {}
    for number, curve in enumerate(curves):
        periods.setdefault(curve, []).append(number)
    return [
        CurveSpell(
            "From " + ", ".join(f"{schedule[number].start:%H:%M}" for number in numbers),
            theme.series_color(at),
            numbers,
        )
        for at, numbers in enumerate(periods.values())
    ]


def _corners(der: Der, curve: AnyCurve) -> dict[str, list[float]]:
    """In the axes' units: pu and kvar injected, or kW and kvar absorbed."""
    x, y = np.transpose(curve.points())
    if curve.mode == "watt-var":
        return {"x": (der.kw * x).tolist(), "y": (0 - der.kvar * y).tolist()}
    y = der.nameplate_kva * y
    return {"x": [0.5, *x.tolist(), 1.5], "y": np.r_[y[0], y, y[-1]].tolist()}


def _watt_var_axes(der: Der) -> go.Figure:
    figure = theme.figure("Output (kW)", "Absorbed (kvar)").add_scatter(
        x=[der.kw * share for share in (P1_MIN, P1_MIN + MIN_RAMP, 1, 1)],
        y=[0, der.kvar, der.kvar, 0],
        name=REGION_NAME,
        mode="none",
        fill="toself",
        fillcolor=REGION_COLOR,
        hoverinfo="skip",
    )
    return _with_default(figure, STANDARD_DEFAULT, _corners(der, STANDARD_DEFAULT))


def _volt_var_axes(der: Der, voltage_pu: Floats) -> go.Figure:
    low_pu = min(VOLTAGE_AXIS_PU[0], float(voltage_pu.min()) - 0.005)
    high_pu = max(VOLTAGE_AXIS_PU[1], float(voltage_pu.max()) + 0.005)
    figure = theme.figure("Its voltage (pu)", "Injected (kvar)", xaxis_range=[low_pu, high_pu])
    return _with_default(figure, STANDARD_VOLT_VAR, _corners(der, STANDARD_VOLT_VAR))


def _with_default(figure: go.Figure, curve: AnyCurve, corners: dict[str, list[float]]) -> go.Figure:
    return figure.add_scatter(
        **corners,
        name=f"IEEE 1547's default {curve.mode} curve",
        mode="lines",
        line={"color": theme.BASELINE, "width": 1.25, "dash": "dash"},
        hoverinfo="skip",
    )
