"""Seeded unbalanced feeders through a varying day: our replay of the import, beside the engine."""

import random
from itertools import islice

import numpy as np
import pytest

from dnr_core.replay.day import replay_baseline, snapshot_flow
from tests.readers.feeders.opendss.models import imported, notes
from tests.readers.feeders.opendss.random_models import (
    CAPACITORS,
    INVERTERS,
    REGULATORS,
    WIRING,
    RandomModel,
)
from tests.readers.feeders.opendss.stepping import engine_day, varying_day


def compared(seed, features):
    """Controls that hunt stop anywhere, so the comparison ends where the engine's first do."""
    text = RandomModel(seed, features).text
    feeder = imported(text)
    if "never settle" in notes(feeder):
        return None
    assert "does not agree" not in notes(feeder)
    day = varying_day(feeder, seed)
    ours, engine = replay_baseline(day), engine_day(text, day)
    steps = np.logical_and.accumulate(engine.settled)
    for name, within in (("taps", 0), ("capacitor_steps", 0), ("gauge_pu", 3e-4), ("der_kvar", 1)):
        if (values := getattr(ours, name)).size:
            expected = getattr(engine, name)[:, steps]
            np.testing.assert_allclose(values[:, steps], expected, 0, within, err_msg=name)
    np.testing.assert_allclose(ours.loss_kw[steps], engine.loss_kw[steps], rtol=0.003)
    np.testing.assert_allclose(ours.source_kw[steps], engine.source_kw[steps], 0.001, 1)
    return ours if steps.all() else None


@pytest.mark.parametrize("feature", [*WIRING, *REGULATORS, *CAPACITORS, *INVERTERS])
def test_each_feature(feature):
    """Seeds are tried until two whole days have been compared on which its control moves."""
    moving = "taps" if feature in REGULATORS else "capacitor_steps"
    days = filter(None, (compared(seed, [feature]) for seed in range(20)))
    if feature in REGULATORS + CAPACITORS:
        days = (day for day in days if np.ptp(getattr(day, moving), axis=1).any())
    assert len(list(islice(days, 2))) == 2


def test_features_together():
    whole_days = 0
    for seed in range(2, 10):
        draw = random.Random(seed)
        features = [*draw.sample(WIRING, 2), *map(draw.choice, (REGULATORS, CAPACITORS, INVERTERS))]
        features = draw.sample([each for each in features if each != "loop"], 4)
        whole_days += bool(compared(seed, features))
    assert whole_days >= 4


@pytest.mark.parametrize("seed", range(6))
def test_a_part_with_no_supply_has_the_buses_and_devices_that_it_has_with_supply(seed):
    draw = random.Random(seed)
    model = RandomModel(seed, [*draw.sample(WIRING[:9], 2), draw.choice(REGULATORS), "by_kvar"])
    text = model.text + "New Load.kept bus1=sub kv=12.47 kw=500\n"
    way = draw.choice(["Open Line.{} 1", "Open Line.{} 2", "Disable Line.{}"])
    live, dead = imported(text), imported(text + way.format(model.trunk[1]))
    assert dead.buses == live.buses and dead.loads == live.loads
    assert [each.id for each in dead.regulators] == [each.id for each in live.regulators]
    assert dead.out_of_service == {model.trunk[1]} and "does not agree" not in notes(dead)
    assert snapshot_flow(dead).summary.unserved_kwh == pytest.approx(live.load_kw - 500)


def test_a_regulator_that_is_fed_backwards_is_good_to_a_tap():
    text = RandomModel(0, ["fed_backwards"]).text
    day = varying_day(imported(text), 0)
    taps = replay_baseline(day).taps
    assert np.ptp(taps) > 3 and np.abs(taps - engine_day(text, day).taps).max() <= 1
