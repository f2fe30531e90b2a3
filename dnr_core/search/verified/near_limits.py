"""Choosing the few gauges and steps at which a response is worked out.

Whatever a trial shows to be worst is watched from then on, so nothing can fail twice unseen.
"""

from functools import cached_property

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.powerflow import tables
from dnr_core.search.verified.trials import Judge, Trial

MOST_GAUGES = 400
NEAR_RATING = 0.25  # a flow further below its rating than this share is not watched
RESPONSE_EFFORT = 400_000  # nodes times steps times columns
FEWEST_STEPS, MOST_STEPS = 24, 240
TYPICAL_SHARE = 0.4


class Watch:
    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self._failed_steps: dict[int, None] = {}
        self._failed_gauges: dict[int, None] = {}
        self._by_loading: dict[int, tuple[Ints, Floats]] = {}

    def remember(self, trial: Trial) -> None:
        excess = self.judge.gauge_excess(trial).max(axis=1)
        for failed, values, most in (
            (self._failed_steps, trial.step_excess, 6),
            (self._failed_gauges, excess, 20),
        ):
            for worst in np.argsort(-values)[:most][::-1].tolist():
                if values[worst] > LIMIT_TOLERANCE:
                    failed.pop(worst, None)
                    failed[worst] = None

    def gauges(self, trial: Trial) -> Ints:
        """All that could bind; on a large feeder, the nearest of each zone and phase."""
        judge, excess = self.judge, self.judge.gauge_excess(trial)
        near = judge.read[excess[judge.read].max(axis=1) > -NEAR_RATING]
        if len(near) <= MOST_GAUGES:
            return near
        chosen = [np.array(list(self._failed_gauges)[-MOST_GAUGES // 4 :], dtype=int)]
        families = self._families[near]
        each = max(2, MOST_GAUGES // (2 * len(np.unique(families))))
        for side in range(2):
            order = np.lexsort((-excess[near, side], families))
            place = np.arange(len(order)) - np.searchsorted(families[order], families[order])
            # The very nearest are mostly neighbours, so the picks thin out down the list.
            picks = np.geomspace(1, max(each, min(20 * each, place.max())), each).round() - 1
            chosen.append(near[order[np.isin(place, np.maximum(picks, np.arange(each)))]])
        return np.unique(np.concatenate(chosen))

    def steps(self, trial: Trial, gauges: Ints, columns: int) -> tuple[Ints, Floats]:
        """Places among the judge's steps, and the hours that each stands for in the loss."""
        judge = self.judge
        count = RESPONSE_EFFORT // (judge.circuit.nodes.count * (columns + 1))
        count = min(max(count // tables.LANES * tables.LANES, FEWEST_STEPS), MOST_STEPS)
        if len(judge.hours) <= count:
            return np.arange(len(judge.hours)), judge.hours
        typical, hours = self._typical(round(TYPICAL_SHARE * count))
        excess = judge.gauge_excess(trial)[gauges].ravel()
        at_extremes = trial.flow.extreme_at[gauges].ravel()[np.argsort(-excess)]
        lists = [
            list(dict.fromkeys(at_extremes[: np.isfinite(excess).sum()].tolist())),
            list(reversed(self._failed_steps)),
            np.argsort(-trial.step_excess)[:count].tolist(),
            np.argsort(-trial.flow.excess[tables.HIGH])[:count].tolist(),
        ]
        in_turn = (each[rank] for rank in range(count) for each in lists if rank < len(each))
        steps = list(dict.fromkeys([*typical.tolist(), *in_turn]))[:count]
        return np.array(steps), np.r_[hours, np.zeros(len(steps) - len(hours))]

    def _typical(self, count: int) -> tuple[Ints, Floats]:
        """Evenly through the steps, once they are sorted into bands of sun and then by load."""
        if count not in self._by_loading:
            judge, (load, sun) = self.judge, self._load_and_sun
            band = np.searchsorted(np.sort(sun), sun) * round(count**0.5) // len(sun)
            order = np.lexsort((load, band))
            elapsed = np.cumsum(judge.hours[order])
            picks = np.searchsorted(elapsed, (np.arange(count) + 0.5) * elapsed[-1] / count)
            steps, repeats = np.unique(order[picks], return_counts=True)
            self._by_loading[count] = steps, repeats * elapsed[-1] / count
        return self._by_loading[count]

    @cached_property
    def _load_and_sun(self) -> tuple[Floats, Floats]:
        demand, steps = self.judge.task.demand, self.judge.steps.step
        return demand.load_kw.sum(axis=0)[steps], demand.der_kw.sum(axis=0)[steps]

    @cached_property
    def _families(self) -> Ints:
        """[gauge] the same number for those that the same regulator unit moves."""
        gauges, levers = self.judge.circuit.gauges, self.judge.levers
        zones = [levers.zone_of_bus[bus.id] for bus in levers.feeder.buses]
        zone = np.unique(zones, return_inverse=True)[1][gauges.voltages.element]
        families = -gauges.kind.copy()
        families[: len(zone)] = 3 * zone + gauges.voltages.phase
        return families
