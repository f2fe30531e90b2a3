"""Play a saved plan in OpenDSS or pandapower, on the model that its feeder came from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dnr_core.cli.console import Output, progress_shown
from dnr_core.cli.plan_text import verdict_lines
from dnr_core.cli.text import bullets, table, wrapped
from dnr_core.errors import InputError
from dnr_core.exports.plan_file import PlanFile, read_plan_file
from dnr_core.model.plan import Plan
from dnr_core.verdict import narrative
from dnr_core.verdict.headline import verdict
from dnr_core.verdict.tables import check_headings, check_tables, check_tolerance

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck

PLAN_HELP = "a plan from `dnr solve --json` or from the dashboard"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN", type=Path, help=PLAN_HELP)


def run(args: Namespace) -> Output:
    file = read_plan_file(args.plan)
    check = checked(file, args.plan.name)
    return Output(check.model_dump(mode="json"), _lines(file.plan, check))


def checked(file: PlanFile, name: str) -> "ThreePhaseCheck":
    from dnr_core.check import three_phase_check
    from dnr_core.scenarios.build import build_days

    plan, (planning, test) = file.plan, file.days(name)
    try:
        with progress_shown() as on_progress:
            days, test_days = build_days(plan.feeder, planning, plan.options, test)
            return three_phase_check(plan, days, on_progress, test_days=test_days)
    except InputError as error:
        raise InputError(error.cause, error.file or name, error.place) from None


def _lines(plan: Plan, check: "ThreePhaseCheck") -> list[str]:
    lines = [narrative.title(plan)]
    for days, rows in check_tables(plan, check):
        lines += ["", *table([(days, *check_headings(plan)), *rows])]
    lines += ["", *wrapped(check_tolerance(plan, check))]
    found = verdict(plan, check)
    lines += bullets("Warnings", check.warnings) or ["", "The two models agree."]
    lines += bullets("Notes", check.notes)
    return [*lines, "", *verdict_lines(found)]
