"""The properties that change a flow in OpenDSS and not here. Each is named when a model uses it.

They are the ones marked `*` in `dnr_core.opendss.vetting.properties`, which lists all the others.
"""

from collections.abc import Callable
from typing import NamedTuple

from dnr_core.opendss.engine import Properties
from dnr_core.readers.feeders.opendss.draft import ImportDraft


class Gap(NamedTuple):
    """`used` tells from an element's properties whether the gap concerns it."""

    kind: str
    properties: str
    text: str
    used: Callable[[Properties], object]


def _differs(name: str, default: object) -> Callable[[Properties], bool]:
    return lambda own: own[name] != default


def _sets(*names: str) -> Callable[[Properties], bool]:
    return lambda own: any(own.get(name) for name in names)


GAPS = (
    Gap("vsource", "z2 puz2", "Z2 is taken as Z1", lambda own: own["z2"] != own["z1"]),
    Gap(
        "load",
        "zipv",
        "The cut-off voltage in ZIPV is not modelled",
        lambda own: own["model"] == 8 and own["zipv"][6] > 0,
    ),
    Gap("load", "cvrcurve", "CVRcurve is not followed", _sets("cvrcurve")),
    Gap("load", "vminnorm", "The feeder's limits replace VminNorm", _sets("vminnorm")),
    Gap(
        "load",
        "yearly daily duty",
        "Your profile replaces their load shapes",
        _sets("yearly", "daily", "duty"),
    ),
    *(
        Gap(
            kind,
            "ppm_antifloat",
            "ppm_Antifloat is taken as 1",
            lambda own: not 0 <= own["ppm_antifloat"] <= 10,
        )
        for kind in ("transformer", "autotrans")
    ),
    Gap("regcontrol", "inversetime", "InverseTime is not modelled", _sets("inversetime")),
    Gap(
        "regcontrol",
        "ldc_z rev_z",
        "LDC_Z is taken as an impedance at the angle of the solved load",
        _sets("ldc_z"),
    ),
    Gap(
        "regcontrol",
        "ptphase",
        "PTphase is ignored beside Bus, whose first node is measured",
        lambda own: own["bus"] and str(own["ptphase"]) in ("2", "3"),
    ),
    Gap("capacitor", "cmatrix", "Only the diagonal of CMatrix is modelled", _sets("cmatrix")),
    Gap("capacitor", "r", "The loss in R is not modelled", lambda own: any(own.get("r", ()))),
    Gap(
        "capacitor",
        "cuf xl harm",
        "Unequal steps are taken as equal",
        lambda own: any(len(set(own.get(name, ()))) > 1 for name in ("cuf", "xl", "harm")),
    ),
    Gap(
        "capacitor",
        "numsteps",
        "OpenDSS makes each step of a delta bank larger than the last. Here they share that total",
        lambda own: own.get("conn") == "delta" and len(own.get("kvar") or own.get("cuf", ())) > 1,
    ),
    Gap(
        "reactor",
        "rmatrix xmatrix z1 z2 z0",
        "The coupling between the phases of a shunt is not modelled",
        _sets("rmatrix", "xmatrix", "z1", "z2", "z0"),
    ),
    Gap("capcontrol", "deadtime", "DeadTime is not modelled", _differs("deadtime", 300)),
    Gap("capcontrol", "controlsignal", "ControlSignal is not followed", _sets("controlsignal")),
    Gap("pvsystem", "model", "Model is taken as 1, constant power", _differs("model", 1)),
    Gap("pvsystem", "balanced", "Balanced is not modelled", _sets("balanced")),
    Gap("pvsystem", "limitcurrent", "LimitCurrent is not modelled", _sets("limitcurrent")),
    Gap("pvsystem", "controlmode", "Grid forming is not modelled", _differs("controlmode", "GFL")),
    Gap(
        "pvsystem",
        "%cutin",
        "%CutIn is taken as %CutOut",
        lambda own: own["pctcutin"] != own["pctcutout"],
    ),
    Gap(
        "pvsystem",
        "effcurve p-tcurve yearly daily duty tyearly tdaily tduty",
        "Your profile gives their AC output, in place of their shapes and efficiency curves",
        _sets("effcurve", "ptcurve", "yearly", "daily", "duty", "tyearly", "tdaily", "tduty"),
    ),
    Gap(
        "invcontrol",
        "hysteresis_offset",
        "Hysteresis_Offset is not modelled",
        _sets("hysteresis_offset"),
    ),
    Gap(
        "invcontrol",
        "voltage_curvex_ref avgwindowlen",
        "Voltage_CurveX_Ref is taken as rated",
        _differs("voltage_curvex_ref", "Rated"),
    ),
    Gap(
        "invcontrol",
        "dbvmin dbvmax argralowv argrahiv dynreacavgwindowlen",
        "Dynamic reactive current is not modelled",
        lambda own: own["combimode"] == "VV_DRC",
    ),
    Gap(
        "invcontrol",
        "rateofchangemode lpftau risefalllimit",
        "RateOfChangeMode is not modelled",
        _differs("rateofchangemode", "Inactive"),
    ),
    Gap(
        "invcontrol",
        "monvoltagecalc monbus monbusesvbase",
        "MonBus and MonVoltageCalc are not followed: each inverter takes the mean of its voltages",
        lambda own: own["monbus"] or own["monvoltagecalc"] != "avg",
    ),
)
# Their work is in the solved kW and kvar that the generators and batteries keep.
_DISPATCHERS = ("gendispatcher", "storagecontroller")


def note_what_is_not_modelled(draft: ImportDraft) -> None:
    series = {span.name for span in draft.circuit.spans if span.in_series}  # copied as matrices
    for gap in GAPS:
        for name, own in draft.circuit.properties(gap.kind).items():
            if name not in series and gap.used(own):
                draft.note(gap.text, name)
    for kind in _DISPATCHERS:
        for name in draft.circuit.properties(kind, every=False):
            draft.note("Not followed through the day", name)
