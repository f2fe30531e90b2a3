"""The plain arrays that the compiled flow works on. Everything is per unit.

The unknowns form one vector: the node voltages, then ground, then for each tapped leg its series
voltage and its extra current, then each inverter's output. Whatever is measured is a sparse row
over that vector.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from dnr_core.model.arrays import Bools, Complexes, Floats, Ints

LANES = 8  # steps solved side by side


class SparseRows(NamedTuple):
    """A sparse complex matrix by rows. Unsigned indices spare the checks for negative ones."""

    start: Ints
    column: Ints
    value: Complexes

    @classmethod
    def of(cls, matrix: csr_array) -> Self:
        start, column = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
        return cls(start, column, matrix.data.astype(complex))


class Factorization(NamedTuple):
    """The admittance matrix of one topology as L U, and what is fixed beside it.

    Nothing is connected or sensed at the nodes before `first_active`, so the iteration skips them.
    """

    first_active: int
    lower: SparseRows  # without its unit diagonal
    upper: SparseRows  # without its diagonal, and divided by it
    inverse_pivot: Complexes
    norton: Complexes  # [node] what the sources inject into a short circuit
    source_node: Ints
    source_draw: SparseRows  # [source node] the current in the source's own admittance
    leg_regulator: Ints  # [tapped leg]
    leg_voltage: SparseRows  # across the tapped winding
    leg_current: SparseRows  # into it
    leg_draw: SparseRows  # what a unit of series voltage draws from the nodes
    tap_ratio: Floats  # [regulator, 2]: over the matrix's ratio, at tap 0 and for each step


# A port is a pair of nodes with a share of one load or inverter across it.
PORT = np.dtype(
    [
        ("plus", np.uint32),
        ("minus", np.uint32),
        ("element", np.uint32),  # loads, then DERs
        ("constant_power", np.bool_),
        ("jumps", np.bool_),  # at the edges of its range
        ("share", float),  # per unit for each kW of its element
        ("served", float),  # 1 for a customer, 0 for a generator
        ("per_rated2", float),  # 1 / (its rated voltage)²
        ("p", float, 5),  # kW and kvar as polynomials in (voltage - 1), lowest power first
        ("q", float, 5),
        ("v_min", float),
        ("v_max", float),
        ("v_low", float),
        ("at_edge", float, 4),  # shares of kW and kvar at v_min, then at v_max
        ("in_matrix", complex),  # an admittance that the matrix holds for it
    ],
    align=True,
)
CAPACITOR_PORT = np.dtype(
    [
        ("plus", np.uint32),
        ("minus", np.uint32),
        ("state", np.uint32),
        ("per_step", float),  # susceptance
        ("in_matrix", float),
    ],
    align=True,
)

MOST_RAMPS = 12
BY_OUTPUT, BY_VOLTAGE, POWER_FACTOR = range(3)
# y = first + the sum of rise * clip((x - start) / width, 0, 1)
RAMPS = [
    ("count", np.int64),
    ("first", float),
    ("start", float, MOST_RAMPS),
    ("per_width", float, MOST_RAMPS),
    ("rise", float, MOST_RAMPS),
]
# In kW and kvar. Vars are positive when injected.
INVERTER = np.dtype(
    [
        ("first_port", np.int64),
        ("port_count", np.int64),
        ("kind", np.int64),
        ("of_available", np.bool_),
        ("keeps_watts", np.bool_),
        *[(name, float) for name in ("kw", "kva", "most_kw", "cut_in_kw")],
        *[(name, float) for name in ("inject_base", "absorb_base", "inject_most", "absorb_most")],
        *[(name, float) for name in ("no_vars_below_kw", "full_vars_from_kw")],
        *RAMPS,
    ],
    align=True,
)
VOLT_WATT = np.dtype([*RAMPS, ("of_available", np.bool_)], align=True)

# The state of the controls is one vector: each regulator's tap, then whether each is in reverse
# mode, then each capacitor's steps. A span is the first sensor row and the one after the last.
HIGHEST, LOWEST, MEAN = -1, -2, -3
NO_REVERSE, SOURCE_SIDE, LOAD_SIDE, NEUTRAL = range(4)
REGULATOR = np.dtype(
    [
        ("volts", np.int64, 2),
        ("own_volts", np.int64, 2),
        ("amps", np.int64, 2),
        ("power", np.int64, 2),  # rows in pairs: a voltage, and the current that leaves there
        ("leg", np.int64),
        ("reverse", np.int64),
        *[(name, float) for name in ("min_tap", "max_tap", "step", "steps_at_once", "neutral")],
        ("taps_per_pu", float),  # negative if more turns lower the sensed voltage
        ("half_band", float, 2),  # forward, reverse
        ("compensator", complex, 2),
        ("compensator_size", float, 2),
        *[(name, float) for name in ("reverse_reference", "limit", "threshold", "reverse_delay")],
    ],
    align=True,
)
VOLTAGE, CURRENT, KVAR, LAGGING, TIME = range(5)
SWITCHED_BANK = np.dtype(
    [
        ("kind", np.int64),
        ("measured", np.int64, 2),
        ("override_volts", np.int64, 2),
        ("combine", np.int64),
        *[(name, float) for name in ("steps", "on", "off", "v_min", "v_max")],
        *[(name, float) for name in ("on_delay", "off_delay")],
        ("least_kvar", float, 2),  # by power factor: to close its first step, and a further one
    ],
    align=True,
)


class Devices(NamedTuple):
    ports: np.ndarray  # PORT
    capacitor_ports: np.ndarray  # CAPACITOR_PORT
    inverters: np.ndarray  # INVERTER
    volt_watt: np.ndarray  # VOLT_WATT [der]


class LocalControls(NamedTuple):
    sensors: SparseRows
    regulators: np.ndarray  # REGULATOR
    banks: np.ndarray  # SWITCHED_BANK
    delay: Floats  # [regulator]
    reference: Floats  # [regulator]
    acting: Bools  # [regulator, then capacitor]


class Demand(NamedTuple):
    """kW and kvar by [element, step]; loads are as drawn at 1 pu."""

    load_kw: Floats
    load_kvar: Floats
    der_kw: Floats
    hour: Floats  # [step] on the clock
    minutes: Floats


class Steps(NamedTuple):
    """The steps to solve, and the state of the controls from which each starts."""

    step: Ints
    start_row: Ints  # a row of `starts`, or -1 to go on from the step before it in this list
    starts: Floats
    by_lane: bool = False  # "before it" is a whole block earlier, and -2 marks mere padding


# What a gauge makes of its first row a and its second row b.
SIZE, PRODUCT, RATIO, ACTIVE, REACTIVE = range(5)  # |a|, |a b|, |a / b|, Re and Im of b conj(a)
LOW, HIGH, OVERLOAD, UNBALANCE, SERVICE_OVERLOAD = range(5)


class Readout(NamedTuple):
    rows: SparseRows
    first: Ints  # [gauge]
    second: Ints
    formula: Ints
    excess_row: Ints  # where an excess over `high` is told; HIGH also tells LOW
    low: Floats
    high: Floats
    tolerance: float
    read: Ints  # the gauges to read
    kept_row: Ints  # [gauge] its row of `Results.kept`, or -1


class FlowArrays(NamedTuple):
    """Arrays are [row, step], padded to whole blocks of lanes, unless marked."""

    totals: Floats  # supplied, lost, served, and whether solved
    excess: Floats  # LOW to SERVICE_OVERLOAD: the furthest beyond a limit; negative inside them
    state: Floats
    sensed: Floats  # [regulator] the voltage that it holds in its band
    inverter: Floats  # kW, injected kvar and sensed voltage of each
    kept: Floats
    extreme: Floats  # [gauge, 2] its lowest and highest value
    extreme_at: Ints  # [gauge, 2]
    minutes_out: Floats  # [gauge, 2]


# Blocks go on from the first guess; so, and each is kept as a guess; or each starts from its own.
FROM_FIRST, KEEP_EACH, FROM_EACH = range(3)
# Rows of the workspace's scratch.
CHANGE, DRAWN, SERVED, LEAST_SQUARED, SETTLED, SOLVED, SCRATCH_ROWS = range(7)


class Scratch(NamedTuple):
    """Arrays of lanes."""

    unknowns: Floats
    injected: Floats
    power: Floats  # [element] drawn at 1 pu
    state: Floats
    sensed: Floats
    sides: Floats  # [port]
    scratch: Floats
    moves: Floats  # [state, LANES, 2] its last move in this step, and how often it has turned
    wishes: Floats  # [state, 2] a move and its delay
    guesses: Floats  # [block, row, LANES]
    guess_use: int
