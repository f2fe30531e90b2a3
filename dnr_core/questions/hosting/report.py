"""Hosting capacity in words, as a table, as a plot and as a report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median
from typing import TYPE_CHECKING, Any

from dnr_core.exports.tables import csv_bytes
from dnr_core.questions.hosting.records import Hosting, RequestAnswer
from dnr_core.replay.capacity import MOST_KW, BusCapacity
from dnr_core.verdict import Breaches, Findings, Verdict, narrative, verdict
from dnr_core.wording import amount, counted, joined, signed

if TYPE_CHECKING:
    import plotly.graph_objects as go

KINDS = {"pv": "PV", "generation": "steady generation", "load": "load"}
LIMITS = {
    "voltage": "Voltage",
    "rating": "Rating",
    "voltage-change": "Voltage change",
    "no-supply": "No supply",
    None: "None",
}
MOST_REPORTED_BUSES = 200
_OUTCOMES: dict[str, tuple[str, Any]] = {
    "fits": ("It fits", "good"),
    "fits-if": ("It fits if changed", "warn"),
    "does-not-fit": ("It does not fit", "bad"),
}
_COLUMNS = ("bus", "kw", "limit", "place", "phase", "time", "cause")


def hosting_verdict(result: Hosting) -> Verdict:
    """A feeder that breaks a limit already says so first, and keeps that badge."""
    criteria = joined([LIMITS[each].lower() for each in result.options.hosting_criteria])
    scope = (
        f"The capacity is held to: {criteria}.",
        "Fault levels and the coordination of protection are not checked.",
    )
    found = verdict(Findings(result.feeder, result.replay, result.days, scope=scope))
    told = _request_words(result, result.request) if result.request else _map_words(result)
    title, tone = found.title, found.tone
    if result.request:
        title, tone = _OUTCOMES[result.request.outcome]
    reasons, warnings = tuple(_reasons(result)), (*found.warnings, *result.warnings)
    if broken := Breaches.of(result.replay).words(not result.days):
        told = f"Before anything is added, {broken}. {told}"
        warnings = (
            "Where a limit is broken already, an addition may make it hardly any worse.",
            *warnings,
        )
        tone = "warn" if tone == "good" else tone
    return replace(found, title=title, tone=tone, sentence=told, warnings=warnings, reasons=reasons)


def kw_words(each: BusCapacity) -> str:
    """Rounded down, so that what is printed fits."""
    return f"{int(each.kw):,} kW" + " or more" * (each.kw >= MOST_KW)


def limit_words(each: BusCapacity, timed: bool) -> str:
    """Such as "the voltage at bus 675 (phase B) goes above 1.05 pu at 13:00 on 2018-06-14"."""
    when = f" at {each.time:%H:%M on %Y-%m-%d}" if timed and each.time else ""
    return each.cause + when


def _median_kw(buses: Sequence[BusCapacity]) -> str:
    return f"{int(median(each.kw for each in buses)):,} kW"


def _map_words(result: Hosting) -> str:
    kind, buses = KINDS[result.options.hosting_kind], result.buses
    who = (
        f"Bus {buses[0].bus}" if len(buses) == 1 else f"The median of {counted(len(buses), 'bus')}"
    )
    if result.schedule:
        today = _median_kw(result.baseline_buses)
        return f"{who} takes {_median_kw(buses)} more {kind} with the plan, and {today} as it is."
    return f"{who} takes {_median_kw(buses)} more {kind}."


def _request_words(result: Hosting, asked: RequestAnswer) -> str:
    what = f"{asked.kw:,.6g} kW of {KINDS[result.options.hosting_kind]}"
    state = "under the plan" if result.schedule else "as the feeder is"
    if asked.outcome == "fits":
        return f"{what} fits at bus {asked.bus} {state}."
    if asked.outcome == "fits-if":
        return f"{what} fits at bus {asked.bus} with {counted(len(asked.change.steps), 'change')}."
    return f"{what} does not fit at bus {asked.bus}. {kw_words(result.buses[0])} does, {state}."


def _reasons(result: Hosting) -> Iterator[str]:
    least, timed = min(result.buses, key=lambda each: each.kw), bool(result.days)
    asked, compared, beside = result.request, result.replay, result.baseline
    if asked and asked.change.steps:
        if asked.outcome == "does-not-fit":
            why = limit_words(asked.reached, timed)
            yield f"With these changes, {kw_words(asked.reached)} fits; beyond that, {why}."
        yield from asked.change.steps
    if least.limit == "no-supply":
        yield f"Bus {least.bus} has no supply."
    elif least.limit:
        who = f"With no change, bus {least.bus}" if asked else f"Bus {least.bus}"
        most = "takes the least," if len(result.buses) > 1 else "takes"
        yield f"{who} {most} {kw_words(least)}; beyond that, {limit_words(least, timed)}."
    if asked and asked.outcome == "does-not-fit" and asked.tried:
        yield f"A local search, which is no proof, tried {'; '.join(asked.tried)}."
    if asked and asked.change.replay:
        compared, beside = asked.change.replay, result.replay
    if beside:
        unit, count = "kWh a day" if timed else "kW", len(result.days) or 1
        loss, source = (
            signed(((getattr(compared, name) or 0) - (getattr(beside, name) or 0)) / count, ",.1f")
            for name in ("loss_kwh", "source_kwh")
        )
        yield f"The settings change the loss by {loss} {unit}, and the energy bought by {source}."


def table_bytes(result: Hosting) -> bytes:
    """One row for each bus. Under a plan, the capacity as it is stands last."""
    rows = [[getattr(each, name) for name in _COLUMNS] for each in result.buses]
    for row, today in zip(rows, result.baseline_buses, strict=False):
        row.append(today.kw)
    for row in rows if not result.days else ():
        row[_COLUMNS.index("time")] = None
    return csv_bytes([*_COLUMNS, *["kw_as_it_is"] * bool(result.schedule)], rows)


def table_rows(result: Hosting, most: int) -> list[tuple[str, ...]]:
    """A heading, and the buses with the least room as text."""
    rows: list[tuple[str, ...]] = [("Bus", "kW", "As it is, kW", "Limit", "Where", "Phase", "When")]
    pairs = zip(result.buses, result.baseline_buses or result.buses, strict=True)
    for each, today in sorted(pairs, key=lambda pair: pair[0].kw)[:most]:
        when = f"{each.time:%Y-%m-%d %H:%M}" if each.time else ""
        sizes = (f"{int(side.kw):,}" for side in (each, today))
        rows.append(
            (each.bus, *sizes, LIMITS[each.limit], each.place or "", each.phase or "", when)
        )
    shown = (
        True,
        True,
        result.schedule,
        True,
        True,
        result.feeder.model != "balanced",
        result.days,
    )
    return [tuple(cell for cell, kept in zip(row, shown, strict=True) if kept) for row in rows]


def distance_figure(result: Hosting) -> "go.Figure":
    """Each bus's capacity against its distance from the source, by the criterion that limits it."""
    from dnr_core.figures import theme
    from dnr_core.figures.distance import paths_from_source

    feeder = result.feeder
    paths = paths_from_source(feeder, feeder.open_today)
    far = dict(zip((bus.id for bus in feeder.buses), paths.distance.round(3).tolist(), strict=True))
    title = f"Room for more {KINDS[result.options.hosting_kind]} (kW)"
    figure = theme.figure(f"Distance from the source ({paths.unit})", title, showlegend=True)
    groups = [("As it is", theme.BASELINE, list(result.baseline_buses))]
    for (limit, name), color in zip(LIMITS.items(), theme.SERIES, strict=False):
        label = f"Limited by {name.lower()}" if limit else "No limit reached"
        groups.append((label, color, [each for each in result.buses if each.limit == limit]))
    for name, color, buses in groups:
        if buses:
            figure.add_scatter(
                x=[far[each.bus] for each in buses],
                y=[each.kw for each in buses],
                text=[theme.plain(each.bus) for each in buses],
                customdata=[each.bus for each in buses],
                name=name,
                mode="markers",
                marker={"color": color, "size": 7 if len(result.buses) < 300 else 4},
                hovertemplate="Bus %{text}: %{y:,.0f} kW<extra></extra>",
            )
    return figure.update_yaxes(rangemode="tozero")


def report_bytes(result: Hosting) -> bytes:
    """Of the map; or of one request, to sign."""
    from dnr_core.exports.report import Chart, Part, document

    found, asked, count = hosting_verdict(result), result.request, len(result.buses)
    capacity: list[Part] = [table_rows(result, MOST_REPORTED_BUSES)]
    if count > MOST_REPORTED_BUSES:
        capacity.insert(0, f"The {MOST_REPORTED_BUSES} buses with the least room, of {count:,}.")
    if count > 1:
        capacity.insert(0, Chart("Capacity against distance", distance_figure(result), height=300))
    facts = [("Days", narrative.days_words(result.days) if result.days else "Nominal load")]
    if asked:
        kind = KINDS[result.options.hosting_kind]
        facts.insert(0, ("Request", f"{amount(asked.kw, 'kW')} of {kind} at bus {asked.bus}"))
    sections: dict[str, list[Part]] = {
        "Capacity with no change" if asked else "Capacity": capacity,
        "The rule": [_RULE],
        "The feeder": [
            tuple(f"{name}: {text}" for name, text in narrative.feeder_facts(result.feeder))
        ],
        "Notes": [result.notes],
    }
    kind = "Request to connect" if asked else "Hosting capacity"
    return document(kind, result.feeder.name, found, sections, facts=facts, sign=bool(asked))


_RULE = (
    "A capacity is the largest addition that, like every smaller one, breaks no criterion at any "
    "step. The addition is constant power, spread over the bus's phases. Local controls and "
    "inverter curves act. Voltage: a phase is outside its limits, and more than 0.001 pu worse "
    "than without the addition. Rating: a branch is over its rating, and more than 1 % of it "
    "worse. Voltage change: with taps and capacitors frozen, a voltage moves by more than 0.03 pu."
)
