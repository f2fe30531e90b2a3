import json
from datetime import time

import numpy as np
import pytest

from dnr_core.api import solve
from dnr_core.errors import InputError
from dnr_core.model.plan import Settings, settings_today
from dnr_core.replay.day import replay
from dnr_core.runs import RunInputs, Workspace
from dnr_core.scenarios.build import build_scenario
from dnr_core.studies import days_study, sweep_study
from tests.runs.driving import ended, uploaded
from tests.studies.case import FEEDER, PAPER, days_csv, small_day


def test_a_solve_is_saved_and_opens_without_a_worker_after_a_restart(
    workspace, inputs, monkeypatch
):
    run = ended(workspace, workspace.runs.start_solve(inputs))
    assert (run.state, run.kind, run.name) == (
        "done",
        "solve",
        "Small: 2 periods, S = 1, paper, days.csv, 2024-06-01",
    )
    plan = solve(FEEDER, small_day(), PAPER)
    expected = replay(build_scenario(FEEDER, small_day(), PAPER), plan.periods)
    monkeypatch.delattr("dnr_core.workers.local.WorkerProcess")
    with Workspace(workspace.data_dir) as restarted:
        result = restarted.runs.result(run.id)
        assert restarted.runs.get(run.id) == run
    assert result.plan.changed(seconds=0) == plan.changed(seconds=0)
    assert (result.replay.summary, result.baseline.summary) == (plan.replay, plan.baseline)
    np.testing.assert_allclose(result.replay.voltage_pu, expected.voltage_pu, atol=1e-7)


def test_lost_or_garbled_replays_are_made_again(workspace, inputs):
    run = ended(workspace, workspace.runs.start_solve(inputs))
    for number, path in enumerate((workspace.data_dir / "replays").iterdir()):
        path.write_bytes(path.read_bytes()[: 100 * number])
    with Workspace(workspace.data_dir) as restarted:
        assert restarted.runs.result(run.id).replay.summary.loss_kwh == run.rows[0].loss_kwh


def test_runs_are_named_listed_newest_first_and_deleted(workspace, inputs):
    runs = workspace.runs
    older, newer = (ended(workspace, runs.start_solve(inputs, name)).id for name in "ab")
    runs.rename(older, " <b>x</b>\n=1+1 ")
    assert [(run.id, run.name) for run in runs.list()[:2]] == [
        (newer, "b"),
        (older, "<b>x</b> =1+1"),
    ]
    runs.delete(newer)
    assert runs.list()[0].id == older
    with pytest.raises(InputError, match="no such run"):
        runs.result(newer)


@pytest.mark.parametrize("bad_id", ["..", "../inputs", "", "0" * 12, "f" + "0" * 24, None, ["a"]])
def test_an_id_is_never_a_path(workspace, inputs, bad_id):
    stores = workspace.inputs
    for call in (workspace.runs.get, workspace.runs.delete, stores.feeder, stores.profile):
        with pytest.raises(InputError):
            call(bad_id)
    with pytest.raises(InputError):
        stores.upload(bad_id)


def test_a_cell_of_a_study_opens_as_a_plan_with_its_own_inputs(workspace, inputs):
    runs = workspace.runs
    run = ended(workspace, runs.start_study(inputs, sweep_study(PAPER, [1, 4], [1])))
    result, reopened = runs.result(run.id, 1), runs.inputs_of(run.id, 1)
    assert (len(result.plan.periods), result.replay.summary.loss_kwh) == (4, run.rows[1].loss_kwh)
    assert (reopened.feeder_id, reopened.options.periods) == (inputs.feeder_id, 4)
    assert runs.matches(run.id, reopened, 1)
    assert not runs.matches(run.id, reopened, 0)
    with pytest.raises(InputError, match="no plan"):
        runs.plan(run.id, 2)
    (differing,) = runs.compare(run.id, run.id, 0, 1).inputs
    assert (differing.subject, differing.first, differing.second) == ("Periods", "1", "4")


def test_results_go_out_of_date_with_the_content_of_the_inputs(workspace, inputs):
    runs, stores = workspace.runs, workspace.inputs
    run_id = ended(workspace, runs.start_solve(inputs)).id
    assert runs.matches(run_id, inputs)
    for change in (
        {"feeder_id": stores.add_feeder(FEEDER.changed(loads=FEEDER.loads[1:]))},
        {"profile_id": stores.add_day(small_day(1))},
        {"profile_id": None},
        {"options": PAPER.changed(seed=1)},
    ):
        assert not runs.matches(run_id, inputs.changed(**change))


def test_a_study_over_days_outlasts_its_upload(workspace, inputs):
    upload = uploaded(workspace, "profile", "days.csv", days_csv(3))
    days = workspace.inputs.profile_days(upload.result_id).days
    chosen = inputs.changed(profile_id=upload.result_id, day=days[0])
    run_id = workspace.runs.start_study(chosen, days_study(PAPER, days, plan_day=days[0]))
    (workspace.data_dir / "uploads" / upload.id).rename(workspace.data_dir / "gone")
    run = ended(workspace, run_id)
    assert [(row.day, row.replayed) for row in run.rows] == [(day, day != days[0]) for day in days]
    result, reopened = workspace.runs.result(run_id, 2), workspace.runs.inputs_of(run_id, 2)
    assert result.replay.summary.loss_kwh == run.rows[2].loss_kwh
    assert result.plan.periods[0].start.date() == days[2]
    assert workspace.inputs.profile(reopened.profile_id).load_kwh == result.profile.load_kwh
    assert workspace.runs.matches(run_id, reopened, 2)


def test_settings_by_hand_are_replayed_and_judged_in_ac(workspace, inputs):
    today, runs = settings_today(FEEDER), workspace.runs
    as_it_is = runs.plan(ended(workspace, runs.start_manual(inputs, today)).id)
    assert as_it_is.replay == as_it_is.baseline
    too_high = today.changed(taps=dict.fromkeys(today.taps, 16))
    plan = runs.plan(ended(workspace, runs.start_manual(inputs, too_high)).id)
    (period,) = plan.periods
    assert (plan.status, period.violation_minutes, period.bound_kw) == ("infeasible", 1440, 0)
    assert f"{plan.replay.v_max_pu:.4f} pu" in period.message
    assert 24 * period.ac_loss_kw == pytest.approx(plan.replay.loss_kwh)


def test_settings_that_close_a_loop_are_refused_at_once(workspace, inputs):
    count = len(workspace.runs.list())
    with pytest.raises(InputError, match="loop"):
        workspace.runs.start_manual(inputs, Settings(open_switches=()))
    assert len(workspace.runs.list()) == count


def test_a_comparison_lists_what_differs_and_when(workspace, inputs):
    runs = workspace.runs
    options = PAPER.changed(boundaries=(time(6), time(12), time(18)))
    first = ended(workspace, runs.start_solve(inputs.changed(options=options))).id
    periods = list(runs.plan(first).periods)
    (regulator,) = periods[0].taps
    for index, tap in ((1, -9), (2, -9)):
        periods[index] = periods[index].changed(taps={regulator: tap})
    load = FEEDER.loads[0]
    edited = FEEDER.changed(loads=(load.changed(kvar=1.5), *FEEDER.loads[1:]))
    other = inputs.changed(feeder_id=workspace.inputs.add_feeder(edited), options=options)
    second = ended(workspace, runs.start_manual(other, periods)).id

    comparison = runs.compare(first, second)
    assert [(each.subject, each.second) for each in comparison.inputs] == [
        (f"Load {load.id}: kvar", "1.5")
    ]
    assert {(each.subject, each.second) for each in comparison.settings} == {
        (f"Tap of {regulator}", "-9")
    }
    assert (comparison.settings[0].when[:5], comparison.settings[-1].when[6:]) == ("06:00", "18:00")
    loss = next(each for each in comparison.figures if each.subject == "Loss, kWh")
    assert loss.second == f"{runs.plan(second).replay.loss_kwh:,.2f}" != loss.first
    assert float(loss.change) == pytest.approx(float(loss.second) - float(loss.first), abs=0.011)
    assert {each.change for each in runs.compare(first, first).figures} == {"", "0"}
    assert runs.compare(first, first).settings == ()


def test_a_three_phase_check_is_made_once_for_each_plan(workspace):
    pytest.importorskip("opendssdirect")
    from tests.readers.feeders.opendss.models import PLAIN

    runs, upload = workspace.runs, uploaded(workspace, "feeder", "plain.dss", PLAIN.encode())
    run = ended(workspace, runs.start_solve(RunInputs(feeder_id=upload.result_id)))
    assert runs.find_check(run.id) is None
    check_id = ended(workspace, runs.start_check(run.id)).id
    assert runs.find_check(run.id) == runs.start_check(run.id) == check_id
    loss_kwh = runs.check(check_id).three_phase.loss_kwh
    assert loss_kwh == pytest.approx(run.rows[0].loss_kwh, rel=0.02)
    assert (run.checks, runs.get(run.id).checks) == ({}, {0: "agrees"})

    # The same figures around another feeder: the check is not this plan's.
    document = json.loads(runs.export(run.id, 0, "plan").content)
    document["feeder"]["lines"][0]["rating_a"] = 1
    edited = uploaded(workspace, "run", "plan.json", json.dumps(document).encode()).result_id
    assert (runs.find_check(edited), runs.get(edited).checks) == (None, {})
    ended(workspace, runs.start_check(edited))
    assert {each.id: each.checks for each in runs.list()}[edited] == {0: "disagrees"}


def test_a_run_opens_even_where_its_replays_cannot_be_kept(tmp_path):
    (tmp_path / "replays").write_text("a file in the way")
    with Workspace(tmp_path) as cramped:
        nominal = RunInputs(feeder_id=cramped.inputs.add_feeder(FEEDER))
        run = ended(cramped, cramped.runs.start_solve(nominal))
        assert cramped.runs.result(run.id).replay.summary.loss_kwh == run.rows[0].loss_kwh
