"""The order in which to move from one topology to the next without dropping a customer."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.as_asked import branch_ids
from dnr_core.model.connectivity import conductors
from dnr_core.model.periods import first_steps
from dnr_core.model.plan import ScheduledSettings, SwitchingStep
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import Orders, demand_of, in_sequence, solve_flow
from dnr_core.progress import Deadline
from dnr_core.replay.playing import Schedule
from dnr_core.replay.tally import Stretch, Tally
from dnr_core.topology.switch_tree import Group, SwitchTree

MOST_TRIES, TRIED_BUSES = 12, 2_500  # exchanges compared at each step; fewer on a large feeder
OUT_OF_PHASE_DEG = 10.0  # at no load. A transformer shifts by 30 or more, and a wrong phase by 120.
_OPEN_FIRST = "Open first"


class _Warning(NamedTuple):
    excess: float
    text: str


class _Exchange(NamedTuple):
    close: Group
    open: Group
    looped: _Warning
    radial: _Warning
    state: Floats

    @property
    def excess(self) -> float:
        return self.looped.excess + self.radial.excess


def switching_order(
    scenario: Scenario,
    periods: Sequence[ScheduledSettings],
    states: Sequence[Floats] = (),
    deadline: Deadline | None = None,
    *,
    isolate: Collection[str] = (),
) -> list[SwitchingStep]:
    """From today's state into each period, at its first step and with its other settings made.

    The branches to `isolate` come first, and the move back to the first period last. `states` are
    the local controls' as each period begins. After the deadline the order is given unchecked.
    """
    schedule = Schedule.of(scenario.feeder, periods)
    circuit, first = schedule.circuit, periods[0].start
    steps = [
        SwitchingStep(time=first, action="isolate", switch=name, once=True)
        for name in dict.fromkeys(branch_ids(scenario.feeder, isolate))
    ]
    starts = [0, *first_steps(scenario, schedule.changes)]
    opened = scenario.feeder.open_today
    visits = [(number, period.start) for number, period in enumerate(periods)]
    for number, moment in [*visits, (0, periods[-1].end)]:
        orders = schedule.orders[number]
        if orders.open_switches != opened:
            step = min(starts[number], scenario.step_count - 1)
            change = _Change(circuit, scenario, step, orders, deadline or Deadline())
            state = states[number] if states else circuit.state_today
            steps += [
                SwitchingStep(
                    time=moment, action=action, switch=switch, warning=warning, once=moment == first
                )
                for action, group, warning in change.moves_from(opened, state)
                for switch in group
            ]
        opened = orders.open_switches
    return steps


class _Change:
    def __init__(
        self, circuit: Circuit, scenario: Scenario, step: int, target: Orders, deadline: Deadline
    ) -> None:
        self.circuit, self.scenario, self.step = circuit, scenario, step
        self.target, self.deadline, self.demand = target, deadline, demand_of(scenario)
        self.limits = circuit.gauges.limits(*scenario.feeder.voltage_limits_pu)
        feeder = circuit.feeder
        self.switches = {line.id: line for line in feeder.switches}
        angles = [line.shift_deg for line in feeder.lines] + [s.angle_deg for s in feeder.sources]
        self.shifts = bool(circuit.nodes.three_phase or feeder.transformers or any(angles))

    def moves_from(self, opened: frozenset[str], state: Floats) -> Iterator[tuple[str, Group, str]]:
        """Close one switch, open one on the loop that it made, and so on."""
        state = self._flow(opened, state)[1]
        for action, switch in self._moves_in_the_dark(opened):
            opened ^= {switch}
            warning, state = self._flow(opened, state)
            yield action, (switch,), warning.text
        tree = SwitchTree(self.circuit.connectivity, opened, self.target.open_switches)
        for group in tree.closing_loops:
            opened = opened.union(group)
            warning, state = self._flow(opened, state)
            yield "open", group, warning.text
        while opened != self.target.open_switches:
            if (exchange := self._mildest_exchange(tree, opened, state)) is None:
                unchecked = "Not checked: one loop at a time would feed a regulator backwards."
                yield "close", tuple(sorted(opened - self.target.open_switches)), unchecked
                yield "open", tuple(sorted(self.target.open_switches - opened)), unchecked
                return
            moves = [("close", exchange.close), ("open", exchange.open)]
            if exchange.looped.text.startswith(_OPEN_FIRST):
                moves.reverse()
            for (action, group), said in zip(
                moves, (exchange.looped, exchange.radial), strict=True
            ):
                yield action, group, said.text
            tree.exchange(exchange.close, exchange.open)
            opened, state = (
                opened.symmetric_difference(exchange.close + exchange.open),
                exchange.state,
            )

    def _moves_in_the_dark(self, opened: frozenset[str]) -> Iterator[tuple[str, str]]:
        """Cut off what is to stay dark and divide what is dark now; only then feed it, by parts."""
        connectivity, target = self.circuit.connectivity, self.target.open_switches
        unfed = connectivity.unfed_nodes(target) | connectivity.unfed_nodes(opened)
        for name in sorted(target - opened):
            if self._dark_ends(name, unfed):
                opened |= {name}
                yield "open", name
        while unfed := connectivity.unfed_nodes(opened):
            ends = {name: self._dark_ends(name, unfed) for name in sorted(opened - target)}
            if not any(ends.values()):
                return
            name = max(ends, key=ends.__getitem__)  # one that is dark at both ends goes first
            opened -= {name}
            yield "close", name

    def _dark_ends(self, switch: str, unfed: Collection[tuple[str, int]]) -> int:
        line, buses = self.switches[switch], self.circuit.nodes.bus
        wires = conductors(line, buses[line.from_bus], buses[line.to_bus])
        ends = enumerate(line.buses)
        return sum(any((bus, wire[end]) in unfed for wire in wires) for end, bus in ends)

    def _mildest_exchange(
        self, tree: SwitchTree, opened: frozenset[str], state: Floats
    ) -> _Exchange | None:
        tried: list[_Exchange] = []
        loops: dict[Group, _Warning] = {}
        most = max(1, min(MOST_TRIES, TRIED_BUSES // len(self.circuit.feeder.buses)))
        for close, open_, after in islice(self._exchanges(tree, opened), most):
            if close not in loops:
                loops[close] = self._looped(opened, close, state)
            tried.append(_Exchange(close, open_, loops[close], *self._flow(after, state)))
            if tried[-1].excess == 0:
                break
        return min(tried, key=lambda exchange: exchange.excess, default=None)

    def _exchanges(
        self, tree: SwitchTree, opened: frozenset[str]
    ) -> Iterator[tuple[Group, Group, frozenset[str]]]:
        feeder, connectivity = self.circuit.feeder, self.circuit.connectivity
        unfed = connectivity.unfed_nodes(opened)
        for close, open_ in tree.exchanges():
            after = opened.symmetric_difference(close + open_)
            try:
                if feeder.regulators or feeder.model == "three-phase":
                    connectivity.check_regulators(after)
                    connectivity.refuse(connectivity.unfed_nodes(after) - unfed, after)
            except InputError:
                continue
            yield close, open_, after

    def _looped(self, opened: frozenset[str], close: Group, state: Floats) -> _Warning:
        if self.shifts and (degrees := self._angle_across(opened, close)) > OUT_OF_PHASE_DEG:
            text = (
                f"{_OPEN_FIRST}, which drops customers until the next step: the two sides of "
                f"{close[0]} are {degrees:.0f}° apart, so it must never close onto a live line."
            )
            return _Warning(1e3, text)
        return self._flow(opened.difference(close), state, frozen=True)[0]

    def _angle_across(self, opened: frozenset[str], close: Group) -> float:
        nodes, voltage = self.circuit.nodes, self.circuit.factors(opened).no_load
        worst = 0.0
        for line in map(self.switches.__getitem__, close):
            for pair in conductors(line, *(nodes.bus[bus] for bus in line.buses)):
                if all(1 <= node <= 3 for node in pair):
                    one, other = (
                        voltage[self.circuit.place[nodes.at(bus, node)]]
                        for bus, node in zip(line.buses, pair, strict=True)
                    )
                    turned = one / other * np.exp(-1j * math.radians(line.shift_deg))
                    worst = max(worst, abs(math.degrees(np.angle(turned))))
        return worst

    def _flow(
        self, opened: frozenset[str], state: Floats, frozen: bool = False
    ) -> tuple[_Warning, Floats]:
        """A loop is closed too briefly for the local controls to act."""
        if self.deadline.passed:
            return _Warning(0.0, "Not checked: the time limit was reached."), state
        orders, steps = self.target.with_open(opened), slice(self.step, self.step + 1)
        state = np.where(np.isnan(orders.held), state, orders.held)
        one_step = in_sequence(range(steps.start, steps.stop), state)
        flow = solve_flow(self.circuit, orders, self.demand, one_step, self.limits, frozen=frozen)
        if not flow.solved.all():
            return _Warning(math.inf, "After this step, the power flow has no solution."), state
        tally = Tally(self.circuit, self.limits)
        tally.add(Stretch(self.scenario, 0, steps, flow, state, orders))
        for worst in tally.violations(most=1):
            return _Warning(worst.excess, f"After this step, {worst.describe()}."), flow.state[:, 0]
        return _Warning(0.0, ""), flow.state[:, 0]
