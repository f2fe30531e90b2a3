"""The few figures that stand under a verdict, on the page and in the report."""

import re
from typing import NamedTuple

from dnr_core.controls.kinds import CONTROLS
from dnr_core.model.results import ReplaySummary
from dnr_core.verdict.findings import Totals, unrated_branches
from dnr_core.wording import amount, counted, number, signed

Value = list[tuple[str, str]]
_DEVICES = {
    each.count_field: re.sub(" (operation|change)$", "", each.operation) for each in CONTROLS
}


class Tile(NamedTuple):
    """`value` is figures with their units; none if it is not known. `tone` is that of `change`."""

    title: str
    value: Value
    against: str
    change: str = ""
    tone: str = "bad"


def tiles(evidence: Totals) -> list[Tile]:
    """Each beside the feeder as it is, if there is a plan."""
    ours, theirs = evidence.replay, evidence.baseline
    lost = "Loss" if evidence.nominal else "Energy lost"
    if evidence.unseen or evidence.day_count > 1:
        lost = f"Lost in {evidence.counted_days.replace('planning ', '')}"
    found = [
        _energy_tile(lost, evidence, "loss_kwh"),
        _limit_tile("Out of limits", evidence, "violation_minutes", "buses_out_of_limits", "bus"),
        Tile("Voltage range", [(_band(ours), "pu")], _as_it_is(evidence, _band(theirs))),
        _overload_tile(evidence),
    ]
    if evidence.feeder.unbalance_limit_percent:
        found.append(_unbalance_tile(evidence))
    if ours.overloaded_services or theirs.overloaded_services:
        fields = "service_overload_minutes", "overloaded_services", "unit"
        found.append(_limit_tile("Service overloads", evidence, *fields))
    if ours.unserved_kwh or theirs.unserved_kwh:
        found.append(_energy_tile("Without supply", evidence, "unserved_kwh"))
    if not (evidence.operations or evidence.nominal or ours.peak_kw is None):
        found.append(Tile("Peak", [(amount(ours.peak_kw or 0), "kW")], ""))
    if ours.source_kwh is not None and theirs.source_kwh is not None:
        found.append(_energy_tile("From the source", evidence, "source_kwh"))
    return found + [_operations_tile(evidence)] * bool(evidence.operations or evidence.days)


def _as_it_is(evidence: Totals, text: str) -> str:
    return f"As it is {text}" if evidence.operations else ""


def _count(count: int, noun: str) -> tuple[str, str]:
    figure, _, unit = counted(count, noun).partition(" ")
    return figure, unit


def _band(summary: ReplaySummary) -> str:
    return f"{summary.v_min_pu:.3f}–{summary.v_max_pu:.3f}"


def _energy_tile(title: str, evidence: Totals, figure: str) -> Tile:
    now, before = getattr(evidence.replay, figure), getattr(evidence.baseline, figure)
    percent = 100 * (now - before) / abs(before) if before else 0.0
    return Tile(
        title,
        [(amount(now), evidence.unit)],
        _as_it_is(evidence, amount(before)),
        f"{signed(percent, '.1f')} %" if abs(percent) >= 0.05 else "",
        "good" if now < before else "bad",
    )


def _limit_tile(title: str, evidence: Totals, time: str, places: str = "", noun: str = "") -> Tile:
    both = evidence.replay, evidence.baseline
    counts = [len(getattr(each, places, ())) for each in both]
    if places == "overloaded_lines":  # service equipment has a tile of its own
        counts = [len(each.overloaded_lines) - len(each.overloaded_services) for each in both]
    if evidence.nominal:
        (now, before), against = counts, counted(counts[1], noun)
        value = [_count(now, noun)]
    else:
        now, before = (getattr(each, time) for each in both)
        where, against = f", {counted(counts[0], noun)}" * bool(counts[0]), f"{number(before)} min"
        value = [(number(now), f"min{where}")]
    return Tile(title, value, _as_it_is(evidence, against), "worse" * (now > before))


def _overload_tile(evidence: Totals) -> Tile:
    """No overload is good news only as far as the lines have ratings."""
    unrated, branches = unrated_branches(evidence.feeder)
    found = evidence.replay.overloaded_lines or evidence.baseline.overloaded_lines
    if not found and unrated == branches:
        return Tile("Overloaded", [], "No line is rated")
    if not found and 2 * unrated > branches:
        return Tile("Overloaded", [], f"Only {branches - unrated:,} of {branches:,} rated")
    title = f"Overloaded ({unrated:,} unrated)" if unrated else "Overloaded"
    return _limit_tile(title, evidence, "overload_minutes", "overloaded_lines", "line")


def _unbalance_tile(evidence: Totals) -> Tile:
    title = f"Unbalance over {evidence.feeder.unbalance_limit_percent:g} %"
    if evidence.feeder.model == "balanced":
        return Tile(title, [], "Not modelled")
    if evidence.nominal:
        both = evidence.replay, evidence.baseline
        now, before = ("yes" if each.unbalance_minutes else "no" for each in both)
        return Tile(title, [(now.capitalize(), "")], _as_it_is(evidence, before))
    return _limit_tile(title, evidence, "unbalance_minutes")


def _operations_tile(evidence: Totals) -> Tile:
    """What the plan orders each day, and what local controls add; below, what is set up once."""
    once, daily = map(dict, evidence.operations or ((), ()))
    to_set = [counted(once[field], noun) for field, noun in _DEVICES.items() if once.get(field)]
    against = f"To set up: {', '.join(to_set)}" if to_set else "Nothing to set up" * bool(once)
    if evidence.nominal:
        return Tile("Changes from today", [(f"{sum(once.values()):,}", "")], against)
    value = [_count(daily[field], noun) for field, noun in _DEVICES.items() if daily.get(field)]
    local, today = (
        (each.local_tap_changes + each.local_capacitor_operations) / evidence.day_count
        for each in (evidence.replay, evidence.baseline)
    )
    value += [(number(round(local, 1)), "local")] * bool(local or today)
    title = f" (as it is {number(round(today, 1))} local)" * bool(today and once)
    return Tile(f"Operations a day{title}", value or [("0", "")], against)
