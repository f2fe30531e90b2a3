"""Run a study: period lengths and samples, what each control buys, voltage limits, or days."""

from argparse import ArgumentParser, Namespace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dnr_core.cli import inputs
from dnr_core.cli.console import ExitStatus, Output, progress_shown, save
from dnr_core.cli.option_flags import add_option_flags, list_of, read_options, told_by_flag
from dnr_core.cli.text import bullets, table
from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.model.profile import Profile

if TYPE_CHECKING:
    from dnr_core.studies import Row, Study

DEFAULT_PERIODS, DEFAULT_SAMPLES = [1, 2, 4, 6], [1, 2, 4]
_OWN_FLAGS = {
    "periods": ["seeds"],
    "controls": [],
    "limits": ["bands"],
    "days": ["days", "plan_day"],
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FEEDER PROFILE [--periods 1,2,4,6] [--samples 1,2,4] [options]"
    parser.add_argument("feeder", metavar="FEEDER", help=inputs.FEEDER_HELP)
    parser.add_argument("profile", metavar="PROFILE", help=inputs.PROFILE_HELP)
    add = parser.add_argument_group("the study").add_argument
    counts: dict[str, Any] = {"type": list_of(int, "1,2,4"), "metavar": "N,..."}
    add("--study", choices=list(_OWN_FLAGS), default="periods", help="what to vary (periods)")
    add("--periods", **counts, help="period counts (1,2,4,6); one value for the other studies")
    add("--samples", **counts, help="values of S (1,2,4); one value for the other studies")
    add("--seeds", **counts, help="periods: repeat the study for each seed")
    add(
        "--bands",
        type=list_of(_band, "0.95:1.05,0.97:1.03"),
        metavar="LOW:HIGH,...",
        help="limits: the voltage limits to try (five, from the feeder's inwards)",
    )
    add(
        "--days",
        type=list_of(_day_range, "2018-06-01..2018-06-07,2018-06-14"),
        metavar="DAY[..DAY],...",
        help="days: the days to plan (all in the file)",
    )
    add("--plan-day", type=inputs.day, metavar="DAY", help="days: replay this day's plan on them")
    add("--scheduler", metavar="URL", help="a Dask scheduler (processes on this machine)")
    add("--csv", type=Path, metavar="FILE", help="also write the table to this file")
    add_option_flags(parser, without=("periods", "samples"))
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def run(args: Namespace) -> Output:
    from dnr_core.studies import run_study, table_csv

    _check_flags(args)
    options = _options(args)
    feeder = inputs.load_feeder(args, args.feeder)
    days, profiles = _profiles(args, feeder)
    with told_by_flag(), progress_shown() as on_progress:
        study = _study(args, options, feeder, days)
        rows = run_study(study, feeder, profiles, scheduler=args.scheduler, on_progress=on_progress)
    # Given settings that break the limits are a finding, not a period without a plan.
    statuses = {row.status for row in rows if not row.replayed or row.status == "failed"}
    status = ExitStatus.OUT_OF_LIMITS if "infeasible" in statuses else ExitStatus.DONE
    if args.csv:
        save(args.csv, table_csv(rows))
    document = {"study": args.study, "runs": [row.model_dump(mode="json") for row in rows]}
    return Output(document, _lines(rows), ExitStatus.FAILED if "failed" in statuses else status)


def _band(text: str) -> tuple[float, float]:
    low_pu, high_pu = map(float, text.split(":"))
    return low_pu, high_pu


def _day_range(text: str) -> tuple[date, date]:
    first, _, last = text.partition("..")
    return date.fromisoformat(first), date.fromisoformat(last or first)


def _check_flags(args: Namespace) -> None:
    for study, flags in _OWN_FLAGS.items():
        if study != args.study:
            inputs.refuse_flags(args, flags, f"it applies to --study {study}")
    if args.study == "periods":
        inputs.refuse_flags(args, ["boundaries", "sample_times"], "this study varies that itself")
    if args.csv:  # learn of a slip now, not after the study has run
        if args.csv.suffix.lower() != ".csv" or not args.csv.parent.is_dir() or args.csv.is_dir():
            raise InputError("name a .csv file in a folder that exists", place="--csv")
        if args.csv.resolve() in (Path(args.profile).resolve(), Path(args.feeder).resolve()):
            raise InputError("this would write over a file that is read", place="--csv")


def _options(args: Namespace) -> Options:
    lists = {"periods": args.periods or [None], "samples": args.samples or [None]}
    for name, values in lists.items():
        if args.study != "periods" and len(values) > 1:
            raise InputError(f"--study {args.study} takes one value", place=f"--{name}")
    return read_options(args, **{name: values[0] for name, values in lists.items()})


def _profiles(args: Namespace, feeder: Feeder) -> tuple[list[date], list[Profile]]:
    """The days to study, and their profiles after that of the day that sets the scale."""
    source = inputs.open_source(args, args.profile, feeder)
    if args.study != "days":
        return [], [source.read_day(args.day)]
    days: list[date] = []
    for first, last in args.days or [(date.min, date.max)]:
        if not (within := [day for day in source.days if first <= day <= last]):
            span = f"{source.days[0]} to {source.days[-1]}"
            raise InputError(
                f"no day from {first} to {last} is in the file, {span}", place="--days"
            )
        days += within
    scale_day = args.day or args.plan_day or source.default_day
    wanted = dict.fromkeys([scale_day, args.plan_day or scale_day, *days])
    return days, [source.read_day(day) for day in wanted]


def _study(args: Namespace, options: Options, feeder: Feeder, days: list[date]) -> "Study":
    from dnr_core import studies

    if args.study == "controls":
        return studies.controls_study(options, feeder)
    if args.study == "limits":
        limits_pu = options.voltage_limits_pu or feeder.voltage_limits_pu
        return studies.limits_study(options, args.bands or studies.tightening_bands(limits_pu))
    if args.study == "days":
        return studies.days_study(options, days, args.plan_day)
    periods, samples = args.periods or DEFAULT_PERIODS, args.samples or DEFAULT_SAMPLES
    return studies.sweep_study(options, periods, samples, args.seeds or ())


def _lines(rows: "list[Row]") -> list[str]:
    def shown(figure: float | None, style: str = ",.0f") -> str:
        return "" if figure is None else format(figure, style)

    header = [
        ("", "", "Loss", "Saved", "Minutes out", "Switch", "Tap", "Curve", ""),
        (
            "Case",
            "Status",
            "kWh",
            "kWh",
            "of limits",
            "operations",
            "changes",
            "changes",
            "Seconds",
        ),
    ]
    body = [
        (
            row.label,
            row.status,
            shown(row.loss_kwh, ",.2f"),
            shown(row.saved_kwh, "+,.2f"),
            *map(shown, (row.violation_minutes, row.switch_operations, row.tap_changes)),
            shown(row.curve_changes),
            shown(row.seconds, ".1f"),
        )
        for row in rows
    ]
    remarks = [f"{row.label}: {row.message}" for row in rows if row.message]
    remarks += [f"{row.label}: stopped early ({row.stopped})." for row in rows if row.stopped]
    remarks.append("Every figure is from the AC replay; savings are against the feeder as it is.")
    return table([*header, *body], left=(0, 1)) + bullets("Notes", remarks)
