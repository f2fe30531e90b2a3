"""Growth outside the integer search: the same controls on more buses or samples."""

from pathlib import Path

from benchmarks.bench import Bench, Run
from dnr_core import bundled
from dnr_core.exports.feeder_file import feeder_json
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.readers.feeders import read_feeder

MOST_GROWTH = 15  # "about in proportion", at ten times the size
LOOSE_LIMITS = ("--voltage-limits", 0.95, 1.05)  # so that more samples leave a plan to find


def ten_times_the_samples(bench: Bench) -> None:
    path, _ = _write_feeder(bench, pieces=10)
    _compare(bench, {f"S = {count}": (path, "--samples", count) for count in (1, 10)})


def ten_times_the_buses(bench: Bench) -> None:
    feeders = [_write_feeder(bench, pieces) for pieces in (10, 100)]
    _compare(bench, {f"{bus_count:,} buses": (path,) for path, bus_count in feeders})


def subdivided(feeder: Feeder, pieces: int) -> Feeder:
    """Each line becomes a run of pieces. A trace of capacitance keeps them from being merged."""
    kv = {bus.id: bus.kv for bus in feeder.buses}
    buses, lines = list(feeder.buses), []
    for line in feeder.lines:
        inner = [f"{line.id}/{number}" for number in range(1, pieces)]
        buses += [Bus(id=name, kv=kv[line.from_bus]) for name in inner]
        piece = line.changed(r_ohm=line.r_ohm / pieces, x_ohm=line.x_ohm / pieces)
        starts = [line.from_bus, *inner]
        lines += [
            piece.changed(id=end, from_bus=start, to_bus=end, switch=None, charging_kvar=1e-4)
            for start, end in zip(starts, inner, strict=False)
        ]
        lines.append(piece.changed(from_bus=starts[-1]))
    return feeder.changed(buses=buses, lines=lines)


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
        growth = {
            "solving time": large.document["seconds"] / small.document["seconds"],
            "memory above idle": (large.peak_mb - idle_mb) / (small.peak_mb - idle_mb),
        }
        for measure, times in growth.items():
            bench.at_most(f"Growth of {what}'s {measure}", times, MOST_GROWTH, "times")
    finished = not any(run.timed_out or run.document.get("stopped") for run in alone + whole)
    bench.target("No run is cut short by its time limit", "none" if finished else "some", finished)
