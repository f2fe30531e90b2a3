"""What a method of planning does for one period. The day's decisions work with either method."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

from dnr_core.controls.levers import Choice
from dnr_core.linear.translation import Opened
from dnr_core.model.arrays import Floats
from dnr_core.model.periods import Window
from dnr_core.progress import Deadline
from dnr_core.search.task import SearchTask

VIOLATION_KWH = 1e10  # any violation outweighs any loss
STEP_PENALTY_PU = 0.01  # being out of limits at all counts like being this much further out

OnNews = Callable[[float, float | None], None]
"""Is told the period's best loss so far, in kWh a day, and the gap where that is news."""


@dataclass(frozen=True, eq=False)
class Score:
    """One choice in one period of the mean day, by the method's own measure.

    `violation` adds up, over the hours out of limits, the worst excess plus `STEP_PENALTY_PU`.
    """

    choice: Choice
    cost_kwh: float  # the loss, and the local controls' moves if they have a price
    violation: float
    states_after: Floats | None = None  # [day, state], if the method follows the local controls

    @property
    def clean(self) -> bool:
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Violations that differ by numerical noise alone are told by cost."""
        return float(f"{self.violation:.3g}"), self.cost_kwh

    @property
    def weight_kwh(self) -> float:
        return self.cost_kwh + VIOLATION_KWH * self.rank[0]


@dataclass(frozen=True, eq=False)
class Answer:
    window: Window
    score: Score
    finished: bool = False  # the search ran to its end, rather than to a deadline
    bound_kw: float = 0.0  # of the linear model's mean loss on the samples
    other_trees: dict[Opened, Score] = field(default_factory=dict)  # the best found on each
    excused: object = None  # what the method found that no setting cures

    @property
    def choice(self) -> Choice:
        return self.score.choice

    def with_choice(self, choice: Choice) -> "Answer":
        """Its score is left as it was."""
        return replace(self, score=replace(self.score, choice=choice))

    @property
    def proven_infeasible(self) -> bool:
        return math.isinf(self.bound_kw)


class Method(Protocol):
    """`states` [day, state] are those of the local controls as the period begins."""

    in_ac: bool  # it holds every step to the limits in AC, and minimizes the AC loss
    equal_share: float  # costs that differ by less than this share are the same

    def draft(self, task: SearchTask, window: Window, deadline: Deadline) -> Answer:
        """Something to show if time runs out; its score may be a mere estimate."""

    def solve(
        self, task: SearchTask, known: Answer, states: Floats, deadline: Deadline, on_news: OnNews
    ) -> Answer: ...

    def solve_held(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        seed: Choice,
        hold_positions: bool,
        deadline: Deadline,
    ) -> Score:
        """The best on the seed's tree, and at its taps and capacitors if they are held too."""

    def scorer(
        self, task: SearchTask, known: Answer, states: Floats
    ) -> Callable[[Choice], Score]: ...
