"""A problem's draws and limits, with each dead end summed up at the bus from which it hangs.

Ranges of power are real arrays [..., low or high, column]: the samples' P, then their Q.
"""

from dataclasses import dataclass, replace

import numpy as np

from dnr_core.linear.flow import local_secondary
from dnr_core.linear.grid import Grid, onto_buses
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU, Problem
from dnr_core.model.arrays import Complexes, Floats, Ints
from dnr_core.topology.forest import Forest
from dnr_core.topology.skeleton import Skeleton


@dataclass(frozen=True, eq=False)
class Core:
    """Arrays are by node: one of `skeleton.core_buses`.

    At a voltage v, a node draws `constant + slope v`, and its dead ends lose at least
    `loss_intercept + loss_slope v`.
    """

    constant: Floats  # [node, 2, column]
    slope: Floats  # [node, column]
    limits: Floats  # [node, 2, step]: what keeps it and its dead ends within theirs
    reach: Floats  # [node, 2, step]: where its voltage lies in any feasible plan
    loss_intercept: Floats  # [node, step]
    loss_slope: Floats
    hopeless: bool  # some dead end breaks a limit whatever feeds it

    @property
    def step_count(self) -> int:
        return self.limits.shape[-1]

    def draw(self, voltage: Floats) -> Floats:
        """[..., node, 2, column], for a range of voltages [..., node, 2, step]."""
        return _draw(self.constant, self.slope, voltage)

    def dead_end_loss(self, voltage: Floats) -> Floats:
        """The least that they lose, summed over the steps."""
        at = np.where(self.loss_slope > 0, voltage[..., 0, :], voltage[..., 1, :])
        return np.maximum(self.loss_intercept + self.loss_slope * at, 0).sum(axis=(-2, -1))

    def at(self, steps: Ints) -> "Core":
        columns = np.r_[steps, self.step_count + steps]
        by_step = (self.limits, self.reach, self.loss_intercept, self.loss_slope)
        limits, reach, intercept, slope = (each[..., steps] for each in by_step)
        draws = self.constant[..., columns], self.slope[:, columns]
        return Core(*draws, limits, reach, intercept, slope, self.hopeless)

    def envelope(self) -> "Core":
        """One step whose ranges hold those of every step. It bounds voltages, not losses."""
        slope = self.slope.reshape(len(self.slope), 2, -1).mean(axis=2)
        rest = self.slope - np.repeat(slope, self.step_count, axis=1)
        constant = _draw(self.constant, rest, self.reach).reshape(len(slope), 2, 2, -1)
        return replace(
            self.at(np.zeros(1, dtype=int)),
            constant=_hull(constant),
            slope=slope,
            limits=_hull(self.limits)[..., None],
            reach=_hull(self.reach)[..., None],
        )


def build_core(problem: Problem, skeleton: Skeleton) -> Core:
    """A dead end's drops are the same in every tree, so its limits become limits on its root."""
    grid, kept = problem.grid, skeleton.core_buses
    edge = skeleton.dead_end_edge.copy()
    edge[kept] = -1
    dead_ends = Forest(skeleton.parent_buses(edge, np.arange(grid.bus_count)))
    impedance = np.append(grid.impedance, 0)[edge]
    constant, slope = _draw_terms(problem)
    limits, reach = _voltage_limits(grid)

    flow = dead_ends.subtree_sums(_draw(constant, slope, reach))
    drop = dead_ends.path_sums(drop_range(impedance, flow))
    limits = _tightest(limits + drop, dead_ends.roots)[kept]
    low, high = np.maximum(reach[kept, 0], limits[:, 0]), np.minimum(reach[kept, 1], limits[:, 1])
    overloaded = overload(flow, np.append(grid.rating, np.inf)[edge]) > 0

    # From here on, v is the voltage of the bus from which a dead end hangs.
    constant = dead_ends.subtree_sums(_draw(constant, -slope, drop))
    slope = dead_ends.subtree_sums(slope)
    tangents = impedance.real[:, None, None] * _tangents_at_one(constant, slope)
    intercept, loss_slope = dead_ends.subtree_sums(tangents)[kept].swapaxes(0, 1)
    return Core(
        constant=constant[kept],
        slope=slope[kept],
        limits=limits,
        reach=np.stack([np.minimum(low, high), np.maximum(low, high)], axis=1),
        loss_intercept=intercept,
        loss_slope=loss_slope,
        hopeless=bool(overloaded.any() or (low > high).any()),
    )


def _draw_terms(problem: Problem) -> tuple[Floats, Floats]:
    grid, loading = problem.grid, problem.loading
    at_buses = onto_buses(grid, grid.der_bus, np.ones(len(grid.der_bus)))
    constant, slope = loading.linear_constant, loading.linear_slope
    ends = [np.c_[constant.real, constant.imag + at_buses @ q] for q in problem.absorption_range]
    return np.stack(ends, axis=1), np.c_[slope.real, slope.imag]


def _voltage_limits(grid: Grid) -> tuple[Floats, Floats]:
    """[bus, 2, 1]: the limits with their tolerance, and the same with the sources pinned."""
    limits = np.c_[grid.v_min - FEASIBILITY_TOLERANCE_PU, grid.v_max + FEASIBILITY_TOLERANCE_PU]
    reach = limits.copy()
    reach[grid.source_bus] = grid.source_v[:, None]
    return limits[:, :, None], reach[:, :, None]


def _draw(constant: Floats, slope: Floats, voltage: Floats) -> Floats:
    both = voltage if voltage.shape[-1] == 1 else np.concatenate([voltage, voltage], axis=-1)
    return constant + scaled(both, slope[:, None])


def _tightest(ranges: Floats, roots: Ints) -> Floats:
    tightest = ranges.copy()
    np.maximum.at(tightest[:, 0], roots, ranges[:, 0])
    np.minimum.at(tightest[:, 1], roots, ranges[:, 1])
    return tightest


def _tangents_at_one(constant: Floats, slope: Floats) -> Floats:
    """[bus, intercept or slope, step] for the least P² + Q², which is convex in the voltage."""
    flow = nearest_zero(constant + slope[:, None])
    tangents = np.stack([flow * (flow - 2 * slope), 2 * flow * slope], axis=1)
    return np.add(*np.split(tangents, 2, axis=-1))


def _hull(ranges: Floats) -> Floats:
    return np.stack([ranges[:, 0].min(axis=-1), ranges[:, 1].max(axis=-1)], axis=1)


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
