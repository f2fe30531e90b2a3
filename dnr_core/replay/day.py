"""The AC replay of one day, with every voltage and flow at every step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import TypeAdapter

from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan, ScheduledSettings, Settings
from dnr_core.model.results import DayResult, ReplaySummary, Violation
from dnr_core.model.scenario import Scenario, nominal_scenario
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.gauges import Places
from dnr_core.replay.playing import Schedule, play_day
from dnr_core.replay.tally import Stretch

SINGLE_PRECISION_FROM = 200_000  # values; it is good to 1e-7 pu, and the verdict is made before it
_VIOLATIONS = TypeAdapter(list[Violation])


@dataclass(frozen=True, eq=False)
class Replay:
    """Arrays follow the feeder's order. Flows are at a branch's `from` end, positive into it."""

    scenario: Scenario
    summary: ReplaySummary
    violations_json: str
    period_of_step: Ints
    loss_kw: Floats  # [step]
    source_kw: Floats
    unserved_kw: Floats
    curtailed_kw: Floats
    out_of_limits: Bools  # [step] in voltage
    overloaded: Bools
    unbalanced: Bools
    service_overloaded: Bools
    dark: Bools  # [bus, period] with no supply on some phase
    limited: Bools  # [bus] the voltage limits apply
    gauges: Places  # each phase of each bus
    gauge_pu: Floats  # [gauge, step]; NaN where there is no supply
    leads: Places  # each phase of each of `feeder.branches`
    lead_kw: Floats  # [lead, step]
    lead_kva: Floats
    lead_loading: Floats  # a share of its rating; 0 if it has none
    der_kvar: Floats  # [der, step] absorbed
    der_voltage_pu: Floats
    taps: Ints  # [regulator, step]
    capacitor_steps: Ints  # [capacitor, step]

    def violations(self) -> list[Violation]:
        """All of them, worst first."""
        return _VIOLATIONS.validate_json(self.violations_json)

    def bus_voltage_pu(self, phase: int | None = None) -> Floats:
        """[bus, step] on one phase, NaN where there is none; or on the phase nearest a limit."""
        lowest, highest = (
            self.gauges.combined(self.gauge_pu, each, len(self.limited), phase)
            for each in (np.fmin, np.fmax)
        )
        return np.where(lowest + highest > self.limits_pu.sum(axis=1)[:, None], highest, lowest)

    @cached_property
    def limits_pu(self) -> Floats:
        """[bus, 2] the lowest and the highest voltage allowed, where `limited`."""
        feeder = self.scenario.feeder
        return np.array([feeder.limits_at(bus) for bus in feeder.buses])

    @cached_property
    def voltage_pu(self) -> Floats:
        return self.gauge_pu if len(self.gauge_pu) == len(self.limited) else self.bus_voltage_pu()

    @cached_property
    def flow_kw(self) -> Floats:
        """[branch, step] of all phases."""
        return self.leads.combined(self.lead_kw, np.add, self._branch_count)

    @cached_property
    def flow_kva(self) -> Floats:
        return self.leads.combined(self.lead_kva, np.add, self._branch_count)

    @property
    def _branch_count(self) -> int:
        return len(self.scenario.feeder.branches)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """For `numpy.savez`, with nothing that needs pickling."""
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        for name, places in (("gauges", self.gauges), ("leads", self.leads)):
            arrays |= {name: places.element, f"{name}_name": np.array(places.name, dtype=str)}
        texts = {"summary": self.summary.model_dump_json(), "violations": self.violations_json}
        return arrays | {name: np.array(text.encode()) for name, text in texts.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], scenario: Scenario) -> Self:
        gauges, leads = (
            Places(arrays[name], tuple(arrays[f"{name}_name"].tolist()))
            for name in ("gauges", "leads")
        )
        return cls(
            scenario=scenario,
            summary=ReplaySummary.model_validate_json(arrays["summary"].item()),
            violations_json=arrays["violations"].item().decode(),
            gauges=gauges,
            leads=leads,
            **{name: arrays[name] for name in _ARRAYS},
        )


_ARRAYS = [each.name for each in fields(Replay)[3:] if each.name not in ("gauges", "leads")]


def replay(
    scenario: Scenario, schedule: Sequence[ScheduledSettings], start_state: Sequence[int] = ()
) -> Replay:
    """Each entry holds from its clock time until the next, so any day's scenario will do.

    `start_state` is that of a `DayFigures`, for one day of many; else controls start as today.
    """
    return _replay(Schedule.of(scenario.feeder, schedule), scenario, start_state)


def replay_settings(scenario: Scenario, settings: Settings) -> Replay:
    return _replay(Schedule.all_day(scenario.feeder, settings), scenario, ())


def replay_baseline(scenario: Scenario, start_state: Sequence[int] = ()) -> Replay:
    return _replay(Schedule.all_day(scenario.feeder), scenario, start_state)


def calendar_entry(plan: Plan, scenario: Scenario) -> DayResult | None:
    day = scenario.times[0].item().date()
    calendar = (*plan.days, *(plan.unseen.days if plan.unseen else ()))
    return next((each for each in calendar if each.day == day), None)


def replay_plan_day(plan: Plan, scenario: Scenario, baseline: bool = False) -> Replay:
    """The plan, or the feeder as it is, with local controls where the day before left them."""
    entry, feeder = calendar_entry(plan, scenario), scenario.feeder
    schedule = Schedule.all_day(feeder) if baseline else Schedule.of(feeder, plan.periods)
    state = (entry.baseline if baseline else entry.replay).start_state if entry else ()
    return _replay(replace(schedule, tolerance_pu=plan.tolerance_pu), scenario, state)


def snapshot_flow(feeder: Feeder) -> Replay:
    """The feeder as it is at nominal load, as one step."""
    return replay_baseline(_snapshot(feeder))


def node_voltages_pu(feeder: Feeder) -> dict[str, complex]:
    """In that snapshot, each node's voltage to ground, by names such as "632.1"."""
    schedule = Schedule.all_day(feeder)
    circuit = schedule.circuit
    (stretch,) = play_day(schedule, _snapshot(feeder), circuit.gauges.all_limits())
    voltages, dark = stretch.flow.last_voltages(circuit), circuit.factors(feeder.open_today).dark
    if dark:
        voltages[dark.nodes[:-1]] = 0
    names = (f"{bus}.{node}" for bus, node in circuit.nodes.names)
    return dict(zip(names, voltages.tolist(), strict=True))


def _snapshot(feeder: Feeder) -> Scenario:
    der_kw = np.array([der.snapshot_kw for der in feeder.ders]).reshape(-1, 1)
    return replace(nominal_scenario(feeder), der_kw=der_kw)


def _replay(schedule: Schedule, scenario: Scenario, start_state: Sequence[int]) -> Replay:
    circuit, parts = schedule.circuit, dict[str, np.ndarray]()
    gauges, fits = circuit.gauges, len(start_state) == len(circuit.state_today)
    state = np.array(start_state, dtype=float) if fits else None
    tally = schedule.tally()
    for stretch in play_day(schedule, scenario, tally.limits, state, np.arange(gauges.count)):
        tally.add(stretch)
        for name, values in _series(stretch, circuit, tally.tolerance).items():
            if name not in parts:
                shape = (*values.shape[:-1], scenario.step_count)
                large = values.dtype == float and np.prod(shape) > SINGLE_PRECISION_FROM
                parts[name] = np.empty(shape, np.float32 if large else values.dtype)
            parts[name][..., stretch.steps] = values
    return Replay(
        scenario=scenario,
        summary=tally.summary(schedule.moves()),
        violations_json=_VIOLATIONS.dump_json(tally.violations()).decode(),
        dark=np.column_stack(
            [_dark_buses(circuit, each.open_switches) for each in schedule.orders]
        ),
        limited=gauges.limited_buses,
        gauges=gauges.voltages,
        leads=gauges.leads,
        **parts,
    )


def _dark_buses(circuit: Circuit, open_switches: frozenset[str]) -> Bools:
    dark = (
        circuit.connectivity.dark_buses(open_switches)
        if circuit.factors(open_switches).dark
        else ()
    )
    return np.array([bus.id in dark for bus in circuit.feeder.buses])


def _series(stretch: Stretch, circuit: Circuit, tolerance: float) -> dict[str, np.ndarray]:
    flow, gauges, regulators = stretch.flow, circuit.gauges, len(stretch.orders.reference)
    kw, kvar = np.split(circuit.nodes.conductor_kva * flow.kept[gauges.reported :], 2)
    rated = np.flatnonzero(np.isin(gauges.kind, (tables.OVERLOAD, tables.SERVICE_OVERLOAD)))
    loading = np.zeros(kw.shape)
    while len(rated):  # a lead can have several ratings
        leads, first = np.unique(gauges.place[rated], return_index=True)
        loading[leads] = np.maximum(loading[leads], flow.kept[rated[first]])
        rated = np.delete(rated, first)
    out = flow.excess > tolerance
    return {
        "period_of_step": np.full(len(flow.loss_kw), stretch.period),
        "loss_kw": flow.loss_kw,
        "source_kw": flow.source_kw,
        "unserved_kw": flow.unserved_kw,
        "curtailed_kw": flow.curtailed_kw,
        "out_of_limits": out[tables.LOW] | out[tables.HIGH],
        "overloaded": out[tables.OVERLOAD],
        "unbalanced": out[tables.UNBALANCE],
        "service_overloaded": flow.service_excess > tolerance,
        "gauge_pu": flow.kept[: len(gauges.voltages.element)],
        "lead_kw": kw,
        "lead_kva": np.sqrt(kw * kw + kvar * kvar),
        "lead_loading": loading,
        "der_kvar": 0.0 - flow.der_kvar,
        "der_voltage_pu": flow.der_voltage_pu,
        "taps": flow.state[:regulators].astype(int),
        "capacitor_steps": flow.state[2 * regulators :].astype(int),
    }
