"""Elastic loads: the share 1 - min_share of a load may be shed."""

import numpy as np

from dnr_core.linear.grid import Grid
from dnr_core.linear.loading import Loading, onto_buses
from dnr_core.model.arrays import Complexes, Ints
from dnr_core.model.scenario import Scenario


def elastic_part(
    grid: Grid, scenario: Scenario, steps: Ints | slice = slice(None)
) -> Loading | None:
    """What may be shed, or None if nothing may.

    Its rows are loads, not buses: at one bus, parts of opposite sign would cancel in a sum.
    """
    loads = grid.feeder.loads
    spare = np.array([1 - load.min_share for load in loads]).reshape(-1, 1)
    if not spare.any():
        return None
    part = spare * (scenario.load_kw[:, steps] + 1j * scenario.load_kvar[:, steps]) / grid.base_kva
    impedance, current, power = np.array([load.zip for load in loads]).T[:, :, None] * part
    return Loading(impedance, current, power, der_share=np.zeros((0, part.shape[1])))


def after_shedding(grid: Grid, loading: Loading, elastic: Loading, shares: Complexes) -> Loading:
    """`shares` [load, step] of `elastic` are shed: the real part of P, the imaginary part of Q."""
    to_buses = onto_buses(grid, grid.load_bus, np.ones(len(grid.load_bus)))

    def shed(part: Complexes) -> Complexes:
        return to_buses @ (shares.real * part.real + 1j * shares.imag * part.imag)

    return Loading(
        impedance=loading.impedance - shed(elastic.impedance),
        current=loading.current - shed(elastic.current),
        power=loading.power - shed(elastic.power),
        der_share=loading.der_share,
    )
