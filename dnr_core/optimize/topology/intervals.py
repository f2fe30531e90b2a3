"""Ranges of power, as real arrays [..., low or high, column]: the samples' P, then their Q."""

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.network.loading import onto_buses
from dnr_core.optimize.problem import FEASIBILITY_TOLERANCE_PU, Problem


def voltage_limits(problem: Problem) -> Floats:
    """[bus, low or high]: where the voltages of a plan that counts as feasible lie."""
    grid = problem.grid
    limits = np.c_[grid.v_min - FEASIBILITY_TOLERANCE_PU, grid.v_max + FEASIBILITY_TOLERANCE_PU]
    limits[grid.source_bus] = grid.source_v[:, None]
    return limits


def draw_terms(problem: Problem) -> tuple[Floats, Floats]:
    """A bus draws `constant + slope v`: a range [bus, 2, column], and [bus, column]."""
    grid, loading = problem.grid, problem.loading
    at_buses = onto_buses(grid, grid.der_bus, np.ones(len(grid.der_bus)))
    constant, slope = loading.linear_constant, loading.linear_slope
    ends = [np.c_[constant.real, constant.imag + at_buses @ q] for q in problem.absorption_range]
    return np.stack(ends, axis=1), np.c_[slope.real, slope.imag]


def draw_range(constant: Floats, slope: Floats, voltage: Floats) -> Floats:
    """What each bus can draw while its voltage stays in a range [..., 2, column or 1]."""
    return constant + scaled(voltage, slope[..., None, :])


def scaled(ranges: Floats, factor: Floats) -> Floats:
    return factor * np.where(factor < 0, ranges[..., ::-1, :], ranges)


def nearest_zero(ranges: Floats) -> Floats:
    return np.minimum(np.maximum(ranges[..., 0, :], 0), ranges[..., 1, :])


def least_square(ranges: Floats) -> Floats:
    """The least sum of squares over the columns."""
    nearest = nearest_zero(ranges)
    return np.einsum("...c,...c->...", nearest, nearest)


def projected(ranges: Floats, basis: Floats) -> Floats:
    """The ranges of the components along `basis` [column, component]."""
    return ranges @ np.maximum(basis, 0) + ranges[..., ::-1, :] @ np.minimum(basis, 0)
