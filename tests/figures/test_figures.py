import networkx as nx
import numpy as np
import pytest

from dnr_core import figures
from dnr_core.errors import InputError
from dnr_core.figures import series
from dnr_core.figures.distance import paths_from_source
from dnr_core.model.curve import Curve, VoltVarCurve
from dnr_core.model.graph import feeder_graph
from dnr_core.model.plan import settings_today
from dnr_core.replay.day import replay, replay_baseline
from tests.feeders import varied_feeder
from tests.figures.cases import CLOCKS_BACK, day_of, halves, unbalanced_feeder

FEEDER = unbalanced_feeder()
VOLT_VAR = VoltVarCurve(v1=0.94, v2=0.99, v3=1.01, v4=1.05, q1=0.3, q4=-0.2)


def named(figure, name, mode=None):
    (trace,) = (t for t in figure.data if t.name == name and mode in (None, t.mode))
    return trace


def test_the_repeated_autumn_hour_has_its_own_stretch_of_the_axis():
    day = replay_baseline(day_of(FEEDER, CLOCKS_BACK))
    figure = figures.loss_figure(day, day)
    line, axis = figure.data[1], figure.layout.xaxis
    assert (line.x0, line.dx, len(line.y)) == ("2021-11-07T00:00:00", 3_600_000, 26)
    assert line.text[:4] == ("00:00", "01:00", "01:00", "02:00")
    assert axis.tickvals[axis.ticktext.index("12:00")] == "2021-11-07T13:00:00"
    assert axis.range == (line.x0, "2021-11-08T01:00:00")


def test_steps_of_unequal_length_stay_on_the_clock():
    day = replay_baseline(day_of(FEEDER, [0, 1, 3, 4]))
    assert [x[11:13] for x in figures.loss_figure(day, day).data[1].x] == [
        "00",
        "01",
        "03",
        "04",
        "05",
    ]


def test_thinning_a_fine_profile_keeps_a_spike_of_one_second():
    values = np.random.default_rng(0).random(86_400)
    values[[12_345, 70_001]] = 9, -9
    kept = series.kept_steps(values)
    assert len(kept) <= series.MOST_POINTS
    assert {12_345, 70_001} <= set(kept)


def test_the_voltage_range_follows_the_phase_and_the_base():
    day = replay_baseline(day_of(FEEDER))
    lowest = {
        phase: min(figures.voltage_figure(day, day, phase=phase).data[2].y)
        for phase in (None, *"ABC")
    }
    assert lowest[None] == lowest["B"] == pytest.approx(day.summary.v_min_pu, abs=1e-5)
    assert lowest["B"] < 0.95 < min(lowest["A"], lowest["C"])
    in_volts = figures.voltage_figure(day, day, base_v=120)
    assert min(in_volts.data[2].y) == pytest.approx(120 * day.summary.v_min_pu, abs=1e-3)
    assert set(named(in_volts, "Limits").y) == {114, 126, None}
    with pytest.raises(InputError, match="A, B or C"):
        figures.voltage_figure(day, day, phase="D")


def test_distance_follows_the_switches_of_the_moment():
    schedule = halves(FEEDER, evening={"open_switches": ["branch"]})
    day = replay(day_of(FEEDER), schedule)

    def km(step, phase):
        line = named(figures.distance_figure(day, schedule, step), f"Phase {phase}")
        return {text: x for text, x in zip(line.text, line.x, strict=True) if text}

    assert km(0, "B") == {"s B": 0, "head B": 0, "fork B": 1, "spur B": 1.5, "end B": 3}
    assert km(19, "A") == {"s A": 0, "head A": 0, "fork A": 1, "spur A": 0.25}
    service = named(figures.distance_figure(day, schedule), "Phase B, secondary")
    assert min(filter(None, service.y)) == pytest.approx(day.summary.v_min_pu, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_without_lengths_distance_is_the_ohms_along_the_path(seed):
    feeder = varied_feeder(seed)
    kv = {bus.id: bus.kv for bus in feeder.buses}
    ohm = {
        line.id: abs(complex(line.r_ohm, line.x_ohm))
        for line in feeder.lines
        if kv[line.from_bus] == kv[line.to_bus]
    }
    edges = feeder_graph(feeder).edges(keys=True, data="closed")
    graph = nx.Graph([(a, b, {"weight": ohm.get(key, 0)}) for a, b, key, on in edges if on])
    expected = nx.multi_source_dijkstra_path_length(graph, {each.bus for each in feeder.sources})
    paths = paths_from_source(feeder, settings_today(feeder).open_switches)
    assert paths.unit == "Ω"
    assert paths.distance == pytest.approx([expected[bus.id] for bus in feeder.buses])


def test_the_dots_lie_on_the_curve_of_each_mode():
    ramp = Curve(p1=0.4, p2=0.9, depth=0.5)
    schedule = halves(FEEDER, {"curves": {"roof": ramp}}, {"curves": {"roof": VOLT_VAR}})
    day = replay(day_of(FEEDER, range(8, 17)), schedule)
    for mode, name in (("watt-var", "From 00:00"), ("volt-var", "From 12:00")):
        figure = figures.curve_figure(day, schedule, "roof", mode)
        line, dots = named(figure, name, "lines"), named(figure, name, "markers")
        assert np.abs(dots.y).max() > 1
        assert dots.y == pytest.approx(np.interp(dots.x, line.x, line.y), abs=0.05)
    default = named(figure, "IEEE 1547's default volt-var curve")
    assert default.x[1:-1] == (0.92, 0.98, 1.02, 1.08)
    assert max(default.y) == pytest.approx(0.44 * np.hypot(60, 26))


def test_an_inverter_with_no_curve_is_shown_in_its_own_mode():
    schedule = halves(FEEDER)
    *_, dots = figures.curve_figure(replay(day_of(FEEDER), schedule), schedule, "field").data
    assert dots.y[-4] == pytest.approx(dots.x[-4] * np.tan(np.arccos(0.95)), rel=1e-3)


def test_each_unit_has_its_tap_and_each_bank_its_bar():
    schedule = halves(FEEDER, evening={"taps": {"reg1": -2, "reg2": 9}, "capacitors": {"cap": 2}})
    day, today = replay(day_of(FEEDER), schedule), replay_baseline(day_of(FEEDER))
    taps = {line.name: line.y[19] for line in figures.tap_figure(day, today).data[1::2]}
    assert taps == {"reg1": -2, "reg2": 9, "reg3": day.taps[2, 19]}
    bars = named(figures.capacitor_figure(day, today), "Plan")
    assert (bars.x[0][11:16], bars.text[0]) == ("12:00", "2 of 3 on")
