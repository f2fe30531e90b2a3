"""The exact power flow of a radial feeder, for many steps at once, by backward-forward sweep."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnr_core.model.arrays import Bools, Complexes, Floats, Ints
from dnr_core.network.grid import tap_ratio
from dnr_core.network.loading import Loading
from dnr_core.network.tree import Tree

MAX_SWEEPS = 200
TOLERANCE_PU = 1e-9
COLLAPSED_PU = 0.25


@dataclass(frozen=True, eq=False)
class AcFlow:
    """Phasors [node, step]: the voltage at each node and the current that flows into it."""

    tree: Tree
    voltage: Complexes
    current: Complexes
    solved: Bools  # [step]; False where the load is more than the feeder can carry

    @property
    def loss(self) -> Floats:
        """[step]: in the lines and in transformer cores."""
        core = self.tree.grid.shunt.real[self.tree.bus]
        loss = self.tree.impedance.real @ _squared(self.current)
        return loss + core @ _squared(self.voltage) if core.any() else loss

    @property
    def flow(self) -> Complexes:
        """The power that arrives at each node."""
        return self.voltage * self.current.conj()

    def apparent_power(self, nodes: Ints) -> Floats:
        """On the edges into these nodes, at whichever end it is larger."""
        ends = np.abs(self.voltage[nodes]), np.abs(self.voltage[self.tree.parent[nodes]])
        return np.maximum(*ends) * np.abs(self.current[nodes])

    @property
    def sensed_voltage(self) -> Floats:
        """[local regulator, step]: what each one sees through its line-drop compensator."""
        nodes, compensator = self.tree.local_nodes, self.tree.grid.local_compensator
        return np.abs(self.voltage[nodes] - compensator[:, None] * self.current[nodes])


def solve_ac(
    tree: Tree, loading: Loading, absorbed_q: Floats, remote_taps: Sequence[int], local_taps: Ints
) -> AcFlow:
    """`absorbed_q` is [der, step] and `local_taps` [local regulator, step].

    Everything is referred to the source side of the ideal edges, which then drop out of the sweep.
    """
    gain = _gain_from_source(tree, remote_taps, local_taps)
    impedance = tree.impedance[:, None] / gain**2
    # Conjugated, so that a node's current is its demand over the conjugate of its voltage.
    power = (loading.power[tree.bus] + 1j * tree.at_der_nodes(absorbed_q)).conj()
    per_volt = loading.current[tree.bus].conj() * gain
    admittance = loading.impedance[tree.bus].conj() * gain**2
    has_current, has_admittance = per_volt.any(), admittance.any()

    voltage: Complexes = np.ones(power.shape, dtype=complex)
    for _ in range(MAX_SWEEPS):
        squared = np.maximum(_squared(voltage), COLLAPSED_PU**2)
        drawn = np.multiply(power, 1 / squared, dtype=complex)
        if has_current:
            drawn += per_volt * (1 / np.sqrt(squared))
        if has_admittance:
            drawn += admittance
        drawn *= voltage
        current = tree.subtree_sums(drawn)
        previous, voltage = voltage, 1 - tree.path_sums(impedance * current)
        previous -= voltage
        change = _squared(previous).max(axis=0)
        collapsed = (squared.min(axis=0) <= COLLAPSED_PU**2) | (change > 1e4)
        if collapsed.any():
            voltage[:, collapsed] = COLLAPSED_PU / 2
        if ((change < TOLERANCE_PU**2) | collapsed).all():
            break
    return AcFlow(tree, voltage * gain, current / gain, (change < TOLERANCE_PU**2) & ~collapsed)


def _gain_from_source(tree: Tree, remote_taps: Sequence[int], local_taps: Ints) -> Floats:
    gain = np.repeat(tree.gains(remote_taps)[:, None], local_taps.shape[1], axis=1)
    gain[tree.zone[tree.local_nodes]] = tap_ratio(local_taps)
    for zone, parent in enumerate(tree.parent[tree.heads]):
        if parent >= 0:
            gain[zone] *= gain[tree.zone[parent]]
    return gain[tree.zone]


def _squared(phasors: Complexes) -> Floats:
    return phasors.real**2 + phasors.imag**2
