"""DNR Planner: settings for a distribution feeder, and its flows, hosting capacity and outages.

The names below are the public API; every submodule is internal. They load on first use, so that
the command and the workers start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# ruff: noqa: F401
if TYPE_CHECKING:
    from dnr_core.api import hosting_capacity, outages, read_days, replay_periods, simulate, solve
    from dnr_core.errors import ChoiceNeeded, InputError
    from dnr_core.model.curve import Curve, VoltVarCurve
    from dnr_core.model.feeder import Feeder
    from dnr_core.model.graph import feeder_graph
    from dnr_core.model.options import Options, Prices
    from dnr_core.model.plan import Plan, ScheduledSettings
    from dnr_core.notebook import Results, open_plan, study_table
    from dnr_core.pandapower.settings import apply_to_pandapower
    from dnr_core.questions.hosting.records import Hosting
    from dnr_core.questions.outages.records import Outages
    from dnr_core.readers.feeders import read_feeder
    from dnr_core.readers.profiles import read_profile
    from dnr_core.studies import StudyResult, answer_study, sweep

_HOMES = {
    "errors": ("ChoiceNeeded", "InputError"),
    "model.curve": ("Curve", "VoltVarCurve"),
    "model.feeder": ("Feeder",),
    "model.graph": ("feeder_graph",),
    "model.options": ("Options", "Prices"),
    "model.plan": ("Plan", "ScheduledSettings"),
    "readers.feeders": ("read_feeder",),
    "readers.profiles": ("read_profile",),
    "questions.hosting.records": ("Hosting",),
    "questions.outages.records": ("Outages",),
    "api": ("hosting_capacity", "outages", "read_days", "replay_periods", "simulate", "solve"),
    "notebook": ("Results", "open_plan", "study_table"),
    "studies": ("StudyResult", "answer_study", "sweep"),
    "pandapower.settings": ("apply_to_pandapower",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
