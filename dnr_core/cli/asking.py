"""What the commands that ask a question share: its case, and getting its answer."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

from dnr_core.cli import inputs
from dnr_core.cli.console import compile_once, progress_shown
from dnr_core.cli.option_flags import add_option_flags, read_options, told_by_flag
from dnr_core.errors import InputError
from dnr_core.exports.plan_file import read_plan_file
from dnr_core.questions import Case, ask, under_plan


def add_case_arguments(
    parser: ArgumentParser, options: Collection[str], *, plan: bool = True, workers: bool = True
) -> None:
    """FEEDER, PROFILE, the flags for reading them, and those of these `options`."""
    add = parser.add_argument
    parser.usage = "%(prog)s FEEDER [PROFILE] [options]"
    add("feeder", metavar="FEEDER", help=inputs.FEEDER_HELP)
    add("profile", metavar="PROFILE", nargs="?", help=f"{inputs.PROFILE_HELP} (nominal load)")
    if plan:
        add("--plan", type=Path, metavar="FILE", help="under this plan's settings (as it is)")
    if workers:
        add("--scheduler", metavar="URL", help="a Dask scheduler (processes on this machine)")
    add_option_flags(parser, only=options)
    inputs.add_range_flags(parser)
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def read_case(args: Namespace, **asked: Any) -> Case:
    """The case that those arguments name. `asked` are the question's own extras."""
    options = read_options(args)
    feeder = inputs.load_feeder(args, args.feeder)
    compile_once()
    case = Case(feeder, options, *inputs.load_days(args, feeder), asked=asked)
    if getattr(args, "plan", None) is None:
        return case
    plan = read_plan_file(args.plan).plan
    try:
        return under_plan(case, plan)
    except InputError as error:
        raise InputError(error.cause, args.plan.name, error.place) from None


def answered(name: str, args: Namespace, **asked: Any) -> Any:
    """The answer to one of `QUESTIONS`, with progress shown."""
    case = read_case(args, **asked)
    with told_by_flag(), progress_shown() as on_progress:
        return ask(name, case, args.scheduler, on_progress)
