"""Products of a binary and a bounded expression, made linear (McCormick), and the voltage unit."""

from typing import Any

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.environ import Block

Expression = Any  # a number, or any linear Pyomo expression

PERCENT = 100.0
"""Voltage variables and rows are in percent, so that a solver's tolerance is far below ours."""


def voltage(sample: Block, bus: int) -> Expression:
    """The paper's v, in per unit."""
    return 1 + sample.rise_percent[bus] / PERCENT


def product(block: Block, binary: Expression, factor: Expression) -> Expression:
    """A stand-in for `binary * factor`, exact wherever `binary` is 0 or 1."""
    low, high = compute_bounds_on_expr(factor)
    if low == high:
        return low * binary
    result = block.products.add()
    result.bounds = (min(low, 0), max(high, 0))
    block.rows.add(result >= low * binary)
    block.rows.add(result <= high * binary)
    block.rows.add(result >= factor - high * (1 - binary))
    block.rows.add(result <= factor - low * (1 - binary))
    return result


def at_most_zero_if(block: Block, binary: Expression, difference_pu: Expression) -> None:
    """`binary * difference <= 0`: McCormick's rows with the product itself eliminated."""
    _, high = compute_bounds_on_expr(difference_pu)
    if high > 0:
        block.rows.add(PERCENT * difference_pu <= PERCENT * high * (1 - binary))


def zero_if(block: Block, binary: Expression, difference_pu: Expression) -> None:
    """`binary * difference == 0`."""
    at_most_zero_if(block, binary, difference_pu)
    at_most_zero_if(block, binary, -difference_pu)
