"""Solving a day's periods in turn, with an answer at hand from the first moments.

Among equally good settings, the previous period's are kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnr_core.controls.levers import Choice
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import Curve
from dnr_core.model.periods import Window
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline
from dnr_core.search.day.progress import SearchProgress
from dnr_core.search.method import Answer, Method, OnImproved, Score, unheard
from dnr_core.search.task import SearchTask

DRAFTING_SHARE = 0.3  # of the time, at most
PERIOD_OPTIONS = {"periods", "boundaries", "best_boundaries", "boundary_grid_minutes"}
# Options that cannot change one period's answer, given its steps and samples.
_DAY_OPTIONS = {
    *(*PERIOD_OPTIONS, "time_limit_s", "try_remedies"),
    *("switch_cost_kwh", "tap_cost_kwh", "max_switch_operations", "max_tap_changes"),
}
TRYING_EFFORT = 10e6  # nodes times steps


@dataclass(frozen=True, eq=False)
class Sequencer:
    """`remembered` keeps finished periods, for any later plan on the same days."""

    task: SearchTask
    method: Method
    progress: SearchProgress
    remembered: dict[tuple[object, ...], Answer]

    def draft_all(self, windows: Sequence[Window], deadline: Deadline) -> list[Answer]:
        drafting = deadline.share(DRAFTING_SHARE)
        return [
            self.method.draft(self.task, window, drafting.share(1 / (len(windows) - number)))
            for number, window in enumerate(windows)
        ]

    def solve_all(self, known: Sequence[Answer], deadline: Deadline) -> list[Answer]:
        """The unfinished ones. A period that overran its share gets what the others did not use."""
        answers, task = list(known), self.task
        self.progress.begin(task, [each.window for each in answers])
        for attempt in range(2):
            states, previous = task.dawn_states, task.levers.least
            for index, answer in enumerate(answers):
                waiting = sum(not later.finished for later in answers[index:])
                if not answer.finished and not deadline.passed:
                    share = deadline.share(min(1, (1 if attempt else 1.2) / waiting))
                    answer = self.solve(answer, states, share, self.progress.listener(index))
                    score = undo_what_gains_nothing(
                        task, self.method, answer, states, previous, deadline
                    )
                    answers[index] = answer = replace(answer, score=score)
                previous, states = answer.choice, _states_after(answer, states)
            if self.method.in_ac or deadline.remaining_s < 0.4 * task.options.time_limit_s:
                break
        return answers

    def solve_alone(self, window: Window, deadline: Deadline) -> Answer:
        """As if the feeder had been left alone until the period begins."""
        draft = self.method.draft(self.task, window, deadline)
        states = self.task.states_as_it_is(window)
        return self.solve(draft, states, deadline, unheard)

    def solve(
        self, known: Answer, states: Floats, deadline: Deadline, on_improved: OnImproved
    ) -> Answer:
        task = self.task
        given = task.options.model_dump_json(exclude=_DAY_OPTIONS)
        key: tuple[object, ...] = (
            known.window,
            states.tobytes() if self.method.in_ac else b"",
            given,
            known.seeds,
        )
        key += task.levers.pins, task.trees.first_tree
        first_time = not known.other_trees and not task.tightened
        if first_time and key in self.remembered:
            return self.remembered[key]
        answer = self.method.solve(task, known, states, deadline, on_improved)
        if first_time and answer.finished:
            self.remembered[key] = answer
        return answer

    def states_before(self, answers: Sequence[Answer]) -> list[Floats]:
        states = [self.task.dawn_states]
        for answer in answers[:-1]:
            states.append(_states_after(answer, states[-1]))
        return states

    def mend(self, answers: Sequence[Answer], deadline: Deadline, hold: bool) -> list[Answer]:
        """Play the periods in turn, and solve again each that does worse than it seemed to.

        That happens when the period before it changed, or the days did. If `hold`, its switches,
        taps and capacitors stay.
        """
        task, method, states, mended = self.task, self.method, self.task.dawn_states, []
        for answer in answers:
            if method.in_ac and not deadline.passed:
                score = method.scorer(task, answer, states)(answer.choice)
                worse = score.violation > 1.02 * answer.score.violation
                answer = replace(answer, score=score)
                if worse and hold:
                    score = method.solve_held(task, answer, states, answer.choice, True, deadline)
                    answer = replace(answer, score=score)
                elif worse:
                    answer = method.solve(task, answer, states, deadline, unheard)
                states = _states_after(answer, states)
            mended.append(answer)
        return mended


def _states_after(answer: Answer, before: Floats) -> Floats:
    after = answer.score.states_after
    return after if after is not None and len(after) == len(before) else before


def undo_what_gains_nothing(
    task: SearchTask,
    method: Method,
    answer: Answer,
    states: Floats,
    previous: Choice,
    deadline: Deadline,
) -> Score:
    """Take back, one at a time, each change from the `previous` period that makes no difference."""
    score, scorer, tried = answer.score, None, {answer.choice}
    size = task.circuit.nodes.count * len(task.steps(answer.window, states).step)
    allowed_kwh, tries = score.rank[1] * (1 + method.equal_share), max(2, TRYING_EFFORT / size)
    while not deadline.passed:
        for choice in method.steps_back(task, answer.window, score, previous):
            if choice in tried or len(tried) > tries or deadline.passed:
                continue
            tried.add(choice)
            scorer = scorer or method.scorer(task, answer, states)
            other = scorer(choice)
            no_further_out = (
                other.violation <= score.violation and other.hours_out <= score.hours_out
            )
            if no_further_out and other.rank[1] <= allowed_kwh:
                score = other
                break
        else:
            break
    return score


def keep_curves(
    task: SearchTask, days: Sequence[Scenario], answers: Sequence[Answer]
) -> list[Answer]:
    """Where a group absorbs the same at every step under a neighbouring period's curve, use that.

    Backwards first, so that the night before the first sun already has the morning's curves.
    """
    levers, kept, count = task.levers, list(answers), len(answers)
    if not levers.designs_curves or count == 1:
        return kept
    rated_kw = np.array([der.kw for der in levers.feeder.ders])
    highest = np.zeros((count, len(levers.groups)))
    for day in days:
        for index, span in enumerate(answer.window.span(day) for answer in answers):
            shares = day.der_kw[:, span.start : span.stop].max(axis=1, initial=0) / rated_kw
            by_group = [shares[members].max() for members in levers.groups]
            highest[index] = np.maximum(highest[index], by_group)
    pairs = [(i, i + 1) for i in reversed(range(count - 1))] + [(i, i - 1) for i in range(1, count)]
    for index, neighbour in pairs:
        choice = kept[index].choice
        for group, other in enumerate(kept[neighbour].choice.curves):
            own, share = choice.curves[group], highest[index, group]
            unity = own is None and levers.at_unity_today[group]
            if _gives_nothing(other, share) and (unity or _gives_nothing(own, share)):
                choice = choice.with_curve(group, other)
        kept[index] = kept[index].with_choice(choice)
    return kept


def _gives_nothing(curve: object, highest_share: float) -> bool:
    return isinstance(curve, Curve) and (curve.idle or highest_share <= curve.p1)
