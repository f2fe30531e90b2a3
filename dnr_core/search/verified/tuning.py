"""Improving the positions and curves on one tree: design on a response, try it in AC, repeat."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dnr_core.balanced.trees import Opened
from dnr_core.controls.levers import Choice
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import P1_MIN, UNITY_POWER_FACTOR, VoltVarCurve, same_curve
from dnr_core.powerflow.flow import usual_tolerance_pu
from dnr_core.replay.stability import loop_gain
from dnr_core.search.method import by_rank
from dnr_core.search.trials import COLLAPSE_PU, ON_THE_LIMIT, Evaluator, Trial
from dnr_core.search.verified.curve_parameters import (
    STANDARD_SLOPE,
    CurveParameters,
    VoltVarParameters,
    WattVarParameters,
    rounded,
)
from dnr_core.search.verified.design import EXCESS_WORTH, LEVER_REACH, Design, design
from dnr_core.search.verified.response import NearLimits, Sensitivities, Variables

DESIGN_LOOP_GAIN = 0.8  # below 1 the curves settle; the rest is for error in the feeder's data
ROUNDS = 8
PATIENT_ROUNDS = 3  # a miss after these moves from gauge to gauge, so all aim inside by as much
DESIGN_EFFORT = 200_000  # what a design costs, beside its flows
LOST_TRUST = 0.4  # the reach is cut to this share when a design turns out worse
FROZEN_TRUST = 0.2  # below this, moves are taken to be too small to move the local regulators
SMALL_GAIN = 1e-4  # of the cost: not worth another round
# A design aims this far inside a limit, which covers the rounding of its curves; then further, up
# to the second figure, at each gauge that fails all the same.
FIRST_AIM_PU, MOST_AIM_PU = 4e-6, 1e-3
VOLT_VAR_AIM_PU = 5e-5  # its corners are rounded either way
MEANT_TO_HOLD_PU = 1.5e-5  # a design that expects more excess than this has found no clean plan
# Shares of the regulators' play in their bands to allow for. The worst place in every band at once
# is rare, so if allowing for that leaves nothing to gain, less is tried.
CAUTIONS = (1.0, 0.5)
# A response is built far from where its first design ends, so that gets the benefit of the doubt.
DOUBT_IN_COST, DOUBT_PU = 0.005, 3e-4


def merit(trial: Trial) -> float:
    return trial.score.cost_kwh * (1 + EXCESS_WORTH * trial.worst_excess) + trial.worst_excess


class Tuner:
    """`try_out` plays a choice; `stop` says when time or effort has run out.

    Volt-var curves are kept flat enough to be sure to settle; if `steep`, the standard's slope is
    allowed all the same.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        try_out: Callable[[Choice], Trial],
        stop: Callable[[], bool],
        steep: bool,
    ) -> None:
        self.evaluator, self.levers, self.try_out, self.stop = (
            evaluator,
            evaluator.levers,
            try_out,
            stop,
        )
        self.steep = steep
        self.near_limits = NearLimits(evaluator)
        ders, self._slopes = self.levers.feeder.ders, dict[Opened, Floats]()
        output = evaluator.task.demand.der_kw[:, evaluator.steps.step].max(axis=1)
        shares = output / np.array([der.kw for der in ders])
        self._highest_output = [float(shares[members].max()) for members in self.levers.groups]

    def parameters_of(self, group: int, volt_var: bool, tree: Opened) -> CurveParameters | None:
        """None where no curve of that mode could give any vars in this period."""
        levers = self.levers
        ders = [levers.feeder.ders[at] for at in levers.groups[group]]
        if not levers.is_designed(group):
            return None
        if volt_var:
            most = np.max([der.volt_var_reach for der in ders], axis=0)
            awake = self._highest_output[group] >= min(der.no_vars_below for der in ders)
            if not (awake and most.any()):
                return None
            return VoltVarParameters(
                max(self._steepest(tree)[group], self.steep * STANDARD_SLOPE),
                tuple(np.minimum(most, 1)),
            )
        able = any(der.kvar for der in ders) and levers.options.depth != 0
        if not able or self._highest_output[group] <= P1_MIN:
            return None
        return WattVarParameters(levers.options.depth, self._highest_output[group])

    def tune(
        self,
        trial: Trial,
        volt_var: Sequence[bool],
        free_levers: Sequence[int],
        cost_to_beat: float = math.inf,
        rounds: int = ROUNDS,
        trust: float = 1.0,
    ) -> Trial:
        """The best trial met from this one on. `volt_var` is each group's mode."""
        own = {
            group: self.parameters_of(group, mode, trial.choice.open_switches)
            for group, mode in enumerate(volt_var)
        }
        variables = Variables(
            list(free_levers), {group: each for group, each in own.items() if each}
        )
        best, trial = trial, self._at_variables(trial, variables)
        best, tried = min(best, trial, key=by_rank), {trial.choice}
        circuit = self.evaluator.circuit
        aim = np.full(
            circuit.gauges.count,
            max(
                VOLT_VAR_AIM_PU if any(volt_var) else FIRST_AIM_PU,
                1.5 * usual_tolerance_pu(circuit),
            ),
        )
        best_merit, was_clean = merit(trial), best.score.clean
        for number in range(rounds):
            if LEVER_REACH * trust < 1:
                variables = variables._replace(levers=[])
            if self.stop() or trial.worst_excess >= COLLAPSE_PU or not any(variables):
                break
            cutoff = min(cost_to_beat, best.score.cost_kwh if best.score.clean else math.inf)
            doubt = 0.5**number * (math.isfinite(cutoff) and not was_clean and not best.score.clean)
            share = cutoff * (1 + DOUBT_IN_COST * doubt) / max(trial.score.cost_kwh, 1e-12) - 1
            aimed = aim - DOUBT_PU * (doubt == 1)
            if not (found := self._design(trial, variables, aimed, trust, share - SMALL_GAIN)):
                break
            if (choice := self._moved(trial.choice, variables, found.values)) in tried:
                if doubt == 1:
                    continue
                break
            tried.add(choice)
            previous, trial = trial, self.try_out(choice)
            self.near_limits.remember(trial)
            best = min(best, trial, key=by_rank)
            if found.excess > MEANT_TO_HOLD_PU and math.isinf(cutoff):  # it sought the closest plan
                gained = trial.score.violation < 0.98 * previous.score.violation
                trust *= 1 if gained else LOST_TRUST
                if trust < FROZEN_TRUST / 2:
                    break
            else:
                expected_kwh = previous.score.cost_kwh * (1 + found.cost)
                on_the_mark = abs(trial.score.cost_kwh - expected_kwh) < SMALL_GAIN * expected_kwh
                if trial.score.clean and on_the_mark and number:
                    break
                trust *= 1 if merit(trial) < best_merit * (1 - SMALL_GAIN) else LOST_TRUST
                failed = self.evaluator.gauge_excess(trial).max(axis=1)
                wider = np.minimum(2 * aim + 0.2 * np.clip(failed, 0, 1) * (trust < 1), MOST_AIM_PU)
                aim = np.where((failed > ON_THE_LIMIT) & (number > 0), wider, aim)
                if number >= PATIENT_ROUNDS:
                    aim = np.maximum(aim, min(trial.worst_excess, MOST_AIM_PU))
            best_merit = min(best_merit, merit(trial))
            if trial.worst_excess > 3 * previous.worst_excess + 0.004:
                trial = previous
            trial = self._at_variables(trial, variables)
        return best

    def _design(
        self, trial: Trial, variables: Variables, aim: Floats, trust: float, cutoff: float
    ) -> Design | None:
        evaluator, levers = self.evaluator, self.levers
        found = Sensitivities(evaluator, trial, variables, self.near_limits)
        response = found.response(regulating=trust > FROZEN_TRUST)
        floor, ceiling = evaluator.limits_at(found.gauges, found.steps)
        # A value that only whole steps move may sit right on its limit.
        smooth = np.abs(response.slope[:, :, len(variables.levers) :]).sum(axis=2)
        inside = np.minimum(aim[found.gauges], 0.2 * smooth - ON_THE_LIMIT / 2)
        room = np.stack([found.value - floor - inside, ceiling - inside - found.value], axis=2)
        lever_range = np.array([levers.low[variables.levers], levers.high[variables.levers]])
        for caution in CAUTIONS if response.play.any() else (0.0,):
            evaluator.effort += DESIGN_EFFORT + response.slope.size
            if best := design(response, lever_range, room - caution * response.play, trust, cutoff):
                break
        return best

    def _at_variables(self, trial: Trial, variables: Variables) -> Trial:
        """The same or a near trial, at which every variable has a value and an effect."""
        choice, same_flow = trial.choice, True
        for lever in variables.levers:
            if choice.positions[lever] is None:
                usual = np.median(trial.flow.state[self.levers.state_rows[lever]])
                choice, same_flow = choice.with_position(lever, float(np.ceil(usual))), False
        for group, own in variables.groups.items():
            old, new = choice.curves[group], own.start(choice.curves[group])
            unity = old is None and self.levers.at_unity_today[group]
            same_flow &= same_curve(UNITY_POWER_FACTOR if unity else old, new)
            choice = choice.with_curve(group, new)
        if not same_flow:
            return self.try_out(choice)
        score = replace(trial.score, choice=choice)
        return replace(trial, score=score, orders=self.levers.orders(choice))

    def _moved(self, choice: Choice, variables: Variables, values: Floats) -> Choice:
        for lever, value in zip(variables.levers, values, strict=False):
            choice = choice.with_position(lever, round(value))
        first = len(variables.levers)
        for group, own in variables.groups.items():
            choice = choice.with_curve(group, own.curve(values[first : first + len(own.low)]))
            first += len(own.low)
        return choice

    def flatter_than_standard(self, tree: Opened) -> bool:
        """Some group that can give vars in this period is held to a lesser slope."""
        every = (self.parameters_of(group, True, tree) for group in range(len(self.levers.groups)))
        return any(isinstance(x, VoltVarParameters) and x.steepest < STANDARD_SLOPE for x in every)

    def _steepest(self, tree: Opened) -> Floats:
        """[group] the slopes, in kVA for each pu, at which the loop gain is the designed one.

        A group that sees much of the others' vars gets the flatter curve.
        """
        evaluator, levers = self.evaluator, self.levers
        if tree not in self._slopes:
            kva = np.array([der.nameplate_kva for der in levers.feeder.ders])
            sensitivities = evaluator.task.sensitivities(tree)
            if tree != evaluator.task.trees.first_tree:
                evaluator.effort += 20 * len(kva) * evaluator.circuit.pass_effort
            kva *= levers.der_group >= 0
            seen = (np.abs(sensitivities) @ kva).max(axis=0) + 1e-6
            slopes = np.array([1 / seen[members].max() for members in levers.groups])
            gain = loop_gain(slopes[levers.der_group] * kva, sensitivities)
            self._slopes[tree] = np.minimum(slopes * DESIGN_LOOP_GAIN / max(gain, 1e-9), 50.0)
        return self._slopes[tree]

    def admitted(self, choice: Choice) -> Choice:
        """With its curves rounded as designed ones are, and as flat as its tree needs them."""
        for group, curve in enumerate(choice.curves if self.levers.designs_curves else ()):
            if isinstance(curve, VoltVarCurve):
                own = self.parameters_of(group, True, choice.open_switches)
                choice = choice.with_curve(group, own.start(curve) if own else None)
            elif curve:
                choice = choice.with_curve(group, rounded(curve, self.levers.options.depth))
        return self.levers.with_pins(choice)
