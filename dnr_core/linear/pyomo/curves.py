"""Watt-var curves in slope β and intercept γ: on the ramp, a DER at output p injects β p + γ.

Powers are shares of each DER's ratings, so a group can share (β, γ). The curve's depth may be a
variable too: no row below multiplies it by another.
"""  # noqa: RUF002

import numpy as np
from pyomo.environ import Binary, Block, ConcreteModel, Var

from dnr_core.linear.problem import Problem
from dnr_core.linear.settings import Ramp
from dnr_core.model.curve import MIN_RAMP, P1_MAX, P1_MIN, P2_MAX

SEGMENTS = ("deadband", "ramp", "saturated")
NEGLIGIBLE_DEPTH = 1e-8


def add_curve_ranges(model: ConcreteModel, problem: Problem) -> None:
    """0.4 <= p1 <= 0.8 and p1 + 0.1 <= p2 <= 1, for each group whose curve can matter.

    With p1 = -intercept / slope and p2 = p1 - depth / slope these are linear.
    """
    least, most = problem.absorption_range
    groups = np.unique(problem.der_group[(most > least).any(axis=1)]).tolist()
    shallowest, deepest = (shape.depth for shape in problem.extreme_shapes)
    model.depth = Var(groups, bounds=(shallowest, deepest))
    model.slope = Var(groups, bounds=(-deepest / MIN_RAMP, 0))
    model.intercept = Var(groups, bounds=(0, P1_MAX * deepest / MIN_RAMP))
    for group in groups:
        depth, slope, intercept = model.depth[group], model.slope[group], model.intercept[group]
        model.rows.add(-P1_MIN * slope <= intercept)
        model.rows.add(intercept <= -P1_MAX * slope)
        model.rows.add(P2_MAX * slope + intercept <= -depth)
        model.rows.add(-depth <= MIN_RAMP * slope)


def add_watt_var_rule(model: ConcreteModel, sample: Block, problem: Problem, step: int) -> None:
    """What a DER absorbs is the line -(βp + γ), cut off at 0 and at the depth.

    Each product with a segment's binary is eliminated, by the range that the line can take at
    this output.
    """  # noqa: RUF002
    outputs = problem.loading.der_share[:, step].tolist()
    least, most = (limit[:, step] for limit in problem.absorption_range)
    absorbing = np.flatnonzero(most > 0).tolist()
    undecided = [der for der in absorbing if most[der] > least[der] and outputs[der] < P2_MAX]
    sample.absorbed_share = Var(absorbing)
    sample.segment = Var(undecided, SEGMENTS, domain=Binary)
    for der, absorbed in sample.absorbed_share.items():
        rating = problem.grid.der_q_max[der]
        absorbed.bounds = (least[der] / rating, most[der] / rating)
        group, output = problem.der_group[der], outputs[der]
        if most[der] == least[der]:
            continue
        depth = model.depth[group]
        if output >= P2_MAX:
            sample.rows.add(absorbed == depth)
            continue
        deadband, ramp, saturated = (sample.segment[der, segment] for segment in SEGMENTS)
        line = -(model.slope[group] * output + model.intercept[group])
        below_zero = depth.ub * max(0.0, P1_MAX - output) / MIN_RAMP
        above_depth = depth.ub * max(0.0, output - P1_MIN - MIN_RAMP) / MIN_RAMP
        deadband.setub(int(below_zero > 0))
        saturated.setub(int(above_depth > 0))
        sample.rows.add(deadband + ramp + saturated == 1)
        sample.rows.add(absorbed <= depth)
        sample.rows.add(absorbed <= absorbed.ub * (1 - deadband))
        sample.rows.add(absorbed >= depth - depth.ub * (1 - saturated))
        sample.rows.add(absorbed <= line + below_zero * deadband)
        sample.rows.add(absorbed >= line - above_depth * saturated)


def solved_shape(model: ConcreteModel, problem: Problem, group: int) -> Ramp:
    """p1 and p2 from slope and intercept, back in range where the solver's tolerance left it."""
    least, most = problem.extreme_shapes
    if group not in model.depth:
        return least
    depth = min(max(model.depth[group].value, least.depth), most.depth)
    steepness = -model.slope[group].value
    if min(depth, steepness) < NEGLIGIBLE_DEPTH:
        return least
    p1 = min(max(model.intercept[group].value / steepness, P1_MIN), P1_MAX)
    p2 = min(max(p1 + depth / steepness, p1 + MIN_RAMP), P2_MAX)
    return Ramp(float(p1), float(p2), float(depth))
