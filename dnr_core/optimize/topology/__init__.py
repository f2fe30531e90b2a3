"""The search over radial topologies: which to solve, and a lower bound for all the rest."""

from dnr_core.optimize.topology.enumeration import all_topologies
from dnr_core.optimize.topology.loops import exchanges
from dnr_core.optimize.topology.referee import Referee
from dnr_core.optimize.topology.search import search_topologies

__all__ = ["Referee", "all_topologies", "exchanges", "search_topologies"]
