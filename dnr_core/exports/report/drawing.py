"""The feeder as a one-line drawing, with the switches that the plan moves picked out."""

from dataclasses import dataclass

import numpy as np

from dnr_core.model.branches import Line, Regulator
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan
from dnr_core.model.positions import MOST_BUSES_STRETCHED, bus_positions
from dnr_core.verdict.findings import all_evidence

WIDTH, TALLEST, MARGIN = 900, 480, 30
NAMED_UP_TO_BUSES = 60
NAMED_UP_TO_SWITCHES = 30

Point = tuple[float, float]


@dataclass(frozen=True)
class OneLineDrawing:
    """`paths` and `marks` are keyed by their class in the style sheet."""

    width: float
    height: float
    paths: dict[str, str]
    marks: dict[str, list[Point]]
    labels: list[tuple[str, str, Point]]
    mark_size: float


def draw_feeder(plan: Plan) -> OneLineDrawing:
    feeder, summary = plan.feeder, all_evidence(plan)[0].replay
    at, height = _fitted(feeder)
    open_sets = [set(period.open_switches) for period in plan.periods]
    today = {line.id for line in feeder.switches if line.switch == "open"}
    moved_ids = today.union(*open_sets) - today.intersection(*open_sets)

    def style(line: Line) -> str:
        if line.id in feeder.out_of_service:
            return "out"
        return "moved" if line.id in moved_ids else "tie" if line.id in today else "line"

    def middle(branch: Line | Regulator) -> Point:
        (x1, y1), (x2, y2) = at[branch.from_bus], at[branch.to_bus]
        return round((x1 + x2) / 2, 1), round((y1 + y2) / 2, 1)

    styled = [(style(each) if isinstance(each, Line) else "line", each) for each in feeder.branches]
    segments: dict[str, list[str]] = {"line": [], "tie": [], "moved": [], "out": []}
    for name, branch in styled:
        segments[name].append(
            "M{:g},{:g} {:g},{:g}".format(*at[branch.from_bus], *at[branch.to_bus])
        )
    moved = [line for line in feeder.lines if line.id in moved_ids]
    small = len(feeder.buses) <= NAMED_UP_TO_BUSES
    labels = [("bus", bus, point) for bus, point in at.items() if small]
    if len(moved) <= NAMED_UP_TO_SWITCHES:
        labels += [("switch", line.id, middle(line)) for line in moved]
    marks = {
        "bus": list(at.values()) if small else [],
        "der": [at[der.bus] for der in feeder.ders],
        "regulator": [middle(regulator) for regulator in feeder.regulators],
        "source": [at[source.bus] for source in feeder.sources],
        "capacitor": [at[bank.bus] for bank in feeder.capacitors],
        "dark": [at[bus] for bus in summary.unserved_buses],
        "switch": [middle(line) for line in moved],
        "violation": [at[bus] for bus in summary.buses_out_of_limits if bus in at],
    }
    paths = {name: "".join(parts) for name, parts in segments.items() if parts}
    return OneLineDrawing(WIDTH, height, paths, marks, labels, mark_size=1 if small else 0.6)


def _fitted(feeder: Feeder) -> tuple[dict[str, Point], float]:
    """Each bus's place, and the height. A diagram may be stretched to fit; a map may not."""
    points = bus_positions(feeder)
    points = points - points.min(axis=0)
    extent = points.max(axis=0)
    room = np.array([WIDTH, TALLEST]) - 2 * MARGIN
    fit = room / np.maximum(extent, 1e-9 * (extent.max() or 1))
    stretch = 2 if len(points) <= MOST_BUSES_STRETCHED else 1
    scale = np.minimum(fit, stretch * fit.min())
    offset = (WIDTH - extent[0] * scale[0]) / 2, MARGIN
    placed = np.round(points * scale + offset, 1).tolist()
    height = round(extent[1] * scale[1]) + 2 * MARGIN
    return {bus.id: (x, y) for bus, (x, y) in zip(feeder.buses, placed, strict=True)}, height
