"""Play the feeder as it is, or under a plan: at nominal load, or through a profile's days."""

import cmath
import math
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dnr_core.cli import inputs
from dnr_core.cli.asking import add_case_arguments, read_case
from dnr_core.cli.console import Output, check_output, progress_shown, save
from dnr_core.cli.option_flags import told_by_flag
from dnr_core.cli.plan_text import plan_lines, verdict_lines, violation_lines
from dnr_core.cli.text import bullets, facts
from dnr_core.exports import export
from dnr_core.exports.plan_file import PlanFile
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import CASE_OPTIONS
from dnr_core.questions import Case, Work, question
from dnr_core.verdict import Findings, Verdict, narrative, verdict
from dnr_core.wording import listed

_OF_A_PROFILE = ("seed", "dealing_seed", "peak_load_share", "solar_share", "report")


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser, CASE_OPTIONS, workers=False)
    parser.add_argument("--report", type=Path, metavar="FILE", help="also write an .html report")


def run(args: Namespace) -> Output:
    if args.profile is None:
        inputs.refuse_flags(args, _OF_A_PROFILE, "it applies to a profile, and none is given")
    if args.report:
        check_output(args.report, ".html", "--report", (args.profile, args.feeder, args.plan))
    case = read_case(args)
    with told_by_flag():
        return _simulation(case, args.report) if case.profiles or case.schedule else _snapshot(case)


def _simulation(case: Case, report: Path | None) -> Output:
    with progress_shown(after_s=inputs.QUICK_READ_S) as on_progress:
        played = question("simulate").answer(case, Work.here(on_progress))
    first = next(iter(case.profiles), None)
    if report:
        file = PlanFile.of(played, case.profiles, case.test_profiles)
        save(report, export("report", played, file.profile).content)
    keys = {"model", "tolerance_pu", "replay", "days", "unseen"}
    document = played.model_dump(
        mode="json", include=keys | ({"baseline"} if case.schedule else set())
    )
    document |= {"verdict": _told(verdict(played)), "notes": narrative.notes(played, first)}
    return Output(document, plan_lines(played, first))


def _told(found: Verdict) -> dict[str, object]:
    return {name: getattr(found, name) for name in ("title", "sentence", "warnings")}


def _grown(feeder: Feeder, factor: float) -> Feeder:
    grown = [
        load.changed(kw=factor * load.kw, kvar=factor * load.kvar) if load.kw > 0 else load
        for load in feeder.loads
    ]
    return feeder.changed(loads=grown)


def _snapshot(case: Case) -> Output:
    from dnr_core.replay.day import node_voltages_pu, snapshot_flow

    feeder, growth = case.days()[0][0].feeder, case.options.load_factor
    feeder = feeder if growth == 1 else _grown(feeder, growth)
    flow, nodes_pu = snapshot_flow(feeder), node_voltages_pu(feeder)
    summary, violations = flow.summary, flow.violations()  # of one hour, so its kWh are kW
    taps, steps_on, bus_pu = (
        dict(zip((each.id for each in elements), values[:, 0].tolist(), strict=True))
        for elements, values in (
            (feeder.regulators, flow.taps),
            (feeder.capacitors, flow.capacitor_steps),
            (feeder.buses, flow.voltage_pu),
        )
    )
    found = verdict(Findings(feeder, summary))
    document = {
        "model": feeder.model,
        "verdict": _told(found),
        "loss_kw": summary.loss_kwh,
        "v_min_pu": summary.v_min_pu,
        "v_max_pu": summary.v_max_pu,
        "served_kw": summary.served_kwh,
        "source_kw": summary.source_kwh,
        "unserved_kw": summary.unserved_kwh,
        "unserved_buses": summary.unserved_buses,
        "buses_out_of_limits": summary.buses_out_of_limits,
        "overloaded_lines": summary.overloaded_lines,
        "violations": [each.model_dump(exclude={"time", "minutes"}) for each in violations],
        "taps": taps,
        "capacitors": steps_on,
        "notes": feeder.notes,
        "voltage_pu": {bus: None if math.isnan(pu) else pu for bus, pu in bus_pu.items()},
        "node_voltage_pu": {node: abs(pu) for node, pu in nodes_pu.items()},
        "node_angle_deg": {node: math.degrees(cmath.phase(pu)) for node, pu in nodes_pu.items()},
    }
    banks = (f"{each.id} {steps_on[each.id]} of {each.steps}" for each in feeder.capacitors)
    shown = {
        "Model": feeder.model,
        "Loss": f"{summary.loss_kwh:,.2f} kW",
        "Load served": f"{summary.served_kwh:,.2f} kW",
        "Load with no supply": f"{summary.unserved_kwh:,.2f} kW"
        if summary.unserved_kwh
        else "none",
        "Voltages": f"{summary.v_min_pu:.4f} to {summary.v_max_pu:.4f} pu",
        "Limits": "{:g} to {:g} pu".format(*feeder.voltage_limits_pu),
        "Buses out of limits": listed(summary.buses_out_of_limits) or "none",
        "Overloaded lines and transformers": listed(summary.overloaded_lines) or "none",
        "Taps": listed((f"{name} {tap:+d}" for name, tap in taps.items()), 12) or "no regulators",
        "Capacitor steps on": listed(banks) or "no capacitors",
    }
    lines = [*facts(feeder.name, shown.items()), "", *verdict_lines(found)]
    lines += violation_lines(violations, timed=False)
    return Output(document, lines + bullets("Notes", feeder.notes))
