"""What the map shows: its scene, one moment of it, and that moment as a frame for the browser.

The scene is the plan on show, or else the working feeder at nominal load. A frame has one character
for each bus and each branch.
"""

import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.figures.readings import on_phase
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings, settings_today
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.replay.day import Replay, snapshot_flow
from dnr_core.runs import Result, Workspace
from dnr_core.runs.recent import Recent
from layouts import actions
from layouts.actions import Data

# Blue for low and orange for high. The first and last are for buses outside the limits.
VOLTAGE_COLORS = (
    *("#08306b", "#2b7bba", "#6aaed6", "#b3d3e8", "#e4e6e8"),
    *("#fdd9a8", "#fdae61", "#ec7f1d", "#8c2d04"),
)
FLOW_LEVELS = 8
UNKNOWN, ABSENT, DARK = "-", "x", "d"  # no solution; not on the chosen phase; no supply
SCENE = "graph-scene"  # {"feeder": its id, "run": the run on show if it is that feeder's}
SIDE = "graph-side"  # "plan" or "baseline"
STEP = "graph-step"  # None for the worst of the day
SIDES = {"plan": "Plan", "baseline": "As it is"}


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
    def gauge_pu(self) -> Floats:
        """[gauge]. Over a day, the reading that is furthest from the middle of the limits."""
        highest_pu = self.highest(self.replay.gauge_pu).astype(float)
        if self.step is not None:
            return highest_pu
        lowest_pu, middle_pu = self.replay.gauge_pu.min(axis=1), self.middle_pu
        return np.where(highest_pu - middle_pu > middle_pu - lowest_pu, highest_pu, lowest_pu)

    @property
    def middle_pu(self) -> float:
        return sum(self.feeder.voltage_limits_pu) / 2


def frame(moment: Moment, phase: str | None, full_flow_kva: float) -> dict[str, Any]:
    """States are lists of branches, by their index."""
    replay, feeder = moment.replay, moment.feeder
    gauges, leads = on_phase(replay, phase), on_phase(replay, phase, replay.leads)

    bus_pu = np.full(len(feeder.buses), np.nan)
    worst_last = np.argsort(np.abs(moment.gauge_pu - moment.middle_pu))
    worst_last = worst_last[gauges[worst_last]]
    bus_pu[replay.gauges.element[worst_last]] = moment.gauge_pu[worst_last]
    voltage = voltage_levels(bus_pu, feeder.voltage_limits_pu)
    voltage = np.where(replay.limited, voltage, voltage.clip(1, len(VOLTAGE_COLORS) - 2))

    branch, count = replay.leads.element[leads], len(feeder.branches)
    flow_kva = np.bincount(branch, moment.highest(replay.lead_kva)[leads], count)
    flow = np.minimum(FLOW_LEVELS * np.sqrt(flow_kva / (full_flow_kva or 1)), FLOW_LEVELS - 1)
    overloaded = moment.highest(replay.lead_loading)[leads] > 1 + LIMIT_TOLERANCE
    steps_on = moment.highest(replay.capacitor_steps)
    return {
        "voltage": _digits(voltage, np.isnan(bus_pu)),
        "flow": _digits(flow.astype(int), np.bincount(branch, minlength=count) == 0),
        **{state: branch_numbers(feeder, names) for state, names in moment.switch_states.items()},
        "overloaded": np.unique(branch[overloaded]).tolist(),
        "off": [each.id for each, on in zip(feeder.capacitors, steps_on, strict=True) if not on],
    }


def blank_frame(feeder: Feeder) -> dict[str, Any]:
    """For a feeder whose power flow has no solution."""
    return {
        "voltage": UNKNOWN * len(feeder.buses),
        "flow": "1" * len(feeder.branches),
        "open": branch_numbers(feeder, set(settings_today(feeder).open_switches)),
    }


def voltage_levels(voltage_pu: Floats, limits_pu: tuple[float, float]) -> Ints:
    """Indexes into `VOLTAGE_COLORS`."""
    low, high = limits_pu[0] - LIMIT_TOLERANCE, limits_pu[1] + LIMIT_TOLERANCE
    return np.searchsorted(np.linspace(low, high, len(VOLTAGE_COLORS) - 1), voltage_pu)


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


@dataclass(frozen=True)
class Scene:
    feeder: Feeder
    result: Result | None

    @property
    def has_day(self) -> bool:
        return self.result is not None and self.result.replay.scenario.step_count > 1

    def replay(self, side: str = "plan") -> Replay | None:
        """None where the power flow has no solution."""
        if not self.result:
            return self._at_nominal_load
        return self.result.replay if side == "plan" else self.result.baseline

    def moment(self, step: int | None = 0, side: str = "plan") -> Moment | None:
        if not (replay := self.replay(side)):
            return None
        planned = self.result.plan.periods if self.result and side == "plan" else None
        if step is not None or not self.has_day:
            step = min(step or 0, replay.scenario.step_count - 1)
        return Moment(replay, planned or (settings_today(self.feeder),), step)

    @cached_property
    def full_flow_kva(self) -> float:
        """The flow of the widest branch, the same all day and for the baseline."""
        replays = (replay for side in SIDES if (replay := self.replay(side)))
        peaks = (np.bincount(each.leads.element, each.lead_kva.max(axis=1)) for each in replays)
        return max((float(each.max(initial=0)) for each in peaks), default=0)

    @cached_property
    def _at_nominal_load(self) -> Replay | None:
        try:
            return snapshot_flow(self.feeder)
        except InputError:
            return None


class Scenes:
    """The last few, so that the callbacks of one click share one power flow."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._recent: Recent[Scene] = Recent(3)

    def key(self, feeder_id: str, run: Data) -> dict[str, Any]:
        """The run is dropped if its feeder has since been edited or replaced."""
        if run:
            planned_id = self._workspace.runs.inputs_of(run["id"], run["cell"]).feeder_id
            feeder = self._workspace.inputs.feeder
            if planned_id != feeder_id and feeder(planned_id) != feeder(feeder_id):
                run = None
        return {"feeder": feeder_id, "run": run}

    def feeder(self, key: dict[str, Any]) -> Feeder:
        """The scene's, with no wait for a replay."""
        if run := key["run"]:
            return self._workspace.runs.plan(run["id"], run["cell"]).feeder
        return self._workspace.inputs.feeder(key["feeder"])

    def __getitem__(self, key: dict[str, Any]) -> Scene:
        return self._recent.get(json.dumps(key, sort_keys=True), lambda: self._load(key))

    def _load(self, key: dict[str, Any]) -> Scene:
        if result := actions.shown_result(self._workspace, key["run"]):
            return Scene(result.plan.feeder, result)
        scene = Scene(self._workspace.inputs.feeder(key["feeder"]), None)
        scene.replay()  # solved while the other callbacks wait, and so only once
        return scene
