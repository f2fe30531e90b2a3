"""What a method of planning does for one period. The day's decisions work with either method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple, Protocol

from dnr_core.balanced.trees import Opened
from dnr_core.controls.levers import Choice
from dnr_core.model.arrays import Floats
from dnr_core.model.periods import Window
from dnr_core.model.results import Violation
from dnr_core.progress import Deadline
from dnr_core.search.task import SearchTask

VIOLATION_KWH = 1e10  # any violation outweighs any cost
STEP_PENALTY_PU = 0.01  # being out of limits at all counts like being this much further out
# Shares of the cost: for using the tolerance at all, and for using all of it. Its far end is dear,
# since another engine may find a voltage a little further out.
TOLERANCE_PRICES = 0.01, 0.1

OnImproved = Callable[[float, float | None], None]
"""Is told the period's best loss so far, in kWh a day, and the gap where that has changed."""
by_rank = attrgetter("rank")


def unheard(loss_kwh: float, gap: float | None) -> None:
    """For a search whose progress is not shown."""


@dataclass(frozen=True, eq=False)
class Score:
    """One choice in one period of the mean day, by the method's own measure.

    `violation` adds up the worst excess over the hours out of limits, plus `STEP_PENALTY_PU` where
    that is beyond the tolerance.
    """

    choice: Choice
    cost_kwh: float  # the objective's, and the local controls' moves if they have a price
    violation: float
    states_after: Floats | None = None  # [day, state], if the method follows the local controls
    hours_out: float = 0.0  # as a replay counts them
    tolerated: float = 0.0  # its worst excess as a share of the tolerance, if it stays within that

    @property
    def clean(self) -> bool:
        """It keeps the limits themselves, which is what the search aims at."""
        return self.violation == 0

    @property
    def holds(self) -> bool:
        """It keeps them to within the tolerance, which is what counts."""
        return self.clean or self.tolerated > 0

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Violations that differ by numerical noise alone are told by cost."""
        if self.tolerated:
            at_all, for_all = TOLERANCE_PRICES
            return 0.0, self.cost_kwh * (1 + at_all + for_all * self.tolerated**2)
        return float(f"{self.violation:.3g}"), self.cost_kwh

    @property
    def weight_kwh(self) -> float:
        return self.rank[1] + VIOLATION_KWH * self.rank[0]


@dataclass(frozen=True, eq=False)
class Answer:
    window: Window
    score: Score
    finished: bool = False  # the search ran to its end, rather than to a deadline
    bound_kw: float = 0.0  # of the linear model's mean loss on the samples
    other_trees: dict[Opened, Score] = field(default_factory=dict)  # the best found on each
    excused: object = None  # what the method found that no setting cures
    seeds: tuple[Choice, ...] = ()  # the choices of narrower plans, for the search to start from
    steep: bool = False  # only volt-var curves as steep as the standard's did this well

    @property
    def choice(self) -> Choice:
        return self.score.choice

    def with_choice(self, choice: Choice) -> "Answer":
        """Its score is left as it was."""
        return replace(self, score=replace(self.score, choice=choice))


class Claim(NamedTuple):
    """What a method may say of one period of a finished plan."""

    objective_kw: float
    broken: Violation | None  # the worst
    bound_kw: float = 0.0
    optimal: bool = False
    none_exists: bool = False  # it is proven that no plan keeps the limits
    message: str = ""  # why a limit is broken; if none is, a fault
    remedy: str = ""


class Method(Protocol):
    """`states` [day, state] are those of the local controls as the period begins."""

    in_ac: bool  # it holds every step to the limits in AC, and minimizes the objective there
    equal_share: float  # costs that differ by less than this share are the same

    def draft(self, task: SearchTask, window: Window, deadline: Deadline) -> Answer:
        """Something to show if time runs out; its score may be a mere estimate."""

    def solve(
        self,
        task: SearchTask,
        known: Answer,
        states: Floats,
        deadline: Deadline,
        on_improved: OnImproved,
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

    def ac_weight_kwh(self, task: SearchTask, answer: Answer) -> float:
        """Its cost in AC, unless the method finds it out of limits, which outweighs any cost."""

    def solver(self, task: SearchTask) -> str:
        """What chooses the settings, in words."""

    def notes(self, task: SearchTask) -> list[str]:
        """What it leaves out of the feeder, and the options that mean nothing to it."""

    def steps_back(
        self, task: SearchTask, window: Window, score: Score, previous: Choice
    ) -> Iterator[Choice]:
        """Choices that take back one change from the `previous` period, and might do as well."""

    def claim(self, task: SearchTask, answer: Answer, replayed: Claim) -> Claim:
        """From evaluating the settings afresh. `replayed` is what the AC replay alone shows."""
