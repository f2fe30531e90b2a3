"""Whether volt-var curves settle together.

If every inverter answers the last voltage at once and in full, q <- f(v(q)). With the curves'
steepest slopes a and the sensitivities X = dv/dq, that converges whenever the norm of diag(a) X
is below 1 (Murzakhanov, Gupta, Chatzivasileiadis and Kekatos, arXiv 2210.12805). The same holds in
the units q / √a, in which the norm does not depend on the inverters' sizes. That one, of √a X √a,
is the *loop gain*.
"""

from dataclasses import replace

import numpy as np

from dnr_core.model.arrays import Floats, Ints
from dnr_core.powerflow.circuit import Circuit
from dnr_core.powerflow.flow import NO_GAUGES, Orders, solve_flow
from dnr_core.powerflow.tables import BY_OUTPUT, BY_VOLTAGE, Demand, Steps

NUDGE = 0.05  # of an inverter's rated kW


def steepest_slopes(orders: Orders) -> Floats:
    """[der] in kvar for each pu; 0 for one that does not follow the voltage."""
    each = orders.inverters
    in_use = np.arange(each["rise"].shape[1]) < each["count"][:, None]
    slopes = (np.abs(each["rise"]) * each["per_width"] * in_use).max(axis=1, initial=0)
    base = np.where(
        each["of_available"], each["kva"], np.maximum(each["inject_base"], each["absorb_base"])
    )
    return slopes * base * (each["kind"] == BY_VOLTAGE)


def telling_steps(demand: Demand, steps: Ints) -> Ints:
    """Places among these steps of the most and least load, net load and sun."""
    load, sun = demand.load_kw[:, steps].sum(axis=0), demand.der_kw[:, steps].sum(axis=0)
    return np.unique(
        [pick(each) for each in (load, load - sun, sun) for pick in (np.argmax, np.argmin)]
    )


def voltage_sensitivities(
    circuit: Circuit, orders: Orders, demand: Demand, steps: Ints, state: Floats, ders: Ints
) -> Floats:
    """[step, der, der] in pu for each kvar, in AC, with the controls held in `state` [state, step].

    Inverters act in seconds, long before a regulator or a capacitor does.
    """
    inverters = orders.inverters.copy()
    fixed = {"kind": BY_OUTPUT, "count": 0, "first": 0, "of_available": False, "inject_base": 1}
    free = {"kva": 1e30, "inject_most": 1e30, "no_vars_below_kw": -1e30, "full_vars_from_kw": -1e30}
    for name, value in (fixed | free).items():
        inverters[name][ders] = value
    orders, limits = replace(orders, inverters=inverters), circuit.gauges.limits(0, 2)
    frozen = Steps(steps, np.arange(len(steps)), state.T)

    def voltages() -> Floats:
        flow = solve_flow(
            circuit, orders, demand, frozen, limits, read=NO_GAUGES, frozen=True, tolerance_pu=1e-8
        )
        return flow.der_voltage_pu[ders].T

    base, columns = voltages(), []
    for der in ders:
        inverters["first"][der] = kvar = NUDGE * inverters["kw"][der]
        columns.append((voltages() - base) / kvar)
        inverters["first"][der] = 0
    return np.nan_to_num(np.stack(columns, axis=2))


def loop_gain(slopes: Floats, sensitivities: Floats) -> float:
    root = np.sqrt(slopes)
    return float(np.linalg.norm(root[:, None] * sensitivities * root, 2, axis=(1, 2)).max())
