"""Run a study: the best schedule, periods and samples, each control, voltage limits, or days."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from dnr_core.cli import inputs
from dnr_core.cli.console import (
    ExitStatus,
    Output,
    check_output,
    compile_once,
    progress_shown,
    save,
)
from dnr_core.cli.option_flags import add_option_flags, list_of, read_options, told_by_flag
from dnr_core.cli.text import bullets, table, wrapped
from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.questions import Case
from dnr_core.readers.profiles.ranges import choose_days
from dnr_core.studies import KINDS, StudyResult, run_study, table_csv
from dnr_core.studies.study import MAX_CELLS
from dnr_core.studies.table import text_rows

_LISTS = ("periods", "samples", "seeds", "dealings", "bands", "plan_day")


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FEEDER PROFILE [--study KIND] [options]"
    parser.add_argument("feeder", metavar="FEEDER", help=inputs.FEEDER_HELP)
    parser.add_argument("profile", metavar="PROFILE", help=inputs.PROFILE_HELP)
    add = parser.add_argument_group("the study").add_argument
    counts: dict[str, Any] = {"type": list_of(int, "1,2,4"), "metavar": "N,..."}
    add("--study", choices=list(KINDS), default="periods", help="what to vary (periods)")
    add("--periods", **counts, help="period counts; one value where the study does not vary them")
    add("--samples", **counts, help="values of S; one value where the study does not vary it")
    add("--seeds", **counts, help="repeat the study for each seed")
    add("--dealings", **counts, help="repeat the study for each seed of the dealing of homes")
    add(
        "--bands",
        type=list_of(_band, "0.95:1.05,0.97:1.03"),
        metavar="LOW:HIGH,...",
        help="limits: the voltage limits to try (five, from the feeder's inwards)",
    )
    add("--days", metavar="A..B", help="the days that each cell plans for; days: a cell for each")
    add("--plan-day", type=inputs.day, metavar="DAY", help="days: replay this day's plan on them")
    add("--scheduler", metavar="URL", help="a Dask scheduler (processes on this machine)")
    add("--csv", type=Path, metavar="FILE", help="also write the table to this file")
    add("--report", type=Path, metavar="FILE", help="also write the report to this .html file")
    add_option_flags(parser, without=("periods", "samples", "try_remedies"))
    inputs.add_range_flags(parser, days=False)
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def run(args: Namespace) -> Output:
    _check_flags(args)
    kind, options = KINDS[args.study], _options(args)
    feeder = inputs.load_feeder(args, args.feeder)
    compile_once()
    lists = {name: getattr(args, name) for name in kind.takes}
    if "days" in kind.takes:
        lists["days"], profiles = _days_one_by_one(args, feeder)
        case = Case(feeder, options, profiles)
    else:
        case = Case(feeder, options, *inputs.load_days(args, feeder))
    with told_by_flag(lists), progress_shown() as on_progress:
        result = run_study(kind.study(case, **lists), case, args.scheduler, on_progress)
    rows, advice = result.rows, result.recommendation
    if args.csv:
        save(args.csv, table_csv(rows))
    if args.report:
        save(args.report, result.report().encode())
    document = {
        "study": args.study,
        "answer": result.answer.sentence,
        "recommendation": advice and asdict(advice),
        "runs": [row.model_dump(mode="json") for row in rows],
    }
    return Output(document, _lines(result), _status(result))


def _status(result: StudyResult) -> ExitStatus:
    """Given settings that break the limits are a finding, not a period without a plan. So is a
    schedule that is tried and not recommended.
    """
    if any(row.status == "failed" for row in result.rows):
        return ExitStatus.FAILED
    judged = [row for row in result.rows if not row.replayed]
    if result.study.kind == "schedule":
        judged = [row for row in judged if row.cell == result.answer.cell]
    broken = any(row.status == "infeasible" for row in judged)
    return ExitStatus.OUT_OF_LIMITS if broken else ExitStatus.DONE


def _band(text: str) -> tuple[float, float]:
    low_pu, high_pu = map(float, text.split(":"))
    return low_pu, high_pu


def _check_flags(args: Namespace) -> None:
    kind = KINDS[args.study]
    for name in _LISTS:
        if name not in (*kind.takes, *Options.model_fields):
            takers = " or ".join(study for study, other in KINDS.items() if name in other.takes)
            inputs.refuse_flags(args, [name], f"it applies to --study {takers}")
    inputs.refuse_flags(args, kind.varies, "this study varies that itself")
    if "days" in kind.takes:
        inputs.refuse_flags(args, ["test_days"], "to try one plan on other days, give --plan-day")
    for flag, path, ending in (("--csv", args.csv, ".csv"), ("--report", args.report, ".html")):
        if path:  # learn of a slip now, not after the study has run
            check_output(path, ending, flag, (args.profile, args.feeder))


def _options(args: Namespace) -> Options:
    lists = {"periods": args.periods or [None], "samples": args.samples or [None]}
    for name, values in lists.items():
        if name not in KINDS[args.study].takes and len(values) > 1:
            raise InputError(f"--study {args.study} takes one value", place=f"--{name}")
    return read_options(args, **{name: values[0] for name, values in lists.items()})


def _days_one_by_one(args: Namespace, feeder: Feeder) -> tuple[Sequence[date], Sequence[Profile]]:
    """The days to study, and their profiles after that of the day that sets the scale."""
    source, only = inputs.open_source(args, args.profile, feeder), args.only or "all"
    days = choose_days(source.days, args.days, None, only, source.name, MAX_CELLS).planning
    scale_day = args.day or args.plan_day or source.default_day
    return days, source.read_days(dict.fromkeys([scale_day, args.plan_day or scale_day, *days]))


def _lines(result: StudyResult) -> list[str]:
    heading, *body = text_rows(result.study, result.rows)
    headings = zip(*(_in_two_lines(title) for title in heading), strict=True)
    lines = [
        line for text in (result.answer.sentence, *result.answer.details) for line in wrapped(text)
    ]
    lines += ["", *table([*headings, *body], left=(0, 1))]
    remarks = [f"{row.title}: {row.message}" for row in result.rows if row.message]
    return lines + bullets("Notes", [*remarks, result.scope, *result.assumptions])


def _in_two_lines(title: str) -> tuple[str, str]:
    top, bracket, unit = title.partition(" (")
    return (top, f"({unit}") if bracket else title.rpartition(" ")[::2]
