"""Save any feeder in the native format, or write the template workbook."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dnr_core.balanced import balanced
from dnr_core.cli import inputs
from dnr_core.cli.console import Output, save
from dnr_core.cli.option_flags import add_option_flags
from dnr_core.cli.text import bullets
from dnr_core.errors import InputError
from dnr_core.exports.feeder_file import feeder_json, feeder_workbook, template_feeder

TEMPLATE = "template"


def add_arguments(parser: ArgumentParser) -> None:
    feeder_help = f"{inputs.FEEDER_HELP}; or `{TEMPLATE}`, for an example to type over"
    parser.add_argument("feeder", metavar="FEEDER", help=feeder_help)
    parser.add_argument("output", metavar="OUTPUT", type=Path, help="a .json or .xlsx file")
    inputs.add_feeder_flags(parser)
    add_option_flags(parser, only=["balanced"])


def run(args: Namespace) -> Output:
    ending = args.output.suffix.lower()
    if ending not in (".json", ".xlsx"):
        raise InputError("the name must end in .json or .xlsx", str(args.output))
    if args.output.resolve() == Path(args.feeder).resolve():
        raise InputError("this would write over the file that is read", str(args.output))
    is_template = args.feeder == TEMPLATE and not Path(TEMPLATE).exists()
    feeder = template_feeder() if is_template else inputs.load_feeder(args, args.feeder)
    feeder = balanced(feeder) if args.balanced else feeder
    save(
        args.output, feeder_json(feeder).encode() if ending == ".json" else feeder_workbook(feeder)
    )
    document = {"file": str(args.output), "notes": feeder.notes}
    return Output(document, [str(args.output), *bullets("Notes", feeder.notes)])
