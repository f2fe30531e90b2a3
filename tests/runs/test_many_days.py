import io
import shutil

import pytest

from dnr_core.errors import InputError
from dnr_core.model.plan import settings_today
from dnr_core.replay.playing import Schedule, play
from dnr_core.runs import RunInputs, Workspace
from dnr_core.scenarios.build import build_days
from dnr_core.studies import sweep_study
from dnr_core.verdict.findings import worst_day
from tests.runs.driving import ended, uploaded
from tests.studies.case import FEEDER, PAPER, days_csv, small_day

DAYS = [small_day(number).day for number in range(6)]


@pytest.fixture(scope="module")
def season(workspace):
    return RunInputs(
        feeder_id=workspace.inputs.add_feeder(FEEDER),
        profile_id=uploaded(workspace, "profile", "days.csv", days_csv(6)).result_id,
        days=f"{DAYS[0]}..{DAYS[3]}",
        test_days=f"{DAYS[4]}..",
        options=PAPER.changed(solar_share=0.4),
    )


@pytest.fixture(scope="module")
def run(workspace, season):
    return ended(workspace, workspace.runs.start_solve(season))


def losses_by_day(runs, run_id):
    return [runs.result(run_id, day=day).replay.summary.loss_kwh for day in DAYS]


def test_any_day_of_a_run_opens_as_the_plan_saw_it(workspace, season, run):
    runs, (planning, test) = workspace.runs, workspace.inputs.profiles(season)
    assert (run.state, run.days, run.test_days) == ("done", tuple(DAYS[:4]), tuple(DAYS[4:]))
    plan, (row,) = runs.plan(run.id), run.rows
    days, test_days = build_days(FEEDER, planning, season.options, test)
    schedule = Schedule.of(plan.feeder, plan.periods)
    expected = [day.loss_kwh for some in (days, test_days) for day in play(schedule, some).days]
    assert losses_by_day(runs, run.id) == pytest.approx(expected, rel=1e-6)
    assert (row.loss_kwh, row.unseen_loss_kwh) == pytest.approx(
        (sum(expected[:4]), sum(expected[4:])), rel=1e-6
    )
    results = [runs.result(run.id, day=day) for day in DAYS]
    assert [(each.day, each.unseen) for each in results] == [(d, d in DAYS[4:]) for d in DAYS]
    assert all(each.plan.notes == plan.notes and each.days == tuple(DAYS) for each in results)
    assert runs.result(run.id).day == worst_day(plan)
    with pytest.raises(InputError, match="does not hold the load and solar of 2024-06-09"):
        runs.result(run.id, day=small_day(8).day)


def test_the_worst_day_is_longest_out_of_limits(workspace, run):
    plan = workspace.runs.plan(run.id)
    broken = [
        each.changed(replay=each.replay.changed(violation_minutes=minutes))
        for each, minutes in zip(plan.days, (1441, 1443, 1442, 0), strict=True)
    ]
    assert worst_day(plan.changed(days=broken)) == DAYS[1]


def test_a_run_matches_only_its_own_days(workspace, season, run):
    runs = workspace.runs
    assert runs.inputs_of(run.id) == season.changed(day=DAYS[0])
    assert runs.matches(run.id, season)
    assert runs.matches(run.id, season.changed(days="all"))
    others = uploaded(workspace, "profile", "days.csv", days_csv(6)[:-5] + b"9.999").result_id
    for change in ({"days": f"..{DAYS[2]}"}, {"test_days": None}, {"profile_id": others}):
        assert not runs.matches(run.id, season.changed(**change))


def test_studies_and_settings_by_hand_take_the_range(workspace, season):
    runs = workspace.runs
    study = ended(workspace, runs.start_study(season, sweep_study(season.options, [1, 2], [1])))
    by_hand = ended(workspace, runs.start_manual(season, settings_today(FEEDER)))
    for row in (*study.rows, *by_hand.rows):
        assert (row.day_count, row.unseen_day_count) == (4, 2)
        assert row.unseen_baseline_loss_kwh == pytest.approx(by_hand.rows[0].unseen_loss_kwh)


@pytest.mark.parametrize("form", ["run", "plan"])
def test_a_season_travels_whole_and_can_be_planned_again(workspace, run, tmp_path, form):
    if form == "run":
        workspace.runs.download(run.id, file := io.BytesIO())
        content = file.getvalue()
    else:
        content = workspace.runs.export(run.id, None, "plan").content
    with Workspace(tmp_path, workers=1) as elsewhere:
        runs, run_id = elsewhere.runs, uploaded(elsewhere, "run", "season", content).result_id
        assert losses_by_day(runs, run_id) == losses_by_day(workspace.runs, run.id)
        reopened = runs.inputs_of(run_id)
        assert runs.matches(run_id, reopened)
        again = ended(elsewhere, runs.start_solve(reopened))
        assert again.rows[0].unseen_loss_kwh == pytest.approx(run.rows[0].unseen_loss_kwh)


def test_a_day_is_on_the_disk_once_and_goes_with_its_last_run(tmp_path):
    def distinct_days():
        paths = (*tmp_path.glob("days/*"), *tmp_path.glob("runs/*/*.day"))
        return len({path.stat().st_ino for path in paths})

    with Workspace(tmp_path, workers=1) as space:
        inputs = RunInputs(
            feeder_id=space.inputs.add_feeder(FEEDER),
            profile_id=uploaded(space, "profile", "days.csv", days_csv(6)).result_id,
        )
        first, second = (
            ended(space, space.runs.start_manual(inputs.changed(days=days), settings_today(FEEDER)))
            for days in ("all", f"..{DAYS[3]}")
        )
        assert distinct_days() == 6
        space.runs.delete(first.id)
        assert distinct_days() == 4
        shutil.rmtree(tmp_path / "days")  # only runs/ need be backed up
        assert space.runs.result(second.id, day=DAYS[2]).day == DAYS[2]


@pytest.mark.parametrize("name", ["plan-0.json.gz", "feeder.json.gz", f"{DAYS[5]}.day"])
def test_a_damaged_run_does_not_download(workspace, run, name):
    copy = workspace.data_dir / "runs" / ("d" * 12)
    shutil.copytree(workspace.data_dir / "runs" / run.id, copy, dirs_exist_ok=True)
    (copy / name).write_bytes((copy / name).read_bytes()[:-20])
    with pytest.raises(InputError, match=f"damaged: {name}: it is cut short"):
        workspace.runs.download(copy.name, out := io.BytesIO())
    assert not out.getvalue()
