"""Settings that were given rather than optimized, replayed and reported as a plan."""

import time
from collections.abc import Sequence

from dnr_core.model.curve import AnyCurve
from dnr_core.model.options import Options
from dnr_core.model.periods import span_times
from dnr_core.model.plan import Period, Plan, ScheduledSettings, settings_today
from dnr_core.model.scenario import Scenario
from dnr_core.progress import OnProgress, Progress
from dnr_core.replay.playing import Schedule
from dnr_core.search.assembly import Memory, PlayedSchedule, assemble

GIVEN_NOTE = (
    "These settings were given, not optimized for this day. Every figure is from the AC replay, "
    "and nothing is proven about other settings."
)


def schedule_with_only(scenario: Scenario, curve: AnyCurve | None) -> tuple[ScheduledSettings]:
    """Today's settings all day, but with this curve on every DER that takes one."""
    settings = settings_today(scenario.feeder)
    if curve:
        settings = settings.changed(
            curves={der.id: curve for der in scenario.feeder.ders if der.takes_curve}
        )
    start, end = span_times(scenario, range(scenario.step_count))
    return (ScheduledSettings(**dict(settings), start=start, end=end),)


def plan_of_schedule(
    days: Sequence[Scenario],
    entries: Sequence[ScheduledSettings],
    options: Options,
    test_days: Sequence[Scenario] = (),
    on_progress: OnProgress | None = None,
    memory: Memory | None = None,
) -> Plan:
    started_s, tell = time.monotonic(), on_progress or (lambda progress: None)
    memory = memory or Memory()
    feeder, schedule = days[0].feeder, Schedule.of(days[0].feeder, entries)
    # A short day may have no step in one of the periods.
    used = [entry for entry, span in zip(entries, schedule.spans(days[0]), strict=True) if span]
    schedule = schedule if len(used) == len(entries) else Schedule.of(feeder, used)

    def on_day(share: float) -> None:
        tell(Progress(0.5 * share, "Replaying the settings in AC"))

    left_alone = schedule.settings == Schedule.all_day(feeder).settings
    replayed = (
        memory.as_it_is(days, on_day) if left_alone else PlayedSchedule(schedule, days, on_day)
    )
    periods = [_period(replayed, number) for number in range(len(used))]
    notes = (GIVEN_NOTE, *days[0].notes)
    return assemble(replayed, periods, test_days, options, memory, started_s, notes=notes)


def _period(replayed: PlayedSchedule, number: int) -> Period:
    fields, message = replayed.period_fields(number), ""
    if worst := replayed.worst(number):
        message = f"With these settings, {replayed.moment(worst)}{worst.describe()}."
    return Period(
        **fields,
        samples=(),
        status="infeasible" if message else "feasible",
        objective_kw=fields["ac_loss_kw"],
        bound_kw=0.0,
        message=message,
    )
