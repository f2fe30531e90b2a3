"""The search over radial topologies: which to solve, and a lower bound for all the rest."""

from dnr_core.topology.enumeration import all_topologies as all_topologies
