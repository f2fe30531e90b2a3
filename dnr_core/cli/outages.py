"""Take each section out in turn, and find the switching that serves the most of the rest."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dnr_core.cli.asking import add_case_arguments, answered
from dnr_core.cli.console import Output, save
from dnr_core.cli.plan_text import verdict_lines
from dnr_core.cli.text import bullets, table
from dnr_core.model.options import CASE_OPTIONS

MOST_ROWS = 40


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser, ["hold", "keep_meshes", *CASE_OPTIONS], plan=False)
    add = parser.add_argument
    add("--csv", type=Path, metavar="FILE", help="write the table of outages")
    add("--report", type=Path, metavar="FILE", help="write a report, as HTML")


def run(args: Namespace) -> Output:
    from dnr_core.questions.outages import report

    result = answered("outages", args)
    for path, write in ((args.csv, report.table_bytes), (args.report, report.report_bytes)):
        if path:
            save(path, write(result))
    found, rows = report.outages_verdict(result), report.table_rows(result)
    document = result.model_dump(mode="json", exclude={"feeder"})
    document["verdict"] = {name: getattr(found, name) for name in ("title", "sentence", "warnings")}
    lines = [*verdict_lines(found), "", *table(rows[: 1 + MOST_ROWS], left=(0, 1, 5, 6, 7))]
    if (more := len(result.outages) - MOST_ROWS) > 0:
        lines.append(f"and {more:,} more, with less unserved: --csv and --json have them all")
    return Output(document, lines + bullets("Notes", result.notes))
