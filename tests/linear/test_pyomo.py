import math
import traceback
from collections import Counter
from dataclasses import replace

import pytest
from pyomo.environ import SolverFactory

from dnr_core.errors import InputError
from dnr_core.linear.grid import elastic_part
from dnr_core.linear.pyomo import tangents
from dnr_core.linear.pyomo.incumbent import Incumbent
from dnr_core.linear.pyomo.model import build_model
from dnr_core.linear.pyomo.solve import solve_full
from dnr_core.model.curve import STANDARD_DEFAULT
from dnr_core.model.feeder import Feeder
from dnr_core.model.scenario import nominal_scenario
from dnr_core.progress import Deadline
from tests.feeders import random_feeder, random_scenario
from tests.linear.cases import check_plan, check_verdict, in_kw, problem_of, to_controls
from tests.linear.enumeration import curve_grid, enumerate_best

FOREVER = Deadline()


@pytest.fixture(params=["highs", "scip"])
def solver(request):
    if request.param == "scip":
        pytest.importorskip("pyscipopt")
    return request.param


def small_scenario(seed=0, **features):
    return random_scenario(random_feeder(seed, **{"buses": 5, "ties": 1} | features), seed, 3)


def chain(loads, regulators=(), source_pu=1.0, **line):
    """Source s, maybe a regulator to r, and a line to bus b that drops 0.01 pu for each MW."""
    start = "r" if regulators else "s"
    return Feeder(
        sources=[{"bus": "s", "voltage_pu": source_pu}],
        buses=[{"id": bus, "kv": 10} for bus in dict.fromkeys(("s", start, "b"))],
        lines=[{"id": "line", "from": start, "to": "b", "r_ohm": 1, "x_ohm": 0, **line}],
        regulators=[{"id": "reg", "from": "s", "to": "r", **each} for each in regulators],
        loads=[{"id": f"load{n}", "bus": "b", "kvar": 0, **each} for n, each in enumerate(loads)],
    )


def loss_kw(feeder, solver):
    scenario = nominal_scenario(feeder)
    problem = problem_of(scenario)
    problem = replace(problem, elastic_loads=elastic_part(problem.grid, scenario))
    objective_kw, bound_kw = in_kw(problem, solve_full(problem, FOREVER, solver, gap=1e-5))
    assert bound_kw == pytest.approx(objective_kw, rel=2e-5, abs=1e-4)
    return objective_kw


def test_a_load_that_pulls_the_voltage_too_low_is_proven_infeasible(solver):
    assert loss_kw(chain([{"kw": 4900}]), solver) == pytest.approx(10 * 4.9**2)
    outcome = solve_full(problem_of(nominal_scenario(chain([{"kw": 5100}]))), FOREVER, solver)
    assert (outcome.controls, outcome.bound) == (None, math.inf)


def test_a_rating_limits_p_and_q_each(solver):
    load = {"kw": 1000, "kvar": 1000}
    assert loss_kw(chain([load], rating_kva=1001), solver) == pytest.approx(20)
    assert loss_kw(chain([load], rating_kva=999), solver) == math.inf


def test_an_elastic_load_sheds_what_brings_it_within_limits(solver):
    load = {"kw": 8000, "kvar": -1000, "min_share": 0.5}
    assert loss_kw(chain([load]), solver) == pytest.approx(10 * (4**2 + 0.5**2), rel=1e-4)
    assert loss_kw(chain([load | {"min_share": 0.7}]), solver) == math.inf


def test_an_elastic_load_follows_its_voltage(solver):
    load = {"kw": 4000, "min_share": 0.5, "zip": (0, 1, 0)}  # 2 v MW, where v = 1 - 0.02 v
    assert loss_kw(chain([load]), solver) == pytest.approx(10 * (2 / 1.02) ** 2, rel=1e-4)


def test_elastic_parts_of_opposite_sign_do_not_cancel(solver):
    loads = [{"kw": 1000, "min_share": 0}, {"kw": -1000, "min_share": 0}, {"kw": 1500}]
    assert loss_kw(chain(loads), solver) == pytest.approx(10 * 0.5**2, rel=1e-4)


@pytest.mark.parametrize(
    ("source_pu", "secondary_pu"),
    [(0.89, 0.979), (0.905, 1.0), (1.12, 1.0), (1.13, 1.017)],
    ids=["top tap", "just in band", "just in band above", "bottom tap"],
)
def test_a_local_regulator_has_three_regions(solver, source_pu, secondary_pu):
    regulator = {"control": "local", "reference_pu": 1.0, "bandwidth_pu": 0.02}
    feeder = chain([{"kw": 1000, "zip": (0, 1, 0)}], [regulator], source_pu)
    assert loss_kw(feeder, solver) == pytest.approx(10 * (secondary_pu / 1.01) ** 2, rel=1e-5)


def test_six_bits_do_not_reach_past_the_top_tap(solver):
    remote = [{"control": "remote"}]
    assert loss_kw(chain([{"kw": 100}], remote, source_pu=0.866), solver) == pytest.approx(0.1)
    assert loss_kw(chain([{"kw": 100}], remote, source_pu=0.862), solver) == math.inf


def test_a_feeder_with_no_load_loses_nothing(solver):
    assert loss_kw(chain([]), solver) == 0
    assert loss_kw(Feeder(sources=[{"bus": "s"}], buses=[{"id": "s", "kv": 10}]), solver) == 0


@pytest.mark.parametrize(
    ("fields", "choices"),
    [
        ({"fixed_curve": STANDARD_DEFAULT}, {"curves": [STANDARD_DEFAULT]}),
        ({"fixed_taps": (1,)}, {"taps": [{"reg0": 1}]}),
        ({"depth": 0.5}, {"curves": curve_grid([0.5])}),
        ({"depth": 0.0}, {"curves": curve_grid([0.0])}),
    ],
    ids=["curve", "taps", "half depth", "no depth"],
)
def test_what_is_fixed_stays_fixed(solver, fields, choices):
    scenario = small_scenario()
    problem, best = problem_of(scenario, **fields), enumerate_best(scenario, **choices)
    assert best.settings is not None
    check_verdict(scenario, problem, solve_full(problem, FOREVER, solver), best.loss_kw)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_size_of_the_flows_does_not_matter(solver, scale):
    scenario = small_scenario(capacitors=0, ders=0)
    feeder = scenario.feeder
    lines = [
        line.changed(r_ohm=line.r_ohm / scale, x_ohm=line.x_ohm / scale) for line in feeder.lines
    ]
    scaled = replace(
        scenario,
        feeder=feeder.changed(lines=lines),
        load_kw=scale * scenario.load_kw,
        load_kvar=scale * scenario.load_kvar,
    )
    problem = problem_of(scaled)
    known_kw = scale * enumerate_best(scenario).loss_kw
    check_verdict(scaled, problem, solve_full(problem, FOREVER, solver), known_kw)


@pytest.mark.parametrize("deadline", [Deadline(0), Deadline(should_stop=lambda: True)])
def test_with_no_time_the_start_comes_back_and_nothing_is_claimed(solver, deadline):
    scenario = small_scenario()
    problem = problem_of(scenario)
    start = to_controls(problem.grid, enumerate_best(scenario).settings)
    outcome = solve_full(problem, deadline, solver, start=start)
    assert (outcome.controls, outcome.bound) == (start, 0)


def test_a_cancel_reaches_a_running_solver(solver):
    """The user cancels when the solver itself first asks, from inside its search."""
    scenario = random_scenario(random_feeder(1, buses=15, ties=4, ders=3, drop_pu=0.015), 1, 4)
    problem, cancelled = problem_of(scenario), []

    def should_stop():
        if any(frame.name == "stop_if_cancelled" for frame in traceback.extract_stack(limit=6)):
            cancelled.append(True)
        return bool(cancelled)

    outcome = solve_full(problem, Deadline(should_stop=should_stop), solver)
    check_plan(scenario, problem, outcome)
    assert outcome.bound < 0.99 * outcome.objective


def test_a_cancel_is_seen_while_one_sample_is_being_stated():
    problem = problem_of(small_scenario(buses=150, remote=0, ders=0, switched_share=1))
    looks_by_sample = Counter()

    def should_stop():
        frames = [frame for frame, _ in traceback.walk_stack(None)]
        building = (frame for frame in frames if frame.f_code.co_name == "build_model")
        looks_by_sample.update(frame.f_locals.get("step") for frame in building)
        return looks_by_sample[0] == 3

    with pytest.raises(TimeoutError):
        build_model(problem, 1.0, Deadline(should_stop=should_stop))
    assert 1 not in looks_by_sample


def test_earlier_runs_of_highs_do_not_count_against_a_later_one():
    class AlwaysAMinute(Deadline):
        remaining_s = 60.0

    problem = problem_of(small_scenario())
    search = Incumbent(problem, AlwaysAMinute(), 1e-3)
    solver = tangents._OuterApproximation(build_model(problem, 1e-4, FOREVER), search, True)
    solver._run()
    spent_s = solver.highs.getRunTime()
    solver._run()
    assert solver.highs.getOptionValue("time_limit")[1] == 60 + spent_s > 60


@pytest.mark.parametrize("false_bound", [math.inf, 1e9], ids=["infeasible", "too high"])
def test_a_verdict_that_a_known_plan_refutes_is_dropped(monkeypatch, false_bound):
    scenario = small_scenario()
    problem = problem_of(scenario)
    start = to_controls(problem.grid, enumerate_best(scenario).settings)
    monkeypatch.setattr(tangents, "solve_by_tangents", lambda *_: false_bound)
    outcome = solve_full(problem, FOREVER, start=start)
    assert (outcome.controls, outcome.bound) == (start, 0)


def test_a_false_optimum_is_caught_by_its_neighbours(monkeypatch):
    scenario = small_scenario(limits=(1.04, 1.1))
    problem, best = problem_of(scenario), enumerate_best(scenario)
    optimum = to_controls(problem.grid, best.settings)
    start = optimum._replace(taps=(optimum.taps[0] - 1,))
    monkeypatch.setattr(
        tangents,
        "solve_by_tangents",
        lambda model, search, presolve: search.best.objective / model.loss_unit if presolve else 0,
    )
    assert solve_full(problem, Deadline(0), start=start).controls == start
    outcome = solve_full(problem, FOREVER, start=start)
    assert (outcome.controls, outcome.bound) == (optimum, 0)


def test_infeasible_needs_a_second_opinion(monkeypatch):
    scenario, real = small_scenario(limits=(1.04, 1.1)), tangents.solve_by_tangents
    monkeypatch.setattr(
        tangents,
        "solve_by_tangents",
        lambda model, search, presolve: math.inf if presolve else real(model, search, presolve),
    )
    problem = problem_of(scenario)
    assert not solve_full(problem, Deadline(0)).feasible
    check_verdict(scenario, problem, solve_full(problem, FOREVER), enumerate_best(scenario).loss_kw)


@pytest.mark.parametrize(("name", "package"), [("gurobi", "gurobipy"), ("cplex", "cplex")])
def test_a_commercial_solver_runs_or_is_named_as_missing(name, package):
    scenario = small_scenario()
    problem = problem_of(scenario)
    if SolverFactory(f"{name}_direct").available(exception_flag=False):
        outcome = solve_full(problem, FOREVER, name)
        check_verdict(scenario, problem, outcome, enumerate_best(scenario).loss_kw)
    else:
        with pytest.raises(InputError, match=f"not installed; `pip install {package}`"):
            solve_full(problem, FOREVER, name)


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="no solver named 'hihgs'"):
        solve_full(problem_of(small_scenario()), FOREVER, "hihgs")
