"""Good topologies by branch exchange. Nothing here bears on the bound."""

import math

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.network.tree import Topology, radial_tree
from dnr_core.optimize.topology.loops import Loops
from dnr_core.optimize.topology.scout import Scout
from dnr_core.progress import Deadline

COMPONENTS = 6
KICKS = (2, 6)  # the fewest and the most random exchanges that leave a local optimum
ROUNDS_PER_LOOP, LAST_ROUNDS_PER_LOOP = 2, 12
NEIGHBOURS = 200  # the most that are screened in one step
NEAR, RUNNERS_UP = 0.003, 12  # how much more these may lose than the best, and how many
PATIENCE = 3  # visits in a row that gain nothing
TIME_FOR_LOSS, TIME_FOR_LIMITS = (
    0.2,
    0.4,
)  # of what is left; the exact search may do better with the rest
PRESSURE_STEP = 0.02  # of the feeder's load
PRESSURE_KEPT, PRESSURE_KEPT_WITHIN_LIMITS = 0.97, 0.7


class LocalSearch:
    """It estimates losses with every voltage at 1 pu and the least absorption."""

    def __init__(self, scout: Scout) -> None:
        self.scout, self.grid = scout, scout.problem.grid
        self.random = np.random.default_rng(0)
        self.draw, self.virtual_draw = _main_components(scout)
        self.lowest = self._descend(self._loops(self.grid.open_today))  # limits aside
        self.optima: dict[Topology, float] = {}
        self.pressure = np.zeros(self.grid.bus_count)
        self._pressed: Topology | None = None
        self._closest: tuple[float, Topology | None] = (math.inf, None)
        self._polished: Topology | None = None

    def start(self) -> None:
        """Offer the best trees that can be found with the limits set aside."""
        self.scout.offer(self.lowest.topology)
        rounds = ROUNDS_PER_LOOP * len(self.lowest.ties)
        self.wander(rounds, self.scout.deadline.share(TIME_FOR_LOSS))

    def reach_limits(self) -> None:
        """Find a first plan, or else visit the trees that come closest to the limits."""
        scout, deadline = self.scout, self.scout.deadline.share(TIME_FOR_LIMITS)
        if scout.best is None:
            self.press(ROUNDS_PER_LOOP * len(self.lowest.ties), deadline.share(0.5))
        for topology in (self._closest[1] or self.lowest.topology, self.grid.open_today):
            if scout.best is None and not (scout.visits and scout.deadline.passed):
                self._repair(topology, deadline)
        self.polish()

    def wander(self, rounds: int, deadline: Deadline) -> None:
        """Kick the best tree and descend again, so many times."""
        for _ in range(rounds):
            if deadline.passed:
                break
            self._keep(self._descend(self._kicked(self.lowest)))
        self.scout.offer(self.lowest.topology)

    def descend_from(self, topology: Topology) -> None:
        self._keep(self._descend(self._loops(topology)))
        self.scout.offer(self.lowest.topology)

    def press(self, rounds: int, deadline: Deadline) -> None:
        """Descend under virtual loads, which grow wherever a limit is broken.

        A small load adds to the loss in proportion to the voltage drop at its bus, so these are
        Lagrange multipliers for the limits. Too high a voltage gets virtual generation.
        """
        scout = self.scout
        for _ in range(rounds):
            if deadline.passed:
                return
            loops = self._descend(self._loops(self._pressed or self.lowest.topology, pressed=True))
            kicked = self._descend(self._kicked(loops))
            topology = self._pressed = min(loops, kicked, key=lambda each: each.loss).topology
            excess = np.maximum(scout.screen.study(scout.skeleton.choice(topology)), 0)
            if excess.max() < self._closest[0]:
                self._closest = excess.max(), topology
            if excess.any():
                step = PRESSURE_STEP * (excess[:, 0] - excess[:, 1]) / excess.sum()
                self.pressure *= PRESSURE_KEPT
                self.pressure[scout.skeleton.core_buses] += step
            else:
                self.pressure *= PRESSURE_KEPT_WITHIN_LIMITS
                scout.offer(topology)

    def polish(self) -> None:
        """From the best plan, follow the exchanges that promise less loss and keep the limits."""
        scout = self.scout
        while scout.best is not None and scout.best != self._polished:
            start = self._polished = scout.best
            trees = list(self._neighbours(start, below=0))
            if not trees or scout.deadline.passed:
                return
            hopeful = scout.judge(trees, scout.loss_to_beat).bound < scout.loss_to_beat
            for place in np.flatnonzero(hopeful)[:PATIENCE]:
                if scout.best == start and not scout.deadline.passed:
                    scout.offer(trees[place])

    def finish(self) -> None:
        """Show the referee the runners-up, one of which may well be the best in AC."""
        scout = self.scout
        self.wander(LAST_ROUNDS_PER_LOOP * len(self.lowest.ties), scout.deadline)
        self.polish()
        near = [key for key, loss in self.optima.items() if loss <= self.lowest.loss * (1 + NEAR)]
        for topology in sorted(near, key=self.optima.__getitem__)[:RUNNERS_UP]:
            if scout.deadline.passed:
                return
            if math.isfinite(bound := scout.judge([topology], math.inf).bound[0]):
                scout.visit(topology, bound)

    def _repair(self, topology: Topology, deadline: Deadline) -> None:
        """Exchange towards the limits until a plan keeps them or no exchange comes closer."""
        scout, walked = self.scout, {topology}
        scout.offer(topology)
        while scout.best is None and not deadline.passed:
            changes = {t: c for t, c in self._neighbours(topology).items() if t not in walked}
            here, *miss = scout.judge([topology, *changes], -math.inf).miss
            # Room to spare counts only where passing the screen has proved not to be enough.
            progress = here - np.maximum(miss, 0 if here > 0 else -np.inf)
            if not progress.max(initial=0) > 1e-7:
                break
            worthwhile = np.flatnonzero(progress >= progress.max() / 4)
            price = np.array([*changes.values()])[worthwhile] / progress[worthwhile]
            topology = [*changes][worthwhile[price.argmin()]]
            walked.add(topology)
            scout.offer(topology)
        if scout.best is None:
            scout.visit(topology, 0.0)

    def _loops(self, topology: Topology, pressed: bool = False) -> Loops:
        tree = radial_tree(self.grid, topology)
        draw = self.draw + np.outer(self.pressure, self.virtual_draw) if pressed else self.draw
        return Loops.of(tree, tree.subtree_sums(draw[tree.bus]))

    def _keep(self, loops: Loops) -> None:
        if loops.loss <= self.lowest.loss * (1 + NEAR):
            self.optima[loops.topology] = loops.loss
        if loops.loss < self.lowest.loss * (1 - 1e-9):
            self.lowest = loops

    def _descend(self, loops: Loops) -> Loops:
        return loops.descended(self.scout.deadline)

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


def _main_components(scout: Scout) -> tuple[Floats, Floats]:
    """Of each bus's draw, and of a steady load of the feeder's size at the lines' angle."""
    core, grid = scout.screen.core, scout.problem.grid
    tree = radial_tree(grid, grid.open_today)
    draw = np.zeros((grid.bus_count, 2 * core.step_count))
    draw[scout.skeleton.core_buses] = core.constant[:, 0] + core.slope
    flow = np.sqrt(tree.impedance.real)[:, None] * tree.subtree_sums(draw[tree.bus])
    basis = np.linalg.svd(flow, full_matrices=False).Vh[:COMPONENTS].T / math.sqrt(core.step_count)
    size = np.linalg.norm(np.abs(draw).sum(axis=0)) / math.sqrt(core.step_count)
    angle = np.angle(grid.impedance.sum())
    return draw @ basis, size * np.repeat([np.cos(angle), np.sin(angle)], core.step_count) @ basis
