"""Solving a day's periods in turn, with an answer at hand from the first moments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dnr_core.model.arrays import Floats
from dnr_core.model.periods import Window
from dnr_core.progress import Deadline
from dnr_core.search.day.progress import SearchProgress
from dnr_core.search.day.ties import undo_what_gains_nothing
from dnr_core.search.method import Answer, Method, OnNews
from dnr_core.search.task import SearchTask

DRAFTING_SHARE = 0.3  # of the time, at most
# Options that cannot change one period's answer, given its steps and samples.
_DAY_OPTIONS = {
    *("periods", "boundaries", "best_boundaries", "boundary_grid_minutes", "time_limit_s"),
    *("switch_cost_kwh", "tap_cost_kwh", "max_switch_operations", "max_tap_changes"),
}


@dataclass(frozen=True, eq=False)
class Sequencer:
    """`remembered` keeps finished periods, for any later plan on the same days."""

    task: SearchTask
    method: Method
    news: SearchProgress
    remembered: dict[tuple[object, ...], Answer]

    def tell(self, fraction: float, message: str) -> None:
        self.news.tell(fraction, message)

    def draft_all(self, windows: Sequence[Window], deadline: Deadline) -> list[Answer]:
        drafting = deadline.share(DRAFTING_SHARE)
        return [
            self.method.draft(self.task, window, drafting.share(1 / (len(windows) - number)))
            for number, window in enumerate(windows)
        ]

    def solve_all(self, known: Sequence[Answer], deadline: Deadline) -> list[Answer]:
        """The unfinished ones. A period that overran its share gets what the others did not use."""
        answers, task = list(known), self.task
        self.news.begin(task, [each.window for each in answers])
        for attempt in range(2):
            states, previous = task.dawn_states, task.levers.least
            for index, answer in enumerate(answers):
                waiting = sum(not later.finished for later in answers[index:])
                if not answer.finished and not deadline.passed:
                    share = deadline.share(min(1, (1 if attempt else 1.2) / waiting))
                    answer = self.solve(answer, states, share, self.news.listener(index))
                    score = undo_what_gains_nothing(
                        task, self.method, answer, states, previous, deadline
                    )
                    answers[index] = answer = replace(answer, score=score)
                previous, after = answer.choice, answer.score.states_after
                states = after if after is not None and len(after) == len(states) else states
            if self.method.in_ac or deadline.remaining_s < 0.4 * task.options.time_limit_s:
                break
        return answers

    def solve_alone(self, window: Window, deadline: Deadline) -> Answer:
        """As if the feeder had been left alone until the period begins."""
        draft = self.method.draft(self.task, window, deadline)
        states = self.task.states_as_it_is(window)
        return self.solve(draft, states, deadline, lambda loss, gap: None)

    def solve(self, known: Answer, states: Floats, deadline: Deadline, on_news: OnNews) -> Answer:
        task = self.task
        key = (
            known.window,
            states.tobytes() if self.method.in_ac else b"",
            task.options.model_dump_json(exclude=_DAY_OPTIONS),
        )
        first_time = not known.other_trees and not task.tightened
        if first_time and key in self.remembered:
            return self.remembered[key]
        answer = self.method.solve(task, known, states, deadline, on_news)
        if first_time and answer.finished:
            self.remembered[key] = answer
        return answer

    def states_before(self, answers: Sequence[Answer]) -> list[Floats]:
        states = [self.task.dawn_states]
        for answer in answers[:-1]:
            after = answer.score.states_after
            states.append(
                after if after is not None and len(after) == len(states[0]) else states[-1]
            )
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
                worse, answer = (
                    score.violation > 1.02 * answer.score.violation,
                    replace(answer, score=score),
                )
                if worse and hold:
                    score = method.solve_held(task, answer, states, answer.choice, True, deadline)
                    answer = replace(answer, score=score)
                elif worse:
                    answer = method.solve(task, answer, states, deadline, lambda loss, gap: None)
                states = states if answer.score.states_after is None else answer.score.states_after
            mended.append(answer)
        return mended
