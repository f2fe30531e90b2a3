"""Improving the positions and curves on one tree: design on a response, try it in AC, repeat."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dnr_core.controls.levers import Choice
from dnr_core.linear.translation import Opened
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import P1_MIN, UNITY_POWER_FACTOR, VoltVarCurve, same_curve
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.powerflow.flow import usual_tolerance_pu
from dnr_core.replay.stability import loop_gain, telling_steps, voltage_sensitivities
from dnr_core.search.verified.curve_parameters import CurveDials, VoltVarDials, WattVarDials
from dnr_core.search.verified.design import EXCESS_WORTH, LEVER_REACH, Design, design
from dnr_core.search.verified.near_limits import Watch
from dnr_core.search.verified.response import Sensitivities, Variables
from dnr_core.search.verified.trials import COLLAPSE_PU, Judge, Trial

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
MEANT_TO_HOLD_PU = 1.5e-5  # a design that expects more excess than this has found no clean plan
# Shares of the regulators' play in their bands to allow for. The worst place in every band at once
# is rare, so if allowing for that leaves nothing to gain, less is tried.
CAUTIONS = (1.0, 0.5)
# A response is built far from where its first design ends, so that gets the benefit of the doubt.
DOUBT_IN_COST, DOUBT_PU = 0.005, 3e-4


def merit(trial: Trial) -> float:
    return trial.score.cost_kwh * (1 + EXCESS_WORTH * trial.worst_excess) + trial.worst_excess


class Tuner:
    """`try_out` plays a choice; `stop` says when time or effort has run out."""

    def __init__(
        self, judge: Judge, try_out: Callable[[Choice], Trial], stop: Callable[[], bool]
    ) -> None:
        self.judge, self.levers, self.try_out, self.stop = judge, judge.levers, try_out, stop
        self.watch = Watch(judge)
        ders, self._slopes = self.levers.feeder.ders, dict[Opened, Floats]()
        output = judge.task.demand.der_kw[:, judge.steps.step].max(axis=1)
        shares = output / np.array([der.kw for der in ders])
        self._highest_output = [float(shares[members].max()) for members in self.levers.groups]

    def dials_of(self, group: int, volt_var: bool, trial: Trial) -> CurveDials | None:
        """None where no curve of that mode could give any vars in this period."""
        levers, ders = (
            self.levers,
            [self.levers.feeder.ders[at] for at in self.levers.groups[group]],
        )
        if not levers.designs_curves:
            return None
        if volt_var:
            most = np.array([np.divide(der.kvar_limits, der.nameplate_kva) for der in ders]).max(
                axis=0
            )
            awake = self._highest_output[group] >= min(der.no_vars_below for der in ders)
            if not (awake and most.any()):
                return None
            return VoltVarDials(self._steepest(trial)[group], tuple(np.minimum(most, 1)))
        able = any(der.kvar for der in ders) and levers.options.depth != 0
        if not able or self._highest_output[group] <= P1_MIN:
            return None
        return WattVarDials(levers.options.depth, self._highest_output[group])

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
        own = {group: self.dials_of(group, mode, trial) for group, mode in enumerate(volt_var)}
        dials = Variables(list(free_levers), {group: each for group, each in own.items() if each})
        best, trial = trial, self._on_dials(trial, dials)
        best, tried = min(best, trial, key=_rank), {trial.choice}
        circuit = self.judge.circuit
        aim = np.full(circuit.gauges.count, max(FIRST_AIM_PU, 1.5 * usual_tolerance_pu(circuit)))
        best_merit, was_clean = merit(trial), best.score.clean
        for number in range(rounds):
            if LEVER_REACH * trust < 1:
                dials = dials._replace(levers=[])
            if self.stop() or trial.worst_excess >= COLLAPSE_PU or not any(dials):
                break
            cutoff = min(cost_to_beat, best.score.cost_kwh if best.score.clean else math.inf)
            doubt = 0.5**number * (math.isfinite(cutoff) and not was_clean and not best.score.clean)
            share = cutoff * (1 + DOUBT_IN_COST * doubt) / max(trial.score.cost_kwh, 1e-12) - 1
            aimed = aim - DOUBT_PU * (doubt == 1)
            if not (found := self._design(trial, dials, aimed, trust, share - SMALL_GAIN)):
                break
            if (choice := self._moved(trial.choice, dials, found.values)) in tried:
                if doubt == 1:
                    continue
                break
            tried.add(choice)
            previous, trial = trial, self.try_out(choice)
            self.watch.remember(trial)
            best = min(best, trial, key=_rank)
            if found.excess > MEANT_TO_HOLD_PU and math.isinf(cutoff):  # it sought the closest plan
                trust *= (
                    1 if trial.score.violation < 0.98 * previous.score.violation else LOST_TRUST
                )
                if trust < FROZEN_TRUST / 2:
                    break
            else:
                expected_kwh = previous.score.cost_kwh * (1 + found.cost)
                on_the_mark = abs(trial.score.cost_kwh - expected_kwh) < SMALL_GAIN * expected_kwh
                if trial.score.clean and on_the_mark and number:
                    break
                trust *= 1 if merit(trial) < best_merit * (1 - SMALL_GAIN) else LOST_TRUST
                failed = self.judge.gauge_excess(trial).max(axis=1)
                wider = np.minimum(2 * aim + 0.2 * np.clip(failed, 0, 1) * (trust < 1), MOST_AIM_PU)
                aim = np.where((failed > LIMIT_TOLERANCE) & (number > 0), wider, aim)
                if number >= PATIENT_ROUNDS:
                    aim = np.maximum(aim, min(trial.worst_excess, MOST_AIM_PU))
            best_merit = min(best_merit, merit(trial))
            if trial.worst_excess > 3 * previous.worst_excess + 0.004:
                trial = previous
            trial = self._on_dials(trial, dials)
        return best

    def _design(
        self, trial: Trial, dials: Variables, aim: Floats, trust: float, cutoff: float
    ) -> Design | None:
        judge, levers = self.judge, self.levers
        found = Sensitivities(judge, trial, dials, self.watch)
        response = found.response(regulating=trust > FROZEN_TRUST)
        floor, ceiling = judge.limits_at(found.gauges, found.steps)
        # A value that only whole steps move may sit right on its limit.
        smooth = np.abs(response.slope[:, :, len(dials.levers) :]).sum(axis=2)
        inside = np.minimum(aim[found.gauges], 0.2 * smooth - LIMIT_TOLERANCE / 2)
        room = np.stack([found.value - floor - inside, ceiling - inside - found.value], axis=2)
        lever_range = np.array([levers.low[dials.levers], levers.high[dials.levers]])
        for caution in CAUTIONS if response.play.any() else (0.0,):
            judge.effort += DESIGN_EFFORT + response.slope.size
            if best := design(response, lever_range, room - caution * response.play, trust, cutoff):
                break
        return best

    def _on_dials(self, trial: Trial, dials: Variables) -> Trial:
        """The same or a near trial, at which every dial has a value and an effect."""
        choice, ders, same_flow = trial.choice, self.levers.feeder.ders, True
        for lever in dials.levers:
            if choice.positions[lever] is None:
                usual = np.median(trial.flow.state[self.levers.state_rows[lever]])
                choice, same_flow = choice.with_position(lever, float(np.ceil(usual))), False
        for group, own in dials.groups.items():
            old, new = choice.curves[group], own.start(choice.curves[group])
            unity = old is None and all(ders[at].mode is None for at in self.levers.groups[group])
            same_flow &= same_curve(UNITY_POWER_FACTOR if unity else old, new)
            choice = choice.with_curve(group, new)
        if not same_flow:
            return self.try_out(choice)
        score = replace(trial.score, choice=choice)
        return replace(trial, score=score, orders=self.levers.orders(choice))

    def _moved(self, choice: Choice, dials: Variables, values: Floats) -> Choice:
        for lever, value in zip(dials.levers, values, strict=False):
            choice = choice.with_position(lever, round(value))
        first = len(dials.levers)
        for group, own in dials.groups.items():
            choice = choice.with_curve(group, own.curve(values[first : first + len(own.low)]))
            first += len(own.low)
        return choice

    def _steepest(self, trial: Trial) -> Floats:
        """[group] the slopes, in kVA for each pu, at which the loop gain is the designed one.

        A group that sees much of the others' vars gets the flatter curve.
        """
        judge, levers, tree = self.judge, self.levers, trial.choice.open_switches
        if tree not in self._slopes:
            kva = np.array([der.nameplate_kva for der in levers.feeder.ders])
            at = telling_steps(judge.task.demand, judge.steps.step)
            sensitivities = voltage_sensitivities(
                *(judge.circuit, trial.orders, judge.task.demand, judge.steps.step[at]),
                *(trial.flow.state[:, at], np.arange(len(kva))),
            )
            judge.effort += 20 * len(kva) * judge.circuit.pass_effort
            seen = (np.abs(sensitivities) @ kva).max(axis=0) + 1e-6
            slopes = np.array([1 / seen[members].max() for members in levers.groups])
            gain = loop_gain(slopes[levers.der_group] * kva, sensitivities)
            self._slopes[tree] = np.minimum(slopes * DESIGN_LOOP_GAIN / max(gain, 1e-9), 50.0)
        return self._slopes[tree]

    def made_stable(self, choice: Choice, trial_on_tree: Callable[[], Trial]) -> Choice:
        """Designed volt-var curves from another tree, flattened as far as this one needs."""
        for group, curve in enumerate(choice.curves):
            if isinstance(curve, VoltVarCurve) and self.levers.designs_curves:
                own = self.dials_of(group, True, trial_on_tree())
                choice = choice.with_curve(group, own.start(curve) if own else None)
        return choice


def _rank(trial: Trial) -> tuple[float, float]:
    return trial.score.rank
