"""Mapping an upload's columns, as the page does, and what is remembered of that."""

import io

import pytest

from dnr_core.runs import Workspace
from tests.readers.profiles.files import assert_is_the_day, meter_text, moments
from tests.readers.profiles.test_columns import SUN, USE, table
from tests.runs.driving import settled
from tests.scenarios.test_build import feeder


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    with Workspace(tmp_path_factory.mktemp("data"), workers=1) as workspace:
        yield workspace


def sent(workspace, *texts):
    files = [(f"{n}.csv", io.BytesIO(text.encode())) for n, text in enumerate(texts)]
    feeder_id = workspace.inputs.add_feeder(feeder())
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


def test_a_remembered_unit_does_not_vouch_for_another_files_size(workspace):
    shapes = sent(workspace, table("Time,a,b", USE / 3, USE / 3))
    workspace.inputs.uploads.map_columns(shapes.id, {"columns": "*=load:pu"})
    assert settled(workspace, shapes.id).state == "ready"
    in_kw = sent(workspace, table("Time,a,b", 30 * USE, 90 * USE))
    assert in_kw.asks_about_columns and "read as per unit, but reaches" in in_kw.message


def test_load_and_solar_may_be_two_files(workspace):
    both = sent(workspace, table("Time,PV (kW)", SUN), table("Time,Load (kW)", USE))
    assert_is_the_day(workspace.inputs.profile(both.result_id))


def test_a_time_zone_that_is_not_listed_can_be_typed(workspace):
    upload = sent(workspace, meter_text([f"{t}Z" for t in moments(15, 2)[88:184]]))
    workspace.inputs.answer(upload.id, "time_zone", "Europe/Oslo")
    assert len(workspace.inputs.profile(settled(workspace, upload.id).result_id).times) == 96
