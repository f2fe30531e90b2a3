"""Every state of the switches, with networkx for its shape and the AC flow for its limits."""

import itertools
import math

import networkx as nx
import numpy as np

from dnr_core.model.plan import settings_today
from dnr_core.model.scenario import nominal_scenario
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Orders, demand_of, in_sequence, solve_flow
from tests.feeders import random_feeder


class BruteForce:
    def __init__(self, feeder):
        self.feeder, self.circuit = feeder, Circuit(feeder)
        self.orders = Orders.of(self.circuit, settings_today(feeder))
        self.demand = demand_of(nominal_scenario(feeder))

    def flow(self, opened, lost=()):
        gauges, steps = self.circuit.gauges, in_sequence(range(1), self.circuit.state_today)
        read = [at for at in range(gauges.with_limits) if gauges.describe(at)[0] not in lost]
        how = self.orders.with_open(opened), self.demand, steps, gauges.all_limits()
        return solve_flow(self.circuit, *how, read=np.array(read, dtype=int))

    def holds(self, opened, lost=()):
        flow = self.flow(opened, lost)
        return flow.solved.all() and flow.excess.max() <= 1e-6

    def rank(self, opened, section):
        """Unserved kW and operations; None if the state is meshed or feeds the section."""
        feeder, graph = self.feeder, nx.MultiGraph()
        graph.add_node("grid")
        graph.add_edges_from(
            ("grid", each.bus) for each in feeder.sources if each.bus not in section
        )
        graph.add_edges_from(each.buses for each in feeder.branches if each.id not in opened)
        live = nx.node_connected_component(graph, "grid")
        if live & set(section) or not nx.is_tree(graph.subgraph(live)):
            return None
        dark_kw = sum(max(load.kw, 0) for load in feeder.loads if load.bus not in live)
        return round(dark_kw, 6), len(opened ^ feeder.open_today)

    def states(self, section):
        """With the switches round the section open, from the best to the worst."""
        switches = [line for line in self.feeder.switches if not line.locked]
        around = {line.id for line in switches if len(set(line.buses) & set(section)) == 1}
        free = [line.id for line in switches if not set(line.buses) & set(section)]
        base = around | (self.feeder.open_today - set(free))
        every = (
            base.union(itertools.compress(free, bits))
            for bits in itertools.product((0, 1), repeat=len(free))
        )
        ranked = ((self.rank(opened, section), frozenset(opened)) for opened in every)
        return sorted((each for each in ranked if each[0]), key=lambda each: each[0])

    def best(self, section):
        inside = {each.id for each in self.feeder.branches if set(each.buses) <= set(section)}
        holding = (
            rank for rank, opened in self.states(section) if self.holds(opened, {*section, *inside})
        )
        return next(holding, (math.inf, 0))


def tight_feeder(seed, **features):
    """Within limits today, but with little room in its voltages and ratings."""
    usual = {"buses": 12, "ties": 3, "switched_share": 0.5, "sources": 1 + seed % 2, "ders": 0}
    usual |= {"remote": 0, "local": 0, "ratings": 0, "capacitors": seed % 2}
    feeder = random_feeder(seed, **(usual | features))
    lowest_pu = (
        0.5
        - BruteForce(feeder.changed(voltage_limits_pu=(0.5, 1.5)))
        .flow(feeder.open_today)
        .excess[0, 0]
    )
    most_kva = 0.3 * math.hypot(feeder.load_kw, sum(load.kvar for load in feeder.loads))
    lines = [
        line.changed(rating_kva=most_kva) if line.switch == "open" and seed % 3 == 0 else line
        for line in feeder.lines
    ]
    return feeder.changed(
        voltage_limits_pu=(lowest_pu - 0.2 * (1 - lowest_pu) - 0.002, 1.1), lines=lines
    )
