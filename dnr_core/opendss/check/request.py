"""What the engine is asked to do: the model, the scripts, the days and where to measure."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Bools, Floats
from dnr_core.model.plan import Plan
from dnr_core.model.scenario import Scenario
from dnr_core.opendss.check.findings import Gauge
from dnr_core.opendss.commands.original import whole_bus
from dnr_core.opendss.commands.settings import Commands
from dnr_core.opendss.script import opendss_script
from dnr_core.opendss.syntax import one_word
from dnr_core.opendss.vetting.scripts import Statement, vet_text


class CheckRequest:
    def __init__(self, plan: Plan) -> None:
        self.feeder = feeder = plan.feeder
        self.commands = commands = Commands(feeder, plan.periods)
        self._loads = [
            at for at, load in enumerate(feeder.loads) if load.id in commands.links.loads
        ]
        self._ders = [
            at for at, der in enumerate(feeder.ders) if der.id in commands.edits.inverters
        ]
        self._model = self._vetted([commands.links.script])
        self._edits = self._vetted(commands.edits.commands)
        self._as_it_is = self._vetted([*commands.as_it_is(), *commands.solver_options()])
        self._scripts = [
            self._vetted([opendss_script(plan, index, commands)])
            for index in range(len(plan.periods))
        ]

    def gauges(self, limited: Bools) -> list[Gauge]:
        """Every phase of the buses where the voltage limits apply."""
        known = self.commands.original.buses
        buses = (
            known.get(bus.id) for bus, on in zip(self.feeder.buses, limited, strict=True) if on
        )
        wirings = [whole_bus(bus) for bus in buses if bus and bus.nodes]
        if not wirings:
            raise InputError("no bus of the OpenDSS model has voltage limits to check")
        return [
            Gauge(wiring.bus.id, *pair, 1000 * wiring.pair_kv)
            for wiring in wirings
            for pair in wiring.pairs
        ]

    def for_engine(self, gauges: list[Gauge], planned: bool) -> dict[str, Any]:
        feeder, links, edits = self.feeder, self.commands.links, self.commands.edits
        return {
            "model": self._model,
            "edits": self._edits,
            "scripts": self._scripts if planned else [self._as_it_is],
            "loads": [links.loads[feeder.loads[at].id].element for at in self._loads],
            "pvs": [one_word(edits.inverters[feeder.ders[at].id].element) for at in self._ders],
            "rated": self._rated(),
            "gauges": gauges,
            "limits_pu": feeder.voltage_limits_pu,
        }

    def arrays(self, days: Sequence[Scenario]) -> dict[str, Floats]:
        """[element, step]: each load's power at its rated voltage, and each PV's share of Pmpp."""

        def joined(name: str, rows: list[int]) -> Floats:
            return np.concatenate([getattr(day, name)[rows] for day in days], axis=1)

        def column(values: Iterable[float]) -> Floats:
            return np.array(list(values)).reshape(-1, 1)

        links, inverters = self.commands.links, self.commands.edits.inverters
        ders = [self.feeder.ders[at] for at in self._ders]
        scale = column(links.loads[self.feeder.loads[at].id].scale for at in self._loads)
        # The engine forgets an inverter's %Pmpp while it is on a watt-var curve.
        most_kw = column(np.inf if d.output_limit is None else d.output_limit * d.kw for d in ders)
        pmpp_kw = column(inverters[der.id].pmpp_kw for der in ders)
        return {
            "load_kw": joined("load_kw", self._loads) / scale,
            "load_kvar": joined("load_kvar", self._loads) / scale,
            "pv_share": np.minimum(joined("der_kw", self._ders), most_kw) / pmpp_kw,
        }

    def _rated(self) -> dict[str, tuple[str, float | None]]:
        """Each rated element's id and amperes. With a rating in kVA, the engine's own apply."""
        original, lines = self.commands.original, self.commands.edits.lines
        rated = {
            element: (line.id, None if line.rating_kva else line.rating_a)
            for line in self.feeder.lines
            if line.rating_a or line.rating_kva
            for element in lines[line.id]
        }
        for each in self.feeder.transformers:
            if each.rating_a:
                rated |= dict.fromkeys(original.line_elements(each.id), (each.id, each.rating_a))
        return rated

    def _vetted(self, lines: Iterable[str]) -> list[Statement]:
        assert self.feeder.opendss
        title = f"{self.feeder.opendss.master}, as stored in the feeder"
        return vet_text("\n".join(lines), title).statements
