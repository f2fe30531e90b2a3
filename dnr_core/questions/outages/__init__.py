"""If a section is out, how much of the rest can be served again, and by which switches?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow.circuit import Circuit
from dnr_core.progress import Deadline, Progress
from dnr_core.questions import Case, File, Question, Work
from dnr_core.questions.outages.records import Outage, Outages
from dnr_core.questions.outages.report import outages_verdict, report_bytes, table_bytes
from dnr_core.restoration import Restoration, Restorer
from dnr_core.topology.walks import feeding
from dnr_core.wording import amount, listed, sentence
from dnr_core.workers.jobs import Context, JobCancelled
from dnr_core.workers.local import LocalWorkers

BUSES_ON_ONE_MACHINE = 10_000  # each worker holds the whole feeder, at about 0.1 MB a bus
SIZE_OF_A_PART = 20_000  # switches times buses; less takes less time than to start a worker


class _Part(NamedTuple):
    """Every `of`-th section, from section `number` on."""

    number: int
    of: int


def answer(case: Case, work: Work) -> Outages:
    """No answer depends on the number of workers, or on how fast they are."""
    size = len(case.feeder.switches) * len(case.feeder.buses)
    count = min(work.capacity, math.ceil(size / SIZE_OF_A_PART))
    if isinstance(work.slots.workers, LocalWorkers):
        count = min(count, BUSES_ON_ONE_MACHINE // len(case.feeder.buses))
    count = max(1, count)
    parts = work.map(_answer_part, case, [_Part(at, count) for at in range(count)], "parts")
    every = (outage for part in parts for outage in part.outages)
    ranked = sorted(every, key=lambda each: (-each.unserved_kw, -each.operations, each.section))
    return parts[0].model_copy(update={"outages": tuple(ranked)})


def _answer_part(case: Case, part: _Part, context: Context) -> Outages:
    context.on_progress(Progress(0.0, "Solving the feeder as it is"))
    days = case.days()[0]
    feeder, deadline = days[0].feeder, Deadline(should_stop=context.should_stop)
    steps: Iterable[Scenario] = days if case.profiles else _with_and_without_sun(days[0])
    restorer = Restorer(Circuit(feeder), steps, case.options)
    names, check, outages = _names(restorer), restorer.check, []
    own = range(part.number, len(names), part.of)
    for at, section in enumerate(own):
        context.on_progress(Progress(at / len(own), f"Section {at + 1:,} of {len(own):,}"))
        found = restorer.restore(deadline, section)
        if deadline.cancelled:
            raise JobCancelled
        outages.append(_outage(restorer, names, section, found))
    broken = check.today.usable and check.today.miss(check.limits) > LIMIT_TOLERANCE
    return Outages(
        outages=outages,
        load_kw=sum(restorer.load_w) / 1000,
        dark_today_kw=sum(restorer.load_w[each] for each in restorer.barred) / 1000,
        violation_today=check.worst(check.today, check.limits) if broken else None,
        days=days.dates if case.profiles else (),
        steps=restorer.steps.times.tolist() if case.profiles else (),
        notes=(*_notes(restorer), *(days[0].notes if case.profiles else ()), *feeder.notes),
        options=case.options,
        feeder=feeder,
    )


def _with_and_without_sun(nominal: Scenario) -> list[Scenario]:
    """A restoration must hold with the DERs as the model gives them, and once the PV is off."""
    as_given = np.array([der.snapshot_kw for der in nominal.feeder.ders]).reshape(-1, 1)
    return [nominal, replace(nominal, der_kw=as_given)]


def _names(restorer: Restorer) -> list[str]:
    """Each section goes by the bus at which it is fed, or if it is dark, by its first."""
    feeder, sections = restorer.circuit.feeder, restorer.sections
    fed = [*(source.bus for source in feeder.sources), *feeding(feeder)]
    first = {sections.of_bus[bus]: bus for bus in reversed(fed)}
    return [first.get(number, buses[0]) for number, buses in enumerate(sections.buses)]


def _outage(restorer: Restorer, names: list[str], section: int, found: Restoration) -> Outage:
    today, around = restorer.circuit.feeder.open_today, restorer.sections.around(section)
    known_kw = sum(restorer.load_w[each] for each in {section, *restorer.barred}) / 1000
    no_tie_kw = found.out_of_reach_kw - known_kw
    refused_kw = found.unserved_kw - found.out_of_reach_kw
    reasons = [f"no tie reaches {amount(no_tie_kw, 'kW')}"] * (no_tie_kw > 0)
    if refused_kw > 0:
        why = found.why_not_more or "the search found no way to serve it"
        reasons.append(f"{amount(refused_kw, 'kW')} within reach stays dark: {why}")
    return Outage(
        section=names[section],
        isolated_by=around,
        open_switches=sorted(found.open_switches),
        unserved_kw=found.unserved_kw,
        operations=found.operations,
        section_kw=restorer.load_w[section] / 1000,
        to_open=sorted(found.open_switches - today, key=lambda name: (name not in around, name)),
        to_close=sorted(today - found.open_switches),
        stopped_by=found.obstacle or "search" if refused_kw > 0 else "no tie" if reasons else None,
        reason=" ".join(f"{sentence(each)}." for each in reasons),
        refusal=found.refusal,
        proven=found.proven,
        within_limits=found.holds and found.violation is None,
        no_worse=found.holds,
        violation=found.violation,
        buses=restorer.sections.buses[section],
        dark_sections=[name for at, name in enumerate(names) if at not in {section, *found.live}],
    )


def _notes(restorer: Restorer) -> Iterator[str]:
    feeder = restorer.circuit.feeder
    if not feeder.switches:
        yield "The feeder has no switches, so it is one section. Mark its switches to learn more."
    if fixed := [line.id for line in feeder.switches if line.locked and line.in_service]:
        yield (
            f"These switches are fixed, and restore nothing: {listed(fixed)}. A fixed breaker, "
            "recloser or fuse still opens to isolate a section beside it."
        )
    if loop := restorer.circuit.connectivity.closed_loop(feeder.open_today):
        yield (
            f"The feeder is meshed today, at {loop.id}. Each restoration opens its loops, and "
            "counts that among its operations, unless you choose to keep the meshes."
        )
    if not restorer.check.today.usable:
        yield "Even with no outage, the load is more than the feeder can carry."


QUESTION = Question(
    "outages",
    Outages,
    answer,
    outages_verdict,
    {"table": File("csv", table_bytes), "report": File("html", report_bytes)},
)
