"""The worst way in which some voltages and flows break their limits, in a planner's words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.network.grid import Grid
from dnr_core.network.tree import Tree

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Breach:
    kind: Literal["low", "high", "overload"]
    excess: float
    column: int
    sentence: str


def find_breaches(grid: Grid, voltage: Floats, loading_share: Floats) -> list[Breach]:
    """The worst of each kind, worst first. Arrays are [bus, column] and [line, column]."""
    buses, lines, found = grid.feeder.buses, grid.feeder.lines, []
    voltage = voltage[: len(buses)]
    for kind, limit, sign in (("low", grid.v_min, -1), ("high", grid.v_max, 1)):
        bus, column, excess = _largest(sign * (voltage - limit[: len(buses), None]))
        side = "below" if kind == "low" else "above"
        sentence = (
            f"bus {buses[bus].id} is at {voltage[bus, column]:.4f} pu, "
            f"{excess:.2g} pu {side} the limit of {limit[bus]:.4g}"
        )
        found.append(Breach(kind, excess, column, sentence))  # type: ignore[arg-type]
    if lines:
        line, column, excess = _largest(loading_share[: len(lines)] - 1)
        if excess > 0:
            sentence = (
                f"line {lines[line].id} carries {100 * excess:.3g} % more "
                f"than its rating of {lines[line].rating_kva:,.0f} kVA"
            )
            found.append(Breach("overload", excess, column, sentence))
    return sorted(
        (each for each in found if each.excess > TOLERANCE), key=lambda each: -each.excess
    )


def tree_breaches(tree: Tree, voltage: Floats, loading_share: Floats) -> list[Breach]:
    """The same from arrays [node, column] and [rated node, column]."""
    by_line = np.zeros((tree.grid.edge_count, voltage.shape[1]))
    by_line[tree.edge[tree.rated_nodes]] = loading_share
    return find_breaches(tree.grid, voltage[tree.node_of_bus], by_line)


def _largest(values: Floats) -> tuple[int, int, float]:
    row, column = np.unravel_index(values.argmax(), values.shape)
    return int(row), int(column), float(values[row, column])
