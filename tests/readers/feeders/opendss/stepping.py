"""One varying day, played by the engine on a model's own text and by us on its import."""

from types import SimpleNamespace

import numpy as np
from opendssdirect import dss

from dnr_core.model.scenario import Scenario
from tests.readers.feeders.opendss.models import node_volts

STEPS = 24
DEAD_PU = 0.3
CONTROLS_UNSETTLED = 485


def varying_day(feeder, seed):
    random, hours = np.random.default_rng(seed), np.arange(STEPS) * 24 / STEPS
    daily = 0.65 - 0.35 * np.cos((hours - 7) * np.pi / 12)
    shares = daily * random.uniform(0.7, 1.3, (len(feeder.loads), STEPS))
    shares[[load.constant for load in feeder.loads]] = 1
    sun = np.clip(np.sin((hours - 6) * np.pi / 12), 0, 1) * random.uniform(0.8, 1, STEPS)
    return Scenario(
        feeder=feeder,
        times=np.datetime64("2020-06-01T00:00:00") + (hours * 3600).astype("timedelta64[s]"),
        step_minutes=np.full(STEPS, 1440 / STEPS),
        load_kw=shares * np.array([[load.kw] for load in feeder.loads]),
        load_kvar=shares * np.array([[load.kvar] for load in feeder.loads]),
        der_kw=np.array(
            [sun * der.kw if der.inverter else 0 * sun + der.snapshot_kw for der in feeder.ders]
        ).reshape(-1, STEPS),
    )


def engine_day(text, day):
    """Also tells at which steps its controls came to rest."""
    feeder = day.feeder
    dss.Basic.AllowChangeDir(False)
    dss("Clear\nSet DefaultBaseFrequency=60\n" + text + "Set MaxIterations=100 MaxControlIter=400")
    _solve()
    dss("Set Tolerance=1e-8 MaxIterations=500 MaxControlIter=500")
    loads = {load.Name(): (load.kW(), load.kvar()) for load in dss.Loads}
    rows = []
    for step in range(day.step_count):
        dss.Solution.DblHour(step * 24 / STEPS)
        for load, kw in zip(feeder.loads, day.load_kw[:, step], strict=True):
            if not load.constant:
                own_kw, own_kvar = (each * kw / load.kw for each in loads[load.id])
                dss(f"Edit Load.{load.id} kw={own_kw} kvar={own_kvar}")
        for der, kw in zip(feeder.ders, day.der_kw[:, step], strict=True):
            if der.inverter:
                dss.PVsystems.Name(der.id)
                dss(f"Edit PVSystem.{der.id} irradiance={kw / dss.PVsystems.Pmpp()}")
        rows.append({"settled": _solve(), **_reading(feeder)})
    return SimpleNamespace(**{key: np.array([row[key] for row in rows]).T for key in rows[0]})


def _solve():
    try:
        dss.Solution.SolveSnap()
    except dss.DSSException as error:
        assert error.args[0] == CONTROLS_UNSETTLED
        dss("Set Algorithm=normal")  # any command lets it solve again
        return False
    return dss.Solution.Converged()


def _reading(feeder):
    volts, gauges = node_volts(dss), []
    for bus in feeder.buses:
        neutral = volts.get(f"{bus.id}.{bus.neutral}", 0)
        at = {n: (volts.get(f"{bus.id}.{n}", 0) - neutral) / (1000 * bus.kv) for n in bus.phases}
        if bus.delta:
            gauges += [
                abs(at[a] - at[b]) for a, b in ((1, 2), (2, 3), (3, 1)) if {a, b} <= at.keys()
            ]
        else:
            gauges += [abs(each) * 3**0.5 for each in at.values()]
    taps, steps, kvar = [], [], []
    for regulator in feeder.regulators:
        dss.Transformers.Name(regulator.id)
        dss.Transformers.Wdg(regulator.winding)
        taps.append(round((dss.Transformers.Tap() - 1) / regulator.step_pu))
    for bank in feeder.capacitors:
        if not bank.locked:
            dss.Capacitors.Name(bank.id)
        steps.append(1 if bank.locked else sum(dss.Capacitors.States()))
    for der in feeder.ders:
        dss.Circuit.SetActiveElement(f"{'pvsystem' if der.inverter else 'generator'}.{der.id}")
        kvar.append(sum(dss.CktElement.Powers()[1::2]))
    loss_kw = dss.Circuit.Losses()[0] / 1000
    return {
        "loss_kw": loss_kw,
        "source_kw": -dss.Circuit.TotalPower()[0],
        "taps": taps,
        "capacitor_steps": steps,
        "der_kvar": kvar,
        "gauge_pu": [pu if pu > DEAD_PU else np.nan for pu in gauges],
    }
