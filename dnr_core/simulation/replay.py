"""The AC replay: every step of the day, under a schedule of settings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.periods import first_steps
from dnr_core.model.plan import ScheduledSettings, Settings, settings_today
from dnr_core.model.results import ReplaySummary
from dnr_core.model.scenario import Scenario, nominal_scenario
from dnr_core.network.controls import IndexedSettings, to_controls
from dnr_core.network.grid import Grid, build_grid
from dnr_core.network.loading import build_loading
from dnr_core.network.tree import radial_tree
from dnr_core.simulation.stepping import Stretch, simulate

VIOLATION_TOLERANCE = 1e-6
LOADING_VALUES = 500_000  # buses times steps held at once


@dataclass(frozen=True, eq=False)
class Replay:
    """Arrays follow the feeder's order. `flow_kw` is positive from a line's `from` to its `to`."""

    scenario: Scenario
    summary: ReplaySummary
    period_of_step: Ints
    voltage_pu: Floats  # [bus, step]
    flow_kw: Floats  # [line, step]
    flow_kva: Floats  # [line, step]
    loss_kw: Floats  # [step]
    der_kvar: Floats  # [der, step], absorbed
    taps: Ints  # [regulator, step]
    out_of_limits: Bools  # [step]
    limited: Bools  # [bus]: the voltage limits apply


def replay(scenario: Scenario, schedule: Sequence[ScheduledSettings]) -> Replay:
    """Each entry holds from its clock time until the next, so any day's scenario will do."""
    starts = first_steps(scenario, [entry.start.time() for entry in schedule[1:]])
    if starts != sorted(starts):
        raise InputError("the periods are not in the order of the clock")
    return _replay(scenario, schedule, starts)


def replay_settings(scenario: Scenario, settings: Settings) -> Replay:
    return _replay(scenario, [settings], [])


def replay_baseline(scenario: Scenario) -> Replay:
    return replay_settings(scenario, settings_today(scenario.feeder))


def snapshot_flow(feeder: Feeder) -> Replay:
    """The feeder as it is at nominal load, as one step."""
    der_kw = np.array([der.snapshot_kw for der in feeder.ders]).reshape(-1, 1)
    return replay_baseline(replace(nominal_scenario(feeder), der_kw=der_kw))


def _replay(scenario: Scenario, settings: Sequence[Settings], starts: list[int]) -> Replay:
    grid = build_grid(scenario.feeder)
    schedule = [to_controls(grid, each) for each in settings]
    recorder = _Recorder(grid, scenario)
    local_taps = tuple(grid.local_taps_today.tolist())
    length = max(8, LOADING_VALUES // grid.bus_count)
    spans = pairwise([0, *starts, scenario.step_count])
    for controls, (start, stop) in zip(schedule, spans, strict=True):
        tree = radial_tree(grid, controls.topology)
        for first in range(start, stop, length):
            loading = build_loading(grid, scenario, slice(first, min(first + length, stop)))
            for stretch in simulate(tree, loading, controls, local_taps):
                recorder.record(first, stretch, controls)
                local_taps = tuple(stretch.local_taps[:, -1].tolist())
    period_of_step = np.searchsorted(starts, np.arange(scenario.step_count), side="right")
    return recorder.finish(schedule, period_of_step)


class _Recorder:
    def __init__(self, grid: Grid, scenario: Scenario) -> None:
        feeder, steps = grid.feeder, scenario.step_count
        self.grid, self.scenario = grid, scenario
        self.voltage_pu = np.empty((len(feeder.buses), steps))
        self.flow_kw = np.zeros((len(feeder.lines), steps), dtype=np.float32)
        self.flow_kva = np.zeros((len(feeder.lines), steps), dtype=np.float32)
        self.loss_kw = np.empty(steps)
        self.der_kvar = np.empty((len(feeder.ders), steps))
        self.taps = np.empty((len(feeder.regulators), steps), dtype=int)

    def record(self, first_step: int, stretch: Stretch, controls: IndexedSettings) -> None:
        grid, ac, tree = self.grid, stretch.ac, stretch.ac.tree
        steps = slice(first_step + stretch.steps.start, first_step + stretch.steps.stop)
        if not ac.solved.all():
            raise collapse_error(self.scenario, steps.start + int(ac.solved.argmin()))
        line_count = len(self.flow_kw)
        nodes = np.flatnonzero((tree.edge >= 0) & (tree.edge < line_count))
        lines = tree.edge[nodes]
        direction = np.where(grid.edge_to[lines] == tree.bus[nodes], 1, -1)[:, None]
        self.voltage_pu[:, steps] = np.abs(ac.voltage[tree.node_of_bus[: len(self.voltage_pu)]])
        self.flow_kw[lines, steps] = grid.base_kva * direction * ac.flow.real[nodes]
        self.flow_kva[lines, steps] = grid.base_kva * ac.apparent_power(nodes)
        self.loss_kw[steps] = grid.base_kva * ac.loss
        self.der_kvar[:, steps] = grid.base_kva * stretch.absorbed_q
        self.taps[grid.remote_edges - line_count, steps] = np.array(controls.taps)[:, None]
        self.taps[grid.local_edges - line_count, steps] = stretch.local_taps

    def finish(self, schedule: list[IndexedSettings], period_of_step: Ints) -> Replay:
        grid, feeder, minutes = self.grid, self.grid.feeder, self.scenario.step_minutes
        low_pu, high_pu = feeder.voltage_limits_pu
        limited = grid.limited[: len(feeder.buses)]
        outside = limited[:, None] & (
            (self.voltage_pu < low_pu - VIOLATION_TOLERANCE)
            | (self.voltage_pu > high_pu + VIOLATION_TOLERANCE)
        )
        out_of_limits = np.asarray(outside.any(axis=0))
        rating_kva = grid.base_kva * grid.rating[: len(feeder.lines), None]
        overloaded = self.flow_kva > rating_kva * (1 + VIOLATION_TOLERANCE)
        shown = limited if limited.any() else ~limited
        local_taps = np.c_[grid.local_taps_today, self.taps[grid.local_edges - len(feeder.lines)]]
        changes = list(pairwise(schedule))
        summary = ReplaySummary(
            loss_kwh=self.loss_kw @ minutes / 60,
            served_kwh=self._served_kwh(),
            violation_minutes=minutes[out_of_limits].sum(),
            v_min_pu=self.voltage_pu.min(axis=1)[shown].min(),
            v_max_pu=self.voltage_pu.max(axis=1)[shown].max(),
            buses_out_of_limits=tuple(feeder.buses[i].id for i in _any_step(outside)),
            overload_minutes=minutes[overloaded.any(axis=0)].sum(),
            overloaded_lines=tuple(feeder.lines[i].id for i in _any_step(overloaded)),
            switch_operations=sum(a.switch_operations_to(b) for a, b in changes),
            tap_changes=sum(a.tap_changes_to(b) for a, b in changes),
            curve_changes=sum(a.curve_changes_to(b) for a, b in changes),
            local_tap_changes=int(np.abs(np.diff(local_taps)).sum()),
            setup_switch_operations=len(grid.open_today ^ schedule[0].topology),
        )
        return Replay(
            scenario=self.scenario,
            summary=summary,
            period_of_step=period_of_step,
            voltage_pu=self.voltage_pu,
            flow_kw=self.flow_kw,
            flow_kva=self.flow_kva,
            loss_kw=self.loss_kw,
            der_kvar=self.der_kvar,
            taps=self.taps,
            out_of_limits=out_of_limits,
            limited=limited,
        )

    def _served_kwh(self) -> float:
        served_kwh = 0.0
        loads = zip(self.grid.feeder.loads, self.grid.load_bus, self.scenario.load_kw, strict=True)
        for load, bus, load_kw in loads:
            if not (load.constant and load.kw < 0):
                drawn_kw = load_kw * np.polyval(load.zip, self.voltage_pu[bus])
                served_kwh += drawn_kw @ self.scenario.step_minutes / 60
        return served_kwh


def collapse_error(scenario: Scenario, step: int) -> InputError:
    when = f"at {scenario.times[step].item():%H:%M}" if scenario.step_count > 1 else ""
    return InputError(
        "the AC power flow has no solution: the load is more than the feeder can carry. "
        "Check the units of the loads and impedances, or scale the load down",
        file=scenario.feeder.name,
        place=when,
    )


def _any_step(flags: Bools) -> Ints:
    return np.flatnonzero(flags.any(axis=1))
