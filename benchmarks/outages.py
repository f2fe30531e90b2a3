"""Every outage of IEEE 9500, beside one OpenDSS solve for each answer."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.bench import Bench, need
from benchmarks.process import measure_once

HEADER = ("Run", "Seconds", "Peak, MB", "Outages", "Restored in full", "Proven best")
AGREEMENT_PU, AGREEMENT_KW = 0.002, 1.0


class Confirmed(NamedTuple):
    """One restored state, as OpenDSS finds it."""

    unserved_kw: float
    lowest_pu: float
    highest_pu: float
    loops: int
    seconds: float


def in_opendss(master: Path, outages: Sequence[dict[str, Any]]) -> Iterator[Confirmed]:
    """Run the user's own script, work the switches of each answer in turn, and solve."""
    import opendssdirect

    dss = opendssdirect.NewContext()
    dss.Basic.AllowChangeDir(False)
    dss.Basic.AllowEditor(False)
    for outage in outages:
        dss.Commands(["clear", f'redirect "{master}"', "set maxiterations=100 maxcontroliter=200"])
        dss.Command("solve")
        started_s = time.perf_counter()
        for verb, names in (("open", outage["to_open"]), ("close", outage["to_close"])):
            dss.Commands([f"{verb} line.{name} {end}" for name in names for end in (1, 2)] or [""])
        dss.Command("solve")
        seconds = time.perf_counter() - started_s
        pu = np.array(dss.Circuit.AllBusMagPu())
        lit = {name.partition(".")[0] for name in np.array(dss.Circuit.AllNodeNames())[pu > 0.5]}
        dark = (load for load in dss.Loads if _buses(dss)[0] not in lit)
        unserved_kw = sum(load.kW() for load in dark)
        yield Confirmed(unserved_kw, pu[pu > 0.5].min(), pu.max(), _loops(dss, lit), seconds)


def _buses(dss: Any) -> list[str]:
    return [name.partition(".")[0].lower() for name in dss.CktElement.BusNames()]


def _loops(dss: Any, lit: set[str]) -> int:
    """Among the buses with supply. Branches side by side count as one."""
    pairs = set()
    for name in dss.PDElements.AllNames():
        dss.Circuit.SetActiveElement(name)
        first, *others = _buses(dss)
        closed = not any(dss.CktElement.IsOpen(end + 1, 0) for end in range(1 + len(others)))
        closed = closed and dss.CktElement.Enabled()
        pairs |= {frozenset((first, bus)) for bus in others if closed and bus != first}
    return sum(pair <= lit for pair in pairs) - len(lit) + 1


def ieee9500(bench: Bench) -> None:
    need("opendssdirect")
    master = bench.shared("feeders/ieee9500/Master-bal-fixed.dss")
    run = measure_once("dnr_core.cli", "outages", master, "--json")
    outages = run.document["outages"]
    counts = [len(outages), sum(not each["stopped_by"] for each in outages)]
    counts.append(sum(each["proven"] for each in outages))
    cost = f"{run.seconds:.1f}", f"{run.peak_mb:.0f}"
    bench.row(HEADER, ["`dnr outages`", *cost, *map(str, counts)])
    bench.at_most("All sections", run.seconds, 120, "s", 0)
    bench.at_most("Memory", run.peak_mb, 1000, "MB", 0)

    outages = [each for each in outages if each["unserved_kw"] < run.document["load_kw"]]
    pairs = list(zip(outages, in_opendss(master, outages), strict=True))
    seconds = sum(found.seconds for _, found in pairs)
    bench.row(HEADER, ["One OpenDSS solve for each answer", f"{seconds:.1f}", "", "", "", ""])
    agreeing = sum(agrees(outage, found) for outage, found in pairs)
    wanted = "OpenDSS finds each state radial, with the same load dark and no lower a voltage"
    bench.target(wanted, f"{agreeing} of {len(pairs)}", agreeing == len(pairs))


def agrees(outage: dict[str, Any], found: Confirmed, low_limit_pu: float = 0.95) -> bool:
    """A feeder that is out of limits already may stay as far out as the answer says."""
    worst = outage["violation"]
    lowest_pu = worst["worst"] if worst and worst["kind"] == "low" else low_limit_pu
    same_load = abs(found.unserved_kw - outage["unserved_kw"]) < AGREEMENT_KW
    return same_load and not found.loops and found.lowest_pu > lowest_pu - AGREEMENT_PU


OUTAGES = {"outages": ("Every outage of IEEE 9500", ieee9500)}
