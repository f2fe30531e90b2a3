"""What each bus draws at some steps of a scenario, in per unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from dnr_core.linear.grid import Grid
from dnr_core.model.arrays import Complexes, Floats, Ints
from dnr_core.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Loading:
    """A bus draws `impedance v² + current v + power`, each [bus, step].

    Shunts and the DERs' active power are included; the DERs' reactive power is not.
    """

    impedance: Complexes
    current: Complexes
    power: Complexes
    der_share: Floats  # [der, step] output over rating

    @property
    def step_count(self) -> int:
        return self.power.shape[1]

    @cached_property
    def linear_constant(self) -> Complexes:
        """With v² ≈ 2v - 1, a bus draws `constant + slope v`."""
        return self.power - self.impedance

    @cached_property
    def linear_slope(self) -> Complexes:
        return self.current + 2 * self.impedance

    def at(self, steps: Ints | slice) -> "Loading":
        parts = (self.impedance, self.current, self.power, self.der_share)
        return Loading(*(part[:, steps] for part in parts))  # type: ignore[arg-type]


def build_loading(grid: Grid, scenario: Scenario, steps: Ints | slice = slice(None)) -> Loading:
    load = (scenario.load_kw[:, steps] + 1j * scenario.load_kvar[:, steps]) / grid.base_kva
    der_p = scenario.der_kw[:, steps] / grid.base_kva
    zip_shares = np.array([each.zip for each in grid.feeder.loads]).reshape(-1, 3)
    impedance, current, power = (
        onto_buses(grid, grid.load_bus, shares) @ load for shares in zip_shares.T
    )
    return Loading(
        impedance=impedance + grid.shunt[:, None],
        current=current,
        power=power - onto_buses(grid, grid.der_bus, np.ones(len(der_p))) @ der_p,
        der_share=der_p / grid.der_p_max[:, None],
    )


def onto_buses(grid: Grid, buses: Ints, weights: Floats) -> csr_array:
    """The [bus, element] matrix that adds up weighted elements at their buses."""
    return csr_array((weights, (buses, np.arange(len(buses)))), shape=(grid.bus_count, len(buses)))
