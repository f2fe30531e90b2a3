"""How the limited quantities and the loss answer the inputs, around one trial.

The inputs at a step are the levers' positions, and the vars that each group's curve asks for. Each
is nudged in turn, and the flow solved again at some typical and some worst steps, with the present
volt-var curves acting. The loss also gets its curvature: vars that move by dq add dqᵀ R dq, where R
is the resistance that the inverters' and capacitors' paths to the source have in common.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dnr_core.controls.levers import SET_POINTS_PER_PU
from dnr_core.model.arrays import Floats, Ints
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Flow, Orders, solve_flow, usual_tolerance_pu
from dnr_core.powerflow.tables import FROM_EACH, KEEP_EACH, Steps
from dnr_core.search.verified.curve_parameters import CurveDials, VoltVarDials
from dnr_core.search.verified.near_limits import Watch
from dnr_core.search.verified.trials import Judge, Trial

TOLERANCE_PU = 5e-8
TAP_NUDGE, VARS_NUDGE = 0.25, 0.02  # of a step, and of the inverters' range


class Variables(NamedTuple):
    """The levers that may move, and then each group's own dials."""

    levers: list[int]
    groups: dict[int, CurveDials]


@dataclass(frozen=True, eq=False)
class Response:
    """For inputs that move by u at a step, the gauges are value + slope @ u.

    The cost changes by the sum over the steps of gradient @ u + u @ curvature @ u, as a share.
    """

    dials: Variables
    set_points: int  # how many of the last levers are set points
    origin: Floats  # [dial] their values in the trial
    signals: list[tuple[Floats, Floats]]  # each group's: what [member, step] follow, and weights
    value: Floats  # [step, gauge]
    slope: Floats  # [step, gauge, input]
    play: Floats  # [step, gauge, 2] how much lower and higher it may come out
    gradient: Floats  # [step, input]
    curvature: Floats  # [step, input, input]

    def inputs(self, values: Floats, with_slopes: bool = False) -> tuple[Floats, Floats]:
        """How far these values of the dials move the inputs; and its slopes [step, input, dial]."""
        first = levers = len(self.dials.levers)
        moved = np.empty(self.gradient.shape)
        slopes = np.zeros((*moved.shape, len(values) * with_slopes))
        moved[:, :levers] = (values - self.origin)[:levers]
        if with_slopes:
            slopes[:, :levers, :levers] = np.eye(levers)
        groups = zip(self.dials.groups.values(), self.signals, strict=True)
        for column, (own, (signal, weights)) in enumerate(groups, levers):
            dials, first = slice(first, first + len(own.nudge)), first + len(own.nudge)
            settings = np.array([self.origin[dials], values[dials]])
            if with_slopes:
                nudge = np.where(values[dials] + own.nudge > own.high, -own.nudge, own.nudge)
                settings = np.concatenate([settings, values[dials] + np.diag(nudge)])
            asked = weights @ own.vars_asked(settings, signal)
            moved[:, column] = asked[1] - asked[0]
            if with_slopes:
                slopes[:, column, dials] = (asked[2:] - asked[1]).T / nudge
        return moved, slopes


class Sensitivities:
    """Columns are the inputs, and then the local regulators' taps."""

    def __init__(self, judge: Judge, trial: Trial, dials: Variables, watch: Watch) -> None:
        self.judge, self.trial, self.dials, levers = judge, trial, dials, judge.levers
        regulators = len(levers.feeder.regulators)
        self.local = np.flatnonzero(np.isnan(trial.orders.held[:regulators]))
        self.input_count = len(dials.levers) + len(dials.groups)
        self.gauges = watch.gauges(trial)
        self.steps, self.hours = watch.steps(trial, self.gauges, self.input_count + len(self.local))
        self.state = trial.flow.state[:, self.steps].T.copy()
        self._guesses: Floats | None = None
        self._guesses = self._solve(trial.orders, self.state).guesses
        self._flow = self._solve(trial.orders, self.state)  # from the same guess as every nudge
        self.value, self._base = self._flow.kept.T, self._outputs(self._flow)
        self._nudges = [self._nudge(lever) for lever in dials.levers]
        changes = [
            self._by_state(levers.state_rows[lever], nudge) if nudge else 0 * self._base
            for lever, nudge in zip(dials.levers, self._nudges, strict=True)
        ]
        changes += [self._by_vars(levers.groups[group]) for group in dials.groups]
        changes += [self._by_state(row, TAP_NUDGE) for row in self.local.tolist()]
        self._change = np.stack([each.T for each in changes], axis=2)  # [step, output, column]
        self._change[~self._flow.solved] = 0

    def response(self, regulating: bool) -> Response:
        """Local regulators either stay where they are, or move so as to hold their voltage."""
        change, count = self._change[:, :, : self.input_count], len(self.gauges)
        if regulating and len(self.local):
            change = change + self._change[:, :, self.input_count :] @ self._tap_moves()
        slope = np.ascontiguousarray(change[:, :count])
        choice, own = self.trial.choice, self.dials.groups
        weights = self.hours / max(self.trial.score.cost_kwh, 1e-12)
        vars_moved = change[:, count + 1 + len(self.local) :]
        resistance = _shared_resistance(self.judge.circuit, choice.open_switches)
        values = [each.values(choice.curves[group]) for group, each in own.items()]  # type: ignore[arg-type]
        curvature = weights[:, None, None] * (vars_moved.mT @ (resistance @ vars_moved))
        gradient = weights[:, None] * change[:, count]
        for column, nudge in enumerate(self._nudges):  # from the chord to the tangent
            gradient[:, column] -= nudge * curvature[:, column, column]
        return Response(
            dials=self.dials,
            set_points=sum(at >= self.judge.levers.operated for at in self.dials.levers),
            origin=np.concatenate([[choice.positions[at] for at in self.dials.levers], *values]),
            signals=[self._signal(group, each) for group, each in own.items()],
            value=self.value,
            slope=slope,
            play=self._play_in_the_bands(slope),
            gradient=gradient,
            curvature=curvature,
        )

    def _play_in_the_bands(self, slope: Floats) -> Floats:
        """A regulator with a new set point may come to rest anywhere in its band."""
        levers, play = self.judge.levers, np.zeros((*slope.shape[:2], 2))
        for column, lever in enumerate(self.dials.levers):
            if lever >= levers.operated:
                at = levers.local[lever - levers.operated]
                half_band = self.judge.circuit.controls.regulators[at]["half_band"][0]
                error = self._flow.sensed_pu[at] - self.trial.orders.reference[at]
                to_edges = np.clip(half_band + error[:, None] * (1, -1), 0, 2 * half_band)
                per_pu = np.maximum(slope[:, :, column], 0) * SET_POINTS_PER_PU
                play += per_pu[:, :, None] * to_edges[:, None]
        return play

    def _signal(self, group: int, own: CurveDials) -> tuple[Floats, Floats]:
        """A group's input is the mean of what its members are asked, weighted by their size."""
        members = self.judge.levers.groups[group]
        rows = self.trial.orders.inverters[members]
        weights = rows["absorb_base"] / rows["absorb_base"].sum()
        if isinstance(own, VoltVarDials):
            return self._flow.der_voltage_pu[members], weights
        return self._flow.der_kw[members] / rows["kw"][:, None], weights

    def _by_vars(self, members: Ints) -> Floats:
        orders = self.trial.orders
        inverters = orders.inverters.copy()
        inverters["first"][members] -= VARS_NUDGE
        nudged = self._solve(replace(orders, inverters=inverters), self.state)
        return (self._base - self._outputs(nudged)) / VARS_NUDGE

    def _tap_moves(self) -> Floats:
        """[step, local regulator, input]. One at an end of its range stays there."""
        levers, count, unit = self.judge.levers, len(self.gauges) + 1, np.eye(len(self.local))
        sensed = self._change[:, count : count + len(self.local)]
        wanted = -sensed[:, :, : self.input_count]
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
        own = np.where(free[:, :, None], sensed[:, :, self.input_count :], unit)
        # The small term shares the move between regulators that work side by side.
        return np.linalg.solve(own + 1e-6 * unit, wanted * free[:, :, None])

    def _nudge(self, lever: int) -> float:
        """A bank moves a whole step, since its effect on the loss is far from linear."""
        levers = self.judge.levers
        if lever < len(levers.remote):
            return TAP_NUDGE
        if lever >= levers.operated:
            return 0.0  # a set point acts through its regulator's tap alone
        return -1.0 if self.trial.choice.positions[lever] else 1.0

    def _by_state(self, row: int, nudge: float) -> Floats:
        state = self.state.copy()
        state[:, row] += nudge
        return (self._outputs(self._solve(self.trial.orders, state)) - self._base) / nudge

    def _solve(self, orders: Orders, state: Floats) -> Flow:
        judge = self.judge
        steps = Steps(judge.steps.step[self.steps], np.arange(len(state)), state)
        flow = solve_flow(
            *(judge.circuit, orders, judge.task.demand, steps, judge.limits),
            read=self.gauges,
            keep=self.gauges,
            frozen=True,
            guesses=self._guesses,
            guess_use=KEEP_EACH if self._guesses is None else FROM_EACH,
            tolerance_pu=max(TOLERANCE_PU, usual_tolerance_pu(judge.circuit) / 30),
        )
        judge.effort += flow.effort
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
