"""Profiles of load and solar, from the files that people have. See docs/profiles.md."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from dnr_core.errors import InputError
from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.choices import PROFILE_CHOICES, Choices, as_answers, as_flag
from dnr_core.readers.profiles.ranges import DaySource, as_day

if TYPE_CHECKING:
    from pandas import DataFrame

    from dnr_core.model.feeder import Feeder
    from dnr_core.model.profile import Profile
    from dnr_core.progress import OnProgress
    from dnr_core.readers.profiles.source import ProfileDraft

__all__ = ["OWN_SHAPES", "PROFILE_CHOICES", "open_profile", "read_profile"]

OWN_SHAPES = "own-shapes"
Readable: TypeAlias = "Path | str | DataFrame"


def open_profile(
    path: "Readable | Sequence[Readable]",
    *,
    choices: Mapping[str, Any] | None = None,
    cache_dir: Path | None = None,
    on_progress: "OnProgress | None" = None,
    feeder: "Feeder | None" = None,
    solar: "Readable | None" = None,
    meter_map: "Readable | Mapping[Any, str] | None" = None,
) -> DaySource:
    """Read a file, a DataFrame or several through once; the result lists its days and gives any.

    `solar` is a second one that holds the solar. `choices` answers a `ChoiceNeeded`; its keys are
    those of `PROFILE_CHOICES`. With `feeder`, columns that name its loads and DERs are read by
    element, whatever they are called. `meter_map` gives each meter's load. With `cache_dir`, any
    process opens the file again at once. "own-shapes" gives the shapes that `feeder` carries.
    """
    answers = as_answers(choices)
    start = as_day(answers.pop("start_date", None), "--start-date")
    if (
        isinstance(path, str | os.PathLike)
        and str(path) == OWN_SHAPES
        and not os.path.lexists(path)
    ):
        from dnr_core.readers.profiles.own_shapes import OwnShapesSource

        if feeder is None:
            raise InputError("give the feeder whose shapes they are", OWN_SHAPES)
        for option in ["meter_map"] if meter_map is not None else answers if solar is None else ():
            raise InputError("it applies to a file, not to own-shapes", place=as_flag(option))
        sun = None if solar is None else open_profile(solar, choices=answers)
        return OwnShapesSource(feeder, start, sun)
    if start:
        raise InputError("it applies to own-shapes; a file has its own dates", place="--start-date")
    draft = open_draft(path, choices, cache_dir, on_progress, feeder, solar, meter_map)
    return draft.source(on_progress)


def read_profile(
    path: "Readable | Sequence[Readable]",
    day: date | str | None = None,
    *,
    choices: Mapping[str, Any] | None = None,
    feeder: "Feeder | None" = None,
    solar: "Readable | None" = None,
    meter_map: "Readable | Mapping[Any, str] | None" = None,
) -> "Profile":
    """One day of a file or a DataFrame: the peak-load day, unless another is given."""
    chosen = as_day(day, "day")
    source = open_profile(path, choices=choices, feeder=feeder, solar=solar, meter_map=meter_map)
    return source.read_day(chosen)


def open_draft(
    path: "Readable | Sequence[Readable]",
    choices: Mapping[str, Any] | None = None,
    cache_dir: Path | None = None,
    on_progress: "OnProgress | None" = None,
    feeder: "Feeder | None" = None,
    solar: "Readable | None" = None,
    meter_map: "Readable | Mapping[Any, str] | None" = None,
) -> "ProfileDraft":
    """The first half of `open_profile`: all is read, but nothing is asked about the columns yet."""
    from dnr_core.readers.profiles.meter_map import is_meter_map, read_meter_map
    from dnr_core.readers.profiles.source import ProfileDraft
    from dnr_core.readers.profiles.working_copy import Input, WorkingCopy

    given: list[Any] = [*path] if isinstance(path, list | tuple) else [path]
    if meter_map is None and len(given) > 1:  # as when all are uploaded at once
        files = [each for each in given if isinstance(each, str | os.PathLike)]
        meter_map = next((each for each in files if is_meter_map(Path(each))), None)
        given = [each for each in given if each is not meter_map]
    inputs: list[Input] = []
    for each in given if solar is None else [*given, solar]:
        if isinstance(each, str | os.PathLike):
            name, content = Path(each).name, Path(each)
        elif hasattr(each, "to_csv"):
            name, content = "solar DataFrame" if each is solar else "DataFrame", each
            name += f" {len(inputs) + 1}" if len(given) > 1 else ""
        else:
            raise InputError(f"a profile is a file or a DataFrame, not {type(each).__name__}")
        is_named_so = len(given) > 1 and names.role_of(name) == "solar"
        inputs.append(Input(name, content, is_named_so or len(inputs) == len(given)))
    if not given:
        raise InputError("no profile was given")
    label = " + ".join(each.name for each in inputs[:2]) + " + ..." * (len(inputs) > 2)
    loads = {} if meter_map is None else read_meter_map(meter_map, feeder)
    answers = Choices(label, as_answers(choices), feeder, loads)
    return ProfileDraft(WorkingCopy(inputs, answers, cache_dir, on_progress), answers)
