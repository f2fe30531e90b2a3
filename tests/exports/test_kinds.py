import csv
import io
import json
import re
import zipfile

import pytest
from openpyxl import load_workbook

from dnr_core.cli import main
from dnr_core.errors import InputError
from dnr_core.exports import export, kinds_for
from dnr_core.exports.feeder_file import feeder_workbook
from dnr_core.exports.files import distinct_stems, safe_stem
from dnr_core.exports.plan_file import read_plan
from dnr_core.exports.tables import csv_bytes
from dnr_core.model.as_asked import as_asked
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders import read_feeder
from dnr_core.verdict.orders import inverter_rules
from tests.exports.plans import COMMAND, FORMULA, MARKUP, PATH, example_plan, hostile_feeder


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
        (lambda plan: plan.update(format=99, extra=1), "from a newer DNR Planner"),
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
    rows = [",".join(row[:1] + row[3:14]) for row in csv_rows(export("settings", *planned).content)]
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


def test_settings_cover_volt_var_set_points_capacitors_and_own_modes():
    feeder = hostile_feeder()
    local = feeder.regulators[0].changed(control="local", reference_pu=1.01, bandwidth_pu=0.02)
    ders = [feeder.ders[0], feeder.ders[1].changed(mode={"kind": "power-factor", "value": -0.9})]
    bank = {"id": "cap", "bus": "B", "kvar": 300, "steps": 3}
    feeder = feeder.changed(regulators=[local], ders=ders, capacitors=[bank])
    settings = {"taps": {}, "set_points": {MARKUP: 1.02}, "capacitors": {"cap": 1}}
    plan, _ = example_plan(feeder=feeder, curves={PATH: STANDARD_VOLT_VAR}, **settings)
    header, *rows = csv_rows(export("settings", plan).content)
    rows = [
        {name: cell for name, cell in zip(header[4:], row[4:], strict=True) if cell} for row in rows
    ]
    assert {row.pop("sent") for row in rows[2:6]} == {"once"}
    assert rows[0]["sent"] == "each day"
    corners = {name: str(value) for name, value in STANDARD_VOLT_VAR}
    assert rows[2:6] == [
        {"id": MARKUP, "changed": "yes", "set_point_pu": "1.02"},
        {"id": "cap", "changed": "yes", "mode": "held", "steps_on": "1"},
        {"id": PATH, "changed": "yes", **corners, "no_vars_below": "0.05", "full_vars_from": "0.2"},
        {"id": "X", "changed": "no", "mode": "own mode"},
    ]
    assert {row["changed"] for row in rows[8:]} == {"no"}
    names = zipfile.ZipFile(io.BytesIO(export("epri", plan).content)).namelist()
    assert names == ["period-01-0000-1200/x.csv", "period-02-1200-2400/x.csv"]


def test_many_days_give_a_calendar_and_violations_and_go_by_the_clock(season, planned):
    plan = season[0]
    header, *days = csv_rows(export("calendar", plan).content)
    assert [row[1] for row in days] == ["planning"] * 3 + ["unseen"] * 2
    lost_kwh = sum(float(row[header.index("baseline_loss_kwh")]) for row in days[3:])
    assert lost_kwh == pytest.approx(plan.unseen.baseline.loss_kwh, abs=1e-3)
    worst, first = plan.unseen.replay.violations[0], csv_rows(export("violations", plan).content)[1]
    assert first[:2] == ["unseen", "plan"]
    assert (float(first[5]), float(first[9])) == pytest.approx(
        (worst.worst, worst.minutes), abs=1e-5
    )
    settings = export("settings", plan)
    assert settings.name.endswith("-2021-06-14-to-2021-06-16-settings.csv")
    assert csv_rows(settings.content)[-1][:3] == ["2", "12:00", "24:00"]
    assert not {"calendar", "violations"} & set(kinds_for(planned[0]))


def test_an_id_with_a_line_break_stops_no_export(tmp_path):
    document = hostile_feeder().model_dump_json().replace('"X"', '"two\\nlines"')
    plan, day = example_plan(feeder=Feeder.model_validate_json(document), curves={})
    (tmp_path / "p.json").write_bytes(export("plan", plan, day).content)
    assert main(["export", str(tmp_path / "p.json"), "-o", str(tmp_path / "out")]) == 0
    assert len(list((tmp_path / "out").iterdir())) == len(kinds_for(plan))
    script = export("opendss", plan, period=0).content.decode()
    assert "Edit PVSystem.two_lines pf=1" in script
    assert "stand for them: two_lines" in " ".join(script.replace("!", "").split())


def test_the_switching_order_closes_first_and_returns(planned):
    plan, at = planned[0], f"'{COMMAND}"
    rows = [
        ["1", "2021-06-14 12:00", "close", "C-D", "C", at, "", "each day"],
        ["2", "2021-06-14 12:00", "open", f"'{FORMULA}", "B", at, "", "each day"],
        ["3", "2021-06-15 00:00", "close", f"'{FORMULA}", "B", at, "", "each day"],
        ["4", "2021-06-15 00:00", "open", "C-D", "C", at, "", "each day"],
    ]
    assert csv_rows(export("switching", plan).content)[1:] == rows
    earlier = plan.changed(switching=plan.switching[:2])  # which did not list the return
    listed = csv_rows(export("switching", earlier).content)[1:]
    assert [row[:6] for row in listed] == [row[:6] for row in rows]
    assert listed[-1][6].startswith("Not checked")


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
    assert sheets.sheetnames == [
        "summary",
        "set once",
        "send each day",
        "periods",
        "settings",
        "switching",
    ]
    headings = [cell.value for sheet in sheets for cell in sheet[1] if cell.value]
    assert {"Mean loss (kW)", "Most absorbed (kvar)", "Tap position"} <= set(headings)
    assert not [heading for heading in headings if "_" in heading]
    figures = {name: values for name, *values in sheets["summary"].values}
    expected = [plan.replay.loss_kwh, plan.baseline.loss_kwh]
    assert figures["Loss, kWh"] == pytest.approx(expected, abs=0.005)
    assert "Time limit: 30 s" not in figures  # no search ran, so it had no effect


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


def test_what_is_set_once_is_told_apart_from_what_is_sent_each_day(planned):
    sheets = load_workbook(io.BytesIO(export("workbook", planned[0]).content))
    once, daily = (list(sheets[name].values)[1:] for name in ("set once", "send each day"))
    assert [(row[1], "Only to start" in (row[3] or "")) for row in once] == [
        (MARKUP, True),
        (PATH, False),
    ]
    assert [row[:4] for row in daily if row[1] != "Switch"] == [
        ("12:00", "Tap", MARKUP, "+2"),
        ("00:00, next day", "Tap", MARKUP, "-1"),
    ]


def test_a_cap_on_vars_is_told_beside_the_curves_that_it_scales(planned):
    plan = planned[0]
    capped = plan.changed(feeder=as_asked(plan.feeder, plan.options.changed(max_vars=0.25)))
    assert not inverter_rules(plan)
    assert inverter_rules(capped) == [
        f'{PATH}: take "its kvar" in a watt-var curve as 25 % of its kVA.'
    ]


def test_a_pandapower_net_comes_back_with_a_note_of_what_it_lacks(tmp_path, capsys):
    pandapower = pytest.importorskip("pandapower")
    net = pytest.importorskip("pandapower.networks").case33bw()
    pandapower.create_sgen(net, 17, 0.5, sn_mva=0.6, name="roof", type="PV")
    feeder = read_feeder(net)
    opened = tuple(line.id for line in feeder.switches if line.switch == "open")
    curves = {feeder.ders[0].id: STANDARD_VOLT_VAR}
    plan, day = example_plan(feeder=feeder, open_switches=opened, taps={}, curves=curves)
    (saved := tmp_path / "p.json").write_bytes(export("plan", plan, day).content)
    target = tmp_path / "net.json"
    assert main(["export", str(saved), "pandapower", "--period", "1", "-o", str(target)]) == 0
    assert "curve" in capsys.readouterr().out
    assert list(pandapower.from_json(str(target)).line.in_service) == list(net.line.in_service)
    assert export("pandapower", plan).name.endswith(".zip")
    assert "pandapower" not in kinds_for(example_plan()[0])
