"""Commands that put inverters on a period's curves, and give the rest their own modes."""

import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from dnr_core.model.curve import AnyCurve, Curve, VoltVarCurve
from dnr_core.model.devices import Der
from dnr_core.opendss.commands.edits import Edits, Inverter
from dnr_core.opendss.commands.elements import defined, low_output_limits, properties, terminal
from dnr_core.opendss.commands.original import Wiring
from dnr_core.opendss.syntax import one_word

# At exactly its kvar limit, OpenDSS holds an inverter's kW at a watt-var curve's last corner.
MAX_DEPTH = 0.99999
# OpenDSS draws a curve's end segments on for ever, so each ends with a flat one out to here.
FAR_END = 2.0
_MODES = {
    "watt-var": "wattvar_curve={curve} deltaQ_factor=1 VarChangeTolerance=0.0001",
    "volt-var": "vvc_curve1={curve} deltaQ_factor={step:.2g} VarChangeTolerance=0.0005",
    "volt-watt": "voltwatt_curve={curve}_watt VoltWattYAxis={axis} deltaP_factor=0.25 "
    "ActivePChangeTolerance=0.0005",
}
# By the plan's mode and whether volt-watt stays: each InvControl, with the modes that it runs.
# Of two controls on one inverter, volt-watt acts only if it is defined first.
_CONTROLS = {
    ("watt-var", False): {"mode=WATTVAR": ["watt-var"]},
    ("volt-var", False): {"mode=VOLTVAR": ["volt-var"]},
    ("watt-var", True): {"mode=VOLTWATT": ["volt-watt"], "mode=WATTVAR": ["watt-var"]},
    ("volt-var", True): {"CombiMode=VV_VW": ["volt-var", "volt-watt"]},
    ("", True): {"mode=VOLTWATT": ["volt-watt"]},
}
_BY_VOLTAGE = "voltage_curvex_ref=rated VoltageChangeTolerance=0.00005"

Points = tuple[tuple[float, float], ...]


class _Control(NamedTuple):
    """Inverters that are alike in all of this share one InvControl."""

    mode: str  # empty where only volt-watt acts
    points: Points
    sensing: str
    volt_watt: Points = ()
    volt_watt_axis: str = ""


def inverter_commands(
    edits: Edits, curves: Mapping[str, AnyCurve], touched: Collection[str], loop_gain: float
) -> Iterator[str]:
    """Each of the `touched` DERs is put on its curve, or given its own mode.

    Each round moves the vars by 2 / (2 + g) of the way, which settles a loop of gain g soonest.
    """
    ders = [der for der in edits.feeder.ders if der.id in touched and der.id in edits.inverters]
    if not ders:
        if edits.inverters:
            yield "BatchEdit InvControl.^dnr_ enabled=no"
        return
    if any(der.mode and der.mode.volt_watt for der in ders):
        yield "Cleanup"  # else the last limit that a volt-watt control set would outlive it
    yield from ("BatchEdit InvControl..* enabled=no", "BatchEdit ExpControl..* enabled=no")
    sharing: dict[_Control, list[str]] = defaultdict(list)
    for der in ders:
        inverter = edits.inverters[der.id]
        if (curve := curves.get(der.id)) is None:
            yield f"Edit {one_word(inverter.element)} {properties(inverter.own or {'pf': 1})}"
            continue
        commands, control = _ordered(edits, der, inverter, curve)
        yield from commands
        if control.mode or control.volt_watt:
            sharing[control].append(inverter.element)
    ordered = {edits.inverters[der.id].element for der in ders if der.id in curves}
    yield from _own_controls(edits, ordered)
    for control, elements in sharing.items():
        yield from _new_controls(control, elements, 2 / (2 + loop_gain))


def _ordered(
    edits: Edits, der: Der, inverter: Inverter, curve: AnyCurve
) -> tuple[list[str], _Control]:
    """The commands for the inverter itself, and the control that it needs. Volt-watt stays."""
    command, control = f"Edit {one_word(inverter.element)} pf=1", _Control("", (), "")
    inject_kvar, absorb_kvar = der.kvar_limits
    if not curve.idle and (inject_kvar or absorb_kvar):
        command += f" kvarMax={inject_kvar:.8g} kvarMaxAbs={absorb_kvar:.8g}"
        command += " WattPriority=yes PFPriority=no"
        if isinstance(curve, Curve):
            control = _Control(curve.mode, _watt_var_points(curve, der, inverter), "")
        else:
            control = _Control(curve.mode, _volt_var_points(curve, der), "")
            command += "" if edits.original.before else f" {low_output_limits(der)}"
    if der.mode and (points := der.mode.volt_watt):
        # OpenDSS takes no share above 1, so the base is the larger of its two ratings.
        base_kw, axis = max((inverter.pmpp_kw, "PMPPPU"), (inverter.kva, "KVARATINGPU"))
        if der.mode.volt_watt_of_available:
            base_kw, axis = der.kw, "PAVAILABLEPU"
        flat = [(0, points[0][1]), *points, (max(FAR_END, points[-1][0]), points[-1][1])]
        shares = [(x, min(max(y * der.kw / base_kw, 0), 1)) for x, y in flat]
        control = control._replace(volt_watt=_rounded(shares), volt_watt_axis=axis)
    if control.mode != "volt-var" and not control.volt_watt:
        return [command], control
    sensor, sensing = _sensing(edits, der, inverter)
    return [command, *sensor], control._replace(sensing=sensing)


def _new_controls(control: _Control, elements: list[str], step: float) -> Iterator[str]:
    name = _name_for(control, elements, f"{step:.2g}")
    for suffix, points in (("", control.points), ("_watt", control.volt_watt)):
        if points:
            x, y = (" ".join(f"{v:.8g}" for v in axis) for axis in zip(*points, strict=True))
            yield f"New XYcurve.{name}{suffix} npts={len(points)} xarray=({x}) yarray=({y})"
    for number, (head, modes) in enumerate(
        _CONTROLS[control.mode, bool(control.volt_watt)].items()
    ):
        words = [
            _MODES[m].format(curve=name, step=step, axis=control.volt_watt_axis) for m in modes
        ]
        if modes != ["watt-var"]:
            words.append(_BY_VOLTAGE + control.sensing)
        yield from defined(
            f"InvControl.{name}_{number + 1}",
            f"DERList={_members(elements)} {head} {' '.join(words)} RefReactivePower=VARMAX "
            "EventLog=no",
        )


def _name_for(*content: object) -> str:
    """The first element of a name stays in the model, so a name must tell what it holds."""
    return f"dnr_{zlib.crc32(repr(content).encode()):08x}"


def _own_controls(edits: Edits, ordered: Collection[str]) -> Iterator[str]:
    links = edits.links
    gone = {link.element for link in links.ders.values()}
    gone -= {inverter.element for inverter in edits.inverters.values()}
    for control, members in links.inverter_controls.items():
        kept = [each for each in members if each not in ordered and each not in gone]
        if kept and not links.controls_off:
            yield f"Edit {one_word(control)} enabled=yes DERList={_members(kept)}"


def _members(elements: list[str]) -> str:
    return one_word(" ".join(map(one_word, elements)), "[")


def _watt_var_points(curve: Curve, der: Der, inverter: Inverter) -> Points:
    """OpenDSS takes x as output x %Pmpp / min(kVA, Pmpp), and y as a share of kvarMaxAbs."""
    percent = min(der.output_limit * der.kw / inverter.pmpp_kw, 1) if der.output_limit else 1
    x_scale = der.kw * percent / min(inverter.kva, inverter.pmpp_kw)
    y_scale = der.kvar / (der.kvar_limits[1] or 1)
    points = [(x * x_scale, max(y * y_scale, -MAX_DEPTH)) for x, y in curve.points()]
    return _rounded([*points, (FAR_END * max(1, x_scale), points[-1][1])])


def _volt_var_points(curve: VoltVarCurve, der: Der) -> Points:
    """From shares of kVA to shares of each kvar limit. A ramp ends where it meets that limit."""
    ends = []
    ramps = (curve.v2, curve.v1, curve.q1), (curve.v3, curve.v4, curve.q4)
    for (start_pu, end_pu, share), limit_kvar in zip(ramps, der.kvar_limits, strict=True):
        asked = share * der.nameplate_kva / limit_kvar if limit_kvar else 0.0
        over = max(1, abs(asked))
        ends.append((start_pu + (end_pu - start_pu) / over, asked / over))
    low, high = ends
    return _rounded([(0, low[1]), low, (curve.v2, 0), (curve.v3, 0), high, (FAR_END, high[1])])


def _rounded(points: list[tuple[float, float]]) -> Points:
    return tuple(dict.fromkeys((round(x, 7), round(y, 7) + 0.0) for x, y in points))


def _sensing(edits: Edits, der: Der, inverter: Inverter) -> tuple[list[str], str]:
    """Commands for a sensor if one is needed, and the InvControl's properties that read it.

    Left to itself, OpenDSS senses each conductor to ground, which is wrong across 240 V or between
    phases. It can sense a bus instead, but takes the node numbers there for places in its own list.
    Where that could matter, a stub that carries no current brings the conductors out in order.
    """
    wiring = _sensed_wiring(edits, der, inverter)
    if wiring is None:
        return [], ""
    bus, pairs, sensor = wiring.bus.id, wiring.pairs, []
    if not _any_order_will_do(wiring):
        nodes = list(dict.fromkeys(node for pair in pairs for node in pair if node))
        name = _name_for(bus, nodes)
        places = {node: at for at, node in enumerate(nodes, start=1)}
        stub = (
            f"phases={len(nodes)} bus1={terminal(bus, nodes)} "
            f"bus2={terminal(name, list(places.values()))} r1=1 x1=0 r0=1 x0=0 c1=0 c0=0 length=1"
        )
        sensor = [*defined(f"Line.{name}", stub), "MakeBusList"]
        sensor.append(f"SetkVBase bus={name} kVLL={wiring.bus.kv:.8g}")
        bus, pairs = name, tuple((places.get(a, 0), places.get(b, 0)) for a, b in pairs)
    probes = " ".join(terminal(bus, [node for node in pair if node]) for pair in pairs)
    bases = " ".join([f"{1000 * wiring.pair_kv:.8g}"] * len(pairs))
    return sensor, f" MonBus={one_word(probes, '[')} MonBusesVbase=[{bases}] MonVoltageCalc=avg"


def _sensed_wiring(edits: Edits, der: Der, inverter: Inverter) -> Wiring | None:
    """None where the inverter's own terminals, each to ground, are the right thing to sense."""
    wiring, imported = inverter.wiring, edits.links.imported
    if wiring and edits.feeder.model == "balanced" and der.id in edits.links.ders:
        own = [each for each in imported.ders if each.id == der.id] if imported else []
        if not own or own[0].bus != der.bus:  # its pairs are unknown, so it senses its whole bus
            return wiring if len(wiring.bus.phases) > 1 else None
        if own[0].across and own[0].rated_kv:
            wiring = edits.original.in_engine(Wiring(wiring.bus, own[0].across, own[0].rated_kv))
    return wiring if wiring and any(second for _, second in wiring.pairs) else None


def _any_order_will_do(wiring: Wiring) -> bool:
    nodes = sorted(wiring.bus.nodes)
    if nodes != list(range(1, len(nodes) + 1)):
        return False
    sensed = {frozenset(pair) for pair in wiring.pairs}
    to_ground, between = ((node, 0) for node in nodes), combinations(nodes, 2)
    return sensed in (set(map(frozenset, to_ground)), set(map(frozenset, between)))
