"""Planning so that more freedom is never worse.

The search is a local one, and with more to move it can end further from the best. So the plans with
fewer controls and with coarser periods are made too. They seed the search, and are its fallback.
"""

from collections.abc import Sequence

import numpy as np

from dnr_core.controls.kinds import CAPACITOR, SET_POINT
from dnr_core.controls.levers import Choice, Levers
from dnr_core.linear import LinearModel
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
from dnr_core.search.fallback import Fallback, no_worse_than
from dnr_core.search.method import Method
from dnr_core.search.season import Season
from dnr_core.search.task import sensitivities_on

NARROWER_SHARE = 0.6  # of the time, at most
# Nodes times steps of a day. A larger feeder has time for few searches, so it starts only from the
# default controls, and not from coarser periods.
SMALL_DAY = 1_000_000
EXTRA_CONTROLS = {"plan_capacitors": CAPACITOR, "plan_set_points": SET_POINT}
Windows = tuple[Window, ...]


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
        self._models: dict[str, LinearModel] = {}
        self._outcomes = dict(memory.outcomes)  # also those that time cut short

    def season(self, options: Options) -> Season:
        if (key := options.model_dump_json()) not in self._models:
            self._models[key] = LinearModel(self.days, Levers(self.circuit, options))
        parts = self.method, self.progress, self.memory, self._sensitivities
        return Season(self.days, self._models[key], *parts)

    def plan(
        self,
        options: Options,
        windows: Windows,
        deadline: Deadline,
        given: Sequence[Sequence[ScheduledSettings]] = (),
    ) -> Outcome:
        """It is no worse than a `given` schedule either, if these options and periods allow it."""
        idle = [
            name for name, kind in EXTRA_CONTROLS.items() if not kind.devices(self.circuit.feeder)
        ]
        options = options.changed(**dict.fromkeys(idle, False))
        key = windows, options.model_dump_json(exclude={*PERIOD_OPTIONS, "time_limit_s"})
        if given or key not in self._outcomes:
            season = self.season(options)
            if not self.method.in_ac:  # its optimum is proven, and is not the replay's
                return season.plan(windows, deadline)
            outcome = self._search(season, windows, deadline, given)
            if given:
                return outcome
            self._outcomes[key] = outcome
            if outcome.finished:
                self.memory.outcomes[key] = outcome
        return self._outcomes[key]

    def _search(
        self,
        season: Season,
        windows: Windows,
        deadline: Deadline,
        given: Sequence[Sequence[ScheduledSettings]],
    ) -> Outcome:
        levers, options = season.linear.levers, season.options
        # A margin is chosen once, for the plan that was asked for.
        bare = options.changed(auto_margin=False) if len(self.days) > 1 else options
        wanted = [(each, windows) for each in self._fewer_controls(levers, bare)]
        coarser = [(bare, each) for each in _coarser(windows)] if self._small else []
        if limits_operations(options, len(windows)) or wanted:
            wanted, coarser = wanted + coarser, []
        narrower = self._narrower(wanted, deadline)
        fallbacks = [each for one in narrower for each in self._fallback(season, windows, one)]
        for entries in given:
            choices = _choices(season, windows, Schedule.of(levers.feeder, entries))
            fallbacks += [Fallback(choices)] if choices else []
        outcome = season.plan(windows, deadline, [each.choices for each in fallbacks])
        # With local controls a period's luck depends on the one before. Without, only periods that
        # are a little longer have any chance of doing better.
        if not np.isnan(levers.orders(levers.today).held).any():
            coarser = [pair for pair in coarser if 3 * len(pair[1]) >= len(windows)]
        if coarser and outcome.replayed.minute_out.any():
            narrower += (late := self._narrower(coarser, deadline))
            fallbacks += [each for one in late for each in self._fallback(season, windows, one)]
        if today := _choices(season, windows, self.baseline.schedule):
            fallbacks.insert(0, Fallback(today, self.baseline, unsearched=True))
        for fallback in fallbacks:
            outcome = no_worse_than(outcome, fallback, season.play)
        return outcome if all(each.finished for each in narrower) else outcome.unfinished()

    def _narrower(
        self, wanted: Sequence[tuple[Options, Windows]], deadline: Deadline
    ) -> list[Outcome]:
        progress, found, left = self.progress, [], deadline.share(NARROWER_SHARE)
        (start, end), role = progress.part, progress.role
        step = (end - start) / (len(wanted) + 1)
        for number, (options, windows) in enumerate(wanted):
            progress.part = start + number * step, start + (number + 1) * step
            progress.role = ", of a simpler plan to start from"
            if not deadline.passed:
                found.append(self.plan(options, windows, left.share(1 / (len(wanted) - number))))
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
    if len(allowed) < len(own):
        return None
    return [allowed[sum(bool(at and x <= at) for x in schedule.changes)] for at in starts]
