"""A synthetic summer day and season in Pecan Street's layout. No measured data goes into them.

`python -m dnr_core.synthetic` writes the bundled ones.
"""

import gzip
import lzma
import math
from dataclasses import dataclass
from datetime import date, timedelta
from random import Random

import numpy as np

from dnr_core.bundled import PROFILES
from dnr_core.model.arrays import Floats

DEMO_SEED = 3  # chosen for a day on which the demo feeder needs both its switches and its curves
DAY = "2018-06-14"
SEASON_START = date(2018, 5, 28)
MINUTES = 1440
LATITUDE_DEG, DECLINATION_DEG, SOLAR_NOON_H = 30.3, 23.3, 13.5  # central Texas in mid-June
STANDBY_KW = 0.004


@dataclass(frozen=True)
class Appliance:
    """Runs once, in `share` of the homes, starting between two hours of the day."""

    share: float
    kw: float
    minutes: float
    start_h: tuple[float, float]


APPLIANCES = {
    "breakfast": Appliance(0.8, 1.5, 10, (6, 8.5)),
    "morning hot water": Appliance(0.4, 4.0, 20, (6, 8.5)),
    "lunch": Appliance(0.25, 1.2, 10, (11.5, 13.5)),
    "washer": Appliance(0.3, 0.5, 50, (8, 20)),
    "dinner": Appliance(0.8, 2.4, 45, (17.5, 19.7)),
    "dryer": Appliance(0.3, 3.5, 45, (18, 21.5)),
    "evening hot water": Appliance(0.3, 4.0, 20, (19, 22)),
    "lights and television": Appliance(0.95, 0.5, 220, (18, 20)),
    "dishwasher": Appliance(0.45, 1.2, 60, (20, 22.5)),
    "car": Appliance(0.15, 3.3, 130, (17.5, 21)),
}


def summer_day_csv(seed: int = DEMO_SEED, homes: int = 60, solar_homes: int = 20) -> str:
    """One-minute `grid` and `solar` in kW. Its generator gives the same draws in every Python."""
    random = Random(seed)
    sunlight = _cloud_transmission(random)
    lines = ["dataid,localminute,grid,solar"]
    for home in range(homes):
        use_kw = _always_on_kw(random) + _cooling_kw(random) + _appliances_kw(random)
        solar_kw = _solar_kw(random, sunlight) if home < solar_homes else None
        grid_kw = use_kw if solar_kw is None else use_kw - solar_kw
        for minute in range(MINUTES):
            stamp = f"{DAY} {minute // 60:02}:{minute % 60:02}:00-05"
            solar = "" if solar_kw is None else f"{solar_kw[minute]:.3f}"
            lines.append(f"synthetic-{home + 1:02},{stamp},{grid_kw[minute]:.3f},{solar}")
    return "\n".join(lines) + "\n"


def season_csv(seed: int = DEMO_SEED, days: int = 56, homes: int = 20, solar_homes: int = 8) -> str:
    """Quarter-hour `grid` and `solar` in kW, through warm and cool spells and overcast days."""
    weather = Random(f"{seed} weather")
    warmer_c = 0.0
    lines: list[list[str]] = [[] for _ in range(homes)]
    for day in (SEASON_START + timedelta(shift) for shift in range(days)):
        overcast = weather.uniform(0.3, 0.7) if weather.random() < 0.2 else 0.0
        warmer_c = 0.7 * warmer_c + weather.uniform(-2, 2) - 3 * overcast
        sunlight = (1 - overcast) * _cloud_transmission(weather)
        for home in range(homes):
            house, habits = Random(f"{seed} home {home}"), Random(f"{seed} {day} {home}")
            use_kw = _always_on_kw(house) + _cooling_kw(house, warmer_c, day.weekday() < 5)
            use_kw += _appliances_kw(habits)
            solar_kw = _solar_kw(house, sunlight) * (home < solar_homes)
            quarters = np.array([use_kw - solar_kw, solar_kw]).reshape(2, -1, 15).mean(axis=2)
            for quarter, (grid, made) in enumerate(quarters.round(2).T + 0.0):  # no "-0"
                stamp = f"{day} {quarter // 4:02}:{quarter % 4 * 15:02}:00-05"
                solar = f"{made:g}" if home < solar_homes else ""
                lines[home].append(f"synthetic-{home + 1:02},{stamp},{grid:g},{solar}\n")
    return "dataid,local_15min,grid,solar\n" + "".join(map("".join, lines))


def _always_on_kw(random: Random) -> Floats:
    """Standby, and a refrigerator that cycles."""
    cycle_minutes, phase = random.uniform(35, 70), random.random()
    is_cooling = (np.arange(MINUTES) / cycle_minutes + phase) % 1 < 0.4
    return random.uniform(0.25, 0.6) + random.uniform(0.1, 0.18) * is_cooling


def _cooling_kw(random: Random, warmer_c: float = 0, is_workday: bool = True) -> Floats:
    """An air conditioner on a thermostat, which many set higher while they are at work."""
    rated_kw, home_c = random.uniform(2.0, 3.8), random.uniform(23, 25.5)
    away_h = (random.uniform(7, 9), random.uniform(16, 19)) if random.random() < 0.7 else (0, 0)
    lag_minutes, cooling_c_per_minute = random.uniform(190, 300), random.uniform(0.09, 0.12)
    indoor_c, is_on = home_c + random.uniform(-0.4, 0.4), False
    power_kw = np.zeros(MINUTES)
    for minute in range(MINUTES):
        hour = minute / 60
        outdoor_c = 31.5 + warmer_c + 5 * math.cos(2 * math.pi * (hour - 17) / 24)
        target_c = home_c + 4 * (is_workday and away_h[0] <= hour < away_h[1])
        is_on = indoor_c > target_c + (-0.4 if is_on else 0.4)
        indoor_c += (outdoor_c - indoor_c) / lag_minutes - cooling_c_per_minute * is_on
        power_kw[minute] = rated_kw * is_on
    return power_kw


def _appliances_kw(random: Random) -> Floats:
    power_kw = np.zeros(MINUTES)
    for appliance in APPLIANCES.values():
        if random.random() < appliance.share:
            start = int(60 * random.uniform(*appliance.start_h))
            minutes = int(appliance.minutes * random.uniform(0.6, 1.4))
            power_kw[start : start + minutes] += appliance.kw * random.uniform(0.8, 1.2)
    return power_kw


def _cloud_transmission(random: Random) -> Floats:
    """The share of sunlight let through: a few clouds in the morning, more in the afternoon."""
    minute = np.arange(MINUTES)
    transmission = np.ones(MINUTES)
    for hours in [(9, 11.5)] * 3 + [(14, 18)] * 10:
        centre, half_width = 60 * random.uniform(*hours), random.uniform(2, 9)
        shade = random.uniform(0.3, 0.75) / (1 + ((minute - centre) / half_width) ** 6)
        transmission *= 1 - shade
    return np.maximum(transmission, 0.18)


def _solar_kw(random: Random, sunlight: Floats) -> Floats:
    """A roof that faces a little east or west, which the clouds reach with a delay."""
    rated_kw, turn_h = random.uniform(3.5, 8), random.uniform(-0.6, 0.9)
    hour = (np.arange(MINUTES) + 0.5) / 60
    height = np.maximum(_sun_height(hour), 0)
    through_air = 0.7 ** (np.maximum(height, 0.01) ** -0.678) / 0.7
    clear_sky = 0.88 * through_air * np.maximum(_sun_height(hour - turn_h), 0) + 0.1 * height
    output_kw = rated_kw * clear_sky * np.roll(sunlight, int(random.uniform(-6, 6)))
    return np.where(height > 0, output_kw, 0) - STANDBY_KW


def _sun_height(hour: Floats) -> Floats:
    """The sine of the sun's elevation."""
    latitude, declination = math.radians(LATITUDE_DEG), math.radians(DECLINATION_DEG)
    swing = math.cos(latitude) * math.cos(declination)
    hour_angle = 2 * np.pi * (hour - SOLAR_NOON_H) / 24
    return math.sin(latitude) * math.sin(declination) + swing * np.cos(hour_angle)


if __name__ == "__main__":
    PROFILES["summer-day"][1].write_bytes(gzip.compress(summer_day_csv().encode(), mtime=0))
    PROFILES["summer-season"][1].write_bytes(lzma.compress(season_csv().encode()))
