"""A mixed-integer model on Pyomo and HiGHS that proposes restorations for the AC flow to confirm.

It is the linearized flow of the paper's model, in which sections may also be left dark. It only
proposes: it is not exact enough to prove anything about the AC flow.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.environ import Binary, ConcreteModel, ConstraintList, Var, quicksum
from scipy.sparse import csr_array

from dnr_core.linear.pyomo.tangents import HighsModel
from dnr_core.model.arrays import Floats
from dnr_core.progress import Deadline
from dnr_core.restoration.network import Network, Spot
from dnr_core.topology.sections import Supplies, Supply

OPERATIONS_FOR_ALL_LOAD = 4e3  # what the whole load is worth, so that load comes first
HIGHS_OPTIONS = {
    "mip_max_nodes": 150,  # a count, so that every machine answers alike
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.9,  # operations
    # On these small models, each of the rest costs more time than it saves.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}
MORE_OPERATIONS = 4
LESSON_GROWTH = 1.15  # each miss in voltage is allowed for more widely than the last
BOOST_REWARD = 0.05  # in operations, for 1 pu
OPEN_GAP_PU = 0.3  # the most by which the voltages at the ends of an open switch differ
DARK_FLOOR_PU = 0.06  # how much lower the voltage of a dark section may be
Terms = list[tuple[Any, float]]
Row = tuple[Terms, float]  # Σ coefficient · variable >= a number


class Room(NamedTuple):
    """Where to look. The less room, the quicker and the surer the answer."""

    kept: frozenset[int] = frozenset()  # links that must go on feeding
    tree: frozenset[int] | None = None  # if given, only these links may feed
    caution: float = 1.0  # the share of what AC has taught that is taken as true


def build_model(network: Network) -> ConcreteModel:
    """For any outage: which sections may be live is set later, by the variables' bounds."""
    sections, model = network.check.sections, ConcreteModel()
    model.rows = ConstraintList()
    model.live = Var(range(len(sections.buses)), domain=Binary)
    model.feeds = Var(range(len(sections.links)), (0, 1), domain=Binary)  # towards that end
    model.moved = Var(range(len(sections.links)), bounds=(0, 1))
    model.joined = Var(range(len(sections.links)), bounds=(0, 1))  # its ends' voltages are tied
    model.voltage = Var(network.nodes, bounds=lambda _, node: (0.5, network.ceiling_pu[node]))
    model.p, model.q = (Var(range(len(network.spans))) for _ in "pq")
    model.boost = Var(range(len(network.spans)), bounds=lambda _, at: network.spans[at].boost)
    add_radiality(model, network)
    add_power_balance(model, network)
    add_spans(model, network)
    for spot, floor_pu in network.floor_pu.items():
        terms = quicksum(share * variable for variable, share in _voltage_at(model, spot))
        dark = 1 - model.live[network.section[spot.end]]
        model.rows.add(terms >= floor_pu - DARK_FLOOR_PU * dark)
    return model


def add_radiality(model: ConcreteModel, network: Network) -> None:
    """One link feeds each live section, from a live one. Other links that touch one are open."""
    sections, ways_in = network.check.sections, defaultdict(list)
    for at, link in enumerate(sections.links):
        carries = model.feeds[at, 0] + model.feeds[at, 1]
        for side, section in enumerate(link.ends):
            ways_in[section].append(model.feeds[at, side])
            model.rows.add(carries <= model.live[section])
            model.rows.add(
                model.moved[at] >= (model.live[section] - carries if link.closed else carries)
            )
    for section, live in model.live.items():
        if ways_in[section]:
            model.rows.add(
                quicksum(ways_in[section]) == int(section not in sections.sources) * live
            )
        elif section not in sections.sources:
            model.rows.add(live == 0)


def add_power_balance(model: ConcreteModel, network: Network) -> None:
    """At each node but the sources, inflow - outflow is its draw if its section is live."""
    sources = {source.bus: source.voltage_pu for source in network.feeder.sources}
    for flows, part in ((model.p, np.real), (model.q, np.imag)):
        inflow: dict[str, Any] = defaultdict(int)
        for at, span in enumerate(network.spans):
            inflow[span.end] += flows[at]
            inflow[span.start] -= flows[at]
        for node in (each for each in inflow if each not in sources):
            live = model.live[network.section[node]]
            model.rows.add(inflow[node] == float(part(network.draw[node])) * live)
    for node, voltage_pu in sources.items():
        model.voltage[node].bounds = voltage_pu, voltage_pu


def add_spans(model: ConcreteModel, network: Network) -> None:
    """v_start - v_end = r P + x Q - boost, and P and Q lie within an octagon round the rating."""
    most = sum(map(abs, network.draw.values())) + 1e-3
    for at, span in enumerate(network.spans):
        p, q, rating = model.p[at], model.q[at], min(span.rating, most)
        p.bounds = q.bounds = -rating, rating
        if rating < most:
            for diagonal in (p + q, p - q):
                model.rows.add((-math.sqrt(2) * rating, diagonal, math.sqrt(2) * rating))
        drop = span.impedance.real * p + span.impedance.imag * q - model.boost[at]
        mismatch = model.voltage[span.start] - model.voltage[span.end] - drop
        if span.link is None:
            model.rows.add(mismatch == 0)
            continue
        carries = model.feeds[span.link, 0] + model.feeds[span.link, 1]
        model.rows.add(model.joined[span.link] >= carries)
        for sign in (1, -1):
            model.rows.add(sign * mismatch <= OPEN_GAP_PU * (1 - model.joined[span.link]))
            model.rows.add(sign * p <= rating * carries)
            model.rows.add(sign * q <= rating * carries)


def _voltage_at(model: ConcreteModel, spot: Spot) -> Terms:
    return [(model.voltage[spot.start], 1 - spot.share), (model.voltage[spot.end], spot.share)]


class Proposer:
    """The model is stated once for a feeder, and `begin` sets it up for each outage."""

    def __init__(self, network: Network) -> None:
        self.network, self.model = network, build_model(network)
        self.matrices = HighsModel(self.model, Deadline())
        self.matrices.require_binaries()
        self.highs: Any = self.matrices.highs
        for name, value in HIGHS_OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self._row_count = self.highs.getNumRow()

    def begin(self, supplies: Supplies) -> None:
        model, self.supplies = self.model, supplies
        self._refused: list[Row] = []
        self._learnt: list[tuple[Row, float]] = []  # and how much more AC asks for
        self._lessons = 0
        self._per_w = OPERATIONS_FOR_ALL_LOAD / max(sum(supplies.load_w), 1)
        for section, live in model.live.items():
            ends = section in supplies.roots, section not in supplies.dead
            self._set(live, -self._per_w * supplies.load_w[section], *ends)
        for at, link in enumerate(supplies.links):
            counts = at in supplies.usable
            self._set(model.moved[at], len(link.switches) * counts, 0, link.operable or not counts)
        for boost in model.boost.values():  # so that a solution shows the most that they can give
            self._set(boost, -BOOST_REWARD, *boost.bounds)

    def propose(self, best: Supply | None, room: Room, deadline: Deadline) -> Supply | None:
        """A state that beats `best` and has not been proposed, if the model finds one."""
        highs, model, supplies = self.highs, self.model, self.supplies
        usable = set(supplies.usable if room.tree is None else room.tree)
        for (at, side), feeds in model.feeds.items():
            self._set(feeds, 0, 0, at in usable and (at, side) not in self.network.backwards)
            # Within one tree a dark section may take the voltage before it, which is far tighter.
            self._set(model.joined[at], 0, at in (room.tree or ()), 1)
        counted = {at: len(supplies.links[at].switches) for at in supplies.usable}
        operations = (best or supplies.isolated_only).operations - supplies.isolating_operations
        served_w = sum(supplies.load_w) - best.unserved_w if best else -math.inf
        highs.setOptionValue("objective_bound", operations - 0.5 - self._per_w * served_w)
        rows = [(row, low + room.caution * more) for (row, low), more in self._learnt]
        rows += [([(model.feeds[at, 0], 1), (model.feeds[at, 1], 1)], 1) for at in room.kept]
        rows += self._refused
        if room.tree is None:
            moves: Terms = [(model.moved[at], -count) for at, count in counted.items()]
            rows.append((moves, -operations - MORE_OPERATIONS))
        added = highs.getNumRow() - self._row_count
        highs.deleteRows(added, self._row_count + np.arange(added))
        if rows:
            entries = [
                (n, self.matrices.column(v), a) for n, row in enumerate(rows) for v, a in row[0]
            ]
            numbers, columns, values = zip(*entries, strict=True)
            matrix = csr_array((values, (numbers, columns)), (len(rows), highs.getNumCol()), float)
            self.matrices.add_rows(matrix, [low for _, low in rows], np.full(len(rows), np.inf))
        highs.clearSolver()
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.passed))
        highs.run()
        highs.cbMipInterrupt.clear()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        self.matrices.load(np.array(highs.getSolution().col_value))
        closed = {at for (at, _), feeds in model.feeds.items() if feeds.value > 0.5}
        differs = [(feeds, -1.0 if at in closed else 1.0) for (at, _), feeds in model.feeds.items()]
        self._refused.append((differs, 1.0 - len(closed)))
        return self.supplies.through(closed)

    def learn(self, excess: Floats) -> None:
        """Draw the limits in where the last proposal failed in AC, so that the model agrees."""
        model, network = self.model, self.network
        low, overloads = network.failing(excess)
        boldness, self._lessons = LESSON_GROWTH**self._lessons, self._lessons + 1
        for spot, miss in low.items():
            terms = _voltage_at(model, spot)
            seen = sum(share * variable.value for variable, share in terms)
            floor_pu = min(seen, network.floor_pu.get(spot, seen))
            live = model.live[network.section[spot.end]], -DARK_FLOOR_PU
            self._learnt.append(
                (([*terms, live], floor_pu - DARK_FLOOR_PU), seen + boldness * miss - floor_pu)
            )
        for at, miss in overloads.items():
            if size := abs(flow := complex(model.p[at].value, model.q[at].value)):
                terms = [(model.p[at], -flow.real / size), (model.q[at], -flow.imag / size)]
                self._learnt.append(((terms, -size), size - size / (1 + miss)))

    def _set(self, variable: Any, cost: float, low: float, high: float) -> None:
        column = self.matrices.column(variable)
        self.highs.changeColCost(column, float(cost))
        self.highs.changeColBounds(column, float(low), float(high))
