"""Ranges of power, as real arrays [..., low or high, column]: the samples' P, then their Q."""

import numpy as np

from dnr_core.linear.flow import local_secondary
from dnr_core.linear.grid import Grid
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU
from dnr_core.model.arrays import Complexes, Floats, Ints


def scaled(ranges: Floats, factor: Floats) -> Floats:
    if factor.min() >= 0:
        return factor * ranges
    return np.maximum(factor, 0) * ranges + np.minimum(factor, 0) * ranges[..., ::-1, :]


def nearest_zero(ranges: Floats) -> Floats:
    return np.minimum(np.maximum(ranges[..., 0, :], 0), ranges[..., 1, :])


def least_square(ranges: Floats) -> Floats:
    """The least sum of squares over the columns."""
    nearest = nearest_zero(ranges)
    return np.einsum("...c,...c->...", nearest, nearest)


def projected(ranges: Floats, basis: Floats) -> Floats:
    """The ranges of the components along `basis` [column, component]."""
    return ranges @ np.maximum(basis, 0) + ranges[..., ::-1, :] @ np.minimum(basis, 0)


def overload(flow: Floats, rating: Floats) -> Floats:
    """[edge, step]: the least share by which P or Q passes the rating and its tolerance."""
    least = np.maximum(*np.split(np.abs(nearest_zero(flow)), 2, axis=-1))
    return least / rating[:, None] - 1 - FEASIBILITY_TOLERANCE_PU


def drop_range(impedance: Complexes, flow: Floats) -> Floats:
    """r P + x Q, [edge, 2, step]."""
    active, reactive = np.split(flow, 2, axis=-1)
    per_edge = impedance[:, None, None]
    return scaled(active, per_edge.real) + scaled(reactive, per_edge.imag)


def secondary_range(grid: Grid, edges: Ints, primary: Floats, flow: Floats) -> Floats:
    """The voltage after each of the local regulators `edges`, [edge, 2, step]."""
    local = np.searchsorted(grid.local_edges, edges)[:, None, None]
    half_band, (bottom, top) = grid.local_half_band[local], grid.local_gain_range[:, local]
    target = grid.local_reference[local] + drop_range(grid.local_compensator[local.ravel()], flow)
    # It rises with the primary. With the target it rises too, but for a step at each end tap.
    low, high = target[:, :1], target[:, 1:]
    reached = [local_secondary(grid, local, primary, end) for end in (low, high)]
    for step in (bottom * primary - half_band, top * primary + half_band):
        reached.append(np.where((low <= step) & (step <= high), step, reached[0]))
    return np.stack([np.min(reached, axis=0)[:, 0], np.max(reached, axis=0)[:, 1]], axis=1)
