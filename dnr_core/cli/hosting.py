"""Find how much more PV, generation or load each bus can take, or answer one request."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dnr_core.cli.asking import add_case_arguments, answered
from dnr_core.cli.console import Output, save
from dnr_core.cli.plan_text import verdict_lines
from dnr_core.cli.text import bullets, table
from dnr_core.errors import InputError
from dnr_core.model.options import CASE_OPTIONS

MOST_ROWS = 40


def add_arguments(parser: ArgumentParser) -> None:
    own = ("hosting_buses", "hosting_kind", "hosting_criteria", "hold", "time_limit_s")
    add_case_arguments(parser, [*own, *CASE_OPTIONS])
    add = parser.add_argument
    add("--request", nargs=2, metavar=("BUS", "KW"), help="does this much fit there, or what if")
    add("--csv", type=Path, metavar="FILE", help="write the table of buses")
    add("--report", type=Path, metavar="FILE", help="write a report, as HTML")


def run(args: Namespace) -> Output:
    from dnr_core.questions.hosting import report
    from dnr_core.questions.hosting.records import Request

    try:
        asked = (
            dict(Request.checked(dict(zip(("bus", "kw"), args.request, strict=True))))
            if args.request
            else {}
        )
    except InputError as error:
        raise InputError(error.cause, place="--request") from None
    result = answered("hosting", args, **asked)
    for path, write in ((args.csv, report.table_bytes), (args.report, report.report_bytes)):
        if path:
            save(path, write(result))
    found, rows = report.hosting_verdict(result), report.table_rows(result, MOST_ROWS)
    document = result.model_dump(mode="json", exclude={"feeder"})
    document["verdict"] = {name: getattr(found, name) for name in ("title", "sentence", "warnings")}
    words = [at for at, name in enumerate(rows[0]) if "kW" not in name]
    lines = [*verdict_lines(found), "", *table(rows, left=words)]
    if (more := len(result.buses) - MOST_ROWS) > 0:
        lines.append(f"and {more:,} more, with more room: --csv and --json have them all")
    return Output(document, lines + bullets("Notes", result.notes))
