"""How one tree answers its inputs: limited quantities are affine in them, the loss quadratic.

The inputs, [step, input], are each DER's absorbed reactive power and then each remote tap. They are
counted from a reference point. An array whose step axis has length 1 holds for every step.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dnr_core.linear.design.ranges import ROUNDING, Ranges
from dnr_core.linear.flow import MAX_SWEEPS, TOLERANCE_PU, Tree, absorbed, mean_loss
from dnr_core.linear.grid import Loading
from dnr_core.linear.problem import LinearTrial
from dnr_core.model.arrays import Bools, Complexes, Floats

ROWS_AT_ONCE = 6
EXACT_VALUES = 3_000_000  # nodes times steps times inputs; beyond it a response is only local
PER_STEP_VALUES = 20_000  # up to here, a local response has its own sensitivities for each step
WATCHED_LINES = 40  # the most loaded; a trial shows if another one was pushed over


class Cut(NamedTuple):
    """`coefficients · change + constant <= 0` for every plan within the limits."""

    coefficients: Floats  # [step * input]
    constant: float


@dataclass(frozen=True, eq=False)
class LimitRows:
    """`low <= sensitivity @ change <= high` at each step."""

    sensitivity: Floats  # [step, quantity, input]
    low: Floats  # [step, quantity]
    high: Floats


@dataclass(frozen=True, eq=False)
class LinearResponse:
    reference: Floats  # [step, input]
    loss: float
    gradient: Floats  # [step, input]
    curvature: Floats  # [step, input, input]: half the Hessian
    limits: tuple[LimitRows, ...]
    exact: bool = False  # no limit was loosened and nothing approximated
    root_loss_error: float = 0.0  # the most by which the loss's square root may be overstated

    def loss_at(self, change: Floats) -> float:
        return self.loss + float(np.vdot(self.gradient + _apply(self.curvature, change), change))

    def gradient_at(self, change: Floats) -> Floats:
        return self.gradient + 2 * _apply(self.curvature, change)

    def certain(self, loss_bound: float) -> float:
        """A bound on this model's loss, turned into one on the true loss."""
        return max(0.0, math.sqrt(max(loss_bound, 0)) - self.root_loss_error) ** 2

    def violation_at(self, change: Floats) -> tuple[float, list[Cut]]:
        """The sum over steps of the worst excess, with rows that cut this point off.

        The rows are those of the worst few steps, and last the sum of every step's.
        """
        steps = np.arange(len(change))
        worst, coefficients = np.zeros(len(change)), np.zeros_like(change)
        for limits in self.limits:
            moved = _apply(limits.sensitivity, change)
            for sign, excess in ((1, moved - limits.high), (-1, limits.low - moved)):
                quantity = excess.argmax(axis=1)
                largest = excess[steps, quantity]
                if len(at := np.flatnonzero(largest > worst)):
                    worst[at] = largest[at]
                    step = at % len(limits.sensitivity)
                    coefficients[at] = sign * limits.sensitivity[step, quantity[at]]
        constants = worst - (coefficients * change).sum(axis=1)
        violated = np.flatnonzero(worst)
        rows = []
        for step in violated[np.argsort(-worst[violated])[:ROWS_AT_ONCE]]:
            alone = np.zeros_like(change)
            alone[step] = coefficients[step]
            rows.append(Cut(alone.ravel(), constants[step]))
        if len(violated) > 1:
            rows.append(Cut(coefficients.ravel(), constants.sum()))
        return float(worst.sum()), rows


def _apply(matrices: Floats, change: Floats) -> Floats:
    if len(matrices) == 1:
        return change @ matrices[0].T
    return np.einsum("tki,ti->tk", matrices, change)


@dataclass(frozen=True, eq=False)
class _Regions:
    """The linear model with every regulator's region known; arrays are [node or zone, column]."""

    tree: Tree
    slope: Complexes
    gain: Floats
    regulating: Bools

    def solve(self, demand: Complexes, boost: Floats) -> tuple[Floats, Complexes] | None:
        """Voltages and flows, when `boost` is added at each zone's head. None if they diverge."""
        tree = self.tree

        def head_voltage(zone: int, primary: Floats) -> Floats:
            voltage = self.gain[zone] * primary + boost[zone]
            if zone in tree.local_of_zone:
                compensator = tree.grid.local_compensator[tree.local_of_zone[zone]].conjugate()
                voltage += self.regulating[zone] * (compensator * flow[tree.heads[zone]]).real
            return voltage

        voltage: Floats = np.zeros(demand.shape)
        for _ in range(MAX_SWEEPS):
            flow = tree.subtree_sums(demand + self.slope * voltage)
            previous, voltage = voltage, tree.descend(tree.drop(flow), head_voltage)
            if not self.slope.any() or np.abs(voltage - previous).max() < TOLERANCE_PU:
                return voltage, flow
        return None

    def sensitivities(self, primary: Floats, each_step: bool) -> tuple[Floats, Complexes] | None:
        """Of voltages and flows, [step, node, input]. `primary` feeds each remote regulator."""
        tree = self.tree
        arrays: list[Any] = [self.slope, self.gain, self.regulating, primary]
        if not each_step or all(np.allclose(array, array[:, :1], 0, ROUNDING) for array in arrays):
            arrays = [array.mean(axis=1, keepdims=True) for array in arrays]
        ders, remotes = np.arange(len(tree.der_nodes)), np.arange(len(tree.remote_nodes))
        steps, inputs = arrays[0].shape[1], len(ders) + len(remotes)
        demand = np.zeros((len(tree.bus), steps, inputs), dtype=complex)
        demand[tree.der_nodes, :, ders] = 1j
        boost = np.zeros((len(tree.heads), steps, inputs))
        per_tap = tree.grid.remote_step[:, None] * arrays[3]
        boost[tree.zone[tree.remote_nodes], :, len(ders) + remotes] = per_tap
        wide = _Regions(tree, *(np.repeat(array, inputs, axis=1) for array in arrays[:3]))
        solved = wide.solve(demand.reshape(len(demand), -1), boost.reshape(len(boost), -1))
        if solved is None:
            return None
        voltage, flow = (part.reshape(demand.shape).transpose(1, 0, 2).copy() for part in solved)
        return voltage.real, flow.astype(complex, copy=False)


def exact_response(tree: Tree, loading: Loading, ranges: Ranges) -> LinearResponse | None:
    """A relaxation that is valid for every feasible plan within `ranges`, or None if out of reach.

    A tap multiplies its primary voltage. That product is linearized at the middle of both ranges,
    and the limits and the loss are loosened by all that the remainder can do. The remainder is
    zero for a regulator at a source, and for one whose tap is fixed.
    """
    steps, ders = loading.step_count, len(tree.der_nodes)
    if not ranges.regions_known or _size(tree, steps) > EXACT_VALUES:
        return None
    taps = (ranges.tap_low + ranges.tap_high) / 2
    top, regulating, bottom = ranges.regions
    least_gain, most_gain = tree.grid.local_gain_range[:, :, None]
    network = _network(tree, loading, taps, most_gain * top + least_gain * bottom, regulating)
    boost = np.zeros(network.gain.shape)
    boost[tree.zone[tree.local_nodes]] = regulating * tree.grid.local_reference[:, None]
    boost[tree.parent[tree.heads] < 0] = tree.fixed_gains[tree.parent[tree.heads] < 0, None]
    feeding = tree.parent[tree.remote_nodes]
    primary = (ranges.v_low[feeding] + ranges.v_high[feeding]) / 2
    base = network.solve(loading.linear_constant[tree.bus], boost)
    moved = network.sensitivities(primary, each_step=True)
    if base is None or moved is None:
        return None
    (voltage, flow), (d_voltage, d_flow) = base, moved

    # The remainder, as an unknown extra tap of at most this size: [step, input].
    remainder = np.zeros((steps, ders + len(taps)))
    doubt = np.maximum(ranges.v_high[feeding] - primary - 2 * ROUNDING, 0) / primary
    remainder[:, ders:] = doubt.T * (ranges.tap_high - taps)
    rated = tree.rated_nodes
    rating = tree.rating[rated, None]
    quantities = [(d_voltage, voltage, tree.v_min, tree.v_max)] + [
        (part(d_flow[:, rated]) / rating, part(flow[rated]) / rating, -1.0, 1.0)
        for part in (np.real, np.imag)
        if len(rated)
    ]
    limits = []
    for sensitivity, value, low, high in quantities:
        slack = (np.abs(sensitivity) @ remainder[:, :, None])[:, :, 0] if remainder.any() else 0
        limits.append(LimitRows(sensitivity, (low - value).T - slack, (high - value).T + slack))
    curvature = _curvature(tree, d_flow) / steps
    own_curvature = np.diagonal(curvature, axis1=1, axis2=2)
    return LinearResponse(
        reference=np.tile(np.r_[np.zeros(ders), taps], (steps, 1)),
        loss=mean_loss(tree, np.abs(flow) ** 2),
        gradient=_gradient(tree, flow, d_flow),
        curvature=curvature,
        limits=tuple(limits),
        exact=not remainder.any(),
        root_loss_error=float(np.sqrt((own_curvature * remainder**2).sum(axis=0)).sum()),
    )


def local_response(loading: Loading, trial: LinearTrial, margin: Floats) -> LinearResponse | None:
    """The trial's own voltages, flows and loss, moved by the linear model's sensitivities.

    Local regulators hold their voltage, unless they are at an end tap. The limits at each node are
    drawn in by its `margin`, in pu.
    """
    tree, steps, taps = trial.tree, loading.step_count, np.array(trial.controls.taps)
    gain = trial.voltage[tree.local_nodes] / trial.voltage[tree.parent[tree.local_nodes]]
    least_gain, most_gain = tree.grid.local_gain_range[:, :, None]
    at_end = (gain > most_gain - 1e-9) | (gain < least_gain + 1e-9)
    network = _network(tree, loading, taps, gain * at_end, ~at_end)
    primary = trial.voltage[tree.parent[tree.remote_nodes]]
    moved = network.sensitivities(primary, each_step=_size(tree, steps) <= PER_STEP_VALUES)
    if moved is None:
        return None
    d_voltage, d_flow = moved
    low, high = tree.v_min + margin - trial.voltage, tree.v_max - margin - trial.voltage
    limits = [LimitRows(d_voltage, low.T, high.T)]
    size = trial.loading_share
    if len(watched := np.argsort(-size.max(axis=1))[:WATCHED_LINES]):
        nodes = tree.rated_nodes[watched]
        active, reactive = trial.flow[nodes].real, trial.flow[nodes].imag
        larger = np.where(
            np.abs(active) >= np.abs(reactive), np.sign(active), 1j * np.sign(reactive)
        )
        along = larger.T.conj()[:, :, None] / tree.rating[nodes, None]
        size = size[watched].T
        limits.append(
            LimitRows((along * d_flow[:, nodes]).real, -1 - size, 1 - margin[nodes].T - size)
        )
    absorbed_q = absorbed(tree.grid, trial.controls.shapes, loading.der_share)
    return LinearResponse(
        reference=np.c_[absorbed_q.T, np.tile(taps, (steps, 1))],
        loss=trial.loss,
        gradient=_gradient(tree, trial.flow, d_flow),
        curvature=_curvature(tree, d_flow) / steps,
        limits=tuple(limits),
    )


def _size(tree: Tree, steps: int) -> int:
    return len(tree.bus) * steps * (len(tree.der_nodes) + len(tree.remote_nodes))


def _network(
    tree: Tree, loading: Loading, taps: Floats, local_gain: Floats, local_regulating: Bools
) -> _Regions:
    gain = np.repeat(tree.gains(taps)[:, None], loading.step_count, axis=1)
    gain[tree.parent[tree.heads] < 0] = 0
    gain[tree.zone[tree.local_nodes]] = local_gain
    regulating = np.zeros(gain.shape, dtype=bool)
    regulating[tree.zone[tree.local_nodes]] = local_regulating
    return _Regions(tree, loading.linear_slope[tree.bus], gain, regulating)


def _gradient(tree: Tree, flow: Complexes, d_flow: Complexes) -> Floats:
    """Of the mean loss, [step, input]: 2 Σ r (P dP + Q dQ) / steps."""
    by_node = 2 * tree.impedance.real[:, None] * flow.conj() / flow.shape[1]
    if len(d_flow) == 1:
        return (by_node.T @ d_flow[0]).real
    return (by_node.T[:, None, :] @ d_flow)[:, 0].real


def _curvature(tree: Tree, d_flow: Complexes) -> Floats:
    """Half the Hessian of each step's loss, [step, input, input]: Σ r (dP dP' + dQ dQ')."""
    weighted = d_flow.conj() * tree.impedance.real[:, None]
    return np.ascontiguousarray((weighted.transpose(0, 2, 1) @ d_flow).real)
