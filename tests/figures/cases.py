"""A small synthetic feeder with phases, and a day on which only its phase B sags."""

from datetime import datetime

import numpy as np

from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import ScheduledSettings, settings_today
from dnr_core.model.scenario import Scenario

MIDNIGHT = datetime(2021, 11, 7)
CLOCKS_BACK = [0, 1, *range(1, 24)]


def _line(name, start, end, nodes, km, **more):
    ohm = [[km * (0.5 if row == column else 0.1) for column in nodes] for row in nodes]
    wires = {"from_nodes": nodes, "r_matrix_ohm": ohm, "x_matrix_ohm": ohm, "length_km": km}
    return {"id": name, "from": start, "to": end, **wires, **more}


def _unit(leg):
    windings = [{"bus": bus, "across": [(leg, 0)], "kv": 2.4} for bus in ("s", "head")]
    return {"id": f"reg{leg}", "windings": windings, "kva": 2000, "x_percent": [0.01]}


def unbalanced_feeder():
    """s - regulators - head - fork, then a lateral on B to `end` and a service to `house`."""
    every = [1, 2, 3]
    buses = {"s": every, "head": every, "fork": every, "spur": every, "end": [2]}
    service = [
        {"bus": "end", "across": [(2, 0)], "kv": 2.4, "r_percent": 0.6},
        {"bus": "house", "across": [(1, 0)], "kv": 0.12, "r_percent": 1.2},
        {"bus": "house", "across": [(0, 2)], "kv": 0.12, "r_percent": 1.2},
    ]
    unit = {"from": "s", "to": "head", "bank": "reg1", "min_tap": -4, "max_tap": 10}
    local = {"control": "local", "reference_pu": 1.0, "bandwidth_pu": 0.02}
    return Feeder.checked(
        {
            "name": "Synthetic, with phases",
            "sources": [{"bus": "s"}],
            "buses": [
                *({"id": name, "kv": 4.157, "nodes": nodes} for name, nodes in buses.items()),
                {"id": "house", "kv": 0.2078, "nodes": [1, 2]},
            ],
            "lines": [
                _line("trunk", "head", "fork", every, 1.0, rating_a=400),
                _line("branch", "fork", "spur", every, 0.5, switch="closed"),
                _line("tie", "head", "spur", every, 0.25, switch="open"),
                _line("lateral", "fork", "end", [2], 2.0, rating_a=100),
            ],
            "transformers": [
                *map(_unit, every),
                {"id": "service", "windings": service, "kva": 50, "x_percent": [2, 2, 1.4]},
            ],
            "regulators": [
                {"id": f"reg{leg}", "transformer": f"reg{leg}", **unit}
                | (local if leg == 3 else {"control": "remote"})
                for leg in every
            ],
            "loads": [
                {"id": "farm", "bus": "end", "kw": 220, "kvar": 60},
                {"id": "home", "bus": "house", "kw": 10, "kvar": 2, "across": [(1, 2)]},
                {"id": "mill", "bus": "spur", "kw": 300, "kvar": 90},
            ],
            "ders": [
                {"id": "roof", "bus": "end", "kw": 60, "kvar": 26},
                {"id": "field", "bus": "spur", "kw": 200, "kvar": 88}
                | {"mode": {"kind": "power-factor", "value": -0.95}},
            ],
            "capacitors": [
                {"id": "cap", "bus": "fork", "kvar": 150, "steps": 3, "steps_off": 3},
                {"id": "fixed", "bus": "spur", "kvar": 30},
            ],
        }
    )


def day_of(feeder, hours=range(24)):
    """The load is light but for a peak at 19:00."""
    hours = np.array(hours)
    load = 0.2 + 0.8 * np.exp(-(((hours - 19) / 2) ** 2))
    sun = np.clip(np.sin((hours - 6) * np.pi / 12), 0, None)
    return Scenario(
        feeder,
        times=np.datetime64(MIDNIGHT, "s") + hours * np.timedelta64(1, "h"),
        step_minutes=np.full(len(hours), 60.0),
        load_kw=np.outer([each.kw for each in feeder.loads], load),
        load_kvar=np.outer([each.kvar for each in feeder.loads], load),
        der_kw=np.outer([each.kw for each in feeder.ders], sun),
        profile_name="synthetic day",
    )


def halves(feeder, morning=None, evening=None):
    """Today's settings for each half of the day, with these changes."""
    times = MIDNIGHT, MIDNIGHT.replace(hour=12), MIDNIGHT.replace(day=8)
    today = dict(settings_today(feeder))
    return [
        ScheduledSettings(start=times[at], end=times[at + 1], **today | (changes or {}))
        for at, changes in enumerate((morning, evening))
    ]
