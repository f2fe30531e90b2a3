"""Solving one period, by the paper's method or the verified one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.network.controls import IndexedSettings
from dnr_core.network.tree import Topology
from dnr_core.optimize.fast import FastSearch
from dnr_core.optimize.full import solve_full
from dnr_core.optimize.improve import improve, starting_controls
from dnr_core.optimize.judges import Judge, LinearJudge, Verdict
from dnr_core.optimize.problem import Problem, Solution
from dnr_core.optimize.setting import Setting, holding
from dnr_core.progress import Deadline
from dnr_core.simulation.stepping import Taps

DIVES_FOR_A_VERIFIED_BOUND = 25
HINTS = 30
LARGE_VALUES = 200_000  # buses times steps, from which the AC search needs most of the time

OnNews = Callable[[float, float | None], None]
"""Is told the best loss so far, and the gap where it is news."""


@dataclass(frozen=True)
class PeriodResult:
    """`verdict` is the method's own judge's; `bound` is the linear model's, on the samples."""

    span: range
    verdict: Verdict
    bound: float = 0.0
    finished: bool = False  # the search ran to its end, rather than to a deadline


def solve_period(
    setting: Setting,
    span: range,
    local_taps_before: Taps,
    start: IndexedSettings | None,
    deadline: Deadline,
    on_news: OnNews = lambda loss, gap: None,
) -> PeriodResult:
    problem = setting.sampled_problem(span)
    large = problem.grid.bus_count * len(span) > LARGE_VALUES
    linear_share = 0.95 if len(span) == 1 or not setting.verified else 0.25 if large else 0.7
    linear_deadline = deadline.share(linear_share)
    outcome, hints = _solve_linear(setting, problem, start, linear_deadline, on_news)
    finished = _settled(outcome) or not linear_deadline.passed
    if outcome.feasible and outcome.controls and not setting.verified:
        verdict = Verdict(outcome.controls, outcome.objective, 0.0, ())
        return PeriodResult(span, verdict, outcome.bound, finished)

    judge = setting.judge(span, local_taps_before)
    seeds = [each for each in (outcome.controls, start, starting_controls(problem)) if each]
    verdict = improve(judge, seeds, hints, deadline, lambda news: on_news(news.loss, None))
    bound = outcome.bound
    if setting.verified and verdict.clean:
        bound = _bound_that_covers(setting, problem, verdict.controls, bound, deadline)
    return PeriodResult(span, verdict, bound, finished and not deadline.passed)


def solve_held(
    setting: Setting, judge: Judge, seed: IndexedSettings, hold_taps: bool, deadline: Deadline
) -> Verdict:
    """The best plan on the seed's tree, and at its taps if they are held too."""
    problem = holding(judge.problem, seed.topology, seed.taps if hold_taps else None)
    if not setting.verified:
        outcome = FastSearch(problem, deadline).run(seed)
        if outcome.feasible and outcome.controls:
            return Verdict(outcome.controls, outcome.objective, 0.0, ())
    return improve(replace(judge, problem=problem), [seed], [], deadline)  # type: ignore[type-var]


def _solve_linear(
    setting: Setting,
    problem: Problem,
    start: IndexedSettings | None,
    deadline: Deadline,
    on_news: OnNews,
) -> tuple[Solution, list[Topology]]:
    """The linear model's optimum on the samples, and the trees that came closest to it."""
    if setting.options.optimizer == "full":
        return solve_full(problem, deadline, setting.options.solver, start=start), []

    def report(outcome: Solution) -> None:
        if outcome.feasible:
            on_news(outcome.objective, 1 - outcome.bound / max(outcome.objective, 1e-300))

    search = FastSearch(problem, deadline, on_news=report)
    outcome = search.run(start, DIVES_FOR_A_VERIFIED_BOUND if setting.verified else math.inf)
    return outcome, sorted(search.visits, key=lambda tree: search.visits[tree].rank)[:HINTS]


def _settled(outcome: Solution) -> bool:
    return outcome.bound >= outcome.objective * (1 - OPTIMAL_GAP)


def _bound_that_covers(
    setting: Setting, problem: Problem, controls: IndexedSettings, bound: float, deadline: Deadline
) -> float:
    """A plan that is clean in AC may break the linear model's limits, and so undercut its bound.

    It must not be called optimal on that account: the limits are widened until they admit it, and
    the bound is proven again.
    """
    trial = LinearJudge(problem).trial(controls)
    if trial.clean or bound < trial.loss * (1 - OPTIMAL_GAP):
        return bound
    grid, excess = problem.grid, float(trial.step_excess.max())
    wider = replace(
        grid,
        v_min=grid.v_min - excess,
        v_max=grid.v_max + excess,
        rating=grid.rating * (1 + excess),
    )
    widened = replace(problem, grid=wider)
    return _solve_linear(setting, widened, controls, deadline, lambda loss, gap: None)[0].bound
