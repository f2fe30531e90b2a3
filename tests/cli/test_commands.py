import csv
import json
from pathlib import Path

import pytest

from dnr_core import read_feeder
from dnr_core.cli import main
from dnr_core.exports.plan_file import read_plan
from tests.readers.feeders.test_dispatch import DSS_FILES, written


def test_flow_of_a_bundled_feeder(dnr):
    flow = dnr("flow baran-wu-33 --json").json
    figures = [flow[name] for name in ("loss_kw", "v_min_pu", "v_max_pu")]
    assert figures == pytest.approx([202.68, 0.9131, 1], rel=5e-5)
    assert flow["voltage_pu"]["18"] == flow["v_min_pu"]
    assert "202.68 kW" in dnr("flow baran-wu-33").out


def test_a_file_comes_before_a_bundled_name(dnr):
    Path("feeder.json").rename("ieee37")
    assert dnr("inspect ieee37 --json").json["buses"] == 5


def test_inspect_a_feeder(dnr):
    found = dnr("inspect ieee37 --json").json
    assert [found[name] for name in ("buses", "switches", "load_kw", "notes")] == [39, 5, 2457, []]
    assert "3 closed, 2 open" in dnr("inspect ieee37").out


def test_inspect_a_profile(dnr):
    found = dnr("inspect days.csv --day 2021-06-14 --json").json
    names = ("day", "steps", "load_kwh", "solar_kwh", "peak_load_day")
    assert [found[name] for name in names] == ["2021-06-14", 24, 35_220, 8400, "2021-06-15"]
    assert "2, from 2021-06-14 to 2021-06-15" in dnr("inspect days.csv").out


def test_an_ambiguous_file_names_the_flag_that_settles_it(dnr):
    rows = [f"03/04/2021 {hour:02d}:00,2" for hour in range(24)]
    Path("meter.csv").write_text("\n".join(["Time,Consumption (kW)", *rows]))
    result = dnr("inspect meter.csv")
    assert result.status == 2
    assert "--date-order" in result.err
    found = dnr("inspect meter.csv --date-order day-first --json").json
    assert (found["day"], found["homes"], found["load_kwh"]) == ("2021-04-03", 1, 48)


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_convert_and_the_template(dnr, ending):
    assert dnr(f"convert template out/t.{ending}").status == 0
    assert read_feeder(f"out/t.{ending}").lines == read_feeder("feeder.json").lines


@pytest.mark.parametrize("inputs", ["feeder.json days.csv --periods 2", "feeder.json"])
def test_every_export_works_from_the_saved_plan_alone(dnr, inputs):
    # Windows PowerShell redirects in UTF-16.
    Path("plan.json").write_text(dnr(f"solve {inputs} --json").out, encoding="utf-16")
    for name in ("feeder.json", "days.csv"):
        Path(name).unlink()
    files = dnr("export plan.json -o out --json").json["files"]
    assert list(files) == ["report", "workbook", "settings", "switching", "epri", "opendss", "plan"]
    assert sorted(Path("out").iterdir()) == sorted(map(Path, files.values()))
    assert "Voltage (pu)" in Path(files["report"]).read_text(encoding="utf-8")
    assert dnr(f"export {files['plan']} settings -o again.csv").out == "again.csv\n"
    assert Path("again.csv").read_bytes() == Path(files["settings"]).read_bytes()


@pytest.mark.parametrize("kept", [{"lines", "loads"}, set()], ids=["no controls", "one bus"])
def test_a_feeder_with_nothing_to_set_still_works(dnr, kept):
    lists = {
        "lines": [{"id": "l", "from": "a", "to": "b", "r_ohm": 1, "x_ohm": 1}],
        "loads": [{"id": "load-B", "bus": "b", "kw": 100, "kvar": 0}],
    }
    buses = [{"id": bus, "kv": 10} for bus in ("ab" if kept else "a")]
    bare = {"sources": [{"bus": "a"}], "buses": buses} | {name: lists[name] for name in kept}
    Path("bare.json").write_text(json.dumps(bare))
    Path("plan.json").write_text(dnr("solve bare.json --json").out)
    assert read_plan("plan.json")[0].replay.loss_kwh == pytest.approx(0.1 * bool(kept), rel=0.01)
    assert "epri" not in dnr("export plan.json -o out --json").json["files"]


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("export feeder.json", "this is not a plan"),
        ("export plan.json report -o plan.json", "this export is a .html file"),
        ("export plan.json report settings -o a.html", "several kinds need a folder"),
        ("export plan.json report pdf", "no export named 'pdf'"),
        ("export plan.json report --period 1", "it applies to epri, opendss and pandapower"),
        ("export plan.json epri --period 2", "there is no period 2"),
        ("export plan.json report -o days.csv/a.html", "it cannot be written"),
        ("check plan.json", "plan.json: the check needs"),
        ("convert feeder.json feeder.json", "would write over"),
        ("convert feeder.json feeder.dss", "must end in .json or .xlsx"),
        ("inspect feeder.json --day 2021-06-14", "feeder.json is not a profile"),
        ("inspect absent.json", "there is no such file"),
        ("inspect absent.csv", "there is no such file"),
        ("sweep feeder.json days.csv --periods 1,x", "not a list such as 1,2,4"),
        ("sweep feeder.json days.csv --periods 1,0", "--periods: input should be greater"),
        ("sweep feeder.json days.csv --bands 0.9:1.1", "it applies to --study limits"),
        ("sweep feeder.json days.csv --study controls --periods 1,2", "takes one value"),
        ("sweep feeder.json days.csv --study days --days 2020-01-01", "of readings on 2020-01-01"),
        ("sweep feeder.json days.csv --csv days.csv", "would write over"),
    ],
)
def test_bad_input_changes_no_file(dnr, line, told):
    if "plan.json" in line:
        Path("plan.json").write_text(dnr("solve feeder.json --json").out)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = dnr(line)
    assert (result.status, result.out) == (2, "")
    assert told in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_an_opendss_model_saved_natively_can_still_be_checked_and_set(dnr):
    pytest.importorskip("opendssdirect")
    written(Path(), DSS_FILES, "files")
    assert dnr("convert Master.dss saved.json").status == 0
    for name in DSS_FILES:
        Path(name).unlink()
    Path("plan.json").write_text(dnr("solve saved.json --json").out)
    check = dnr("check plan.json --json").json
    loss_kw = (90**2 + 9**2) / 11**2 / 1000  # through one ohm at about 11 kV
    for model in ("equivalent", "three_phase"):
        assert check[model]["loss_kwh"] == pytest.approx(loss_kw, rel=0.01)
    assert "The two models agree." in dnr("check plan.json").out
    assert dnr("export plan.json opendss -o set.dss").status == 0
    assert "Compile Master.dss" in Path("set.dss").read_text(encoding="utf-8")


def test_a_sweeps_cell_is_the_same_solve(dnr):
    line = "feeder.json days.csv --method paper --samples 1"
    result = dnr(f"sweep {line} --periods 1,2 --seeds 4 --csv table.csv --json")
    runs = result.json["runs"]
    fields = "status loss_kwh violation_minutes switch_operations tap_changes curve_changes seconds"
    assert set(fields.split()) <= runs[0].keys()
    assert [(run["periods"], run["samples"], run["seed"]) for run in runs] == [(1, 1, 4), (2, 1, 4)]
    solved = dnr(f"solve {line} --periods 2 --seed 4 --json").json
    assert (result.status, runs[1]["loss_kwh"]) == (0, solved["replay"]["loss_kwh"])
    table = csv.DictReader(Path("table.csv").read_text(encoding="utf-8").splitlines())
    assert [float(row["loss_kwh"]) for row in table] == [run["loss_kwh"] for run in runs]


@pytest.mark.parametrize(
    ("flags", "status", "rows"),
    [
        ("--study controls", 0, ["As it is", "Taps alone", "All together"]),
        ("--study limits --bands 0.9:1.1,0.999:1.001", 3, ["0.9 to 1.1 pu", "0.999 to 1.001 pu"]),
        ("--study days --plan-day 2021-06-14", 0, ["2021-06-14", "2021-06-15"]),
    ],
)
def test_the_other_studies(dnr, flags, status, rows):
    result = dnr(f"sweep feeder.json days.csv --periods 1 --method paper {flags}")
    assert result.status == status
    assert set(rows) <= {line.split("  ")[0] for line in result.out.splitlines()}


@pytest.mark.parametrize("line", ["--version", "--help", "solve --help", "sweep -h", "export -h"])
def test_help(line, capsys):
    with pytest.raises(SystemExit) as ended:
        main(line.split())
    assert not ended.value.code
    assert "dnr" in capsys.readouterr().out.lower()
