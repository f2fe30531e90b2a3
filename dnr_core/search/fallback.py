"""Falling back on another schedule, one period at a time, wherever that does better.

Better means fewer minutes out of limits, and at equal minutes less cost. Only whole replays are
trusted with the last word, since a period starts from where the one before left the local controls.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnr_core.controls.levers import Choice
from dnr_core.model.arrays import Floats
from dnr_core.model.results import LIMIT_TOLERANCE, Moves
from dnr_core.replay.playing import Schedule
from dnr_core.replay.tally import Tally
from dnr_core.search.assembly import Outcome, PlayedSchedule, by_period
from dnr_core.search.method import Answer
from dnr_core.search.task import SearchTask
from dnr_core.search.trials import SIDES

# Of a period's loss, for using the whole tolerance: less is no reason to leave the limits.
TOLERANCE_WORTH = 0.004
Play = Callable[[Sequence[Answer]], PlayedSchedule]


class Fallback(NamedTuple):
    """A schedule that the plan must not be worse than."""

    choices: list[Choice]  # for each of the plan's periods
    replayed: PlayedSchedule | None = None  # in whatever periods it has itself
    # Nothing in it was searched for the places that it leaves out of limits, so those count too.
    unsearched: bool = False
    for_limits_only: bool = False  # it is not worth having for its cost


def rank(task: SearchTask, replayed: PlayedSchedule) -> tuple[float, float]:
    """Lower is better: the minutes out of limits, and the cost of the mean day."""
    cost_kwh = sum(_running_kwh(task, each) for each in replayed.played.periods) / len(
        replayed.days
    )
    minutes = round(float(replayed.minute_out.sum()), 6)
    return minutes, cost_kwh + _operations_kwh(task, replayed.schedule)


def best_of(outcomes: Sequence[Outcome], in_ac: bool) -> Outcome:
    """Of whole outcomes. A method that does not plan in AC is held to its own limits."""

    def ranked(outcome: Outcome) -> tuple[float, ...]:
        task, replayed = outcome.task, outcome.replayed
        minutes, cost_kwh = rank(task, replayed)
        if not in_ac:
            return sum(answer.score.rank[0] for answer in outcome.answers), cost_kwh
        in_margin = any(replayed.worst(n, task.limits) for n in range(len(outcome.answers)))
        return minutes, in_margin, cost_kwh

    best = min(outcomes, key=ranked) if len(outcomes) > 1 else outcomes[0]
    return best if all(each.finished for each in outcomes) else best.unfinished()


def no_worse_than(outcome: Outcome, other: Fallback, play: Play) -> Outcome:
    """The best of the outcome, the other, and the outcome with some of the other's periods."""
    task, own = outcome.task, outcome.answers
    theirs = [answer.with_choice(c) for answer, c in zip(own, other.choices, strict=True)]
    if [each.choice for each in own] == other.choices or not _promising(outcome, other):
        return outcome
    replayed = other.replayed
    if not replayed or replayed.schedule.changes != outcome.replayed.schedule.changes:
        replayed = play(theirs)
    ours, others = (_period_figures(outcome, each, other) for each in (outcome.replayed, replayed))
    others[:, -2] += other.for_limits_only

    def ranked(figures: Floats, schedule: Schedule) -> tuple[float, ...]:
        *counts, cost_kwh = figures.sum(axis=0).tolist()
        cost_kwh += _operations_kwh(task, schedule)
        return not _within_caps(task, schedule), *np.round(counts, 6).tolist(), cost_kwh

    def estimated(taken: np.ndarray) -> tuple[float, ...]:
        pairs = zip(replayed.schedule.settings, outcome.replayed.schedule.settings, strict=True)
        settings = tuple(pair[not take] for pair, take in zip(pairs, taken, strict=True))
        figures = np.where(taken[:, None], others, ours)
        return ranked(figures, replace(replayed.schedule, settings=settings))

    periods = np.eye(len(own), dtype=bool)
    taken = np.zeros(len(own), dtype=bool)
    found = [(estimated(taken), own, outcome.replayed), (estimated(~taken), theirs, replayed)]
    for period, mine, its in zip(periods, ours.tolist(), others.tolist(), strict=True):
        taken = min(taken, taken | period, key=estimated) if its < mine else taken
    if taken.any() and not taken.all():
        mixed = play(answers := [(own, theirs)[take][n] for n, take in enumerate(taken.tolist())])
        figures = _period_figures(outcome, mixed, other)
        figures[:, -2] += other.for_limits_only * taken
        found.append((ranked(figures, mixed.schedule), answers, mixed))
    _, answers, best = min(found, key=lambda each: each[0])
    margin = outcome.margin
    if margin and margin.cost_kwh is not None:
        more_kwh = best.total_kwh(task.objective) - outcome.replayed.total_kwh(task.objective)
        margin = margin.changed(cost_kwh=max(0.0, margin.cost_kwh + more_kwh))
        margin = margin if any(each.choice != task.levers.today for each in answers) else None
    return Outcome(task, answers, best, margin)


def _promising(outcome: Outcome, other: Fallback) -> bool:
    """Its choices were seeds, so a period that only costs less has had its chance."""
    if other.replayed is None:
        return True
    windows, task = [answer.window for answer in outcome.answers], outcome.task
    ours, theirs = (by_period(x.minute_out, windows) for x in (outcome.replayed, other.replayed))
    fewer = bool((theirs < ours - 1e-6).any())
    return fewer or rank(task, other.replayed) < rank(task, outcome.replayed)


def _period_figures(outcome: Outcome, replayed: PlayedSchedule, other: Fallback) -> Floats:
    """[period] minutes out; the same added up over the places; a margin given up; the cost."""
    task, windows, rows = outcome.task, [answer.window for answer in outcome.answers], []
    for number, minutes in enumerate(by_period(replayed.minute_out, windows)):
        tally, own = replayed.played.periods[number], outcome.replayed.played.periods[number]
        aim = np.column_stack(task.tightened.get(windows[number], task.limits))[: len(own.extreme)]
        with np.errstate(invalid="ignore"):  # a gauge with no limit and no supply
            depth, own_depth = (
                np.nanmax((x.extreme - aim) * SIDES, initial=0) for x in (tally, own)
            )
        gives_up = not minutes and depth > own_depth + LIMIT_TOLERANCE
        used = np.clip(replayed.excess[number].max() / LIMIT_TOLERANCE, 0, 1)
        cost_kwh = _running_kwh(task, tally) + TOLERANCE_WORTH * used * tally.loss_kwh
        places = other.unsearched * tally.minutes_out[: task.circuit.gauges.with_limits].sum()
        rows.append((minutes, places, gives_up, cost_kwh / len(replayed.days)))
    return np.array(rows, dtype=float)


def _running_kwh(task: SearchTask, totals: Tally) -> float:
    """The objective's cost, and that of the local controls' moves."""
    taps = totals.local_tap_steps
    local_kwh = (
        task.costs.local_tap * taps + task.costs.capacitor * totals.local_capacitor_operations
    )
    return task.objective.total_kwh(totals) + local_kwh


def _operations_kwh(task: SearchTask, schedule: Schedule) -> float:
    costs = task.costs
    if not (costs.switch or costs.tap or costs.capacitor):
        return 0.0
    shares = zip(schedule.moves(), (costs.setup_share, 1, costs.repeats), strict=True)
    return sum(
        share * costs.switch * moves.switch_operations
        + share * costs.tap * moves.tap_steps
        + share * costs.capacitor * moves.capacitor_operations
        for moves, share in shares
    )


def _within_caps(task: SearchTask, schedule: Schedule) -> bool:
    caps = task.options.max_switch_operations, task.options.max_tap_changes
    if caps == (None, None):
        return True
    _, between, back = schedule.moves()
    moves = between + (back if task.costs.repeats else Moves())
    counts = zip((moves.switch_operations, moves.tap_steps), caps, strict=True)
    return all(cap is None or count <= cap for count, cap in counts)
