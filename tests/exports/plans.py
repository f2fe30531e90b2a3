"""A plan with known settings, on a feeder whose names would each do harm if they were not text."""

import json
from datetime import datetime, timedelta

import numpy as np

from dnr_core.exports.feeder_file import feeder_json, template_feeder
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings
from dnr_core.model.profile import Profile
from dnr_core.scenarios.build import build_days
from dnr_core.search.given import plan_of_schedule

FORMULA, MARKUP, PATH, COMMAND = "=1+1", "<b>x</b>", "../x", "@SUM(1)"
NAME = '../../"</title><script>alert(1)</script> Süd'
MIDNIGHT = datetime(2021, 6, 14)


def hostile_feeder():
    text = feeder_json(template_feeder())
    for plain, hostile in {"B-D": FORMULA, "head": MARKUP, "pv-D": PATH, "D": COMMAND}.items():
        text = text.replace(f'"{plain}"', json.dumps(hostile))
    document = json.loads(text) | {"name": NAME, "notes": [f"{FORMULA} {MARKUP}\x07"]}
    document["ders"].append({"id": "X", "bus": "B", "kw": 200, "kvar": 50})
    return Feeder.checked(document)


def hourly_profile(feeder, hours=range(24), day=0):
    hours = np.array(hours)
    sun = np.clip(np.sin((hours - 6) * np.pi / 12), 0, 1)
    return Profile(
        name=f"{MARKUP}.csv",
        kind="element",
        times=np.datetime64(MIDNIGHT, "s") + (24 * day + hours) * np.timedelta64(3600, "s"),
        step_minutes=np.full(len(hours), 60.0),
        load_kw={load.id: load.kw * (0.4 + hours / 40 + day / 20) for load in feeder.loads},
        solar_kw={der.id: der.kw * sun for der in feeder.ders},
    )


def example_plan(hours=range(24), days=1, test_days=0, feeder=None, **settings):
    """With one day, it comes with that day's profile; else with the first of them."""
    feeder = feeder or hostile_feeder()
    profiles = [hourly_profile(feeder, hours, number) for number in range(days + test_days)]
    curves = {PATH: {"p1": 0.5, "p2": 0.9, "depth": 0.6}, "X": {"p1": 0.8, "p2": 1, "depth": 0}}
    entries = [
        ScheduledSettings(
            start=MIDNIGHT + timedelta(hours=start),
            end=MIDNIGHT + timedelta(hours=start + 12),
            **{"open_switches": (opened,), "taps": {MARKUP: tap}, "curves": curves} | settings,
        )
        for start, opened, tap in [(0, "C-D", -1), (12, FORMULA, 2)]
    ]
    options = Options(periods=2, time_limit_s=30)
    planning, test = build_days(feeder, profiles[:days], options, profiles[days:])
    return plan_of_schedule(planning, entries, options, test), profiles[0]
