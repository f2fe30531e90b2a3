import csv
import io
from dataclasses import replace
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest
from plotly.io.json import to_json_plotly

from dnr_core.model import edits
from dnr_core.model.devices import DerKind
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.plan import settings_today
from dnr_core.replay.day import replay, replay_baseline
from dnr_core.runs import RunInputs
from layouts.elements import GENERATORS, matches
from layouts.network import legend, panel, problems, timeline
from layouts.network.drawing import draw
from layouts.network.frames import Moment, frame
from layouts.network.overlay import as_frame, fits, overlay
from layouts.network.scene import as_it_is
from layouts.phase_and_unit import PhaseAndUnit
from layouts.shell import ASSETS
from tests.feeders import varied_feeder
from tests.figures.cases import CLOCKS_BACK, day_of, halves, unbalanced_feeder

FEEDER = unbalanced_feeder()


def unplanned(feeder, **options):
    workspace = SimpleNamespace(inputs=SimpleNamespace(feeder=lambda _: feeder))
    return as_it_is(workspace, RunInputs(feeder_id="it", options=Options(**options)))


def buses_at(level, shown):
    return {
        bus.id for bus, each in zip(FEEDER.buses, shown["voltage"], strict=True) if each == level
    }


@pytest.fixture(scope="module")
def today():
    return replay_baseline(day_of(FEEDER))


@pytest.mark.parametrize("feeder", [FEEDER, *map(varied_feeder, range(12))])
def test_every_element_is_drawn_and_can_be_found(feeder):
    drawing = draw(feeder)
    wires = drawing.wires
    drawn = {("bus", name) for name in wires["buses"]}
    drawn |= {(wires["kinds"][branch], wires["names"][branch]) for branch, _, _ in wires["links"]}
    drawn |= {(each["kind"], each["name"]) for each in drawing.symbols}
    assert len(drawn) == sum(
        map(len, (feeder.buses, feeder.branches, feeder.ders, feeder.capacitors))
    )
    for kind, name in drawn:
        assert f"{kind}:{name}" in [each["value"] for each in matches(feeder, name.upper())[:3]]


def test_laterals_are_named_and_the_units_of_a_bank_stand_apart():
    drawing = draw(FEEDER)
    laterals = dict(zip(drawing.wires["names"], drawing.wires["laterals"], strict=True))
    assert [laterals[name] for name in ("trunk", "lateral", "service", "reg3")] == ["", *"BBC"]
    assert (
        len({str(each["offset"]) for each in drawing.symbols if each["kind"] == "regulator"}) == 3
    )


def test_an_edit_of_a_device_leaves_the_wires_as_they_were_sent():
    edited = edits.add_pv(edits.lock_switch(FEEDER, "tie", "open"), "fork", 10)
    assert draw(edited).wires["digest"] == draw(FEEDER).wires["digest"]
    tied = edits.add_tie(FEEDER, "fork", "spur", 1, 1)
    assert draw(tied).wires["digest"] != draw(FEEDER).wires["digest"]


def test_a_feeder_of_one_bus_is_drawn():
    der = {"id": "pv", "bus": "a", "kw": 1, "kvar": 0}
    feeder = Feeder.checked(
        {"sources": [{"bus": "a"}], "buses": [{"id": "a", "kv": 11}], "ders": [der]}
    )
    assert [each["name"] for each in draw(feeder).symbols] == ["pv"]
    assert frame(unplanned(feeder).moment(), None, 0)["voltage"] == "4"


def test_a_feeder_with_no_power_flow_solution_has_no_moment():
    feeder = varied_feeder(0)
    heavy = feeder.changed(loads=[load.changed(kw=1e7, zip=(0, 0, 1)) for load in feeder.loads])
    assert unplanned(feeder).moment()
    assert unplanned(heavy).moment() is None


def test_only_buses_that_count_as_out_of_limits_get_the_outer_colours(today):
    tolerance_pu = today.summary.tolerance_pu

    def level(voltage_pu):
        flat = replace(today, gauge_pu=np.full_like(today.gauge_pu, voltage_pu))
        return frame(Moment(flat, (settings_today(FEEDER),), 0), None, 1)["voltage"][-1]

    low, high = FEEDER.voltage_limits_pu
    beyond = [low - 1.1 * tolerance_pu, low - 0.9 * tolerance_pu, 1]
    beyond += [high + 0.9 * tolerance_pu, high + 1.1 * tolerance_pu]
    assert "".join(map(level, beyond)) == "01478"


def test_a_line_out_shows_what_it_leaves_dark_in_every_part_of_the_view():
    scene = unplanned(FEEDER, out_of_service=["lateral"])
    shown, seen = frame(moment := scene.moment(), None, 1), PhaseAndUnit()
    assert buses_at("d", shown) == {bus.id for bus in FEEDER.buses[-2:]} >= {"house"}
    assert [FEEDER.branches[at].id for at in shown["out"]] == ["lateral"]
    assert [
        b.id for b, level in zip(FEEDER.branches, shown["flow"], strict=True) if level == "d"
    ] == ["service"]
    assert buses_at("d", frame(moment, "A", 1)) == set()
    assert timeline.breached(moment.replay, "A").all()
    assert problems.violations(moment.replay, seen)[0].worst_text == "No supply"
    assert "No supply" in to_json_plotly(legend.of_scene(scene, seen))
    dark_kw = sum(load.kw for load in FEEDER.loads if load.bus in buses_at("d", shown))
    assert f"{dark_kw:.1f}" in to_json_plotly(panel.overview_now(scene, moment, seen))
    assert "Within limits" not in to_json_plotly(panel.today_in_words(scene, "plan"))


def test_unbalance_alone_is_marked_on_the_map_and_the_timeline():
    scene = unplanned(FEEDER, voltage_limits_pu=(0.5, 1.5), unbalance_limit_percent=0.01)
    moment = scene.moment()
    places = {each.place for each in moment.replay.violations() if each.kind == "unbalance"}
    assert {FEEDER.buses[at].id for at in frame(moment, None, 1)["unbalanced"]} == places != set()
    assert timeline.breached(moment.replay, "C").all()
    assert "over 0.01 %" in to_json_plotly(panel.overview_now(scene, moment, PhaseAndUnit()))


def test_a_name_that_the_feeder_lacks_is_told_above_the_map():
    said = to_json_plotly(panel.today_in_words(unplanned(FEEDER, out_of_service=["trunc"]), "plan"))
    assert "trunc" in said and "trunk" in said


def test_each_kind_of_generator_has_its_symbol():
    for kind in get_args(DerKind):
        feeder = FEEDER.model_copy(
            update={"ders": (FEEDER.ders[0].model_copy(update={"kind": kind}),)}
        )
        (symbol,) = (each["symbol"] for each in draw(feeder).symbols if each["kind"] == "der")
        assert (ASSETS / "symbols" / f"{symbol}.svg").is_file()
        assert symbol == kind and f'"{kind}"' in (ASSETS / "graph-style.js").read_text()
        assert matches(feeder, FEEDER.ders[0].id)[0]["label"].startswith(GENERATORS[kind])


def test_an_overlay_colours_its_own_feeder_only():
    shown = overlay(FEEDER, "Out", {"fork": "red"}, open_switches=["branch"], dark=["house"])
    painted = as_frame(FEEDER, shown)
    assert [bus.id for bus, tint in zip(FEEDER.buses, painted["tints"], strict=True) if tint] == [
        "fork"
    ]
    assert {FEEDER.branches[at].id for at in painted["moved"]} == {"branch", "tie"}
    assert buses_at("d", painted) == {"house"}
    assert fits(shown, FEEDER) and not fits(shown, varied_feeder(0))


def test_the_map_shows_a_violation_on_its_phase_at_its_time_and_all_day(today):
    def low_buses(step, phase):
        levels = frame(Moment(today, (settings_today(FEEDER),), step), phase, 1)["voltage"]
        return {bus.id for bus, level in zip(FEEDER.buses, levels, strict=True) if level == "0"}

    low = {each.place for each in today.violations() if each.kind == "low"}
    assert low_buses(19, None) == low_buses(19, "B") == low_buses(None, None) == low >= {"house"}
    assert low_buses(3, None) == low_buses(19, "A") == low_buses(None, "C") == set()
    on_a = frame(Moment(today, (settings_today(FEEDER),), 19), "A", 1)
    assert (on_a["voltage"][-2:], on_a["flow"][3], on_a["overloaded"]) == ("xx", "x", [])
    assert (on_a["off"], on_a["open"]) == (["cap"], [2])


def test_the_timeline_marks_only_the_times_and_the_phase_that_break_a_limit(today):
    mark = timeline.breach_marks(today, "B")
    hours = np.flatnonzero(today.out_of_limits)
    assert mark.title.endswith(f"from {hours[0]}:00 to {hours[-1]}:00")
    assert (
        f"0 {hours[0] / 24:.2%}, #d55e00 0 {(hours[-1] + 1) / 24:.2%}" in mark.style["background"]
    )
    assert timeline.breach_marks(today, "A") is None


def test_the_tables_give_place_phase_value_time_and_minutes(today):
    found = problems.violations(today, PhaseAndUnit("B", 120))
    house = next(each for each in found if each.element == ("bus", "house"))
    assert (house.phase, house.unit, house.limit, house.step) == ("B", "V", 114, 19)
    assert house.worst == pytest.approx(120 * today.summary.v_min_pu)
    assert house.minutes == today.summary.violation_minutes
    assert problems.violations(today, PhaseAndUnit("A")) == []

    lateral, trunk = problems.most_loaded(today, PhaseAndUnit())
    amperes = today.lead_kva[9, 19] / (2.4 * today.bus_voltage_pu(1)[2, 19])
    assert (lateral.element, lateral.phase, lateral.step) == (("line", "lateral"), "B", 19)
    assert lateral.worst == pytest.approx(amperes, rel=1e-3)  # of a rating of 100 A
    assert (lateral.minutes, trunk.minutes) == (today.summary.overload_minutes, 0)
    assert [each.element[1] for each in problems.most_loaded(today, PhaseAndUnit("C"))] == ["trunk"]


def test_a_violation_in_the_second_of_two_repeated_hours_leads_to_that_one():
    day = day_of(FEEDER, CLOCKS_BACK)
    day.load_kw[:, 2] = 1.1 * day.load_kw.max(axis=1)
    day.load_kvar[:, 2] = day.load_kvar.max(axis=1)
    assert problems.violations(replay(day, halves(FEEDER)), PhaseAndUnit())[0].step == 2


def test_the_saved_table_has_every_row_and_no_formula():
    named = Feeder.model_validate_json(FEEDER.model_dump_json().replace('"house"', '"=1+1"'))
    day = replay_baseline(day_of(named))
    text = problems.as_csv(day, problems.violations(day, PhaseAndUnit())).decode()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert len(rows) == len(day.violations())
    house = next(row for row in rows if row["Place"] == "'=1+1")
    assert (house["Problem"], house["Time of the worst"]) == ("Low voltage", "2021-11-07 19:00:00")
