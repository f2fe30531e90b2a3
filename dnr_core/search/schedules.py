"""Planning so that more freedom is never worse.

The search is a local one, and with more to move it can end further from the best. So the plans with
fewer controls and with coarser periods are made too. They seed the search, and are its fallback.
"""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from dnr_core.balanced.trees import Opened, Trees
from dnr_core.controls.kinds import CAPACITOR, SET_POINT, TAP, SteppedControl
from dnr_core.controls.levers import Choice, Levers
from dnr_core.errors import InputError
from dnr_core.linear import LinearModel
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.options import Options
from dnr_core.model.periods import Window
from dnr_core.model.plan import ScheduledSettings
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Deadline
from dnr_core.replay.playing import Schedule
from dnr_core.search.assembly import Memory, Outcome
from dnr_core.search.day.operations import limits_operations
from dnr_core.search.day.progress import SearchProgress
from dnr_core.search.day.sequence import PERIOD_OPTIONS
from dnr_core.search.fallback import Fallback, best_of, no_worse_than
from dnr_core.search.method import Method
from dnr_core.search.season import Season
from dnr_core.search.task import sensitivities_on

NARROWER_SHARE = 0.8  # of the time, at most
MOST_FREE_PINS = 3  # sets of set-once values that are taken from the periods' own best
# Nodes times steps of a day. A larger feeder has time for few searches, so it starts only from the
# default controls, and not from coarser periods.
SMALL_DAY = 1_000_000
EXTRA_CONTROLS: dict[str, SteppedControl[Any, Any]] = {
    "plan_capacitors": CAPACITOR,
    "plan_set_points": SET_POINT,
}
ALL_DAY = (Window(None, None),)
Windows = tuple[Window, ...]
Simpler = tuple[Options, Windows]


class Scheduler:
    """Plans schedules for the same days under any options, and each only once."""

    def __init__(
        self, days: Sequence[Scenario], method: Method, progress: SearchProgress, memory: Memory
    ) -> None:
        self.days, self.method, self.progress, self.memory = days, method, progress, memory
        self.baseline = memory.as_it_is(days)
        self.circuit = self.baseline.schedule.circuit
        self._sensitivities = sensitivities_on(self.circuit, self.baseline.heaviest_day)
        self._small = self.circuit.nodes.count * days[0].step_count <= SMALL_DAY
        self.restored: Opened | None = None  # the one state of the switches, after an outage
        self._models: dict[object, LinearModel] = {}
        self._outcomes = dict(memory.outcomes)  # also those that time cut short

    def season(self, options: Options, pins: Choice | None = None) -> Season:
        if (key := (options.model_dump_json(), pins, self.restored)) not in self._models:
            levers = Levers(self.circuit, options)
            self._models[key] = linear_model(
                self.days, levers.pinned(pins) if pins else levers, self.restored
            )
        parts = self.method, self.progress, self.memory, self._sensitivities
        return Season(self.days, self._models[key], *parts)

    def plan(
        self,
        options: Options,
        windows: Windows,
        deadline: Deadline,
        given: Sequence[Sequence[ScheduledSettings]] = (),
    ) -> Outcome:
        """Any `given` schedules that the options and periods allow stand in for simpler plans."""
        idle = [
            name for name, kind in EXTRA_CONTROLS.items() if not kind.devices(self.circuit.feeder)
        ]
        options = options.changed(**dict.fromkeys(idle, False))
        asked = options.model_dump_json(exclude={*PERIOD_OPTIONS, "time_limit_s", "try_remedies"})
        key = windows, asked, self.restored
        if given or key not in self._outcomes:
            outcome = self._search(self.season(options), windows, deadline, given)
            if given:
                return outcome
            self._outcomes[key] = outcome
            if outcome.finished:
                self.memory.outcomes[key] = outcome
        return self._outcomes[key]

    def plan_from(
        self, options: Options, windows: Windows, start: Schedule, deadline: Deadline
    ) -> Outcome:
        """A single search from a schedule in the same periods, whose set-once devices it keeps."""
        season = self.season(options)
        levers = season.linear.levers
        if not (choices := _choices(season, windows, start)):  # its curves are of another mode
            plain = (each.changed(curves={}) for each in start.settings)
            choices = _choices(season, windows, replace(start, settings=tuple(plain))) or []
        if any(levers.set_once) and len(windows) > 1:
            season = self.season(options, choices[0] if choices else levers.least)
        return season.plan(windows, deadline, [choices] if choices else [])

    def _search(
        self,
        season: Season,
        windows: Windows,
        deadline: Deadline,
        given: Sequence[Sequence[ScheduledSettings]],
    ) -> Outcome:
        levers, options = season.linear.levers, season.options
        set_once = any(levers.set_once) and len(windows) > 1
        if set_once and levers.set_once.groups and not self.method.in_ac:
            raise InputError(
                "the paper's method designs curves for each period. To set the inverters once, "
                "use the verified method, or one period"
            )
        # A margin is chosen once, for the plan that was asked for.
        bare = options.changed(auto_margin=False) if len(self.days) > 1 else options
        starts = (_choices(season, windows, Schedule.of(levers.feeder, each)) for each in given)
        fallbacks = [Fallback(choices) for choices in starts if choices]
        first, in_reserve = ([], []) if fallbacks else self._simpler(levers, bare, windows)
        first += [(bare, ALL_DAY)] * set_once
        narrower = self._narrower(list(dict.fromkeys(first)), deadline)
        fallbacks += [each for one in narrower for each in self._fallback(season, windows, one)]
        today = _choices(season, windows, self.baseline.schedule)
        as_it_is = [Fallback(today, self.baseline, unsearched=True)] if today else []
        if set_once:
            outcome = self._with_set_once(season, windows, deadline, [*fallbacks, *as_it_is])
        else:
            outcome = season.plan(windows, deadline, [each.choices for each in fallbacks])
            if in_reserve and outcome.replayed.minute_out.any():
                narrower += (late := self._narrower(in_reserve, deadline))
                fallbacks += [x for one in late for x in self._fallback(season, windows, one)]
            outcome = self._no_worse(season, outcome, [*as_it_is, *fallbacks])
        return outcome if all(each.finished for each in narrower) else outcome.unfinished()

    def _no_worse(self, season: Season, outcome: Outcome, fallbacks: Sequence[Fallback]) -> Outcome:
        """The paper's optimum is proven, and is not the replay's, so it needs no fallback."""
        for fallback in fallbacks if self.method.in_ac else ():
            outcome = no_worse_than(outcome, fallback, season.play)
        return outcome

    def _with_set_once(
        self, season: Season, windows: Windows, deadline: Deadline, fallbacks: Sequence[Fallback]
    ) -> Outcome:
        """The periods are planned round each of a few sets of values for the set-once devices.

        They are those of the simpler plans, and those that the periods would choose if they could.
        """
        values = season.linear.levers.set_once.values
        free = season.plan(windows, deadline.share(0.3), [each.choices for each in fallbacks])
        wished = [answer.choice for answer in free.answers]
        hardest = sorted(free.answers, key=attrgetter("score.rank"), reverse=True)
        own = list({values(each.choice): each.choice for each in hardest}.values())
        every = [each.choices[0] for each in fallbacks] + own[
            : MOST_FREE_PINS if self._small else 1
        ]
        tried, outcomes = list({values(each): each for each in every}.values()), list[Outcome]()
        for number, pins in enumerate(tried):
            if outcomes and deadline.passed:
                outcomes[0] = outcomes[0].unfinished()
                break
            pinned = self.season(season.options, pins)
            same = [each for each in fallbacks if values(each.choices[0]) == values(pins)]
            seeds = [wished, *(each.choices for each in same)]
            found = pinned.plan(windows, deadline.share(min(1, 1.5 / (len(tried) - number))), seeds)
            outcomes.append(self._no_worse(pinned, found, same))
        best = best_of(outcomes, self.method.in_ac)
        # Other values may be better, so only the bound of the free plan holds.
        pairs = zip(best.answers, free.answers, strict=True)
        answers = [
            replace(x, bound_kw=y.bound_kw, finished=x.finished and y.finished) for x, y in pairs
        ]
        return best._replace(answers=answers)

    def _simpler(
        self, levers: Levers, options: Options, windows: Windows
    ) -> tuple[list[Simpler], list[Simpler]]:
        """The plans to start from; and those that are worth making only if a limit is broken."""
        if not self.method.in_ac:
            return [], []
        first = [(each, windows) for each in self._fewer_controls(levers, options)]
        coarser = [(options, each) for each in _coarser(windows)] if self._small else []
        near = [each for each in coarser if 3 * len(each[1]) >= len(windows)]
        far = [each for each in coarser if each not in near]
        if limits_operations(options, len(windows)):
            # The weighing of operations covers every position of one lever, but not of several.
            several = (levers.low < levers.high).sum() > 1
            return (first + coarser, []) if several else (first + near, far)
        # Otherwise much longer periods can do better only by luck, which takes local controls.
        far *= bool(np.isnan(levers.orders(levers.today).held).any())
        return (first + near, far) if first else ([], near + far)

    def _narrower(self, wanted: Sequence[Simpler], deadline: Deadline) -> list[Outcome]:
        progress, found, left = self.progress, [], deadline.share(NARROWER_SHARE)
        (start, end), role = progress.part, progress.role
        step = (end - start) / (len(wanted) + 1)
        for number, (options, windows) in enumerate(wanted):
            progress.part = start + number * step, start + (number + 1) * step
            progress.role = ", of a simpler plan to start from"
            if not deadline.passed:
                found.append(self.plan(options, windows, left))
        progress.part, progress.role = (end - step, end), role
        return found

    def _fewer_controls(self, levers: Levers, options: Options) -> list[Options]:
        """Each with one kind of control less; or with the standard's curve for a designed one."""
        dropped = [{name: False} for name, kind in EXTRA_CONTROLS.items() if levers.of(kind)]
        if dropped and not self._small:
            return [options.changed(**dict.fromkeys(EXTRA_CONTROLS, False))]
        fewer = [options.changed(**change) for change in dropped]
        if levers.designs_curves and options.curves == "either":
            fewer += [options.changed(curves=mode) for mode in ("watt-var", "volt-var")]
        if levers.designs_curves and options.curves == "volt-var" and not dropped:
            fewer.append(options.changed(fixed_curve=STANDARD_VOLT_VAR))
        return fewer

    def _fallback(self, season: Season, windows: Windows, narrower: Outcome) -> list[Fallback]:
        if not (choices := _choices(season, windows, narrower.replayed.schedule)):
            return []
        # The standard's curve may be too steep to be sure to settle.
        standard = narrower.task.options.fixed_curve != season.options.fixed_curve
        unsure = standard and any(season.first.task.loop_gain(each) >= 1 for each in choices)
        return [Fallback(choices, narrower.replayed, standard, unsure)]


def linear_model(days: Sequence[Scenario], levers: Levers, restored: Opened | None) -> LinearModel:
    """It sees the pinned switches and taps as fixed ones."""
    linear, feeder = LinearModel(days, levers, restored), levers.feeder
    if pins := levers.pins:
        taps = {
            levers.each[at].device.id: pins.positions[at]
            for at in levers.set_once.levers
            if levers.each[at].control is TAP
        }
        lines = (
            each.model_copy(
                update={
                    "switch": "open" if each.id in pins.open_switches else "closed",
                    "locked": each.locked or each.set_once,
                }
            )
            if each.switch
            else each
            for each in feeder.lines
        )
        regulators = (
            each.model_copy(update=dict.fromkeys(("tap", "min_tap", "max_tap"), taps[each.id]))
            if each.id in taps
            else each
            for each in feeder.regulators
        )
        feeder = feeder.model_copy(update={"lines": tuple(lines), "regulators": tuple(regulators)})
        linear.trees = Trees(Connectivity(feeder), levers.options, restored)
    return linear


def _coarser(windows: Windows) -> list[Windows]:
    """The same periods, joined in runs of each prime that divides their number."""
    count = len(windows)
    runs = [run for run in range(2, count + 1) if count % run == 0]
    return [
        tuple(Window(windows[at].start, windows[at + run - 1].end) for at in range(0, count, run))
        for run in runs
        if all(run % shorter for shorter in runs if shorter < run)
    ]


def _choices(season: Season, windows: Windows, schedule: Schedule) -> list[Choice] | None:
    """The schedule in these periods; None if they, or the levers, do not allow it."""
    linear, starts = season.linear, [each.start for each in windows]
    if not set(schedule.changes) <= set(starts):
        return None
    own = [linear.levers.choice(settings) for settings in schedule.settings]
    allowed = [each for each in own if each and linear.trees.allows(each.open_switches)]
    if len(allowed) < len(own) or len(set(map(linear.levers.set_once.values, allowed))) > 1:
        return None
    return [allowed[sum(bool(at and x <= at) for x in schedule.changes)] for at in starts]
