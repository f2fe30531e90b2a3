"""A feeder on its way in from another tool's format, and the steps that such imports share."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.devices import Der, DerKind, Load
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders.held_voltage import HeldVoltage, settle_reactive_output
from dnr_core.readers.feeders.topology import (
    loop_notes,
    with_shifted_ties_locked,
    without_idle_parts,
    without_spare_buses,
)
from dnr_core.replay.day import snapshot_flow
from dnr_core.wording import counted, listed

Element = dict[str, Any]
_SHUNTS = ("charging_kvar", "no_load_kw")


@dataclass
class Draft:
    """The native file's lists, as plain data."""

    name: str
    voltage_limits_pu: tuple[float, float] = Feeder.model_fields["voltage_limits_pu"].default
    sources: list[Element] = field(default_factory=list)
    buses: list[Element] = field(default_factory=list)
    lines: list[Element] = field(default_factory=list)
    loads: list[Element] = field(default_factory=list)
    ders: list[Element] = field(default_factory=list)
    capacitors: list[Element] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    held_voltages: dict[str, HeldVoltage] = field(default_factory=dict)
    machines: dict[str, Element] = field(default_factory=dict)  # loads that will become DERs
    merged: dict[str, str] = field(default_factory=dict)  # each line that went into another

    def add_inner_bus(self, name: str, kv: float, added_at: str) -> None:
        self.buses.append({"id": name, "kv": kv, "check_voltage": False, "added_at": added_at})

    def add_line(self, name: str, start: str, finish: str, switch: str | None, **more: Any) -> None:
        line = {"id": name, "from": start, "to": finish, "switch": switch}
        self.lines.append(line | {"ratio": 1, "shift_deg": 0} | more)

    def add_shunt(self, name: str, bus: str, kw: float, output_kvar: float, **bank: Any) -> None:
        if kw:
            impedance = {"zip": (1, 0, 0), "constant": True}
            self.loads.append({"id": name, "bus": bus, "kw": kw, "kvar": 0, **impedance})
        if output_kvar:
            self.capacitors.append({"id": name, "bus": bus, "kvar": output_kvar, **bank})

    def add_constant_load(self, name: str, bus: str, kw: float, kvar: float) -> None:
        self.loads.append({"id": name, "bus": bus, "kw": kw, "kvar": kvar, "constant": True})

    def add_generator(
        self,
        name: str,
        bus: str,
        kw: float,
        kvar: float,
        held: HeldVoltage | None = None,
        kind: DerKind = "generator",
        size_kw: float = 0.0,
    ) -> None:
        """A rotating machine. One that makes no kW, such as a condenser, stays among the loads."""
        self.add_constant_load(name, bus, -kw, -kvar)
        if kw >= 0 and max(kw, size_kw) > 0:
            self.machines[name] = {"kind": kind, "kw": max(kw, size_kw)}
        if held:
            self.held_voltages[name] = held

    def set_voltage_limits(self, bands_pu: Counter[tuple[float, float]]) -> None:
        """A feeder has one band, so take the one that most buses have."""
        usable = [band for band, _ in bands_pu.most_common() if 0.5 <= band[0] < band[1] <= 1.5]
        self.voltage_limits_pu = usable[0] if usable else self.voltage_limits_pu
        band = "{:g} to {:g} pu".format(*self.voltage_limits_pu)
        if not usable:
            self.notes.append(f"The file gives no usable voltage limits; {band} is assumed.")
        elif others := bands_pu.total() - bands_pu[usable[0]]:
            self.notes.append(
                f"The file's commonest voltage limits, {band}, also stand in for the other "
                f"limits of {counted(others, 'bus')}."
            )
        else:
            self.notes.append(f"The voltage limits are the file's: {band}.")

    def choose_switches(self, choice: str) -> None:
        """`all`, `none` or some line ids. An open line that is not chosen is locked open."""
        known = {line["id"] for line in self.lines}
        named = set() if choice == "none" else set(re.split(r"\s*[,;]\s*", choice.strip()))
        chosen = known if choice == "all" else named
        if unknown := sorted(chosen - known):
            raise InputError(
                f"there is no line {unknown[0]!r}; give `all`, `none`, or line ids with commas",
                place="switches",
            )
        for line in self.lines:
            if line["id"] in chosen:
                line["switch"] = line["switch"] or "closed"
            elif line["switch"] == "open":
                line["locked"] = True
            else:
                line["switch"] = None
        self.notes.append(
            "Every line is taken to be a switch. Narrow that under Switches, or with --switches."
            if choice == "all"
            else f"As chosen, {counted(len(chosen), 'line')} can be switched."
        )

    def finish(self) -> Feeder:
        self._merge_parallel_lines()
        if uncharged := [line["id"] for line in self.lines if _drop_open_shunts(line)]:
            self.notes.append(
                f"Open at both ends today, so their charging is left out: {listed(uncharged)}."
            )
        fields = {key: value for key, value in vars(self).items() if key in Feeder.model_fields}
        feeder = with_shifted_ties_locked(without_idle_parts(without_spare_buses(fields)))
        notes = [*feeder.notes, *loop_notes(feeder)]
        held = {each.id: pu for each in feeder.loads if (pu := self.held_voltages.get(each.id))}
        if held:
            feeder = settle_reactive_output(feeder, held)
        machines = [_machine(x, self.machines[x.id]) for x in feeder.loads if x.id in self.machines]
        loads = tuple(load for load in feeder.loads if load.id not in self.machines)
        feeder = feeder.model_copy(update={"loads": loads, "ders": (*feeder.ders, *machines)})
        return feeder.model_copy(update={"notes": (*notes, *_generator_notes(feeder, list(held)))})

    def _merge_parallel_lines(self) -> None:
        """Those with the same ratio become one. Between any others a current circulates."""
        kv = {bus["id"]: bus["kv"] for bus in self.buses}
        beside: dict[frozenset[str], dict[object, Element]] = {}
        merged = self.merged
        for line in self.lines:
            if line["switch"] != "open":
                ends, turns = (line["from"], line["to"]), (line["ratio"], line["shift_deg"])
                either_way = turns == (1, 0) and kv.get(ends[0]) == kv.get(ends[1])
                key = either_way or (ends, round(turns[0], 9), turns[1])
                if (
                    kept := beside.setdefault(frozenset(ends), {}).setdefault(key, line)
                ) is not line:
                    _absorb(kept, line)
                    merged[line["id"]] = kept["id"]
        if merged:
            self.lines = [line for line in self.lines if line["id"] not in merged]
            pairs = listed(f"{gone} into {kept}" for gone, kept in merged.items())
            self.notes.append(f"Parallel lines are merged: {pairs}.")
        if unequal := [
            line for group in beside.values() if len(group) > 1 for line in group.values()
        ]:
            for line in unequal:
                line["locked"] = bool(line["switch"])
            names = listed(line["id"] for line in unequal)
            self.notes.append(f"These stay closed in parallel, at unequal ratios: {names}.")


def _drop_open_shunts(line: Element) -> bool:
    """A line's shunts count whether it is open or closed, so they go where it is open today."""
    dropped = [line.pop(shunt, 0) for shunt in _SHUNTS if line["switch"] == "open"]
    return any(dropped)


def _absorb(kept: Element, other: Element) -> None:
    one, two = (complex(line["r_ohm"], line["x_ohm"]) for line in (kept, other))
    joint = one * two / (one + two) if one + two else 0j
    # The pair is full when either line is; they share the flow by their admittances.
    for rating in ("rating_kva", "rating_a"):
        pairs = ((line.get(rating), own) for line, own in ((kept, one), (other, two)))
        full = [most * (abs(own / joint) if joint else 1) for most, own in pairs if most]
        kept[rating] = min(full, default=None)
    kept.update(r_ohm=joint.real, x_ohm=joint.imag)
    names = (line.get("switch_name") for line in (kept, other))
    kept["switch_name"] = ", ".join(filter(None, names))
    if kept.get("tap_changer") != other.get("tap_changer"):
        kept["tap_changer"] = None
    kept["switch"] = kept["switch"] and other["switch"]
    for shunt in _SHUNTS:
        kept[shunt] = kept.get(shunt, 0) + other.get(shunt, 0)


def keeping_vars(der: Element, kw: float, kvar: float) -> Element:
    """The mode in which a DER gives this kvar at this output, and the ratings that it takes."""
    if not kvar:
        return {}
    mode = {"kind": "kvar", "value": kvar}
    if kw > 0 and der.get("inverter", True):
        mode = {"kind": "power-factor", "value": math.copysign(kw / math.hypot(kw, kvar), kvar)}
    most_kvar = max(der["kvar"], abs(kvar) * (der["kw"] / kw if mode["kind"] != "kvar" else 1))
    limit = "max_inject_kvar" if kvar > 0 else "max_absorb_kvar"
    ramped = kw >= 0.2 * der["kw"] and mode["kind"] != "kvar"
    at_any_output = {} if ramped else {"no_vars_below": 0, "full_vars_from": 0}
    return {"mode": mode, limit: most_kvar, "kva": math.hypot(der["kw"], most_kvar)} | at_any_output


def _machine(load: Load, fields: Element) -> Der:
    der = {"id": load.id, "bus": load.bus, "kvar": 0, "inverter": False, **fields}
    return Der.checked(der | keeping_vars(der, -load.kw, -load.kvar) | {"snapshot_kw": -load.kw})


def _generator_notes(feeder: Feeder, holders: list[str]) -> list[str]:
    notes = []
    if fixed := [load.id for load in feeder.loads if load.constant and load.zip[2]]:
        notes.append(f"Kept at a fixed output all day, among the loads: {listed(fixed)}.")
    if holders:
        notes.append(
            f"The voltage control of {listed(holders)} is replaced by the fixed kvar that it "
            "gives at nominal load."
        )
    return notes


def with_starting_state(feeder: Feeder) -> Feeder:
    """With notes on the limits that it breaks as it is given."""
    return feeder.model_copy(update={"notes": (*feeder.notes, *_starting_state_notes(feeder))})


def _starting_state_notes(feeder: Feeder) -> list[str]:
    try:
        summary = snapshot_flow(feeder).summary
    except InputError as error:
        return [f"As given, {error.cause}."]
    notes = []
    if summary.buses_out_of_limits:
        notes.append(
            f"As given, the case is outside its voltage limits at "
            f"{counted(len(summary.buses_out_of_limits), 'bus')}: its voltages run from "
            f"{summary.v_min_pu:.4f} to {summary.v_max_pu:.4f} pu."
        )
    if summary.unserved_kwh:
        dark = listed(summary.unserved_buses)
        notes.append(f"As given, {summary.unserved_kwh:,.5g} kW of load has no supply: bus {dark}.")
    if summary.overloaded_lines:
        notes.append(f"As given, these lines are overloaded: {listed(summary.overloaded_lines)}.")
    return notes
