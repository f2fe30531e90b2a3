from contextlib import closing
from dataclasses import replace
from datetime import time, timedelta
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from dnr_core.api import solve
from dnr_core.errors import InputError
from dnr_core.model.curve import STANDARD_DEFAULT, STANDARD_VOLT_VAR
from dnr_core.model.options import Options
from dnr_core.model.plan import settings_today
from dnr_core.questions import Case
from dnr_core.replay.day import replay, replay_baseline, replay_settings
from dnr_core.scenarios.build import build_scenario
from dnr_core.studies import (
    KINDS,
    answer_study,
    controls_study,
    days_study,
    run_study,
    sweep,
    sweep_study,
)
from dnr_core.studies.kinds import tightening_bands
from dnr_core.workers.local import LocalWorkers
from tests.feeders import random_feeder
from tests.studies.case import FEEDER, FIRST_DAY, PAPER, small_day


@pytest.fixture(scope="module", autouse=True)
def warm_workers():
    """The same two processes for all these studies, since starting them is most of the work."""
    with closing(LocalWorkers(2)) as workers, pytest.MonkeyPatch.context() as patch:
        lent = SimpleNamespace(capacity=2, run=workers.run, close=lambda: None)
        patch.setattr("dnr_core.studies.execution.open_workers", lambda _: lent)
        yield


@pytest.mark.parametrize(
    ("method", "periods", "seeds"), [("paper", [1, 3], [0, 5]), ("verified", [2], [0])]
)
def test_each_cell_of_a_sweep_equals_the_same_solve(method, periods, seeds):
    day, options, seen = small_day(steps=192), Options(method=method), []
    rows = sweep(FEEDER, day, periods, [1, 2], seeds, options, on_progress=seen.append)
    assert [(row.seed, row.periods, row.samples) for row in rows] == list(
        product(seeds, periods, [1, 2])
    )
    assert seen[-1].fraction == 1
    for row in rows:
        chosen = options.changed(periods=row.periods, samples=row.samples, seed=row.seed)
        plan = solve(FEEDER, day, chosen)
        assert row.status == plan.status
        for name in ("loss_kwh", "violation_minutes", "source_kwh"):
            assert getattr(row, name) == pytest.approx(getattr(plan.replay, name), rel=1e-9)
        states = [set(period.open_switches) for period in plan.periods]
        round_the_clock = zip(states, [*states[1:], states[0]], strict=True)
        assert row.switch_operations == sum(len(old ^ new) for old, new in round_the_clock)


def test_a_sweep_overrides_boundaries_and_drops_repeats():
    study = sweep_study(Options(boundaries=(time(8),), seed=4), [2, 2, 3], [1])
    assert [(cell.options.periods, cell.options.seed) for cell in study.cells] == [(2, 4), (3, 4)]
    assert not any(cell.options.boundaries for cell in study.cells)


@pytest.mark.parametrize(
    ("periods", "samples", "words"),
    [([], [1], "at least one"), ([0], [1], "periods"), (range(1, 97), range(1, 99), "the most")],
)
def test_a_sweep_that_makes_no_sense_is_refused(periods, samples, words):
    with pytest.raises(InputError, match=words):
        sweep_study(PAPER, periods, samples)


def test_input_that_no_cell_can_use_is_one_error():
    day = small_day()
    crushing = replace(day, load_kw={name: 500 * kw for name, kw in day.load_kw.items()})
    with pytest.raises(InputError, match="more than the feeder can carry"):
        sweep(FEEDER, crushing, [1], [1], options=PAPER)


def test_each_control_is_tried_alone():
    feeder = random_feeder(3, buses=7, local=1, capacitors=1)
    day, options = small_day(feeder=feeder), Options(periods=2, voltage_limits_pu=(0.85, 1.15))
    study = controls_study(options, feeder)
    rows = {row.title: row for row in run_study(study, Case(feeder, profiles=[day])).rows}
    scenario, today = build_scenario(feeder, day, options), settings_today(feeder)
    as_it_is = rows.pop("As it is")
    assert as_it_is.loss_kwh == pytest.approx(replay_baseline(scenario).summary.loss_kwh)
    for curve in (STANDARD_DEFAULT, STANDARD_VOLT_VAR):
        settings = today.changed(curves=dict.fromkeys(today.curves, curve))
        assert rows.pop(f"Standard's default {curve.mode} curve").loss_kwh == pytest.approx(
            replay_settings(scenario, settings).summary.loss_kwh
        )
    together, moves = (
        rows.pop("All together"),
        {
            "Switches alone": "switch_operations",
            "Taps alone": "tap_changes",
            "Set points alone": "set_point_changes",
            "Capacitors alone": "capacitor_operations",
            "Watt-var curves alone": "curve_changes",
            "Volt-var curves alone": "curve_changes",
        },
    )
    assert rows.keys() == moves.keys()
    for title, row in rows.items():
        assert not any(getattr(row, name) for name in set(moves.values()) - {moves[title]})
        assert together.loss_kwh <= row.loss_kwh * 1.001 <= as_it_is.loss_kwh * 1.002
    for title in ("Taps alone", "Set points alone", "Volt-var curves alone"):
        assert rows[title].loss_kwh < as_it_is.loss_kwh


def test_the_cases_follow_the_feeder_and_the_method():
    bare = FEEDER.changed(ders=(), capacitors=())
    assert [cell.label for cell in controls_study(PAPER, bare).cells] == [
        "As it is",
        "Standard's default curve",
        "Switches alone",
        "Taps alone",
        "Curves alone",
        "All together",
    ]
    for cell in controls_study(PAPER, random_feeder(3, local=1, capacitors=1)).cells:
        assert cell.label.endswith("(verified)") == (cell.options.method == "verified")


def test_a_tighter_band_never_loses_less():
    bands = tightening_bands((0.92, 1.08), count=3)
    assert bands == [(0.92, 1.08), (0.94, 1.06), (0.96, 1.04)]
    rows = answer_study(FEEDER, small_day(), "limits", Options(periods=1), bands=bands).rows
    assert [(row.v_low_pu, row.v_high_pu) for row in rows] == bands
    assert rows[0].loss_kwh < rows[1].loss_kwh < rows[2].loss_kwh


def test_one_days_plan_is_replayed_on_the_others():
    days = [small_day(number) for number in range(3)]
    study = days_study(PAPER, [day.day for day in days], plan_day=days[1].day)
    rows, plan = run_study(study, Case(FEEDER, profiles=days)).rows, solve(FEEDER, days[1], PAPER)
    assert [row.replayed for row in rows] == [True, False, True]
    for row, day in zip(rows, days, strict=True):
        expected = replay(build_scenario(FEEDER, day, PAPER), plan.periods).summary
        assert (row.day, row.violation_minutes) == (day.day, expected.violation_minutes)
        assert row.loss_kwh == pytest.approx(expected.loss_kwh)


def test_days_of_homes_keep_their_sizes_relative_to_each_other():
    day = small_day()
    homes = replace(day, kind="home", solar_kw={})
    half = replace(
        homes,
        times=day.times + np.timedelta64(1, "D"),
        load_kw={name: kw / 2 for name, kw in day.load_kw.items()},
    )
    study = days_study(PAPER, [FIRST_DAY, FIRST_DAY + timedelta(days=1)])
    case = Case(FEEDER.changed(capacitors=()), profiles=[homes, half])
    whole_row, half_row = run_study(study, case).rows
    assert half_row.baseline_loss_kwh == pytest.approx(whole_row.baseline_loss_kwh / 4, rel=0.1)


@pytest.mark.parametrize("objective", ["loss", "energy"])
def test_the_recommended_schedule_can_be_planned_again_and_has_a_report(objective):
    feeder, day = FEEDER.changed(name="<b>Small"), replace(small_day(), kind="home")
    options = Options(objective=objective, boundary_grid_minutes=360)
    result = answer_study(feeder, day, options=options, periods=[1, 2])
    advice, rows = result.recommendation, result.rows
    assert [row.label for row in rows[:7:2]] == [
        *("6 equal periods, watt-var", "1 period, watt-var", "2 periods, watt-var"),
        "Recommended, dealing 1",
    ]
    assert {row.boundaries for row in rows[6:]} == {advice.boundaries}
    assert len({row.baseline_loss_kwh for row in rows}) == 3  # one for each dealing
    boundaries = [each for each in advice.boundaries.split(",") if each != "00:00"]
    again = solve(feeder, day, options.changed(boundaries=boundaries, curves=advice.curves))
    assert again.replay.within_limits == advice.holds
    assert again.replay.loss_kwh == pytest.approx(result.plan.replay.loss_kwh, rel=0.02)
    report = result.report()
    assert report.count("<figure") == len(result.figures()) >= 3
    assert "&lt;b&gt;Small" in report and "<b>Small" not in report
    assert "Shorter periods take more operations" in report


def test_samples_are_varied_apart_from_the_dealing():
    day = replace(small_day(steps=192), kind="home")
    result = answer_study(FEEDER, day, "samples", PAPER, samples=[1, 2, 4], seeds=[0, 1])
    assert len({row.baseline_loss_kwh for row in result.rows}) == 1
    assert "From S = 2 on, every step of this profile is a sample" in result.answer.sentence
    assert result.figures()["Loss against S"].data[0].x == (1, 2, 4)


def test_a_schedule_varies_only_what_the_feeder_has():
    def labels(feeder, **options):
        case = Case(feeder, Options(**options), [small_day()])
        return [cell.label for cell in KINDS["schedule"].study(case, periods=[2]).cells]

    held = labels(FEEDER, hold_curves=True, hold_taps=True, set_once=["switches"])
    assert held == ["6 equal periods", "2 periods", "Recommended, switches remote"]
    assert labels(FEEDER, method="paper")[1:3] == [
        "2 periods, watt-var",
        "Recommended, switches set once",
    ]


@pytest.mark.parametrize(
    ("kind", "more", "words"),
    [
        ("best", {}, "kinds of study are schedule, "),
        ("limits", {"periods": [1]}, "periods: this study takes bands"),
        ("schedule", {"options": Options(objective="hosting")}, "not hosting capacity"),
    ],
)
def test_a_study_that_cannot_be_run_is_refused(kind, more, words):
    with pytest.raises(InputError, match=words):
        answer_study(FEEDER, small_day(), kind, **more)
