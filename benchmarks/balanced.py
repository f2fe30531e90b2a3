"""Cases on balanced feeders, where the paper's full model on SCIP or HiGHS is the peer."""

import json
from pathlib import Path

from benchmarks.bench import BOUNDARIES, RUN_HEADER, Bench, Run, need
from benchmarks.process import measure
from dnr_core.model.plan import OPTIMAL_GAP

WIDE_LIMITS = ("--voltage-limits", 0.9, 1.1)
STATED_PEER_LIMIT_S = 120


def paper_day(bench: Bench, name: str, most_s: float, speedup: float | None = None) -> None:
    """On the samples for which a separate implementation found the optimum."""
    expected = json.loads(bench.shared(f"reference/{name}-expected.json").read_text())["periods"]
    samples = ",".join(sample for period in expected for sample in period["samples"])
    arguments = (*_reference_files(bench, name), *BOUNDARIES, "--sample-times", samples)
    whole = bench.solve(*arguments, "--method", "paper")
    alone, peers = bench.optimizer(*arguments), bench.run_peers(*arguments)
    errors = [
        abs(objective_kw / period["objective_kw"] - 1)
        for objective_kw, period in zip(whole.objectives_kw, expected, strict=True)
    ]
    bench.at_most("Objective's difference from the reference", 100 * max(errors), 0.1, "%", 3)
    _proven_within(bench, whole, OPTIMAL_GAP, most_s)
    if speedup:
        _faster_than_scip(bench, whole, alone, peers, speedup)


def verified_day(bench: Bench, name: str, most_kwh: float, most_s: float | None = None) -> None:
    run = bench.solve(*_reference_files(bench, name), *BOUNDARIES)
    _no_violation(bench, run)
    bench.at_most("AC loss", run.document["replay"]["loss_kwh"], most_kwh, "kWh", 2)
    if most_s:
        bench.at_most("Whole process", run.seconds, most_s, "s")


def sweep(bench: Bench) -> None:
    files = (*_reference_files(bench, "ieee37"), "--method", "paper")
    grid = ("--periods", "1,2,3,4,6,8,12,24", "--samples", "1,2,4,8")
    study = measure("dnr_core.cli", "sweep", *files, *grid, "--json")
    cells = {(run["periods"], run["samples"]): run for run in study.document["runs"]}
    figures = (f"{study.seconds:.2f}", "", f"{study.peak_mb:.0f}", "", "")
    bench.row(RUN_HEADER, ("`dnr sweep`", *figures, f"{len(cells)} cells"))
    single = bench.solve(*files, "--periods", 6, "--samples", 4, label="`dnr solve`, 6 and S = 4")
    bench.at_most("Whole process", study.seconds, 60, "s")
    losses_kwh = (cells[6, 4]["loss_kwh"], single.document["replay"]["loss_kwh"])
    measured = " and ".join(f"{loss_kwh:.4f} kWh" for loss_kwh in losses_kwh)
    bench.target("A cell equals `dnr solve`", measured, abs(losses_kwh[0] - losses_kwh[1]) < 1e-6)


def small_reconfiguration(bench: Bench, name: str, best_known_kw: float) -> None:
    arguments = (_matpower_case(name), *WIDE_LIMITS)
    whole = bench.solve(*arguments)
    alone, peers = bench.optimizer(*arguments), bench.run_peers(*arguments)
    # The best known losses are published to a hundredth of a kW.
    bench.at_most("AC loss", round(_ac_loss_kw(whole), 2), best_known_kw, "kW", 2)
    _proven_within(bench, whole, OPTIMAL_GAP, 5)
    _faster_than_scip(bench, whole, alone, peers, 10)


def large_reconfiguration(bench: Bench, name: str, best_known_kw: float) -> None:
    path = bench.shared(f"feeders/{name}") if name.endswith(".json") else _matpower_case(name)
    run = bench.solve(path, *WIDE_LIMITS, "--time-limit", 58)
    bench.run_peers(path, *WIDE_LIMITS)
    bench.at_most("AC loss", round(_ac_loss_kw(run), 2), best_known_kw, "kW", 2)
    _proven_within(bench, run, 0.015, 60)


def all_switches_day(bench: Bench) -> None:
    run = bench.solve("baran-wu-33", "summer-day", "--periods", 5, "--time-limit", 58)
    _no_violation(bench, run)
    _proven_within(bench, run, 0.01, 60)


def huge_reconfiguration(bench: Bench) -> None:
    run = bench.solve(bench.shared("feeders/bus10476.json"), "--time-limit", 15)
    bench.at_most("AC loss", _ac_loss_kw(run), 1.001 * 8889.2, "kW")
    _proven_within(bench, run, 0.04, 20)


def oberrhein_day(bench: Bench) -> None:
    """Its cables' charging and its PV press the voltage against the upper limit."""
    need("pandapower")
    import pandapower.networks

    pandapower.to_json(pandapower.networks.mv_oberrhein(), str(path := bench.scratch / "mv.json"))
    for method in ("paper", "verified"):
        label = f"`dnr solve --method {method}`"
        run = bench.solve(path, "summer-day", "--method", method, "--time-limit", 30, label=label)
        bench.at_most(f"{label}: the day's gap", 100 * run.day_gap, 5, "%", 2)
        if method == "verified":  # a gap says little of a plan that breaks a limit
            _no_violation(bench, run)


def _reference_files(bench: Bench, name: str) -> tuple[Path, Path]:
    return bench.shared(f"reference/{name}.json"), bench.shared(f"reference/{name}-day.csv")


def _matpower_case(name: str) -> Path:
    return need("matpower") / "data" / f"{name}.m"


def _ac_loss_kw(run: Run) -> float:
    return run.document["periods"][0]["ac_loss_kw"]


def _no_violation(bench: Bench, run: Run) -> None:
    bench.at_most("Out of limits in AC", run.document["replay"]["violation_minutes"], 0, "min", 0)


def _proven_within(bench: Bench, run: Run, gap: float, most_s: float) -> None:
    bench.at_most("Proven gap", 100 * max(run.gaps), 100 * gap, "%", 2)
    bench.at_most("Whole process", run.seconds, most_s, "s")


def _faster_than_scip(
    bench: Bench, whole: Run, alone: Run, peers: dict[str, Run], speedup: float
) -> None:
    """A peer cut short by less than its stated limit cannot show that the target is missed."""
    if (scip := peers.get("scip")) is None:
        bench.target(f"At least {speedup:g} times faster than SCIP", "SCIP did not run", None)
        return
    cut_short = scip.timed_out and bench.peer_limit_s < STATED_PEER_LIMIT_S
    for what, ours, ratio in (
        ("solving", alone, scip.document["seconds"] / alone.document["seconds"]),
        ("as a whole process", whole, scip.seconds / whole.seconds),
    ):
        measured = f"{'more than ' if scip.timed_out else ''}{ratio:,.1f} times"
        met = ours.proven and (ratio >= speedup or (None if cut_short else False))
        bench.target(f"At least {speedup:g} times faster than SCIP, {what}", measured, met)
