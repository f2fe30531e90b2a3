"""Improving the positions and curves on one tree: design on a response, try it in AC, and repeat."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from dnr_core.model.arrays import Floats
from dnr_core.model.curve import P1_MIN, VoltVarCurve
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.optimize.levers import Choice
from dnr_core.optimize.sketch import Opened
from dnr_core.optimize.verified.design import Move, Program, best_move
from dnr_core.optimize.verified.dials import CurveDials, VoltVarDials, WattVarDials
from dnr_core.optimize.verified.judge import COLLAPSE_PU, Judge, Trial
from dnr_core.optimize.verified.response import Dials, Response, Sensitivities
from dnr_core.optimize.verified.watch import Watch
from dnr_core.simulation.stability import loop_gain, telling_steps, voltage_sensitivities

DESIGN_LOOP_GAIN = 0.8  # below 1 the curves settle; the rest is for error in the feeder's data
ROUNDS = 12
LEVER_REACH = 8  # steps in one move, at full trust
LOST_TRUST = 0.45  # the reach is cut to this share when a move turns out worse
SMALL_GAIN = 1e-4  # of the cost: not worth another round
# A design aims this far inside a limit, which covers the rounding of its curves; then further, up
# to the second figure, at each gauge that fails all the same.
FIRST_AIM_PU, MOST_AIM_PU = 1e-5, 1e-3
# A response is built far from where its first moves end, so they get the benefit of the doubt.
DOUBT_IN_COST, DOUBT_PU = 0.01, 1e-3
EXCESS_WORTH = 20.0  # shares of the cost for each pu, to tell whether a move made progress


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
        output = judge.brief.demand.der_kw[:, judge.steps.step].max(axis=1)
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
        dials = Dials(list(free_levers), {group: each for group, each in own.items() if each})
        best, trial = trial, self._on_dials(trial, dials)
        best, tried = min(best, trial, key=_rank), {trial.choice}
        aim, best_merit = np.full(self.judge.circuit.gauges.count, FIRST_AIM_PU), merit(trial)
        for number in range(rounds if dials.levers or dials.groups else 0):
            if self.stop() or trial.worst_excess >= COLLAPSE_PU:
                break
            if LEVER_REACH * trust < 1:
                dials = dials._replace(levers=[])
            if not (dials.levers or dials.groups):
                break
            cutoff = min(cost_to_beat, best.score.cost_kwh if best.score.clean else math.inf)
            doubt = 0.0 if best.score.clean or math.isinf(cutoff) else 0.5**number
            # Local regulators follow a large move, and sit through a small one.
            response = Sensitivities(self.judge, trial, dials, self.watch).response(trust > 0.15)
            program = self._program(trial, dials, response, trust, aim - DOUBT_PU * (doubt == 1))
            share = cutoff * (1 + DOUBT_IN_COST * doubt) / max(trial.score.cost_kwh, 1e-12) - 1
            move = best_move(program, share - SMALL_GAIN * (not doubt))
            if move is None and not best.score.clean and trust == 1 and number < 2:
                move = self._if_promising(program, share)
            if move is None:
                break
            choice = self._moved(trial.choice, dials, program.origin + move.change)
            if choice in tried:
                if doubt == 1:
                    continue
                break
            tried.add(choice)
            previous, trial = trial, self.try_out(choice)
            self.watch.remember(trial)
            best = min(best, trial, key=_rank)
            if move.excess > LIMIT_TOLERANCE:
                gained = trial.score.violation < 0.98 * previous.score.violation
                trust *= 1 if gained else LOST_TRUST
                if trust < 0.15:
                    break
            else:
                trust *= 1 if merit(trial) < best_merit * (1 - SMALL_GAIN) else LOST_TRUST
                failed = self.judge.gauge_excess(trial).max(axis=1)
                wider = np.minimum(2 * aim + 0.2 * np.clip(failed, 0, 1) * (trust < 1), MOST_AIM_PU)
                aim = np.where((failed > LIMIT_TOLERANCE) & (number > 0), wider, aim)
            best_merit = min(best_merit, merit(trial))
            if trial.worst_excess > 3 * previous.worst_excess + 0.004:
                trial = previous
            trial = self._on_dials(trial, dials)
        return best

    def _if_promising(self, program: Program, share: float) -> Move | None:
        """A move that is cheap enough, and out of limits only for want of reach."""
        move = best_move(program)
        at_reach = move and (np.abs(move.change) > 0.99 * program.scale).any()
        return move if move and at_reach and move.cost < share else None

    def _on_dials(self, trial: Trial, dials: Dials) -> Trial:
        """The same or a near trial, at which every dial has a value and an effect."""
        choice = trial.choice
        for lever in dials.levers:
            if choice.positions[lever] is None:
                usual = np.median(trial.flow.state[self.levers.state_rows[lever]])
                choice = choice.with_position(lever, float(np.ceil(usual)))
        for group, own in dials.groups.items():
            choice = choice.with_curve(group, own.start(choice.curves[group]))
        return trial if choice == trial.choice else self.try_out(choice)

    def _program(
        self, trial: Trial, dials: Dials, response: Response, trust: float, aim: Floats
    ) -> Program:
        levers, choice, own = self.levers, trial.choice, dials.groups
        count = len(dials.levers)
        values = [each.values(choice.curves[group]) for group, each in own.items()]  # type: ignore[arg-type]
        origin = np.concatenate([[choice.positions[at] for at in dials.levers], *values])
        lowest = np.concatenate([levers.low[dials.levers], *(each.low for each in own.values())])
        highest = np.concatenate([levers.high[dials.levers], *(each.high for each in own.values())])
        scale = np.concatenate([[LEVER_REACH] * count, *(each.reach for each in own.values())])
        low = np.clip(lowest - origin, -trust * scale, trust * scale)
        high = np.clip(highest - origin, -trust * scale, trust * scale)
        rules = block_diag(np.zeros((0, count)), *(each.rule for each in own.values()))
        rule_limit = np.concatenate([[], *(each.rule_limit for each in own.values())])

        slope, value = response.slope, response.value
        floor, ceiling = self.judge.limits_at(response.gauges, response.steps)
        swing = np.abs(slope) @ np.maximum(high, -low)
        # A value that only whole steps move may sit right on its limit.
        smooth = np.abs(slope[:, :, count:]) @ scale[count:] * (len(scale) > count)
        inside = np.minimum(aim[response.gauges], 0.2 * smooth - LIMIT_TOLERANCE / 2)
        sides = [(1, ceiling - inside - value), (-1, value - floor - inside)]
        binding = [np.nonzero(room < swing) for _, room in sides]
        excess = np.maximum(trial.step_excess[response.steps], 0)
        cost_kwh = max(trial.score.cost_kwh, 1e-12)
        return Program(
            gradient=response.gradient / cost_kwh,
            curvature=response.curvature / cost_kwh,
            low=low,
            high=high,
            scale=scale,
            origin=origin,
            whole=np.arange(len(origin)) < count,
            rules=rules,
            rule_room=np.maximum(rule_limit - rules @ origin, 0),
            rows=np.concatenate([s * slope[at] for (s, _), at in zip(sides, binding, strict=True)]),
            room=np.concatenate([room[at] for (_, room), at in zip(sides, binding, strict=True)]),
            row_step=np.concatenate([at[0] for at in binding]),
            # A step that is nearly within the limits is worth more, since it can be cured outright.
            step_price=0.002 / (excess + 0.002),
        )

    def _moved(self, choice: Choice, dials: Dials, values: Floats) -> Choice:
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
            at = telling_steps(judge.brief.demand, judge.steps.step)
            sensitivities = voltage_sensitivities(
                *(judge.circuit, trial.orders, judge.brief.demand, judge.steps.step[at]),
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
