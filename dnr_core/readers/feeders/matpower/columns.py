"""MATPOWER's names for bus types and for the columns of its matrices, counted from 1."""

from enum import IntEnum

LOAD_BUS, GENERATOR_BUS, REFERENCE_BUS, ISOLATED_BUS = 1, 2, 3, 4

BusColumn = IntEnum(
    "BusColumn",
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
)
BranchColumn = IntEnum(
    "BranchColumn",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
    "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
)
GenColumn = IntEnum("GenColumn", "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")

# Every other column is modelled or noted in `case.py`, and every other field is named in a note.
HARMLESS_COLUMNS = {
    *("BUS_AREA", "ZONE", "RATE_B", "RATE_C", "MBASE"),  # labels, and emergency ratings
    *("LAM_P", "LAM_Q", "PF", "QF", "PT", "QT"),  # results, as are those that start with MU_
    *("PMIN", "PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX"),  # dispatch
    *("RAMP_AGC", "RAMP_10", "RAMP_30", "RAMP_Q", "APF"),
}
HARMLESS_FIELDS = {"version", "gencost", "dclinecost", "bus_name", "genfuel", "gentype", "areas"}
REFUSED_FIELDS = {"dcline": "DC lines", "bus3p": "MATPOWER's three-phase elements"}

NAMED_CONSTANTS = {
    "PQ": LOAD_BUS,
    "PV": GENERATOR_BUS,
    "REF": REFERENCE_BUS,
    "NONE": ISOLATED_BUS,
    **{column.name: column.value for column in (*BusColumn, *BranchColumn, *GenColumn)},
}

# What `[A, B, ...] = idx_bus` hands out, in order; `idx_brch` does not follow its columns' order.
INDEX_FUNCTIONS = {
    "idx_bus": (*range(1, 5), *range(1, 18)),
    "idx_brch": (*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    "idx_gen": (*range(1, 11), *range(22, 26), *range(11, 22)),
}
