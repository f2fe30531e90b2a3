"""The search of one period: trees, each tuned, and then single steps of the levers.

It is a local search. It finds good plans, never one worse than a seed, and proves nothing.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from dnr_core.balanced.trees import Opened
from dnr_core.controls.kinds import TAP
from dnr_core.controls.levers import Choice, Positions
from dnr_core.model.curve import (
    MIN_RAMP,
    P1_MIN,
    STANDARD_DEFAULT,
    STANDARD_VOLT_VAR,
    UNITY_POWER_FACTOR,
    Curve,
    VoltVarCurve,
)
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.progress import Deadline
from dnr_core.search.method import OnImproved, Score, by_rank
from dnr_core.search.trials import Evaluator, Excused, Trial
from dnr_core.search.verified.curve_parameters import VoltVarParameters
from dnr_core.search.verified.tuning import Tuner, merit

FEW_TREES = 48  # up to here, every tree is tried
PATIENCE = 30  # trees to try in vain; ten times as many where there is nothing to tune
TUNING_GAIN = 0.04  # of the cost: what tuning is expected to win back, beyond what the vars cost
NEAR_BEST = 1.015
TAP_REACH = 2
NARROW_MISS_PU, SHAKES = 0.004, 200
LISTING_EFFORT = 4_000_000  # up to here, every set of positions is tried


def has_volt_var(choice: Choice) -> bool:
    return any(isinstance(curve, VoltVarCurve) for curve in choice.curves)


def _safe(score: Score) -> bool:
    """It leaves at least half of the tolerance for what another engine may find different."""
    return score.holds and score.tolerated <= 0.5


class Search:
    def __init__(
        self,
        evaluator: Evaluator,
        effort: float,
        deadline: Deadline,
        on_improved: OnImproved,
        steep: bool = False,
    ) -> None:
        self.evaluator, self.levers = evaluator, evaluator.levers
        self.linear = evaluator.task.linear
        self.effort, self.deadline, self.on_improved = effort, deadline, on_improved
        self.tuner = Tuner(evaluator, self.try_out, self.stop, steep)
        self.free = np.flatnonzero(self.levers.low < self.levers.high).tolist()
        self.by_tree: dict[Opened, Score] = {}
        self.gives_up = False  # on a wide miss, since the limits are only a wished-for margin
        self.resumed = (
            False  # its first seed was tuned before, on other days or within other limits
        )
        self._visited: set[Opened] = set()
        self._best: Trial | None = None
        self._latest: Trial | None = None
        self._stepped: set[tuple[Opened, Positions]] = set()
        self._never_cured: np.ndarray | None = None

    @property
    def best(self) -> Trial:
        assert self._best
        return self._best

    @property
    def cost_to_beat(self) -> float:
        return self.best.score.cost_kwh if self.best.score.clean else math.inf

    def stop(self) -> bool:
        return self.evaluator.effort >= self.effort or self.deadline.passed

    def try_out(self, choice: Choice, counts: bool = True) -> Trial:
        choice = self.levers.with_pins(choice)
        known = (each for each in (self._best, self._latest) if each and each.choice == choice)
        trial = next(known, None) or self.evaluator.trial(choice)
        out = trial.followed_out
        self._never_cured = out if self._never_cured is None else self._never_cured & out
        if counts:
            self._latest, tree, score = trial, choice.open_switches, trial.score
            self.by_tree[tree] = min(self.by_tree.get(tree, score), score, key=by_rank)
            if self._best is None or score.rank < self._best.score.rank:
                self._best = trial
                self.on_improved(trial.loss_kwh, None)
        return trial

    def run(
        self,
        seeds: Sequence[Choice],
        hints: Sequence[Opened],
        reseed: Callable[["Search"], None] | None = None,
    ) -> None:
        first, *others = dict.fromkeys(map(self.tuner.admitted, seeds))
        starts = [self.try_out(first).score]
        starts += [self.try_out(seed).score for seed in others if not self.deadline.passed]
        self._tune_first([score.choice for score in sorted(starts, key=by_rank)])
        if self.gives_up and self.best.worst_excess > NARROW_MISS_PU:
            return
        if reseed:
            reseed(self)
        self.go_on([*sorted(self.by_tree, key=lambda tree: self.by_tree[tree].rank), *hints])

    def go_on(self, hints: Sequence[Opened]) -> None:
        whole_effort = self.effort
        self.effort = self.evaluator.effort + 0.75 * (whole_effort - self.evaluator.effort)
        self._explore(hints)
        self.effort = whole_effort
        self.polish()

    def push_on(self, more_effort: float, deadline: Deadline) -> None:
        """A plan that only just breaks a limit is worth more work than a little loss is."""
        if (
            not _safe(self.best.score)
            and self.best.worst_excess < NARROW_MISS_PU / 4 + LIMIT_TOLERANCE
        ):
            self.effort, self.deadline = self.evaluator.effort + more_effort, deadline
            self._shake(self.best)

    def tune(self, trial: Trial, cost_to_beat: float = math.inf) -> Trial:
        return self.tuner.tune(trial, self._modes(trial.choice), self.free, cost_to_beat)

    def _modes(self, choice: Choice) -> list[bool]:
        if (mode := self.levers.options.curves) != "either":
            return [mode == "volt-var"] * len(choice.curves)
        return [isinstance(curve, VoltVarCurve) for curve in choice.curves]

    def _tune_first(self, starts: Sequence[Choice]) -> None:
        """The best start in each mode; and where either mode may be used, mixtures of the two."""
        mode, groups = self.levers.options.curves, range(len(self.levers.groups))
        self._visited.add(starts[0].open_switches)
        if mode == "watt-var" or not self.levers.designs_curves or self.resumed:
            tuned = self.tune(self.try_out(starts[0]))
            if tuned.score.holds or not self.levers.designs_curves:
                return
        designed = [each for each in starts if has_volt_var(each)]
        watt_var = next((each for each in starts if each not in designed), None)
        if mode == "either" and watt_var and not self.resumed:
            watt_var = self.tune(self.try_out(watt_var)).choice
        elif mode == "watt-var" and not self.stop():
            depth = (
                STANDARD_DEFAULT.depth
                if self.levers.options.depth is None
                else self.levers.options.depth
            )
            self.try_out(
                self.best.choice._replace(
                    curves=(STANDARD_DEFAULT.changed(depth=depth),) * len(groups)
                )
            )
        volt_var = self._tune_volt_var(starts[0], designed) if mode != "watt-var" else None
        for group in (
            groups if mode == "either" and watt_var and volt_var and len(groups) > 1 else ()
        ):
            other = watt_var if self._modes(self.best.choice)[group] else volt_var
            if other and not self.stop():
                mixed = self.best.choice.with_curve(group, other.curves[group])
                self.tune(self.try_out(self.tuner.admitted(mixed)), self.cost_to_beat)

    def _tune_volt_var(self, start: Choice, designed: Sequence[Choice]) -> Choice | None:
        """Also from two droops, since volt-var can either lower the loss or hold the voltage."""
        standard = [
            self.tuner.admitted(each._replace(curves=(STANDARD_VOLT_VAR,) * len(each.curves)))
            for each in designed
        ]
        earlier = [each for each, plain in zip(designed, standard, strict=True) if each != plain]
        tuned = [self.tune(self.try_out(each)) for each in earlier[: not self.resumed]]
        if tuned and tuned[0].score.holds:
            return tuned[0].choice
        starts = []
        for v_ref_pu in (1.04, 1.01):
            choice = start
            for group in range(len(start.curves)):
                own = self.tuner.parameters_of(group, True, start.open_switches)
                if isinstance(own, VoltVarParameters):
                    choice = choice.with_curve(group, own.droop(v_ref_pu))
            starts.append(choice)
        starts = [*standard[:1], *starts] if self.tuner.steep else starts
        tuned += [self.tune(self.try_out(choice)) for choice in starts if not self.stop()]
        return min(tuned, key=merit).choice if tuned else None

    def _explore(self, hints: Sequence[Opened]) -> None:
        """Every tree if they are few; else the best branch exchanges, until none gains."""
        linear, adjustable = self.linear, bool(self.free or self.levers.designs_curves)
        if not linear.trees.can_switch or self.stop():
            return
        if (every := linear.trees.every_tree(FEW_TREES)) is not None:
            self._visit([*hints, *every])
            return
        patience = PATIENCE if adjustable else 10 * PATIENCE
        # As many as leave the effort to follow up those that gain.
        batch = int(
            min(patience, max(3, (self.effort - self.evaluator.effort) / self.evaluator.size / 25))
        )
        self._visit(hints[:batch])
        in_vain = 0
        while in_vain < patience and not self.stop():
            before, hours = self.best, self.evaluator.hours.sum()
            allowance_kwh = self._allowance_kwh() if adjustable else 0.005 * self.cost_to_beat
            moves = linear.exchanges(self.evaluator.window, before.choice, 2 * patience)
            trees = (tree for kw, tree in moves if kw * hours <= allowance_kwh)
            unseen = (tree for tree in trees if tree not in self._visited)
            fresh = list(itertools.islice(unseen, min(batch, 4)))
            if not fresh:
                break
            self._visit(fresh)
            moved = self.best.choice.open_switches != before.choice.open_switches
            in_vain = 0 if moved else in_vain + len(fresh)

    def _visit(self, trees: Iterable[Opened]) -> None:
        """Try each with the best settings so far, and tune those that could then beat them."""
        starts, allowance_kwh = [], None
        for tree in dict.fromkeys(trees):
            if tree in self._visited or self.stop():
                continue
            self._visited.add(tree)
            if self.linear.trees.allows(tree):
                trial = self.try_out(
                    self.tuner.admitted(self.best.choice._replace(open_switches=tree))
                )
                starts.append((merit(trial), trial.score))
        for _, score in sorted(starts, key=lambda start: start[0]):
            if self.stop() or not (self.free or self.levers.designs_curves):
                break
            allowance_kwh = self._allowance_kwh() if allowance_kwh is None else allowance_kwh
            if score.cost_kwh < self.cost_to_beat + allowance_kwh:
                self.tune(self.try_out(score.choice), self.cost_to_beat)

    def _allowance_kwh(self) -> float:
        """How much worse a tree may look before it is tuned. It might need no vars absorbed."""
        best, idle = self.best, self.best.choice._replace(curves=self.levers.least.curves)
        if not best.score.clean:
            return 0.35 * best.score.cost_kwh
        absorbs = any(curve and not curve.idle for curve in best.choice.curves)
        without = self.try_out(idle, counts=False).score.cost_kwh if absorbs else math.inf
        return TUNING_GAIN * best.score.cost_kwh + max(0.0, best.score.cost_kwh - without)

    def polish(self) -> None:
        """A response takes local controls as smooth. Here they really step."""
        stepping = np.isnan(self.best.orders.held).any() or self.levers.banks
        if not stepping and self.best.score.clean:
            return
        for score in sorted(self.by_tree.values(), key=by_rank)[:3]:
            if score.cost_kwh < NEAR_BEST * self.best.score.cost_kwh:
                self._step_around(score.choice)
        while self._step_around(self.best.choice):
            pass
        for score in sorted(self.by_tree.values(), key=lambda score: score.cost_kwh)[:2]:
            worth_it = score.cost_kwh < self.cost_to_beat / NEAR_BEST
            if stepping and worth_it and not _safe(score) and not self.stop():
                self._shake(self.try_out(score.choice))

    def _step_around(self, centre: Choice) -> bool:
        """Try the positions near these, and tune the curves for the best. False if done before."""
        if (centre.open_switches, centre.positions) in self._stepped or self.stop():
            return False
        self._stepped.add((centre.open_switches, centre.positions))
        starts = []
        for positions in self._positions_near(centre.positions):
            if not self.stop():
                trial = self.try_out(centre._replace(positions=positions))
                starts.append((trial.score.cost_kwh * (1 + 3 * trial.worst_excess), trial.score))
        for _, score in sorted(starts, key=lambda start: start[0])[: 2 + min(len(self.free), 4)]:
            if self.levers.designs_curves and not self.stop():
                start = self.try_out(score.choice)
                self.tuner.tune(start, self._modes(score.choice), [], self.cost_to_beat, rounds=5)
        return True

    def _positions_near(self, centre: Positions) -> list[Positions]:
        """Every set within reach if they are few; else those with one lever moved a little."""
        levers, is_tap = self.levers, [lever.control is TAP for lever in self.levers.each]

        def around(lever: int, reach: float) -> list[float | None]:
            own, today = centre[lever], levers.today.positions[lever]
            span = range(int(levers.low[lever]), int(levers.high[lever]) + 1)
            near = [each for each in span if own is None or abs(each - own) <= reach]
            near.sort(key=lambda each: abs(each - (own or 0)))
            return list(dict.fromkeys([own, *near, *[today] * (not is_tap[lever])]))

        reaches = enumerate(TAP_REACH if tap else math.inf for tap in is_tap)
        each = [around(at, reach) if at in self.free else [centre[at]] for at, reach in reaches]
        if math.prod(map(len, each)) * self.evaluator.size <= LISTING_EFFORT:
            return list(itertools.product(*each))
        moves = [(n, at, own) for at in self.free for n, own in enumerate(around(at, 2)) if n]
        moves.sort(key=lambda move: move[:2])
        return [centre, *((*centre[:at], own, *centre[at + 1 :]) for _, at, own in moves)]

    def _shake(self, current: Trial) -> None:
        """While a limit is narrowly missed, try seeded random small changes.

        Whether a local control moves just before a cloud passes can turn on the least change, and
        no response can foresee that.
        """
        generator, in_vain = np.random.default_rng(0), 0
        while not _safe(current.score) and current.worst_excess < NARROW_MISS_PU:
            choice, modes = current.choice, self._modes(current.choice)
            groups = {
                g: self.tuner.parameters_of(g, mode, choice.open_switches)
                for g, mode in enumerate(modes)
            }
            movable = [g for g, own in groups.items() if own] + [-1 - at for at in self.free]
            if in_vain >= SHAKES or self.stop() or not any(groups.values()):
                break
            for pick in generator.choice(movable, generator.integers(1, 3)).tolist():
                if pick >= 0 and (own := groups[pick]):
                    jolt = own.reach * generator.normal(size=len(own.reach))
                    jolt *= generator.choice([0.1, 0.3, 1])
                    values = own.values(own.start(choice.curves[pick])) + jolt
                    choice = choice.with_curve(pick, own.curve(values))
                elif (position := choice.positions[at := -1 - pick]) is not None:
                    moved = round(position) + int(generator.choice([-1, 1]))
                    lever = self.levers.each[at]
                    choice = choice.with_position(at, int(np.clip(moved, lever.low, lever.high)))
            trial = self.try_out(choice)
            in_vain = 0 if trial.worst_excess < 0.8 * current.worst_excess else in_vain + 1
            current = min(trial, current, key=lambda each: (each.worst_excess, each.score.rank))

    def excuses(self) -> Excused | None:
        """What stayed out of limits in every trial, even with all levers up, and with all down."""
        levers, evaluator = self.levers, self.evaluator
        if not len(evaluator.followed) or self.deadline.passed:
            return None
        for positions, upwards in ((levers.high, True), (levers.low, False)):
            choice = self.best.choice._replace(positions=tuple(positions.tolist()))
            for group, volt_var in enumerate(self._modes(choice) if levers.designs_curves else ()):
                own = self.tuner.parameters_of(group, volt_var, choice.open_switches)
                if isinstance(own, VoltVarParameters):
                    choice = choice.with_curve(group, own.droop(2.0 if upwards else 0.0))
                elif own:
                    deepest = Curve(p1=P1_MIN, p2=P1_MIN + MIN_RAMP, depth=own.high[2])
                    choice = choice.with_curve(group, UNITY_POWER_FACTOR if upwards else deepest)
            self.try_out(choice, counts=False)
        assert self._never_cured is not None
        if not (rows := self._never_cured.any(axis=1)).any():
            return None
        gauges = evaluator.followed[rows]
        return Excused(gauges, self._never_cured[rows], evaluator.today.flow.extreme[gauges])
