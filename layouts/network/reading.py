"""What was read from the feeder and the profile, to look over before a run."""

from collections import Counter
from datetime import date

import numpy as np
from dash import html
from dash.development.base_component import Component

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.load_models import cvr_factors
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.runs import Workspace
from dnr_core.scenarios.build import build_scenario
from dnr_core.scenarios.matching import name_the_elements
from dnr_core.wording import counted
from layouts.actions import Data
from layouts.elements import GENERATORS, plain_transformers
from layouts.widgets import callout, facts, note_list, without_flags
from layouts.wording import amount


def what_was_read(workspace: Workspace, feeder: Feeder, profile: Data) -> list[Component | None]:
    """The figures of both come before the notes, which may be long."""
    day, day_notes = _profile_reading(workspace, feeder, profile)
    parts: list[Component | None] = [*_feeder_reading(feeder), *day]
    for subject, notes in (("profile", day_notes), ("feeder", feeder.notes)):
        parts += [html.H3(f"Notes on the {subject}"), note_list(notes)] if notes else []
    return parts


def _feeder_reading(feeder: Feeder) -> list[Component]:
    ties = sum(line.switch == "open" for line in feeder.switches)
    transformers = len(plain_transformers(feeder))
    generators = [
        (GENERATORS[kind], f"{count:,}, of {_rated_kw(feeder, kind):,.0f} kW in all")
        for kind, count in Counter(der.kind for der in feeder.ders).items()
    ]
    rows = [
        ("Model", "Balanced" if feeder.model == "balanced" else "Three phases"),
        ("Buses", f"{len(feeder.buses):,}"),
        ("Switches", f"{len(feeder.switches):,}, with {ties:,} open" if feeder.switches else "0"),
        *([("Transformers", f"{transformers:,}")] if transformers else []),
        ("Regulators", f"{len(feeder.regulators):,}"),
        *([("Capacitors", f"{len(feeder.capacitors):,}")] if feeder.capacitors else []),
        *(generators or [("PV", "0")]),
        ("Nominal load", amount(feeder.load_kw, "kW")),
        ("Its CVR factors", "{:.2f} for kW, {:.2f} for kvar".format(*cvr_factors(feeder))),
    ]
    return [html.H3(feeder.name or "Feeder"), facts(rows)]


def _rated_kw(feeder: Feeder, kind: str) -> float:
    return sum(der.kw for der in feeder.ders if der.kind == kind)


def _profile_reading(
    workspace: Workspace, feeder: Feeder, chosen: Data
) -> tuple[list[Component], list[str]]:
    if not chosen:
        note = "The plan will have one step, at nominal load and with no solar."
        return [html.H3("No profile"), html.P(note, className="muted")], []
    day = date.fromisoformat(chosen["day"]) if chosen["day"] else None
    try:
        source = workspace.inputs.profile_days(chosen["id"])
        profile = workspace.inputs.profile(chosen["id"], day)
        fit = _how_it_fits(feeder, profile)
    except InputError as error:
        return [callout(without_flags(str(error)), "bad")], []
    notes = list(dict.fromkeys([*source.notes, *profile.notes, *fit]))
    rows = _profile_facts(profile, len(source.days))
    return [html.H3(profile.name), facts(rows)], notes


def _how_it_fits(feeder: Feeder, profile: Profile) -> list[str]:
    """Homes fit any feeder, and the details of dealing them depend on the options."""
    matched = profile.may_be_matched and name_the_elements(feeder, [*profile.load_kw])
    if profile.kind != "home" or matched:
        return list(build_scenario(feeder, profile, Options()).notes)
    notes = ["Homes give only the shape of the day. Its size comes from the feeder's nominal load."]
    if profile.solar_kw and not feeder.ders:
        notes.append("The feeder has no PV, so this solar is not used. Add PV under Edit.")
    return notes


def _profile_facts(profile: Profile, day_count: int) -> list[tuple[str, str]]:
    minutes = float(np.median(profile.step_minutes))
    step = f"{minutes:g} min" if minutes >= 1 else f"{60 * minutes:.3g} s"
    columns = len({*profile.load_kw, *profile.solar_kw})
    if profile.kind == "home":
        layout = ("Homes", f"{columns:,}, {len(profile.solar_kw):,} with solar")
    elif profile.kind == "feeder":
        layout = ("Layout", "The whole feeder's total")
    else:
        layout = ("By element", counted(columns, "column"))
    totals = [
        ("Used, as read", amount(profile.load_kwh, "kWh")),
        (
            "Generated, as read" if profile.kind == "element" else "Solar, as read",
            amount(profile.solar_kwh, "kWh"),
        ),
    ]
    return [
        ("Day", f"{profile.day}" + (f", of {day_count:,} days" if day_count > 1 else "")),
        ("Steps", f"{len(profile.times):,} of {step}"),
        layout,
        *([("Unit", "Per unit of nominal")] if profile.per_unit else totals),
    ]
