"""Small OpenDSS models of our own, and the engine itself as the judge of what we make of them."""

import json
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from opendssdirect import dss

from dnr_core.opendss.engine import Engine
from dnr_core.readers.feeders.opendss import read_opendss, reading
from dnr_core.readers.feeders.opendss.copying import copy_model

dss.Basic.AllowChangeDir(False)  # else a new engine moves this process back to where it started

HEAD = """
Clear
New Circuit.town basekv=12.47 pu=1.02 bus1=sub r1=0 x1=0.0001 r0=0 x0=0.0001
New Linecode.main nphases=3 r1=0.3 x1=0.6 r0=0.7 x0=1.9 c1=10 c0=4 units=km normamps=300
New Linecode.lateral nphases=1 rmatrix=[0.9] xmatrix=[0.8] cmatrix=[6] units=km
New Line.trunk bus1=sub bus2=a linecode=main length=2 units=km
"""
TAIL = """
Set VoltageBases=[69, 12.47, 4.16, 0.48, 0.208]
CalcVoltageBases
"""
PLAIN = HEAD + "New Load.shop bus1=a kv=12.47 kw=900 kvar=300\n" + TAIL

# Two balanced arms with a tie between their ends, behind a bank of three regulators.
TOWN = (
    HEAD
    + "".join(
        f"""
New Transformer.reg{n} phases=1 buses=[a.{n} ar.{n}] kvs=[7.2 7.2] kvas=[3000 3000] xhl=0.1
~ %loadloss=0.01
New RegControl.reg{n} transformer=reg{n} winding=2 vreg=121 band=2 ptratio=60 ctprim=200 r=1 x=2
"""
        for n in (1, 2, 3)
    )
    + """
New Line.north bus1=ar bus2=n1 linecode=main length=3 units=km
New Line.cut bus1=n1 bus2=n2 switch=yes
New Line.far bus1=n2 bus2=n3 linecode=main length=2 units=km
New Line.south bus1=ar bus2=s1 linecode=main length=1 units=km
New Line.tie bus1=s1 bus2=n3 switch=yes
New Load.mill bus1=n1 kv=12.47 kw=1200 kvar=400 vminpu=0.8 vmaxpu=1.2
New Load.school bus1=n3 kv=12.47 kw=900 kvar=300 model=2
New Load.farm bus1=s1 kv=12.47 kw=300 kvar=100 model=5 vminpu=0.8 vmaxpu=1.2
New Capacitor.bank bus1=n1 kv=12.47 kvar=300
New PVSystem.roof bus1=n3 kv=12.47 kva=660 pmpp=600 %cutin=0 %cutout=0
Open Line.tie 2
"""
    + TAIL
)


def write(folder, files):
    """Write {name: text} under the folder, and list the paths."""
    paths = [folder / name for name in files]
    for path, text in zip(paths, files.values(), strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    return paths


@contextmanager
def engine_in_this_process():
    """Starting a process would take most of an import's time. `test_files` does start them."""

    def run_here(module, requests, limit_s):
        with TemporaryDirectory() as folder, chdir(folder):
            return [json.loads(json.dumps(copy_model(Engine(), each))) for each in requests]

    with patch.object(reading, "run_tasks", run_here):
        yield


@cache
def imported(text):
    with TemporaryDirectory() as folder, engine_in_this_process():
        return read_opendss(write(Path(folder), {"master.dss": text}), confined=True)


def solved(*scripts):
    """The engine, after running these scripts as they are written."""
    dss("Clear\nSet DefaultBaseFrequency=60")
    for script in scripts:
        dss(script)
        dss("Set MaxIterations=100 MaxControlIter=100 Tolerance=1e-8\nSolve")
    assert dss.Solution.Converged()
    return dss


def loss_kw(engine):
    return engine.Circuit.Losses()[0] / 1000


def node_volts(engine):
    volts = np.array(engine.Circuit.AllBusVolts()).view(complex)
    return dict(zip(engine.Circuit.AllNodeNames(), volts, strict=True))


def bus_pu(engine, bus):
    engine.Circuit.SetActiveBus(bus)
    return float(np.mean(engine.Bus.puVmagAngle()[::2]))


def drawn_kva(engine, element):
    engine.Circuit.SetActiveElement(element)
    return complex(*engine.CktElement.TotalPowers()[:2])


def by_id(elements):
    return {each.id: each for each in elements}


def notes(feeder):
    return "\n".join(feeder.notes)
