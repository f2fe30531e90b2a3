"""What each local regulator and capacitor control measures, and its thresholds in per unit."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from dnr_core.model.branches import Regulator
from dnr_core.model.devices import Capacitor
from dnr_core.model.wiring import Pairs
from dnr_core.powerflow import tables
from dnr_core.powerflow.probes import Probes

_CHOICES = {"highest": tables.HIGHEST, "lowest": tables.LOWEST, "mean": tables.MEAN}
_REVERSE = {
    "regulate-source-side": tables.SOURCE_SIDE,
    "regulate-load-side": tables.LOAD_SIDE,
    "neutral": tables.NEUTRAL,
}
_FOLLOWS = {
    "voltage": tables.VOLTAGE,
    "current": tables.CURRENT,
    "kvar": tables.KVAR,
    "power-factor": tables.LAGGING,
    "time": tables.TIME,
}


class ControlTables:
    def __init__(self, probes: Probes) -> None:
        self._probes, self._nodes = probes, probes.nodes
        feeder = probes.nodes.feeder
        self._branches = {branch.id: number for number, branch in enumerate(feeder.branches)}
        self._transformers = {each.id: each for each in feeder.transformers}
        self.regulators = np.zeros(len(feeder.regulators), dtype=tables.REGULATOR)
        self.banks = np.zeros(len(feeder.capacitors), dtype=tables.SWITCHED_BANK)
        for row, regulator in zip(self.regulators, feeder.regulators, strict=True):
            self._fill_regulator(row, regulator)
        for row, bank in zip(self.banks, feeder.capacitors, strict=True):
            self._fill_bank(row, bank)

    def _span(self, rows: Iterable[int]) -> tuple[int, int]:
        first = self._probes.count
        return first, first + len(list(rows))

    def _volts(self, bus: str, pairs: Pairs) -> tuple[int, int]:
        return self._span(self._probes.voltage(bus, pair) for pair in pairs)

    def _power(self, branch: int, bus: str, sign: float) -> tuple[int, int]:
        probes, first = self._probes, self._probes.count
        for node in probes.nodes_of(branch, bus):
            probes.voltage(bus, (node, 0))
            probes.current(branch, bus, node, sign)
        return first, probes.count

    def _fill_regulator(self, row: Any, each: Regulator) -> None:
        """What it measures and holds, in pu of the nominal voltage across its PT."""
        nodes, bus = self._nodes, each.to_bus
        branch = self._branches[each.transformer or each.id]
        pairs: Pairs = tuple((node, 0) for node in self._probes.nodes_of(branch, bus))
        row["neutral"], row["taps_per_pu"] = 1.0, (-1 if each.winding == 1 else 1) / each.step_pu
        if each.transformer:
            windings = self._transformers[each.transformer].windings
            sensed, tapped = next(w for w in windings if w.bus == bus), windings[each.winding - 1]
            pairs, row["neutral"] = sensed.across, tapped.ratio
            rated = nodes.in_pu(bus, sensed.kv) / nodes.nominal_pu(bus, pairs[0])
            row["taps_per_pu"] = (1 if tapped.bus == bus else -1) / each.step_pu / rated
        row["volts"] = row["own_volts"] = self._volts(bus, pairs)
        if each.sensed_bus:
            across = each.sensed_across or nodes.own_pairs(each.sensed_bus)
            row["volts"] = self._volts(each.sensed_bus, across)
        else:
            leaving = (self._probes.current(branch, bus, pair[0], -1) for pair in pairs)
            row["amps"] = self._span(leaving)
        leg, legs = each.sensed_leg, row["volts"][1] - row["volts"][0]
        row["leg"] = _CHOICES[leg] if isinstance(leg, str) else min(leg, legs) - 1
        row["min_tap"], row["max_tap"], row["step"] = each.min_tap, each.max_tap, each.step_pu
        row["steps_at_once"], row["limit"] = each.steps_at_once, each.limit_pu or math.inf
        base_ohm = nodes.base_ohm(bus) * nodes.nominal_pu(bus, pairs[0])
        modes = (each, each.reverse or each)
        row["half_band"] = [(mode.bandwidth_pu or 0) / 2 for mode in modes]
        row["compensator"] = [
            complex(mode.compensator_r_ohm, mode.compensator_x_ohm) / base_ohm for mode in modes
        ]
        row["compensator_size"] = [mode.compensator_z_ohm / base_ohm for mode in modes]
        if (reverse := each.reverse) and not each.sensed_bus:
            row["reverse"], row["power"] = _REVERSE[reverse.action], self._power(branch, bus, -1)
            row["reverse_reference"], row["reverse_delay"] = reverse.reference_pu, reverse.delay_s
            row["threshold"] = reverse.threshold_kw / nodes.conductor_kva

    def _fill_bank(self, row: Any, bank: Capacitor) -> None:
        """What its control measures, with the thresholds in pu."""
        if (control := bank.control) is None:
            return
        nodes, bus, unit = self._nodes, control.bus or bank.bus, 1.0
        pairs = control.across or (bank.across if bus == bank.bus else ())[:1]
        pairs = pairs or nodes.own_pairs(bus)[:1]
        branch = self._branches.get(control.branch or "", -1)
        if control.kind == "voltage":
            row["measured"] = self._volts(bus, pairs)
        elif control.kind == "current":
            wires, unit = control.nodes or self._probes.nodes_of(branch, bus)[:1], nodes.base_a(bus)
            row["measured"] = self._span(self._probes.current(branch, bus, each) for each in wires)
        elif control.kind != "time":
            row["measured"] = self._power(branch, bus, 1)
            unit = nodes.conductor_kva if control.kind == "kvar" else 1.0
        if control.override_pu and control.kind != "voltage":
            there = control.override_bus or bus
            known = {0, *(nodes.bus[there].nodes or (1,))}
            usable = tuple(pair for pair in pairs if known.issuperset(pair))
            row["override_volts"] = self._volts(there, usable or nodes.own_pairs(there)[:1])
            row["v_min"], row["v_max"] = control.override_pu
        row["kind"], row["combine"] = _FOLLOWS[control.kind], _CHOICES[control.combine]
        row["steps"], row["on"], row["off"] = bank.steps, control.on / unit, control.off / unit
        row["on_delay"], row["off_delay"] = control.on_delay_s, control.off_delay_s
        half_a_step_kvar = bank.kvar / bank.steps / 2
        row["least_kvar"] = np.array([control.least_kvar, half_a_step_kvar]) / nodes.conductor_kva
