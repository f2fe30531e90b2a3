"""A small synthetic feeder and days for it, quick to plan."""

from datetime import date, timedelta

import numpy as np

from dnr_core.model.options import Options
from dnr_core.model.profile import Profile
from tests.feeders import random_feeder, random_scenario

FEEDER = random_feeder(3, buses=7).changed(name="Small")
FIRST_DAY = date(2024, 6, 1)
PAPER = Options(method="paper", periods=2, samples=1)


def small_day(number=0, steps=24, feeder=FEEDER):
    scenario = random_scenario(feeder, number, steps)
    midnight = np.datetime64(FIRST_DAY + timedelta(days=number), "s")
    return Profile(
        name="days.csv",
        kind="element",
        times=midnight + np.arange(steps) * np.timedelta64(86400 // steps, "s"),
        step_minutes=scenario.step_minutes,
        load_kw={load.id: kw for load, kw in zip(feeder.loads, scenario.load_kw, strict=True)},
        solar_kw={der.id: kw for der, kw in zip(feeder.ders, scenario.der_kw, strict=True)},
    )


def days_csv(count):
    lines = []
    for day in map(small_day, range(count)):
        columns = {**day.load_kw, **day.solar_kw}
        for moment, *values in zip(day.times, *columns.values(), strict=True):
            lines.append(",".join([str(moment), *(f"{value:.3f}" for value in values)]))
    return "\n".join([",".join(["time", *columns]), *lines]).encode()


def figures(rows):
    """Everything in the rows but the time that they took."""
    return [row.model_dump(exclude={"seconds"}) for row in rows]
