"""How local regulators and capacitor controls act at one step, by OpenDSS's static rule.

Each control looks at the solved flow. Of those that wish to move, the ones with the shortest delay
do; then the flow is solved again, until none is left.
"""

import math
from typing import Any

from dnr_core.powerflow.lanes import compiled
from dnr_core.powerflow.tables import (
    CURRENT,
    HIGHEST,
    KVAR,
    LOWEST,
    MEAN,
    NEUTRAL,
    NO_REVERSE,
    SOURCE_SIDE,
    TIME,
    VOLTAGE,
    LocalControls,
    Scratch,
)

SHARE_AT_ONCE = 0.7  # of the steps that a regulator needs
# A control that turns back this often in one step is hunting, and is left there. Regulators in
# cascade can turn five or six times on their way to rest.
MOST_TURNS = 10
DISCHARGE_S = 300.0  # a bank that has just opened waits this much longer: OpenDSS's usual DeadTime
FLOW_PER_VOLTAGE = 5.0  # the error in a flow, for each pu of error in the voltages
AT_REST, MOVED, UNSURE = range(3)


@compiled
def _phasor(work: Scratch, row: int, lane: int) -> complex:
    return complex(work.sensed[2 * row, lane], work.sensed[2 * row + 1, lane])


@compiled
def _size(phasor: complex) -> float:
    return math.sqrt(phasor.real**2 + phasor.imag**2)


@compiled
def _chosen_row(work: Scratch, span: Any, choice: int, lane: int) -> int:
    """Counted from the span's first row."""
    if choice >= 0:
        return choice
    best, sign = 0, 1.0 if choice == HIGHEST else -1.0
    for row in range(1, span[1] - span[0]):
        size = _size(_phasor(work, span[0] + row, lane))
        if sign * size > sign * _size(_phasor(work, span[0] + best, lane)):
            best = row
    return best


@compiled
def _combined(work: Scratch, span: Any, choice: int, lane: int) -> float:
    if choice != MEAN:
        row = _chosen_row(work, span, HIGHEST if choice == HIGHEST else LOWEST, lane)
        return _size(_phasor(work, span[0] + row, lane))
    total = 0.0
    for row in range(span[0], span[1]):
        total += _size(_phasor(work, row, lane))
    return total / (span[1] - span[0])


@compiled
def _power(work: Scratch, span: Any, lane: int) -> complex:
    total = 0j
    for row in range(span[0], span[1], 2):
        total += _phasor(work, row, lane) * _phasor(work, row + 1, lane).conjugate()
    return total


@compiled
def held_voltage(controls: LocalControls, work: Scratch, number: int, lane: int) -> float:
    """|v - z i|: what a regulator sees through its line-drop compensator z; or |v| - |z| |i|."""
    regulator = controls.regulators[number]
    mode = int(work.state[len(controls.regulators) + number, lane])
    leg = _chosen_row(work, regulator.volts, regulator.leg, lane)
    seen = _phasor(work, regulator.volts[0] + leg, lane)
    if regulator.amps[1] > regulator.amps[0]:
        current = _phasor(work, regulator.amps[0] + leg, lane)
        if regulator.compensator_size[mode]:
            seen = complex(_size(seen) - regulator.compensator_size[mode] * _size(current), 0.0)
        else:
            seen -= regulator.compensator[mode] * current
    if mode and regulator.reverse == SOURCE_SIDE:
        turns = regulator.neutral + regulator.step * work.state[number, lane]
        return _size(seen) / turns if regulator.taps_per_pu > 0 else _size(seen) * turns
    return _size(seen)


@compiled
def _tap_move(
    controls: LocalControls, work: Scratch, number: int, lane: int, error: float
) -> float:
    """`error` is added to every voltage that it measures."""
    regulator, tap = controls.regulators[number], work.state[number, lane]
    mode = int(work.state[len(controls.regulators) + number, lane])
    if mode and regulator.reverse == NEUTRAL:
        needed = -tap
    else:
        reference = regulator.reverse_reference if mode else controls.reference[number]
        boost, own = reference - held_voltage(controls, work, number, lane) - error, 0.0
        if regulator.limit < math.inf:
            own_leg = _chosen_row(work, regulator.own_volts, regulator.leg, lane)
            own_row = min(regulator.own_volts[0] + own_leg, regulator.own_volts[1] - 1)
            own = _size(_phasor(work, own_row, lane)) + error
        if own > regulator.limit:
            boost = regulator.limit - own
        elif abs(boost) <= regulator.half_band[mode]:
            return 0.0
        backwards = mode and regulator.reverse == SOURCE_SIDE
        needed = math.floor(boost * regulator.taps_per_pu * (-1 if backwards else 1) + 0.5)
    if needed == 0:
        return 0.0
    size = min(max(1.0, math.floor(SHARE_AT_ONCE * abs(needed))), regulator.steps_at_once)
    return min(max(tap + math.copysign(size, needed), regulator.min_tap), regulator.max_tap) - tap


@compiled
def _mode_move(
    controls: LocalControls, work: Scratch, number: int, lane: int, error: float
) -> float:
    """Into reverse mode, or out of it."""
    regulator = controls.regulators[number]
    turn = -1.0 if work.state[len(controls.regulators) + number, lane] else 1.0
    forward = _power(work, regulator.power, lane).real + FLOW_PER_VOLTAGE * error
    return turn if turn * forward < -regulator.threshold else 0.0


@compiled
def _bank_move(
    bank: Any, work: Scratch, steps_on: float, hour: float, lane: int, error: float
) -> float:
    """+1 to close a step, -1 to open one, or 0. The voltage override comes first.

    A leading power factor f counts as 2 - f, so that the measure rises steadily with the vars.
    """
    if bank.override_volts[1] > bank.override_volts[0]:
        voltage = _combined(work, bank.override_volts, bank.combine, lane) + error
        if steps_on == 0 and voltage < bank.v_min:
            return 1.0
        if steps_on > 0 and voltage > bank.v_max:
            return -1.0
    if bank.kind == TIME:
        closes = (hour - bank.on) % 24 < (bank.off - bank.on) % 24
        opens = not closes
    else:
        worth_closing = True
        if bank.kind == VOLTAGE:
            value = _combined(work, bank.measured, bank.combine, lane) + error
        elif bank.kind == CURRENT:
            value = _combined(work, bank.measured, bank.combine, lane) + FLOW_PER_VOLTAGE * error
        else:
            power = _power(work, bank.measured, lane) + 1j * FLOW_PER_VOLTAGE * error
            factor = abs(power.real) / _size(power) if power != 0 else 1.0
            value = power.imag if bank.kind == KVAR else 2 - factor if power.imag < 0 else factor
            worth_closing = bank.kind == KVAR or power.imag > bank.least_kvar[int(steps_on > 0)]
        sign = 1.0 if bank.kind == CURRENT or bank.kind == KVAR else -1.0
        closes = worth_closing and sign * value > sign * bank.on
        opens = sign * value < sign * bank.off
    if opens and steps_on > 0:
        return -1.0
    return 1.0 if closes and steps_on < bank.steps else 0.0


@compiled
def _wish(
    controls: LocalControls, work: Scratch, row: int, hour: float, lane: int, error: float
) -> tuple[float, float]:
    """The move that this row of the state would make, and its delay."""
    count = len(controls.regulators)
    if row < count:
        return _tap_move(controls, work, row, lane, error), controls.delay[row]
    if row < 2 * count:
        delay = controls.regulators[row - count].reverse_delay
        return _mode_move(controls, work, row - count, lane, error), delay
    bank = controls.banks[row - 2 * count]
    move = _bank_move(bank, work, work.state[row, lane], hour, lane, error)
    on_delay = bank.on_delay + DISCHARGE_S * (work.moves[row, lane, 0] < 0)
    return move, on_delay if move > 0 else bank.off_delay


@compiled
def act(controls: LocalControls, work: Scratch, hour: float, lane: int, doubt: float) -> int:
    """Let the quickest controls move, if that is certain though voltages may be off by `doubt`.

    Most moves are clear long before the flow has converged, which saves most of its passes.
    """
    wishes, count = work.wishes, len(controls.regulators)
    soonest = soonest_unsure = math.inf
    for row in range(len(wishes)):
        wishes[row, 0] = 0.0
        if not controls.acting[row if row < count else row - count]:
            continue
        if count <= row < 2 * count and controls.regulators[row - count].reverse == NO_REVERSE:
            continue
        if work.moves[row, lane, 1] < MOST_TURNS:
            move, delay = _wish(controls, work, row, hour, lane, doubt)
            other = _wish(controls, work, row, hour, lane, -doubt) if doubt else (move, delay)
            if other[0] != move:
                soonest_unsure = min(soonest_unsure, delay, other[1])
            elif move:
                wishes[row, 0], wishes[row, 1], soonest = move, delay, min(soonest, delay)
    if soonest_unsure < math.inf and soonest_unsure <= soonest:
        return UNSURE
    for row in range(len(wishes)):
        if wishes[row, 0] and wishes[row, 1] == soonest:
            work.state[row, lane] += wishes[row, 0]
            work.moves[row, lane, 1] += work.moves[row, lane, 0] * wishes[row, 0] < 0
            work.moves[row, lane, 0] = wishes[row, 0]
    return MOVED if soonest < math.inf else AT_REST
