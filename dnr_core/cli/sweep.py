"""Run a study: period lengths and samples, what each control buys, voltage limits, or days."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Any

from dnr_core.cli import inputs
from dnr_core.cli.console import ExitStatus, Output, compile_once, progress_shown, save
from dnr_core.cli.option_flags import add_option_flags, list_of, read_options, told_by_flag
from dnr_core.cli.text import bullets, table, wrapped
from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from dnr_core.readers.profiles.ranges import choose_days
from dnr_core.studies import KINDS, Row, recommend, run_study, table_csv
from dnr_core.studies.study import MAX_CELLS
from dnr_core.wording import counted

_LISTS = ("periods", "samples", "seeds", "bands", "plan_day")


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FEEDER PROFILE [--periods 1,2,4,6] [--samples 1,2,4] [options]"
    parser.add_argument("feeder", metavar="FEEDER", help=inputs.FEEDER_HELP)
    parser.add_argument("profile", metavar="PROFILE", help=inputs.PROFILE_HELP)
    add = parser.add_argument_group("the study").add_argument
    counts: dict[str, Any] = {"type": list_of(int, "1,2,4"), "metavar": "N,..."}
    add(
        "--study",
        choices=list(KINDS),
        default="periods",
        help="what to vary (periods); `methods` varies the periods by both methods",
    )
    add("--periods", **counts, help="period counts (1,2,4,6); one value for the other studies")
    add("--samples", **counts, help="values of S (1,2,4); one value for the other studies")
    add("--seeds", **counts, help="periods: repeat the study for each seed")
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
    add_option_flags(parser, without=("periods", "samples"))
    inputs.add_range_flags(parser, days=False)
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def run(args: Namespace) -> Output:
    _check_flags(args)
    options = _options(args)
    feeder = inputs.load_feeder(args, args.feeder)
    compile_once()
    kind = KINDS[args.study]
    lists = {name: given for name in kind.takes if (given := getattr(args, name))}
    test: Sequence[Profile] = ()
    if "days" in kind.takes:
        lists["days"], profiles = _days_one_by_one(args, feeder)
    else:
        profiles, test = inputs.load_days(args, feeder)
    with told_by_flag(), progress_shown() as on_progress:
        study = kind.build(options, feeder, **lists)
        rows = run_study(
            study,
            feeder,
            profiles,
            test_days=test,
            scheduler=args.scheduler,
            on_progress=on_progress,
        )
    # Given settings that break the limits are a finding, not a period without a plan.
    statuses = {row.status for row in rows if not row.replayed or row.status == "failed"}
    status = ExitStatus.OUT_OF_LIMITS if "infeasible" in statuses else ExitStatus.DONE
    if args.csv:
        save(args.csv, table_csv(rows))
    advice = recommend(study, rows)
    document = {
        "study": args.study,
        "recommendation": advice and asdict(advice),
        "runs": [row.model_dump(mode="json") for row in rows],
    }
    lines = [*wrapped(advice.sentence), ""] if advice else []
    status = ExitStatus.FAILED if "failed" in statuses else status
    return Output(document, lines + _lines(rows, priced=bool(options.prices or advice)), status)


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
    if args.csv:  # learn of a slip now, not after the study has run
        if args.csv.suffix.lower() != ".csv" or not args.csv.parent.is_dir() or args.csv.is_dir():
            raise InputError("name a .csv file in a folder that exists", place="--csv")
        if args.csv.resolve() in (Path(args.profile).resolve(), Path(args.feeder).resolve()):
            raise InputError("this would write over a file that is read", place="--csv")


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


def _lines(rows: list[Row], priced: bool) -> list[str]:
    columns = [
        ("Loss", "kWh", "loss_kwh", ",.2f"),
        ("Saved", "kWh", "saved_kwh", "+,.2f"),
        ("Minutes out", "of limits", "violation_minutes", ",.0f"),
    ]
    if any(row.unseen_day_count for row in rows):
        columns.append(("Unseen:", "loss kWh", "unseen_loss_kwh", ",.2f"))
        columns.append(("Unseen:", "minutes out", "unseen_violation_minutes", ",.0f"))
    columns += [
        ("Switch", "operations", "switch_operations", ",d"),
        ("Tap", "changes", "tap_changes", ",d"),
        ("Curve", "changes", "curve_changes", ",d"),
        *([("Gain", "a year", "money_per_year", "+,.0f")] if priced else []),
        ("", "Seconds", "seconds", ".1f"),
    ]
    header = [("", "", *(top for top, *_ in columns)), ("Case", "Status", *(c[1] for c in columns))]
    body = [
        (row.title, row.status, *(_shown(getattr(row, name), form) for *_, name, form in columns))
        for row in rows
    ]
    remarks = [f"{row.title}: {row.message}" for row in rows if row.message]
    remarks += [f"{row.title}: stopped early ({row.stopped})." for row in rows if row.stopped]
    if done := next((row for row in rows if row.status != "failed"), None):
        remarks.append(
            f"Every figure is from the AC replay of the {done.model} model, over "
            f"{counted(done.day_count, 'planning day')}. Savings are against the feeder as it is."
        )
    if any(row.status == "optimal" for row in rows):
        remarks.append("`optimal` is proven in the linear model on the samples, not in AC.")
    return table([*header, *body], left=(0, 1)) + bullets("Notes", remarks)


def _shown(figure: float | None, form: str) -> str:
    return "" if figure is None else format(figure, form)
