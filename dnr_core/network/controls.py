"""A period's settings by index rather than by id: light, hashable, and quick to evaluate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.connectivity import check_radial
from dnr_core.model.curve import Curve
from dnr_core.model.plan import Settings, settings_today
from dnr_core.network.grid import Grid
from dnr_core.network.tree import Topology


class Ramp(NamedTuple):
    """A `Curve` without its checks."""

    p1: float
    p2: float
    depth: float


class IndexedSettings(NamedTuple):
    topology: Topology
    taps: tuple[int, ...]  # [remote regulator]
    shapes: tuple[Ramp, ...]  # [der]

    def switch_operations_to(self, other: "IndexedSettings") -> int:
        return len(self.topology ^ other.topology)

    def tap_changes_to(self, other: "IndexedSettings") -> int:
        return sum(abs(old - new) for old, new in zip(self.taps, other.taps, strict=True))

    def curve_changes_to(self, other: "IndexedSettings") -> int:
        """Two curves of no depth are the same curve, whatever their breakpoints."""
        pairs = zip(self.shapes, other.shapes, strict=True)
        return sum(old != new and (old.depth > 0 or new.depth > 0) for old, new in pairs)


def absorbed(grid: Grid, shapes: Sequence[Ramp], der_share: Floats) -> Floats:
    """Reactive power absorbed, [der, step]: the paper's (8), scaled by each curve's depth."""
    p1, p2, depth = np.array(shapes).reshape(-1, 3).T[:, :, None]
    return grid.der_q_max[:, None] * depth * np.clip((der_share - p1) / (p2 - p1), 0, 1)


def to_settings(grid: Grid, controls: IndexedSettings) -> Settings:
    feeder = grid.feeder
    remote_ids = [each.id for each in feeder.regulators if each.control == "remote"]
    return Settings(
        open_switches=tuple(sorted(feeder.lines[edge].id for edge in controls.topology)),
        taps=dict(zip(remote_ids, controls.taps, strict=True)),
        curves={
            der.id: Curve(p1=shape.p1, p2=shape.p2, depth=shape.depth)
            for der, shape in zip(feeder.ders, controls.shapes, strict=True)
        },
    )


def to_controls(grid: Grid, settings: Settings) -> IndexedSettings:
    """Check settings against the feeder. Taps and curves that are left out stay as today."""
    feeder, today = grid.feeder, settings_today(grid.feeder)
    switch_edges = {line.id: edge for edge, line in enumerate(feeder.lines) if line.switch}
    for kind, given, known in (
        ("switch", settings.open_switches, switch_edges),
        ("remote regulator", settings.taps, today.taps),
        ("DER", settings.curves, today.curves),
    ):
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"the feeder has no {kind} named {unknown[0]!r}")
    check_radial(feeder, set(settings.open_switches))
    curves = today.curves | settings.curves
    return IndexedSettings(
        topology=frozenset(switch_edges[name] for name in settings.open_switches),
        taps=tuple((today.taps | settings.taps).values()),
        shapes=tuple(Ramp(curve.p1, curve.p2, curve.depth) for curve in curves.values()),
    )
