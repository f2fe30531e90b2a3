"""Another power base, so that a quiet night's flows are as far above tolerances as a peak's."""

from dataclasses import replace

import numpy as np

from dnr_core.linear.loading import Loading
from dnr_core.linear.problem import Problem


def flow_unit(problem: Problem) -> float:
    """The power of two nearest the most that the buses exchange; it rescales without rounding."""
    loading = problem.loading
    exchanged = np.abs(loading.impedance + loading.current + loading.power).sum(axis=0).max()
    exchanged += problem.absorption_range[1].sum(axis=0).max()
    return float(2 ** np.round(np.log2(exchanged))) if exchanged else 1.0


def rebased(problem: Problem, unit: float) -> Problem:
    """The same problem, with powers and losses counted in `unit`."""
    grid, elastic = problem.grid, problem.elastic_loads
    return replace(
        problem,
        grid=replace(
            grid,
            base_kva=grid.base_kva * unit,
            impedance=grid.impedance * unit,
            local_compensator=grid.local_compensator * unit,
            rating=grid.rating / unit,
            shunt=grid.shunt / unit,
            der_p_max=grid.der_p_max / unit,
            der_q_max=grid.der_q_max / unit,
        ),
        loading=_counted_in(problem.loading, unit),
        elastic_loads=None if elastic is None else _counted_in(elastic, unit),
    )


def _counted_in(loading: Loading, unit: float) -> Loading:
    return replace(
        loading,
        impedance=loading.impedance / unit,
        current=loading.current / unit,
        power=loading.power / unit,
    )
