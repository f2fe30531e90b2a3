"""PV systems, with the mode that their own settings or an InvControl give them."""

import math

from dnr_core.model.wiring import PHASE_NODES
from dnr_core.opendss.engine import Properties
from dnr_core.opendss.links import DerLink
from dnr_core.readers.feeders.opendss.draft import UNFED, Element, ImportDraft, short
from dnr_core.readers.feeders.opendss.loads import shape_names, voltage_range, wiring
from dnr_core.readers.feeders.opendss.shapes import offered_kw, on_curve

STANDARD_KVAR_SHARE = 0.44  # of nameplate kVA: IEEE 1547 category B
AWAKE = 1e-6  # a share of rated output that tells day from night
# By an InvControl's mode: our kind, and the property that names its curve.
_CURVES = {
    "voltvar": ("volt-var", "vvc_curve1"),
    "vv_vw": ("volt-var", "vvc_curve1"),
    "vv_drc": ("volt-var", "vvc_curve1"),
    "wattvar": ("watt-var", "wattvar_curve"),
    "wattpf": ("watt-pf", "wattpf_curve"),
}
_UNITY = [{"kind": "power-factor", "value": value} for value in (1, -1)]
_VOLT_WATT = ("voltwatt", "vv_vw")
_NOT_FOLLOWED = "Not followed, so their inverters keep their solved kvar all day"
_TO_GROUND = (
    "Here their curves follow the voltage across their two wires. OpenDSS measures one wire to "
    "ground instead, unless the InvControl has a MonBus, and so finds other vars"
)


def add_inverters(draft: ImportDraft) -> None:
    circuit, governors = draft.circuit, _governors(draft)
    stated = circuit.properties("pvsystem", every=False)
    for name, own in circuit.properties("pvsystem").items():
        wired, kw = wiring(draft, name, own), min(own["pmpp"], own["kva"])
        if wired.fed < 1 or kw <= 0:
            draft.note(UNFED if kw > 0 else "Left out, as they have no rating", name)
            continue
        rule = "kvar" if "kvar" in stated[name] else "pf"
        mode: Element = {"kind": "kvar" if rule == "kvar" else "power-factor"}
        mode["value"] = short(own[rule])
        if name in governors and not draft.engine.controls_off:
            mode |= _governed(draft, governors[name], own, -circuit.drawn_kva[name].sum().imag)
        der: Element = wired.fields | _ratings(own) | {"range_pu": voltage_range(own)}
        array = _array(draft, own)
        der["snapshot_kw"] = short(float(offered_kw(array, 1.0, own["temperature"])))
        der["cut_in"] *= float(on_curve(array["efficiency"], own["pctcutout"] / 100))
        if mode not in _UNITY:
            der["mode"] = mode | {"keeps_watts": own["wattpriority"]}
            der["mode"]["keeps_power_factor"] = own["pfpriority"]
            if own["pfpriority"] and mode["kind"] != "power-factor":
                draft.note("PFPriority is modelled only at a fixed power factor", name)
        id_ = draft.add("ders", name, der)
        draft.followers[id_] = array | shape_names(own)
        if not der["kvar"]:
            draft.note("With no kVA to spare at full output, so watt-var curves do nothing", id_)
        settings = (rule, "kvarmax", "kvarmaxabs", "wattpriority", "pfpriority")
        draft.links["ders"][id_] = DerLink(
            element=name,
            bus=der["bus"],
            kw=der["kw"],
            kva=own["kva"],
            pmpp_kw=own["pmpp"],
            own={key: float(own[key]) for key in settings},
        )


def _ratings(own: Properties) -> Element:
    """`kvar` is what it can absorb at rated output without cutting that output."""
    kva, pmpp = own["kva"], own["pmpp"]
    kw = min(pmpp, kva)
    absorbs = own["kvarmaxabs"] if own["kvarmaxabs"] < kva else STANDARD_KVAR_SHARE * kva
    cut_in = max(own["pctcutout"], 0) / 100 * kva / kw
    asleep = max(cut_in, AWAKE) if own["varfollowinverter"] and cut_in else 0.0
    limit = max(own["pctpmpp"], 0) / 100 * pmpp / kw
    ratings = {
        "kw": kw,
        "kva": kva,
        "kvar": max(min(absorbs, math.sqrt(kva**2 - kw**2)), 0),
        "max_inject_kvar": abs(own["kvarmax"]),
        "max_absorb_kvar": abs(own["kvarmaxabs"]),
        "cut_in": cut_in,
        "no_vars_below": max(asleep, own["pctpminnovars"] / 100 * pmpp / kw),
        "full_vars_from": max(own["pctpminkvarmax"], 0) / 100 * pmpp / kw,
    } | ({"output_limit": limit} if own["pctpmpp"] < 100 else {})
    return {key: short(value) for key, value in ratings.items()}


def _array(draft: ImportDraft, own: Properties) -> Element:
    """What turns the sun into the power that its inverter is offered."""
    return {
        "kind": "pv",
        "kw": own["irradiance"] * own["pmpp"],
        "most_kw": own["pmpp"] * max(own["pctpmpp"] / 100, 1),
        "kva": own["kva"],
        "temperature": own["temperature"],
        "efficiency": _points(draft, own["effcurve"], False),
        "derating": _points(draft, own["ptcurve"], False),
    }


def _governors(draft: ImportDraft) -> dict[str, list[str]]:
    """The enabled controls of each PV. The engine has spelled out a list that was left empty."""
    governors: dict[str, list[str]] = {}
    for kind in ("invcontrol", "expcontrol"):
        for name, control in draft.circuit.properties(kind).items():
            listed = (each.lower() for each in control["derlist"] or control["pvsystemlist"])
            members = tuple(each if "." in each else f"pvsystem.{each}" for each in listed)
            draft.links["inverter_controls"][name] = members
            for member in members:
                governors.setdefault(member, []).append(name)
    return governors


def _governed(
    draft: ImportDraft, controls: list[str], own: Properties, solved_kvar: float
) -> Element:
    mode: Element = {}
    for name in controls:
        control = draft.circuit.properties(name.partition(".")[0])[name]
        way = (control.get("combimode") or control.get("mode") or "").lower()
        kind, key = _CURVES.get(way, ("", ""))
        if points := _points(draft, control.get(key), kind != "watt-pf"):
            stretch = own["pmpp"] / min(own["pmpp"], own["kva"]) if kind == "watt-pf" else 1
            points = [(short(x * stretch), y) for x, y in points]
            mode |= {"kind": kind, "value": 1, "points": points}
            mode["of_available"] = control["refreactivepower"].lower() == "varaval"
        elif way != "voltwatt":
            mode |= {"kind": "kvar", "value": short(solved_kvar)}
            draft.note(_NOT_FOLLOWED, name)
        if way in _VOLT_WATT:
            base = {"kvaratingpu": own["kva"], "pctpmpppu": own["pmpp"] * own["pctpmpp"] / 100}
            axis = control["voltwattyaxis"].lower()
            share = base.get(axis, own["pmpp"]) / min(own["pmpp"], own["kva"])
            if axis == "pavailablepu":
                mode["volt_watt_of_available"], share = True, 1
            points = _points(draft, control["voltwatt_curve"], True)
            mode["volt_watt"] = [(x, short(y * share)) for x, y in points]
        by_voltage = kind == "volt-var" or way in _VOLT_WATT
        if by_voltage and not control["monbus"] and _is_across_phases(draft, own):
            draft.note(_TO_GROUND, f"pvsystem.{own['name']}")
    return mode


def _is_across_phases(draft: ImportDraft, own: Properties) -> bool:
    across = wiring(draft, f"pvsystem.{own['name']}", own).fields["across"]
    return len(across) == 1 and set(across[0]) <= set(PHASE_NODES)


def _points(draft: ImportDraft, name: str | None, extended: bool) -> list[tuple[float, float]]:
    """The engine runs on along a curve's first and last slope, here as far as 0 and 2."""
    curve = draft.circuit.properties("xycurve").get(f"xycurve.{name}".lower(), {})
    xs, ys = curve.get("xarray") or (), curve.get("yarray") or ()
    points = sorted(zip(xs, ys, strict=False), key=lambda point: point[0])
    if extended and len(points) > 1:
        ends = (points[0], points[1], 0.0), (points[-1], points[-2], 2.0)
        for (x, y), (inner_x, inner_y), end in ends:
            if y != inner_y and (end - x) * (x - inner_x) > 0:
                far = (end, short(y + (y - inner_y) / (x - inner_x) * (end - x)))
                points.insert(len(points) if end else 0, far)
    return points
