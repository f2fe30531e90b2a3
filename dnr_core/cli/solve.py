"""Find each period's settings, for one day or for many."""

from argparse import ArgumentParser, Namespace

from dnr_core.cli import inputs
from dnr_core.cli.console import ExitStatus, Output, compile_once, progress_shown
from dnr_core.cli.interrupts import stopped_by_ctrl_c
from dnr_core.cli.option_flags import add_option_flags, read_options, told_by_flag
from dnr_core.cli.plan_text import plan_lines
from dnr_core.exports.plan_file import PlanFile, plan_document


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
    inputs.add_range_flags(parser)
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def run(args: Namespace) -> Output:
    from dnr_core.api import solve

    options = read_options(args)
    feeder = inputs.load_feeder(args, args.feeder)
    compile_once()
    planning, test = inputs.load_days(args, feeder)
    with told_by_flag(), progress_shown() as on_progress, stopped_by_ctrl_c() as should_stop:
        plan = solve(feeder, planning, options, on_progress, should_stop, test_days=test)
    status = ExitStatus.OUT_OF_LIMITS if plan.status == "infeasible" else ExitStatus.DONE
    file = PlanFile.of(plan, planning, test)
    document = plan_document(plan, file.profile, file.planning, file.test) if args.json else {}
    return Output(document, plan_lines(plan, file.profile), status)
