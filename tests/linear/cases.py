"""Problems from random scenarios, and what any optimizer's answer to one must satisfy."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dnr_core.linear.flow import IndexedSettings, Ramp
from dnr_core.linear.grid import build_grid, build_loading
from dnr_core.linear.problem import Problem
from dnr_core.model.curve import Curve
from dnr_core.model.plan import OPTIMAL_GAP, Settings
from tests.linear.enumeration import assess

TOLERANCE = 1e-4  # a plan may pass a limit by 1e-6 pu, and gain a little by it


def with_own_ranges(feeder, seed):
    """Each regulator gets a narrow, lopsided range and a step of its own; banks are partly off."""
    rng, regulators = np.random.default_rng([seed, 5]), []
    for each in feeder.regulators:
        low, high = sorted(rng.integers(-4, 5, 2).tolist())
        step_pu = float(rng.choice([0.0025, 0.01, 0.015]))
        tap = min(max(each.tap, low), high)
        regulators.append(each.changed(min_tap=low, max_tap=high, step_pu=step_pu, tap=tap))
    banks = [each.changed(steps=3, steps_off=int(rng.integers(4))) for each in feeder.capacitors]
    return feeder.changed(regulators=regulators, capacitors=banks)


def problem_of(scenario, **fields):
    grid = build_grid(scenario.feeder)
    groups = [der.group or der.id for der in scenario.feeder.ders]
    der_group = np.unique(groups, return_inverse=True)[1]
    return replace(Problem(grid, build_loading(grid, scenario), der_group), **fields)


def to_settings(grid, controls):
    feeder = grid.feeder
    remote_ids = [each.id for each in feeder.regulators if each.control == "remote"]
    curves = [Curve(**shape._asdict()) for shape in controls.shapes]
    return Settings(
        open_switches=tuple(sorted(feeder.lines[edge].id for edge in controls.topology)),
        taps=dict(zip(remote_ids, controls.taps, strict=True)),
        curves={der.id: curve for der, curve in zip(feeder.ders, curves, strict=True)},
    )


def to_controls(grid, settings):
    lines = enumerate(grid.feeder.lines)
    return IndexedSettings(
        frozenset(edge for edge, line in lines if line.id in settings.open_switches),
        tuple(settings.taps.values()),
        tuple(Ramp(curve.p1, curve.p2, curve.depth) for curve in settings.curves.values()),
    )


def in_kw(problem, outcome):
    """(objective, bound); the objective is infinite if the plan breaks a limit."""
    objective = outcome.objective if outcome.feasible else math.inf
    return objective * problem.grid.base_kva, outcome.bound * problem.grid.base_kva


def check_plan(scenario, problem, outcome):
    """The plan is an allowed one, and the independent arithmetic confirms its loss and limits."""
    settings = to_settings(problem.grid, outcome.controls)
    loss_kw, violation = assess(scenario, settings)
    assert violation <= 1.01e-6
    assert in_kw(problem, outcome)[0] == pytest.approx(loss_kw, rel=1e-6, abs=1e-9)
    shapes = outcome.controls.shapes
    assert len(set(zip(problem.der_group, shapes, strict=True))) == len(set(problem.der_group))
    if problem.fixed_curve:
        assert set(settings.curves.values()) <= {problem.fixed_curve}
    elif problem.depth is not None:
        assert all(shape.depth == problem.depth for shape in shapes)
    assert problem.fixed_taps in (None, outcome.controls.taps)


def check_verdict(scenario, problem, outcome, known_kw):
    """It is proven, and consistent with a known plan's loss (infinite if none is known)."""
    objective_kw, bound_kw = in_kw(problem, outcome)
    assert bound_kw <= known_kw * (1 + TOLERANCE) + 1e-6, "the bound is above a known plan"
    assert bound_kw >= objective_kw * (1 - OPTIMAL_GAP) - 1e-6, "the verdict is not proven"
    if outcome.feasible:
        check_plan(scenario, problem, outcome)
        assert bound_kw <= objective_kw * (1 + 1e-9)
