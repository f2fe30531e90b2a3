"""One plan with everything wrong, through every view and export that gives a verdict."""

import csv
import io
import json
import re
import zipfile
from html import unescape

import pytest
from openpyxl import load_workbook
from plotly.io.json import to_json_plotly

from dnr_core import Curve, Options, Prices, open_plan, solve
from dnr_core.check import ModelFigures, ThreePhaseCheck
from dnr_core.cli import main
from dnr_core.cli.plan_text import plan_lines
from dnr_core.exports import export
from dnr_core.exports.feeder_file import template_feeder
from dnr_core.exports.plan_file import read_plan_file
from dnr_core.replay.day import replay
from dnr_core.runs import Workspace
from dnr_core.scenarios.build import build_days, build_scenario
from dnr_core.search.given import plan_of_schedule
from dnr_core.verdict import Breaches, row_badge, verdict
from dnr_core.verdict.findings import all_evidence
from dnr_core.verdict.tiles import tiles
from layouts import headline, switching
from layouts import runs as saved_runs
from layouts.headline import calendar
from tests.exports.plans import hourly_profile
from tests.figures.cases import halves, unbalanced_feeder
from tests.runs.driving import uploaded

DAYS, TITLE = 2, "OpenDSS disagrees"
# By hand: the tie is closed at noon and opened again at midnight, and so with the other settings.
A_DAY = {"Switch operations": 4, "Tap steps": 6, "Set point changes": 2, "Capacitor operations": 4}
STEPS = [("close", "tie"), ("open", "branch"), ("close", "branch"), ("open", "tie")]


@pytest.fixture(scope="module")
def faulty():
    """The plan, its days, and a check that failed. The barn is behind an open switch."""
    data = unbalanced_feeder().model_dump()
    lateral = data["lines"][-1] | {"rating_a": 60}
    drop = lateral | {"id": "drop", "from": "end", "to": "barn", "switch": "open"}
    feeder = unbalanced_feeder().changed(
        buses=[*data["buses"], {"id": "barn", "kv": 4.157, "nodes": [2]}],
        lines=[*data["lines"][:-1], lateral, drop],
        loads=[*data["loads"], {"id": "cows", "bus": "barn", "kw": 20, "kvar": 5}],
    )
    options = Options(unbalance_limit_percent=0.5, prices=Prices())
    profiles = [hourly_profile(feeder, day=day) for day in range(DAYS)]
    evening = {"open_switches": ("branch", "drop"), "taps": {"reg1": 3, "reg2": 0}}
    evening |= {"set_points": {"reg3": 1.025}, "capacitors": {"cap": 2}}
    days, _ = build_days(feeder, profiles, options, ())
    plan = plan_of_schedule(days, halves(feeder, evening=evening), options)
    figures = plan.replay.model_dump(include=set(ModelFigures.model_fields))
    figures |= dict.fromkeys(("loss_kw", "lowest_pu", "highest_pu"), ())
    sides = ("equivalent", "three_phase", "baseline_equivalent", "baseline_three_phase")
    check = ThreePhaseCheck(
        times=(),
        voltage_limits_pu=(0.95, 1.05),
        warnings=("Too low.",),
        **dict.fromkeys(sides, figures),
    )
    return plan, profiles, check


def written(faulty, kind):
    plan, profiles, check = faulty
    return export(kind, plan, profiles[-1], check=check, planning=profiles).content


def counts(plan):
    """Under the names that every table gives them."""
    broken = Breaches.of(plan.replay)
    assert min(broken.overload_minutes, broken.unbalance_minutes) > 0
    cows_kwh = sum(20 * (0.4 + hour / 40 + day / 20) for hour in range(24) for day in range(DAYS))
    return {f"{name} a day": count for name, count in A_DAY.items()} | {
        "Minutes out of voltage limits": broken.violation_minutes,
        "Minutes overloaded": broken.overload_minutes,
        "Minutes over the limit on unbalance": broken.unbalance_minutes,
        "Load without supply, kWh": round(cows_kwh, 2),
    }


def assert_counts(plan, rows):
    expected = counts(plan)
    found = {row[0]: float(str(row[1]).replace(",", "")) for row in rows if row[0] in expected}
    assert found == expected


def texts(component):
    return " ".join(re.findall(r'"children": ?\[?"([^"]*)"', to_json_plotly(component)))


def test_the_files(faulty):
    plan, _, check = faulty
    found = verdict(plan, check)
    assert (found.title, verdict(plan).title) == (TITLE, "Load without supply")

    report = unescape(written(faulty, "report").decode())
    rows = [re.findall(r"<td[^>]*>([^<]*)</td>", row) for row in report.split("<tr>")]
    assert all(text in report for text in (TITLE, *found.sentences))
    assert_counts(plan, filter(None, rows))
    assert [(row[3], row[2]) for row in rows if row[1:2] == ["Switch"]] == STEPS
    assert [row[3] for row in rows if row[1:2] == ["Set point"]][-1] == "1.0000 pu (120.0 V)"

    sheets = load_workbook(io.BytesIO(written(faulty, "workbook")))
    assert {TITLE, *found.sentences} <= {row[0] for row in sheets["summary"].values}
    assert_counts(plan, sheets["summary"].values)
    assert [row[2:4] for row in sheets["switching"].values][1:] == STEPS

    steps, days = (
        list(csv.DictReader(io.StringIO(written(faulty, kind).decode())))
        for kind in ("switching", "calendar")
    )
    assert [(row["action"], row["switch"]) for row in steps] == STEPS
    for name, total in Breaches.of(plan.replay)._asdict().items():
        assert sum(float(day[name]) for day in days) == pytest.approx(total)

    for kind in ("opendss", "epri"):
        archive = zipfile.ZipFile(io.BytesIO(written(faulty, kind)))
        assert {TITLE.encode() in archive.read(name) for name in archive.namelist()} == {True}
    assert json.loads(written(faulty, "plan"))["verdict"]["title"] == TITLE


def test_the_command_and_python(faulty, tmp_path):
    plan, profiles, check = faulty
    lines = plan_lines(plan, profiles[0])
    assert str(verdict(plan)) in " ".join(" ".join(lines).replace("! ", "").split())
    assert_counts(plan, [re.split(r"\s{2,}", line) for line in lines])
    assert re.findall(r"(?m)^  \d\d:\d\d.* (close|open) (tie|branch)\b", "\n".join(lines)) == STEPS

    (saved := tmp_path / "plan.json").write_bytes(written(faulty, "plan"))
    assert open_plan(saved).verdict == str(verdict(plan, check))
    script = tmp_path / "noon.dss"
    assert main(["export", str(saved), "opendss", "--period", "2", "-o", str(script)]) == 0
    assert script.read_text().startswith(f"! Verdict: {TITLE}.")


def test_the_page(faulty, tmp_path):
    plan, _, check = faulty
    with Workspace(tmp_path, workers=1) as workspace:
        run_id = uploaded(workspace, "run", "plan.json", written(faulty, "plan")).result_id
        runs = workspace.runs
        run, result, compared = runs.get(run_id), runs.result(run_id), runs.compare(run_id, run_id)
        found = verdict(result.plan, runs.finished_check(run_id))
    assert found == verdict(plan, check)
    assert TITLE in texts(headline.said(found))
    assert saved_runs.row(run)["result"] == compared.figures[0].first == TITLE
    assert_counts(plan, [(each.subject, each.first) for each in compared.figures])

    (row,) = run.rows
    assert row_badge(row) == (verdict(plan).title, verdict(plan).tone)
    assert Breaches.of(row) == Breaches.of(plan.replay)
    daily = row.switch_operations, row.tap_changes, row.set_point_changes, row.capacitor_operations
    assert [count / DAYS for count in daily] == list(A_DAY.values())

    shown = {tile.title.partition(" (")[0]: tile.value for tile in tiles(all_evidence(plan)[0])}
    assert [int(count) for count, _ in shown["Operations a day"][:4]] == list(A_DAY.values())
    for title, name in (("Overloaded", "overload"), ("Unbalance over 0.5 %", "unbalance")):
        assert shown[title][0][0] == f"{getattr(plan.replay, f'{name}_minutes'):,.0f}"
    assert re.findall(r"(tie|branch) (close|open)\b", texts(switching.draw(result))) == [
        step[::-1] for step in STEPS
    ]
    days = to_json_plotly([calendar.bar(result, result.day), calendar.months(plan, "replay", None)])
    assert days.count("unbalanced") > DAYS and days.count("kWh unserved") > DAYS
    assert "within limits" not in days


def test_a_plan_that_is_typed_in_as_printed_gives_the_same_figures():
    feeder = template_feeder().changed(voltage_limits_pu=(0.97, 1.002))
    profile = hourly_profile(feeder := feeder.changed(ders=[feeder.ders[0].scaled(2)]))
    plan = solve(feeder, profile, Options(periods=1, hold_taps=True, hold_switches=True))
    printed = " ".join(" ".join(plan_lines(plan, profile)).split())
    shares = re.search(r"from (\S+) % output, reaching (\S+) % of its kvar at (\S+) %", printed)
    p1, depth, p2 = (float(each) / 100 for each in shares.groups())
    typed = plan.periods[0].changed(curves={"pv-D": Curve(p1=p1, p2=p2, depth=depth)})
    again = replay(build_scenario(plan.feeder, profile, plan.options), [typed]).summary
    assert (again.v_max_pu, again.loss_kwh) == pytest.approx(
        (plan.replay.v_max_pu, plan.replay.loss_kwh), rel=1e-9
    )


@pytest.mark.parametrize("warnings", [(), ("Too low.",)])
def test_editing_a_plan_file_voids_an_agreement_and_keeps_a_doubt(faulty, tmp_path, warnings):
    plan, profiles, check = faulty
    check, path = check.changed(warnings=warnings), tmp_path / "plan.json"
    path.write_bytes(written((plan, profiles, check), "plan"))
    assert read_plan_file(path).check == check
    document = json.loads(path.read_text())
    document["periods"][0]["taps"]["reg1"] += 1
    path.write_text(json.dumps(document))
    assert read_plan_file(path).check == (check if warnings else None)
