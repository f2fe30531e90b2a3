import json

import pytest

from dnr_core.cli import main


def inspected(capsys, *arguments):
    assert not main(["inspect", *map(str, arguments), "--json"])
    return json.loads(capsys.readouterr().out)


def test_a_feeder_shows_its_model_and_the_published_load_on_each_phase(capsys, shared):
    read = inspected(capsys, shared / "feeders/ieee13/13Bus/IEEE13Nodeckt.dss")
    assert (read["model"], read["transformers"]) == ("three-phase", 5)
    kw = {name: each["load_kw"] for name, each in read["phases"].items()}
    # The published table counts a delta load on the first of its two phases.
    published = [kw["A"] + kw["AB"], kw["B"] + kw["BC"], kw["C"] + kw["AC"]]
    assert published == pytest.approx([1158 + 17, 973 + 66, 1135 + 117])


def test_the_phases_add_up_to_the_feeder(capsys):
    read = inspected(capsys, "ieee123")
    for key in ("buses", "load_kw", "der_kw"):
        assert sum(each[key] for each in read["phases"].values()) == pytest.approx(read[key])
    assert inspected(capsys, "ieee37")["phases"] == {}


def test_a_profile_is_matched_to_a_feeder_and_joined_with_its_solar(capsys, tmp_path):
    load, solar = tmp_path / "a.csv", tmp_path / "b.csv"
    hours = [(f"2018-06-14 {hour:02}:00", 8 <= hour < 16) for hour in range(24)]
    load.write_text("time,load-701,load-712,x\n" + "".join(f"{t},300,40,7\n" for t, _ in hours))
    solar.write_text("time,kW\n" + "".join(f"{t},{2 * lit}\n" for t, lit in hours))
    read = inspected(capsys, load, "--feeder", "ieee37", "--solar-file", solar)
    assert (read["layout"], read["load_kwh"], read["solar_kwh"]) == ("element", 24 * 340, 16)
    roles = {each["name"]: each["role"] for each in read["columns"]}
    assert (roles["x"], roles["kW"]) == ("ignore", "solar")
