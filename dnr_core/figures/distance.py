"""Voltage against distance from the source, at one moment."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from dnr_core.figures import series, theme
from dnr_core.figures.readings import limits_pu, on_phase, settings_at, voltage_scale, worst_step
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.branches import Branch, Line
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings
from dnr_core.model.wiring import PHASE_NAMES
from dnr_core.replay.day import Replay
from dnr_core.topology.walks import feeding

SECONDARY_BELOW_KV = 1.0
MOST_MARKERS = 500
# Lengths are used when the lines that have one hold this share of the feeder's ohms. Switches and
# jumpers often have none, and next to no impedance.
MEASURED_SHARE = 0.95


@dataclass(frozen=True)
class Paths:
    """For each bus: the one that feeds it (itself at a source), and how far the source is."""

    parent: Ints
    distance: Floats
    unit: str


def paths_from_source(feeder: Feeder, open_switches: Collection[str]) -> Paths:
    """In km if the lines have lengths; else the sum of |R + jX| along the path, in ohms.

    Transformers and regulators count as no distance.
    """
    index = {bus.id: at for at, bus in enumerate(feeder.buses)}
    kv = {bus.id: bus.kv for bus in feeder.buses}

    def ohm(branch: Branch) -> float:
        same_level = math.isclose(kv[branch.from_bus], kv[branch.to_bus], rel_tol=0.1)
        if not (isinstance(branch, Line) and same_level):
            return 0.0
        if branch.r_matrix_ohm and len(branch.from_nodes) < 3:
            return math.hypot(branch.r_matrix_ohm[0][0], branch.x_matrix_ohm[0][0])
        return math.hypot(branch.r_ohm, branch.x_ohm)

    measured_ohm = sum(ohm(line) for line in feeder.lines if line.length_km is not None)
    in_km = measured_ohm > MEASURED_SHARE * sum(map(ohm, feeder.lines))
    parent, distance = np.arange(len(index)), np.zeros(len(index))
    for bus, (above, branch) in feeding(feeder, open_switches).items():
        length = (getattr(branch, "length_km", None) or 0.0) if in_km else ohm(branch)
        parent[index[bus]], distance[index[bus]] = index[above], distance[index[above]] + length
    return Paths(parent, distance, "km" if in_km else "Ω")


def distance_figure(
    replay: Replay,
    schedule: Sequence[Settings] = (),
    step: int | None = None,
    phase: str | None = None,
    base_v: float | None = None,
) -> go.Figure:
    """Each phase's voltage along every path from the source, at `step` or else the worst moment.

    `schedule` is the one that was replayed, and empty for the feeder as it is.
    """
    step = worst_step(replay, phase) if step is None else step
    feeder, gauges = replay.scenario.feeder, replay.gauges
    paths = paths_from_source(feeder, settings_at(replay, schedule, step).open_switches)
    scale, unit, title = voltage_scale(base_v)
    x_title = "Distance from the source " + ("(km)" if paths.unit == "km" else "(Ω along the path)")
    figure = theme.figure(x_title, title, hovermode="closest", showlegend=True)
    x, y = paths.distance[gauges.element], scale * replay.gauge_pu[:, step].astype(float)
    kv = np.array([bus.kv for bus in feeder.buses])
    secondary = (kv < SECONDARY_BELOW_KV)[gauges.element] & (kv.max() >= SECONDARY_BELOW_KV)
    before, shown = _gauges_before(replay, paths), on_phase(replay, phase)
    places = [
        theme.plain(f"{feeder.buses[bus].id} {name}".strip())
        for bus, name in zip(gauges.element.tolist(), gauges.name, strict=True)
    ]
    hover = f"Bus %{{text}}: %{{y:.{1 if base_v else 4}f}} {unit}<extra></extra>"
    for low_voltage in (True, False):
        for number, color in enumerate(theme.PHASES):
            ends = np.flatnonzero(shown & (gauges.phase == number) & (secondary == low_voltage))
            if not len(ends):
                continue
            name = "Voltage" if feeder.model == "balanced" else f"Phase {PHASE_NAMES[number]}"
            points = _strokes(before[ends].tolist(), ends.tolist())
            figure.add_scatter(
                x=[None if at is None else round(float(x[at]), 4) for at in points],
                y=[None if at is None else round(float(y[at]), 5) for at in points],
                text=["" if at is None else places[at] for at in points],
                name=name + (", secondary" if low_voltage else ""),
                mode="lines+markers" if shown.sum() <= MOST_MARKERS else "lines",
                marker={"size": 4},
                line={"color": color, "width": 0.75 if low_voltage else 1.75},
                opacity=0.45 if low_voltage else 1,
                legendgroup=name,
                showlegend=not low_voltage,
                hovertemplate=hover,
            )
    limits = [scale * limit for limit in limits_pu(feeder)]
    return figure.add_trace(series.limit_lines((0, float(x.max()) or 1), limits))


def _gauges_before(replay: Replay, paths: Paths) -> Ints:
    """For each gauge, that of the same phase at the bus that feeds it; or else itself."""
    gauges = replay.gauges
    buses, phases = gauges.element.tolist(), gauges.phase.tolist()
    by_phase = {place: at for at, place in enumerate(zip(buses, phases, strict=True))}
    by_name = {place: at for at, place in enumerate(zip(buses, gauges.name, strict=True))}
    fed_from = zip(paths.parent[gauges.element].tolist(), phases, gauges.name, strict=True)
    return np.array(
        [
            by_name.get((bus, name), by_phase.get((bus, phase), at))
            for at, (bus, phase, name) in enumerate(fed_from)
        ]
    )


def _strokes(starts: list[int], ends: list[int]) -> list[int | None]:
    """The segments as few strokes of the pen as come easily, with None where it lifts."""
    onward: dict[int, list[int]] = {}
    for start, end in zip(starts, ends, strict=True):
        onward.setdefault(start, []).append(end)
    points: list[int | None] = []
    for first in starts:
        if onward[first]:
            points.append(at := first)
            while onward.get(at):
                points.append(at := onward[at].pop())
            points.append(None)
    return points
