"""What the search needs from the solver that sets taps and curves on one tree."""

from typing import Protocol

from dnr_core.linear.problem import Solution
from dnr_core.linear.tree import Topology


class TreeSolver(Protocol):
    """Losses are means over the samples, per unit."""

    @property
    def cutoff(self) -> float:
        """A topology whose bound reaches this needs no visit. Infinite until a plan is feasible."""

    def visit(self, topology: Topology, bound: float) -> Solution:
        """Solve this tree, whose feasible plans lose at least `bound`, and keep the result."""

    def report(self, bound: float) -> None:
        """Take note of a lower bound on every topology not yet visited."""
