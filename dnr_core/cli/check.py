"""Replay a saved plan on the three-phase OpenDSS model that its feeder came from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dnr_core.cli.console import Output, progress_shown
from dnr_core.cli.export import PLAN_HELP
from dnr_core.cli.text import bullets, table
from dnr_core.errors import InputError
from dnr_core.exports import narrative
from dnr_core.exports.plan_file import read_plan
from dnr_core.model.plan import Plan

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("plan", metavar="PLAN", type=Path, help=PLAN_HELP)


def run(args: Namespace) -> Output:
    from dnr_core.opendss.check import three_phase_check
    from dnr_core.scenarios.build import build_scenario

    plan, profile = read_plan(args.plan)
    if profile is None and not narrative.is_nominal(plan):
        raise InputError("the day's load and solar are not saved in this plan", args.plan.name)
    try:
        with progress_shown() as on_progress:
            scenario = build_scenario(plan.feeder, profile, plan.options)
            check = three_phase_check(plan, scenario, on_progress)
    except InputError as error:
        raise InputError(error.cause, error.file or args.plan.name, error.place) from None
    return Output(check.model_dump(mode="json"), _lines(plan, check))


def _lines(plan: Plan, check: "ThreePhaseCheck") -> list[str]:
    columns = {
        ("Plan", "equivalent"): check.equivalent,
        ("Plan", "three-phase"): check.three_phase,
        ("As it is", "equivalent"): check.baseline_equivalent,
        ("As it is", "three-phase"): check.baseline_three_phase,
    }
    figures = [narrative.limit_figures(plan, day) for day in columns.values()]
    rows = [("", *headings) for headings in zip(*columns, strict=True)]
    rows += [(name, *(each[name] for each in figures)) for name in figures[0]]
    ending = bullets("Warnings", check.warnings) or ["", "The two models agree."]
    return [narrative.title(plan), "", *table(rows), *ending]
