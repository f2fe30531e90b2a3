"""The search for a restoration. States are listed from the best down, and each is checked in AC.

Where too many fail, a mixed-integer model proposes others. An answer is proven best only when the
AC flow has refused every better state.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, takewhile
from typing import TYPE_CHECKING, Literal

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.as_asked import branch_ids
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.options import Options
from dnr_core.model.results import LIMIT_TOLERANCE, Violation
from dnr_core.model.scenario import Scenario
from dnr_core.objectives import OBJECTIVES
from dnr_core.powerflow.circuit import Circuit
from dnr_core.progress import Deadline
from dnr_core.restoration.checks import AT_THE_LIMIT, AcCheck, Reading, hardest_steps
from dnr_core.topology.sections import Sections, Supplies, Supply
from dnr_core.wording import counted

if TYPE_CHECKING:
    from dnr_core.restoration.proposals import Proposer, Room

# Counts, not times, so that every machine gives the same answer.
LISTING_EFFORT, FLOW_EFFORT = 600_000, 500  # in nodes: for one outage, and for any flow at all
FIRST_SHARE = 0.1  # of the listing, before the model is asked
PROPOSALS = 6  # for one place to look
CAUTIONS = (1.0, 1.0, 1.0, 0.5, 0.5)  # each round may move a few more switches
MANY_LINKS = 60  # beyond this, only narrow searches finish in good time
RESCUES = 4

Obstacle = Literal["voltage", "rating", "unbalance", "phases", "regulator"]
Opened = frozenset[str]
_OBSTACLES = {
    "voltage": "with more of it served, the voltage collapses",
    "phases": "its tie has fewer phases than it needs",
    "regulator": "its tie would feed a regulator backwards",
}


@dataclass(frozen=True)
class Restoration:
    """Powers are those of the step with the most load."""

    open_switches: Opened
    live: frozenset[int]  # sections
    unserved_kw: float
    out_of_reach_kw: float  # the part of it that no state of the switches could serve
    operations: int
    proven: bool  # every better state breaks a limit
    holds: bool  # it keeps the limits, or is no worse than the feeder is anyway
    violation: Violation | None  # the worst that it has itself
    obstacle: Obstacle | None  # why no more of the load within reach is served
    refusal: Violation | None  # the limit that the nearest fuller restoration breaks

    @property
    def why_not_more(self) -> str:
        """What stops a fuller restoration, as the end of a sentence; empty if nothing does."""
        if self.refusal:
            return f"with more of it served, {self.refusal.describe()}"
        return _OBSTACLES[self.obstacle] if self.obstacle else ""

    @property
    def note(self) -> str:
        """For a plan that starts from it."""
        told = [f"The restoration takes {counted(self.operations, 'switch operation')}."]
        if self.out_of_reach_kw:
            told.append(f"At the peak, no tie reaches {self.out_of_reach_kw:,.1f} kW of load.")
        if refused_kw := self.unserved_kw - self.out_of_reach_kw:
            why = f": {self.why_not_more}" if self.obstacle else ""
            told.append(f"{refused_kw:,.1f} kW that a tie could reach stays dark{why}.")
        if not self.proven:
            told.append("It is the best that was found, and is not proven to be the best.")
        return " ".join(told)


class Restorer:
    """For the feeder of `circuit`, on the hardest steps of `days`.

    `for_plan` lets the remote taps help, and bars states that a plan may not have.
    """

    def __init__(
        self, circuit: Circuit, days: Iterable[Scenario], options: Options, for_plan: bool = False
    ) -> None:
        self.circuit, self.options, self.for_plan = circuit, options, for_plan
        feeder = circuit.feeder
        self.sections = sections = Sections(feeder)
        self.steps = hardest_steps(days, sections)
        self.move_taps = for_plan and not options.hold_taps
        self.check = AcCheck(circuit, self.steps, sections, self.move_taps)
        at, kw = [sections.of_bus[load.bus] for load in feeder.loads], self.steps.load_kw[:, 0]
        load_kw = np.bincount(np.array(at, int), np.maximum(kw, 0), len(sections.buses))
        self.load_w: list[int] = np.ceil(1000 * load_kw - 1e-6).astype(int).tolist()
        # Load that the user's own state leaves dark was switched off on purpose.
        out = feeder.out_of_service.difference(branch_ids(feeder, options.out_of_service))
        lit = Connectivity(feeder, out).reached_buses(feeder.open_today)
        loaded = (at for at, load_w in enumerate(self.load_w) if load_w)
        self.barred = [at for at in loaded if sections.buses[at][0] not in lit]
        self.most_listed = max(20, LISTING_EFFORT // (circuit.nodes.count + FLOW_EFFORT))

    @cached_property
    def proposer(self) -> "Proposer":
        from dnr_core.restoration.network import Network
        from dnr_core.restoration.proposals import Proposer  # Pyomo takes a second to import

        return Proposer(Network(self.check, self.move_taps))

    def restore(
        self,
        deadline: Deadline,
        faulted: int | None = None,
        rescue: Callable[[Opened], bool] | None = None,
    ) -> Restoration:
        """With the section `faulted` isolated, or else with only what is out of service out.

        `rescue` is asked whether other settings would make a better state keep the limits.
        """
        search = _Search(self, Supplies(self.sections, self.load_w, faulted, self.barred), deadline)
        proven = search.run()
        if rescue and search.rescued(rescue):
            proven = False
        else:
            search.settle_equals()
        return search.answer(proven)


@dataclass(frozen=True)
class _Tried:
    miss: float  # how far beyond what is allowed
    cost_kw: float
    obstacle: Obstacle | None = None
    refusal: Violation | None = None


class _Search:
    def __init__(self, restorer: Restorer, supplies: Supplies, deadline: Deadline) -> None:
        self.restorer, self.check, self.supplies = restorer, restorer.check, supplies
        self.deadline, self.tried = deadline, dict[Supply, _Tried]()
        self.best: Supply | None = None
        self._few = max(4, int(FIRST_SHARE * restorer.most_listed))
        self._readings: dict[Supply, Reading] = {}
        self._listed: list[Supply] = []
        self._listing = supplies.in_order()
        self.bounds = limits = self.check.limits
        if restorer.for_plan or self.check.today.miss(limits) > AT_THE_LIMIT:
            alone = self._read(supplies.isolated_only)
            self.bounds = self.check.bounds([self.check.today, alone])

    def run(self) -> bool:
        """True if the answer is proven."""
        most = self.restorer.most_listed
        if self._try_in_order(self._few):
            return True
        if len(list(islice(self._states(), most + 1))) > most:
            self._try(self.supplies.isolated_only)
            self._propose()
            if len(list(islice(self._better(), most + 1))) > most:
                return False
        return self._try_in_order(most)

    def rescued(self, rescue: Callable[[Opened], bool]) -> bool:
        failed = [each for each in self.tried if self._beats(each) and self.tried[each].refusal]
        nearest = sorted(failed, key=lambda each: self.tried[each].miss)[:RESCUES]
        for supply in sorted(nearest, key=lambda each: each.rank):
            if not self.deadline.passed and rescue(self.supplies.open_switches(supply)):
                self.best = supply
                return True
        return False

    def settle_equals(self) -> None:
        """Among the states that serve as much with as few operations, take the cheapest."""
        if best := self.best:
            reach = islice(self._states(), self.restorer.most_listed)
            upto = takewhile(lambda each: each.rank <= best.rank, reach)
            for supply in islice((each for each in upto if each.rank == best.rank), self._few):
                if not self.deadline.passed:
                    self._try(supply)

    def answer(self, proven: bool) -> Restoration:
        supply = self.best or self.supplies.isolated_only
        reading, limits = self._read(supply), self.check.limits
        fuller = [each for each in self.tried if each.unserved_w < supply.unserved_w]
        nearest = min(
            fuller, key=lambda each: (each.unserved_w, self.tried[each].miss), default=None
        )
        refused = self.tried[nearest] if nearest else _Tried(0, 0)
        # A plan has more levers than were tried here, so only its structure proves anything.
        doubted = self.restorer.for_plan and any(map(self._beats, self.tried))
        fullest = next(self._states(), supply)
        broken = reading.usable and reading.miss(limits) > LIMIT_TOLERANCE
        return Restoration(
            open_switches=self.supplies.open_switches(supply),
            live=supply.live,
            unserved_kw=supply.unserved_w / 1000,
            out_of_reach_kw=fullest.unserved_w / 1000,
            operations=supply.operations,
            proven=proven and self.best is not None and not doubted,
            holds=self.best is not None or reading.miss(self.bounds) <= LIMIT_TOLERANCE,
            violation=self.check.worst(reading, limits) if broken else None,
            obstacle=refused.obstacle,
            refusal=refused.refusal,
        )

    def _states(self) -> Iterator[Supply]:
        yield from self._listed[:]
        for supply in self._listing:
            self._listed.append(supply)
            yield supply

    def _beats(self, supply: Supply) -> bool:
        return self.best is None or supply.rank < self.best.rank

    def _better(self) -> Iterator[Supply]:
        return takewhile(self._beats, self._states())

    def _try_in_order(self, most: int) -> bool:
        """True if no state is left that could beat the best."""
        for number, supply in enumerate(self._better()):
            if number == most or (number and self.deadline.passed):
                return False
            self._try(supply)
        return True

    def _propose(self) -> None:
        """Cut the nearest misses back until they hold; feed what is left through other ties; and
        then move load that has supply, to make room.
        """
        from dnr_core.restoration.proposals import Room

        self.restorer.proposer.begin(self.supplies)
        large, alone = len(self.supplies.links) > MANY_LINKS, self.supplies.isolated_only
        most = 3 if large else PROPOSALS
        missed = sorted(filter(self._beats, self.tried), key=lambda each: self.tried[each].miss)
        unlike = {round(self.tried[each].miss, 3): each for each in reversed(missed)}
        for supply in [*reversed(unlike.values())][: 2 if large else 4]:
            self._cut_at_one_switch(supply, supply.feeding - alone.feeding)
            self._follow(Room(alone.feeding & supply.feeding, supply.feeding), most)
        self._follow(Room((self.best or alone).feeding), most)
        for caution in () if large else CAUTIONS:
            self._follow(Room(caution=caution), most)

    def _cut_at_one_switch(self, supply: Supply, links: frozenset[int]) -> None:
        """Bisect along the heaviest path. It needs no model, so it works where that misleads."""
        cuts = [self.supplies.through(supply.feeding - {link}) for link in sorted(links)]
        path: list[Supply] = []
        for cut in sorted(cuts, key=lambda each: each.rank, reverse=True):
            path += [cut] * (not path or cut.live > path[-1].live)
        while path := list(filter(self._beats, path)):
            self._try(middle := path[len(path) // 2])
            if self.tried[middle].obstacle:
                del path[len(path) // 2 :]
            if self.deadline.passed:
                return

    def _follow(self, room: "Room", most: int) -> None:
        """Ask for proposals until one holds, or the model has no more."""
        proposer = self.restorer.proposer
        for _ in range(most):
            if self.deadline.passed:
                return
            supply = proposer.propose(self.best, room, self.deadline)
            if not (supply and self._beats(supply)):
                return
            if self._keep(supply, reading := self._read(supply)):
                return
            if refusal := self.tried[supply].refusal:
                if refusal.kind not in ("low", "overload"):  # the model knows no other limits
                    return
                proposer.learn(reading.excess(self.bounds))

    def _read(self, supply: Supply) -> Reading:
        """The first reading, the best and the latest are kept, as each is asked for again."""
        if supply not in self._readings:
            wanted = (*islice(self._readings, 1), self.best)
            self._readings = {key: each for key, each in self._readings.items() if key in wanted}
            opened = self.supplies.open_switches(supply)
            self._readings[supply] = self.check.read(opened, supply.live, self.bounds)
        return self._readings[supply]

    def _try(self, supply: Supply) -> None:
        if supply not in self.tried:
            self._keep(supply, self._read(supply))

    def _keep(self, supply: Supply, reading: Reading) -> bool:
        """Note what AC found. True if the state holds."""
        objective = OBJECTIVES[self.restorer.options.objective]
        miss = reading.miss(self.bounds)
        cost_kw = float(objective.cost_kw(reading.flow).mean())
        if not supply.live:
            tried = _Tried(0, 0)
        elif not reading.usable:
            tried = _Tried(miss, cost_kw, "voltage" if reading.whole_phases else "phases")
        elif self.restorer.for_plan and self._feeds_a_regulator_backwards(supply):
            tried = _Tried(np.inf, cost_kw, "regulator")
        elif miss > AT_THE_LIMIT:
            worst = self.check.worst(reading, self.bounds)
            obstacles: dict[str, Obstacle] = {"overload": "rating", "unbalance": "unbalance"}
            tried = _Tried(miss, cost_kw, obstacles.get(worst.kind, "voltage"), worst)
        else:
            tried = _Tried(miss, cost_kw)
        self.tried[supply] = tried
        if tried.obstacle is None:
            known = (supply, self.best or supply)
            self.best = min(known, key=lambda each: (each.rank, self.tried[each].cost_kw))
        return tried.obstacle is None

    def _feeds_a_regulator_backwards(self, supply: Supply) -> bool:
        try:
            self.restorer.circuit.connectivity.check_regulators(self.supplies.open_switches(supply))
        except InputError:
            return True
        return False
