"""DNR Planner: loss-minimizing settings for a distribution feeder over a day.

The names below are the public API; every submodule is internal. They load on first use, so that
the command and the workers start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dnr_core.api import replay_periods, solve
    from dnr_core.errors import ChoiceNeeded, InputError
    from dnr_core.model.curve import Curve
    from dnr_core.model.feeder import Feeder
    from dnr_core.model.options import Options
    from dnr_core.model.plan import Plan, ScheduledSettings
    from dnr_core.readers.feeders import read_feeder
    from dnr_core.readers.profiles import read_profile
    from dnr_core.studies import sweep

__all__ = [
    "ChoiceNeeded",
    "Curve",
    "Feeder",
    "InputError",
    "Options",
    "Plan",
    "ScheduledSettings",
    "read_feeder",
    "read_profile",
    "replay_periods",
    "solve",
    "sweep",
]

_HOMES = {
    "errors": ("ChoiceNeeded", "InputError"),
    "model.curve": ("Curve",),
    "model.feeder": ("Feeder",),
    "model.options": ("Options",),
    "model.plan": ("Plan", "ScheduledSettings"),
    "readers.feeders": ("read_feeder",),
    "readers.profiles": ("read_profile",),
    "api": ("replay_periods", "solve"),
    "studies": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
