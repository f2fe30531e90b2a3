"""The rows of watt-var curves, regulators and fixed ratios, and the products that they need."""

from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.environ import Binary, Block, ConcreteModel, Var, quicksum

from dnr_core.linear.flow import Ramp
from dnr_core.linear.grid import Grid
from dnr_core.linear.problem import Problem
from dnr_core.model.curve import MIN_RAMP, P1_MAX, P1_MIN, P2_MAX
from dnr_core.topology.graph import EdgeKind

Expression = Any  # a number, or any linear Pyomo expression

PERCENT = 100.0
"""Voltage variables and rows are in percent, so that a solver's tolerance is far below ours."""
SEGMENTS = ("deadband", "ramp", "saturated")
NEGLIGIBLE_DEPTH = 1e-8
REGIONS = ("top tap", "regulating", "bottom tap")


def voltage(sample: Block, bus: int) -> Expression:
    """The paper's v, in per unit."""
    return 1 + sample.rise_percent[bus] / PERCENT


def product(block: Block, binary: Expression, factor: Expression) -> Expression:
    """A stand-in for `binary * factor`, exact wherever `binary` is 0 or 1."""
    low, high = compute_bounds_on_expr(factor)
    if low == high:
        return low * binary
    result = block.products.add()
    result.bounds = (min(low, 0), max(high, 0))
    block.rows.add(result >= low * binary)
    block.rows.add(result <= high * binary)
    block.rows.add(result >= factor - high * (1 - binary))
    block.rows.add(result <= factor - low * (1 - binary))
    return result


def at_most_zero_if(block: Block, binary: Expression, difference_pu: Expression) -> None:
    """`binary * difference <= 0`: McCormick's rows with the product itself eliminated."""
    _, high = compute_bounds_on_expr(difference_pu)
    if high > 0:
        block.rows.add(PERCENT * difference_pu <= PERCENT * high * (1 - binary))


def zero_if(block: Block, binary: Expression, difference_pu: Expression) -> None:
    """`binary * difference == 0`."""
    at_most_zero_if(block, binary, difference_pu)
    at_most_zero_if(block, binary, -difference_pu)


def add_curve_ranges(model: ConcreteModel, problem: Problem) -> None:
    """0.4 <= p1 <= 0.8 and p1 + 0.1 <= p2 <= 1, for each group whose curve can matter.

    On the ramp, a DER at output p injects slope p + intercept. With p1 = -intercept / slope and
    p2 = p1 - depth / slope the ranges are linear. Powers are shares of each DER's ratings, so a
    group can share a curve. The depth may be a variable too: no row multiplies it by another.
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


def tap(model: ConcreteModel, remote: int) -> Expression:
    steps_up = quicksum(2**place * model.tap_bit[remote, place] for place in model.tap_places)
    return model.lowest_tap[remote] + steps_up


def add_tap_ranges(model: ConcreteModel, problem: Problem) -> None:
    """Each remote tap is its lowest plus a number in binary. The bits count too far: cap them."""
    lowest, highest = problem.tap_range
    model.lowest_tap = lowest.tolist()
    model.tap_places = range(int((highest - lowest).max(initial=1)).bit_length())
    model.tap_bit = Var(range(len(lowest)), model.tap_places, domain=Binary)
    for remote in range(len(lowest)):
        model.rows.add(tap(model, remote) <= int(highest[remote]))


def add_remote_regulators(model: ConcreteModel, sample: Block, grid: Grid) -> None:
    """v_j = (1 + step tap) v_i, with a product of each bit and v_i."""
    for remote, edge in enumerate(grid.remote_edges):
        primary, secondary = _voltages(sample, grid, edge)
        rise_percent = sample.rise_percent[grid.edge_from[edge]]
        bits = [model.tap_bit[remote, bit] for bit in model.tap_places]
        steps_times_primary = quicksum(
            2**place * (bit + product(sample, bit, rise_percent) / PERCENT)
            for place, bit in enumerate(bits)
        )
        step = float(grid.remote_step[remote])
        regulated = (1 + step * model.lowest_tap[remote]) * primary + step * steps_times_primary
        sample.rows.add(PERCENT * (secondary - regulated) == 0)


def add_local_regulators(sample: Block, grid: Grid, margin: float) -> None:
    """v_j is the band's middle, reference + R P + X Q, unless an end tap cannot reach the band.

    Then it is that tap's gain times v_i. One binary for each of the three regions says which.
    """
    sample.region = Var(range(len(grid.local_edges)), REGIONS, domain=Binary)
    for local, edge in enumerate(grid.local_edges):
        primary, secondary = _voltages(sample, grid, edge)
        top, regulating, bottom = (sample.region[local, region] for region in REGIONS)
        compensator = complex(grid.local_compensator[local])
        drop = compensator.real * sample.p[edge] + compensator.imag * sample.q[edge]
        middle = float(grid.local_reference[local]) + drop
        half_band = float(grid.local_half_band[local])
        least_gain, most_gain = grid.local_gain_range[:, local].tolist()
        shortfall = middle - half_band - most_gain * primary
        excess = least_gain * primary - middle - half_band
        for at_end, beyond_band in ((top, shortfall), (bottom, excess)):
            at_most_zero_if(sample, at_end, margin - beyond_band)
            at_most_zero_if(sample, 1 - at_end, margin + beyond_band)
        zero_if(sample, top, secondary - most_gain * primary)
        zero_if(sample, regulating, secondary - middle)
        zero_if(sample, bottom, secondary - least_gain * primary)
        sample.rows.add(top + regulating + bottom == 1)


def add_fixed_ratios(sample: Block, grid: Grid) -> None:
    """Not in the paper: a transformer's off-nominal ratio, which may be fed from either side."""
    for edge in np.flatnonzero(grid.kind == EdgeKind.RATIO).tolist():
        primary, secondary = _voltages(sample, grid, edge)
        sample.rows.add(PERCENT * (secondary - float(grid.ratio[edge]) * primary) == 0)


def _voltages(sample: Block, grid: Grid, edge: int) -> tuple[Expression, Expression]:
    return voltage(sample, grid.edge_from[edge]), voltage(sample, grid.edge_to[edge])
