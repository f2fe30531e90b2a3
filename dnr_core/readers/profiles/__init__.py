"""Profiles of load and solar, from the files that people have. See docs/profiles.md."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from dnr_core.readers.profiles.choices import PROFILE_CHOICES, Choices
from dnr_core.readers.profiles.names import is_doubtful_id

if TYPE_CHECKING:
    from dnr_core.model.feeder import Feeder
    from dnr_core.model.profile import Profile
    from dnr_core.progress import OnProgress
    from dnr_core.readers.profiles.source import ProfileSource

__all__ = ["PROFILE_CHOICES", "open_profile", "read_profile"]


def open_profile(
    path: Path | str,
    *,
    choices: Mapping[str, str] | None = None,
    cache_dir: Path | None = None,
    on_progress: "OnProgress | None" = None,
    feeder: "Feeder | None" = None,
) -> "ProfileSource":
    """Read a file through once; the result lists its days and gives any of them.

    `choices` answers a `ChoiceNeeded`; its keys are those of `PROFILE_CHOICES`. With `cache_dir`,
    any process opens the same file again at once. With `feeder`, columns that name its loads and
    DERs are read by element, even if they are called "load" and "pv".
    """
    from dnr_core.readers.profiles.source import cached_source, scanned_source

    path = Path(path)
    ids = [load.id for load in feeder.loads] + [der.id for der in feeder.ders] if feeder else []
    answers = Choices(path.name, choices or {}, frozenset(filter(is_doubtful_id, ids)))
    if cache_dir:
        return cached_source(path, answers, cache_dir, on_progress)
    return scanned_source(path, answers, on_progress)


def read_profile(
    path: Path | str,
    day: date | None = None,
    *,
    choices: Mapping[str, str] | None = None,
    feeder: "Feeder | None" = None,
) -> "Profile":
    """One day of a file: the peak-load day, unless another is given."""
    return open_profile(path, choices=choices, feeder=feeder).read_day(day)
