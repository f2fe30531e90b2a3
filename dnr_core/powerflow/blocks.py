"""The compiled flow: steps in blocks, each solved, settled by its local controls, and read out."""

import math
from collections.abc import Callable
from typing import Any

from numba import njit

from dnr_core.powerflow.control_rules import AT_REST, MOVED, act, held_voltage
from dnr_core.powerflow.iteration import (
    COLLAPSED_PU,
    draw_ports,
    draw_taps,
    fill_passive_nodes,
    inverter_voltage,
    set_inverters,
    substitute,
)
from dnr_core.powerflow.lanes import (
    any_less,
    compiled,
    dot,
    every,
    get,
    if_less,
    larger,
    load,
    put,
    sqrt,
    store,
)
from dnr_core.powerflow.tables import (
    ACTIVE,
    CHANGE,
    DRAWN,
    FROM_EACH,
    HIGH,
    KEEP_EACH,
    LANES,
    LEAST_SQUARED,
    LOW,
    OVERLOAD,
    PRODUCT,
    RATIO,
    SERVED,
    SERVICE_OVERLOAD,
    SETTLED,
    SIZE,
    SOLVED,
    UNBALANCE,
    Demand,
    Devices,
    Factorization,
    FlowArrays,
    LocalControls,
    Readout,
    Scratch,
    Steps,
)

MOST_PASSES = 200
GOOD_ENOUGH_PU = 1e-4  # rounding can keep a stiff network from the last digits, which is no failure
NEARLY_SOLVED_PU, PASSES_TO_KEEP_SIDES = 3e-4, 12
# A voltage is taken to be within this many of its last changes of the solution.
DOUBT_PER_CHANGE, MOST_DOUBT_PU = 2.0, 0.008
# A volt-var inverter moves this share of the way in a pass; less and less if that does not settle.
DAMPING, PASSES_TO_HALVE_DAMPING = 0.65, 25


@compiled
def _start_block(demand: Demand, steps: Steps, work: Scratch, first: int) -> None:
    """Lanes beyond the last step repeat it."""
    loads, ders = len(demand.load_kw), len(demand.der_kw)
    for lane in range(LANES):
        at = min(first + lane, len(steps.step) - 1)
        row = steps.start_row[at] if at == first + lane else -1
        before = lane if steps.by_lane and first else (lane - 1) % LANES
        for each in range(len(work.state)):
            inherited = work.state[each, before]
            work.state[each, lane] = inherited if row < 0 else steps.starts[row, each]
            work.moves[each, lane, 0] = work.moves[each, lane, 1] = 0.0
        work.scratch[SETTLED, lane] = 0.0
    for each in range(loads + ders):
        for lane in range(LANES):
            step = steps.step[min(first + lane, len(steps.step) - 1)]
            if each < loads:
                work.power[2 * each, lane] = demand.load_kw[each, step]
                work.power[2 * each + 1, lane] = demand.load_kvar[each, step]
            else:
                work.power[2 * (each + ders), lane] = demand.der_kw[each - loads, step]


@compiled
def _let_controls_act(
    controls: LocalControls, demand: Demand, steps: Steps, work: Scratch, first: int, done: bool
) -> bool:
    """A step waits for the one that it follows, and takes over its state. True if any moved."""
    moved = sensed = False
    for lane in range(LANES):
        real_step = first + lane < len(steps.step)
        follows = lane > 0 and (not real_step or steps.start_row[first + lane] < 0)
        follows &= not steps.by_lane
        doubt = 0.0 if done else DOUBT_PER_CHANGE * math.sqrt(work.scratch[CHANGE, lane])
        if work.scratch[SETTLED, lane]:
            continue
        if follows and not work.scratch[SETTLED, lane - 1]:
            for each in range(len(work.state) if moved else 0):
                work.state[each, lane] = work.state[each, lane - 1]
        elif not real_step or (done and not work.scratch[SOLVED, lane]):
            work.scratch[SETTLED, lane] = 1.0
        elif doubt < MOST_DOUBT_PU:
            if not sensed:
                _sense(controls, work)
                sensed = True
            outcome = act(controls, work, demand.hour[steps.step[first + lane]], lane, doubt)
            work.scratch[SETTLED, lane] = outcome == AT_REST
            moved |= outcome == MOVED
    return moved


@compiled
def _sense(controls: LocalControls, work: Scratch) -> None:
    for row in range(len(controls.sensors.start) - 1):
        real, imag = dot(controls.sensors, row, work.unknowns)
        put(work.sensed, row, real, imag)


@compiled
def _settle(
    network: Factorization,
    devices: Devices,
    controls: LocalControls,
    demand: Demand,
    steps: Steps,
    work: Scratch,
    first: int,
    tolerance: float,
    nudged: bool,
) -> int:
    """Pass on until no voltage moves by more than `tolerance`, and no control wishes to move.

    A flow that is only `nudged` from its guess is nearly solved from the start.
    """
    acting, keep_sides, passes, in_all = False, False, 0, 0
    for each in range(len(controls.acting)):
        acting |= controls.acting[each]
    while True:
        store(work.scratch, CHANGE, every(0.0))
        damping = DAMPING / (1 << min(passes // PASSES_TO_HALVE_DAMPING, 4))
        set_inverters(devices, work, damping, in_all == 0)
        draw_ports(devices, work, keep_sides)
        draw_taps(network, work)
        substitute(network, work)
        change, passes, in_all = load(work.scratch, CHANGE), passes + 1, in_all + 1
        moving = any_less(tolerance**2, if_less(change, math.inf, change, 0.0))
        keep_sides |= (
            nudged or passes >= PASSES_TO_KEEP_SIDES or not any_less(NEARLY_SOLVED_PU**2, change)
        )
        done = not moving or passes == MOST_PASSES
        upright = if_less(COLLAPSED_PU**2, load(work.scratch, LEAST_SQUARED), 1.0, 0.0)
        solved = if_less(max(GOOD_ENOUGH_PU, tolerance) ** 2, change, 0.0, upright)
        store(work.scratch, SOLVED, solved)
        if acting and _let_controls_act(controls, demand, steps, work, first, done):
            passes, keep_sides = 0, False
        elif done:
            _sense(controls, work)
            return in_all


@compiled
def _record(
    network: Factorization,
    devices: Devices,
    controls: LocalControls,
    work: Scratch,
    results: FlowArrays,
    block: int,
) -> None:
    """The loss is what the sources supply, less what the loads and inverters draw."""
    blocks, supplied = results.totals.shape[1] // LANES, every(0.0)
    for row in range(len(network.source_node)):
        node = network.source_node[row]
        real, imag = get(work.unknowns, node)
        own_real, own_imag = dot(network.source_draw, row, work.unknowns)
        norton = network.norton[node]
        supplied += real * (norton.real - own_real) + imag * (norton.imag - own_imag)
    store(results.totals, block, supplied)
    store(results.totals, blocks + block, supplied - load(work.scratch, DRAWN))
    store(results.totals, 2 * blocks + block, load(work.scratch, SERVED))
    store(results.totals, 3 * blocks + block, load(work.scratch, SOLVED))
    for each in range(len(work.state)):
        store(results.state, each * blocks + block, load(work.state, each))
    for number in range(len(controls.regulators)):
        for lane in range(LANES):
            held = held_voltage(controls, work, number, lane)
            results.sensed[number, block * LANES + lane] = held
    count = len(devices.inverters)
    for der in range(count):
        kw, kvar = get(work.unknowns, len(work.unknowns) // 2 - count + der)
        store(results.inverter, der * blocks + block, kw)
        store(results.inverter, (count + der) * blocks + block, kvar)
        voltage = inverter_voltage(devices, work, der)
        store(results.inverter, (2 * count + der) * blocks + block, voltage)


@compiled
def _read_gauges(
    readout: Readout, demand: Demand, steps: Steps, work: Scratch, results: FlowArrays, block: int
) -> None:
    """Each step's worst excess of each kind, and each gauge's extremes and minutes out, in pu."""
    blocks, first = results.totals.shape[1] // LANES, block * LANES
    low = high = overload = unbalance = service = every(-math.inf)
    for number in range(len(readout.read)):
        gauge = readout.read[number]
        formula = readout.formula[gauge]
        real, imag = dot(readout.rows, readout.first[gauge], work.unknowns)
        if formula == SIZE:
            value = sqrt(real * real + imag * imag)
        else:
            b_real, b_imag = dot(readout.rows, readout.second[gauge], work.unknowns)
            if formula == PRODUCT:
                value = sqrt((real * real + imag * imag) * (b_real * b_real + b_imag * b_imag))
            elif formula == RATIO:
                value = sqrt((real * real + imag * imag) / (b_real * b_real + b_imag * b_imag))
            elif formula == ACTIVE:
                value = b_real * real + b_imag * imag
            else:
                value = b_imag * real - b_real * imag
        if readout.kept_row[gauge] >= 0:
            store(results.kept, readout.kept_row[gauge] * blocks + block, value)
        floor, ceiling, kind = readout.low[gauge], readout.high[gauge], readout.excess_row[gauge]
        if kind == HIGH:
            low, high = larger(low, floor - value), larger(high, value - ceiling)
        elif kind == OVERLOAD:
            overload = larger(overload, value - ceiling)
        elif kind == UNBALANCE:
            unbalance = larger(unbalance, value - ceiling)
        elif kind == SERVICE_OVERLOAD:
            service = larger(service, value - ceiling)
        else:
            continue
        floor, ceiling = floor - readout.tolerance, ceiling + readout.tolerance
        if any_less(value, max(floor, results.extreme[gauge, 0])) or any_less(
            min(ceiling, results.extreme[gauge, 1]), value
        ):
            store(work.scratch, CHANGE, value)
            for lane in range(min(LANES, len(steps.step) - first)):
                seen = work.scratch[CHANGE, lane]
                if seen < results.extreme[gauge, 0]:
                    results.extreme[gauge, 0], results.extreme_at[gauge, 0] = seen, first + lane
                if seen > results.extreme[gauge, 1]:
                    results.extreme[gauge, 1], results.extreme_at[gauge, 1] = seen, first + lane
                if (seen < floor or seen > ceiling) and steps.start_row[first + lane] != -2:
                    minutes = demand.minutes[steps.step[first + lane]]
                    results.minutes_out[gauge, int(seen > ceiling)] += minutes
    store(results.excess, LOW * blocks + block, low)
    store(results.excess, HIGH * blocks + block, high)
    store(results.excess, OVERLOAD * blocks + block, overload)
    store(results.excess, UNBALANCE * blocks + block, unbalance)
    store(results.excess, SERVICE_OVERLOAD * blocks + block, service)


@compiled
def _copy(source: Any, target: Any, offset: int, target_offset: int, count: int) -> None:
    for row in range(count):
        store(target, target_offset + row, load(source, offset + row))


def compiled_solver(source_digest: int) -> Callable[..., tuple[int, int]]:
    """Numba's cache sees only this file, and closed-over values: so the digest covers the rest."""

    @njit(nogil=True, _nrt=False, error_model="numpy")
    def solve_blocks(
        network: Factorization,
        devices: Devices,
        controls: LocalControls,
        demand: Demand,
        steps: Steps,
        readout: Readout,
        tolerance: float,
        work: Scratch,
        results: FlowArrays,
    ) -> tuple[int, int]:
        """Fills `results`, and returns the number of passes."""
        skipped, rows = 2 * network.first_active, work.guesses.shape[1]
        for node in range(network.first_active, len(network.norton)):
            norton = network.norton[node]
            put(work.injected, node, every(norton.real), every(norton.imag))
        afresh, passes, nudged = True, 0, work.guess_use == FROM_EACH
        for block in range(results.totals.shape[1] // LANES):
            first = block * LANES
            if nudged:
                _copy(work.guesses, work.unknowns, block * rows, skipped, rows)
            elif afresh:
                _copy(work.guesses, work.unknowns, 0, skipped, rows)
            _start_block(demand, steps, work, first)
            passes += _settle(
                network, devices, controls, demand, steps, work, first, tolerance, nudged
            )
            _record(network, devices, controls, work, results, block)
            fill_passive_nodes(network, work)
            _read_gauges(readout, demand, steps, work, results, block)
            afresh = any_less(load(work.scratch, SOLVED), 1.0)
            if work.guess_use == KEEP_EACH:
                _copy(work.unknowns, work.guesses, skipped, block * rows, rows)
        return passes, source_digest

    return solve_blocks
