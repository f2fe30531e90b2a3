"""How much more PV, generation or load can each bus take, as it is or under a plan?"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dnr_core.errors import InputError
from dnr_core.model.as_asked import known_id
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import ScheduledSettings
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Progress
from dnr_core.questions import Case, File, Question, Work
from dnr_core.questions.hosting.records import Hosting, Request
from dnr_core.questions.hosting.report import hosting_verdict, report_bytes, table_bytes
from dnr_core.replay.additions import default_buses, solar_kw
from dnr_core.replay.capacity import EFFORT, BusCapacity, Capacities
from dnr_core.replay.playing import Schedule
from dnr_core.workers.jobs import Context, JobCancelled

FEWEST_BUSES_OF_A_PART = 150  # fewer take less time than it takes to start a worker
SHARED_EFFORT = 10**8  # that a few buses may use between them, where it is more than their own


class _Part(NamedTuple):
    """Every `of`-th bus, from bus `number` on."""

    number: int
    of: int


def answer(case: Case, work: Work) -> Hosting:
    """`case.asked` may hold a `Request`. A bus's figure never depends on the number of workers."""
    request = Request.checked(dict(case.asked)) if case.asked else None
    buses = 1 if request else len(case.options.hosting_buses or default_buses(case.feeder))
    count = max(1, min(work.capacity, math.ceil(buses / FEWEST_BUSES_OF_A_PART)))
    parts = work.map(_answer_part, case, [_Part(at, count) for at in range(count)], "parts")
    lists = {name: _dealt_back([getattr(each, name) for each in parts]) for name in _BUS_LISTS}
    return parts[0].model_copy(update=lists)


_BUS_LISTS = ("buses", "baseline_buses")


def _dealt_back(hands: Sequence[Sequence[BusCapacity]]) -> tuple[BusCapacity, ...]:
    count = sum(map(len, hands))
    return tuple(hands[at % len(hands)][at // len(hands)] for at in range(count))


def _answer_part(case: Case, part: _Part, context: Context) -> Hosting:
    context.on_progress(Progress(0.0, "Replaying the feeder"))
    days, options = case.days()[0], case.options
    feeder, request = days[0].feeder, Request.checked(dict(case.asked)) if case.asked else None
    buses = _buses(feeder, [request.bus] if request else options.hosting_buses)
    schedules = [Schedule.of(feeder, case.schedule)] if case.schedule else []
    schedules.append(Schedule.all_day(feeder))
    own, effort = buses[part.number :: part.of], max(EFFORT, SHARED_EFFORT / len(buses))
    sides, answered, warnings = [], None, list[str]()
    for side, schedule in enumerate(schedules):
        kind, criteria = options.hosting_kind, options.hosting_criteria
        capacities, found = Capacities(schedule, days, kind, criteria, buses, effort), []
        for at, bus in enumerate(own):
            if context.should_stop():
                raise JobCancelled
            share = (side + at / len(own)) / len(schedules)
            context.on_progress(Progress(share, f"Bus {at + 1:,} of {len(own):,}"))
            found.append(capacities.at(bus))
        if request and not side:
            from dnr_core.questions.hosting.request import answer_request  # it loads the search

            answered = answer_request(
                request.changed(bus=buses[0]), capacities, days, options, context
            )
        sides.append((found, capacities.summary()))
        warnings += _warnings(capacities, days, kind)
        del capacities  # before the next is built
    return Hosting(
        buses=sides[0][0],
        replay=sides[0][1],
        schedule=[
            each.model_dump(include={*ScheduledSettings.model_fields})
            for each in case.schedule or ()
        ],
        baseline_buses=sides[1][0] if case.schedule else (),
        baseline=sides[1][1] if case.schedule else None,
        request=answered,
        days=days.dates if case.profiles else (),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=(*days[0].notes, *feeder.notes),
        options=options,
        feeder=feeder,
    )


def _buses(feeder: Feeder, names: Sequence[str]) -> list[str]:
    ids = {bus.id for bus in feeder.buses}
    buses = list(dict.fromkeys(known_id(name, ids, "bus") for name in names))
    if not (buses := buses or default_buses(feeder)):
        raise InputError("it has no bus but its sources", feeder.name)
    return buses


def _warnings(capacities: Capacities, days: Sequence[Scenario], kind: str) -> Iterator[str]:
    steps = len(capacities.shape)
    if kind == "pv" and not any(solar_kw(day).max() > 0 for day in days):
        yield (
            "With no profile, the new PV is at full output while the load is nominal. Its hardest "
            "hours have less load, so give a profile for a figure to rely on."
            if days[0].profile_name is None
            else "The feeder has no solar output to follow, so the new PV follows a synthetic "
            "clear sky from 06:00 to 18:00."
        )
    if capacities.thinned:
        yield f"The days have more steps than memory holds, so the {steps:,} hardest were kept."
    if capacities.trials < 3 * steps:
        yield (
            f"Each capacity is confirmed in AC by {capacities.trials:,} trials on the hardest of "
            f"{steps:,} steps. A local control may break a limit at a size that was not tried, so "
            "ask for a bus by itself, which tries more, before you rely on its figure."
        )


QUESTION = Question(
    "hosting capacity",
    Hosting,
    answer,
    hosting_verdict,
    {"table": File("csv", table_bytes), "report": File("html", report_bytes)},
)
