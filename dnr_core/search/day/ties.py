"""Among equally good settings, keeping the previous period's."""

from collections.abc import Iterator, Sequence

import numpy as np

from dnr_core.controls.levers import Choice
from dnr_core.model.arrays import Floats
from dnr_core.model.curve import Curve
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline
from dnr_core.search.method import Answer, Method, Score
from dnr_core.search.task import SearchTask

NEARLY_EQUAL = 1e-4  # what an estimate of a change may show when the truth is a tie
MOST_EXCHANGES = 200
TRYING_EFFORT = 10e6  # nodes times steps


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
    if not method.in_ac and task.linear.problem(answer.window).elastic_loads is not None:
        return score
    size = task.circuit.nodes.count * len(task.steps(answer.window, states).step)
    allowed_kwh, tries = score.cost_kwh * (1 + method.equal_share), max(2, TRYING_EFFORT / size)
    while not deadline.passed:
        for choice in _steps_back(task, answer, score, previous, method.in_ac):
            if choice in tried or len(tried) > tries or deadline.passed:
                continue
            tried.add(choice)
            scorer = scorer or method.scorer(task, answer, states)
            if (
                other := scorer(choice)
            ).violation <= score.violation and other.cost_kwh <= allowed_kwh:
                score = other
                break
        else:
            break
    return score


def _steps_back(
    task: SearchTask, answer: Answer, score: Score, previous: Choice, in_ac: bool
) -> Iterator[Choice]:
    choice, linear, least = score.choice, task.linear, task.levers.least
    if not in_ac:  # the linear model moves a bank's units together
        ours, theirs = linear.indexed(choice), linear.indexed(previous).taps
        for bank, tap in enumerate(theirs):
            taps = (*ours.taps[:bank], tap, *ours.taps[bank + 1 :])
            yield choice._replace(positions=linear.choice(ours._replace(taps=taps)).positions)
    else:
        for lever, position in enumerate(previous.positions):
            yield choice.with_position(lever, position)
        for group, curve in enumerate(choice.curves):
            if curve and curve.mode == "volt-var":
                yield choice.with_curve(group, least.curves[group])
    designed = any(curve and curve.mode == "volt-var" for curve in choice.curves)
    # Volt-var curves are stable on their own tree only.
    if not designed and (operations := len(choice.open_switches ^ previous.open_switches)):
        hours = task.window_hours(answer.window)
        for change_kw, tree in linear.neighbours(answer.window, choice, MOST_EXCHANGES):
            if abs(change_kw) * hours <= NEARLY_EQUAL * score.cost_kwh:
                opened = linear.opened(tree)
                if len(opened ^ previous.open_switches) < operations and linear.allows(opened):
                    yield choice._replace(open_switches=opened)


def keep_curves(
    task: SearchTask, days: Sequence[Scenario], answers: Sequence[Answer]
) -> list[Answer]:
    """Where a group absorbs the same at every step under a neighbouring period's curve, use that.

    Backwards first, so that the night before the first sun already has the morning's curves.
    """
    levers, kept, count = task.levers, list(answers), len(answers)
    if not levers.designs_curves or count == 1:
        return kept
    rated_kw, highest = (
        np.array([der.kw for der in levers.feeder.ders]),
        np.zeros((count, len(levers.groups))),
    )
    for day in days:
        for index, span in enumerate(answer.window.span(day) for answer in answers):
            shares = day.der_kw[:, span.start : span.stop].max(axis=1, initial=0) / rated_kw
            np.maximum.at(highest[index], levers.der_group, shares)
    pairs = [(i, i + 1) for i in reversed(range(count - 1))] + [(i, i - 1) for i in range(1, count)]
    for index, neighbour in pairs:
        choice = kept[index].choice
        for group, other in enumerate(kept[neighbour].choice.curves):
            own, share = choice.curves[group], highest[index, group]
            unity = own is None and all(
                levers.feeder.ders[at].mode is None for at in levers.groups[group]
            )
            if _gives_nothing(other, share) and (unity or _gives_nothing(own, share)):
                choice = choice.with_curve(group, other)
        kept[index] = kept[index].with_choice(choice)
    return kept


def _gives_nothing(curve: object, highest_share: float) -> bool:
    return isinstance(curve, Curve) and (curve.idle or highest_share <= curve.p1)
