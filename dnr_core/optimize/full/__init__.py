"""The paper's whole model in Pyomo. Start reading at `model.py`."""

from dnr_core.optimize.full.solve import solve_full

__all__ = ["solve_full"]
