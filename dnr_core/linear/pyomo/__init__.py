"""The paper's whole model in Pyomo. Start reading at `model.py`."""

from dnr_core.linear.pyomo.solve import solve_full

__all__ = ["solve_full"]
