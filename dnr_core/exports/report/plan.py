"""The report of a plan, or of a simulation of the feeder as it is."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dnr_core import figures
from dnr_core.exports.report.charts import Chart
from dnr_core.exports.report.drawing import draw_feeder
from dnr_core.exports.report.layout import Halves, Heading, Part, document
from dnr_core.figures import series
from dnr_core.figures.curves import period_curve_figures
from dnr_core.figures.trade_off import hosting_figures
from dnr_core.figures.year import load_duration_figure
from dnr_core.model.load_models import load_model_note
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.results import MOST_VIOLATIONS_KEPT, DayResult, ReplaySummary
from dnr_core.replay.day import Replay, calendar_entry, replay_plan_day
from dnr_core.scenarios.build import build_scenario
from dnr_core.verdict import Breaches, narrative, tables, verdict
from dnr_core.verdict.default_curves import design_gain
from dnr_core.verdict.findings import Totals, all_evidence, calendar
from dnr_core.verdict.limits import violation_rows
from dnr_core.verdict.narrative import Origin
from dnr_core.verdict.orders import SWITCHING_RULE, handed_on, inverter_rules
from dnr_core.verdict.tiles import Tile, tiles
from dnr_core.wording import counted, listed, sentence

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck

# An earlier release's flow gave the same loss to about this share.
SAME_DAY_SHARE = 2e-3
MOST_CURVE_CHARTS, MOST_DEVICES_PLOTTED, MOST_VIOLATIONS = 12, 8, 12
MOST_WEEKS = 14  # a season, which fills a printed page
HALF_WIDTH = 440

Week = list[tuple[DayResult, str] | None]
Replays = tuple[Replay, Replay]


class Cards(NamedTuple):
    tiles: list[Tile]


class Weeks(NamedTuple):
    weeks: list[Week]
    planned: bool


def plan_report(
    plan: Plan,
    profile: Profile | None,
    check: "ThreePhaseCheck | None",
    origin: Origin,
    replays: Replays | None = None,
) -> bytes:
    """`profile` is the day that is plotted, and `replays` may be those of that day."""
    found, every = verdict(plan, check), all_evidence(plan)
    leading, replays = every[0], _replays(plan, profile, replays)
    planned, nominal = bool(leading.operations), leading.nominal
    day = f"The day of {profile.day}" if profile and replays else "The day"
    facts = narrative.feeder_facts(plan.feeder), narrative.study_facts(plan)
    sections: dict[str, list[Part]] = {
        "": [
            Heading(narrative.evidence_words(leading)),
            Cards(tiles(leading)),
            found.money and found.money.rows(),
            Halves([[Chart(*each, HALF_WIDTH)] for each in hosting_figures(plan)]),
            found.details,
        ],
        "Settings" if planned else "The feeder": [
            *_settings(plan, check, planned),
            draw_feeder(plan),
        ],
        **{part.title: [part.about, part.rows] for part in handed_on(plan)},
        "Inverter curves": list(_curves(plan, replays)),
        "Results": [*_results(every), *_calendar(plan, planned)],
        "Violations": list(_violations(every)),
        f"Second opinion from {plan.feeder.checking_tool}": list(_second_opinion(plan, check)),
        "The AC power flow" if nominal else f"{day}, step by step": list(
            _plots(plan, replays, planned)
        ),
        "Inputs": [Halves([[[("", ""), *each]] for each in facts])],
        "Assumptions": [
            tuple(dict.fromkeys((*_assumptions(plan), *narrative.notes(plan, profile))))
        ],
    }
    days = narrative.day_words(plan)
    if planned and not nominal:
        days = f"planned on {days} · {counted(len(plan.periods), 'period')}"
    return document(
        "Operating plan" if planned else "The feeder as it is",
        plan.feeder.name or "Feeder",
        found,
        sections,
        about=f"{sentence(plan.model)} model · {days}",
        facts=narrative.origin_facts(plan, origin),
        sign=planned,
    )


def _replays(plan: Plan, profile: Profile | None, replays: Replays | None) -> Replays | None:
    """None unless the replay gives the plan's own figure: plots must not tell another story."""
    if profile is None and not narrative.is_nominal(plan):
        return None
    if replays is None:
        day = build_scenario(plan.feeder, profile, plan.options)
        replays = replay_plan_day(plan, day), replay_plan_day(plan, day, baseline=True)
    entry, lost_kwh = calendar_entry(plan, replays[0].scenario), replays[0].summary.loss_kwh
    stated_kwh = (entry.replay if entry else plan.replay).loss_kwh
    same = math.isclose(lost_kwh, stated_kwh, rel_tol=SAME_DAY_SHARE, abs_tol=1e-6)
    return replays if same else None


def _settings(plan: Plan, check: "ThreePhaseCheck | None", planned: bool) -> Iterator[Part]:
    """A row for each period. The curves have a section of their own."""
    if not planned:
        return
    rows = []
    for place, period in enumerate(plan.periods, start=1):
        told = narrative.settings_words(plan, period)
        told["Mean loss, kW"] = f"{period.ac_loss_kw:,.2f}"
        told["Limits"] = narrative.limit_words(period)
        rows.append([str(place), narrative.period_span(plan, period), *told.values()])
    yield [["Period", "Time", *told], *rows]
    days = "at nominal load" if narrative.is_nominal(plan) else "of the planning days"
    flow = f", in this tool's own flow; {plan.feeder.checking_tool} disagrees" * bool(
        check and not check.agrees
    )
    yield f"The loss and the limits here are {days}{flow}."
    failed = [period for period in plan.periods if period.message]
    yield tuple(f"{narrative.period_span(plan, each)}: {each.message}" for each in failed[1:])


def _curves(plan: Plan, replays: Replays | None) -> Iterator[Part]:
    drawn = islice(period_curve_figures(plan), MOST_CURVE_CHARTS)
    if charts := [[Chart(*each, HALF_WIDTH, 220)] for each in drawn]:
        yield "Vars are positive when injected. The orders above give each inverter's curve."
        yield Halves(charts)
    if rules := inverter_rules(plan):
        yield from (Heading("Inverters must also"), tuple(rules))
    if gain := replays and design_gain(plan, replays[0]):
        yield from (Heading("What the design gains"), gain.about, gain.rows)


def _results(every: list[Totals]) -> Iterator[Part]:
    yield Halves([[Heading(narrative.evidence_words(e)), tables.comparison(e)] for e in every])
    leading = every[0]
    if leading.day_count > 1 and leading.replay.load_duration_kw:
        yield Chart(f"Load duration over {leading.counted_days}", load_duration_figure(leading))
    yield Halves([[Heading(name), rows] for name, rows in tables.equipment_tables(leading).items()])


def _calendar(plan: Plan, planned: bool) -> Iterator[Part]:
    """Monday to Sunday; a week with none of the plan's days is left out."""
    weeks: dict[tuple[int, int], Week] = {}
    for each, kind in (days := calendar(plan)):
        year, week, weekday = each.day.isocalendar()
        weeks.setdefault((year, week), [None] * 7)[weekday - 1] = each, kind
    if len(days) < 2:
        return

    def badness(key: tuple[int, int]) -> tuple[float, ...]:
        days = [cell[0] for cell in weeks[key] if cell]
        ours = sum(Breaches.of(day.replay).minutes for day in days)
        theirs = sum(Breaches.of(day.baseline).minutes for day in days)
        return ours, theirs, sum(day.replay.loss_kwh for day in days)

    shown = sorted(sorted(weeks, key=badness)[-MOST_WEEKS:])
    left_out = len(weeks) - len(shown)
    yield Heading("The worst weeks" if left_out else "Each day")
    yield (
        "The loss, and the minutes that a limit is broken"
        + (" with the plan, and in brackets as it is." if planned else ".")
        + " Unseen days are shaded." * bool(plan.unseen)
        + " A bar marks a day that is not within limits."
        + f" The workbook has the other {counted(left_out, 'week')}." * bool(left_out)
    )
    yield Weeks([weeks[key] for key in shown], planned)


def _violations(every: list[Totals]) -> Iterator[Part]:
    cases = [("With the plan", each, each.replay) for each in every if each.operations]
    for case, evidence, summary in (*cases, ("As it is", every[0], every[0].baseline)):
        yield Heading(case if evidence.nominal else f"{case}, on {evidence.counted_days}")
        yield from _violations_of(summary, evidence.nominal)


def _violations_of(summary: ReplaySummary, nominal: bool) -> Iterator[Part]:
    if not (broken := Breaches.of(summary)):
        yield "None."
        return
    places = summary.buses_out_of_limits + summary.overloaded_lines + summary.unserved_buses
    where = f", at {listed(places, 30)}" if places and not summary.violations else ""
    yield f"{sentence(broken.words(nominal))}{where}."
    if summary.violations:
        yield violation_rows(summary.violations[:MOST_VIOLATIONS], not nominal)
    if len(summary.violations) > MOST_VIOLATIONS:
        yield (
            f"These are the worst {MOST_VIOLATIONS}. In all, "
            f"{counted(len(summary.buses_out_of_limits), 'bus')} and "
            f"{counted(len(summary.overloaded_lines), 'line')} break a limit; the workbook lists "
            f"up to {MOST_VIOLATIONS_KEPT} violations."
        )


def _second_opinion(plan: Plan, check: "ThreePhaseCheck | None") -> Iterator[Part]:
    tool = plan.feeder.checking_tool
    if check:
        outcome = "It agrees." if check.agrees else "It disagrees."
        yield f"{tool} ran this plan on the original model, on the same days. {outcome}"
        yield (*check.warnings, *check.notes)
        for days, rows in tables.check_tables(plan, check):
            yield [(days, *tables.check_headings(plan)), *rows]
        yield tables.check_tolerance(plan, check)
    elif plan.feeder.opendss or plan.feeder.pandapower:
        yield f"The check in {tool} has not been run."
    else:
        yield "There is none, because this feeder came from neither OpenDSS nor pandapower."


def _plots(plan: Plan, replays: Replays | None, planned: bool) -> Iterator[Part]:
    if replays is None:
        yield "The plots are left out: the load and solar of this plan are not saved with it."
        return
    ours, feeder = replays[0], replays[0].scenario.feeder
    names = series.NAMES if planned else series.NAMES[1:] * 2
    if ours.scenario.step_count == 1:
        yield Chart("Voltages", figures.voltage_figure(*replays, names))
        return
    load = (
        figures.schedule_figure(plan, ours.scenario)
        if planned
        else figures.load_figure(ours.scenario)
    )
    yield Chart("Load and solar", load)
    drawn = {}
    for phase in [None] if plan.model == "balanced" else np.unique(ours.gauges.phase):
        name = None if phase is None else "ABC"[phase]
        title = "Lowest and highest voltage" + f", phase {name}" * bool(name)
        drawn[title] = figures.voltage_figure(*replays, names, phase=name)
    drawn["Loss"] = figures.loss_figure(*replays, names)
    for title, draw, devices, positions in (
        ("Regulator taps", figures.tap_figure, feeder.regulators, ours.taps),
        ("Capacitors", figures.capacitor_figure, feeder.capacitors, ours.capacitor_steps),
    ):
        busiest = np.argsort(-np.abs(np.diff(positions)).sum(axis=1), kind="stable")
        if ids := [devices[at].id for at in sorted(busiest[:MOST_DEVICES_PLOTTED])]:
            rest = f" (the {len(ids)} that move most)" * (len(ids) < len(devices))
            drawn[title + rest + f": {ids[0]}" * (len(ids) == 1)] = draw(*replays, ids)
    for title, figure in drawn.items():
        figure.update_traces(name=names[0], selector={"name": series.NAMES[0]})
        yield Chart(title, series.with_periods(figure, ours) if planned else figure)


def _assumptions(plan: Plan) -> Iterator[str]:
    if plan.model == "balanced":
        yield (
            "The feeder is modelled as balanced, with one voltage at each bus. A single phase can "
            "be well outside the limits while that voltage is within them."
        )
    else:
        yield (
            "Every phase is modelled. The voltage limits hold on each: to the neutral or to "
            "ground, or between phases on a delta system."
        )
    yield "“As it is” keeps today's switch states, remote taps, local controls and inverter modes."
    steps = "the nominal load" if narrative.is_nominal(plan) else "every step of the days above"
    yield (
        f"The figures come from an AC power flow of {steps}. They promise nothing for other loads "
        "or other weather."
    )
    yield load_model_note(plan.feeder)
    if plan.switching:
        yield SWITCHING_RULE
    tripping = "The currents that trip the model's fuses, reclosers and relays are limits. "
    yield tripping * bool(plan.feeder.protection) + (
        "The coordination of protection, fault duty, flicker and whatever happens between two "
        "steps are not checked."
    )
