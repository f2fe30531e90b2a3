"""The paper's method: the optimum of the linear model on the samples, with a proof."""

import math
from collections.abc import Callable
from dataclasses import replace

from dnr_core.controls.levers import Choice
from dnr_core.linear.branch_and_bound import FastSearch
from dnr_core.linear.local_search import draft, improve, starting_controls
from dnr_core.linear.problem import Problem, Solution
from dnr_core.linear.pyomo import solve_full
from dnr_core.linear.settings import IndexedSettings
from dnr_core.linear.tree import Topology
from dnr_core.linear.trials import LinearJudge
from dnr_core.model.arrays import Floats
from dnr_core.model.periods import Window
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.progress import Deadline
from dnr_core.search.method import Answer, OnNews, Score
from dnr_core.search.task import SearchTask

HINTS = 30
EXACT_SHARE = 0.95  # of the time; the rest is for the closest plan, if none keeps the limits


class PaperMethod:
    in_ac = False
    equal_share = 1e-7

    def draft(self, task: SearchTask, window: Window, deadline: Deadline) -> Answer:
        found = draft(LinearJudge(task.linear.problem(window)), deadline)
        return Answer(window, _score(task, window, found.controls, found.loss, found.violation))

    def solve(
        self, task: SearchTask, known: Answer, states: Floats, deadline: Deadline, on_news: OnNews
    ) -> Answer:
        window, linear = known.window, task.linear
        problem, start = linear.problem(window), linear.indexed(known.choice)
        exact_deadline = deadline.share(EXACT_SHARE)
        best, hints = solve_linear(task, window, problem, start, exact_deadline, on_news)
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
        judge = LinearJudge(task.linear.problem(known.window))

        def score(choice: Choice) -> Score:
            trial = judge.trial(task.linear.indexed(choice))
            found = _score(task, known.window, trial.controls, trial.loss, trial.violation)
            return replace(found, choice=choice)

        return score


def solve_linear(
    task: SearchTask,
    window: Window,
    problem: Problem,
    start: IndexedSettings | None,
    deadline: Deadline,
    on_news: OnNews,
    most_dives: float = math.inf,
) -> tuple[Solution, list[Topology]]:
    """The linear model's optimum on the samples, and the trees that came closest to it."""
    if task.options.optimizer == "full":
        return solve_full(problem, deadline, task.options.solver, start=start), []
    kwh_per_unit = problem.grid.base_kva * task.window_hours(window)

    def report(best: Solution) -> None:
        if best.feasible:
            on_news(kwh_per_unit * best.objective, 1 - best.bound / max(best.objective, 1e-300))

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
