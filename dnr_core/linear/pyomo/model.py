"""The whole problem of Singh, Taheri, Kekatos, Schneider and Liu, arXiv 1910.03020, per unit.

The settings are variables of the model. What follows from them at sample t is in the block
`model.sample[t]`. docs/topology-search.md gives the equations with the paper's numbers.
"""

from collections import defaultdict

import numpy as np
from pyomo.environ import (
    Binary,
    Block,
    ConcreteModel,
    ConstraintList,
    Objective,
    Var,
    VarList,
    quicksum,
    value,
)

from dnr_core.linear.grid import Grid, Loading
from dnr_core.linear.problem import Problem
from dnr_core.linear.pyomo.devices import (
    PERCENT,
    Expression,
    add_curve_ranges,
    add_fixed_ratios,
    add_local_regulators,
    add_remote_regulators,
    add_tap_ranges,
    add_watt_var_rule,
    voltage,
    zero_if,
)
from dnr_core.model.arrays import Complexes, Floats
from dnr_core.progress import Deadline
from dnr_core.topology.graph import EdgeKind

ROWS_PER_LOOK = 200  # at the deadline
FLOW_HEADROOM_PU = 1e-3  # so that a limit which is only implied never binds, nor is zero


class TimedConstraints(ConstraintList):
    """One sample of a large feeder takes seconds to state, so adding rows watches the deadline."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__()
        self.deadline = deadline

    def add(self, expr: Expression) -> Expression:
        if len(self) % ROWS_PER_LOOK == 0 and self.deadline.passed:
            raise TimeoutError
        return super().add(expr)


def build_model(
    problem: Problem, loss_unit: float, deadline: Deadline, margin: float = 0.0
) -> ConcreteModel:
    """The objective counts in `loss_unit`; `margin` keeps a plan inside every limit and region.

    Raises `TimeoutError` once the deadline has passed.
    """
    grid = problem.grid
    model = declare_settings(problem, deadline)
    add_radiality(model, grid)
    add_tap_ranges(model, problem)
    add_curve_ranges(model, problem)
    for step, sample in model.sample.items():
        declare_state(model, sample)
        add_voltage_limits(sample, grid, margin)
        add_flow_limits(model, sample, problem, step, margin)
        add_watt_var_rule(model, sample, problem, step)
        add_elastic_loads(sample, problem, step)
        add_power_balance(sample, problem, step)
        add_voltage_drops(model, sample, grid)
        add_fixed_ratios(sample, grid)
        add_remote_regulators(model, sample, grid)
        add_local_regulators(sample, grid, margin)
    add_loss_objective(model, grid, loss_unit)
    return model


def declare_settings(problem: Problem, deadline: Deadline) -> ConcreteModel:
    """The edges, without those locked open, and a binary for each switch among them."""
    grid, model = problem.grid, ConcreteModel()
    model.buses = range(grid.bus_count)
    model.edges = [
        edge
        for edge in range(grid.edge_count)
        if grid.operable[edge] or edge not in grid.open_today
    ]
    model.closed = Var(np.flatnonzero(grid.operable).tolist(), domain=Binary)
    model.rows = TimedConstraints(deadline)
    model.sample = Block(range(problem.loading.step_count))
    return model


def declare_state(model: ConcreteModel, sample: Block) -> None:
    """Voltages, and the flows P and Q from each edge's `from` end."""
    sample.rise_percent = Var(model.buses)
    sample.p = Var(model.edges)
    sample.q = Var(model.edges)
    sample.products = VarList()
    sample.rows = TimedConstraints(model.rows.deadline)


def add_radiality(model: ConcreteModel, grid: Grid) -> None:
    """As many closed edges as fed buses, and one unit of a virtual flow to each of those buses.

    The count alone would admit a loop plus an island. In a tree the virtual flow counts the buses
    beyond an edge, so a positive one says that a regulator is fed from its primary side.
    """
    fed_count = grid.bus_count - len(grid.source_bus)
    model.virtual_flow = Var(model.edges, bounds=(-fed_count, fed_count))
    for edge in (*grid.remote_edges, *grid.local_edges):
        model.virtual_flow[edge].setlb(1)
    for inflow in _net_inflows(model.virtual_flow, grid).values():
        model.rows.add(inflow == 1)
    for edge, closed in model.closed.items():
        model.rows.add(model.virtual_flow[edge] <= fed_count * closed)
        model.rows.add(model.virtual_flow[edge] >= -fed_count * closed)
    if len(model.closed):
        fixed_count = len(model.edges) - len(model.closed)
        model.rows.add(quicksum(model.closed.values()) == fed_count - fixed_count)


def add_voltage_limits(sample: Block, grid: Grid, margin: float) -> None:
    """v_min <= v <= v_max at each bus, and each source's fixed voltage."""
    low, high = grid.v_min + margin, grid.v_max - margin
    low[grid.source_bus] = high[grid.source_bus] = grid.source_v
    for bus, rise in sample.rise_percent.items():
        rise.bounds = (PERCENT * (low[bus] - 1), PERCENT * (high[bus] - 1))


def add_flow_limits(
    model: ConcreteModel, sample: Block, problem: Problem, step: int, margin: float
) -> None:
    """|P| and |Q| <= rating * closed. With no rating, the most that any tree could put there."""
    for flows, largest in zip((sample.p, sample.q), largest_flows(problem, step), strict=True):
        limits = np.minimum(problem.grid.rating * (1 - margin), largest).tolist()
        for edge, flow in flows.items():
            flow.bounds = (-limits[edge], limits[edge])
        for edge, closed in model.closed.items():
            sample.rows.add(flows[edge] <= limits[edge] * closed)
            sample.rows.add(flows[edge] >= -limits[edge] * closed)


def add_power_balance(sample: Block, problem: Problem, step: int) -> None:
    """At each bus, inflow - outflow = constant + slope v + absorbed - shed, in P and in Q."""
    grid, loading = problem.grid, problem.loading
    extra_p: dict[int, Expression] = defaultdict(float)
    extra_q: dict[int, Expression] = defaultdict(float)
    for der, share in sample.absorbed_share.items():
        extra_q[grid.der_bus[der]] += float(grid.der_q_max[der]) * share
    for extra, shed in ((extra_p, sample.shed_p), (extra_q, sample.shed_q)):
        for load, amount in shed.items():
            extra[grid.load_bus[load]] -= amount
    for flows, extra, part in ((sample.p, extra_p, np.real), (sample.q, extra_q, np.imag)):
        constant = part(loading.linear_constant[:, step]).tolist()
        slope = part(loading.linear_slope[:, step]).tolist()
        for bus, inflow in _net_inflows(flows, grid).items():
            demand = constant[bus] + slope[bus] * voltage(sample, bus) + extra[bus]
            sample.rows.add(inflow == demand)


def add_voltage_drops(model: ConcreteModel, sample: Block, grid: Grid) -> None:
    """v_from - v_to = r P + x Q on each line, and on a switch only while it is closed."""
    for edge in model.edges:
        if grid.kind[edge] != EdgeKind.LINE:
            continue
        impedance = complex(grid.impedance[edge])
        drop = voltage(sample, grid.edge_from[edge]) - voltage(sample, grid.edge_to[edge])
        mismatch = drop - impedance.real * sample.p[edge] - impedance.imag * sample.q[edge]
        if edge in model.closed:
            zero_if(sample, model.closed[edge], mismatch)
        else:
            sample.rows.add(PERCENT * mismatch == 0)


def add_loss_objective(model: ConcreteModel, grid: Grid, loss_unit: float) -> None:
    """Σ r (P² + Q²), as a mean over the samples. `loss_terms` lists its squares."""
    model.loss_unit = loss_unit
    weights = (grid.impedance.real / (len(model.sample) * loss_unit)).tolist()
    model.loss_terms = [
        (weights[edge], flow, model.closed[edge] if edge in model.closed else None)  # noqa: SIM401
        for sample in model.sample.values()
        for flows in (sample.p, sample.q)
        for edge, flow in flows.items()
        if weights[edge] > 0
    ]
    model.loss = Objective(expr=quicksum(weight * flow**2 for weight, flow, _ in model.loss_terms))


def _net_inflows(flows: Var, grid: Grid) -> dict[int, Expression]:
    """What enters less what leaves, at each bus but the sources."""
    inflows: dict[int, Expression] = defaultdict(int)
    for edge, flow in flows.items():
        inflows[int(grid.edge_to[edge])] += flow
        inflows[int(grid.edge_from[edge])] -= flow
    for source in grid.source_bus.tolist():
        inflows.pop(source, None)
    return inflows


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
