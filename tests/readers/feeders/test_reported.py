"""Small networks that were once misread or refused. The losses are pandapower's."""

import re
from pathlib import Path

import pytest

from dnr_core import solve
from dnr_core.readers.feeders import read_feeder
from dnr_core.replay.day import snapshot_flow

FOLDER = Path(__file__).parent / "reported"


@pytest.mark.parametrize(
    ("name", "loss_kw", "told"),
    [
        ("cable-open-at-one-end", 61.83, "Open at one end only"),
        ("three-winding-negative-star-resistance", 42.72, "three lines around"),
        ("unloaded-spare-bus", 59.35, "nothing feeds or loads them"),
        ("parallel-transformers-unequal-taps", 68.78, "at unequal ratios"),
        ("closed-ring-with-one-switch", 41.65, "meshed as it stands"),
        ("shunt-with-step-table", 77.51, None),
        ("impedance-with-shunts", 106.22, None),
    ],
)
def test_the_loss_as_it_is(name, loss_kw, told):
    feeder = read_feeder(FOLDER / f"{name}.json")
    assert snapshot_flow(feeder).loss_kw[0] == pytest.approx(loss_kw, rel=0.005)
    notes = " ".join(feeder.notes)
    # Where there is nothing to tell, nothing may have been left out either.
    assert told in notes if told else not re.search("Left out|not read", notes)


def test_a_plan_opens_the_rings_one_switch():
    plan = solve(read_feeder(FOLDER / "closed-ring-with-one-switch.json"))
    assert list(plan.periods[0].open_switches) == ["3"]


def test_no_plan_closes_the_tie_across_a_phase_shift():
    feeder = read_feeder(FOLDER / "tie-across-phase-shift.m")
    assert "4 (30 degrees)" in " ".join(feeder.notes)
    assert list(solve(feeder).periods[0].open_switches) == ["4"]


def test_a_pv_in_a_gasse_is_a_der():
    assert [der.kw for der in read_feeder(FOLDER / "pv-with-gas-in-its-name.json").ders] == [2000]
