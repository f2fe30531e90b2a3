"""Time the planner beside SCIP, HiGHS, OpenDSS and the feeder as it is. Prints Markdown.

Each row is a process of its own, and they run one after another, so use a quiet machine.
The exit status is 1 if a target is missed or a run of ours fails.
"""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from benchmarks.bench import PEERS, Bench, Skipped
from benchmarks.cases import CASES, GROUPS
from benchmarks.process import ROOT, SHORT_RUN_S, SHORT_RUNS, Failed
from dnr_core.model.plan import OPTIMAL_GAP
from dnr_core.powerflow.kernel import warm_up


def main(argv: list[str] | None = None) -> int:
    arguments = _parse(argv)
    for package in ("dnr_core", "benchmarks"):  # as pip has done for the libraries
        compileall.compile_dir(ROOT / package, quiet=1)
    warm_up()
    print(_method(arguments.peer_limit), flush=True)
    missed = False
    chosen = [name for word in arguments.cases for name in GROUPS.get(word, [word])]
    for name in chosen or CASES:
        title, case = CASES[name]
        print(f"\n## {title} (`{name}`)\n", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(
                arguments.shared,
                Path(scratch),
                arguments.peers,
                arguments.peer_limit,
                arguments.earlier,
            )
            try:
                case(bench)
            except Skipped as reason:
                print(f"Skipped: {reason}.")
                continue
            except Failed as reason:
                bench.target("It runs", str(reason), met=False)
        print(bench.markdown(), flush=True)
        missed |= bench.missed
    return int(missed)


def _parse(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(
            f"{group}:\n" + "".join(f"  {name:12} {title}\n" for name, (title, _) in cases.items())
            for group, cases in GROUPS.items()
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help="cases or groups to run (all)")
    add("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="those to run, maybe none")
    add("--peer-limit", type=float, default=120, metavar="SECONDS", help="for each period (120)")
    add("--shared", type=Path, default=ROOT.parent / "shared", metavar="DIR", help="outside data")
    add(
        "--earlier",
        type=Path,
        metavar="DIR",
        help="another checkout, to run short balanced cases on",
    )
    arguments = parser.parse_args(argv)
    if unknown := [name for name in arguments.cases if name not in CASES | GROUPS]:
        parser.error(f"no case is named {unknown[0]!r}; choose from {', '.join(CASES)}")
    if not arguments.peer_limit > 0:
        parser.error("--peer-limit must be above 0")
    arguments.shared = arguments.shared.resolve()
    return arguments


def _method(peer_limit_s: float) -> str:
    libraries = ", ".join(_versions("numba", "OpenDSSDirect.py", "highspy", "pyscipopt", "pyomo"))
    return (
        f"# Benchmarks\n\n{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {libraries}.\n\n"
        "Each row is a process of its own, with the flow already compiled. Ours and a peer's "
        "have the same samples and cores, and stop at a gap of "
        f"{100 * OPTIMAL_GAP:g} %. A peer has {peer_limit_s:g} s for each period. "
        f"A balanced row that takes under {SHORT_RUN_S} s is the median of {SHORT_RUNS} runs. "
        "*Process* is wall time from start to exit. *Solving* leaves out start-up and reading, and "
        "includes building a model. *Peak* is the resident memory of the process and its workers. "
        "*Objective* is the linear model's loss on the samples, as a mean of the periods; *gap* is "
        "the widest of theirs. A `dnr` row also replays its plan and the baseline in AC. "
        "A plan's figures are its loss and its minutes out of limits; *In OpenDSS* is what "
        "`dnr check` finds for the column before it."
    )


def _versions(*packages: str) -> list[str]:
    found = []
    for package in packages:
        try:
            found.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            found.append(f"no {package}")
    return found


if __name__ == "__main__":
    sys.exit(main())
