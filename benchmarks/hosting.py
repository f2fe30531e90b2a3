"""Hosting capacity on EPRI J1, beside one OpenDSS solve for each bus and step."""

import contextlib
import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench
from benchmarks.process import measure_once
from dnr_core import Options, hosting_capacity, read_days, read_feeder
from dnr_core.bundled import DATA_DIR
from dnr_core.model.profile import Profile
from dnr_core.replay.additions import default_buses

MODEL = "feeders/epri-j1/Master_withPV.dss"
SEASON = DATA_DIR / "synthetic-summer-season.csv.xz"
STEPS, TIMED_SOLVES = 576, 48
HEADER = ("Steps", "Buses", "Process, s", "Without reading, s", "Peak, MB", "Median, kW")


def j1(bench: Bench) -> None:
    """All primary buses at 576 hourly steps."""
    bench.prose = (
        "PV under all three criteria, on the bundled synthetic season by the hour. OpenDSS's time "
        f"is the mean of {TIMED_SOLVES} solves with changed load and its controls off, times the "
        "buses and steps. A real search takes many solves for each."
    )
    seconds, peak_mb, buses = _measured(bench, STEPS, 1)
    bench.at_most("All primary buses", seconds, 60, "s")
    bench.at_most("Memory", peak_mb, 1000, "MB", 0)
    times = _one_solve_s(bench.shared(MODEL)) * buses * STEPS / seconds
    bench.target("50 times faster than OpenDSS", f"{times:,.0f} times", times >= 50)


def ten_times_the_steps(bench: Bench) -> None:
    """On every fourth bus, since each bus costs the same."""
    bench.prose = "The synthetic season, repeated to 240 days, on every fourth primary bus."
    _measured(bench, 10 * STEPS, 4)


def _measured(bench: Bench, steps: int, stride: int) -> tuple[float, float, int]:
    run = measure_once("benchmarks.hosting", bench.shared(MODEL), steps, stride)
    seconds, sizes_kw = run.document["seconds"], run.document["kw"]
    figures = (steps, len(sizes_kw), run.seconds, seconds, run.peak_mb, np.median(sizes_kw))
    bench.row(HEADER, [f"{each:,.0f}" for each in figures])
    return seconds, run.peak_mb, len(sizes_kw)


def _one_solve_s(model: Path) -> float:
    from opendssdirect import dss

    with contextlib.chdir(model.parent):
        dss.Basic.AllowEditor(False)
        dss.Text.Command(f'redirect "{model.name}"')
    dss.Text.Command("set maxiterations=100 controlmode=off")
    started_s = time.process_time()
    for hour in range(TIMED_SOLVES):
        dss.Solution.LoadMult(0.7 - 0.3 * np.cos(np.pi * hour / 12))
        dss.Solution.Solve()
    return (time.process_time() - started_s) / TIMED_SOLVES


def _by_the_hour(day: Profile, number: int) -> Profile:
    load_kw, solar_kw = (
        {name: kw.reshape(24, -1).mean(axis=1) for name, kw in series.items()}
        for series in (day.load_kw, day.solar_kw)
    )
    hours = (24 * number + np.arange(24)) * np.timedelta64(1, "h")
    times = np.datetime64("2018-01-01T00:00:00") + hours
    return replace(
        day, times=times, step_minutes=np.full(24, 60.0), load_kw=load_kw, solar_kw=solar_kw
    )


def main(model: str, steps: str, stride: str) -> None:
    feeder, (season, _) = read_feeder(Path(model)), read_days(SEASON)
    days = [_by_the_hour(season[at % len(season)], at) for at in range(int(steps) // 24)]
    options = Options(hosting_buses=tuple(default_buses(feeder)[:: int(stride)]))
    started_s = time.perf_counter()
    sizes_kw = [each.kw for each in hosting_capacity(feeder, days, options).buses]
    print(json.dumps({"seconds": time.perf_counter() - started_s, "kw": sizes_kw}))


if __name__ == "__main__":
    main(*sys.argv[1:])
