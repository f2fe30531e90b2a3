"""Mapping an upload's columns, as the page does, and what is remembered of that."""

import io

import pytest

from dnr_core.runs import Workspace
from tests.readers.profiles.files import assert_is_the_day, meter_text, moments, noted
from tests.readers.profiles.test_columns import SUN, USE, table
from tests.runs.driving import settled
from tests.scenarios.test_build import feeder


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    with Workspace(tmp_path_factory.mktemp("data"), workers=1) as workspace:
        yield workspace


def sent(workspace, *texts, grid=None):
    files = [(f"{n}.csv", io.BytesIO(text.encode())) for n, text in enumerate(texts)]
    feeder_id = workspace.inputs.add_feeder(grid or feeder())
    return settled(workspace, workspace.inputs.add_upload("profile", files, feeder_id))


def test_a_mapping_is_remembered_and_can_be_changed_without_touching_earlier_uploads(workspace):
    uploads, text = workspace.inputs.uploads, table("Time,q,z", USE, SUN)
    first = sent(workspace, text)
    assert first.asks_about_columns and uploads.preview(first.id).doubts == {"q", "z"}
    uploads.map_columns(first.id, {"columns": "q=load:kW, z=solar:kW"})
    assert_is_the_day(workspace.inputs.profile(settled(workspace, first.id).result_id))

    second = sent(workspace, table("Time,z,q", SUN, USE))
    assert uploads.is_recalled(second.id) and not uploads.is_recalled(first.id)
    copy = settled(workspace, uploads.review_columns(second.id))
    uploads.map_columns(copy.id, {"columns": "q=load:W, z=ignore"})
    changed = workspace.inputs.profile(settled(workspace, copy.id).result_id)
    assert (changed.load_kwh, changed.solar_kwh) == pytest.approx((USE.sum() / 4000, 0))
    assert_is_the_day(workspace.inputs.profile(second.id))
    assert workspace.inputs.profile(sent(workspace, text).id).solar_kwh == 0


def read(workspace, upload):
    return workspace.inputs.profile(settled(workspace, upload.id).result_id)


def mapped(workspace, text, **answers):
    """Uploaded and then mapped in the dialog, whether or not anything was unclear."""
    uploads, upload = workspace.inputs.uploads, sent(workspace, text)
    if upload.state == "ready":
        upload = settled(workspace, uploads.review_columns(upload.id))
    uploads.map_columns(upload.id, answers)
    return read(workspace, upload)


def test_a_remembered_unit_does_not_overrule_a_stated_one(workspace):
    mapped(workspace, table("Time,Level", USE), columns="Level=load:kW")
    in_watts = sent(workspace, "All values in W\n" + table("Time,Level", 1000 * USE))
    assert read(workspace, in_watts).load_kwh == pytest.approx(USE.sum() / 4)
    assert not workspace.inputs.uploads.is_recalled(in_watts.id)


def test_a_remembered_role_does_not_overrule_a_title_or_the_night(workspace):
    mapped(workspace, table("Time,Wert (kW)", USE), columns="Wert (kW)=load:kW", layout="home")
    titled = read(workspace, sent(workspace, "Solar production\n" + table("Time,Wert (kW)", SUN)))
    assert (titled.load_kwh, titled.solar_kwh) == pytest.approx((0, SUN.sum() / 4))
    assert sent(workspace, table("Time,Wert (kW)", SUN)).asks_about_columns


def test_a_remembered_layout_does_not_overrule_the_feeders_ids(workspace):
    text = table("Time,m7,m8", 30 * USE, 90 * USE)
    assert mapped(workspace, text, columns="*=load:kW", layout="home").kind == "home"
    assert read(workspace, sent(workspace, text)).kind == "home"
    upload = sent(workspace, text, grid=feeder({"m7": 100, "m8": 300}))
    assert read(workspace, upload).kind == "element"


def test_a_remembered_running_total_does_not_spoil_a_file_of_intervals(workspace):
    registers = table("Time,Total (kWh)", 9000 + USE.cumsum() / 4)
    mapped(workspace, registers, columns="Total (kWh)=load:kWh:cumulative")
    intervals = read(workspace, sent(workspace, table("Time,Total (kWh)", USE / 4)))
    assert intervals.load_kwh == pytest.approx(USE.sum() / 4)


def test_remembered_shapes_do_not_make_kilowatts_per_unit(workspace):
    assert mapped(workspace, table("Time,a,b", USE / 3, USE / 3), columns="*=load:pu").per_unit
    assert not read(workspace, sent(workspace, table("Time,a,b", 30 * USE, 90 * USE))).per_unit


def test_a_remembered_mapping_is_announced_and_can_be_forgotten(workspace):
    text = table("Time,u,y", USE, SUN)
    mapped(workspace, text, columns="u=load:kW, y=solar:kW")
    again = sent(workspace, text)
    assert noted(read(workspace, again), "as you mapped an earlier file")
    assert settled(workspace, workspace.inputs.uploads.forget_columns(again.id)).asks_about_columns
    assert sent(workspace, text).asks_about_columns
    assert_is_the_day(read(workspace, again))


def test_a_meter_map_may_be_uploaded_with_its_readings(workspace):
    readings = "Time,Meter,kW" + table("", 5001, 20 * USE) + table("", 5002, 30 * USE)
    profile = read(workspace, sent(workspace, "Meter,Load\n5001,a\n5002,a\n", readings))
    assert profile.load_kw["a"] == pytest.approx(50 * USE)


def test_load_and_solar_may_be_two_files(workspace):
    both = sent(workspace, table("Time,PV (kW)", SUN), table("Time,Load (kW)", USE))
    assert_is_the_day(workspace.inputs.profile(both.result_id))


def test_a_time_zone_that_is_not_listed_can_be_typed(workspace):
    upload = sent(workspace, meter_text([f"{t}Z" for t in moments(15, 2)[88:184]]))
    workspace.inputs.answer(upload.id, "time_zone", "Europe/Oslo")
    assert len(workspace.inputs.profile(settled(workspace, upload.id).result_id).times) == 96
