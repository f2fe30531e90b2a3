"""Run the AC power flow of the feeder as it is, at nominal load."""

from argparse import ArgumentParser, Namespace

from dnr_core.cli import inputs
from dnr_core.cli.console import Output
from dnr_core.cli.text import bullets, facts
from dnr_core.wording import listed


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("feeder", metavar="FEEDER", help=inputs.FEEDER_HELP)
    inputs.add_feeder_flags(parser)


def run(args: Namespace) -> Output:
    from dnr_core.simulation.replay import snapshot_flow

    feeder = inputs.load_feeder(args, args.feeder)
    flow = snapshot_flow(feeder)
    summary = flow.summary  # of one step of an hour, so its kWh are kW
    taps = {
        each.id: tap for each, tap in zip(feeder.regulators, flow.taps[:, 0].tolist(), strict=True)
    }
    bus_ids = (bus.id for bus in feeder.buses)
    document = {
        "loss_kw": summary.loss_kwh,
        "v_min_pu": summary.v_min_pu,
        "v_max_pu": summary.v_max_pu,
        "served_kw": summary.served_kwh,
        "buses_out_of_limits": summary.buses_out_of_limits,
        "overloaded_lines": summary.overloaded_lines,
        "taps": taps,
        "notes": feeder.notes,
        "voltage_pu": dict(zip(bus_ids, flow.voltage_pu[:, 0].tolist(), strict=True)),
    }
    shown = {
        "Loss": f"{summary.loss_kwh:,.2f} kW",
        "Load served": f"{summary.served_kwh:,.2f} kW",
        "Voltages": f"{summary.v_min_pu:.4f} to {summary.v_max_pu:.4f} pu",
        "Limits": "{:g} to {:g} pu".format(*feeder.voltage_limits_pu),
        "Buses out of limits": listed(summary.buses_out_of_limits) or "none",
        "Overloaded lines": listed(summary.overloaded_lines) or "none",
        "Taps": listed(f"{name} {tap:+d}" for name, tap in taps.items()) or "no regulators",
    }
    return Output(document, facts(feeder.name, shown.items()) + bullets("Notes", feeder.notes))
