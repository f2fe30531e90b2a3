"""The check's days in pandapower, on the net that the feeder came from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dnr_core.check.tally import Gauge, StepMeter, StepRow
from dnr_core.model.arrays import Bools, Ints
from dnr_core.model.plan import Plan
from dnr_core.model.scenario import Scenario
from dnr_core.pandapower.playing import NetPlayer
from dnr_core.pandapower.settings import edit_notes


class InPandapower:
    def __init__(self, plan: Plan) -> None:
        self.feeder, self.warnings = plan.feeder, list(edit_notes(plan.feeder))
        self._players = NetPlayer(plan, planned=True), NetPlayer(plan, planned=False)
        self._place = {bus.id: at for at, bus in enumerate(plan.feeder.buses)}

    def gauges(self, limited: Bools) -> list[Gauge]:
        buses = (bus for bus, on in zip(self.feeder.buses, limited, strict=True) if on)
        return [Gauge(bus.id, 0, 0, 1000 * bus.kv, *self.feeder.limits_at(bus)) for bus in buses]

    def play(
        self, steps: Scenario, periods: Ints, gauges: list[Gauge], report: Callable[[float], None]
    ) -> list[dict[str, Any]]:
        feeder, answers = self.feeder, []
        measured = [self._place[gauge.bus] for gauge in gauges]
        own_bus = {bus.id: self._place[bus.added_at or bus.id] for bus in feeder.buses}
        loaded = [own_bus[load.bus] for load in feeder.loads]
        rated = [(each.id, getattr(each, "service", False)) for each in feeder.branches]
        for done, player in enumerate(self._players):
            meter = StepMeter(gauges, rated, steps.step_count)
            for at, step in enumerate(player.play(steps, periods)):
                report((done + at / steps.step_count) / 2)
                if step is not None:
                    dark_kw = steps.load_kw[np.isnan(step.voltage_pu[loaded]), at]
                    figures = {StepRow.LOSS_KW: step.loss_kw, StepRow.SOURCE_KW: step.source_kw}
                    figures[StepRow.UNSERVED_KW] = dark_kw.clip(0).sum()
                    meter.record(at, step.voltage_pu[measured], step.loading, figures)
            answers.append(meter.answer())
        return answers
