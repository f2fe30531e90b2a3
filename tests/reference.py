"""The study days in ../shared/reference, and their right answers."""

import json
from datetime import datetime

from dnr_core.model.options import Options
from dnr_core.model.plan import ScheduledSettings
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.profiles import read_profile
from dnr_core.scenarios.build import build_scenario

CASES = ["ieee37", "ieee37-tight"]
BOUNDARIES = ("08:00", "12:00", "16:00", "20:00")


def reference_day(shared, case):
    folder = shared / "reference"
    feeder, profile = read_feeder(folder / f"{case}.json"), read_profile(folder / f"{case}-day.csv")
    expected = json.loads((folder / f"{case}-expected.json").read_text())
    return build_scenario(feeder, profile, Options()), expected


def schedule_of(periods):
    fields = ScheduledSettings.model_fields.keys()
    return [ScheduledSettings(**{name: each[name] for name in fields & each}) for each in periods]


def sample_times(periods):
    return [datetime.fromisoformat(stamp) for period in periods for stamp in period["samples"]]
