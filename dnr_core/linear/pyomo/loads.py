"""What the buses may shed, and the most that they can put on an edge."""

import numpy as np
from pyomo.environ import Block, Var, value

from dnr_core.linear.loading import Loading
from dnr_core.linear.problem import Problem
from dnr_core.linear.pyomo.linearize import Expression, voltage
from dnr_core.model.arrays import Complexes, Floats

FLOW_HEADROOM_PU = 1e-3  # so that a limit which is only implied never binds, nor is zero


def add_elastic_loads(sample: Block, problem: Problem, step: int) -> None:
    """A load sheds between nothing and its elastic part at its voltage, in P and in Q."""
    elastic = problem.elastic_loads
    nominal = np.zeros(0) if elastic is None else _drawn(elastic, step, 1.0)
    sample.shed_p = Var(np.flatnonzero(nominal.real).tolist())
    sample.shed_q = Var(np.flatnonzero(nominal.imag).tolist())
    for shed, unit in ((sample.shed_p, 1), (sample.shed_q, 1j)):
        for load, amount in shed.items():
            sign = float(np.sign((nominal[load] / unit).real))
            sample.rows.add(sign * amount >= 0)
            sample.rows.add(sign * amount <= sign * _sheddable(sample, problem, load, step, unit))


def shed_shares(sample: Block, problem: Problem, step: int) -> Complexes:
    """The share of each load's elastic part that a solution sheds: P real, Q imaginary."""
    shares = np.zeros(len(problem.grid.load_bus), dtype=complex)
    for shed, unit in ((sample.shed_p, 1), (sample.shed_q, 1j)):
        for load, amount in shed.items():
            if most := value(_sheddable(sample, problem, load, step, unit)):
                shares[load] += unit * np.clip(amount.value / most, 0, 1)
    return shares


def largest_flows(problem: Problem, step: int) -> tuple[float, float]:
    """No edge of a tree carries more P, or Q, than all that is drawn or all that is injected."""
    grid = problem.grid
    ends = [_drawn(problem.loading, step, limit) for limit in (grid.v_min, grid.v_max)]
    room = 1j * problem.absorption_range[1][:, step].sum()
    if (elastic := problem.elastic_loads) is not None:
        for limit in (grid.v_min, grid.v_max):
            part = _drawn(elastic, step, limit[grid.load_bus])
            room += np.abs(part.real).sum() + 1j * np.abs(part.imag).sum()

    def largest(demands: Floats) -> float:
        drawn, injected = demands.max(axis=0).clip(min=0), demands.min(axis=0).clip(max=0)
        return float(max(drawn.sum(), -injected.sum())) + FLOW_HEADROOM_PU

    return largest(np.real(ends)) + float(room.real), largest(np.imag(ends)) + float(room.imag)


def _drawn(loading: Loading, step: int, voltage_pu: Floats | float) -> Complexes:
    return loading.linear_constant[:, step] + loading.linear_slope[:, step] * voltage_pu


def _sheddable(sample: Block, problem: Problem, load: int, step: int, unit: complex) -> Expression:
    elastic = problem.elastic_loads
    assert elastic is not None
    constant, slope = (
        float((part[load, step] / unit).real)
        for part in (elastic.linear_constant, elastic.linear_slope)
    )
    return constant + slope * voltage(sample, problem.grid.load_bus[load])
