"""Among equally good settings, keeping the previous period's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dnr_core.network.controls import IndexedSettings, absorbed
from dnr_core.network.tree import radial_tree
from dnr_core.optimize.judges import Judge, LinearJudge, Verdict
from dnr_core.optimize.period import PeriodResult
from dnr_core.optimize.setting import Setting
from dnr_core.optimize.topology import exchanges
from dnr_core.progress import Deadline

EQUAL = 1e-7
NEARLY_EQUAL = 1e-4  # what an estimate of a change may show when the truth is a tie


def keep_switches_and_taps(
    judge: Judge, verdict: Verdict, previous: IndexedSettings, deadline: Deadline
) -> Verdict:
    """Undo, one at a time, each change from `previous` that gains nothing."""
    if judge.problem.elastic_loads is not None:
        return verdict
    while not deadline.passed:
        trials = (judge.trial(each) for each in _steps_back(judge, verdict, previous))
        ties = (
            trial.verdict
            for trial in trials
            if trial.violation <= verdict.violation and trial.loss <= verdict.loss * (1 + EQUAL)
        )
        if (tie := next(ties, None)) is None:
            break
        verdict = tie
    return verdict


def _steps_back(
    judge: Judge, verdict: Verdict, previous: IndexedSettings
) -> Iterator[IndexedSettings]:
    controls = verdict.controls
    for k, tap in enumerate(previous.taps):
        if tap != controls.taps[k]:
            yield controls._replace(taps=(*controls.taps[:k], tap, *controls.taps[k + 1 :]))
    if operations := controls.switch_operations_to(previous):
        tree = radial_tree(judge.problem.grid, controls.topology)
        flow = LinearJudge(judge.problem).trial(controls, tree).flow
        for change, topology in exchanges(tree, flow):
            closer = len(topology ^ previous.topology) < operations
            if closer and abs(change) <= NEARLY_EQUAL * verdict.loss:
                yield controls._replace(topology=topology)


def keep_curves(setting: Setting, results: Sequence[PeriodResult]) -> list[PeriodResult]:
    """Where a group absorbs the same at every step under a neighbouring period's curve, use that.

    Backwards first, so that the night before the first sun already has the morning's curves.
    """
    kept, count = list(results), len(results)
    pairs = [(i, i + 1) for i in reversed(range(count - 1))] + [(i, i - 1) for i in range(1, count)]
    for index, neighbour in pairs:
        result, other = kept[index], kept[neighbour].verdict.controls.shapes
        controls, steps = result.verdict.controls, slice(result.span.start, result.span.stop)
        rated_kw = setting.grid.der_p_max[:, None] * setting.grid.base_kva
        share = setting.scenario.der_kw[:, steps] / rated_kw
        own_q, other_q = (absorbed(setting.grid, each, share) for each in (controls.shapes, other))
        differs = np.isin(setting.der_group, setting.der_group[(own_q != other_q).any(axis=1)])
        shapes = tuple(
            (controls.shapes if flag else other)[der] for der, flag in enumerate(differs)
        )
        verdict = replace(result.verdict, controls=controls._replace(shapes=shapes))
        kept[index] = replace(result, verdict=verdict)
    return kept
