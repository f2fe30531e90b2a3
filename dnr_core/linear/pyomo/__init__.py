"""The paper's whole model in Pyomo. Start reading at `model.py`."""

from typing import Any


def solve_full(*given: Any, **named: Any) -> Any:
    from dnr_core.linear.pyomo import solve

    return solve.solve_full(*given, **named)
