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
from dnr_core.replay.day import replay, replay_baseline, replay_settings
from dnr_core.scenarios.build import build_scenario
from dnr_core.studies import (
    controls_study,
    days_study,
    run_study,
    sweep,
    sweep_study,
)
from dnr_core.studies.kinds import limits_study, tightening_bands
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
        for name in ("loss_kwh", "violation_minutes", "switch_operations", "curve_changes"):
            assert getattr(row, name) == pytest.approx(getattr(plan.replay, name), rel=1e-9)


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
    rows = {row.title: row for row in run_study(study, feeder, day)}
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
    rows = run_study(limits_study(Options(periods=1), bands), FEEDER, small_day())
    assert [(row.v_low_pu, row.v_high_pu) for row in rows] == bands
    assert rows[0].loss_kwh < rows[1].loss_kwh < rows[2].loss_kwh


def test_one_days_plan_is_replayed_on_the_others():
    days = [small_day(number) for number in range(3)]
    study = days_study(PAPER, [day.day for day in days], plan_day=days[1].day)
    rows, plan = run_study(study, FEEDER, days), solve(FEEDER, days[1], PAPER)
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
    whole_row, half_row = run_study(study, FEEDER.changed(capacitors=()), [homes, half])
    assert half_row.baseline_loss_kwh == pytest.approx(whole_row.baseline_loss_kwh / 4, rel=0.1)
