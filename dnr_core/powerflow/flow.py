"""Solving some steps of a circuit under given orders."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dnr_core.model.arrays import Bools, Complexes, Floats, Ints
from dnr_core.model.curve import AnyCurve
from dnr_core.model.devices import Der
from dnr_core.model.plan import Settings
from dnr_core.model.results import LIMIT_TOLERANCE
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow.circuit import Circuit, Darkness, Factors
from dnr_core.powerflow.gauges import Limits
from dnr_core.powerflow.kernel import solver
from dnr_core.powerflow.ports import Inverters, ports_of
from dnr_core.powerflow.tables import (
    FROM_FIRST,
    INVERTER,
    KEEP_EACH,
    LANES,
    SCRATCH_ROWS,
    SERVICE_OVERLOAD,
    VOLT_WATT,
    Demand,
    Devices,
    FlowArrays,
    LocalControls,
    Readout,
    Scratch,
    Steps,
)

# The largest move of a voltage in the last pass. What is left is a fraction of that.
BALANCED_TOLERANCE_PU, THREE_PHASE_TOLERANCE_PU, LARGE_TOLERANCE_PU = 1e-9, 1e-6, 1e-5
LARGE_NODES = 2_000
READING_PASSES, CALL_EFFORT = 3, 6_000  # what reading a block costs, and setting up a flow
NO_GAUGES = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Orders:
    """Settings as arrays. `held` has the state of each control that does not act, else NaN."""

    open_switches: frozenset[str]
    held: Floats  # [state]
    reference: Floats  # [regulator]
    inverters: np.ndarray
    volt_watt: np.ndarray
    added_ports: np.ndarray | None = None  # of one more inverter, after the feeder's own

    @classmethod
    def of(cls, circuit: Circuit, settings: Settings) -> Self:
        """From settings that have been completed."""
        feeder, members = circuit.feeder, dict[AnyCurve, list[int]]()
        for number, der in enumerate(feeder.ders):
            if curve := settings.curves.get(der.id):
                members.setdefault(curve, []).append(number)
        taps = [settings.taps.get(each.id, np.nan) for each in feeder.regulators]
        steps = [
            settings.capacitors.get(bank.id, np.nan if bank.control else bank.steps_on)
            for bank in feeder.capacitors
        ]
        return cls(
            frozenset(settings.open_switches),
            np.array([*taps, *np.multiply(taps, 0), *steps], dtype=float),
            np.array(
                [settings.set_points.get(r.id, r.reference_pu or 1.0) for r in feeder.regulators]
            ),
            *circuit.inverters.ordered([(ders, curve) for curve, ders in members.items()]),
        )

    def with_added(self, circuit: Circuit, der: Der) -> Self:
        """With one more DER, at a bus that the circuit is open to. It is last in any `Demand`."""
        feeder = circuit.feeder
        ports = circuit.placed(ports_of(circuit.nodes, [der]))
        added = Inverters([der], ports, 0)
        added.today["first_port"] = len(circuit.ports)
        ports["element"] = len(feeder.loads) + len(feeder.ders)
        return replace(
            self,
            inverters=np.concatenate([self.inverters, added.today], dtype=INVERTER),
            volt_watt=np.concatenate([self.volt_watt, added.volt_watt_today], dtype=VOLT_WATT),
            added_ports=ports,
        )

    def with_open(self, open_switches: Collection[str]) -> Self:
        return replace(self, open_switches=frozenset(open_switches))


@dataclass(frozen=True, eq=False)
class Flow:
    """Arrays are [step] or [row, step] unless marked."""

    source_kw: Floats
    loss_kw: Floats
    served_kw: Floats
    unserved_kw: Floats  # what the loads with no supply would draw at 1 pu
    curtailed_kw: Floats  # what the DERs with supply are offered, and do not give
    solved: Bools  # False where the load is more than the feeder can carry
    excess: Floats  # rows LOW, HIGH, OVERLOAD and UNBALANCE of `tables`; negative within limits
    service_excess: Floats  # the same for the service ratings, if they were read
    state: Floats
    sensed_pu: Floats  # [regulator]
    der_kw: Floats
    der_kvar: Floats  # injected
    der_voltage_pu: Floats
    kept: Floats  # the gauges that were asked for; NaN for a voltage with no supply
    extreme: Floats  # [gauge, 2] lowest and highest
    extreme_at: Ints  # [gauge, 2]
    minutes_out: Floats  # [gauge, 2] below and above its limits
    unknowns: Floats  # of the last block
    guesses: Floats  # from which to solve the same steps again, if they were asked for
    effort: float  # the work done, in nodes times passes: a measure of time that no machine changes

    def last_voltages(self, circuit: Circuit) -> Complexes:
        """[node] at the last step, in the order of `Nodes`."""
        return (self.unknowns[::2, -1] + 1j * self.unknowns[1::2, -1])[circuit.place[:-1]]


def demand_of(scenario: Scenario) -> Demand:
    clock = scenario.times - scenario.times.astype("datetime64[D]")
    hour = clock / np.timedelta64(1, "h")
    parts = (scenario.load_kw, scenario.load_kvar, scenario.der_kw, hour, scenario.step_minutes)
    return Demand(*(np.require(part, float, ["C", "W"]) for part in parts))


def in_sequence(steps: range | Ints, state: Floats) -> Steps:
    """Each step goes on from the one before, and the first from this state."""
    return Steps(np.array(steps, dtype=int), -np.sign(np.arange(len(steps))), state[None])


def solve_flow(
    circuit: Circuit, orders: Orders, demand: Demand, steps: Steps, limits: Limits, **how: Any
) -> Flow:
    """Solve the steps, with `how` as `_solve` takes it.

    Loads that turn into impedances in a sag have a solution however deep that is. Where the quick
    iteration misses it, the sturdy one is tried.
    """
    flow = _solve(
        circuit, circuit.factors(orders.open_switches), orders, demand, steps, limits, **how
    )
    if flow.solved.all() or not circuit.ports["v_min"].any() or how.get("guess_use", FROM_FIRST):
        return flow
    sturdy, how = circuit.factors(orders.open_switches, sturdy=True), how | {"guesses": None}
    again = _solve(circuit, sturdy, orders, demand, steps, limits, **how)
    better = again if again.solved.sum() > flow.solved.sum() else flow
    return replace(better, effort=flow.effort + again.effort)


def _solve(
    circuit: Circuit,
    factors: Factors,
    orders: Orders,
    demand: Demand,
    steps: Steps,
    limits: Limits,
    *,
    read: Ints | None = None,
    keep: Ints = NO_GAUGES,
    frozen: bool = False,
    guesses: Floats | None = None,
    guess_use: int = FROM_FIRST,
    tolerance_pu: float | None = None,
    counted_beyond: float = LIMIT_TOLERANCE,
) -> Flow:
    """The gauges in `read` (all that have limits) are held to `limits`; those in `keep` returned.

    If `frozen`, no local control acts, and each step has exactly the state that it starts from.
    The flow is solved to `tolerance_pu`, and minutes count from `counted_beyond` a limit.
    """
    gauges, feeder, dark = circuit.gauges, circuit.feeder, factors.dark
    ports, added = factors.ports, orders.added_ports
    if added is not None:  # as bytes, since records are copied field by field
        ports = np.concatenate([ports.view(np.uint8), added.view(np.uint8)]).view(ports.dtype)
    read, asked = np.arange(gauges.with_limits) if read is None else read, steps.step
    regulators, ders, states = len(feeder.regulators), len(orders.inverters), len(orders.held)
    free = np.isnan(orders.held)
    if not frozen:
        steps = steps._replace(starts=np.where(free, steps.starts, orders.held))
    acting = np.concatenate([free[:regulators], free[2 * regulators :]]) & (not frozen)
    if dark:
        acting, read = acting & ~dark.controls, read[~dark.gauges[read]]
    order: Ints | slice = slice(len(steps.step))
    if acting.any() and guesses is None and (steps.start_row >= 0).sum() > 2:
        steps, order, origin = _side_by_side(steps)
    blocks = -(-len(steps.step) // LANES)
    kept_row = np.full(gauges.count, -1)
    kept_row[keep] = np.arange(len(keep))
    if guesses is None:
        guesses = factors.first_guess
        guesses = np.repeat(guesses, blocks, axis=0) if guess_use == KEEP_EACH else guesses
    work = Scratch(
        unknowns=np.zeros((2 * (circuit.unknown_count + (added is not None)), LANES)),
        injected=np.zeros((2 * circuit.nodes.count + 2, LANES)),
        power=np.zeros((2 * len(feeder.loads) + 4 * ders, LANES)),
        state=np.zeros((states, LANES)),
        sensed=np.zeros((2 * circuit.sensor_count, LANES)),
        sides=np.zeros((len(ports), LANES)),
        scratch=np.zeros((SCRATCH_ROWS, LANES)),
        moves=np.zeros((states, LANES, 2)),
        wishes=np.zeros((states, 2)),
        guesses=guesses,
        guess_use=guess_use,
    )
    width = blocks * LANES
    results = FlowArrays(
        totals=np.empty((4, width)),
        excess=np.empty((SERVICE_OVERLOAD + 1, width)),
        state=np.empty((states, width)),
        sensed=np.empty((regulators, width)),
        inverter=np.empty((3 * ders, width)),
        kept=np.empty((len(keep), width)),
        extreme=gauges.no_extremes.copy(),
        extreme_at=np.zeros((gauges.count, 2), dtype=int),
        minutes_out=np.zeros((gauges.count, 2)),
    )
    tables = circuit.controls
    passes, _ = solver()(
        factors.network,
        Devices(ports, circuit.capacitor_ports, orders.inverters, orders.volt_watt),
        LocalControls(
            factors.sensors,
            tables.regulators,
            tables.banks,
            factors.delay,
            orders.reference,
            acting,
        ),
        demand,
        steps._replace(starts=np.ascontiguousarray(steps.starts)),
        Readout(
            *(factors.gauges, gauges.first, gauges.second, gauges.formula, gauges.kind, *limits),
            counted_beyond,
            read,
            kept_row,
        ),
        tolerance_pu or usual_tolerance_pu(circuit),
        work,
        results,
    )
    totals, excess, state, sensed, inverter, kept = (each[:, order] for each in results[:6])
    source_kw, loss_kw, served_kw = circuit.nodes.conductor_kva * totals[:3]
    offered_kw = demand.der_kw[:, asked]
    if dark:
        kept[dark.gauges[keep]] = np.nan
        lit = 1 - np.r_[dark.shares, 0][len(feeder.loads) :][:ders, None]
        inverter[: 2 * ders] *= np.tile(lit, (2, 1))
        offered_kw = offered_kw * lit
    return Flow(
        source_kw=source_kw,
        loss_kw=np.maximum(loss_kw, 0),
        served_kw=served_kw,
        unserved_kw=_unserved_kw(dark, demand, asked) if dark else np.zeros(len(asked)),
        curtailed_kw=np.maximum(offered_kw - inverter[:ders], 0).sum(axis=0),
        solved=totals[3] > 0,
        excess=excess[:SERVICE_OVERLOAD],
        service_excess=excess[SERVICE_OVERLOAD],
        state=state,
        sensed_pu=sensed,
        der_kw=inverter[:ders],
        der_kvar=inverter[ders : 2 * ders],
        der_voltage_pu=inverter[2 * ders :],
        kept=kept,
        extreme=results.extreme,
        extreme_at=origin[results.extreme_at] if steps.by_lane else results.extreme_at,
        minutes_out=results.minutes_out,
        unknowns=work.unknowns,
        guesses=guesses,
        effort=(passes + READING_PASSES * blocks) * circuit.pass_effort + CALL_EFFORT,
    )


def _unserved_kw(dark: Darkness, demand: Demand, steps: Ints) -> Floats:
    loads = np.flatnonzero(dark.shares[: len(demand.load_kw)])
    return dark.shares[loads] @ np.maximum(demand.load_kw[np.ix_(loads, steps)], 0)


def usual_tolerance_pu(circuit: Circuit) -> float:
    if not circuit.nodes.three_phase:
        return BALANCED_TOLERANCE_PU
    return LARGE_TOLERANCE_PU if circuit.nodes.count > LARGE_NODES else THREE_PHASE_TOLERANCE_PU


def _side_by_side(steps: Steps) -> tuple[Steps, Ints, Ints]:
    """Each run of steps in a lane of its own, so that no lane waits for another's controls.

    Also where each step has gone, and where each of the new list came from.
    """
    lanes: list[list[int]] = [[] for _ in range(LANES)]
    places = np.arange(len(steps.step))
    for run in np.split(places, np.flatnonzero(steps.start_row >= 0)[1:]):
        min(lanes, key=len).extend(run.tolist())
    spare = [lane for lane in lanes if lane][-1][:1]  # an empty lane repeats its neighbour's start
    lanes, length = [lane or spare for lane in lanes], max(map(len, lanes))
    origin = np.array([lane + lane[-1:] * (length - len(lane)) for lane in lanes]).T.ravel()
    order = np.unique(origin, return_index=True)[1]
    start_row = np.full(len(origin), -2)
    start_row[order] = steps.start_row
    return Steps(steps.step[origin], start_row, steps.starts, True), order, origin
