"""Runs that hold something other than an optimized plan, and what runs are called."""

import io

import pytest

from dnr_core import Prices, hosting_capacity, read_feeder
from tests.readers.profiles.test_own_shapes import MODEL
from tests.runs.driving import ended, uploaded
from tests.studies.case import FEEDER, small_day


def test_a_questions_answer_is_saved_reported_and_travels(workspace, inputs):
    runs = workspace.runs
    run = ended(workspace, runs.start_question("hosting", inputs))
    assert (run.state, run.has_plan, bool(run.headline.sentence)) == ("done", False, True)
    assert runs.answer(run.id).buses == hosting_capacity(FEEDER, small_day()).buses
    assert runs.export(run.id, None, "table").media_type == "text/csv"
    runs.download(run.id, bundle := io.BytesIO())
    copy = uploaded(workspace, "run", "a.dnrrun", bundle.getvalue()).result_id
    assert runs.answer(copy) == runs.answer(run.id)
    (workspace.data_dir / "runs" / copy / "hosting.json.gz").write_bytes(b"")
    assert (runs.get(copy).state, runs.get(copy).headline) == ("damaged", None)


def test_a_simulation_plays_the_feeder_as_it_is_or_under_a_plan(workspace, inputs):
    runs = workspace.runs
    solved = ended(workspace, runs.start_solve(inputs))
    (planned,) = solved.rows
    today, under = (
        ended(workspace, runs.start_simulation(inputs, plan)).rows[0]
        for plan in (None, (solved.id, None))
    )
    assert today.loss_kwh == pytest.approx(planned.baseline_loss_kwh)
    assert under.loss_kwh == pytest.approx(planned.loss_kwh)


def test_a_name_says_how_a_run_differs_from_the_first_like_it(workspace, inputs):
    def name(**changes):
        given = inputs.changed(options=inputs.options.changed(periods=3, **changes))
        return ended(workspace, workspace.runs.start_solve(given)).name

    first = name()
    assert first == "Small: 3 periods, S = 1, paper, days.csv, 2024-06-01"
    assert name() == f"{first} (2)"
    assert name(load_growth=0.1, prices=Prices()) == f"{first}; load growth 10 %, with prices"


def test_runs_share_one_copy_of_their_models_shapes(workspace, inputs, tmp_path):
    pytest.importorskip("opendssdirect")
    (path := tmp_path / "shaped.dss").write_text(MODEL)
    feeder, runs = read_feeder(path), workspace.runs
    given = inputs.changed(feeder_id=workspace.inputs.add_feeder(feeder), profile_id=None)
    ids = [ended(workspace, runs.start_simulation(given)).id for _ in range(2)]
    one, other = (workspace.data_dir / "runs" / each / "shapes.json" for each in ids)
    assert one.samefile(other)
    runs.download(ids[0], bundle := io.BytesIO())
    copy = uploaded(workspace, "run", "a.dnrrun", bundle.getvalue()).result_id
    assert runs.matches(copy, given)
