"""Write settings and reports from a saved plan."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from dnr_core import exports
from dnr_core.cli.check import PLAN_HELP, checked
from dnr_core.cli.console import Output, save
from dnr_core.cli.text import bullets
from dnr_core.errors import InputError
from dnr_core.exports.files import is_folder, target_of
from dnr_core.exports.plan_file import read_plan_file
from dnr_core.readers.text import read_text
from dnr_core.wording import joined

BY_PERIOD = joined(exports.BY_PERIOD)


def add_arguments(parser: ArgumentParser) -> None:
    kinds = "; ".join(f"{kind}: {title}" for kind, title in exports.KINDS.items())
    parser.add_argument("plan", metavar="PLAN", type=Path, help=PLAN_HELP)
    parser.add_argument(
        "kinds", metavar="KIND", nargs="*", help=f"{kinds}. Default: all that apply"
    )
    parser.add_argument(
        "--period", type=int, metavar="N", help=f"for {BY_PERIOD}: only this period, from 1"
    )
    parser.add_argument(
        "--net",
        type=Path,
        metavar="FILE",
        help="for pandapower: write into this save of the net, in place of the one that was read",
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="run `dnr check` first, and put its result in each file that gives a verdict",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="PATH",
        default=".",
        help="a folder; or, for one kind, a file name with its ending. Default: this folder",
    )


def run(args: Namespace) -> Output:
    saved = read_plan_file(args.plan)
    plan = saved.plan
    kinds = list(dict.fromkeys(args.kinds)) or exports.kinds_for(plan)
    if args.period is not None and not set(kinds) & set(exports.BY_PERIOD):
        raise InputError(f"it applies to {BY_PERIOD}", place="--period")
    if args.net and "pandapower" not in kinds:
        raise InputError("it applies to the pandapower export", place="--net")
    period = None if args.period is None else args.period - 1
    write = partial(
        exports.export,
        plan=plan,
        profile=saved.profile,
        period=period,
        check=checked(saved, args.plan.name) if args.check else saved.check,
        origin=exports.Origin(input_files=(args.plan.name,)),
        planning=saved.planning,
        test=saved.test,
        net_file=(args.net.name, read_text(args.net)) if args.net else None,
    )
    files, failures = {}, []
    for kind in kinds:
        try:
            files[kind] = write(kind)
        except InputError as error:
            if args.kinds:
                raise
            failures.append(f"the {kind} export could not be made ({error})")
    if len(files) > 1 and not is_folder(args.output):
        raise InputError("several kinds need a folder; name one kind for a file", place="--output")
    targets = [target_of(file, args.output, "--output") for file in files.values()]
    for target, file in zip(targets, files.values(), strict=True):
        save(target, file.content)
    if failures:
        written = f"; {', '.join(files)} were written" if files else ""
        raise InputError("; ".join(failures) + written, args.plan.name)
    names = [str(target) for target in targets]
    notes = [note for file in files.values() for note in file.notes]
    listing = {"files": dict(zip(kinds, names, strict=True))} | ({"notes": notes} if notes else {})
    return Output(listing, names + bullets("Notes", notes))
