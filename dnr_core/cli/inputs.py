"""The arguments that name a feeder and a profile, and reading them."""

import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path

from dnr_core import bundled
from dnr_core.cli.console import progress_shown
from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.model.profile import Profile
from dnr_core.readers.feeders import FEEDER_CHOICES, read_feeder
from dnr_core.readers.profiles import OWN_SHAPES, PROFILE_CHOICES, open_profile
from dnr_core.readers.profiles.choices import as_flag
from dnr_core.readers.profiles.ranges import DAY_KINDS, DaySource

FEEDER_HELP = f"a feeder's file, folder or zip, or a bundled one: {', '.join(bundled.FEEDERS)}"
PROFILE_HELP = (
    f"a file of load and solar; {OWN_SHAPES}, for those that the feeder's OpenDSS model carries; "
    f"or a bundled one: {', '.join(bundled.PROFILES)}"
)
PROFILE_FLAGS = ("day", "solar_file", "meter_map", *PROFILE_CHOICES)
QUICK_READ_S = 1.0


def add_feeder_flags(parser: ArgumentParser) -> None:
    _add_choices(parser.add_argument_group("reading the feeder").add_argument, FEEDER_CHOICES)


def add_profile_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the profile")
    group.add_argument("--day", type=day, metavar="YYYY-MM-DD", help="the day, of a file of many")
    group.add_argument("--solar-file", metavar="FILE", help="a second file, which holds the solar")
    group.add_argument("--meter-map", metavar="FILE", help="a table of each meter and its load")
    _add_choices(group.add_argument, PROFILE_CHOICES)


def add_range_flags(parser: ArgumentParser, *, days: bool = True) -> None:
    add = parser.add_argument_group("many days").add_argument
    if days:
        add("--days", metavar="A..B", help="plan one schedule for all of these days, or `all`")
    add("--test-days", metavar="A..B", help="also try the plan on these days, which it never sees")
    add("--only", choices=DAY_KINDS, help="use only these days of the week, of both ranges")


def day(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date such as 2018-06-14") from None


def locate(name: str, catalogue: Mapping[str, tuple[str, Path]]) -> Path:
    """A file of that name comes before a bundled one."""
    if not name.strip():
        raise InputError("a file's name is empty")
    path = Path(name)
    return catalogue[name][1] if name in catalogue and not os.path.lexists(path) else path


def load_feeder(args: Namespace, name: str) -> Feeder:
    return read_feeder(locate(name, bundled.FEEDERS), choices=_choices(args, FEEDER_CHOICES))


def open_source(args: Namespace, name: str, feeder: Feeder | None = None) -> DaySource:
    path, choices = locate(name, bundled.PROFILES), _choices(args, PROFILE_CHOICES)
    solar, meters = (
        None if file is None else locate(file, {}) for file in (args.solar_file, args.meter_map)
    )
    with progress_shown(after_s=QUICK_READ_S) as on_progress:
        return open_profile(
            path,
            choices=choices,
            on_progress=on_progress,
            feeder=feeder,
            solar=solar,
            meter_map=meters,
        )


def load_profile(args: Namespace, feeder: Feeder) -> Profile | None:
    if args.profile is not None:
        return open_source(args, args.profile, feeder).read_day(args.day)
    refuse_flags(args, PROFILE_FLAGS, "it applies to a profile, and none is given")
    return None


def load_days(args: Namespace, feeder: Feeder) -> tuple[Sequence[Profile], Sequence[Profile]]:
    """The days to plan on, and the days to test on. With no profile, both are empty."""
    ranges = ["days", "test_days", "only"]
    if args.profile is None:
        refuse_flags(args, ranges, "it applies to a profile, and none is given")
    if all(getattr(args, option) is None for option in ranges):
        profile = load_profile(args, feeder)
        return [profile] if profile else [], []
    if args.days is not None:
        refuse_flags(args, ["day"], "give either one day or --days, not both")
    source = open_source(args, args.profile, feeder)
    return source.read_range(args.day or args.days, args.test_days, args.only or "all")


def refuse_flags(args: Namespace, options: Iterable[str], cause: str) -> None:
    """A flag that would have no effect is more likely a slip than a wish."""
    for option in options:
        if getattr(args, option) is not None:
            raise InputError(cause, place=as_flag(option))


def _add_choices(add_argument: Callable[..., object], choices: Mapping[str, str]) -> None:
    for option, meaning in choices.items():
        add_argument(as_flag(option), metavar="VALUE", help=meaning.replace("%", "%%"))


def _choices(args: Namespace, known: Mapping[str, str]) -> dict[str, str]:
    return {option: value for option in known if (value := getattr(args, option)) is not None}
