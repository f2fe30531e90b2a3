"""Commands that put inverters on a period's curves, and give the rest their own modes."""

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
    "watt-var": "mode=WATTVAR wattvar_curve={} deltaQ_factor=1 VarChangeTolerance=0.0001",
    "volt-var": "mode=VOLTVAR vvc_curve1={} voltage_curvex_ref=rated deltaQ_factor={:.2g} "
    "VarChangeTolerance=0.0005 VoltageChangeTolerance=0.00005",
}

Points = tuple[tuple[float, float], ...]


class _Control(NamedTuple):
    """Inverters that are alike in all of this share one InvControl."""

    mode: str
    points: Points
    sensing: str


def inverter_commands(
    edits: Edits,
    curves: Mapping[str, AnyCurve],
    planned: Collection[str],
    label: str,
    loop_gain: float,
) -> Iterator[str]:
    """`planned` are the DERs that any period orders. `label` keeps apart other periods' names.

    Each round moves the vars by 2 / (2 + g) of the way, which settles a loop of gain g soonest.
    """
    ders = [der for der in edits.feeder.ders if der.id in planned and der.id in edits.inverters]
    if not ders:
        return
    if any(der.mode and der.mode.volt_watt for der in ders):
        yield "Cleanup"  # else the last limit that a volt-watt control set would outlive it
    yield from ("BatchEdit InvControl..* enabled=no", "BatchEdit ExpControl..* enabled=no")
    sharing: dict[_Control, list[str]] = defaultdict(list)
    for der in ders:
        inverter, curve = edits.inverters[der.id], curves.get(der.id)
        name = one_word(inverter.element)
        if curve is None:
            yield f"Edit {name} {properties(inverter.own or {'pf': 1})}"
            continue
        inject_kvar, absorb_kvar = der.kvar_limits
        if curve.idle or not (inject_kvar or absorb_kvar):
            yield f"Edit {name} pf=1"
            continue
        command = (
            f"Edit {name} pf=1 kvarMax={inject_kvar:.8g} kvarMaxAbs={absorb_kvar:.8g} "
            "WattPriority=yes PFPriority=no"
        )
        if isinstance(curve, Curve):
            control = _Control(curve.mode, _watt_var_points(curve, der, inverter), "")
            yield command
        else:
            sensor, sensing = _sensing(edits, der, inverter)
            control = _Control(curve.mode, _volt_var_points(curve, der), sensing)
            yield command if edits.original.before else f"{command} {low_output_limits(der)}"
            yield from sensor
        sharing[control].append(inverter.element)
    ordered = {edits.inverters[der.id].element for der in ders if der.id in curves}
    yield from _own_controls(edits, ordered)
    for number, (control, elements) in enumerate(sharing.items(), start=1):
        name = f"dnr_{label}_{number}"
        x, y = (" ".join(f"{v:.8g}" for v in axis) for axis in zip(*control.points, strict=True))
        mode = _MODES[control.mode].format(name, 2 / (2 + loop_gain))
        yield f"New XYcurve.{name} npts={len(control.points)} xarray=({x}) yarray=({y})"
        yield from defined(
            f"InvControl.{name}",
            f"DERList={_members(elements)} {mode} RefReactivePower=VARMAX EventLog=no"
            + control.sensing,
        )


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
    x_scale = der.kw * (der.output_limit or 1) / min(inverter.kva, inverter.pmpp_kw)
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
        name = f"dnr_sense{list(edits.inverters).index(der.id) + 1}"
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
            wiring = Wiring(wiring.bus, own[0].across, own[0].rated_kv)
    return wiring if wiring and any(second for _, second in wiring.pairs) else None


def _any_order_will_do(wiring: Wiring) -> bool:
    nodes = sorted(wiring.bus.nodes)
    if nodes != list(range(1, len(nodes) + 1)):
        return False
    sensed = {frozenset(pair) for pair in wiring.pairs}
    to_ground, between = ((node, 0) for node in nodes), combinations(nodes, 2)
    return sensed in (set(map(frozenset, to_ground)), set(map(frozenset, between)))
