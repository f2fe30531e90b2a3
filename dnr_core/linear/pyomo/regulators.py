"""Ideal edges: remote and local regulators, and fixed off-nominal ratios."""

import numpy as np
from pyomo.environ import Binary, Block, ConcreteModel, Var, quicksum

from dnr_core.linear.grid import EdgeKind, Grid
from dnr_core.linear.problem import Problem
from dnr_core.linear.pyomo.linearize import (
    PERCENT,
    Expression,
    at_most_zero_if,
    product,
    voltage,
    zero_if,
)

REGIONS = ("top tap", "regulating", "bottom tap")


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
