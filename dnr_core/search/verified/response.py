"""How the limited quantities and the cost answer the inputs, around one trial.

The inputs at a step are the levers' positions, and the vars that each group's curve asks for. Each
is nudged in turn, and the flow solved again at some typical and some worst steps, with the present
volt-var curves acting. The cost also gets the loss's curvature: vars that move by dq add dqᵀ R dq,
where R is the resistance that the inverters' and capacitors' paths to the source have in common.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dnr_core.controls.kinds import CAPACITOR, SET_POINT
from dnr_core.controls.levers import SET_POINTS_PER_PU
from dnr_core.model.arrays import Floats, Ints
from dnr_core.powerflow import tables
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Flow, Orders, solve_flow, usual_tolerance_pu
from dnr_core.powerflow.tables import FROM_EACH, KEEP_EACH, Steps
from dnr_core.search.trials import ON_THE_LIMIT, Evaluator, Trial
from dnr_core.search.verified.curve_parameters import CurveParameters, VoltVarParameters

MOST_GAUGES = 400
NEAR_RATING = 0.25  # a flow further below its rating than this share is not watched
RESPONSE_EFFORT = 400_000  # nodes times steps times columns
FEWEST_STEPS, MOST_STEPS = 24, 240
TYPICAL_SHARE = 0.4
TOLERANCE_PU = 5e-8
TAP_NUDGE, VARS_NUDGE = 0.25, 0.02  # of a step, and of the inverters' range


class NearLimits:
    """Chooses the few gauges and steps at which a response is worked out.

    Whatever a trial shows to be worst is watched from then on, so nothing can fail twice unseen.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self._failed_steps: dict[int, None] = {}
        self._failed_gauges: dict[int, None] = {}
        self._by_loading: dict[int, tuple[Ints, Floats]] = {}

    def remember(self, trial: Trial) -> None:
        excess = self.evaluator.gauge_excess(trial).max(axis=1)
        for failed, values, most in (
            (self._failed_steps, trial.step_excess, 6),
            (self._failed_gauges, excess, 20),
        ):
            for worst in np.argsort(-values)[:most][::-1].tolist():
                if values[worst] > ON_THE_LIMIT:
                    failed.pop(worst, None)
                    failed[worst] = None

    def gauges(self, trial: Trial) -> Ints:
        """All that could bind; on a large feeder, the nearest of each zone and phase."""
        evaluator, excess = self.evaluator, self.evaluator.gauge_excess(trial)
        near = evaluator.read[excess[evaluator.read].max(axis=1) > -NEAR_RATING]
        if len(near) <= MOST_GAUGES:
            return near
        chosen = [np.array(list(self._failed_gauges)[-MOST_GAUGES // 4 :], dtype=int)]
        families = self._families[near]
        each = max(2, MOST_GAUGES // (2 * len(np.unique(families))))
        for side in range(2):
            order = np.lexsort((-excess[near, side], families))
            place = np.arange(len(order)) - np.searchsorted(families[order], families[order])
            # The very nearest are mostly neighbours, so the picks thin out down the list.
            picks = np.geomspace(1, max(each, min(20 * each, place.max())), each).round() - 1
            chosen.append(near[order[np.isin(place, np.maximum(picks, np.arange(each)))]])
        return np.unique(np.concatenate(chosen))

    def steps(self, trial: Trial, gauges: Ints, columns: int) -> tuple[Ints, Floats]:
        """Places among the evaluator's steps, and the hours that each stands for in the loss."""
        evaluator = self.evaluator
        count = RESPONSE_EFFORT // (evaluator.circuit.nodes.count * (columns + 1))
        count = min(max(count // tables.LANES * tables.LANES, FEWEST_STEPS), MOST_STEPS)
        if len(evaluator.hours) <= count:
            return np.arange(len(evaluator.hours)), evaluator.hours
        typical, hours = self._typical(round(TYPICAL_SHARE * count))
        excess = evaluator.gauge_excess(trial)[gauges].ravel()
        at_extremes = trial.flow.extreme_at[gauges].ravel()[np.argsort(-excess)]
        lists = [
            list(dict.fromkeys(at_extremes[: np.isfinite(excess).sum()].tolist())),
            list(reversed(self._failed_steps)),
            np.argsort(-trial.step_excess)[:count].tolist(),
            np.argsort(-trial.flow.excess[tables.HIGH])[:count].tolist(),
        ]
        in_turn = (each[rank] for rank in range(count) for each in lists if rank < len(each))
        steps = list(dict.fromkeys([*typical.tolist(), *in_turn]))[:count]
        return np.array(steps), np.r_[hours, np.zeros(len(steps) - len(hours))]

    def _typical(self, count: int) -> tuple[Ints, Floats]:
        """Evenly through the steps, once they are sorted into bands of sun and then by load."""
        if count not in self._by_loading:
            evaluator, (load, sun) = self.evaluator, self._load_and_sun
            band = np.searchsorted(np.sort(sun), sun) * round(count**0.5) // len(sun)
            order = np.lexsort((load, band))
            elapsed = np.cumsum(evaluator.hours[order])
            picks = np.searchsorted(elapsed, (np.arange(count) + 0.5) * elapsed[-1] / count)
            steps, repeats = np.unique(order[picks], return_counts=True)
            self._by_loading[count] = steps, repeats * elapsed[-1] / count
        return self._by_loading[count]

    @cached_property
    def _load_and_sun(self) -> tuple[Floats, Floats]:
        demand, steps = self.evaluator.task.demand, self.evaluator.steps.step
        return demand.load_kw.sum(axis=0)[steps], demand.der_kw.sum(axis=0)[steps]

    @cached_property
    def _families(self) -> Ints:
        """[gauge] the same number for those that the same regulator unit moves."""
        gauges, levers = self.evaluator.circuit.gauges, self.evaluator.levers
        zones = [levers.zone_of_bus[bus.id] for bus in levers.feeder.buses]
        zone = np.unique(zones, return_inverse=True)[1][gauges.voltages.element]
        families = -gauges.kind.copy()
        families[: len(zone)] = 3 * zone + gauges.voltages.phase
        return families


class Variables(NamedTuple):
    """The levers that may move, and then each group's own variables."""

    levers: list[int]
    groups: dict[int, CurveParameters]


@dataclass(frozen=True, eq=False)
class Response:
    """For inputs that move by u at a step, the gauges are value + slope @ u.

    The cost changes by the sum over the steps of gradient @ u + u @ curvature @ u, as a share.
    """

    variables: Variables
    set_points: int  # how many of the last levers are set points
    origin: Floats  # [variable] their values in the trial
    signals: list[tuple[Floats, Floats]]  # each group's: what [member, step] follow, and weights
    value: Floats  # [step, gauge]
    slope: Floats  # [step, gauge, input]
    play: Floats  # [step, gauge, 2] how much lower and higher it may come out
    gradient: Floats  # [step, input]
    curvature: Floats  # [step, input, input]

    def inputs(self, values: Floats, with_slopes: bool = False) -> tuple[Floats, Floats]:
        """How far these values move the inputs; and the slopes of that, [step, input, variable]."""
        first = levers = len(self.variables.levers)
        moved = np.empty(self.gradient.shape)
        slopes = np.zeros((*moved.shape, len(values) * with_slopes))
        moved[:, :levers] = (values - self.origin)[:levers]
        if with_slopes:
            slopes[:, :levers, :levers] = np.eye(levers)
        groups = zip(self.variables.groups.values(), self.signals, strict=True)
        for column, (own, (signal, weights)) in enumerate(groups, levers):
            variables, first = slice(first, first + len(own.nudge)), first + len(own.nudge)
            settings = np.array([self.origin[variables], values[variables]])
            if with_slopes:
                nudge = np.where(values[variables] + own.nudge > own.high, -own.nudge, own.nudge)
                settings = np.concatenate([settings, values[variables] + np.diag(nudge)])
            asked = weights @ own.vars_asked(settings, signal)
            moved[:, column] = asked[1] - asked[0]
            if with_slopes:
                slopes[:, column, variables] = (asked[2:] - asked[1]).T / nudge
        return moved, slopes


class Sensitivities:
    """Columns are the inputs, and then the local regulators' taps."""

    def __init__(
        self, evaluator: Evaluator, trial: Trial, variables: Variables, near_limits: NearLimits
    ) -> None:
        self.evaluator, self.trial, self.variables, levers = (
            evaluator,
            trial,
            variables,
            evaluator.levers,
        )
        regulators = len(levers.feeder.regulators)
        self.local = np.flatnonzero(np.isnan(trial.orders.held[:regulators]))
        moved = enumerate(levers.each[lever] for lever in variables.levers)
        self._set_points = {column: x.at for column, x in moved if x.control is SET_POINT}
        self.input_count = len(variables.levers) + len(variables.groups)
        self.gauges = near_limits.gauges(trial)
        self.steps, self.hours = near_limits.steps(
            trial, self.gauges, self.input_count + len(self.local)
        )
        self.state = trial.flow.state[:, self.steps].T.copy()
        self._guesses: Floats | None = None
        self._guesses = self._solve(trial.orders, self.state).guesses
        self._flow = self._solve(trial.orders, self.state)  # from the same guess as every nudge
        self.value, self._base = self._flow.kept.T, self._outputs(self._flow)
        self._nudges = [self._nudge(lever) for lever in variables.levers]
        changes = [
            self._by_state(levers.state_rows[lever], nudge) if nudge else 0 * self._base
            for lever, nudge in zip(variables.levers, self._nudges, strict=True)
        ]
        changes += [self._by_vars(levers.groups[group]) for group in variables.groups]
        changes += [self._by_state(row, TAP_NUDGE) for row in self.local.tolist()]
        self._change = np.stack([each.T for each in changes], axis=2)  # [step, output, column]
        self._change[~self._flow.solved] = 0

    def response(self, regulating: bool) -> Response:
        """Local regulators either stay where they are, or move so as to hold their voltage."""
        change, count = self._change[:, :, : self.input_count], len(self.gauges)
        if regulating and len(self.local):
            change = change + self._change[:, :, self.input_count :] @ self._tap_moves()
        slope = np.ascontiguousarray(change[:, :count])
        choice, own = self.trial.choice, self.variables.groups
        weights = self.hours / max(self.trial.score.cost_kwh, 1e-12)
        vars_moved = change[:, count + 1 + len(self.local) :]
        resistance = _shared_resistance(self.evaluator.circuit, choice.open_switches)
        values = [each.values(choice.curves[group]) for group, each in own.items()]  # type: ignore[arg-type]
        curvature = weights[:, None, None] * (vars_moved.mT @ (resistance @ vars_moved))
        gradient = weights[:, None] * change[:, count]
        for column, nudge in enumerate(self._nudges):  # from the chord to the tangent
            gradient[:, column] -= nudge * curvature[:, column, column]
        return Response(
            variables=self.variables,
            set_points=len(self._set_points),
            origin=np.concatenate(
                [[choice.positions[at] for at in self.variables.levers], *values]
            ),
            signals=[self._signal(group, each) for group, each in own.items()],
            value=self.value,
            slope=slope,
            play=self._play_in_the_bands(slope),
            gradient=gradient,
            curvature=curvature,
        )

    def _play_in_the_bands(self, slope: Floats) -> Floats:
        """A regulator with a new set point may come to rest anywhere in its band."""
        play = np.zeros((*slope.shape[:2], 2))
        for column, at in self._set_points.items():
            half_band = self.evaluator.circuit.controls.regulators[at]["half_band"][0]
            error = self._flow.sensed_pu[at] - self.trial.orders.reference[at]
            to_edges = np.clip(half_band + error[:, None] * (1, -1), 0, 2 * half_band)
            per_pu = np.maximum(slope[:, :, column], 0) * SET_POINTS_PER_PU
            play += per_pu[:, :, None] * to_edges[:, None]
        return play

    def _signal(self, group: int, own: CurveParameters) -> tuple[Floats, Floats]:
        """A group's input is the mean of what its members are asked, weighted by their size."""
        members = self.evaluator.levers.groups[group]
        rows = self.trial.orders.inverters[members]
        weights = rows["absorb_base"] / rows["absorb_base"].sum()
        if isinstance(own, VoltVarParameters):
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
        levers, count, unit = self.evaluator.levers, len(self.gauges) + 1, np.eye(len(self.local))
        sensed = self._change[:, count : count + len(self.local)]
        wanted = -sensed[:, :, : self.input_count]
        forward = self.state[:, len(levers.feeder.regulators) + self.local] == 0
        table = self.evaluator.circuit.controls.regulators[self.local]
        taps = self.state[:, self.local]
        free = (table["min_tap"] < taps) & (taps < table["max_tap"])
        for column, at in self._set_points.items():
            row = np.searchsorted(self.local, at)
            wanted[:, row, column] += forward[:, row] / SET_POINTS_PER_PU
            # Its set point is what can bring it back from the end.
            error = self._base[count + row] - self.trial.orders.reference[at]
            free[:, row] |= np.abs(error) < table["half_band"][row, 0]
        own = np.where(free[:, :, None], sensed[:, :, self.input_count :], unit)
        # The small term shares the move between regulators that work side by side.
        return np.linalg.solve(own + 1e-6 * unit, wanted * free[:, :, None])

    def _nudge(self, lever: int) -> float:
        """A bank moves a whole step, since its effect on the loss is far from linear."""
        control = self.evaluator.levers.each[lever].control
        if control is CAPACITOR:
            return -1.0 if self.trial.choice.positions[lever] else 1.0
        return 0.0 if control is SET_POINT else TAP_NUDGE  # a set point acts through its tap alone

    def _by_state(self, row: int, nudge: float) -> Floats:
        state = self.state.copy()
        state[:, row] += nudge
        return (self._outputs(self._solve(self.trial.orders, state)) - self._base) / nudge

    def _solve(self, orders: Orders, state: Floats) -> Flow:
        evaluator = self.evaluator
        steps = Steps(evaluator.steps.step[self.steps], np.arange(len(state)), state)
        flow = solve_flow(
            *(evaluator.circuit, orders, evaluator.task.demand, steps, evaluator.limits),
            read=self.gauges,
            keep=self.gauges,
            frozen=True,
            guesses=self._guesses,
            guess_use=KEEP_EACH if self._guesses is None else FROM_EACH,
            tolerance_pu=max(TOLERANCE_PU, usual_tolerance_pu(evaluator.circuit) / 30),
        )
        evaluator.effort += flow.effort
        return flow

    def _outputs(self, flow: Flow) -> Floats:
        """[output, step]: the gauges, the cost, the held voltages, and the kvar of each source."""
        feeder = self.evaluator.levers.feeder
        per_step = np.array([bank.kvar / bank.steps for bank in feeder.capacitors]).reshape(-1, 1)
        bank_kvar = per_step * flow.state[2 * len(feeder.regulators) :]
        cost_kw, held_pu = self.evaluator.task.objective.cost_kw(flow), flow.sensed_pu[self.local]
        return np.concatenate([flow.kept, cost_kw[None], held_pu, flow.der_kvar, bank_kvar])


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
