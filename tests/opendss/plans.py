"""Small models of our own and plans with chosen settings, for the scripts and the check."""

from datetime import datetime, timedelta

import numpy as np

from dnr_core.model import edits
from dnr_core.model.options import Options
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.model.scenario import Scenario
from tests.readers.feeders.opendss.models import TOWN, imported

MIDNIGHT = datetime(2024, 6, 1)
_ANY_VOLTAGE = "%cutin=0 %cutout=0 vminpu=0.7 vmaxpu=1.3"

# The town, unbalanced, with an inverter wired in every way and controls of its own on two of them.
VILLAGE = (
    TOWN
    + f"""
New Load.dairy phases=1 bus1=n3.1 kv=7.2 kw=350 kvar=120 vminpu=0.8 vmaxpu=1.2
New Line.spur phases=2 bus1=n1.3.2 bus2=hill.3.2 r1=1 x1=1 r0=2 x0=3
New Transformer.pole phases=1 windings=3 buses=[s1.2 home.1.0 home.0.2] kvs=[7.2 .12 .12]
~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4
New Load.oven phases=1 bus1=home.1 kv=.12 kw=9 vminpu=0.8 vmaxpu=1.2
New PVSystem.barn phases=1 bus1=n3.2 kv=7.2 kva=220 pmpp=200 pf=-0.95 {_ANY_VOLTAGE}
New PVSystem.delta bus1=n1 conn=delta kv=12.47 kva=330 pmpp=300 kvarmax=60 kvarmaxabs=100
~ {_ANY_VOLTAGE}
New PVSystem.pair phases=1 bus1=hill.2.3 conn=delta kv=12.47 kva=110 pmpp=100 {_ANY_VOLTAGE}
New PVSystem.house phases=1 bus1=home.1.2 kv=.24 kva=20 pmpp=20 {_ANY_VOLTAGE}
~ %PminNoVars=5 %PminkvarMax=20
New PVSystem.shed phases=1 bus1=s1.3 kv=7.2 kva=110 pmpp=100 {_ANY_VOLTAGE}
New XYcurve.own npts=4 xarray=[0.5 0.95 1.05 1.5] yarray=[0.4 0.4 -0.4 -0.4]
New InvControl.own DERList=[PVSystem.roof PVSystem.shed] mode=voltvar vvc_curve1=own
~ RefReactivePower=VARMAX VarChangeTolerance=0.0005 VoltageChangeTolerance=0.00005
New Capacitor.steps bus1=n3 kv=12.47 numsteps=2 kvar=[200 200]
New CapControl.steps capacitor=steps element=Line.far terminal=2 type=voltage ptratio=60
~ ONsetting=130 OFFsetting=135
Set MaxControlIter=200
CalcVoltageBases
"""
)


def plan_of(feeder, *settings):
    """Equal periods with these settings, and else today's. Nothing here reads a plan's figures."""
    length = timedelta(days=1) / len(settings)
    figures = dict.fromkeys(("objective_kw", "bound_kw", "ac_loss_kw", "violation_minutes"), 0)
    periods = tuple(
        Period(
            start=MIDNIGHT + at * length,
            end=MIDNIGHT + (at + 1) * length,
            samples=(),
            status="feasible",
            **dict(settings_today(feeder)) | figures | each,
        )
        for at, each in enumerate(settings)
    )
    return Plan.model_construct(periods=periods, feeder=feeder, options=Options(), replay=None)


def day_of(feeder, number=0):
    """Hours in which each load has its own size, under a sun that peaks at noon."""
    hours = np.arange(24)
    shares = np.random.default_rng(number).uniform(0.2, 1.1, (len(feeder.loads), 24))
    sun = np.clip(np.sin((hours - 6) * np.pi / 12), 0, 1)
    return Scenario(
        feeder=feeder,
        times=np.datetime64(MIDNIGHT, "s") + (24 * number + hours) * np.timedelta64(1, "h"),
        step_minutes=np.full(24, 60.0),
        load_kw=shares * [[load.kw] for load in feeder.loads],
        load_kvar=shares * [[load.kvar] for load in feeder.loads],
        der_kw=np.outer([der.kw for der in feeder.ders], sun),
    )


def with_remote_taps(feeder):
    return feeder.changed(regulators=[each.changed(control="remote") for each in feeder.regulators])


def edited_village():
    """With one edit of every kind."""
    feeder = edits.add_tie(imported(VILLAGE), "s1", "n1", r_ohm=0.4, x_ohm=0.5)
    feeder = edits.scale_load(edits.make_switchable(feeder, "north"), 1.1)
    feeder = edits.add_pv(edits.resize_pv(feeder, "roof", 900), "s1", 400, phases="C")
    feeder = edits.remove_pv(edits.add_pv(feeder, "n1", 150, phases="CA"), "shed")
    feeder = edits.set_load(edits.move_pv(feeder, "barn", "n3", phases="A"), "farm", 500, 50)
    feeder = edits.add_capacitor(edits.set_capacitor(feeder, "bank", kvar=450), "s1", 100, "B")
    feeder = edits.set_rating(edits.set_capacitor(feeder, "steps", steps_on=1), "far", 30, "A")
    return with_remote_taps(feeder)
