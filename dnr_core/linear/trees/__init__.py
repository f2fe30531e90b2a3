"""The search over radial topologies: which to solve, and a lower bound for all the rest."""
