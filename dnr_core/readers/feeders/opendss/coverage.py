"""The properties that change a flow in OpenDSS and not here. Each is named when a model uses it.

They are the ones marked `*` in `dnr_core.opendss.vetting.properties`, which lists all the others.
"""

from collections.abc import Callable
from functools import partial

from dnr_core.opendss.engine import Properties
from dnr_core.readers.feeders.opendss.draft import ImportDraft

Used = Callable[[Properties], object]

# By class and properties: the note, and what tells that it concerns an element. With no such test,
# it concerns those that set one of the properties to other than its default.
GAPS: dict[str, str | tuple[str, Used]] = {
    "vsource z2 puz2": ("Z2 is taken as Z1", lambda own: own["z2"] != own["z1"]),
    "load zipv": (
        "The cut-off voltage in ZIPV is not modelled",
        lambda own: own["model"] == 8 and own["zipv"][6] > 0,
    ),
    "load cvrcurve": "CVRcurve is not followed",
    "load vminnorm": "The feeder's limits replace VminNorm",
    **dict.fromkeys(
        ("load duty", "generator duty", "storage duty", "pvsystem duty tduty"),
        ("Duty shapes are not played", lambda own: own["duty"] and own["duty"] != own["daily"]),
    ),
    **dict.fromkeys(
        ("vsource yearly daily duty", "isource yearly daily duty", "indmach012 yearly daily duty"),
        "Their shapes are not followed",
    ),
    **dict.fromkeys(
        ("transformer ppm_antifloat", "autotrans ppm_antifloat"),
        ("ppm_Antifloat is taken as 1", lambda own: not 0 <= own["ppm_antifloat"] <= 10),
    ),
    "regcontrol inversetime": "InverseTime is not modelled",
    "regcontrol ptphase": (
        "PTphase is ignored beside Bus, whose first node is measured",
        lambda own: own["bus"] and str(own["ptphase"]) in ("2", "3"),
    ),
    "capacitor cmatrix": "Only the diagonal of CMatrix is modelled",
    "capacitor r": ("The loss in R is not modelled", lambda own: any(own.get("r", ()))),
    "capacitor cuf xl harm": (
        "Unequal steps are taken as equal",
        lambda own: any(len(set(own.get(name, ()))) > 1 for name in ("cuf", "xl", "harm")),
    ),
    "capacitor numsteps": (
        "OpenDSS makes each step of a delta bank larger than the last. Here they share that total",
        lambda own: own.get("conn") == "delta" and len(own.get("kvar") or own.get("cuf", ())) > 1,
    ),
    "reactor rmatrix xmatrix z1 z2 z0": "The coupling between a shunt's phases is not modelled",
    "capcontrol deadtime": "DeadTime is not modelled",
    "capcontrol controlsignal": "ControlSignal is not followed",
    "pvsystem model": "Model is taken as 1, constant power",
    "pvsystem balanced": "Balanced is not modelled",
    "pvsystem limitcurrent": "LimitCurrent is not modelled",
    "pvsystem controlmode": "Grid forming is not modelled",
    "pvsystem %cutin": ("%CutIn is taken as %CutOut", lambda pv: pv["pctcutin"] != pv["pctcutout"]),
    "invcontrol hysteresis_offset": "Hysteresis_Offset is not modelled",
    "invcontrol voltage_curvex_ref avgwindowlen": (
        "Voltage_CurveX_Ref is taken as rated",
        lambda own: own["voltage_curvex_ref"] != "Rated",
    ),
    "invcontrol dbvmin dbvmax argralowv argrahiv dynreacavgwindowlen": (
        "Dynamic reactive current is not modelled",
        lambda own: own["combimode"] == "VV_DRC",
    ),
    "invcontrol rateofchangemode lpftau risefalllimit": (
        "RateOfChangeMode is not modelled",
        lambda own: own["rateofchangemode"] != "Inactive",
    ),
    "invcontrol monvoltagecalc monbus monbusesvbase": (
        "MonBus and MonVoltageCalc are not followed: each inverter takes the mean of its voltages"
    ),
}
_DEFAULTS = {"deadtime": 300, "model": 1, "controlmode": "GFL", "monvoltagecalc": "avg"}
_DISPATCHERS = ("gendispatcher", "storagecontroller")


def _sets_any(names: list[str], own: Properties) -> bool:
    return any(own[n] != _DEFAULTS[n] if n in _DEFAULTS else own.get(n) for n in names)


def note_what_is_not_modelled(draft: ImportDraft) -> None:
    series = {span.name for span in draft.circuit.spans if span.in_series}  # copied as matrices
    for key, gap in GAPS.items():
        kind, *names = key.split()
        text, used = (gap, partial(_sets_any, names)) if isinstance(gap, str) else gap
        for name, own in draft.circuit.properties(kind).items():
            if name not in series and used(own):
                draft.note(text, name)
    for kind in _DISPATCHERS:
        for name in draft.circuit.properties(kind, every=False):
            draft.note("Not followed through the day", name)
