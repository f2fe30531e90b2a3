"""Trying settings on one period's samples in the linear model, with no solver involved."""

from dataclasses import dataclass

import numpy as np

from dnr_core.linear.flow import evaluate
from dnr_core.linear.problem import FEASIBILITY_TOLERANCE_PU, Problem
from dnr_core.linear.settings import IndexedSettings, absorbed
from dnr_core.linear.tree import Tree, radial_tree
from dnr_core.model.arrays import Complexes, Floats

STEP_PENALTY_PU = 0.01  # being out of limits at all counts like being this much further out
COLLAPSE_PU = 1.0  # the excess given to a flow that does not settle


@dataclass(frozen=True, eq=False)
class Rating:
    """Both figures are means over the samples, per unit. `violation` is 0 if the limits hold."""

    controls: IndexedSettings
    loss: float
    violation: float  # each sample's worst excess, plus the penalty if it has any

    @property
    def clean(self) -> bool:
        return self.violation == 0

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. Violations that differ by numerical noise alone are told by loss."""
        return float(f"{self.violation:.3g}"), self.loss


@dataclass(frozen=True, eq=False)
class LinearTrial(Rating):
    """A verdict with the state behind it; arrays are [node, step] unless marked."""

    tree: Tree
    voltage: Floats
    flow: Complexes
    loading_share: Floats  # [rated node, step]: the larger of |P| and |Q|, over the rating
    step_excess: Floats  # [step]: the furthest beyond a limit, in pu or as a share of a rating

    @property
    def verdict(self) -> Rating:
        return Rating(self.controls, self.loss, self.violation)


@dataclass(frozen=True, eq=False)
class LinearJudge:
    problem: Problem

    def trial(self, controls: IndexedSettings, tree: Tree | None = None) -> LinearTrial:
        grid, loading = self.problem.grid, self.problem.loading
        tree = tree or radial_tree(grid, controls.topology)
        absorbed_q = absorbed(grid, controls.shapes, loading.der_share)
        state = evaluate(tree, loading, controls.taps, absorbed_q)
        overload = state.flow_excess
        excess = np.maximum(state.voltage_excess.max(axis=0), overload.max(axis=0, initial=0))
        excess += COLLAPSE_PU * (not state.settled)
        beyond = excess[excess > FEASIBILITY_TOLERANCE_PU]
        return LinearTrial(
            controls=controls,
            loss=state.loss,
            violation=float((beyond + STEP_PENALTY_PU).sum() / len(excess)),
            tree=tree,
            voltage=state.voltage,
            flow=state.flow,
            loading_share=overload + 1,
            step_excess=excess,
        )
