import json
from typing import NamedTuple

import pytest

from dnr_core.cli import main
from dnr_core.exports.feeder_file import feeder_json, template_feeder


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def dnr(capfd, tmp_path, monkeypatch):
    """Runs a command line in a folder that holds feeder.json and two days in days.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "feeder.json").write_text(feeder_json(template_feeder()))
    rows = [
        f"2021-06-{day} {hour:02d}:00,{500 + 25 * hour},{day * 20},400,{1400 * (9 < hour < 16)}"
        for day in (14, 15)
        for hour in range(24)
    ]
    (tmp_path / "days.csv").write_text("\n".join(["time,load-B,load-C,load-D,pv-D", *rows]))

    def run(line):
        status = main(line.split())
        return Result(status, *capfd.readouterr())

    return run
