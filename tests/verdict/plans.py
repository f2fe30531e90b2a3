"""Plans with made-up figures."""

from datetime import datetime, timedelta

from dnr_core.exports.feeder_file import template_feeder
from dnr_core.model.options import Options, Prices
from dnr_core.model.plan import Period, Plan, settings_today
from dnr_core.model.results import DayFigures, DayResult, Moves, ReplaySummary

MIDNIGHT = datetime(2016, 5, 2)
FEEDER = template_feeder()
PRICES = Prices(energy_per_kwh=0.2, switch_operation=3, tap_step=0.1, capacitor_operation=0.5)
SWAP = {"open_switches": ("B-D",)}


def summary(loss_kwh, minutes=0, **fields):
    zeros = ("overload_minutes", "switch_operations", "tap_changes", "curve_changes")
    values = dict.fromkeys((*zeros, "local_tap_changes", "setup_switch_operations"), 0)
    values |= {"v_min_pu": 0.97, "v_max_pu": 1.06 if minutes else 1.04, "overloaded_lines": ()}
    values |= {"buses_out_of_limits": ("D",) if minutes else (), "served_kwh": 1e4}
    values |= {"tolerance_pu": 5e-4, "setup_moves": Moves(), "daily_moves": Moves()}
    return ReplaySummary(loss_kwh=loss_kwh, violation_minutes=minutes, **values | fields)


def days(first, count):
    day = DayFigures(loss_kwh=1, violation_minutes=0, overload_minutes=0, v_min_pu=1, v_max_pu=1)
    return [DayResult(day=first + timedelta(n), replay=day, baseline=day) for n in range(count)]


def plan_of(replay, baseline, *changes, hours=24, **fields):
    length = timedelta(hours=hours) / len(changes)
    figures = {"objective_kw": 10, "bound_kw": 9.9, "ac_loss_kw": 10, "violation_minutes": 0}
    figures |= {"samples": (MIDNIGHT,), "status": "feasible"}
    periods = [
        Period(
            start=MIDNIGHT + number * length,
            end=MIDNIGHT + (number + 1) * length,
            **dict(settings_today(FEEDER)) | figures | change,
        )
        for number, change in enumerate(changes)
    ]
    values = {"status": "feasible", "profile_name": "day.csv", "options": Options()}
    values |= {"feeder": FEEDER, "seconds": 1}
    return Plan(periods=periods, replay=replay, baseline=baseline, **values | fields)
