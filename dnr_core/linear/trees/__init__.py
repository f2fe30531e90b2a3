"""The search over radial topologies: which to solve, and a lower bound for all the rest."""

from dnr_core.linear.trees.enumeration import all_topologies
from dnr_core.linear.trees.loops import exchanges
from dnr_core.linear.trees.search import search_topologies
from dnr_core.linear.trees.tree_solver import TreeSolver

__all__ = ["TreeSolver", "all_topologies", "exchanges", "search_topologies"]
