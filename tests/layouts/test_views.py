"""Every view of a plan, on the feeders and days that are easy to forget."""

import json

import numpy as np
import pytest
from plotly.io.json import to_json_plotly

from dnr_core.api import solve
from dnr_core.figures import FIGURES
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.replay.day import replay, replay_baseline
from dnr_core.runs import Result
from dnr_core.scenarios.build import build_scenario
from dnr_core.search.given import plan_of_schedule
from layouts import curves, day, switching, voltage
from layouts.network import details, panel
from layouts.network.details import through_the_day
from layouts.network.frames import frame
from layouts.network.scene import Scene
from layouts.phase_and_unit import PhaseAndUnit
from tests.feeders import random_feeder
from tests.figures.cases import day_of, halves, unbalanced_feeder

HOURS = {"ordinary": range(24), "clocks back": [0, 1, *range(1, 24)], "part": range(9, 14)}
FEEDERS = {
    "everything": {"local": 1, "ratings": 2},
    "nothing to set": {"ders": 0, "ties": 0, "switched_share": 0, "remote": 0, "capacitors": 0},
    "infeasible": {"limits": (0.999, 1.001)},
}


def planned(features, hours):
    profile = None
    if hours:
        times = np.datetime64("2021-11-07T00:00:00") + np.array(hours) * np.timedelta64(1, "h")
        sun = np.clip(np.sin((np.array(hours) - 6) * np.pi / 12), 0, None)
        minutes = np.full(len(times), 60.0)
        profile = Profile("day", "home", times, minutes, {"a": 2 - sun}, {"a": sun})
    plan = solve(random_feeder(1, **features), profile, Options(periods=2, method="paper"))
    scenario = build_scenario(plan.feeder, profile, plan.options)
    return Result(plan, profile, replay(scenario, plan.periods), replay_baseline(scenario))


@pytest.mark.parametrize(
    ("feeder", "hours"),
    [
        ("everything", "clocks back"),
        ("everything", None),
        ("nothing to set", "part"),
        ("infeasible", "ordinary"),
    ],
)
def test_each_view_shows_the_plan(feeder, hours):
    result = planned(FEEDERS[feeder], HOURS.get(hours))
    plan, scene = result.plan, Scene(result.plan.feeder, result)

    assert f"{plan.periods[-1].ac_loss_kw:,.2f}" in to_json_plotly(day.draw(result))
    assert ("no PV" in to_json_plotly(curves.draw(result))) == (not plan.feeder.ders)
    assert ("no switching" in to_json_plotly(switching.draw(result))) == (not plan.switching)
    warned = "This day has" in to_json_plotly(voltage.draw(result))
    assert warned == (not plan.replay.within_limits)

    steps = range(result.replay.scenario.step_count)
    shown = [frame(scene.moment(step), None, scene.full_flow_kva)["voltage"] for step in steps]
    assert [bool({"0", "8"} & set(each)) for each in shown] == result.replay.out_of_limits.tolist()
    last = scene.moment(steps[-1])
    assert f"{result.replay.loss_kw[-1]:.2f} kW" in to_json_plotly(
        panel.overview_now(scene, last, PhaseAndUnit())
    )
    for kind, field in details.LISTS.items():
        for element in getattr(plan.feeder, field)[-1:]:
            selected = details.find(plan.feeder, {"kind": kind, "id": element.id})
            assert details.own_facts(selected) and details.facts_now(selected, last, PhaseAndUnit())
            assert details.facts_now(selected, scene.moment(None), PhaseAndUnit())
            figure = through_the_day(
                selected, Scene(result.plan.feeder, result), "plan", PhaseAndUnit()
            )
            assert len(figure.data[0].y) == len(steps) + 1


def test_the_views_name_each_phase_unit_set_point_capacitor_and_mode():
    feeder = unbalanced_feeder()
    evening = {
        "taps": {"reg1": -2, "reg2": 9},
        "set_points": {"reg3": 1.025},
        "capacitors": {"cap": 2},
        "curves": {"roof": STANDARD_VOLT_VAR},
    }
    scenario, schedule = day_of(feeder), halves(feeder, evening=evening)
    plan = plan_of_schedule([scenario], schedule, Options())
    result = Result(plan, None, replay(scenario, plan.periods), replay_baseline(scenario))

    def text(drawn):
        return json.dumps(json.loads(to_json_plotly(drawn)), ensure_ascii=False)

    for view in (day, switching):
        shown = text(view.draw(result))
        for words in ("-2", "+9", "1.0250 pu (123.0 V)", "2 of 3 steps on", "volt-var: injects"):
            assert words in shown, view
    assert f"{plan.periods[1].loop_gain:.2f}" in text(curves.draw(result))
    assert "keeps its own power factor of 0.95, absorbing" in text(
        curves.charts(result, None, None)
    )
    assert "Tap of reg1, reg2, reg3" in text(voltage.draw(result, 1, True))
    assert all(build(plan, result.replay, result.baseline).data for build in FIGURES.values())

    moment = Scene(feeder, result).moment(19)
    named = {}
    for kind, field in details.LISTS.items():
        for element in getattr(feeder, field):
            selected = details.find(feeder, {"kind": kind, "id": element.id})
            facts = details.own_facts(selected) + details.facts_now(
                selected, moment, PhaseAndUnit()
            )
            lines = through_the_day(
                selected, Scene(result.plan.feeder, result), "plan", PhaseAndUnit()
            ).data
            named[kind, element.id] = dict(facts), [line.name for line in lines]
    assert named["bus", "fork"][1] == ["Phase A", "Phase B", "Phase C", "Limits"]
    assert named["line", "lateral"][0]["Phases"] == "B"
    assert named["regulator", "reg2"][0]["Tap"] == "+9"
    assert named["capacitor", "cap"][0]["State"] == "2 of 3 steps on"
