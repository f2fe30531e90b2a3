import io
import os
import subprocess
import sys
from datetime import time
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import dnr_core
from dnr_core import (
    InputError,
    Options,
    Plan,
    Results,
    feeder_graph,
    open_plan,
    read_days,
    solve,
    study_table,
)
from dnr_core.figures import FIGURES
from dnr_core.studies import Cell
from dnr_core.studies.rows import cell_row
from tests.studies.case import FEEDER, days_csv, small_day

ROOT = Path(__file__).resolve().parents[1]
SEASON = ROOT / "data" / "synthetic-summer-season.csv.xz"
TIGHT = Options(periods=2, voltage_limits_pu=(0.995, 1.005))


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebook") / "days.csv"
    path.write_bytes(days_csv(4))
    return read_days(path, test_days="2024-06-04", feeder=FEEDER)


@pytest.fixture(scope="module")
def results(days):
    return Results(solve(FEEDER, days[0], TIGHT, test_days=days[1]), *days)


def test_every_public_name_loads():
    assert all(getattr(dnr_core, name).__name__ == name for name in dir(dnr_core))


def test_the_tables_add_up_to_the_plan(results):
    plan, calendar = results.plan, results.calendar()
    assert list(calendar.unseen) == [False, False, False, True]
    assert calendar.loss_kwh[:3].sum() == pytest.approx(plan.replay.loss_kwh)
    assert calendar.baseline_loss_kwh.iloc[3] == pytest.approx(plan.unseen.baseline.loss_kwh)
    for day, figures in calendar.iterrows():
        losses, voltages = results.losses(day), results.voltages(day)
        assert losses.index[0] == voltages.index[0] == day
        hourly_kwh = losses[["loss_kw", "baseline_loss_kw"]].sum()
        assert list(hourly_kwh) == pytest.approx([figures.loss_kwh, figures.baseline_loss_kwh])
        assert voltages.min(axis=None) == pytest.approx(figures.v_min_pu)


def test_a_violation_is_found_again_among_the_voltages(results):
    violations, voltages = (
        table("2024-06-02", baseline=True) for table in (results.violations, results.voltages)
    )
    assert len(violations)
    for each in violations.itertuples():
        assert voltages.loc[each.time, (each.place, each.phase)] == pytest.approx(each.worst)


def test_the_schedule_has_every_setting(results):
    schedule, periods = results.schedule(), results.plan.periods
    assert list(schedule.index) == [time(0), time(12)]
    for (_, row), period in zip(schedule.iterrows(), periods, strict=True):
        assert set(row["switch"].index[row["switch"] == "open"]) == set(period.open_switches)
        assert dict(row["tap"]) == period.taps
        assert dict(row["curve"]) == {der: each.describe() for der, each in period.curves.items()}


def test_a_saved_plan_opens_with_all_its_days(results, tmp_path):
    path = results.export("plan", tmp_path / "plan.json")
    opened = open_plan(path)
    assert opened.plan == Plan.model_validate_json(path.read_text()) == results.plan
    pd.testing.assert_frame_equal(opened.losses("2024-06-01"), results.losses("2024-06-01"))
    assert len(repr(opened)) < 2000


@pytest.mark.parametrize("name", FIGURES)
def test_the_pages_figures(results, name):
    figure = results.figure(name, "2024-06-03")
    assert figure.data or name == "capacitors"


def test_a_study_and_a_feeder(results):
    table = study_table([cell_row(3, Cell(options=TIGHT), results.plan)])
    assert table.loc[3, "unseen_loss_kwh"] == results.plan.unseen.replay.loss_kwh
    graph = feeder_graph(FEEDER)
    closed = [(a, b) for a, b, closed in graph.edges(data="closed") if closed]
    assert nx.is_tree(nx.MultiGraph(closed))


def test_a_dataframe_gives_the_days_that_its_file_does(days):
    frame = pd.read_csv(io.BytesIO(days_csv(4)), index_col=0, parse_dates=True)
    planning, test = read_days(frame, test_days="2024-06-04", feeder=FEEDER)
    assert [day.load_kwh for day in (*planning, *test)] == pytest.approx(
        [day.load_kwh for some in days for day in some]
    )


def test_a_plan_at_nominal_load():
    results = Results(plan := solve(FEEDER))
    assert results.losses().loss_kw.item() == pytest.approx(plan.replay.loss_kwh)
    assert (len(results.schedule()), len(results.calendar())) == (1, 1)


def test_slips_are_told_plainly(results, days, tmp_path):
    for call, words in (
        (lambda: solve(FEEDER, days), "one of the two values"),
        (lambda: solve(FEEDER, "days.csv"), "read_profile"),
        (lambda: solve(FEEDER, days[0], test_days=small_day(1)), "only once.*2024-06-02"),
        (lambda: solve(FEEDER, test_days=days[1]), "no days to plan on"),
        (lambda: Results(results.plan, days[0]), "the same planning days and test days"),
        (lambda: results.voltages("2024-07-01"), "does not hold the load and solar of 2024-07-01"),
        (lambda: results.figure("volts"), "choose among voltage"),
        (lambda: results.export("report", tmp_path / "plan.json"), r"a \.html file"),
    ):
        with pytest.raises(InputError, match=words):
            call()


def test_the_example_goes_from_a_model_and_a_season_to_a_report(tmp_path):
    pytest.importorskip("opendssdirect")
    example = ROOT / "docs" / "example"
    season = pd.read_csv(SEASON)
    season[season.local_15min < "2018-06-05"].to_csv(tmp_path / "eight-days.csv", index=False)
    files = example / "season_report.py", example / "village.dss", tmp_path / "eight-days.csv"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, *files, tmp_path / "out"]
    told = subprocess.check_output(command, env=environment, text=True)
    (report,), (saved,) = tmp_path.glob("out/*.html"), tmp_path.glob("out/*.json")
    plan = open_plan(saved).plan
    assert (plan.model, len(plan.days), len(plan.unseen.days)) == ("three-phase", 6, 2)
    assert plan.unseen.replay.violation_minutes < plan.unseen.baseline.violation_minutes
    assert "OpenDSS agrees." in told
    assert "OpenDSS agrees." in report.read_text(encoding="utf-8")
