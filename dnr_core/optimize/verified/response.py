"""How the limited quantities and the loss answer small moves of the dials, around one trial.

Each dial is nudged in turn, and the flow solved again at some typical and some worst steps. The
loss also gets its curvature: vars q that move by dq add dqᵀ R dq, where R is the resistance that the
inverters' and capacitors' paths to the source have in common.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.network.ac.circuit import Circuit
from dnr_core.network.ac.flow import Flow, Orders, solve_flow, usual_tolerance_pu
from dnr_core.network.ac.tables import FROM_EACH, KEEP_EACH, Steps
from dnr_core.optimize.levers import SET_POINTS_PER_PU
from dnr_core.optimize.verified.dials import CurveDials
from dnr_core.optimize.verified.judge import Judge, Trial
from dnr_core.optimize.verified.watch import Watch

TOLERANCE_PU = 2e-8
TAP_NUDGE = 0.25  # of a step


class Dials(NamedTuple):
    """The levers that may move, and then each group's own dials."""

    levers: list[int]
    groups: dict[int, CurveDials]


@dataclass(frozen=True, eq=False)
class Response:
    """For a change d of the dials: value + slope @ d, and cost + gradient @ d + d @ curvature @ d."""

    gauges: Ints
    steps: Ints
    value: Floats  # [step, gauge]
    slope: Floats  # [step, gauge, dial]
    gradient: Floats
    curvature: Floats


class Sensitivities:
    """Columns are the dials, and then the local regulators' taps."""

    def __init__(self, judge: Judge, trial: Trial, dials: Dials, watch: Watch) -> None:
        self.judge, self.trial, self.dials, levers = judge, trial, dials, judge.levers
        regulators = len(levers.feeder.regulators)
        self.local = np.flatnonzero(np.isnan(trial.orders.held[:regulators]))
        columns = (
            len(dials.levers) + len(self.local) + sum(len(d.low) for d in dials.groups.values())
        )
        self.gauges = watch.gauges(trial)
        self.steps, self.hours = watch.steps(trial, self.gauges, columns)
        self.state = trial.flow.state[:, self.steps].T.copy()
        self._guesses: Floats | None = None
        self._guesses = self._solve(trial.orders, self.state).guesses
        base = self._solve(trial.orders, self.state)  # from the same guess as every nudge
        self.value = base.kept.T
        self._base = self._outputs(base)

        changes = []
        for lever in dials.levers:
            operated = lever < levers.operated
            changes.append(self._by_state(levers.state_rows[lever]) if operated else 0 * self._base)
        for group, own in dials.groups.items():
            values = own.values(trial.choice.curves[group])  # type: ignore[arg-type]
            for dial, nudge in enumerate(
                np.where(values + own.nudge > own.high, -own.nudge, own.nudge)
            ):
                if own.low[dial] == own.high[dial]:
                    changes.append(0 * self._base)
                    continue
                curve = own.unchecked(values + nudge * (np.arange(len(values)) == dial))
                orders = levers.with_curves(trial.orders, {group: curve})
                changes.append(
                    (self._outputs(self._solve(orders, self.state)) - self._base) / nudge
                )
        self.dial_count = len(changes)
        changes += [self._by_state(row) for row in self.local]
        self._change = np.nan_to_num(np.array(changes)).transpose(2, 1, 0)  # [step, output, column]

    def response(self, regulating: bool) -> Response:
        """Local regulators either stay where they are, or move so as to hold their voltage."""
        change, count = self._change[:, :, : self.dial_count], len(self.gauges)
        if regulating and len(self.local):
            change = change + self._change[:, :, self.dial_count :] @ self._tap_moves()
        vars_moved = change[:, count + 1 + len(self.local) :]
        resistance = _shared_resistance(self.judge.circuit, self.trial.choice.open_switches)
        weighted = (resistance @ vars_moved) * self.hours[:, None, None]
        return Response(
            gauges=self.gauges,
            steps=self.steps,
            value=self.value,
            slope=change[:, :count],
            gradient=self.hours @ change[:, count],
            curvature=np.tensordot(vars_moved, weighted, ((0, 1), (0, 1))),
        )

    def _tap_moves(self) -> Floats:
        """[step, local regulator, dial]. One at an end of its range stays there."""
        levers, count, unit = self.judge.levers, len(self.gauges) + 1, np.eye(len(self.local))
        sensed = self._change[:, count : count + len(self.local)]
        wanted = -sensed[:, :, : self.dial_count]
        forward = self.state[:, len(levers.feeder.regulators) + self.local] == 0
        table = self.judge.circuit.controls.regulators[self.local]
        taps = self.state[:, self.local]
        free = (table["min_tap"] < taps) & (taps < table["max_tap"])
        for column, lever in enumerate(self.dials.levers):
            if lever >= levers.operated:
                row = np.searchsorted(self.local, levers.local[lever - levers.operated])
                wanted[:, row, column] += forward[:, row] / SET_POINTS_PER_PU
                # Its set point is what can bring it back from the end.
                error = self._base[count + row] - self.trial.orders.reference[self.local[row]]
                free[:, row] |= np.abs(error) < table["half_band"][row, 0]
        own = np.where(free[:, :, None], sensed[:, :, self.dial_count :], unit)
        return np.linalg.pinv(own, rcond=1e-4) @ (wanted * free[:, :, None])

    def _by_state(self, row: int) -> Floats:
        state = self.state.copy()
        state[:, row] += TAP_NUDGE
        return (self._outputs(self._solve(self.trial.orders, state)) - self._base) / TAP_NUDGE

    def _solve(self, orders: Orders, state: Floats) -> Flow:
        judge = self.judge
        steps = Steps(judge.steps.step[self.steps], np.arange(len(state)), state)
        flow = solve_flow(
            *(judge.circuit, orders, judge.brief.demand, steps, judge.limits),
            read=self.gauges,
            keep=self.gauges,
            frozen=True,
            guesses=self._guesses,
            guess_use=KEEP_EACH if self._guesses is None else FROM_EACH,
            tolerance_pu=max(TOLERANCE_PU, usual_tolerance_pu(judge.circuit) / 30),
        )
        judge.effort += 1.5 * flow.effort  # with its share of the design
        return flow

    def _outputs(self, flow: Flow) -> Floats:
        """[output, step]: the gauges, the loss, the held voltages, and the kvar of each source."""
        feeder = self.judge.levers.feeder
        per_step = np.array([bank.kvar / bank.steps for bank in feeder.capacitors]).reshape(-1, 1)
        bank_kvar = per_step * flow.state[2 * len(feeder.regulators) :]
        parts = [
            flow.kept,
            flow.loss_kw[None],
            flow.sensed_pu[self.local],
            flow.der_kvar,
            bank_kvar,
        ]
        return np.concatenate(parts)


@lru_cache(maxsize=64)
def _shared_resistance(circuit: Circuit, open_switches: frozenset[str]) -> Floats:
    """[DER or capacitor, the same] in kW for each kvar²: the real part of cᴴ Z c.

    c holds the currents that 1 pu of vars makes at each one's ports, at the no-load voltages.
    """
    feeder, factors = circuit.feeder, circuit.factors(open_switches)
    ports = circuit.ports[circuit.ports["element"] >= len(feeder.loads)]
    banks = circuit.capacitor_ports
    plus, minus = (np.r_[ports[end], banks[end]] for end in ("plus", "minus"))
    bank_offset = len(feeder.ders) - 2 * len(feeder.regulators)
    owner = np.r_[
        ports["element"].astype(int) - len(feeder.loads), banks["state"].astype(int) + bank_offset
    ]
    voltage = np.r_[factors.no_load, 0]
    current = -1j / (voltage[plus] - voltage[minus]).conj() / np.bincount(owner)[owner]
    currents = np.zeros((len(voltage), len(feeder.ders) + len(feeder.capacitors)), dtype=complex)
    np.add.at(currents, (plus, owner), current)
    np.add.at(currents, (minus, owner), -current)
    used = np.unique(np.r_[plus, minus])
    used = used[used < len(factors.no_load)]
    shared = (currents[used].conj().T @ factors.solver.solve(currents[:-1])[used]).real
    return (shared + shared.T) / 2 / circuit.nodes.conductor_kva
