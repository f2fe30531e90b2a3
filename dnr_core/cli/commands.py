"""The commands of `dnr`, and running one."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from dnr_core.cli import check, convert, export, flow, hosting, inspect, outages, solve, sweep
from dnr_core.cli.console import ExitStatus, complain, emit, stdout_reserved
from dnr_core.errors import InputError
from dnr_core.version import VERSION


def run_command(argv: Sequence[str]) -> int:
    try:
        args = parse_arguments(argv)
        with stdout_reserved():
            outcome = args.run(args)
        emit(outcome, as_json=args.json)
    except InputError as error:
        complain(str(error))
        return ExitStatus.BAD_INPUT
    return outcome.status


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="dnr",
        description="Plan the switches, regulators, capacitors and inverter curves of a feeder.",
        epilog="Try `dnr solve ieee37 summer-day`. Exit status: 0 done, 2 bad input, "
        "3 some period has no plan within the limits.",
    )
    parser.add_argument("--version", action="version", version=f"DNR Planner {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (solve, sweep, flow, hosting, outages, inspect, export, check, convert):
        summary = (module.__doc__ or "").strip()
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=summary, description=summary)
        command.add_argument("--json", action="store_true", help="print one JSON document")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    # Only a command's own parser lets flags stand between its files.
    if argv and argv[0] in commands.choices:
        return commands.choices[argv[0]].parse_intermixed_args(argv[1:])
    return parser.parse_args(argv)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")
