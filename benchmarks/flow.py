"""Time a day of 1,440 steps in our AC flow, beside OpenDSS and power-grid-model. Prints Markdown.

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
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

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
GENERATED_BUSES, STEPS, KV = 1_000, 1_440, 12.47
OHM, ZERO_SEQUENCE_OHM = 0.03 + 0.04j, 0.07 + 0.12j  # of each generated line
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
    if not arguments.feeders or "generated" in arguments.feeders:
        print(beside_power_grid_model(), end="\n\n", flush=True)
    paths = {
        name: arguments.shared / FEEDERS[name]
        for name in arguments.feeders or FEEDERS
        if name in FEEDERS
    }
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


def generated_day() -> Scenario:
    """A synthetic tree of three-phase lines, with a load of constant power on every phase."""
    rng, ends = np.random.default_rng(0), range(1, GENERATED_BUSES + 1)
    ohms = OHM * np.eye(3) + (ZERO_SEQUENCE_OHM - OHM) / 3
    wires = {"r_matrix_ohm": ohms.real.tolist(), "x_matrix_ohm": ohms.imag.tolist()}
    feeder = Feeder.checked(
        {
            "sources": [{"bus": 0}],
            "buses": [{"id": bus, "kv": KV, "nodes": [1, 2, 3]} for bus in (0, *ends)],
            "lines": [
                {"id": bus, "from": int(rng.integers(max(0, bus - 40), bus)), "to": bus}
                | {"from_nodes": [1, 2, 3], **wires}
                for bus in ends
            ],
            "loads": [
                {"id": f"{bus}.{node}", "bus": bus, "across": [(node, 0)], "kw": 1, "kvar": 0.3}
                for bus in ends
                for node in (1, 2, 3)
            ],
        }
    )
    day = 1 - 0.5 * np.cos(np.linspace(0, 2 * np.pi, STEPS))
    kw = day * rng.uniform(0.5, 1.5, (len(feeder.loads), STEPS))
    times = np.datetime64("2001-01-01T00:00:00") + np.arange(STEPS) * np.timedelta64(1, "m")
    return Scenario(feeder, times, np.ones(STEPS), kw, kw / 3, np.zeros((0, STEPS)))


def in_power_grid_model(day: Scenario) -> Timed:
    """Its quickest method, on one thread, and returning only the source's power."""
    import power_grid_model as pgm

    def table(kind: str, first_id: int, shape: Any, **columns: Any) -> Any:
        use: Any = "update" if isinstance(shape, tuple) else "input"
        rows = pgm.initialize_array(use, kind, shape)
        rows["id"] = first_id + np.arange(rows.shape[-1])
        for name, values in columns.items():
            rows[name] = values
        return rows

    count, lines = GENERATED_BUSES, day.feeder.lines
    ends = {"from_node": [int(each.from_bus) for each in lines], "to_node": range(1, count + 1)}
    ohms = {
        "r1": OHM.real,
        "x1": OHM.imag,
        "r0": ZERO_SEQUENCE_OHM.real,
        "x0": ZERO_SEQUENCE_OHM.imag,
    }
    plain = {"from_status": 1, "to_status": 1, "c1": 0, "tan1": 0, "c0": 0, "tan0": 0}
    watts = 1000 * day.load_kw.T.reshape(STEPS, count, 3)
    loads = {"node": ends["to_node"], "status": 1, "type": 0, "p_specified": 0, "q_specified": 0}
    parts: Any = {
        "node": table("node", 0, count + 1, u_rated=1000 * KV),
        "line": table("line", 2 * count, count, **ends, **ohms, **plain),
        "asym_load": table("asym_load", 3 * count, count, **loads),
        "source": table("source", 4 * count, 1, node=0, status=1, u_ref=1, sk=1e14),
    }
    powers = {"p_specified": watts, "q_specified": watts / 3}
    update: Any = {"asym_load": table("asym_load", 3 * count, (STEPS, count), **powers)}
    model = pgm.PowerGridModel(parts)

    def run() -> Timed:
        started_s = time.process_time()
        result = model.calculate_power_flow(
            symmetric=False,
            error_tolerance=LARGE_TOLERANCE_PU,
            calculation_method="iterative_current",
            update_data=update,
            output_component_types=[pgm.ComponentType.source],
        )
        supplied_w = result[pgm.ComponentType.source]["p"][-1].sum()
        return Timed(time.process_time() - started_s, (supplied_w - watts[-1].sum()) / 1000)

    return _best(run)


def beside_power_grid_model() -> str:
    """It has no delta loads or lines of one phase, so it cannot model the published feeders."""
    if find_spec("power_grid_model") is None:
        return "Skipped: power-grid-model is not installed."
    day = generated_day()
    ours, theirs = in_our_flow(day), in_power_grid_model(day)
    return (
        f"On a generated feeder of {GENERATED_BUSES + 1:,} three-phase buses, power-grid-model's "
        f"iterative current method takes {theirs.seconds:.2f} s and our flow {ours.seconds:.2f} s: "
        f"{theirs.seconds / ours.seconds:.1f} times faster. The last step loses "
        f"{theirs.last_loss_kw:,.2f} kW there, and {ours.last_loss_kw:,.2f} kW here."
    )


def _best(run: Callable[[], Timed]) -> Timed:
    first = run()
    return min([first, *(run() for _ in range(SHORT_RUNS - 1) if first.seconds < SHORT_RUN_S)])


def _parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flow", description=__doc__)
    add, shared = parser.add_argument, Path(__file__).resolve().parents[2] / "shared"
    add("feeders", nargs="*", metavar="FEEDER", help=f"among {', '.join(FEEDERS)}, generated (all)")
    add("--shared", type=Path, default=shared, metavar="DIR", help="outside data")
    add("--tolerance", type=float, default=1e-5, metavar="PU", help="of OpenDSS (1e-5)")
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.feeders if name not in (*FEEDERS, "generated")]:
        parser.error(f"no feeder is named {unknown[0]!r}; choose from {', '.join(FEEDERS)}")
    return arguments


if __name__ == "__main__":
    sys.exit(main())
