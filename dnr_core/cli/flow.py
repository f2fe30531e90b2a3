"""Run the AC power flow of the feeder as it is, at nominal load."""

import cmath
import math
from argparse import ArgumentParser, Namespace

from dnr_core.cli import inputs
from dnr_core.cli.console import Output, compile_once
from dnr_core.cli.option_flags import add_option_flags
from dnr_core.cli.plan_text import violation_lines
from dnr_core.cli.text import bullets, facts
from dnr_core.wording import listed


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("feeder", metavar="FEEDER", help=inputs.FEEDER_HELP)
    add_option_flags(parser, only=["balanced"])
    inputs.add_feeder_flags(parser)


def run(args: Namespace) -> Output:
    from dnr_core.balanced import balanced
    from dnr_core.replay.day import node_voltages_pu, snapshot_flow

    feeder = inputs.load_feeder(args, args.feeder)
    compile_once()
    feeder = balanced(feeder) if args.balanced else feeder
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
    document = {
        "model": feeder.model,
        "loss_kw": summary.loss_kwh,
        "v_min_pu": summary.v_min_pu,
        "v_max_pu": summary.v_max_pu,
        "served_kw": summary.served_kwh,
        "source_kw": summary.source_kwh,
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
        "Voltages": f"{summary.v_min_pu:.4f} to {summary.v_max_pu:.4f} pu",
        "Limits": "{:g} to {:g} pu".format(*feeder.voltage_limits_pu),
        "Buses out of limits": listed(summary.buses_out_of_limits) or "none",
        "Overloaded lines": listed(summary.overloaded_lines) or "none",
        "Taps": listed((f"{name} {tap:+d}" for name, tap in taps.items()), 12) or "no regulators",
        "Capacitor steps on": listed(banks) or "no capacitors",
    }
    lines = facts(feeder.name, shown.items()) + violation_lines(violations, timed=False)
    return Output(document, lines + bullets("Notes", feeder.notes))
