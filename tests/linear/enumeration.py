"""The linear model's optimum by brute force: every tree, every tap and a grid of curves.

It shares no arithmetic with the product. It reads the feeder in kW and ohms, and solves each case
as a dense linear system, once for each combination of the local regulators' regions.
"""

import itertools
import math
from dataclasses import dataclass

import networkx as nx
import numpy as np

from dnr_core.model.curve import Curve
from dnr_core.model.plan import Settings

CORNERS = [(0.8, 1.0), (0.8, 0.9), (0.4, 1.0), (0.4, 0.5)]
BREAKPOINTS = [*CORNERS, (0.6, 1.0), (0.6, 0.7), (0.4, 0.75), (0.6, 0.85), (0.7, 0.9), (0.5, 0.6)]


@dataclass(frozen=True)
class Best:
    loss_kw: float
    settings: Settings | None


def radial_topologies(feeder):
    """Each set of open switches that feeds every bus once, and no regulator from its `to` side."""
    movable = [line.id for line in feeder.switches if not line.locked]
    held_open = [line.id for line in feeder.switches if line.locked and line.switch == "open"]
    open_count = sum(line.switch == "open" for line in feeder.lines) - len(held_open)
    for chosen in itertools.combinations(movable, open_count):
        opened = tuple(sorted((*chosen, *held_open)))
        graph = nx.MultiGraph([(0, source.bus) for source in feeder.sources])
        graph.add_nodes_from(bus.id for bus in feeder.buses)
        branches = [each for each in (*feeder.lines, *feeder.regulators) if each.id not in opened]
        graph.add_edges_from((each.from_bus, each.to_bus) for each in branches)
        if nx.is_tree(graph):
            depth = nx.shortest_path_length(graph, 0)
            if all(depth[each.from_bus] < depth[each.to_bus] for each in feeder.regulators):
                yield opened


def curve_grid(depths=(1.0,), breakpoints=BREAKPOINTS):
    return [
        Curve(p1=p1, p2=p2, depth=depth)
        for depth in depths
        for p1, p2 in (breakpoints if depth else breakpoints[:1])
    ]


def curve_choices(feeder, curves):
    """Every way to give each DER, or named group, one of the curves."""
    groups = [der.group or der.id for der in feeder.ders]
    names = sorted(set(groups))
    return [
        {der.id: chosen[names.index(group)] for der, group in zip(feeder.ders, groups, strict=True)}
        for chosen in itertools.product(curves, repeat=len(names))
    ]


def tap_choices(feeder, taps=None):
    ranges = {
        each.id: [tap for tap in range(each.min_tap, each.max_tap + 1) if not taps or tap in taps]
        for each in feeder.regulators
        if each.control == "remote"
    }
    return [
        dict(zip(ranges, chosen, strict=True)) for chosen in itertools.product(*ranges.values())
    ]


def enumerate_best(scenario, curves=None, taps=None):
    """The least mean loss within the limits. Between the grid's curves there may be less."""
    feeder = scenario.feeder
    choices = curve_choices(feeder, curves or curve_grid())
    absorbed_kvar = _absorbed_kvar(scenario, choices)
    best = Best(math.inf, None)
    for opened in radial_topologies(feeder):
        system = _System(scenario, opened)
        for tap in taps or tap_choices(feeder):
            loss_kw, violation = system.solve(tap, absorbed_kvar)
            loss_kw[violation > 0] = math.inf
            if loss_kw.min() < best.loss_kw:
                settings = Settings(
                    open_switches=opened, taps=tap, curves=choices[loss_kw.argmin()]
                )
                best = Best(float(loss_kw.min()), settings)
    return best


def assess(scenario, settings):
    """Mean loss in kW, and the furthest beyond a limit: in pu, or as a share of a rating."""
    assert tuple(settings.open_switches) in set(radial_topologies(scenario.feeder))
    absorbed_kvar = _absorbed_kvar(scenario, [settings.curves])
    loss_kw, violation = _System(scenario, settings.open_switches).solve(
        settings.taps, absorbed_kvar
    )
    return float(loss_kw[0]), float(violation[0])


def _absorbed_kvar(scenario, choices):
    """[step, der, choice]"""
    absorbed = np.zeros((scenario.step_count, len(scenario.feeder.ders), len(choices)))
    for number, der in enumerate(scenario.feeder.ders):
        for place, choice in enumerate(choices):
            curve = choice[der.id]
            breaks_kw, ends_kvar = (
                (curve.p1 * der.kw, curve.p2 * der.kw),
                (0, curve.depth * der.kvar),
            )
            absorbed[:, number, place] = np.interp(scenario.der_kw[number], breaks_kw, ends_kvar)
    return absorbed


class _System:
    """Unknowns: each bus's voltage, then each closed branch's MW, then its Mvar.

    Rows: a bus's P balance (or a source's voltage), then each branch's voltage law, and then the Q
    balance of the bus, other than a source, with that number.
    """

    def __init__(self, scenario, opened):
        self.feeder = feeder = scenario.feeder
        self.bus = {bus.id: number for number, bus in enumerate(feeder.buses)}
        self.kv = {bus.id: bus.kv for bus in feeder.buses}
        self.lines = [line for line in feeder.lines if line.id not in opened]
        branches = [*self.lines, *feeder.regulators]
        self.p = {each.id: len(self.bus) + number for number, each in enumerate(branches)}
        self.q = {name: column + len(branches) for name, column in self.p.items()}
        sources = {source.bus for source in feeder.sources}
        self.fed = [bus for bus in self.bus if bus not in sources]
        self.q_row = dict(zip(self.fed, self.q.values(), strict=True))
        size = len(self.bus) + 2 * len(branches)
        self.matrix = np.zeros((scenario.step_count, size, size))
        self.known = np.zeros((scenario.step_count, size))
        self.per_kvar = np.zeros((size, len(feeder.ders)))
        for source in feeder.sources:
            self.matrix[:, self.bus[source.bus], self.bus[source.bus]] = 1
            self.known[:, self.bus[source.bus]] = source.voltage_pu
        self.add_branches(branches)
        self.add_demands(scenario)

    def add_branches(self, branches):
        for each in branches:
            for bus, sign in ((each.to_bus, 1), (each.from_bus, -1)):
                if bus in self.q_row:
                    self.matrix[:, self.bus[bus], self.p[each.id]] = sign
                    self.matrix[:, self.q_row[bus], self.q[each.id]] = sign
        for line in self.lines:
            ohm = complex(line.r_ohm, line.x_ohm) / self.kv[line.from_bus] ** 2
            self.set_law(line, line.ratio, -line.ratio * ohm)

    def set_law(self, branch, gain, per_mva=0j, constant=0.0):
        """v_to = gain v_from + Re(per_mva) P + Im(per_mva) Q + constant"""
        row = self.p[branch.id]
        self.matrix[:, row, self.bus[branch.to_bus]] = 1
        self.matrix[:, row, self.bus[branch.from_bus]] = -gain
        self.matrix[:, row, self.p[branch.id]] = -per_mva.real
        self.matrix[:, row, self.q[branch.id]] = -per_mva.imag
        self.known[:, row] = constant

    def draw(self, bus, kva, shares):
        """kva (z v² + i v + p), with 2v - 1 for v²."""
        if bus in self.q_row:
            z, i, p = shares
            for row, mva in ((self.bus[bus], kva.real / 1000), (self.q_row[bus], kva.imag / 1000)):
                self.matrix[:, row, self.bus[bus]] -= (2 * z + i) * mva
                self.known[:, row] += (p - z) * mva

    def add_demands(self, scenario):
        for number, load in enumerate(self.feeder.loads):
            self.draw(
                load.bus, scenario.load_kw[number] + 1j * scenario.load_kvar[number], load.zip
            )
        for number, der in enumerate(self.feeder.ders):
            self.draw(der.bus, -scenario.der_kw[number], (0, 0, 1))
            if der.bus in self.q_row:
                self.per_kvar[self.q_row[der.bus], number] = 1 / 1000
        for capacitor in self.feeder.capacitors:
            kvar = capacitor.kvar * (1 - capacitor.steps_off / capacitor.steps)
            self.draw(capacitor.bus, -1j * kvar, (1, 0, 0))
        for line in self.feeder.lines:
            self.draw(line.from_bus, line.no_load_kw - 0.5j * line.charging_kvar, (1, 0, 0))
            self.draw(line.to_bus, -0.5j * line.charging_kvar, (1, 0, 0))

    def solve(self, taps, absorbed_kvar):
        """Loss and violation, [choice]. The violation is infinite if no regions are consistent."""
        local = [each for each in self.feeder.regulators if each.control == "local"]
        for each in self.feeder.regulators:
            if each.control == "remote":
                assert each.min_tap <= taps[each.id] <= each.max_tap
                self.set_law(each, 1 + each.step_pu * taps[each.id])
        states = np.full((*self.known.shape, absorbed_kvar.shape[2]), np.nan)
        for gains in itertools.product(*((None, *self.end_gains(each)) for each in local)):
            for each, gain in zip(local, gains, strict=True):
                law = (gain,) if gain else (0, self.compensator(each), each.reference_pu)
                self.set_law(each, *law)
            known = self.known[:, :, None] + self.per_kvar @ absorbed_kvar
            state = np.linalg.solve(self.matrix, known)
            fits = np.isnan(states[:, 0])
            for each, gain in zip(local, gains, strict=True):
                fits &= self.end_gain(each, state) == (gain or 0)
            states = np.where(fits[:, None], state, states)
            if not np.isnan(states).any():
                break
        return self.loss_kw(states), np.nan_to_num(self.violation(states), nan=np.inf)

    def compensator(self, regulator):
        ohm = complex(regulator.compensator_r_ohm, regulator.compensator_x_ohm)
        return ohm / self.kv[regulator.to_bus] ** 2

    def end_gains(self, regulator):
        return [1 + regulator.step_pu * tap for tap in (regulator.max_tap, regulator.min_tap)]

    def end_gain(self, regulator, state):
        """An end tap's gain where even that leaves the voltage out of band, and otherwise 0."""
        top, bottom = self.end_gains(regulator)
        ohm, primary = self.compensator(regulator), state[:, self.bus[regulator.from_bus]]
        drop = ohm.real * state[:, self.p[regulator.id]] + ohm.imag * state[:, self.q[regulator.id]]
        low = top * primary - drop < regulator.reference_pu - regulator.bandwidth_pu / 2
        high = bottom * primary - drop > regulator.reference_pu + regulator.bandwidth_pu / 2
        return top * low + bottom * high

    def loss_kw(self, states):
        per_mva2 = np.zeros(states.shape[1])
        for line in self.lines:
            columns = [self.p[line.id], self.q[line.id]]
            per_mva2[columns] = 1000 * line.r_ohm / self.kv[line.from_bus] ** 2
        return (per_mva2 @ states**2).mean(axis=0)

    def violation(self, states):
        low, high = self.feeder.voltage_limits_pu
        checked = [
            self.bus[bus] for bus in self.fed if self.feeder.buses[self.bus[bus]].check_voltage
        ]
        excess = [low - states[:, checked], states[:, checked] - high, 0 * states[:, :1]]
        for line in self.lines:
            if line.rating_kva:
                flows_mva = np.abs(states[:, [self.p[line.id], self.q[line.id]]])
                excess.append(1000 * flows_mva / line.rating_kva - 1)
        return np.concatenate(excess, axis=1).max(axis=(0, 1))
