import csv
import io

import numpy as np
import pytest

from dnr_core.model import edits
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import settings_today
from dnr_core.replay.day import replay, replay_baseline
from layouts.elements import matches
from layouts.network import problems, timeline
from layouts.network.drawing import draw
from layouts.network.frames import Moment, frame, voltage_levels
from layouts.network.scene import Scene
from layouts.phase_and_unit import PhaseAndUnit
from tests.feeders import varied_feeder
from tests.figures.cases import CLOCKS_BACK, day_of, halves, unbalanced_feeder

FEEDER = unbalanced_feeder()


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
    assert frame(Scene(feeder, None).moment(), None, 0)["voltage"] == "4"


def test_a_feeder_with_no_power_flow_solution_has_no_moment():
    feeder = varied_feeder(0)
    heavy = feeder.changed(loads=[load.changed(kw=1e7, zip=(0, 0, 1)) for load in feeder.loads])
    assert Scene(feeder, None).moment()
    assert Scene(heavy, None).moment() is None


def test_only_buses_out_of_limits_get_the_outer_colours():
    voltage_pu = np.array([0.9699, 0.97, 1.0, 1.03, 1.0301])
    assert voltage_levels(voltage_pu, (0.97, 1.03)).tolist() == [0, 1, 4, 7, 8]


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
