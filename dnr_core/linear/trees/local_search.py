"""Good topologies by branch exchange. Nothing here bears on the bound."""

import math

import numpy as np

from dnr_core.linear.flow import Tree, radial_tree
from dnr_core.linear.trees.screen import Prefilter
from dnr_core.model.arrays import Complexes, Floats
from dnr_core.progress import Deadline
from dnr_core.topology.exchanges import Loops
from dnr_core.topology.graph import Topology

COMPONENTS = 6
AC_SWEEPS = 3
KICKS = (2, 6)  # the fewest and the most random exchanges that leave a local optimum
ROUNDS_PER_LOOP, LAST_ROUNDS_PER_LOOP = 2, 6
NEIGHBOURS = 200  # the most that are screened in one step
NEAR, RUNNERS_UP = 0.003, 12  # how much more these may lose than the best, and how many
PATIENCE = 3  # visits in a row that gain nothing
# Shares of the time that is left; the exact search may do better with the rest.
TIME_FOR_LOSS, TIME_FOR_LIMITS = 0.2, 0.4
PRESSURE_STEP = 0.02  # of the feeder's load
PRESSURE_KEPT, PRESSURE_KEPT_WITHIN_LIMITS = 0.97, 0.7


class LocalSearch:
    """It estimates losses with every voltage at 1 pu and the least absorption."""

    def __init__(self, prefilter: Prefilter) -> None:
        self.prefilter, self.grid = prefilter, prefilter.problem.grid
        self.random = np.random.default_rng(0)
        today = radial_tree(self.grid, self.grid.open_today)
        self.draw, self.virtual_draw = _main_components(today, _draws(prefilter))
        self.lowest = self._descend(self._loops(self.grid.open_today))  # limits aside
        self.optima: dict[Topology, float] = {}
        self.pressure = np.zeros(self.grid.bus_count)
        self._pressed: Topology | None = None
        self._closest: tuple[float, Topology | None] = (math.inf, None)
        self._polished: Topology | None = None

    def start(self) -> None:
        """Offer the best trees that can be found with the limits set aside."""
        self.prefilter.offer(self.lowest.topology)
        rounds = ROUNDS_PER_LOOP * len(self.lowest.ties)
        self.wander(rounds, self.prefilter.deadline.share(TIME_FOR_LOSS))

    def reach_limits(self) -> None:
        """Find a first plan, or else visit the trees that come closest to the limits."""
        prefilter, deadline = self.prefilter, self.prefilter.deadline.share(TIME_FOR_LIMITS)
        if prefilter.best is None:
            self.press(ROUNDS_PER_LOOP * len(self.lowest.ties), deadline.share(0.5))
        for topology in (self._closest[1] or self.lowest.topology, self.grid.open_today):
            if prefilter.best is None and not (prefilter.visits and prefilter.deadline.passed):
                self._repair(topology, deadline)
        self.polish()

    def wander(self, rounds: int, deadline: Deadline) -> None:
        """Kick the best tree and descend again, so many times."""
        for _ in range(rounds):
            if deadline.passed:
                break
            self._keep(self._descend(self._kicked(self.lowest)))
        self.prefilter.offer(self.lowest.topology)

    def descend_from(self, topology: Topology) -> None:
        self._keep(self._descend(self._loops(topology)))
        self.prefilter.offer(self.lowest.topology)

    def press(self, rounds: int, deadline: Deadline) -> None:
        """Descend under virtual loads, which grow wherever a limit is broken.

        A small load adds to the loss in proportion to the voltage drop at its bus, so these are
        Lagrange multipliers for the limits. Too high a voltage gets virtual generation.
        """
        prefilter = self.prefilter
        for _ in range(rounds):
            if deadline.passed:
                return
            loops = self._descend(self._loops(self._pressed or self.lowest.topology, pressed=True))
            kicked = self._descend(self._kicked(loops))
            topology = self._pressed = min(loops, kicked, key=lambda each: each.loss).topology
            excess = np.maximum(prefilter.screen.study(prefilter.skeleton.choice(topology)), 0)
            if excess.max() < self._closest[0]:
                self._closest = excess.max(), topology
            if excess.any():
                step = PRESSURE_STEP * (excess[:, 0] - excess[:, 1]) / excess.sum()
                self.pressure *= PRESSURE_KEPT
                self.pressure[prefilter.skeleton.core_buses] += step
            else:
                self.pressure *= PRESSURE_KEPT_WITHIN_LIMITS
                prefilter.offer(topology)

    def polish(self) -> None:
        """From the best plan, follow the exchanges that promise less loss and keep the limits."""
        prefilter = self.prefilter
        while prefilter.best is not None and prefilter.best != self._polished:
            start = self._polished = prefilter.best
            trees = list(self._neighbours(start, below=0))
            if not trees or prefilter.deadline.passed:
                return
            hopeful = prefilter.judge(trees, prefilter.loss_to_beat).bound < prefilter.loss_to_beat
            for place in np.flatnonzero(hopeful)[:PATIENCE]:
                if prefilter.best == start and not prefilter.deadline.passed:
                    prefilter.offer(trees[place])

    def finish(self) -> None:
        """Show the solver the trees that are likeliest to be the best in AC.

        The best of them can be several exchanges from the linear model's optimum, with only worse
        trees between. So the search runs once more, on the currents that flow in AC.
        """
        prefilter = self.prefilter
        self.polish()
        if prefilter.deadline.passed:
            return
        tree = radial_tree(self.grid, self.lowest.topology)
        self.draw = _main_components(tree, _ac_currents(tree, _draws(prefilter)))[0]
        self.lowest, self.optima = self._descend(self._loops(tree.topology)), {}
        self._keep(self.lowest)
        self.wander(LAST_ROUNDS_PER_LOOP * len(self.lowest.ties), prefilter.deadline)
        near = [key for key, loss in self.optima.items() if loss <= self.lowest.loss * (1 + NEAR)]
        for topology in sorted(near, key=self.optima.__getitem__)[:RUNNERS_UP]:
            if prefilter.deadline.passed:
                return
            if math.isfinite(bound := prefilter.judge([topology], math.inf).bound[0]):
                prefilter.visit(topology, bound)

    def _repair(self, topology: Topology, deadline: Deadline) -> None:
        """Exchange towards the limits until a plan keeps them or no exchange comes closer."""
        prefilter, walked = self.prefilter, {topology}
        prefilter.offer(topology)
        while prefilter.best is None and not deadline.passed:
            changes = {t: c for t, c in self._neighbours(topology).items() if t not in walked}
            here, *miss = prefilter.judge([topology, *changes], -math.inf).miss
            # Room to spare counts only where passing the screen has proved not to be enough.
            progress = here - np.maximum(miss, 0 if here > 0 else -np.inf)
            if not progress.max(initial=0) > 1e-7:
                break
            worthwhile = np.flatnonzero(progress >= progress.max() / 4)
            price = np.array([*changes.values()])[worthwhile] / progress[worthwhile]
            topology = [*changes][worthwhile[price.argmin()]]
            walked.add(topology)
            prefilter.offer(topology)
        if prefilter.best is None:
            prefilter.visit(topology, 0.0)

    def _loops(self, topology: Topology, pressed: bool = False) -> Loops:
        tree = radial_tree(self.grid, topology)
        draw = self.draw + np.outer(self.pressure, self.virtual_draw) if pressed else self.draw
        return Loops.of(tree, self.grid.impedance.real, tree.subtree_sums(draw[tree.bus]))

    def _keep(self, loops: Loops) -> None:
        if loops.loss <= self.lowest.loss * (1 + NEAR):
            self.optima[loops.topology] = loops.loss
        if loops.loss < self.lowest.loss * (1 - 1e-9):
            self.lowest = loops

    def _descend(self, loops: Loops) -> Loops:
        return loops.descended(self.prefilter.deadline)

    def _kicked(self, loops: Loops) -> Loops:
        """Exchanges far apart would each just be undone, so the loops of a kick touch."""
        near = loops.touching(int(self.random.integers(len(loops.ties))))
        for _ in range(self.random.integers(*KICKS, endpoint=True)):
            closed, opened, _change = loops.moves(near)
            if not len(closed):
                break
            move = self.random.integers(len(closed))
            near = loops.touching(closed[move])
            loops = loops.exchanged(closed[move], opened[move])
        return loops

    def _neighbours(self, topology: Topology, below: float = math.inf) -> dict[Topology, float]:
        """With the change in loss, best first."""
        moves = self._loops(topology).neighbours(NEIGHBOURS)
        return {tree: change for change, tree in moves if change < below}


def _draws(prefilter: Prefilter) -> Complexes:
    """[bus, step]: P + jQ at 1 pu, with each dead end's at the bus from which it hangs."""
    core = prefilter.screen.core
    active, reactive = np.split(core.constant[:, 0] + core.slope, 2, axis=1)
    draws = np.zeros((prefilter.problem.grid.bus_count, core.step_count), dtype=complex)
    draws[prefilter.skeleton.core_buses] = active + 1j * reactive
    return draws


def _ac_currents(tree: Tree, draws: Complexes) -> Complexes:
    """S / V at each bus, by a few sweeps of V = 1 - Σ Z conj(S / V) from each zone's head."""
    power = currents = draws[tree.bus]
    for _ in range(AC_SWEEPS):
        fallen = tree.path_sums(tree.impedance[:, None] * tree.subtree_sums(currents).conj())
        drop = fallen - fallen[tree.heads[tree.zone]]
        currents = power / (1 - drop / np.maximum(2 * np.abs(drop), 1))  # never below 0.5 pu
    return currents[tree.node_of_bus]


def _main_components(tree: Tree, draws: Complexes) -> tuple[Floats, Floats]:
    """Of each bus's draw, and of a steady load of the feeder's size at the lines' angle."""
    draw, steps = np.c_[draws.real, draws.imag], draws.shape[1]
    flow = np.sqrt(tree.impedance.real)[:, None] * tree.subtree_sums(draw[tree.bus])
    directions = np.linalg.svd(flow, full_matrices=False).Vh.T
    basis = directions[:, :COMPONENTS] / math.sqrt(steps)
    size = np.linalg.norm(np.abs(draw).sum(axis=0)) / math.sqrt(steps)
    angle = np.angle(tree.grid.impedance.sum())
    return draw @ basis, size * np.repeat([np.cos(angle), np.sin(angle)], steps) @ basis
