"""Trying settings on one period, in the linear model or in AC, with no solver involved."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dnr_core.model.arrays import Complexes, Floats
from dnr_core.network.controls import IndexedSettings, absorbed
from dnr_core.network.grid import tap_ratio
from dnr_core.network.linear import evaluate
from dnr_core.network.tree import Tree, radial_tree
from dnr_core.optimize.problem import FEASIBILITY_TOLERANCE_PU, Problem
from dnr_core.simulation.stepping import Taps, simulate

STEP_PENALTY_PU = 0.01  # being out of limits at all counts like being this much further out
COLLAPSE_PU = 1.0


@dataclass(frozen=True, eq=False)
class Verdict:
    """`violation` is the mean over steps of the worst excess; 0 exactly when the limits hold."""

    controls: IndexedSettings
    loss: float
    violation: float
    local_taps_after: Taps

    @property
    def clean(self) -> bool:
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Violations that differ by numerical noise alone are told by loss."""
        return float(f"{self.violation:.3g}"), self.loss


@dataclass(frozen=True, eq=False)
class Trial(Verdict):
    """A verdict with the state behind it; arrays are [node, step] unless marked."""

    tree: Tree
    voltage: Floats
    flow: Complexes
    local_gain: Floats  # [local regulator, step]
    loading_share: Floats  # [rated node, step]: flow over rating
    loading_direction: Complexes  # [rated node, step]: the unit flow that raises it most
    step_excess: Floats  # [step]

    @property
    def verdict(self) -> Verdict:
        return Verdict(self.controls, self.loss, self.violation, self.local_taps_after)


class Judge(Protocol):
    @property
    def problem(self) -> Problem: ...

    def trial(self, controls: IndexedSettings, tree: Tree | None = None) -> Trial: ...

    def loss_gradients(self, trial: Trial) -> tuple[Complexes, Floats]:
        """The loss moves by Re(first · change in flow) + second · change in voltage."""


@dataclass(frozen=True, eq=False)
class LinearJudge:
    problem: Problem

    def trial(self, controls: IndexedSettings, tree: Tree | None = None) -> Trial:
        grid, loading = self.problem.grid, self.problem.loading
        tree = tree or radial_tree(grid, controls.topology)
        state = evaluate(
            tree, loading, controls.taps, absorbed(grid, controls.shapes, loading.der_share)
        )
        flow, share = state.flow[tree.rated_nodes], state.flow_excess + 1
        active = np.abs(flow.real) >= np.abs(flow.imag)
        excess = _step_excess(tree, state.voltage, share) + COLLAPSE_PU * (not state.settled)
        return Trial(
            controls=controls,
            loss=state.loss,
            violation=_violation(excess, np.full(len(excess), 1 / len(excess))),
            local_taps_after=(),
            tree=tree,
            voltage=state.voltage,
            flow=state.flow,
            local_gain=state.voltage[tree.local_nodes]
            / state.voltage[tree.parent[tree.local_nodes]],
            loading_share=share,
            loading_direction=np.where(active, np.sign(flow.real), 1j * np.sign(flow.imag)),
            step_excess=excess,
        )

    def loss_gradients(self, trial: Trial) -> tuple[Complexes, Floats]:
        resistance = trial.tree.impedance.real[:, None] / trial.flow.shape[1]
        return 2 * resistance * trial.flow.conj(), np.zeros(trial.voltage.shape)


@dataclass(frozen=True, eq=False)
class AcJudge:
    """`problem.loading` holds every step of the period, in order; `weights` add up to 1."""

    problem: Problem
    weights: Floats
    local_taps_before: Taps

    def trial(self, controls: IndexedSettings, tree: Tree | None = None) -> Trial:
        tree = tree or radial_tree(self.problem.grid, controls.topology)
        rated = tree.rated_nodes
        parts = [
            (
                np.abs(s.ac.voltage),
                s.ac.flow,
                s.ac.apparent_power(rated),
                s.local_taps,
                s.ac.loss,
                s.ac.solved,
            )
            for s in simulate(tree, self.problem.loading, controls, self.local_taps_before)
        ]
        voltage, flow, apparent, local_taps, loss, solved = map(np.hstack, zip(*parts, strict=True))
        share = apparent / tree.rating[rated, None]
        excess = np.where(solved, _step_excess(tree, voltage, share), 1e6 * COLLAPSE_PU)
        return Trial(
            controls=controls,
            loss=float(loss @ self.weights),
            violation=_violation(excess, self.weights),
            local_taps_after=tuple(local_taps[:, -1].tolist()),
            tree=tree,
            voltage=voltage,
            flow=flow,
            local_gain=tap_ratio(local_taps),
            loading_share=share,
            loading_direction=flow[rated] / np.maximum(np.abs(flow[rated]), 1e-12),
            step_excess=excess,
        )

    def loss_gradients(self, trial: Trial) -> tuple[Complexes, Floats]:
        tree, voltage = trial.tree, trial.voltage
        weight = 2 * self.weights * tree.impedance.real[:, None] / voltage**2
        core = 2 * self.weights * tree.grid.shunt.real[tree.bus, None] * voltage
        return weight * trial.flow.conj(), core - weight * np.abs(trial.flow) ** 2 / voltage


def _step_excess(tree: Tree, voltage: Floats, loading_share: Floats) -> Floats:
    beyond = np.maximum(tree.v_min - voltage, voltage - tree.v_max).max(axis=0)
    return np.maximum(beyond, loading_share.max(axis=0, initial=1) - 1)


def _violation(step_excess: Floats, weights: Floats) -> float:
    out = step_excess > FEASIBILITY_TOLERANCE_PU
    return float((step_excess[out] + STEP_PENALTY_PU) @ weights[out])
