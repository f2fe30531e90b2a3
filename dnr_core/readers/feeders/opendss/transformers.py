"""Transformers and their tap changers."""

import cmath
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Complexes
from dnr_core.opendss.engine import Engine, Properties
from dnr_core.opendss.links import RegulatorUnit
from dnr_core.opendss.voltages import ROOT_3, Terminal, Voltages
from dnr_core.readers.feeders.opendss.branches import Branch, TapChanger
from dnr_core.readers.feeders.opendss.lines import terminals


@dataclass(frozen=True)
class _Winding:
    """`rated_kv` is line to line, as if the unit were one of a balanced three."""

    end: Terminal
    nodes: frozenset[int]
    rated_kv: float
    tap: float
    delta: bool
    impedance_pu: complex  # its leg of the star, on the first winding's kVA
    changers: tuple[TapChanger, ...] = ()


def transformer_branches(engine: Engine, voltages: Voltages) -> list[Branch]:
    controls = {
        re.sub(r"^(transformer|autotrans)\.", "", settings["transformer"].lower()): (name, settings)
        for name, settings in engine.properties("regcontrol").items()
    }
    switched_on = not engine.controls_off
    branches = []
    for name, unit in (engine.properties("transformer") | engine.properties("autotrans")).items():
        element = engine.element(name)
        ends = terminals(element)
        if any(_is_open(element, number) for number in (1, 2)):
            continue
        if len(ends) > 3:
            raise InputError("more than three windings cannot be reduced", place=name)
        windings = [_winding(unit, at, end, voltages) for at, end in enumerate(ends)]
        if found := controls.get(unit["name"]):
            drawn_kva = np.asarray(element.Powers(), dtype=float).view(complex)
            delivered_kva = -drawn_kva.reshape(len(ends), -1).sum(axis=1)
            control = _Control(*found, name, unit["phases"], delivered_kva, switched_on)
            _add_changer(control, windings, voltages)
        branches += _branches(name, unit, windings)
    return branches


def _is_open(element: Any, number: int) -> bool:
    return all(element.IsOpen(number, wire + 1) for wire in range(element.NumPhases()))


def _winding(unit: Properties, at: int, end: Terminal, voltages: Voltages) -> _Winding:
    span = voltages.span(end, unit["phases"])
    between_phases = math.isclose(span, ROOT_3)
    return _Winding(
        end=end,
        nodes=voltages.phases(end),
        rated_kv=unit["kvs"][at] * ROOT_3 / span,
        tap=unit["taps"][at],
        delta=between_phases if unit["phases"] == 1 else unit["conns"][at] == "delta",
        impedance_pu=complex(unit["pctrs"][at], _leg_reactance(unit["xscarray"], at)) / 100,
    )


def _leg_reactance(pairs: list[float], at: int) -> float:
    """From the reactances between windings 1-2, 1-3 and 2-3."""
    return pairs[0] / 2 if len(pairs) == 1 else sum(pairs) / 2 - pairs[2 - at]


def _branches(name: str, unit: Properties, windings: list[_Winding]) -> list[Branch]:
    first, second, *others = windings
    if others and others[0].end.bus == second.end.bus:
        # The halves of a centre-tapped secondary each carry half of the power.
        halves = (second.impedance_pu + others[0].impedance_pu) / 4
        second, others = (
            replace(second, nodes=second.nodes | others[0].nodes, impedance_pu=halves),
            [],
        )
    if not others:
        return [_between(name, unit, first, second)] if first.end.bus != second.end.bus else []
    star = replace(first, end=Terminal(f"{name} star", ()), impedance_pu=0j, changers=())
    coreless = unit | {"pctnoloadloss": 0, "pctimag": 0, "normhkva": 0}
    legs = [_between(name, coreless, star, winding) for winding in (second, *others)]
    return [_between(name, unit, first, star), *legs]


def _between(name: str, unit: Properties, start: _Winding, finish: _Winding) -> Branch:
    kva, from_kv = unit["kvas"][0], start.rated_kv * start.tap
    return Branch(
        elements=(name,),
        from_bus=start.end.bus,
        to_bus=finish.end.bus,
        from_nodes=start.nodes,
        to_nodes=finish.nodes,
        impedance_ohm=(start.impedance_pu + finish.impedance_pu) * 1000 * from_kv**2 / kva,
        phases=min(3, unit["phases"]),
        shunt_kva_per_kv2=complex(unit["pctnoloadloss"], unit["pctimag"]) / 100 * kva / from_kv**2,
        rating_kva_per_kv=unit["normhkva"] / start.rated_kv or None,
        turns=finish.rated_kv * finish.tap / from_kv,
        rated_kv=(start.rated_kv, finish.rated_kv),
        delta=(start.delta, finish.delta),
        changers=start.changers + finish.changers,
    )


@dataclass(frozen=True)
class _Control:
    """A RegControl on a solved transformer."""

    name: str
    settings: Properties
    transformer: str
    phases: int
    delivered_kva: Complexes  # [winding]
    switched_on: bool


def _add_changer(control: _Control, windings: list[_Winding], voltages: Voltages) -> None:
    """Move the tap out of its winding and into a `TapChanger` on the regulated one."""
    settings = control.settings
    tapped, sensed = settings["tapwinding"] - 1, settings["winding"] - 1
    if not (0 <= tapped < len(windings) and 0 <= sensed < len(windings)):
        raise InputError("it names a winding that its transformer lacks", place=control.name)
    changer = _changer(control, windings, sensed, voltages)
    if settings["reversible"] and not (settings["revneutral"] or settings["cogen"]) and sensed < 2:
        changer = replace(changer, backward=_changer(control, windings, 1 - sensed, voltages))
    windings[tapped] = replace(windings[tapped], tap=1.0)
    windings[sensed] = replace(windings[sensed], changers=(changer,))


def _changer(
    control: _Control, windings: list[_Winding], sensed: int, voltages: Voltages
) -> TapChanger:
    settings, winding = control.settings, windings[sensed]
    tapped, backward = settings["tapwinding"] - 1, sensed != settings["winding"] - 1
    if backward:
        reverse = {key: settings["rev" + key] for key in ("vreg", "band", "r", "x")}
        settings = settings | reverse | {"ldc_z": settings["rev_z"], "bus": ""}
    ratio = settings["remoteptratio" if settings["bus"] else "ptratio"]
    to_neutral_per_volt = ratio / ROOT_3 if winding.delta else ratio
    kv_per_volt = to_neutral_per_volt * ROOT_3 / 1000
    load_kva = complex(control.delivered_kva[sensed]) * 3 / control.phases
    if settings["bus"]:
        # Holding a distant bus is as if the solved drop to it were compensated.
        distant = settings["bus"].lower().split(".")[0]
        drop_kv = voltages.level_kv(winding.end.bus) - voltages.level_kv(distant)
        ohm = 1000 * drop_kv * winding.rated_kv / load_kva.conjugate() if load_kva else 0j
    else:
        # A compensator given as a magnitude acts in step with the load's current.
        volts = cmath.rect(settings["ldc_z"], cmath.phase(load_kva))
        volts = volts or complex(settings["r"], settings["x"]) / _lead(winding, voltages)
        ohm = volts * to_neutral_per_volt / settings["ctprim"]
    return TapChanger(
        unit=RegulatorUnit(
            transformer=control.transformer,
            control=control.name,
            tap_winding=tapped + 1,
            tap_lowers=tapped != sensed,
            backward=backward,
            relay_volts_per_kv=1 / kv_per_volt,
        ),
        regulated_bus=winding.end.bus,
        gain=windings[tapped].tap ** (1 if tapped == sensed else -1),
        automatic=control.switched_on and settings["maxtapchange"] > 0,
        reference_kv=settings["vreg"] * kv_per_volt,
        band_kv=settings["band"] * kv_per_volt,
        compensator_ohm=ohm,
        phases=3 if winding.delta else control.phases,
    )


def _lead(winding: _Winding, voltages: Voltages) -> complex:
    """How far a delta winding's voltage leads that of the phase whose current is measured."""
    first, second = voltages.pattern(winding.end)[:2]
    across = complex(first - second)
    return across / abs(across) if winding.delta and across else 1
