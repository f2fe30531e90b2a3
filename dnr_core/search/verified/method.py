"""The verified method for one period: seeds from the linear model, then the search in AC."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from dnr_core.balanced.trees import Opened
from dnr_core.controls.levers import Choice
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import STANDARD_VOLT_VAR, VoltVarCurve
from dnr_core.model.periods import Window
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.progress import Deadline
from dnr_core.search.method import Answer, Claim, OnImproved, Score, by_rank, unheard
from dnr_core.search.paper import (
    DEFAULT_SOLVER,
    PaperMethod,
    in_kwh,
    linear_claim,
    linear_solver,
    solver_notes,
    trees_back,
)
from dnr_core.search.task import SearchTask
from dnr_core.search.trials import Evaluator, Excused
from dnr_core.search.verified.search import FEW_TREES, Search, has_volt_var

# The effort of the flows that the search may solve for a day; a period gets its share. One core
# does some 20 million a second. A count, not a time, so that every machine finds the same plan.
DAY_EFFORT = 300e6
DAY_EFFORT_A_NODE = 45e3  # if that is more: a large feeder needs as many trials as a small one
MOST_DAY_EFFORT = 900e6
HELD_SHARE = 0.15  # of that, to tune a given tree
LAST_PUSH_SHARE = 1.0  # of that, in addition, where a limit is only narrowly missed
STEEP_EFFORT = 2.0  # times that, since it is spent only on a period that breaks a limit
UNTRIED_VIOLATION = 1e3  # worse than that of any choice that was tried
DIVES_FOR_A_BOUND = 25
RESEEDING_ROUNDS, STEPS_ADDED = 3, 4
LARGE_VALUES = 200_000  # buses times steps, from which the AC search needs most of the time


class VerifiedMethod:
    in_ac = True

    def __init__(self, three_phase: bool) -> None:
        self.three_phase = three_phase
        self.equal_share = 5e-5 if three_phase else 1e-6  # the flow's own precision

    def draft(self, task: SearchTask, window: Window, deadline: Deadline) -> Answer:
        if self.three_phase or deadline.passed:
            choice = task.levers.least._replace(open_switches=task.trees.first_tree)
            return Answer(window, Score(choice, 0.0, UNTRIED_VIOLATION))
        draft = PaperMethod().draft(task, window, deadline)
        return draft.with_choice(task.levers.with_pins(draft.choice))

    def solve(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        deadline: Deadline,
        on_improved: OnImproved,
    ) -> Answer:
        """With volt-var curves that are sure to settle, unless only steeper ones do better."""
        seeds, hints, bound_kw, finished = [known.choice, *known.seeds], [], known.bound_kw, True
        if known.other_trees:  # solved before, on other days or within other limits
            hints = sorted(known.other_trees, key=lambda tree: known.other_trees[tree].rank)[:4]
        elif not self.three_phase:
            found, hints, bound_kw, finished = _from_the_linear_model(
                task, known, deadline, on_improved
            )
            seeds.insert(0, found)
        seeds.append(task.levers.least._replace(open_switches=task.trees.first_tree))
        if task.options.curves == "volt-var" and task.levers.designs_curves:
            seeds = [_without_watt_var(seed) for seed in seeds]
        seeds = [x for x in map(task.levers.with_pins, seeds) if task.trees.allows(x.open_switches)]
        known = replace(known, seeds=tuple(seeds), bound_kw=bound_kw, finished=finished)
        evaluator, may_steepen = (
            Evaluator(task, known.window, states),
            not (known.steep or task.wished),
        )
        may_steepen &= task.levers.designs_curves and task.options.curves != "watt-var"
        answer, search = self._search(
            evaluator, known, hints, deadline.share(0.7 if may_steepen else 1), on_improved
        )
        if may_steepen and _standard_does_better(search, answer, seeds):
            known = replace(known, seeds=(answer.choice, *seeds), steep=True)
            steep = self._search(
                Evaluator(task, known.window, states), known, hints, deadline, unheard
            )[0]
            finished = answer.finished and steep.finished
            answer = replace(min(answer, steep, key=lambda x: x.score.hours_out), finished=finished)
        if answer.score.holds and not answer.excused and bound_kw:
            bound_kw = _bound_that_covers(task, known.window, answer.choice, bound_kw, deadline)
        return replace(answer, bound_kw=bound_kw, finished=answer.finished and not deadline.passed)

    def _search(
        self,
        evaluator: Evaluator,
        known: Answer,
        hints: list[Opened],
        deadline: Deadline,
        on_improved: OnImproved,
    ) -> tuple[Answer, Search]:
        """If what fails today stays out whatever is tried, excuse it and search again."""
        task, window, seeds, effort = evaluator.task, known.window, known.seeds, _effort(evaluator)
        effort *= STEEP_EFFORT if known.steep else 1
        may_stay = task.levers.today in seeds or (task.levers.pins and not task.trees.restored)
        binding = window not in task.tightened and not task.wished
        if may_stay and binding and not deadline.passed:
            evaluator.follow_todays_violations()
        failing = bool(len(evaluator.followed))
        first_deadline = deadline.share(0.7 if failing else 1)
        search = Search(
            evaluator, effort * (0.6 if failing else 1), first_deadline, on_improved, known.steep
        )
        search.gives_up, search.resumed = window in task.tightened, bool(known.other_trees)
        search.run(seeds, hints, reseed=None if self.three_phase or known.other_trees else _reseed)
        finished = known.finished and not first_deadline.passed
        excused = search.excuses() if failing and not search.best.score.clean else None
        if excused:
            closest = [score.choice for score in sorted(search.by_tree.values(), key=by_rank)]
            evaluator.excuse(excused)
            lenient = Search(evaluator, effort, deadline, on_improved, known.steep)
            lenient.resumed = has_volt_var(closest[0])
            lenient.run([closest[0], *seeds], [choice.open_switches for choice in closest[:8]])
            # An excuse favours today's violations over fewer ones somewhere else.
            if search.best.score.hours_out < lenient.best.score.hours_out:
                excused = None
            else:
                search = lenient
        elif failing and search.stop():
            search.effort, search.deadline = effort, deadline
            search.go_on(hints)
        if binding and not excused:
            search.push_on(LAST_PUSH_SHARE * effort, deadline)
        finished &= not deadline.passed
        found = Answer(window, search.best.score, finished, 0.0, search.by_tree, excused)
        return replace(found, steep=known.steep), search

    def solve_held(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        seed: Choice,
        hold_positions: bool,
        deadline: Deadline,
    ) -> Score:
        evaluator = _evaluator(task, known, states)
        search = Search(evaluator, HELD_SHARE * _effort(evaluator), deadline, unheard, known.steep)
        if hold_positions:
            search.free = [lever for lever in search.free if lever >= task.levers.operated]
        search.tune(search.try_out(search.tuner.admitted(seed)))
        if not search.best.score.clean:
            search.try_out(seed._replace(curves=task.levers.least.curves))
        return search.best.score

    def scorer(self, task: SearchTask, known: Answer, states: Floats) -> Callable[[Choice], Score]:
        evaluator = _evaluator(task, known, states)
        return lambda choice: evaluator.trial(task.levers.with_pins(choice)).score

    def ac_weight_kwh(self, task: SearchTask, answer: Answer) -> float:
        return answer.score.weight_kwh

    def notes(self, task: SearchTask) -> list[str]:
        elastic = any(load.min_share < 1 for load in task.levers.feeder.loads)
        notes = ["Elastic loads are served in full."] * elastic
        if not self.three_phase:
            return notes + solver_notes(task)
        if (task.options.optimizer, task.options.solver) != ("fast", DEFAULT_SOLVER):
            notes.append(
                "The choice of optimizer and solver had no effect: on a feeder with phases, the "
                "verified method does not solve the paper's model."
            )
        return notes

    def solver(self, task: SearchTask) -> str:
        seeds = "" if self.three_phase else f", starting from {linear_solver(task)}"
        return f"a local search in AC{seeds}"

    def steps_back(
        self, task: SearchTask, window: Window, score: Score, previous: Choice
    ) -> Iterator[Choice]:
        choice = score.choice
        for lever, position in enumerate(previous.positions):
            yield choice.with_position(lever, position)
        designed = [g for g, curve in enumerate(choice.curves) if isinstance(curve, VoltVarCurve)]
        for group in designed:
            yield choice.with_curve(group, task.levers.least.curves[group])
        if not designed:  # volt-var curves are stable on their own tree only
            yield from trees_back(task, window, score, previous)

    def claim(self, task: SearchTask, answer: Answer, replayed: Claim) -> Claim:
        """The limits are the AC replay's alone; the linear model can add a bound."""
        if not (task.linear.exact and task.objective.is_loss):
            return replayed
        claim = linear_claim(task, answer)
        if replayed.broken:
            why = (
                "No plan that keeps the limits in AC was found. "
                "For the linear model on the samples, it is proven that none exists."
            )
            claim = claim._replace(message=why * (claim.none_exists and answer.finished))
        return claim._replace(broken=replayed.broken, none_exists=False)


def _standard_does_better(search: Search, answer: Answer, seeds: Sequence[Choice]) -> bool:
    """Some start whose curves had to be flattened has fewer minutes out of limits as it is."""
    choice, hours_out = answer.choice, answer.score.hours_out
    if not hours_out or not search.tuner.flatter_than_standard(choice.open_switches):
        return False
    standard = search.levers.with_pins(
        choice._replace(curves=(STANDARD_VOLT_VAR,) * len(choice.curves))
    )
    steeper = dict.fromkeys([standard, *(x for x in seeds if x != search.tuner.admitted(x))])
    return any(search.evaluator.trial(each).score.hours_out < hours_out for each in steeper)


def _evaluator(task: SearchTask, known: Answer, states: Floats) -> Evaluator:
    excused = known.excused if isinstance(known.excused, Excused) else None
    return Evaluator(task, known.window, states, excused)


def _effort(evaluator: Evaluator) -> float:
    """Half by the period's length, and half in equal parts: a short one needs its responses too."""
    day = min(max(DAY_EFFORT, DAY_EFFORT_A_NODE * evaluator.circuit.nodes.count), MOST_DAY_EFFORT)
    return day * (0.1 + 0.5 * float(evaluator.hours.sum()) / 24)


def _without_watt_var(choice: Choice) -> Choice:
    curves = (curve if curve and curve.mode == "volt-var" else None for curve in choice.curves)
    return choice._replace(curves=tuple(curves))


def _from_the_linear_model(
    task: SearchTask, known: Answer, deadline: Deadline, on_improved: OnImproved
) -> tuple[Choice, list[Opened], float, bool]:
    """Its optimum, its near-best trees, its bound in kW, and whether it ran to its end."""
    window, linear = known.window, task.linear
    steps = len(window.span(task.days[0])) * len(task.days)
    share = 0.95 if steps == 1 else 0.25 if linear.grid.bus_count * steps > LARGE_VALUES else 0.7
    deadline, told = deadline.share(share), in_kwh(task, window, on_improved)
    best = linear.solve(window, known.choice, deadline, told, DIVES_FOR_A_BOUND)
    return (
        best.choice,
        list(best.trees),
        best.bound_kw if linear.exact and task.objective.is_loss else 0.0,
        best.settled or not deadline.passed,
    )


def _reseed(search: Search) -> None:
    """Where the cure is several exchanges away, only the linear model can find it.

    It is given the steps that fail in AC, and limits drawn in by what it underrates them.
    """
    task, evaluator, linear = search.evaluator.task, search.evaluator, search.linear
    window, deadline, added = evaluator.window, search.deadline, list[int]()
    for _ in range(0 if linear.trees.every_tree(FEW_TREES) else RESEEDING_ROUNDS):
        if (best := search.best).score.clean or deadline.passed:
            return
        worst = np.argsort(-best.step_excess)[:STEPS_ADDED]
        added += evaluator.steps.step[worst].tolist()
        more = task.steps_of_all_days.at(np.array(added))
        seen = linear.step_excess(window, best.choice, more)[-len(worst) :]
        missed = max(0.0, float((best.step_excess[worst] - seen).max())) + 1e-5
        found = linear.solve(
            window, best.choice, deadline.share(0.5), unheard, 1, -min(missed, 0.01), more
        )
        if found.violation:
            return
        if linear.trees.allows((seed := found.choice).open_switches):
            search.effort += HELD_SHARE * _effort(evaluator)
            volt_var = task.options.curves == "volt-var"
            seed = _without_watt_var(seed) if volt_var else seed
            search.tune(search.try_out(search.tuner.admitted(seed)))


def _bound_that_covers(
    task: SearchTask, window: Window, choice: Choice, bound_kw: float, deadline: Deadline
) -> float:
    """A plan that is clean in AC may break the linear model's limits, and so undercut its bound.

    It must not be called optimal on that account: the limits are widened until they admit it, and
    the bound is proven again.
    """
    linear, rated = task.linear, task.linear.rate(window, choice)
    if not rated.violation or bound_kw < rated.loss_kw * (1 - OPTIMAL_GAP):
        return bound_kw
    wider_by = float(linear.step_excess(window, choice).max())
    return linear.solve(window, choice, deadline, unheard, DIVES_FOR_A_BOUND, wider_by).bound_kw
