from dataclasses import replace

import numpy as np
import pytest

from dnr_core.balanced.shrink import shrink
from dnr_core.model.curve import STANDARD_DEFAULT
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.model.plan import settings_today
from dnr_core.replay.day import replay_settings
from tests.feeders import random_scenario, varied_feeder
from tests.linear.enumeration import assess, radial_topologies


def padded(feeder, seed):
    """Each line is cut in two, some at another voltage level or X/R, and grows a dead end."""
    rng = np.random.default_rng(seed)
    kv = feeder.buses[0].kv
    buses, lines = list(feeder.buses), []
    for line in feeder.lines:
        middle, end, share = f"{line.id}-middle", f"{line.id}-end", rng.uniform(0.1, 0.9)
        middle_kv, x_share = rng.choice([kv, 4.16]), rng.choice([share, share, 1 - share])
        buses += [Bus(id=middle, kv=middle_kv), Bus(id=end, kv=kv)]
        rest = {"id": f"{line.id}-rest", "from": line.to_bus, "to": middle}
        rest |= {"r_ohm": (1 - share) * line.r_ohm, "x_ohm": (1 - x_share) * line.x_ohm}
        if rng.random() < 0.5:
            rest |= {"from": middle, "to": line.to_bus}
            rest |= {name: rest[name] * (middle_kv / kv) ** 2 for name in ("r_ohm", "x_ohm")}
        lines += [
            line.changed(to_bus=middle, r_ohm=share * line.r_ohm, x_ohm=x_share * line.x_ohm),
            rest | {"rating_kva": rng.choice([None, 1500])},
            {"id": end, "from": middle, "to": end, "r_ohm": 1, "x_ohm": 1, "switch": "closed"},
        ]
    return feeder.changed(buses=buses, lines=lines)


@pytest.mark.parametrize("seed", range(12))
def test_losses_and_violations_are_the_same_in_every_topology(seed):
    whole = padded(varied_feeder(seed, buses=6, ties=2, switched_share=0.4), seed)
    small = shrink(whole)
    assert len(small.buses) < len(whole.buses) - 5
    assert (small.loads, small.ders, small.regulators) == (
        whole.loads,
        whole.ders,
        whole.regulators,
    )
    topologies = sorted(radial_topologies(whole))
    assert sorted(radial_topologies(small)) == topologies

    scenario = random_scenario(whole, seed)
    shrunk = replace(scenario, feeder=small)
    curves = {der.id: STANDARD_DEFAULT for der in whole.ders}
    for opened in topologies[:4]:
        settings = settings_today(whole).changed(open_switches=opened, curves=curves)
        assert assess(shrunk, settings) == pytest.approx(assess(scenario, settings), abs=1e-8)
        ac, small_ac = replay_settings(scenario, settings), replay_settings(shrunk, settings)
        kept = [whole.buses.index(bus) for bus in small.buses]
        assert small_ac.loss_kw == pytest.approx(ac.loss_kw, rel=1e-6)
        assert small_ac.voltage_pu == pytest.approx(ac.voltage_pu[kept], abs=1e-7)


def run_of_two(first=(), second=(), source_pu=1.0, middle_checked=True, end_checked=True):
    impedance = {"r_ohm": 1, "x_ohm": 2}
    return Feeder(
        sources=[{"bus": "s", "voltage_pu": source_pu}],
        buses=[
            {"id": "s", "kv": 10},
            {"id": "middle", "kv": 10, "check_voltage": middle_checked},
            {"id": "end", "kv": 10, "check_voltage": end_checked},
        ],
        lines=[
            {"id": "first", "from": "s", "to": "middle", **impedance, **dict(first)},
            {"id": "second", "from": "middle", "to": "end", **impedance, **dict(second)},
        ],
        loads=[{"id": "load", "bus": "end", "kw": 100, "kvar": 10}],
    )


def test_a_run_keeps_its_switch_and_its_lowest_rating():
    feeder = run_of_two({"rating_kva": 200}, {"rating_kva": 300, "switch": "closed"})
    (line,) = shrink(feeder).lines
    assert (line.id, line.from_bus, line.to_bus, line.switch) == ("second", "s", "end", "closed")
    assert (line.r_ohm, line.x_ohm, line.rating_kva) == (2, 4, 200)


def test_an_unchecked_bus_goes_whatever_the_lines():
    assert len(shrink(run_of_two(second={"x_ohm": -1}, middle_checked=False)).buses) == 2


@pytest.mark.parametrize(
    "feeder",
    [
        pytest.param(run_of_two(second={"x_ohm": 1}), id="another X/R"),
        pytest.param(run_of_two({"r_ohm": 0}, {"r_ohm": 0, "x_ohm": -2}), id="series capacitor"),
        pytest.param(run_of_two(source_pu=1.06), id="source out of limits"),
        pytest.param(run_of_two(end_checked=False), id="unchecked neighbour"),
        pytest.param(run_of_two({"ratio": 1.02}), id="off-nominal ratio"),
        pytest.param(run_of_two({"charging_kvar": 5}), id="line charging"),
        pytest.param(run_of_two({"switch": "closed"}, {"switch": "closed"}), id="two switches"),
    ],
)
def test_a_bus_that_could_matter_stays(feeder):
    assert shrink(feeder) == feeder
