import csv
import io
import json
import re
import zipfile

import pytest
from openpyxl import load_workbook

from dnr_core.errors import InputError
from dnr_core.exports import export, kinds_for
from dnr_core.exports.feeder_file import feeder_workbook
from dnr_core.exports.files import distinct_stems, safe_stem
from dnr_core.exports.plan_file import read_plan
from dnr_core.exports.tables import csv_bytes
from dnr_core.readers.feeders import read_feeder
from tests.exports.plans import COMMAND, FORMULA, MARKUP, PATH


def csv_rows(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"))))


def test_a_plan_opens_again_with_its_day(planned, tmp_path):
    plan, profile = planned
    (tmp_path / "p.json").write_bytes(export("plan", plan, profile).content)
    again, day = read_plan(tmp_path / "p.json")
    assert again == plan
    assert (day.load_kwh, day.solar_kwh) == (profile.load_kwh, profile.solar_kwh)
    assert export("report", again, day) == export("report", plan, profile)
    assert read_feeder(tmp_path / "p.json") == plan.feeder


@pytest.mark.parametrize(
    ("edit", "told"),
    [
        (lambda plan: plan.update(format=2, extra=1), "from a newer DNR Planner"),
        (lambda plan: plan.pop("periods"), "this is not a plan"),
        (lambda plan: plan["periods"][1].update(open_switches=[]), "period 2, .*meshed"),
        (lambda plan: plan["periods"][0]["taps"].update(other=1), "no remote regulator"),
        (lambda plan: plan["switching"][0].update(switch="z"), "no switch named 'z'"),
        (lambda plan: plan["profile"]["times"].pop(), "one value for each time"),
    ],
)
def test_a_plan_that_was_edited_into_nonsense(planned, tmp_path, edit, told):
    document = json.loads(export("plan", *planned).content)
    edit(document)
    (tmp_path / "p.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"^p.json: .*{told}"):
        read_plan(tmp_path / "p.json")


def test_settings_have_a_row_for_each_period_and_device(planned):
    rows = [",".join(row[:1] + row[3:]) for row in csv_rows(export("settings", *planned).content)]
    assert rows == [
        "period,device,id,changed,state,tap,p1,p2,depth,p1_kw,p2_kw,absorbed_kvar",
        "1,switch,'=1+1,no,closed,,,,,,,",
        "1,switch,C-D,no,open,,,,,,,",
        "1,regulator,<b>x</b>,yes,,-1,,,,,,",
        "1,der,../x,yes,,,0.5,0.9,0.6,750.0,1350.0,396.0",
        "1,der,X,no,,,0.8,1.0,0.0,160.0,200.0,0.0",
        "2,switch,'=1+1,yes,open,,,,,,,",
        "2,switch,C-D,yes,closed,,,,,,,",
        "2,regulator,<b>x</b>,yes,,2,,,,,,",
        "2,der,../x,no,,,0.5,0.9,0.6,750.0,1350.0,396.0",
        "2,der,X,no,,,0.8,1.0,0.0,160.0,200.0,0.0",
    ]


def test_the_switching_order_closes_first(planned):
    assert csv_rows(export("switching", *planned).content)[1:] == [
        ["1", "2021-06-14 12:00", "close", "C-D", "C", f"'{COMMAND}", ""],
        ["2", "2021-06-14 12:00", "open", f"'{FORMULA}", "B", f"'{COMMAND}", ""],
    ]


def test_no_workbook_holds_a_formula(planned, tmp_path):
    plan = planned[0]
    for content in (export("workbook", plan).content, feeder_workbook(plan.feeder)):
        sheets = load_workbook(io.BytesIO(content))
        cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
        assert {FORMULA, MARKUP, PATH, COMMAND} <= {cell.value for cell in cells}
        assert not [cell for cell in cells if cell.data_type == "f"]
    (tmp_path / "f.xlsx").write_bytes(feeder_workbook(plan.feeder))
    assert read_feeder(tmp_path / "f.xlsx").lines == plan.feeder.lines


def test_the_workbooks_figures_are_numbers(planned):
    plan = planned[0]
    sheets = load_workbook(io.BytesIO(export("workbook", plan).content))
    assert sheets.sheetnames == ["summary", "periods", "settings", "switching"]
    figures = {name: values for name, *values in sheets["summary"].values}
    expected = [plan.replay.loss_kwh, plan.baseline.loss_kwh]
    assert figures["Loss, kWh"] == pytest.approx(expected, abs=0.005)
    assert "Time limit: 30 s" in figures


def test_csv_guards_text_and_leaves_numbers():
    cells = ["=a", "+a", "-a", "@a", "\t=a", " =a", "a=b", -1.5, None, "é"]
    content = csv_bytes(["=h"], [cells])
    assert content.startswith(b"\xef\xbb\xbf'=h")
    assert csv_rows(content)[1] == [*(f"'{cell}" for cell in cells[:6]), "a=b", "-1.5", "", "é"]


def test_file_names_are_plain_whatever_the_feeder_is_called(planned):
    for kind in kinds_for(planned[0]):
        assert re.fullmatch(r"[a-z0-9][a-z0-9-]*\.[a-z]+", export(kind, *planned).name)
    names = zipfile.ZipFile(io.BytesIO(export("epri", *planned, period=1).content)).namelist()
    assert names == ["period-02-1200-2400/1-x.csv", "period-02-1200-2400/2-x.csv"]


def test_a_script_for_one_period_or_a_zip_for_all(planned):
    script = export("opendss", *planned, period=1)
    archive = zipfile.ZipFile(io.BytesIO(export("opendss", *planned).content))
    assert script.name.endswith("-opendss-period-2.dss")
    assert archive.read("period-02-1200-2400.dss") == script.content
    assert archive.read("period-01-0000-1200.dss") != script.content


def test_no_curve_files_without_ders(planned):
    plan = planned[0].changed(feeder=planned[0].feeder.changed(ders=()))
    assert "epri" not in kinds_for(plan)
    with pytest.raises(InputError, match="no DERs"):
        export("epri", plan)


def test_stems():
    assert [safe_stem(name, "der") for name in ("Süd 1", "NUL", "..", "變電")] == [
        "sud-1",
        "der-nul",
        "der",
        "der",
    ]
    assert distinct_stems(["PV.1", "pv_1"], "der") == ["1-pv-1", "2-pv-1"]


@pytest.mark.parametrize(
    ("kind", "period", "told"),
    [
        ("pdf", None, "no export named 'pdf'"),
        ("epri", 2, "no period 3; the plan has 2 periods"),
        ("epri", -1, "no period 0"),
    ],
)
def test_exports_that_cannot_be_made(planned, kind, period, told):
    with pytest.raises(InputError, match=told):
        export(kind, *planned, period=period)
