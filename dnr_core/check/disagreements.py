"""Where the engine and our flow disagree by enough to change what a planner would decide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dnr_core.check.records import CheckedDays, ModelFigures
from dnr_core.check.tally import CheckTally, Gauge, StepRow
from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Times
from dnr_core.model.load_models import load_model_note
from dnr_core.model.plan import Plan
from dnr_core.model.results import ReplaySummary
from dnr_core.wording import counted, listed

# A balanced equivalent leaves out the loss that unbalance adds, and is not expected to match it.
LOSS_TOLERANCE = {"three-phase": 0.02, "balanced": 0.1}
ENERGY_TOLERANCE = {"three-phase": 0.005, "balanced": 0.02}
SAVING_TOLERANCE = {"loss": 1e-3, "energy": 2e-4}  # of the baseline's
UNSERVED_TOLERANCE = 1e-4  # of all that the loads ask
# A local regulator may rest on either of two taps, so two right answers can differ by one step.
VOLTAGE_TOLERANCE_PU = 0.007
# Where both find violations, their minutes may differ by the larger of these.
MINUTES_TOLERANCE, MINUTES_SHARE_TOLERANCE = 15.0, 0.1
# The search goes up to the limits, so a violation this slight may show in one program only.
GRAZING_PU = 0.001


@dataclass
class ComparedSteps:
    """Some days, step by step: the plan and the feeder as it is, in our flow and in the engine."""

    times: list[Times] = field(default_factory=list)
    minutes: list[Floats] = field(default_factory=list)
    gauges: list[Gauge] = field(default_factory=list)
    load_kwh: float = 0.0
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
        self.engine, self.objective = plan.feeder.checking_tool, plan.options.objective
        # pandapower's flow is a balanced one too, so it must match as closely as three phases do.
        self.model = plan.feeder.model if plan.feeder.opendss else "three-phase"
        self._found: list[str] = []
        self._not_carried = not_carried
        self._claims = {tuple(plan.planning_days): plan.replay}
        if plan.unseen:
            self._claims[tuple(each.day for each in plan.unseen.days)] = plan.unseen.replay
        self.notes = list(_assumptions(plan))

    @property
    def warnings(self) -> list[str]:
        return [*self._found, *self._not_carried]

    def compare(self, steps: ComparedSteps, kind_of_day: str) -> CheckedDays:
        """The figures of these days. What is found on them is added to the warnings and notes."""
        if any(np.isnan(each.rows[StepRow.LOSS_KW]).all() for each in steps.tallies):
            raise InputError(f"{self.engine} finds no solution at any step")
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
            *self._supply(comparison, steps),
            *self._voltages(comparison, steps),
            *self._energies(steps),
            *self._overloads(comparison),
            *self._baseline(comparison, steps),
            *self._unsolved(steps),
        )
        self._found += [on + text for text in found]
        if unsettled := int(np.nansum(steps.theirs.rows[StepRow.UNSETTLED])):
            self.notes.append(
                f"{on}In OpenDSS the controls never settled at {counted(unsettled, 'step')}; "
                "their last state was taken."
            )
        if acted := sorted(steps.their_baseline.acted):
            self.notes.append(
                f"{on}In OpenDSS protection acts on the feeder as it is, and its figures are of "
                f"what is then left: {listed(acted)}."
            )
        return comparison

    def _supply(self, found: CheckedDays, steps: ComparedSteps) -> Iterator[str]:
        ours, theirs = found.equivalent.unserved_kwh, found.three_phase.unserved_kwh
        if acted := sorted(steps.theirs.acted):
            yield f"In OpenDSS protection trips, or closes what the plan opens: {listed(acted)}."
        if abs(theirs - ours) > UNSERVED_TOLERANCE * steps.load_kwh + 0.01 * ours:
            yield (
                f"In {self.engine} this plan leaves {theirs:,.1f} {self.unit} of load without "
                f"supply, against {ours:,.1f} in our flow."
            )

    def _voltages(self, found: CheckedDays, steps: ComparedSteps) -> Iterator[str]:
        ours, theirs, rows = found.equivalent, found.three_phase, steps.theirs.rows
        step = np.nanargmax(rows[StepRow.BEYOND_PU])
        gauge = steps.gauges[int(rows[StepRow.WORST_AT, step])]
        moment = np.concatenate(steps.times)[step].item()
        where = f"{gauge} at {moment:%H:%M}" + (f" on {moment:%Y-%m-%d}" * (found.day_count > 1))
        worst = f"{rows[StepRow.WORST_PU, step]:.4f} pu, at {where}"
        if _longer(theirs.violation_minutes, ours.violation_minutes):
            remedy = " Plan on all three phases to allow for unbalance." * (
                self.model == "balanced"
            )
            yield (
                f"In {self.engine} some phase is outside the voltage limits for "
                f"{counted(theirs.violation_minutes, 'minute')}, against "
                f"{ours.violation_minutes:,.0f} in our flow. The worst is {worst}.{remedy}"
            )
        elif steps.theirs.beyond_pu > steps.ours.beyond_pu + VOLTAGE_TOLERANCE_PU:
            yield f"In {self.engine} a phase goes further outside the voltage limits: to {worst}."
        elif not theirs.violation_minutes and steps.ours.beyond_pu > GRAZING_PU:
            yield (
                f"In our flow the plan is outside the voltage limits for "
                f"{counted(ours.violation_minutes, 'minute')}, but in {self.engine} it never is."
            )

    def _baseline(self, found: CheckedDays, steps: ComparedSteps) -> Iterator[str]:
        """A plan must not be credited with curing violations that are not there."""
        ours, theirs = found.baseline_equivalent, found.baseline_three_phase
        deeper = steps.our_baseline.beyond_pu > steps.their_baseline.beyond_pu + GRAZING_PU
        if (
            deeper
            and not steps.their_baseline.acted
            and _longer(ours.violation_minutes, theirs.violation_minutes)
        ):
            yield (
                f"In our flow the feeder as it is breaks the voltage limits for "
                f"{counted(ours.violation_minutes, 'minute')}, but in {self.engine} for "
                f"{theirs.violation_minutes:,.0f}."
            )

    def _energies(self, steps: ComparedSteps) -> Iterator[str]:
        """Over the steps that all four have solved."""
        rows = np.array([each.rows[[StepRow.LOSS_KW, StepRow.SOURCE_KW]] for each in steps.tallies])
        solved = np.isfinite(rows).all(axis=(0, 1))
        hours = np.concatenate(steps.minutes)[solved] / 60
        loss_kwh, source_kwh = (rows[..., solved] @ hours).T
        passed_kwh = max(np.abs(rows[1, 1, solved]) @ hours, steps.load_kwh)
        for what, (ours, theirs, *_), tolerance, size_kwh in (
            ("losses differ", loss_kwh, LOSS_TOLERANCE[self.model], loss_kwh[1]),
            ("source's energy differs", source_kwh, ENERGY_TOLERANCE[self.model], passed_kwh),
        ):
            if abs(ours - theirs) > tolerance * size_kwh:
                yield (
                    f"The {what} by more than {100 * tolerance:g} %: {theirs:,.1f} {self.unit} in "
                    f"{self.engine}, {ours:,.1f} in our flow."
                )
        if self.objective not in SAVING_TOLERANCE or steps.their_baseline.acted:
            return
        of_loss = self.objective == "loss"
        ours, theirs, our_baseline, their_baseline = loss_kwh if of_loss else source_kwh
        noise_kwh = SAVING_TOLERANCE[self.objective] * (their_baseline if of_loss else passed_kwh)
        if ours <= our_baseline and theirs > their_baseline + noise_kwh:
            yield (
                f"In our flow the plan saves {our_baseline - ours:,.1f} {self.unit}, but in "
                f"{self.engine} it {'loses' if of_loss else 'takes'} "
                f"{theirs - their_baseline:,.1f} more than the feeder as it is."
            )

    def _overloads(self, found: CheckedDays) -> Iterator[str]:
        ours, theirs = found.equivalent, found.three_phase
        for what, our_minutes, minutes in (
            ("some phase", ours.overload_minutes, theirs.overload_minutes),
            ("service equipment", ours.service_overload_minutes, theirs.service_overload_minutes),
        ):
            if _longer(minutes, our_minutes):
                yield (
                    f"In {self.engine} {what} is above its rating for "
                    f"{counted(minutes, 'minute')}, against {our_minutes:,.0f} in our flow, on "
                    f"{listed(theirs.overloaded_lines)}."
                )

    def _unsolved(self, steps: ComparedSteps) -> Iterator[str]:
        for name, each in (
            ("the plan", steps.theirs),
            ("the feeder as it is", steps.their_baseline),
        ):
            if count := int(np.isnan(each.rows[StepRow.LOSS_KW]).sum()):
                yield (
                    f"{self.engine} found no solution at {counted(count, 'step')} of {name}; its "
                    "figures leave them out."
                )


def _assumptions(plan: Plan) -> Iterator[str]:
    feeder = plan.feeder
    if feeder.assumed_cvr:
        yield f"{load_model_note(feeder)} Both programs use this, so the check does not confirm it."
    if limits := feeder.service_voltage_limits_pu:
        yield f"Below 1 kV, both use the assumed limits of {limits[0]:g} to {limits[1]:g} pu."
    if feeder.unbalance_limit_percent:
        yield "The limit on unbalance is not checked."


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


def _worst_day(steps: ComparedSteps) -> slice:
    """The steps of the engine's day with the most minutes out of limits, then the most loss."""
    edges = np.cumsum([0, *map(len, steps.times)])
    rows = np.nan_to_num(steps.theirs.rows) * np.concatenate(steps.minutes)
    loss, outside = (
        np.add.reduceat(rows[row], edges[:-1]) for row in (StepRow.LOSS_KW, StepRow.OUTSIDE)
    )
    day = np.lexsort((loss, outside))[-1]
    return slice(edges[day], edges[day + 1])
