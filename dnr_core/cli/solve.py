"""Find each period's switch positions, taps and curves."""

from argparse import ArgumentParser, Namespace

from dnr_core.cli import inputs
from dnr_core.cli.console import ExitStatus, Output, progress_shown, stopped_by_ctrl_c
from dnr_core.cli.option_flags import add_option_flags, read_options, told_by_flag
from dnr_core.cli.plan_text import plan_lines
from dnr_core.exports.plan_file import plan_document


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FEEDER [PROFILE] [options]"
    parser.add_argument("feeder", metavar="FEEDER", help=inputs.FEEDER_HELP)
    parser.add_argument(
        "profile",
        metavar="PROFILE",
        nargs="?",
        help=f"{inputs.PROFILE_HELP}. Without one: one period at nominal load, DERs at zero",
    )
    add_option_flags(parser)
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def run(args: Namespace) -> Output:
    from dnr_core.api import solve

    options = read_options(args)
    feeder = inputs.load_feeder(args, args.feeder)
    profile = inputs.load_profile(args, feeder)
    with told_by_flag(), progress_shown() as on_progress, stopped_by_ctrl_c() as should_stop:
        plan = solve(feeder, profile, options, on_progress, should_stop)
    status = ExitStatus.OUT_OF_LIMITS if plan.status == "infeasible" else ExitStatus.DONE
    return Output(plan_document(plan, profile), plan_lines(plan, profile), status)
