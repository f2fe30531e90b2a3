"""A period's settings by index rather than by id: light, hashable, and quick to evaluate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnr_core.linear.grid import Grid
from dnr_core.linear.tree import Topology
from dnr_core.model.arrays import Floats


class Ramp(NamedTuple):
    """A `Curve` without its checks."""

    p1: float
    p2: float
    depth: float


class IndexedSettings(NamedTuple):
    topology: Topology
    taps: tuple[int, ...]  # [remote regulator]
    shapes: tuple[Ramp, ...]  # [der]


def absorbed(grid: Grid, shapes: Sequence[Ramp], der_share: Floats) -> Floats:
    """Per unit, [der, step]: q = q_max depth clip((p / p_max - p1) / (p2 - p1), 0, 1)."""
    p1, p2, depth = np.array(shapes).reshape(-1, 3).T[:, :, None]
    return grid.der_q_max[:, None] * depth * np.clip((der_share - p1) / (p2 - p1), 0, 1)
