"""Every outage of IEEE 9500, beside one OpenDSS solve for each answer."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from benchmarks.bench import Bench, need
from benchmarks.process import measure_once

HEADER = ("Run", "Seconds", "Peak, MB", "Outages", "Restored in full", "Proven best")
LIMITS_PU = (0.95, 1.05)
DER_CLASSES = ("generator.", "pvsystem.", "storage.")
AGREEMENT_PU, AGREEMENT_KW = 0.002, 1.0


class Confirmed(NamedTuple):
    """One restored state, as OpenDSS finds it."""

    unserved_kw: float
    lowest_pu: float
    highest_pu: float
    radial: bool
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
        for verb, names in (("open", outage["to_open"]), ("close", outage["to_close"])):
            dss.Commands([f"{verb} line.{name} {end}" for name in names for end in (1, 2)] or [""])
        supplied = _supplied(dss)
        unserved_kw = sum(load.kW() for load in dss.Loads if _buses(dss)[0] not in supplied)
        for name in dss.Circuit.AllElementNames():
            dss.Circuit.SetActiveElement(name)
            if name.lower().startswith(DER_CLASSES) and _buses(dss)[0] not in supplied:
                dss.CktElement.Enabled(False)  # or it would hold up its island
        started_s = time.perf_counter()
        dss.Command("solve")
        seconds = time.perf_counter() - started_s
        lit = [name.partition(".")[0] in supplied for name in dss.Circuit.AllNodeNames()]
        pu = np.array(dss.Circuit.AllBusMagPu())[lit]
        yield Confirmed(unserved_kw, pu[pu > 0.5].min(), pu.max(), nx.is_tree(supplied), seconds)


def _buses(dss: Any) -> list[str]:
    return [name.partition(".")[0].lower() for name in dss.CktElement.BusNames()]


def _supplied(dss: Any) -> nx.Graph:
    """The buses that closed branches join to the source. Branches side by side count as one."""
    graph = nx.Graph()
    for name in dss.PDElements.AllNames():
        dss.Circuit.SetActiveElement(name)
        first, *others = _buses(dss)
        opened = any(dss.CktElement.IsOpen(end + 1, 0) for end in range(1 + len(others)))
        if dss.CktElement.Enabled() and not opened:
            graph.add_edges_from((first, bus) for bus in others if bus != first)
    dss.Vsources.First()
    return graph.subgraph(nx.node_connected_component(graph, _buses(dss)[0])).copy()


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
    wanted = "OpenDSS finds each state radial, with the same load dark and its voltages as told"
    bench.target(wanted, f"{agreeing} of {len(pairs)}", agreeing == len(pairs))


def agrees(outage: dict[str, Any], found: Confirmed) -> bool:
    """A feeder that is out of limits already may stay as far out as the answer says."""
    worst = outage["violation"]
    lowest_pu = worst["worst"] if worst and worst["kind"] == "low" else LIMITS_PU[0]
    same_load = abs(found.unserved_kw - outage["unserved_kw"]) < AGREEMENT_KW
    beyond_pu = max(lowest_pu - found.lowest_pu, found.highest_pu - LIMITS_PU[1])
    return same_load and found.radial and beyond_pu < AGREEMENT_PU


OUTAGES = {"outages": ("Every outage of IEEE 9500", ieee9500)}
