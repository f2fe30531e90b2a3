"""What can be asked of a feeder. Every question is queued, spread, saved and reported in one way.

To add one, write a module here that defines `QUESTION`, and name the module in `QUESTIONS`.
"""

import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from dnr_core.controls.settings import completed
from dnr_core.errors import InputError
from dnr_core.model.days import Days
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import CASE_OPTIONS, Options
from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.model.record import Record
from dnr_core.model.scenario import Scenario
from dnr_core.progress import OnProgress
from dnr_core.scenarios.build import build_days
from dnr_core.workers.slots import Slots, open_workers
from dnr_core.workers.work import Work

if TYPE_CHECKING:
    from dnr_core.verdict.headline import Verdict

__all__ = ["QUESTIONS", "Case", "File", "Question", "Work", "ask", "question", "under_plan"]

QUESTIONS = ("plan", "check", "simulate", "hosting", "outages")
R = TypeVar("R", bound=Record)


@dataclass(frozen=True)
class Case:
    """What a question is asked about. With no profiles, it is one step at nominal load."""

    feeder: Feeder
    options: Options = field(default_factory=Options)
    profiles: Sequence[Profile] = ()
    test_profiles: Sequence[Profile] = ()
    schedule: Sequence[ScheduledSettings] | None = None  # else the feeder as it is
    asked: Mapping[str, Any] = field(default_factory=dict)  # the question's own extras, as JSON
    plan: Plan | None = None  # for a question about a finished plan
    token: str = field(default_factory=lambda: secrets.token_hex(8))  # who may share a cache

    def days(self) -> tuple[Days[Scenario], Days[Scenario]]:
        """The profiles and the test profiles, put on the feeder as the options change it."""
        return build_days(self.feeder, self.profiles, self.options, self.test_profiles)


class File(NamedTuple):
    """One way to hand a result on."""

    suffix: str
    write: Callable[[Any], bytes]


@dataclass(frozen=True)
class Question(Generic[R]):
    """`answer` runs in the caller's process, and leaves all that is heavy to its `Work`."""

    title: str
    result: type[R]
    answer: Callable[[Case, Work], R]
    verdict: "Callable[[R], Verdict] | None" = None
    files: Mapping[str, File] = field(default_factory=dict)


def under_plan(case: Case, plan: Plan) -> Case:
    """The case with a plan's settings, on the model and the load that the plan was made for.

    An option that the case sets itself comes first.
    """
    names = (*CASE_OPTIONS, "plan_transformer_taps")
    inherited = {name: getattr(plan.options, name) for name in names}
    given = {name: getattr(case.options, name) for name in case.options.model_fields_set}
    case = replace(case, options=Options.checked(inherited | given), schedule=plan.periods)
    feeder = build_days(case.feeder, (), case.options)[0][0].feeder
    try:
        for period in plan.periods:
            completed(feeder, period)
    except InputError as error:
        raise InputError(f"the plan does not fit this feeder: {error}") from None
    return case


def question(name: str) -> Question[Any]:
    """One of `QUESTIONS`, loaded on first use."""
    return import_module(f"{__name__}.{QUESTIONS[QUESTIONS.index(name)]}").QUESTION


def ask(
    name: str, case: Case, scheduler: str | None = None, on_progress: OnProgress | None = None
) -> Any:
    """Answer on processes of this machine, or on the Dask cluster at `scheduler`. Save nothing."""
    with closing(open_workers(scheduler)) as workers:
        return question(name).answer(case, Work(Slots(workers), on_progress or (lambda _: None)))
