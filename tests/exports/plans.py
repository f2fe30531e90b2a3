"""A plan with known settings, on a feeder whose names would each do harm if they were not text."""

import json
from datetime import datetime, timedelta

import numpy as np

from dnr_core.exports.feeder_file import feeder_json, template_feeder
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import Period, Plan
from dnr_core.model.profile import Profile
from dnr_core.scenarios.build import build_scenario
from dnr_core.simulation.replay import replay, replay_baseline
from dnr_core.simulation.switching import switching_order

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


def hourly_profile(feeder, hours=range(24)):
    hours = np.array(hours)
    sun = np.clip(np.sin((hours - 6) * np.pi / 12), 0, 1)
    return Profile(
        name=f"{MARKUP}.csv",
        kind="element",
        times=np.datetime64(MIDNIGHT, "s") + hours * np.timedelta64(3600, "s"),
        step_minutes=np.full(len(hours), 60.0),
        load_kw={load.id: load.kw * (0.4 + hours / 40) for load in feeder.loads},
        solar_kw={der.id: der.kw * sun for der in feeder.ders},
    )


def example_plan(hours=range(24)):
    feeder = hostile_feeder()
    profile = hourly_profile(feeder, hours)
    curves = {PATH: {"p1": 0.5, "p2": 0.9, "depth": 0.6}, "X": {"p1": 0.8, "p2": 1, "depth": 0}}
    periods = [
        Period(
            start=MIDNIGHT + timedelta(hours=start),
            end=MIDNIGHT + timedelta(hours=start + 12),
            open_switches=(opened,),
            taps={MARKUP: tap},
            curves=curves,
            samples=(),
            status="feasible",
            objective_kw=10,
            bound_kw=9,
            ac_loss_kw=10,
            violation_minutes=0,
        )
        for start, opened, tap in [(0, "C-D", -1), (12, FORMULA, 2)]
    ]
    scenario = build_scenario(feeder, profile, Options())
    replayed = replay(scenario, periods)
    plan = Plan(
        status="feasible",
        periods=periods,
        replay=replayed.summary,
        baseline=replay_baseline(scenario).summary,
        switching=switching_order(scenario, periods),
        seconds=0.1,
        profile_name=profile.name,
        options=Options(periods=2, time_limit_s=30),
        feeder=feeder,
    )
    return plan, profile
