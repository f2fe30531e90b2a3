"""What OpenDSS is asked to do: the model, the scripts, the days and where to measure."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from dnr_core.balanced.phasors import ROOT_3
from dnr_core.check.tally import Gauge
from dnr_core.model.arrays import Bools, Floats, Ints
from dnr_core.model.branches import Line, Transformer
from dnr_core.model.periods import clock_s
from dnr_core.model.plan import Plan
from dnr_core.model.scenario import Scenario
from dnr_core.opendss.commands.elements import machine_kvar
from dnr_core.opendss.commands.original import Wiring, whole_bus
from dnr_core.opendss.commands.settings import Commands
from dnr_core.opendss.process import run_tasks
from dnr_core.opendss.script import opendss_script
from dnr_core.opendss.syntax import one_word
from dnr_core.opendss.vetting.scripts import Statement, vet_text
from dnr_core.powerflow.nodes import Nodes

TIME_LIMIT_S = 3600.0  # for each batch of days
_SHAPED = ("load", "generator", "pvsystem", "storage")


class InOpenDss:
    def __init__(self, plan: Plan) -> None:
        self.feeder = feeder = plan.feeder
        self.commands = commands = Commands(feeder, plan.periods)
        self.warnings = commands.warnings
        links, edits = commands.links, commands.edits
        self._loads = [at for at, load in enumerate(feeder.loads) if load.id in links.loads]
        # Each DER's element, with the output for which its shape is 1.
        known = {name: (each.element, each.pmpp_kw) for name, each in edits.inverters.items()}
        known |= {name: (each.element, each.pmpp_kw) for name, each in edits.machines.items()}
        self._ders = {
            at: known[der.id]
            for at, der in enumerate(feeder.ders)
            if der.id in known and known[der.id][0].partition(".")[0] in _SHAPED
        }
        self._model = self._vetted([links.script])
        self._edits = self._vetted(edits.commands)
        self._as_it_is = self._vetted([*commands.as_it_is(), *commands.solver_options()])
        self._scripts = [
            self._vetted([opendss_script(plan, index, commands)])
            for index in range(len(plan.periods))
        ]

    def gauges(self, limited: Bools) -> list[Gauge]:
        original, imported = self.commands.original, self.commands.links.imported
        nodes, gauges = imported and Nodes(imported), []
        for bus in (bus for bus, on in zip(self.feeder.buses, limited, strict=True) if on):
            if (own := original.buses.get(bus.id)) and own.nodes:
                wiring = whole_bus(own)
                wiring = wiring._replace(pairs=nodes.limit_pairs(bus.id)) if nodes else wiring
                gauges += [
                    Gauge(bus.id, *pair, 1000 * wiring.pair_kv, *self.feeder.limits_at(bus))
                    for pair in original.in_engine(wiring).pairs
                ]
        return gauges

    def play(
        self, steps: Scenario, periods: Ints, gauges: list[Gauge], report: Callable[[float], None]
    ) -> list[dict[str, Any]]:
        arrays = self.arrays(steps) | {"period_of_step": periods}
        requests = [self.request(gauges, planned) for planned in (True, False)]
        return run_tasks(f"{__package__}.opendss_task", requests, TIME_LIMIT_S, report, arrays)

    def request(self, gauges: list[Gauge], planned: bool) -> dict[str, Any]:
        loads = (self.commands.links.loads[self.feeder.loads[at].id].element for at in self._loads)
        return {
            "model": self._model,
            "edits": self._edits,
            "scripts": self._scripts if planned else [self._as_it_is],
            "shaped": [one_word(each) for each in (*loads, *(e for e, _ in self._ders.values()))],
            "legs": list(self._legs()),
            "rated": list(self._rated()),
            "gauges": gauges,
        }

    def arrays(self, steps: Scenario) -> dict[str, Floats]:
        """[element, step]: actual power for loads, and shares for the rest."""
        scales = self.commands.edits.load_scales
        scale = np.array([scales[self.feeder.loads[at].id] for at in self._loads]).reshape(-1, 1)
        active, reactive = (
            [steps.load_kw[self._loads] / scale],
            [steps.load_kvar[self._loads] / scale],
        )
        for at, (element, unit_kw) in self._ders.items():
            der, kw = self.feeder.ders[at], steps.der_kw[at]
            if der.output_limit is not None:  # the engine forgets %Pmpp on a watt-var curve
                kw = np.minimum(kw, der.output_limit * der.kw)
            factor = -1 if element.startswith("load.") else 1 / unit_kw
            active.append(kw[None] * factor)
            reactive.append(machine_kvar(der, kw)[None] * factor)
        powers = {"active": np.concatenate(active), "reactive": np.concatenate(reactive)}
        return powers | {"hour": clock_s(steps) / 3600 % 24}

    def _legs(self) -> Iterator[tuple[str, int, int, float, int, float]]:
        """Each load's legs: a bus, two nodes, their base volts, the load's row and its share."""
        original, imported = self.commands.original, self.commands.links.imported
        own_loads = {load.id: load for load in imported.loads} if imported else {}
        for row, load in enumerate(self.feeder.loads[at] for at in self._loads):
            own = own_loads.get(load.id, load)
            if (bus := original.buses.get(own.bus)) and bus.nodes:
                wiring = Wiring(bus, own.across, 0) if own.across else whole_bus(bus)
                share = self.commands.edits.load_scales[load.id] / len(wiring.pairs)
                for pair in original.in_engine(wiring).pairs:
                    yield bus.id, *pair, 1000 * bus.kv / ROOT_3, row, share

    def _rated(self) -> Iterator[tuple[str, bool, str, float | None]]:
        """(id, service, element, amperes). With a rating in kVA, the engine's own amperes apply."""
        original, lines = self.commands.original, self.commands.edits.lines
        branches: list[Line | Transformer] = [*self.feeder.lines, *self.feeder.transformers]
        for each in branches:
            in_kva = isinstance(each, Line) and each.rating_kva
            for element in lines.get(each.id) or original.line_elements(each.id):
                if each.rating_a or in_kva:
                    yield each.id, each.service, element, None if in_kva else each.rating_a
        primaries = {each.id: each.from_bus for each in self.feeder.transformers}
        for guard in self.feeder.protection:  # the engine reports the current at the first end
            if guard.phase_a and guard.bus in (None, primaries.get(guard.branch, guard.bus)):
                for element in original.line_elements(guard.branch):
                    yield guard.branch, False, element, guard.phase_a

    def _vetted(self, lines: Iterable[str]) -> list[Statement]:
        assert self.feeder.opendss
        title = f"{self.feeder.opendss.master}, as stored in the feeder"
        return vet_text("\n".join(lines), title).statements
