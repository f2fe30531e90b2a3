"""What the map shows at one moment, in one character for each bus and each branch."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dnr_core.figures.readings import on_phase
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings, settings_today
from dnr_core.replay.day import Replay

# Blue for low and orange for high. The first and last are for buses outside the limits.
VOLTAGE_COLORS = (
    *("#08306b", "#2b7bba", "#6aaed6", "#b3d3e8", "#e4e6e8"),
    *("#fdd9a8", "#fdae61", "#ec7f1d", "#8c2d04"),
)
FLOW_LEVELS = 8
UNKNOWN, ABSENT, DARK = "-", "x", "d"  # no solution; not on the chosen phase; no supply


@dataclass(frozen=True)
class Moment:
    """One step of a replay, or with `step` None the worst of its day at each place.

    `schedule` is the one that was replayed; for the feeder as it is, today's settings alone.
    """

    replay: Replay
    schedule: tuple[Settings, ...]
    step: int | None

    @property
    def feeder(self) -> Feeder:
        return self.replay.scenario.feeder

    @property
    def period(self) -> int:
        return int(self.replay.period_of_step[self.step or 0])

    @cached_property
    def switch_states(self) -> dict[str, set[str]]:
        """Which are open, which are not as today, and which have just gone back to that."""
        today = set(settings_today(self.feeder).open_switches)
        opened = [set(each.open_switches) for each in self.schedule]
        if self.step is None:
            moved = set().union(*(each ^ today for each in opened))
            return {"open": set.intersection(*opened), "moved": moved, "returned": set()}
        now, before = opened[self.period], [today, *opened][self.period]
        return {"open": now, "moved": now ^ today, "returned": (now ^ before) - (now ^ today)}

    def highest(self, values: np.ndarray) -> np.ndarray:
        """From [place, step] to [place]."""
        return values.max(axis=1, initial=0) if self.step is None else values[:, self.step]

    @cached_property
    def positions(self) -> Floats:
        """[gauge]: 0 where a low voltage starts to count, 1 where a high one does, NaN if dark.

        Over a day it is the reading that is furthest from the middle.
        """
        replay, tolerance_pu = self.replay, self.replay.summary.tolerance_pu
        low_pu, high_pu = (
            replay.limits_pu[replay.gauges.element] + (-tolerance_pu, tolerance_pu)
        ).T
        highest_pu = self.highest(replay.gauge_pu).astype(float)
        lowest_pu = replay.gauge_pu.min(axis=1) if self.step is None else highest_pu
        worst_pu = np.where(highest_pu + lowest_pu > low_pu + high_pu, highest_pu, lowest_pu)
        return (worst_pu - low_pu) / (high_pu - low_pu)

    def any_of(self, flags: Bools) -> bool:
        """Whether a flag of each step is set now, or at any time of the day."""
        return bool(flags.any() if self.step is None else flags[self.step])


def frame(moment: Moment, phase: str | None, full_flow_kva: float) -> dict[str, Any]:
    """States are lists of branches, and `unbalanced` of buses, by their index."""
    replay, feeder = moment.replay, moment.feeder
    gauges, leads = on_phase(replay, phase), on_phase(replay, phase, replay.leads)

    position = np.full(len(feeder.buses), np.nan)
    worst_last = np.argsort(np.abs(moment.positions - 0.5))  # NaN, for no supply, sorts last
    worst_last = worst_last[gauges[worst_last]]
    position[replay.gauges.element[worst_last]] = moment.positions[worst_last]
    absent = np.bincount(replay.gauges.element[gauges], minlength=len(position)) == 0
    dark = np.isnan(position) & ~absent
    voltage = voltage_levels(position)
    voltage = np.where(replay.limited, voltage, voltage.clip(1, len(VOLTAGE_COLORS) - 2))
    voltage[dark] = ord(DARK) - ord("0")

    branch, count = replay.leads.element[leads], len(feeder.branches)
    flow_kva = np.bincount(branch, moment.highest(replay.lead_kva)[leads], count)
    flow = np.minimum(FLOW_LEVELS * np.sqrt(flow_kva / (full_flow_kva or 1)), FLOW_LEVELS - 1)
    flows = _digits(flow.astype(int), np.bincount(branch, minlength=count) == 0)
    overloaded = moment.highest(replay.lead_loading)[leads] > 1 + replay.summary.tolerance_pu
    steps_on = moment.highest(replay.capacitor_steps)
    found = replay.violations() if moment.any_of(replay.unbalanced) else ()
    unbalanced = {each.place for each in found if each.kind == "unbalance"}
    return {
        "voltage": _digits(voltage, absent),
        "flow": darkened(flows, feeder, {feeder.buses[at].id for at in np.flatnonzero(dark)}),
        **{state: branch_numbers(feeder, names) for state, names in moment.switch_states.items()},
        "out": branch_numbers(feeder, feeder.out_of_service),
        "overloaded": np.unique(branch[overloaded]).tolist(),
        "unbalanced": [at for at, bus in enumerate(feeder.buses) if bus.id in unbalanced],
        "off": [each.id for each, on in zip(feeder.capacitors, steps_on, strict=True) if not on],
    }


def blank_frame(feeder: Feeder) -> dict[str, Any]:
    """For a feeder whose power flow has no solution."""
    return {
        "voltage": UNKNOWN * len(feeder.buses),
        "flow": "1" * len(feeder.branches),
        "open": branch_numbers(feeder, set(settings_today(feeder).open_switches)),
    }


def voltage_levels(positions: Floats) -> Ints:
    """Indexes into `VOLTAGE_COLORS`."""
    return np.searchsorted(np.linspace(0, 1, len(VOLTAGE_COLORS) - 1), positions)


def branch_numbers(feeder: Feeder, names: Collection[str]) -> list[int]:
    return [at for at, each in enumerate(feeder.branches) if each.id in names] if names else []


def darkened(flow: str, feeder: Feeder, dark: set[str]) -> str:
    """The flows of a frame, with the branches between buses that have no supply marked."""
    if not dark:
        return flow
    pairs = zip(flow, feeder.branches, strict=True)
    return "".join(DARK if dark.issuperset(branch.buses) else level for level, branch in pairs)


def _digits(levels: Ints, absent: Bools) -> str:
    return np.where(absent, ord(ABSENT), levels + ord("0")).astype(np.uint8).tobytes().decode()
