"""Time a day of 1,440 steps in our AC flow, beside OpenDSS's own daily mode. Prints Markdown.

Run it as `python -m benchmarks.flow`. The exit status is 1 if a target is missed.
"""

import argparse
import contextlib
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from dnr_core.check.in_opendss import InOpenDss
from dnr_core.check.opendss_task import prepare
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.scenario import Scenario
from dnr_core.opendss.engine import Engine
from dnr_core.powerflow.flow import LARGE_TOLERANCE_PU
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.profiles import read_profile
from dnr_core.replay.playing import Schedule, play
from dnr_core.scenarios.build import build_scenario
from dnr_core.search.given import plan_of_schedule, schedule_with_only

FEEDERS = {
    "ieee13": "feeders/ieee13/13Bus/IEEE13Nodeckt.dss",
    "ieee123": "feeders/ieee123/123Bus/IEEE123Switches.dss",
    "ieee8500": "feeders/ieee8500/Master.dss",
    "ieee9500": "feeders/ieee9500/Master-bal-fixed.dss",
}
DAY = "profiles/dataport-layout-1min.csv.gz"
TARGETS = {"fixed": 10, "local": 5}  # times faster, on the feeders below
WITH_TARGETS = ("ieee8500", "ieee9500")
SHORT_RUN_S, SHORT_RUNS = 2, 3
METHOD = (
    "Both tools get the 100-home day, with a shape for each load and PV. OpenDSS solves to "
    f"{{tolerance_pu:g}} pu, and our flow to {LARGE_TOLERANCE_PU:g} or finer. "
    "Times are CPU seconds, "
    "and leave out reading the model, building its matrices and compiling. One under "
    f"{SHORT_RUN_S} s is the best of {SHORT_RUNS}. OpenDSS runs one `Solve` of the whole day and "
    "records nothing; our flow also adds up the loss and checks every limit at every step. *Fixed* "
    "holds every tap and capacitor; *local* runs the model's own controls. The last two columns "
    "show that both solved the same case."
)


class Timed(NamedTuple):
    seconds: float
    last_loss_kw: float


def main(argv: list[str] | None = None) -> int:
    arguments = _parse(argv)
    print(f"# The AC flow\n\n{platform.system()} on {platform.machine()}, {os.cpu_count()} cores.")
    print(METHOD.format(tolerance_pu=arguments.tolerance), end="\n\n")
    paths = {name: arguments.shared / FEEDERS[name] for name in arguments.feeders or FEEDERS}
    if absent := [path for path in (*paths.values(), arguments.shared / DAY) if not path.exists()]:
        print(f"Skipped: there is no {absent[0]} (see --shared).")
        return 0
    header = ["Feeder", "Nodes", "Controls", "OpenDSS, s", "Ours, s", "Times faster", "Target"]
    header += ["Last loss in OpenDSS, kW", "In ours, kW"]
    print(f"| {' | '.join(header)} |\n{'| --- ' * len(header)}|", flush=True)
    profile, missed = read_profile(arguments.shared / DAY), False
    for name, path in paths.items():
        feeder = read_feeder(path)
        for controls, target in TARGETS.items():
            day = build_scenario(
                held(feeder) if controls == "fixed" else feeder, profile, Options()
            )
            theirs = in_opendss(day, controls == "local", arguments.tolerance)
            ours = in_our_flow(day)
            times, verdict = theirs.seconds / ours.seconds, ""
            if name in WITH_TARGETS:
                verdict = f"{target}: {'met' if times >= target else '**missed**'}"
                missed |= times < target
            row = [name, f"{sum(len(bus.nodes) for bus in feeder.buses):,}", controls]
            row += [f"{theirs.seconds:.3f}", f"{ours.seconds:.3f}", f"{times:.1f}", verdict]
            row += [f"{each.last_loss_kw:,.2f}" for each in (theirs, ours)]
            print(f"| {' | '.join(row)} |", flush=True)
    return int(missed)


def held(feeder: Feeder) -> Feeder:
    return feeder.changed(
        regulators=[each.changed(control="remote") for each in feeder.regulators],
        capacitors=[each.changed(control=None) for each in feeder.capacitors],
    )


def in_our_flow(day: Scenario) -> Timed:
    schedule, loss_kw = Schedule.all_day(day.feeder), []

    def run() -> Timed:
        started_s = time.process_time()
        play(schedule, [day], lambda _, stretch: loss_kw.append(stretch.flow.loss_kw[-1]))
        return Timed(time.process_time() - started_s, loss_kw[-1])

    run()  # compiles, or loads what was compiled
    return _best(run)


def in_opendss(day: Scenario, controls_on: bool, tolerance_pu: float) -> Timed:
    request = InOpenDss(plan_of_schedule([day], schedule_with_only(day, None), Options()))
    asked, arrays = request.request([], planned=False), request.arrays(day)
    step_hours = day.step_minutes[0] / 60

    def run() -> Timed:
        engine = Engine()
        prepare(engine, asked, arrays, step_hours)(asked["scripts"][0])
        engine.dss.Text.Command(
            f"set stepsize={3600 * step_hours:g}s number={day.step_count} hour=0 sec=0 "
            f"tolerance={tolerance_pu:g} controlmode={'static' if controls_on else 'off'}"
        )
        started_s = time.process_time()
        engine.dss.Solution.Solve()
        seconds = time.process_time() - started_s
        if abs(engine.dss.Solution.DblHour() - day.step_count * step_hours) > step_hours / 2:
            raise RuntimeError("OpenDSS stopped before the end of the day")
        return Timed(seconds, engine.loss_kw)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return _best(run)


def _best(run: Callable[[], Timed]) -> Timed:
    first = run()
    return min([first, *(run() for _ in range(SHORT_RUNS - 1) if first.seconds < SHORT_RUN_S)])


def _parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flow", description=__doc__)
    add, shared = parser.add_argument, Path(__file__).resolve().parents[2] / "shared"
    add("feeders", nargs="*", metavar="FEEDER", help=f"among {', '.join(FEEDERS)} (all)")
    add("--shared", type=Path, default=shared, metavar="DIR", help="outside data")
    add("--tolerance", type=float, default=1e-5, metavar="PU", help="of OpenDSS (1e-5)")
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.feeders if name not in FEEDERS]:
        parser.error(f"no feeder is named {unknown[0]!r}; choose from {', '.join(FEEDERS)}")
    return arguments


if __name__ == "__main__":
    sys.exit(main())
