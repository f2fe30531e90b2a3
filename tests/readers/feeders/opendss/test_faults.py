"""Small models that are easy to get wrong, each with the answer that OpenDSS itself gives."""

import csv
import json
from functools import reduce
from itertools import groupby
from pathlib import Path

import pytest
from opendssdirect import dss

from dnr_core.cli import main
from dnr_core.model.plan import settings_today
from dnr_core.opendss.commands.settings import Commands
from dnr_core.readers.feeders import read_feeder
from dnr_core.replay.day import snapshot_flow
from tests.readers.feeders.opendss.models import PLAIN, engine_in_this_process, loss_kw

FOLDER = Path(__file__).parent / "faults"
with (FOLDER / "expected.csv").open(encoding="utf-8") as stream:
    ROWS = list(csv.DictReader(stream))
CASES = {key: list(rows) for key, rows in groupby(ROWS, lambda row: (row["file"], row["command"]))}


def answer(capfd, *words):
    with engine_in_this_process():
        main([*map(str, words), "--json"])
    out, err = capfd.readouterr()
    assert out, err
    return json.loads(out)


@pytest.mark.parametrize(("file", "command"), CASES)
def test_expected_figures(file, command, capfd):
    found = answer(capfd, *(FOLDER / file if word == "{}" else word for word in command.split()))
    for row in CASES[file, command]:
        value = reduce(dict.__getitem__, row["key"].split("."), found)
        if row["key"] == "notes":
            assert row["value"] in " ".join(value).lower(), row
        else:
            expected = pytest.approx(float(row["value"]), abs=float(row["tolerance"]))
            assert (len(value) if isinstance(value, list) else value) == expected, row


@pytest.mark.parametrize(
    ("name", "opened"),
    [
        ("names-in-windows-encoding", "seção1"),
        ("recloser-on-an-opened-switch", "s1"),
        ("transfer-blows-a-fuse", "s2"),
    ],
)
def test_plain_opendss_does_what_the_exported_file_says(name, opened, tmp_path, capfd):
    model, plan, script = FOLDER / f"{name}.dss", tmp_path / "plan.json", tmp_path / "plan.dss"
    planned = answer(capfd, "solve", model)
    assert planned["periods"][0]["open_switches"] == [opened]
    plan.write_text(json.dumps(planned))
    assert main(["export", str(plan), "opendss", "--period", "1", "--output", str(script)]) == 0
    for command in (f'Redirect "{model}"', f'Redirect "{script}"', "Solve mode=daily number=2"):
        dss.Text.Command(command)
    assert -dss.Circuit.TotalPower()[0] - loss_kw(dss) == pytest.approx(1900, abs=1)
    assert loss_kw(dss) == pytest.approx(planned["replay"]["loss_kwh"], rel=0.01)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_capitals_beyond_ascii_under_any_locale(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("LC_ALL", "C")
    more = "New Line.ÉCOLE bus1=a bus2=École switch=y\nNew Load.l bus1=École kv=12.47 kw=50\n"
    (tmp_path / "master.dss").write_bytes((PLAIN + more).encode(encoding))
    feeder = read_feeder(tmp_path / "master.dss")
    assert snapshot_flow(feeder).summary.served_kwh == pytest.approx(950)
    commands = Commands(feeder, [settings_today(feeder)])
    assert commands.encoded("Open line.école 1") == "Open line.ÉCOLE 1".encode(encoding)


def test_the_iowa_line_outage(shared):
    with engine_in_this_process():
        feeder = read_feeder(shared / "feeders/iowa240/model/Master_line_out.dss")
    summary = snapshot_flow(feeder).summary
    assert summary.source_kwh == pytest.approx(2243, rel=0.003)
    assert summary.served_kwh + summary.unserved_kwh == pytest.approx(feeder.load_kw, rel=1e-3)
    assert feeder.out_of_service == {"l_3001_3003"} and summary.unserved_kwh > 3000
