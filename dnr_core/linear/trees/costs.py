"""A lower bound on a topology's loss, as a sum over the options that it chooses.

An open chain loses a constant. A closed one loses R m², where R is its resistance and m its mean
flow, plus a constant for the spread of its flows about m. The constants count every sample; m
may be cut down to a few principal components, which can only lower the sum.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dnr_core.linear.trees.core import Core, least_square, nearest_zero, projected
from dnr_core.model.arrays import Floats, Ints
from dnr_core.topology.forest import Forest
from dnr_core.topology.skeleton import Skeleton

NEGLIGIBLE_SHARE = 2e-4  # of the squared flows, left out of the principal components
LEAST_RESISTANCE = 1e-7  # of the largest: stands in for none, so that the system can be solved
PRICE_SHARES = (1.0, 0.5)  # where draws are wide ranges, lower prices can prove more


@dataclass(frozen=True, eq=False)
class Costs:
    """Resistances are divided by the number of samples, so that sums of squares are means."""

    skeleton: Skeleton
    dead_end_loss: float
    constant: Floats  # [option]
    resistance: Floats  # [option]; 0 if open
    junction_draw: Floats  # [junction, 2, column], with its dead ends
    end_draw: Floats  # [option, start or end, 2, column] by the chain's own buses
    mean_offset: Floats  # [option, 2, column]: a closed chain's mean flow less what it delivers

    @property
    def column_count(self) -> int:
        return self.junction_draw.shape[-1]

    def along(self, basis: Floats) -> "Costs":
        """With the columns replaced by components along the orthonormal `basis`."""
        return replace(
            self,
            junction_draw=projected(self.junction_draw, basis),
            end_draw=projected(self.end_draw, basis),
            mean_offset=projected(self.mean_offset, basis),
        )

    def bounds(self, choices: Ints) -> Floats:
        """The bound for each of `choices` [tree, chain]."""
        total = self.dead_end_loss + self.constant[choices].sum(axis=1)
        feeding, delivered = self.deliveries(choices)
        squares = least_square(delivered + self.mean_offset[feeding])
        return total + (self.resistance[feeding] * squares).sum(axis=1)

    def deliveries(self, choices: Ints) -> tuple[Ints, Floats]:
        """The option that feeds each junction but the sources, and the range of what it brings."""
        skeleton = self.skeleton
        feeding = skeleton.feeding_options(choices)[:, skeleton.source_count :]
        draw = self._draws(choices)[:, skeleton.source_count :]
        if not feeding.size:
            return feeding, draw
        forest = Forest.side_by_side(skeleton.tail[feeding] - skeleton.source_count)
        return feeding, forest.subtree_sums(draw.reshape(feeding.size, -1)).reshape(draw.shape)

    @cached_property
    def delivered_range(self) -> Floats:
        """[arc, 2, column]: all that must lie below its head, and any of what may."""
        skeleton, draw = self.skeleton, self.junction_draw.copy()
        for side, junctions in enumerate(skeleton.chain_ends):
            for end, extreme in enumerate((np.minimum, np.maximum)):
                by_chain = extreme.reduceat(self.end_draw[:, side, end], skeleton.first_option)
                np.add.at(draw[:, end], junctions, by_chain)
        must = skeleton.always_below[skeleton.head[skeleton.arcs]]
        may = ~must & ~skeleton.always_below.T[skeleton.tail[skeleton.arcs]]
        may[:, : skeleton.source_count] = False
        optional = np.stack([np.minimum(draw[:, 0], 0), np.maximum(draw[:, 1], 0)], axis=1)
        return np.tensordot(must, draw, 1) + np.tensordot(may, optional, 1)

    def least_priced_loss(self, price: Floats, within: Floats, weight: float = 1) -> Floats:
        """[arc]: the least `weight R (g + offset)² + price g` over the deliveries g `within`."""
        arcs = self.skeleton.arcs
        resistance, offset = weight * self.resistance[arcs], self.mean_offset[arcs]
        flow = -price / np.maximum(2 * resistance[:, None], 1e-100)
        flow -= np.where(price < 0, offset[:, 0], offset[:, 1])
        flow = np.clip(flow, within[:, 0], within[:, 1])
        return resistance * least_square(flow[:, None] + offset) + (price * flow).sum(axis=1)

    def _draws(self, choices: Ints) -> Floats:
        draw = np.repeat(self.junction_draw[:, None], len(choices), axis=1)
        for side, junctions in enumerate(self.skeleton.chain_ends):
            for chain, junction in enumerate(junctions):
                draw[junction] += self.end_draw[choices[:, chain], side]
        return draw.swapaxes(0, 1)


def build_costs(skeleton: Skeleton, core: Core) -> Costs:
    """Per unit. On a closed chain Σ r F² = R m² + Σ r (F - m)², and only m depends on the tree."""
    resistance = np.append(skeleton.grid.impedance.real, 0) / core.step_count
    draw = skeleton.with_dead_ends(core.draw(core.reach))
    dead_end_loss = resistance[skeleton.dead_end_edge[skeleton.core_buses]] @ least_square(draw)
    count = len(skeleton.chain)
    costs = Costs(
        skeleton=skeleton,
        dead_end_loss=float(dead_end_loss + core.dead_end_loss(core.reach) / core.step_count),
        constant=np.zeros(count),
        resistance=np.zeros(count),
        junction_draw=draw[skeleton.nodes(skeleton.junction_bus)],
        end_draw=np.zeros((count, 2, *draw.shape[1:])),
        mean_offset=np.zeros((count, *draw.shape[1:])),
    )
    for number, chain in enumerate(skeleton.chains):
        options = np.flatnonzero(skeleton.chain == number)
        inner = skeleton.nodes(chain.buses[1:-1])
        _fill_chain(costs, options, resistance[chain.edges], draw[inner])
    return costs


def _fill_chain(costs: Costs, options: Ints, resistance: Floats, draw: Floats) -> None:
    before = drawn_before(draw)
    weights = resistance / (resistance.sum() or 1)
    spread = resistance.sum() * _least_variance(weights, draw)
    for option in options:
        cut = costs.skeleton.cut[option]
        flow, to_start = chain_flows(before, cut), before[min(max(cut, 0), len(before) - 1)]
        costs.end_draw[option] = to_start, before[-1] - to_start
        if costs.skeleton.head[option] < 0:
            costs.constant[option] = resistance @ least_square(flow)
        else:
            costs.constant[option], costs.resistance[option] = spread, resistance.sum()
            costs.mean_offset[option] = np.tensordot(weights, flow, 1)


def drawn_before(draw: Floats) -> Floats:
    """For each edge of a chain, what its inner buses draw between the start and that edge."""
    return np.concatenate([np.zeros((1, *draw.shape[1:])), np.cumsum(draw, axis=0)])


def chain_flows(before: Floats, cut: int) -> Floats:
    """What each edge carries towards the cut for the chain's own buses."""
    at = min(max(cut, 0), len(before) - 1)
    return np.concatenate([before[at] - before[:at], before[at:] - before[at]])


def _least_variance(weights: Floats, draw: Floats) -> float:
    """Of a closed chain's flows: by Cauchy-Schwarz against those of the lightest draws."""
    pattern = drawn_before(nearest_zero(draw))
    pattern -= weights @ pattern
    effect = np.cumsum((weights[:, None] * pattern)[:0:-1], axis=0)[::-1]
    covariance = np.maximum((effect[:, None] * draw).min(axis=1).sum(axis=0), 0)
    variance = weights @ pattern**2
    real = variance > 1e-20
    return float(np.minimum(covariance[real] ** 2 / variance[real], variance[real]).sum())


def principal_basis(costs: Costs, most: int, kept: Ints | None = None) -> Floats:
    """[column, component]: the `kept` columns as they are, then up to `most` components.

    Columns that are ranges are taken apart from those that are not, which they would blur.
    """
    identity = np.eye(costs.column_count)
    kept = np.zeros(0, dtype=int) if kept is None else kept
    draws = np.concatenate([costs.junction_draw, costs.end_draw.sum(axis=1)[costs.skeleton.arcs]])
    lightest = nearest_zero(draws)
    # Flows are sums of many draws, in which whatever the draws share comes to the fore.
    flows = np.r_[lightest, lightest.sum(axis=0, keepdims=True) / 3]
    width = np.linalg.norm(draws[:, 1] - draws[:, 0], axis=0)
    wide = width > 0.5 * np.linalg.norm(lightest, axis=0)
    free = ~identity[kept].any(axis=0)
    vectors, sizes = [np.zeros((0, costs.column_count))], [np.zeros(0)]
    for group in (free & wide, free & ~wide):
        _, singular, directions = np.linalg.svd(flows[:, group], full_matrices=False)
        vectors.append(directions @ identity[group])
        sizes.append(singular**2)
    size = np.concatenate(sizes)
    order = np.argsort(-size, kind="stable")
    remaining = np.cumsum(size[order][::-1])[::-1]
    basis = np.concatenate(vectors)[order[remaining > NEGLIGIBLE_SHARE * size.sum()][:most]].T
    return np.c_[identity[:, kept], basis * np.where(flows[-1] @ basis < 0, -1, 1)]


def meshed_bound(costs: Costs) -> float:
    """A first bound on every tree, per unit, from one linear solve with all switches closed.

    A tree is a meshed network in which some flows are held at zero, so no tree loses less than the
    mesh does when its flows divide by resistance alone (Thomson's principle). The mesh only
    supplies prices, and the bound holds whatever they are.
    """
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
