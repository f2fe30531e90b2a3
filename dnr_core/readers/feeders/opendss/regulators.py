"""One regulator for each RegControl, and the tap ranges of the transformers that have none."""

import math
import re
from collections import defaultdict

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.connectivity import Groups
from dnr_core.opendss.engine import Properties
from dnr_core.opendss.links import RegulatorLink, RegulatorUnit
from dnr_core.readers.feeders.opendss.circuit import TransformerUnit, terminal
from dnr_core.readers.feeders.opendss.draft import Element, ImportDraft, clipped, short

BYPASS_OHM = 0.01  # a line of less than this is a jumper
USUAL_TAP_RANGE = (0.9, 1.1, 32)
_ROUNDING = 1e-6
_EXTREMES = {"max": "highest", "min": "lowest"}


def add_regulators(draft: ImportDraft) -> None:
    units = {unit.name.partition(".")[2]: unit for unit in draft.circuit.units}
    banks, regulated = _banks(draft), []
    for name, control in draft.circuit.properties("regcontrol").items():
        unit = units.get(
            re.sub(r"^(transformer|autotrans)\.", "", str(control["transformer"]).lower())
        )
        if unit is None or unit.name not in draft.copied:
            continue
        if not {control["winding"], control["tapwinding"]} <= {*range(1, len(unit.coils) + 1)}:
            raise InputError("it names a winding that its transformer lacks", place=name)
        if unit in regulated:
            draft.note("Left out, as their transformers have a RegControl already", name)
        elif regulator := _regulator(draft, name, control, unit):
            draft.lists["regulators"].append(regulator | {"bank": banks.get(unit.name)})
            regulated.append(unit)
        else:
            text = "Fixed at their solved taps, as they are boosters or measure their input"
            draft.note(text, unit.name)
    _refuse_bypasses(draft, [unit for unit in regulated if unit.closed])
    for unit in draft.circuit.units:
        if unit.name in draft.copied and unit not in regulated:
            _add_tap_changer(draft, unit)


def _add_tap_changer(draft: ImportDraft, unit: TransformerUnit) -> None:
    """On the first winding whose range is not the one that the engine gives every winding."""
    own, transformer = unit.properties, draft.copied[unit.name]
    stated = draft.circuit.properties(unit.name.partition(".")[0], every=False, disabled=True)
    ranges = list(zip(own["mintap"], own["maxtap"], own["numtaps"], strict=True))
    tapped = [at for at, each in enumerate(ranges) if each != USUAL_TAP_RANGE]
    if not tapped and not stated[unit.name].keys().isdisjoint(("mintap", "maxtap", "numtaps")):
        tapped = [1]
    if tapped and 0.5 <= own["taps"][tapped[0]] <= 1.5:
        taps = _taps(own, [dict(each) for each in transformer["windings"]], tapped[0])
        if taps["min_tap"] < taps["max_tap"] and taps["step_pu"] <= 0.2:
            transformer["tap_changer"] = taps | {"winding": tapped[0] + 1}


def _banks(draft: ImportDraft) -> dict[str, str]:
    """The id of the first of the units that stand side by side, for each of them."""
    network, together = draft.network, Groups()
    for ring in network.side_by_side:
        for edge in ring[1:]:
            together.join(ring[0], edge)
    place = {unit: together.find(edge) for edge in network.edges for unit in edge.units}
    banks = defaultdict(list)
    for unit in draft.circuit.units:
        if unit in place:
            banks[place[unit]].append(unit.name)
    return {
        name: draft.copied[names[0]]["id"]
        for names in banks.values()
        if len(names) > 1
        for name in names
    }


def _regulator(
    draft: ImportDraft, name: str, control: Properties, unit: TransformerUnit
) -> Element | None:
    network, transformer = draft.network, draft.copied[unit.name]
    drawn_kva = draft.circuit.drawn_kva.get(unit.name, np.zeros(len(unit.coils)))
    delivered_kw = -drawn_kva.reshape(len(unit.coils), -1)[control["winding"] - 1].sum().real
    sensed = transformer["windings"][control["winding"] - 1]
    others = [each for each in transformer["windings"] if each["bus"] != sensed["bus"]]
    if not (others and 0.5 <= unit.properties["taps"][control["tapwinding"] - 1] <= 1.5):
        return None
    start, end = min(others, key=lambda each: len(network.path(each["bus"]))), sensed
    edge = network.feeding.get(start["bus"])
    backward = bool(edge and unit in edge.units and edge.beyond(start["bus"]) == end["bus"])
    if backward and any(start["bus"] in network.loop(each) for each in network.loops):
        backward = False
    turns_round = control["reversible"] and not (control["revneutral"] or control["cogen"])
    if backward:
        if not turns_round or control["bus"]:
            return None
        start, end = end, start
    leg = _EXTREMES.get(str(control["ptphase"]).lower()) or int(control["ptphase"])
    leg = 1 if isinstance(leg, int) and leg > len(sensed["across"]) else leg
    automatic = control["maxtapchange"] > 0 and not draft.engine.controls_off
    regulator = {
        "id": transformer["id"],
        "transformer": transformer["id"],
        "from": start["bus"],
        "to": end["bus"],
        "control": "local" if automatic else "remote",
        "winding": control["tapwinding"],
        "sensed_leg": leg,
        "delay_s": max(control["delay"], 0),
        "steps_at_once": max(control["maxtapchange"], 1),
        **_taps(unit.properties, transformer["windings"], control["tapwinding"] - 1),
    }
    pu_per_volt = control["ptratio"] / network.nominal_volts(sensed["bus"], sensed["across"][0])
    if control["vlimit"] > 0:
        regulator["limit_pu"] = clipped(control["vlimit"] * pu_per_volt, 0.5, 1.5)
    if control["bus"]:
        regulator |= _distant_sensor(draft, name, control, unit)
        pair = regulator["sensed_across"][0]
        pu_per_volt = control["remoteptratio"] / network.nominal_volts(
            regulator["sensed_bus"], pair
        )
    ways = ["rev", ""] if backward else ["", "rev"]
    bands = [_band(control, way, pu_per_volt, backward) for way in ways]
    regulator |= bands[0]
    if (control["reversible"] or control["cogen"]) and not control["bus"]:
        action = "regulate-source-side" if turns_round else "regulate-load-side"
        regulator["reverse"] = bands[1] | {
            "action": "neutral" if control["revneutral"] else action,
            "threshold_kw": abs(control["revthreshold"]),
            "delay_s": max(control["revdelay"], 0),
            "active": bool(delivered_kw < -abs(control["revthreshold"])) != backward,
        }
    link = RegulatorUnit(
        transformer=unit.name,
        control=name,
        tap_winding=control["tapwinding"],
        tap_lowers=transformer["windings"][control["tapwinding"] - 1]["bus"] != end["bus"],
        backward=backward,
        relay_volts_per_kv=1 / (pu_per_volt * network.kv[end["bus"]]),
    )
    band_pu = (regulator["reference_pu"], regulator["bandwidth_pu"])
    draft.links["regulators"][regulator["id"]] = RegulatorLink(units=(link,), band_pu=band_pu)
    return regulator


def _taps(own: Properties, windings: list[Element], at: int) -> Element:
    """Takes the whole steps out of the winding's ratio. Tap 0 is the step nearest to ratio 1."""
    ratio, lowest, highest = own["taps"][at], own["mintap"][at], own["maxtap"][at]
    if own["numtaps"][at] < 1 or highest <= lowest:
        return {"tap": 0, "min_tap": 0, "max_tap": 0}
    step_pu = short((highest - lowest) / own["numtaps"][at])
    tap = round((ratio - 1) / step_pu)
    neutral = windings[at]["ratio"] = short(ratio - tap * step_pu)
    reach = math.floor(0.5 / step_pu - _ROUNDING)
    return {
        "tap": tap,
        "step_pu": step_pu,
        "min_tap": min(tap, max(-reach, math.ceil((lowest - neutral) / step_pu - _ROUNDING))),
        "max_tap": max(tap, min(reach, math.floor((highest - neutral) / step_pu + _ROUNDING))),
    }


def _band(control: Properties, way: str, pu_per_volt: float, backward: bool) -> Element:
    """The relay sees V / PTratio - (R + jX) I / CTprim, so line ohms are (R + jX) PTratio / CTprim.

    With LDC_Z it takes the sizes of V and I instead, whichever way the power flows.
    """
    ohm_per_volt = 0 if control["bus"] else control["ptratio"] / (control["ctprim"] or math.inf)
    ohm, size_ohm = complex(control[way + "r"], control[way + "x"]) * ohm_per_volt, 0.0
    if control["ldc_z"]:
        ohm, size_ohm = 0j, control["rev_z" if way else "ldc_z"] * ohm_per_volt
    elif backward:  # the engine goes on counting the current out of the winding that it measures
        ohm = -ohm
    return {
        "reference_pu": clipped(control[way + "vreg"] * pu_per_volt, 0.5, 1.5),
        "bandwidth_pu": clipped(control[way + "band"] * pu_per_volt, _ROUNDING, 0.5),
        "compensator_r_ohm": short(ohm.real),
        "compensator_x_ohm": short(ohm.imag),
        "compensator_z_ohm": short(size_ohm),
    }


def _distant_sensor(
    draft: ImportDraft, name: str, control: Properties, unit: TransformerUnit
) -> Element:
    """The engine measures one voltage there, whatever the number of phases."""
    bus, (first, second) = terminal(control["bus"], 1, 2)
    delta = unit.properties["conns"][control["winding"] - 1] == "delta"
    across = draft.network.pairs(bus, [(first, second if delta else 0)])
    if not across:
        raise InputError(f"it regulates bus {control['bus']!r}, which nothing feeds", place=name)
    return {"sensed_bus": bus, "sensed_across": across, "sensed_leg": 1}


def _refuse_bypasses(draft: ImportDraft, regulated: list[TransformerUnit]) -> None:
    """A closed line, or a chain of jumpers, from a regulator's input to its own output."""
    sides = {frozenset(coil.bus for coil in unit.coils) for unit in regulated}
    metal, lines = Groups(), []
    for span in draft.circuit.spans if regulated else ():
        line = draft.copied.get(span.name, {})
        if span.closed and "r_matrix_ohm" in line:
            ohm = np.hypot(line["r_matrix_ohm"][0][0], line["x_matrix_ohm"][0][0])
            if ohm < BYPASS_OHM or frozenset(span.buses) in sides:
                for _, one, other in span.wires():
                    if one and other:
                        metal.join((span.buses[0], one), (span.buses[1], other))
                        lines.append((span, (span.buses[0], one)))
    for unit in regulated:
        first, second = unit.coils[:2]
        for pairs in zip(first.across, second.across, strict=True):
            inputs, outputs = (
                {metal.find((coil.bus, node)) for node in pair if node}
                for coil, pair in zip((first, second), pairs, strict=True)
            )
            if inputs == outputs:
                ending = (
                    span
                    for span, node in lines
                    if second.bus in span.buses and metal.find(node) in inputs
                )
                raise InputError(
                    f"it is a closed bypass that shorts the regulator {unit.name}. Open it, or "
                    "disable the regulator",
                    place=next(ending).name,
                )
