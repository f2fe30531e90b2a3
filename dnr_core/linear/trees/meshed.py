"""A first bound on every tree, from one linear solve with all switches closed.

A tree is a meshed network in which some flows are held at zero, so no tree loses less than the
mesh does when its flows divide by resistance alone (Thomson's principle).
"""

import numpy as np

from dnr_core.linear.trees.costs import Costs
from dnr_core.linear.trees.intervals import nearest_zero
from dnr_core.model.arrays import Floats

LEAST_RESISTANCE = 1e-7  # of the largest: stands in for none, so that the system can be solved
PRICE_SHARES = (1.0, 0.5)  # where draws are wide ranges, lower prices can prove more


def meshed_bound(costs: Costs) -> float:
    """Per unit. The mesh only supplies prices, and the bound holds whatever they are."""
    prices = 2 * _resistive_drops(costs)
    return max(costs.dead_end_loss, *(_priced(costs, share * prices) for share in PRICE_SHARES))


def _resistive_drops(costs: Costs) -> Floats:
    """Σ r F from the sources to each junction of the mesh, [junction, column]."""
    skeleton = costs.skeleton
    arcs = skeleton.arcs[np.unique(skeleton.chain[skeleton.arcs], return_index=True)[1]]
    tail, head, resistance = skeleton.tail[arcs], skeleton.head[arcs], costs.resistance[arcs]
    conductance = 1 / np.maximum(resistance, LEAST_RESISTANCE * (resistance.max(initial=0) or 1))
    # A closed chain's mean flow brings its head what is drawn there, and the chain's mean offset.
    draw, offset = nearest_zero(costs.junction_draw), nearest_zero(costs.mean_offset[arcs])
    np.add.at(draw, head, offset)
    np.add.at(draw, tail, nearest_zero(costs.end_draw[arcs].sum(axis=1)) - offset)
    laplacian = np.zeros((skeleton.junction_count,) * 2)
    for one, other in ((tail, head), (head, tail)):
        np.add.at(laplacian, (one, one), conductance)
        np.add.at(laplacian, (one, other), -conductance)
    fed, drops = slice(skeleton.source_count, None), np.zeros(draw.shape)
    drops[fed] = np.linalg.solve(laplacian[fed, fed], draw[fed])
    return drops


def _priced(costs: Costs, prices: Floats) -> float:
    """The Lagrangian: power is bought at each junction, and each chain takes its best option."""
    skeleton = costs.skeleton
    at_ends = prices[skeleton.chain_ends.T[skeleton.chain]]
    value = costs.constant + _least_bill(at_ends, costs.end_draw).sum(axis=1)
    margin = prices[skeleton.tail[skeleton.arcs]] - prices[skeleton.head[skeleton.arcs]]
    value[skeleton.arcs] += costs.least_priced_loss(margin, costs.delivered_range)
    chains = np.minimum.reduceat(value, skeleton.first_option).sum()
    return float(costs.dead_end_loss + _least_bill(prices, costs.junction_draw).sum() + chains)


def _least_bill(prices: Floats, draws: Floats) -> Floats:
    return np.minimum(prices * draws[..., 0, :], prices * draws[..., 1, :]).sum(axis=-1)
