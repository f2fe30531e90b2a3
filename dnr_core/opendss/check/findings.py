"""Where OpenDSS and our flow disagree by enough to change what a planner would decide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Times
from dnr_core.model.plan import Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.opendss.check.records import CheckedDays, CheckTally, ModelFigures, StepRow
from dnr_core.wording import counted, listed

# A balanced equivalent leaves out the loss that unbalance adds, and is not expected to match it.
LOSS_TOLERANCE = {"three-phase": 0.02, "balanced": 0.1}
SAVING_TOLERANCE = 1e-3  # of the baseline's loss
# A local regulator may rest on either of two taps, so two right answers can differ by one step.
VOLTAGE_TOLERANCE_PU = 0.007
# Where both find violations, their minutes may differ by the larger of these.
MINUTES_TOLERANCE, MINUTES_SHARE_TOLERANCE = 15.0, 0.1
# Our flow counts the least excess and the check does not, so this much of ours may go unseen.
GRAZING_PU = 0.001
DEAD_PU = 0.3


class Gauge(NamedTuple):
    """One voltage that must be within limits: between two nodes, of which 0 is ground."""

    bus: str
    node: int
    against: int
    base_volts: float

    def __str__(self) -> str:
        return "bus " + ".".join(map(str, filter(None, (self.bus, self.node, self.against))))


@dataclass
class ComparedSteps:
    """Some days, step by step: the plan and the feeder as it is, in our flow and in OpenDSS."""

    times: list[Times] = field(default_factory=list)
    minutes: list[Floats] = field(default_factory=list)
    gauges: list[Gauge] = field(default_factory=list)
    ours: CheckTally = field(default_factory=CheckTally)
    theirs: CheckTally = field(default_factory=CheckTally)
    our_baseline: CheckTally = field(default_factory=CheckTally)
    their_baseline: CheckTally = field(default_factory=CheckTally)

    @property
    def tallies(self) -> tuple[CheckTally, ...]:
        return self.ours, self.theirs, self.our_baseline, self.their_baseline


class Disagreements:
    def __init__(self, plan: Plan, not_carried: Sequence[str], nominal: bool) -> None:
        self.unit = "kW" if nominal else "kWh"
        self.model, self.limits_pu = plan.feeder.model, plan.feeder.voltage_limits_pu
        self._found: list[str] = []
        self._not_carried = not_carried
        self._claims = {tuple(plan.planning_days): plan.replay}
        if plan.unseen:
            self._claims[tuple(each.day for each in plan.unseen.days)] = plan.unseen.replay
        self.notes: list[str] = []
        if plan.feeder.unbalance_limit_percent:
            self.notes.append("The limit on unbalance is not checked in OpenDSS.")

    @property
    def warnings(self) -> list[str]:
        return [*self._found, *self._not_carried]

    def compare(self, steps: ComparedSteps, kind_of_day: str) -> CheckedDays:
        """The figures of these days. What is found on them is added to the warnings and notes."""
        if any(np.isnan(each.rows[StepRow.LOSS_KW]).all() for each in steps.tallies):
            raise InputError("OpenDSS finds no solution at any step")
        minutes, shown = np.concatenate(steps.minutes), _worst_day(steps)
        ours, theirs, our_baseline, their_baseline = (
            each.figures(minutes, shown) for each in steps.tallies
        )
        comparison = CheckedDays(
            times=tuple(np.concatenate(steps.times)[shown].tolist()),
            day_count=len(steps.times),
            equivalent=ours,
            three_phase=theirs,
            baseline_equivalent=our_baseline,
            baseline_three_phase=their_baseline,
        )
        one_day = len(steps.times) == 1 and kind_of_day == "planning day"
        on = "" if one_day else f"On {counted(len(steps.times), kind_of_day)}: "
        found = (
            *_stale(self._claims.get(tuple(each[0].item().date() for each in steps.times)), ours),
            *self._voltages(comparison, steps),
            *self._losses(steps),
            *self._overloads(comparison),
            *self._baseline(comparison),
            *_unsolved(steps),
        )
        self._found += [on + text for text in found]
        if unsettled := int(np.nansum(steps.theirs.rows[StepRow.UNSETTLED])):
            self.notes.append(
                f"{on}In OpenDSS the controls never settled at {counted(unsettled, 'step')}; "
                "their last state was taken."
            )
        return comparison

    def _beyond_pu(self, figures: ModelFigures) -> float:
        return max(0.0, self.limits_pu[0] - figures.v_min_pu, figures.v_max_pu - self.limits_pu[1])

    def _voltages(self, found: CheckedDays, steps: ComparedSteps) -> Iterator[str]:
        ours, theirs, rows = found.equivalent, found.three_phase, steps.theirs.rows
        low = self.limits_pu[0] - theirs.v_min_pu > theirs.v_max_pu - self.limits_pu[1]
        step = (
            np.nanargmin(rows[StepRow.LOWEST_PU]) if low else np.nanargmax(rows[StepRow.HIGHEST_PU])
        )
        gauge = steps.gauges[int(rows[StepRow.LOWEST_AT if low else StepRow.HIGHEST_AT, step])]
        moment = np.concatenate(steps.times)[step].item()
        where = f"{gauge} at {moment:%H:%M}" + (f" on {moment:%Y-%m-%d}" * (found.day_count > 1))
        worst = f"{theirs.v_min_pu if low else theirs.v_max_pu:.4f} pu, at {where}"
        if theirs.v_min_pu < DEAD_PU:
            yield f"In OpenDSS this plan leaves a phase without supply, as at {where}."
        elif _longer(theirs.violation_minutes, ours.violation_minutes):
            remedy = " Plan on all three phases to allow for unbalance." * (
                self.model == "balanced"
            )
            yield (
                f"In OpenDSS some phase is outside the voltage limits for "
                f"{counted(theirs.violation_minutes, 'minute')}, against "
                f"{ours.violation_minutes:,.0f} in our flow. The worst is {worst}.{remedy}"
            )
        elif self._beyond_pu(theirs) > self._beyond_pu(ours) + VOLTAGE_TOLERANCE_PU:
            yield f"In OpenDSS some phase goes further outside the voltage limits: to {worst}."
        elif not theirs.violation_minutes and self._beyond_pu(ours) > GRAZING_PU:
            yield (
                f"In our flow the plan is outside the voltage limits for "
                f"{counted(ours.violation_minutes, 'minute')}, but in OpenDSS it never is."
            )

    def _baseline(self, found: CheckedDays) -> Iterator[str]:
        """A plan must not be credited with curing violations that are not there."""
        ours, theirs = found.baseline_equivalent, found.baseline_three_phase
        deeper = self._beyond_pu(ours) > self._beyond_pu(theirs) + GRAZING_PU
        if deeper and _longer(ours.violation_minutes, theirs.violation_minutes):
            yield (
                f"In our flow the feeder as it is breaks the voltage limits for "
                f"{counted(ours.violation_minutes, 'minute')}, but in OpenDSS for "
                f"{theirs.violation_minutes:,.0f}."
            )

    def _losses(self, steps: ComparedSteps) -> Iterator[str]:
        loss_kw = np.array([each.rows[StepRow.LOSS_KW] for each in steps.tallies])
        solved = np.isfinite(loss_kw).all(axis=0)
        loss_kwh = loss_kw[:, solved] @ np.concatenate(steps.minutes)[solved] / 60
        ours, theirs, our_baseline, their_baseline = loss_kwh
        if abs(ours - theirs) > (tolerance := LOSS_TOLERANCE[self.model]) * theirs:
            yield (
                f"The losses differ by more than {100 * tolerance:.0f} %: {theirs:,.1f} "
                f"{self.unit} in OpenDSS, {ours:,.1f} in our flow."
            )
        if ours <= our_baseline and theirs > (1 + SAVING_TOLERANCE) * their_baseline:
            yield (
                f"In our flow the plan saves {our_baseline - ours:,.1f} {self.unit}, but in "
                f"OpenDSS it loses {theirs - their_baseline:,.1f} more than the feeder as it is."
            )

    def _overloads(self, found: CheckedDays) -> Iterator[str]:
        ours, theirs = found.equivalent, found.three_phase
        if _longer(theirs.overload_minutes, ours.overload_minutes):
            yield (
                f"In OpenDSS some phase is above its rating for "
                f"{counted(theirs.overload_minutes, 'minute')}, against "
                f"{ours.overload_minutes:,.0f} in our flow, on {listed(theirs.overloaded_lines)}."
            )


def _longer(minutes: float, other_minutes: float) -> bool:
    """Against a claim that a limit always holds, any time at all is a disagreement."""
    slack = max(MINUTES_TOLERANCE, MINUTES_SHARE_TOLERANCE * other_minutes)
    return minutes > other_minutes + (slack if other_minutes else 0)


def _stale(claimed: ReplaySummary | None, ours: ModelFigures) -> Iterator[str]:
    """The two flows can agree, and still not bear out the figures that the plan carries."""
    if claimed and (
        _longer(ours.violation_minutes, claimed.violation_minutes)
        or _longer(ours.overload_minutes, claimed.overload_minutes)
    ):
        yield (
            "Played again, the plan is out of limits for longer than its saved figures say. "
            "Its feeder or its days are not those that it was made for."
        )


def _unsolved(steps: ComparedSteps) -> Iterator[str]:
    for name, each in (("the plan", steps.theirs), ("the feeder as it is", steps.their_baseline)):
        if count := int(np.isnan(each.rows[StepRow.LOSS_KW]).sum()):
            yield (
                f"OpenDSS found no solution at {counted(count, 'step')} of {name}; its figures "
                "leave them out."
            )


def _worst_day(steps: ComparedSteps) -> slice:
    """The steps of the day with the most minutes out of limits in OpenDSS, then the most loss."""
    edges = np.cumsum([0, *map(len, steps.times)])
    rows = np.nan_to_num(steps.theirs.rows) * np.concatenate(steps.minutes)
    loss, outside = (
        np.add.reduceat(rows[row], edges[:-1]) for row in (StepRow.LOSS_KW, StepRow.OUTSIDE)
    )
    day = np.lexsort((loss, outside))[-1]
    return slice(edges[day], edges[day + 1])
