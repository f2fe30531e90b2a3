"""Planning one schedule for all the days, while searching on only some of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dnr_core.controls.levers import Choice
from dnr_core.linear import LinearModel
from dnr_core.model.arrays import Floats
from dnr_core.model.periods import Window
from dnr_core.model.plan import Margin
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow import tables
from dnr_core.progress import Deadline
from dnr_core.replay.playing import Schedule
from dnr_core.search.assembly import Memory, Outcome, PlayedSchedule
from dnr_core.search.day.operations import limit_operations, limits_operations
from dnr_core.search.day.progress import SearchProgress
from dnr_core.search.day.sequence import Sequencer, keep_curves
from dnr_core.search.margin import tightened
from dnr_core.search.method import Answer, Method
from dnr_core.search.task import SearchTask, VarSensitivities, aimed_limits
from dnr_core.search.trials import SIDES

WORKING_VALUES = 1_000_000  # nodes times steps of the days that the search begins with
FEWEST_WORKING_DAYS, MOST_WORKING_DAYS = 3, 28
CONFIRMING_ROUNDS = 5
MARGIN_TRIES = 3
MOST_MARGIN_COST = 0.05  # of a period's cost; a dearer margin is narrowed
LAST_TRY_LEEWAY = 1.4  # times that, before a period goes without


class Season:
    def __init__(
        self,
        days: Sequence[Scenario],
        linear: LinearModel,
        method: Method,
        progress: SearchProgress,
        memory: Memory,
        sensitivities: VarSensitivities,
    ) -> None:
        self.days, self.linear, self.method = days, linear, method
        self.progress, self.memory, self.sensitivities = progress, memory, sensitivities
        self.options, self.baseline = linear.options, memory.as_it_is(days)
        self.limits = aimed_limits(linear.levers.circuit, self.options.voltage_margin_pu)
        self.working = _typical_and_worst(self.baseline)
        self.first = self._sequencer(self.baseline)

    def plan(
        self, windows: Sequence[Window], deadline: Deadline, starts: Sequence[Sequence[Choice]] = ()
    ) -> Outcome:
        """Search; choose a margin and search again; weigh the operations; confirm on every day."""
        options, progress, sequencer = self.options, self.progress, self.first
        coupled = limits_operations(options, len(windows))
        choosing = self.method.in_ac and len(self.days) > 1 and options.auto_margin
        choosing &= options.voltage_margin_pu == 0
        share = (0.55 if choosing else 1) * (0.6 if coupled else 1)
        share *= 0.85 if len(self.days) > 1 else 1
        progress.stage(0.1, 0.5 if choosing else 0.85)
        drafts = enumerate(sequencer.draft_all(windows, deadline))
        answers = [replace(draft, seeds=tuple(each[n] for each in starts)) for n, draft in drafts]
        answers = sequencer.solve_all(answers, deadline.share(share))
        margin = None
        if options.voltage_margin_pu:
            size_pu = options.voltage_margin_pu
            margin = Margin(low_pu=size_pu, high_pu=size_pu, chosen=False)
        if choosing and not deadline.passed:
            progress.stage(0.5, 0.85, ", with a margin")
            searching = deadline.share(0.5 if coupled else 0.7)
            sequencer, answers, margin = self._with_margin(answers, searching)
        progress.stage(0.85, 0.95)
        for attempt in range(CONFIRMING_ROUNDS):
            if coupled:
                answers = limit_operations(sequencer, answers, deadline.share(0.8))
            answers = keep_curves(sequencer.task, self.days, answers)
            replayed = self.play(answers)
            last = attempt == CONFIRMING_ROUNDS - 1 or deadline.remaining_s < replayed.seconds
            if not (failed := self._failed_days(answers, replayed)) or last:
                break
            self.working = sorted({*self.working, *failed})
            sequencer = self._sequencer(replayed, sequencer.task)
            answers = sequencer.mend(answers, deadline.share(0.6), hold=False)
        if deadline.passed and self._failed_days(answers, replayed):
            answers = [replace(answer, finished=False) for answer in answers]
        return Outcome(sequencer.task, answers, replayed, margin)

    def play(self, answers: Sequence[Answer], for_margins: bool = False) -> PlayedSchedule:
        levers, message = self.linear.levers, "Replaying the plan in AC"
        schedule = Schedule(
            levers.circuit,
            tuple(levers.settings(answer.choice) for answer in answers),
            tuple(answer.window.start for answer in answers if answer.window.start is not None),
        )
        self.progress.tell(0.0, message)
        return PlayedSchedule(
            schedule, self.days, lambda share: self.progress.tell(0.0, message), for_margins
        )

    def _sequencer(self, replayed: PlayedSchedule, earlier: SearchTask | None = None) -> Sequencer:
        """On the working days, each begun as the local controls stood in this replay."""
        loss_kwh = np.array([day.loss_kwh for day in self.baseline.played.days])
        nearest = np.abs(loss_kwh[:, None] - loss_kwh[self.working]).argmin(axis=1)
        nearest[self.working] = range(len(self.working))
        states = [replayed.played.days[day].start_state for day in self.working]
        task = SearchTask(
            linear=self.linear,
            sensitivities=self.sensitivities,
            days=[self.days[day] for day in self.working],
            weights=np.bincount(nearest).astype(float),
            dawn_states=np.array(states, dtype=float).reshape(len(states), -1),
            limits=self.limits,
            tightened=dict(earlier.tightened) if earlier else {},
        )
        return Sequencer(task, self.method, self.progress, self.memory.periods)

    def _failed_days(self, answers: Sequence[Answer], replayed: PlayedSchedule) -> set[int]:
        """The worst days of each period that breaks a limit in a way that the search missed."""
        failed = set()
        for number, answer in enumerate(answers):
            if self.method.in_ac and replayed.worst(number, self.limits):
                excess = replayed.excess[number] + self.options.voltage_margin_pu
                worst = np.argsort(-excess)[: 1 + len(self.working) // 8].tolist()
                if answer.score.holds and not answer.excused:
                    failed |= {worst[0], *(day for day in worst if excess[day] > 0)}
                elif worst[0] not in self.working:
                    failed.add(worst[0])
        return failed

    def _with_margin(
        self, answers: Sequence[Answer], deadline: Deadline
    ) -> tuple[Sequencer, list[Answer], Margin]:
        """A period keeps as much of its margin as it can afford; none if it breaks a limit."""
        bare = self.play(answers, for_margins=True)
        self.working = sorted({*self.working, *bare.excess.argmax(axis=1).tolist()})
        sequencer, today = self._sequencer(bare), self.linear.levers.today
        answers = sequencer.mend(answers, deadline.share(0.3), hold=False)
        as_it_is = self.play([answer.with_choice(today) for answer in answers])
        shares = {
            n: 1.0 for n, answer in enumerate(answers) if answer.score.holds and not answer.excused
        }
        kept, limits = list(answers), sequencer.task.tightened
        for attempt in range(MARGIN_TRIES):
            for number, share in shares.items():
                extreme = as_it_is.played.periods[number].extreme
                clean_today = None if as_it_is.worst(number) else extreme
                margins = share * bare.worst_days[number].margins()
                limits[answers[number].window] = tightened(self.limits, margins, clean_today)
                kept[number] = replace(answers[number], finished=False)
            kept = sequencer.solve_all(kept, deadline.share(0.6))
            for number, share in list(shares.items()):
                score, before = kept[number].score, answers[number].score
                dearness = (score.cost_kwh / max(before.cost_kwh, 1e-9) - 1) / MOST_MARGIN_COST
                last = attempt == MARGIN_TRIES - 1 or deadline.passed
                affordable = dearness <= (LAST_TRY_LEEWAY if last else 1)
                if score is not before and score.holds and affordable:
                    del shares[number]
                else:
                    shares[number] = share * min(0.9 / max(dearness, 1), 1 if score.holds else 0.45)
            if not shares or deadline.passed:
                break
        # A period starts from where the one before left the local controls, so taking one margin
        # away can upset the next period. No margin is worth a broken limit.
        without, held = set(shares), {n for n, answer in enumerate(answers) if answer.score.holds}
        while True:
            for number in without:
                finished = answers[number].finished and not deadline.passed
                kept[number] = replace(answers[number], finished=finished)
                limits.pop(answers[number].window, None)
            kept = sequencer.mend(kept, deadline, hold=False) if without else kept
            with_margin = self.play(kept)
            worst = with_margin.excess[:, self.working].max(axis=1)
            broken = {n for n in held if worst[n] > LIMIT_TOLERANCE and not answers[n].excused}
            if not broken or not limits:
                break
            with_one = {n for n in held if answers[n].window in limits}
            without = held if deadline.passed else broken & with_one or held
        low_pu, high_pu = self._margins_that_bind(sequencer.task, kept, with_margin)
        objective = sequencer.task.objective
        cost_kwh = max(0.0, with_margin.total_kwh(objective) - bare.total_kwh(objective))
        margin = Margin(low_pu=low_pu, high_pu=high_pu, chosen=True, cost_kwh=cost_kwh)
        return sequencer, kept, margin

    def _margins_that_bind(
        self, task: SearchTask, answers: Sequence[Answer], replayed: PlayedSchedule
    ) -> Floats:
        """Low and high: the widest of the periods' margins at the voltage nearest to its aim."""
        voltages = np.flatnonzero(
            (task.circuit.gauges.kind == tables.HIGH) & np.isfinite(self.limits.high)
        )
        widest = np.zeros(2)
        for answer, tally in zip(answers, replayed.played.periods, strict=True):
            if len(voltages) and (limits := task.tightened.get(answer.window)):
                inner, outer = (np.column_stack(each)[voltages] for each in (limits, self.limits))
                nearest = ((tally.extreme[voltages] - inner) * SIDES).argmax(axis=0)
                widest = np.maximum(widest, np.abs(inner - outer)[nearest, [0, 1]])
        return widest.round(4)


def _typical_and_worst(baseline: PlayedSchedule) -> list[int]:
    """All days if they are few; else the extreme ones, and others spread evenly by their loss."""
    days = baseline.played.days
    size = baseline.schedule.circuit.nodes.count * baseline.days[0].step_count
    count = min(max(FEWEST_WORKING_DAYS, WORKING_VALUES // size), MOST_WORKING_DAYS)
    if len(days) <= count:
        return list(range(len(days)))
    by_loss = np.argsort([day.loss_kwh for day in days])
    typical = by_loss[((np.arange(count // 2) + 0.5) * len(days) / (count // 2)).astype(int)]
    lowest, highest = np.argsort([(day.v_min_pu, -day.v_max_pu) for day in days], axis=0).T
    worst = np.column_stack([lowest, highest, by_loss[::-1]]).ravel()
    return sorted(list(dict.fromkeys([*typical.tolist(), *worst.tolist()]))[:count])
