import io
import os
import time
import zipfile

import pytest

from dnr_core import bundled
from dnr_core.errors import InputError
from dnr_core.exports.feeder_file import feeder_json
from dnr_core.runs import Workspace
from dnr_core.runs.disk import trim
from dnr_core.runs.recent import Recent
from tests.runs.driving import settled, uploaded
from tests.studies.case import FEEDER, days_csv, small_day
from tests.workers.waiting import wait_until


def test_feeders_go_by_their_content(workspace):
    stores = workspace.inputs
    upload = uploaded(workspace, "feeder", "small.json", feeder_json(FEEDER).encode())
    assert stores.feeder(upload.result_id) == FEEDER
    assert stores.add_feeder(FEEDER) == upload.result_id
    assert stores.add_feeder(FEEDER.changed(name="Edited")) != upload.result_id
    assert stores.feeder(next(iter(bundled.FEEDERS))).ders


def test_an_uploaded_profile_offers_its_days_also_after_a_restart(workspace):
    profile_id = uploaded(workspace, "profile", "days.csv", days_csv(2)).result_id
    with Workspace(workspace.data_dir) as restarted:
        days = restarted.inputs.profile_days(profile_id).days
        read, written = restarted.inputs.profile(profile_id, days[1]), small_day(1)
    assert days == (small_day(0).day, written.day)
    assert read.load_kwh + read.solar_kwh == pytest.approx(
        written.load_kwh + written.solar_kwh, rel=1e-5
    )


def test_an_ambiguous_file_asks_and_takes_only_an_offered_answer(workspace):
    rows = (f"03/04/2024 {hour:02}:00,2" for hour in range(24))
    upload = uploaded(workspace, "profile", "meter.csv", "\n".join(["time,use kW", *rows]).encode())
    assert (upload.state, len(upload.choices)) == ("question", 2)
    assert "--" not in upload.message
    with pytest.raises(InputError, match="not an answer"):
        workspace.inputs.answer(upload.id, upload.option, "../elsewhere")
    workspace.inputs.answer(upload.id, upload.option, upload.choices[0])
    profile = workspace.inputs.profile(settled(workspace, upload.id).result_id)
    assert ({profile.day.month, profile.day.day}, profile.load_kwh) == ({3, 4}, 48)


@pytest.mark.parametrize("kind", ["feeder", "profile", "run"])
def test_a_bad_upload_fails_by_its_own_name_and_is_not_kept(workspace, kind):
    upload = uploaded(workspace, kind, "notes.json", b'{"hello": ')
    assert upload.state == "failed"
    assert upload.message.startswith("notes.json")
    assert str(workspace.data_dir) not in upload.message
    wait_until(lambda: not (workspace.data_dir / "uploads" / upload.id / "files").exists())
    assert not list(workspace.data_dir.rglob("notes.json"))


@pytest.mark.parametrize("name", ["../out.csv", "/tmp/out.csv", "a/../../out.csv", "C:\\out", ""])
def test_a_file_name_cannot_reach_outside_its_upload(workspace, name):
    with pytest.raises(InputError, match="name"):
        workspace.inputs.add_upload("profile", [(name, io.BytesIO(b"x"))])


def test_a_run_file_that_reaches_outside_is_refused(workspace):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("../../escaped", "x")
    assert "outside" in uploaded(workspace, "run", "bad.dnrrun", content.getvalue()).message
    assert not list(workspace.data_dir.rglob("escaped"))


def test_the_old_and_the_least_used_are_cleared_first(tmp_path):
    for name, age_h in (("fresh", 0), ("used", 1), ("less used", 2), ("old", 100)):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (time.time() - 3600 * age_h,) * 2)
    trim(tmp_path, max_age_s=3600 * 50, max_bytes=100)
    assert len(list(tmp_path.iterdir())) == 3
    trim(tmp_path, max_age_s=3600 * 50, max_bytes=25)
    assert {path.name for path in tmp_path.iterdir()} == {"fresh", "used"}


def test_the_memory_keeps_what_was_last_asked_for():
    recent, loaded = Recent(3), []
    for key in "abcadab":
        assert recent.get(key, lambda key=key: loaded.append(key) or key.upper()) == key.upper()
    assert loaded == list("abcdb")


def test_a_profile_is_read_for_the_feeder_that_it_is_uploaded_for(workspace):
    feeder = FEEDER.changed(
        loads=[FEEDER.loads[0].changed(id="load")], ders=[FEEDER.ders[0].changed(id="pv")]
    )
    rows = (f"2024-06-01 {hour:02}:00,20,5" for hour in range(24))
    file = "day.csv", io.BytesIO("\n".join(["time,load,pv", *rows]).encode())
    upload_id = workspace.inputs.add_upload("profile", [file], workspace.inputs.add_feeder(feeder))
    assert workspace.inputs.profile(settled(workspace, upload_id).result_id).kind == "element"
