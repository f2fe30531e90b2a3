"""The paper's method: the optimum of the linear model on the samples, with a proof."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dnr_core.controls.levers import Choice
from dnr_core.linear.branch_and_bound import FastSearch
from dnr_core.linear.local_search import draft, improve, starting_controls
from dnr_core.linear.problem import Problem, Solution
from dnr_core.linear.pyomo import solve_full
from dnr_core.linear.settings import IndexedSettings
from dnr_core.linear.tree import Topology
from dnr_core.linear.trials import LinearJudge, LinearTrial
from dnr_core.model.arrays import Floats
from dnr_core.model.periods import Window
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.model.results import Violation
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline
from dnr_core.search.method import Answer, Claim, OnImproved, Score
from dnr_core.search.task import SearchTask
from dnr_core.search.trials import Evaluator

HINTS = 30
EXACT_SHARE = 0.95  # of the time; the rest is for the closest plan, if none keeps the limits
NEARLY_EQUAL = 1e-4  # what an estimate of a change may show when the truth is a tie
MOST_EXCHANGES = 200
# A plan may pass a limit by the tolerance, and so undercut a true bound by about this share.
BOUND_TOLERANCE = 1e-4


class FalseBound(RuntimeWarning):
    """A fault in the optimizer: it proved a bound that a plan within the limits is below."""


class PaperMethod:
    in_ac = False
    equal_share = 1e-7
    elastic_note = "Elastic loads are shed in the objective, but served in full in the AC replay."

    def draft(self, task: SearchTask, window: Window, deadline: Deadline) -> Answer:
        found = draft(LinearJudge(task.linear.problem(window)), deadline)
        return Answer(window, _score(task, window, found.controls, found.loss, found.violation))

    def solve(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        deadline: Deadline,
        on_improved: OnImproved,
    ) -> Answer:
        window, linear = known.window, task.linear
        problem, start = linear.problem(window), linear.indexed(known.choice)
        exact_deadline = deadline.share(EXACT_SHARE)
        best, hints = solve_linear(task, window, problem, start, exact_deadline, on_improved)
        finished = is_settled(best) or not exact_deadline.passed
        bound_kw = max(best.bound * linear.grid.base_kva, known.bound_kw)
        if best.feasible and best.controls:
            score = _score(task, window, best.controls, best.objective, 0.0)
            return Answer(window, score, finished, bound_kw)
        seeds = [each for each in (best.controls, start, starting_controls(problem)) if each]
        closest = improve(LinearJudge(problem), seeds, hints, deadline)
        score = _score(task, window, closest.controls, closest.loss, closest.violation)
        return Answer(window, score, finished and not deadline.passed, bound_kw)

    def solve_held(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        seed: Choice,
        hold_positions: bool,
        deadline: Deadline,
    ) -> Score:
        window, start = known.window, task.linear.indexed(seed)
        problem = task.linear.problem(window)
        operable = problem.grid.operable & False
        problem = replace(
            problem,
            grid=replace(problem.grid, operable=operable, open_today=start.topology),
            fixed_taps=start.taps if hold_positions else problem.fixed_taps,
        )
        best = FastSearch(problem, deadline).run(start)
        if best.feasible and best.controls:
            score = _score(task, window, best.controls, best.objective, 0.0)
        else:
            closest = improve(LinearJudge(problem), [start], [], deadline)
            score = _score(task, window, closest.controls, closest.loss, closest.violation)
        held = score.choice._replace(positions=seed.positions)
        return replace(score, choice=held) if hold_positions else score

    def scorer(self, task: SearchTask, known: Answer, states: Floats) -> Callable[[Choice], Score]:
        evaluator = LinearJudge(task.linear.problem(known.window))

        def score(choice: Choice) -> Score:
            trial = evaluator.trial(task.linear.indexed(choice))
            found = _score(task, known.window, trial.controls, trial.loss, trial.violation)
            return replace(found, choice=choice)

        return score

    def ac_weight_kwh(self, task: SearchTask, answer: Answer) -> float:
        evaluator = Evaluator(task, answer.window, task.states_as_it_is(answer.window))
        cost_kwh = evaluator.trial(answer.choice).score.cost_kwh
        return replace(answer.score, cost_kwh=cost_kwh).weight_kwh

    def steps_back(
        self, task: SearchTask, window: Window, score: Score, previous: Choice
    ) -> Iterator[Choice]:
        """The linear model moves a bank's units together."""
        linear, choice = task.linear, score.choice
        if linear.problem(window).elastic_loads is None:
            ours = linear.indexed(choice)
            for bank, tap in enumerate(linear.indexed(previous).taps):
                taps = (*ours.taps[:bank], tap, *ours.taps[bank + 1 :])
                yield choice._replace(positions=linear.choice(ours._replace(taps=taps)).positions)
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


def trees_back(
    task: SearchTask, window: Window, score: Score, previous: Choice
) -> Iterator[Choice]:
    """Exchanges towards the previous period's tree that seem to make no difference."""
    linear, choice, hours = task.linear, score.choice, task.window_hours(window)
    if operations := len(choice.open_switches ^ previous.open_switches):
        for change_kw, tree in linear.neighbours(window, choice, MOST_EXCHANGES):
            if abs(change_kw) * hours <= NEARLY_EQUAL * score.cost_kwh:
                opened = linear.opened(tree)
                if len(opened ^ previous.open_switches) < operations and linear.allows(opened):
                    yield choice._replace(open_switches=opened)


def linear_claim(task: SearchTask, answer: Answer) -> Claim:
    """On the samples. Nothing is proven unless the linear model describes this very feeder."""
    linear, problem = task.linear, task.linear.problem(answer.window)
    trial = LinearJudge(problem).trial(linear.indexed(answer.choice))
    loss_kw, within = trial.loss * problem.grid.base_kva, trial.clean
    if problem.elastic_loads is not None and answer.score.clean:  # with its load shed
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
    broken = None if within else _worst_on_samples(trial, linear.samples(answer.window))
    optimal = bound_kw >= loss_kw * (1 - OPTIMAL_GAP)
    return Claim(loss_kw, broken, bound_kw, optimal, math.isinf(answer.bound_kw))


def solve_linear(
    task: SearchTask,
    window: Window,
    problem: Problem,
    start: IndexedSettings | None,
    deadline: Deadline,
    on_improved: OnImproved,
    most_dives: float = math.inf,
) -> tuple[Solution, list[Topology]]:
    """The linear model's optimum on the samples, and the trees that came closest to it."""
    if task.options.optimizer == "full":
        return solve_full(problem, deadline, task.options.solver, start=start), []
    kwh_per_unit = problem.grid.base_kva * task.window_hours(window)

    def report(best: Solution) -> None:
        if best.feasible:
            on_improved(kwh_per_unit * best.objective, 1 - best.bound / max(best.objective, 1e-300))

    search = FastSearch(problem, deadline, on_news=report)
    best = search.run(start, most_dives)
    return best, sorted(search.visits, key=lambda tree: search.visits[tree].rank)[:HINTS]


def is_settled(best: Solution) -> bool:
    return best.bound >= best.objective * (1 - OPTIMAL_GAP)


def _score(
    task: SearchTask, window: Window, settings: IndexedSettings, loss: float, violation: float
) -> Score:
    linear, hours = task.linear, task.window_hours(window)
    choice = linear.choice(settings)
    return Score(choice, loss * linear.grid.base_kva * hours, violation * hours)


def _worst_on_samples(trial: LinearTrial, samples: Scenario) -> Violation:
    tree, step = trial.tree, int(trial.step_excess.argmax())
    feeder, voltage, found = tree.grid.feeder, trial.voltage[:, step], []
    real = tree.bus < len(feeder.buses)
    for kind, limits, sign in (("low", tree.v_min[:, 0], -1), ("high", tree.v_max[:, 0], 1)):
        excess = np.where(real, sign * (voltage - limits), -np.inf)
        node = excess.argmax()
        found.append(
            (excess[node], kind, feeder.buses[tree.bus[node]].id, voltage[node], limits[node])
        )
    if len(shares := trial.loading_share[:, step]):
        line = feeder.lines[tree.edge[tree.rated_nodes[shares.argmax()]]]
        found.append((shares.max() - 1, "overload", line.id, shares.max(), 1.0))
    worst = dict(zip(("kind", "place", "worst", "limit"), max(found)[1:], strict=True))
    return Violation(**worst, phase="", time=samples.times[step].item(), minutes=0)
