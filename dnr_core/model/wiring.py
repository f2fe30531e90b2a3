"""How elements are wired to buses.

A node is one conductor at one bus. Nodes 1, 2 and 3 are phases A, B and C, or the two legs of a
centre-tapped secondary; higher numbers are neutrals, and 0 is ground. An element that names no
nodes takes every phase of its bus. In a balanced feeder each bus has the one node 1.
"""

from typing import Annotated

from pydantic import AfterValidator, Field

PHASE_NODES = (1, 2, 3)
PHASE_NAMES = ("A", "B", "C")


def _two_nodes(pair: tuple[int, int]) -> tuple[int, int]:
    if pair[0] == pair[1]:
        raise ValueError(f"a pair needs two different nodes, not {pair[0]} twice")
    return pair


Id = Annotated[str, Field(min_length=1)]
Node = Annotated[int, Field(ge=0, le=999)]
Pair = Annotated[tuple[Node, Node], AfterValidator(_two_nodes)]
Pairs = tuple[Pair, ...]
Matrix = tuple[tuple[float, ...], ...]
