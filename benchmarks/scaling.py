"""Growth outside the integer search: the same controls on more buses, nodes or samples."""

from pathlib import Path

import numpy as np

from benchmarks.bench import BOUNDARIES, Bench, Run, need
from benchmarks.process import Measured, measure_once
from dnr_core import bundled
from dnr_core.exports.feeder_file import feeder_json
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.readers.feeders import read_feeder

MOST_GROWTH = 15  # "about in proportion", at ten times the size
PER_LENGTH = ("r_ohm", "x_ohm", "r_matrix_ohm", "x_matrix_ohm", "b_matrix_us")
LOOSE_LIMITS = ("--voltage-limits", 0.95, 1.05)  # so that more samples leave a plan to find


def ten_times_the_samples(bench: Bench) -> None:
    path, _ = _write_feeder(bench, pieces=10)
    _compare(bench, {f"S = {count}": (path, "--samples", count) for count in (1, 10)})


def ten_times_the_buses(bench: Bench) -> None:
    feeders = [_write_feeder(bench, pieces) for pieces in (10, 100)]
    _compare(bench, {f"{bus_count:,} buses": (path,) for path, bus_count in feeders})


def ten_times_the_nodes(bench: Bench) -> None:
    need("opendssdirect")
    feeder = read_feeder(bench.shared("three-phase/ieee123.dss"))
    day, runs, nodes = bench.shared("three-phase/ieee123-day.csv.gz"), [], []
    for pieces in (2, 21):
        larger = subdivided(feeder, pieces)
        (path := bench.scratch / "larger.json").write_text(feeder_json(larger), encoding="utf-8")
        nodes.append(sum(len(bus.nodes) for bus in larger.buses))
        runs.append(bench.plan(f"{nodes[-1]:,} nodes", path, day, *BOUNDARIES, check=False))
    idle_mb = measure_once("dnr_core.cli", "flow", "ieee37", "--json").peak_mb
    for what, times in _growth(runs[0], runs[1], idle_mb).items():
        bench.at_most(f"Growth of {what}", times, nodes[1] / nodes[0], "times")


def subdivided(feeder: Feeder, pieces: int) -> Feeder:
    """Each line becomes a run of pieces. A trace of capacitance keeps them from being merged."""
    by_id = {bus.id: bus for bus in feeder.buses}
    buses, lines = list(feeder.buses), []
    for line in feeder.lines:
        inner, like = [f"{line.id}/{number}" for number in range(1, pieces)], by_id[line.from_bus]
        nodes = sorted(line.from_nodes)
        buses += [Bus(id=name, kv=like.kv, nodes=tuple(nodes), delta=like.delta) for name in inner]
        shares = {name: (np.array(getattr(line, name)) / pieces).tolist() for name in PER_LENGTH}
        piece, starts = line.changed(**shares), [line.from_bus, *inner]
        plain = {
            "switch": None,
            "locked": False,
            "to_nodes": (),
            "charging_kvar": 0 if nodes else 1e-4,
        }
        lines += [
            piece.changed(id=end, from_bus=start, to_bus=end, **plain)
            for start, end in zip(starts, inner, strict=False)
        ]
        lines.append(piece.changed(from_bus=starts[-1]))
    return feeder.changed(buses=buses, lines=lines, opendss=None)


def _growth(small: Measured, large: Measured, idle_mb: float) -> dict[str, float]:
    return {
        "solving time": large.document["seconds"] / small.document["seconds"],
        "memory above idle": (large.peak_mb - idle_mb) / (small.peak_mb - idle_mb),
    }


def _write_feeder(bench: Bench, pieces: int) -> tuple[Path, int]:
    feeder = subdivided(read_feeder(bundled.FEEDERS["ieee37"][1]), pieces)
    path = bench.scratch / f"ieee37-in-{pieces}.json"
    path.write_text(feeder_json(feeder), encoding="utf-8")
    return path, len(feeder.buses)


def _compare(bench: Bench, sizes: dict[str, tuple[object, ...]]) -> None:
    """Memory is counted above what the process holds before it reads anything."""
    alone: list[Run] = []
    whole: list[Run] = []
    for size, (feeder, *flags) in sizes.items():
        arguments = (feeder, "summer-day", *LOOSE_LIMITS, *flags)
        alone.append(bench.optimizer(*arguments, label=f"Our optimizer alone, {size}"))
        whole.append(bench.solve(*arguments, "--method", "paper", label=f"`dnr solve`, {size}"))
    idle_mb = alone[0].document["idle_mb"]
    for what, (small, large) in (("the optimizer", alone), ("`dnr solve`", whole)):
        for measure, times in _growth(small, large, idle_mb).items():
            bench.at_most(f"Growth of {what}'s {measure}", times, MOST_GROWTH, "times")
    finished = not any(run.timed_out or run.document.get("stopped") for run in alone + whole)
    bench.target("No run is cut short by its time limit", "none" if finished else "some", finished)
