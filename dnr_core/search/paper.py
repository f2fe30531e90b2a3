"""The paper's method: the optimum of the linear model on the samples, with a proof."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

from dnr_core.controls.levers import Choice
from dnr_core.linear import LinearAnswer
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import Curve
from dnr_core.model.periods import Window
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.progress import Deadline
from dnr_core.search.day.report import FalseBound
from dnr_core.search.method import Answer, Claim, OnImproved, Score
from dnr_core.search.task import SearchTask
from dnr_core.search.trials import Evaluator
from dnr_core.search.verified.curve_parameters import SHARE_DECIMALS, rounded

EXACT_SHARE = 0.95  # of the time; the rest is for the closest plan, if none keeps the limits
NEARLY_EQUAL = 1e-4  # what an estimate of a change may show when the truth is a tie
ROUNDING_COST, MOST_DECIMALS = 1e-5, 6  # a share of the loss; all that a curve's words show
DEFAULT_SOLVER = "highs"
SOLVER_NAMES = {"highs": "HiGHS", "scip": "SCIP", "gurobi": "Gurobi"}
MOST_EXCHANGES = 200
# A plan may pass a limit by the tolerance, and so undercut a true bound by about this share.
BOUND_TOLERANCE = 1e-4


class PaperMethod:
    in_ac = False
    equal_share = 1e-7

    def draft(self, task: SearchTask, window: Window, deadline: Deadline) -> Answer:
        return Answer(
            window,
            _score(task, window, _printable(task, window, task.linear.draft(window, deadline))),
        )

    def solve(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        deadline: Deadline,
        on_improved: OnImproved,
    ) -> Answer:
        window, exact_deadline = known.window, deadline.share(EXACT_SHARE)
        best = task.linear.solve(
            window, known.choice, exact_deadline, in_kwh(task, window, on_improved)
        )
        finished, bound_kw = (
            best.settled or not exact_deadline.passed,
            max(best.bound_kw, known.bound_kw),
        )
        if best.violation:
            best = task.linear.closest(window, known.choice, best, deadline)
            finished &= not deadline.passed
        return Answer(
            window, _score(task, window, _printable(task, window, best)), finished, bound_kw
        )

    def solve_held(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        seed: Choice,
        hold_positions: bool,
        deadline: Deadline,
    ) -> Score:
        score = _score(
            task,
            known.window,
            _printable(
                task, known.window, task.linear.held(known.window, seed, hold_positions, deadline)
            ),
        )
        held = score.choice._replace(positions=seed.positions)
        return replace(score, choice=held) if hold_positions else score

    def scorer(self, task: SearchTask, known: Answer, states: Floats) -> Callable[[Choice], Score]:
        window, rate = known.window, task.linear.rate
        return lambda choice: replace(_score(task, window, rate(window, choice)), choice=choice)

    def ac_weight_kwh(self, task: SearchTask, answer: Answer) -> float:
        evaluator = Evaluator(task, answer.window, task.states_as_it_is(answer.window))
        cost_kwh = evaluator.trial(answer.choice).score.cost_kwh
        return replace(answer.score, cost_kwh=cost_kwh).weight_kwh

    def notes(self, task: SearchTask) -> list[str]:
        shed = "Elastic loads are shed in the objective, but served in full in the AC replay."
        return [shed] * _is_elastic(task) + solver_notes(task)

    def solver(self, task: SearchTask) -> str:
        return linear_solver(task)

    def steps_back(
        self, task: SearchTask, window: Window, score: Score, previous: Choice
    ) -> Iterator[Choice]:
        if not task.linear.sheds_load(window):
            yield from task.linear.taps_taken_back(score.choice, previous)
            yield from trees_back(task, window, score, previous)

    def claim(self, task: SearchTask, answer: Answer, replayed: Claim) -> Claim:
        claim = linear_claim(task, answer)
        if claim.none_exists:
            return claim._replace(
                message="It is proven that no plan keeps the limits on the samples."
            )
        if task.linear.exact:
            return claim
        why = (
            "The paper's method plans on a balanced, radial equivalent, and its plan breaks a "
            f"limit in the {task.levers.feeder.model} replay."
        )
        why *= bool(replayed.broken and answer.finished)
        return claim._replace(broken=replayed.broken, message=why, remedy="the verified method")


def linear_solver(task: SearchTask) -> str:
    """What solves the paper's model."""
    if task.options.optimizer == "full":
        name = task.options.solver
        return f"the paper's model in Pyomo, with {SOLVER_NAMES.get(name, name)}"
    if task.options.method == "paper" and _is_elastic(task):
        return "the paper's model in Pyomo, with HiGHS"
    return "a branch and bound on the paper's model, with HiGHS and DAQP"


def solver_notes(task: SearchTask) -> list[str]:
    """Says so, if a solver was named and not used."""
    options = task.options
    if options.optimizer == "full" or options.solver == DEFAULT_SOLVER:
        return []
    return [f"The solver {options.solver!r} was not used: only the full optimizer takes a solver."]


def _is_elastic(task: SearchTask) -> bool:
    return any(load.min_share < 1 for load in task.levers.feeder.loads)


def trees_back(
    task: SearchTask, window: Window, score: Score, previous: Choice
) -> Iterator[Choice]:
    """Exchanges towards the previous period's tree that seem to make no difference."""
    linear, choice, hours = task.linear, score.choice, task.window_hours(window)
    if operations := len(choice.open_switches ^ previous.open_switches):
        for change_kw, tree in linear.exchanges(window, choice, MOST_EXCHANGES):
            equal = abs(change_kw) * hours <= NEARLY_EQUAL * score.cost_kwh
            if (
                equal
                and len(tree ^ previous.open_switches) < operations
                and linear.trees.allows(tree)
            ):
                yield choice._replace(open_switches=tree)


def linear_claim(task: SearchTask, answer: Answer) -> Claim:
    """On the samples. Nothing is proven unless the linear model describes this very feeder."""
    linear, rated = task.linear, task.linear.rate(answer.window, answer.choice)
    loss_kw, within = rated.loss_kw, not rated.violation
    if linear.sheds_load(answer.window) and answer.score.clean:
        loss_kw, within = answer.score.cost_kwh / task.window_hours(answer.window), True
    if not linear.exact:
        return Claim(loss_kw, None)
    if answer.bound_kw <= loss_kw * (1 + BOUND_TOLERANCE) + 1e-9:
        bound_kw = min(answer.bound_kw, loss_kw)
    elif within:
        fault = (
            f"A fault in DNR Planner: its bound, {answer.bound_kw:.6g} kW, is above the plan's "
            f"{loss_kw:.6g} kW. The plan's own figures stand, but nothing is proven of it."
        )
        warnings.warn(fault, FalseBound, stacklevel=1)
        return Claim(loss_kw, None, message=fault)
    else:  # the plan lies outside the problem that was bounded
        bound_kw = 0.0
    broken = None if within else linear.worst_violation(answer.window, answer.choice)
    optimal = bound_kw >= loss_kw * (1 - OPTIMAL_GAP)
    return Claim(loss_kw, broken, bound_kw, optimal, math.isinf(answer.bound_kw))


def in_kwh(task: SearchTask, window: Window, on_improved: OnImproved) -> OnImproved:
    """For the linear model, which tells its loss in kW."""
    hours = task.window_hours(window)
    return lambda loss_kw, gap: on_improved(hours * loss_kw, gap)


def _printable(task: SearchTask, window: Window, found: LinearAnswer) -> LinearAnswer:
    """With its curves rounded as far as leaves the optimum what it is."""
    if not task.levers.designs_curves or task.linear.sheds_load(window):
        return found
    for decimals in range(SHARE_DECIMALS, MOST_DECIMALS + 1):
        curves = (
            rounded(x, task.options.depth, decimals) if isinstance(x, Curve) else x
            for x in found.choice.curves
        )
        rated = task.linear.rate(window, choice := found.choice._replace(curves=tuple(curves)))
        if rated.violation <= found.violation * 1.001 and rated.loss_kw <= found.loss_kw * (
            1 + ROUNDING_COST
        ):
            return replace(found, choice=choice, loss_kw=rated.loss_kw, violation=rated.violation)
    return found


def _score(task: SearchTask, window: Window, found: LinearAnswer) -> Score:
    hours = task.window_hours(window)
    return Score(found.choice, found.loss_kw * hours, found.violation * hours)
