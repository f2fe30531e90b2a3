"""Time the Iowa feeder's measured year, beside OpenDSS's own yearly mode. Prints Markdown.

Run it as `python -m benchmarks.year`. The exit status is 1 if a target is missed.
"""

import argparse
import contextlib
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.process import ROOT, measure_once
from dnr_core.model.options import Options
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.profiles import OWN_SHAPES, open_profile
from dnr_core.replay.playing import Schedule, play
from dnr_core.scenarios.build import build_days

MODEL = "feeders/iowa240/model/Master.dss"
HOURS, RUNS = 8760, 3
METHOD = (
    "The two flows are in CPU seconds, the best of three, with the model's controls acting and "
    "reading left out. OpenDSS runs one `Solve` of the year and records nothing; its energies come "
    "from a second pass, hour by hour. Ours also checks every limit at every step. The commands "
    "are in wall time from start to exit, with the memory of all their processes."
)


class Year(NamedTuple):
    seconds: float
    loss_kwh: float
    source_kwh: float


def in_opendss(model: Path) -> Year:
    from opendssdirect import dss

    def start(number: int) -> None:
        with contextlib.chdir(model.parent):
            dss.Text.Command(f'redirect "{model.name}"')
        dss.Text.Command(f"set mode=yearly stepsize=1h number={number} hour=0")

    def timed() -> float:
        start(HOURS)
        started_s = time.process_time()
        dss.Solution.Solve()
        return time.process_time() - started_s

    seconds, kwh = min(timed() for _ in range(RUNS)), np.zeros(2)
    start(1)
    for _ in range(HOURS):
        dss.Solution.Solve()
        kwh += dss.Circuit.Losses()[0] / 1000, -dss.Circuit.TotalPower()[0]
    return Year(seconds, *kwh)


def in_our_flow(model: Path) -> Year:
    feeder = read_feeder(model)
    profiles, _ = open_profile(OWN_SHAPES, feeder=feeder).read_range("all")
    days = list(build_days(feeder, profiles, Options())[0])
    schedule = Schedule.all_day(days[0].feeder)

    def timed() -> Year:
        started_s = time.process_time()
        summary = play(schedule, days).summary
        return Year(time.process_time() - started_s, summary.loss_kwh, summary.source_kwh or 0)

    timed()  # compiles, or loads what was compiled
    return min(timed() for _ in range(RUNS))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.year", description=__doc__)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="outside data")
    parser.add_argument("--no-plan", action="store_true", help="leave out the year's plan")
    arguments = parser.parse_args(argv)
    print(f"# A measured year\n\n{METHOD}\n")
    if not (model := (arguments.shared / MODEL).resolve()).exists():
        print(f"Skipped: there is no {model} (see --shared).")
        return 0
    met = []

    def row(what: str, measured: str, target: str, is_met: bool) -> None:
        met.append(is_met)
        print(
            f"| {what} | {measured} | {target}: {'met' if is_met else '**missed**'} |", flush=True
        )

    print("| | Measured | Target |\n| --- | --- | --- |")
    theirs, ours = in_opendss(model), in_our_flow(model)
    times = theirs.seconds / ours.seconds
    both = f"{ours.seconds:.2f} s, OpenDSS {theirs.seconds:.2f} s: {times:.1f} times faster"
    row("The year's flow", both, "10 times", times >= 10)
    for what, name, percent in (("Loss", "loss_kwh", 0.5), ("Supplied", "source_kwh", 0.2)):
        kwh, right_kwh = getattr(ours, name), getattr(theirs, name)
        both = f"{kwh:,.0f} kWh, OpenDSS {right_kwh:,.0f}"
        row(what, both, f"within {percent} %", abs(kwh / right_kwh - 1) <= percent / 100)
    for command, most_s in [("flow", 10), ("solve", 60)][: 1 if arguments.no_plan else 2]:
        run = measure_once("dnr_core.cli", command, model, OWN_SHAPES, "--days", "all", "--json")
        figures = f"{run.seconds:.1f} s, {run.peak_mb:,.0f} MB"
        is_met = run.seconds <= most_s and run.peak_mb < 1000
        row(f"`dnr {command}`", figures, f"{most_s} s and 1 GB", is_met)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
