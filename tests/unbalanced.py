"""Seeded small feeders with phases, and seasons for any feeder. All are synthetic."""

from dataclasses import replace

import numpy as np

from dnr_core.model.feeder import Feeder
from tests.feeders import random_scenario

EVERY = [1, 2, 3]


def unbalanced_feeder(seed, control="remote", capacitor=False, pvs=1, **changes):
    """s, a unit on A and on B, then a ring with one tie, and a lateral on one phase."""
    rng = np.random.default_rng([seed, 7])
    phase = int(rng.integers(1, 3))

    def line(start, end, nodes=EVERY, **more):
        km = rng.uniform(0.4, 1.1)
        r, x = ([[km * (a if i == j else b) for j in nodes] for i in nodes] for a, b in OHM_PER_KM)
        wires = {"from_nodes": nodes, "r_matrix_ohm": r, "x_matrix_ohm": x}
        return {"id": start + end, "from": start, "to": end, **wires, **more}

    def unit(leg):
        windings = [{"bus": bus, "across": [(leg, 0)], "kv": 2.4} for bus in "sh"]
        return {"id": f"reg{leg}", "windings": windings, "kva": 2000, "x_percent": [0.01]}

    band = {"reference_pu": 1.0, "bandwidth_pu": 0.0167, "min_tap": -2, "max_tap": 7}
    places = [(bus, node) for bus in "abc" for node in EVERY] + [("e", phase)]
    sites = [("e", phase), ("c", 3 - phase), ("b", phase)][:pvs]
    return Feeder.checked(
        {
            "name": f"Synthetic, with phases, {seed}",
            "voltage_limits_pu": (0.955, 1.04),
            "sources": [{"bus": "s", "voltage_pu": 1.01}],
            "buses": [
                *({"id": bus, "kv": 4.157, "nodes": EVERY} for bus in "shabc"),
                {"id": "e", "kv": 4.157, "nodes": [phase]},
            ],
            "lines": [
                line("h", "a"),
                line("a", "b", switch="closed"),
                line("b", "c", switch="closed"),
                line("a", "c", switch="open"),
                line("c", "e", [phase]),
            ],
            "transformers": [unit(leg) for leg in EVERY],
            "regulators": [
                {"id": f"reg{leg}", "from": "s", "to": "h", "transformer": f"reg{leg}", **band}
                | {"control": control, "bank": "reg1"}
                for leg in (1, 2)
            ],
            "loads": [
                {"id": f"{bus}{node}", "bus": bus, "across": [(node, 0)]}
                | {"kw": (kw := rng.uniform(20, 110)), "kvar": 0.45 * kw}
                for bus, node in places
            ],
            "ders": [
                {"id": f"pv{bus}", "bus": bus, "across": [(node, 0)], "kw": 300, "kvar": 140}
                | {"no_vars_below": 0, "full_vars_from": 0}
                for bus, node in sites
            ],
            "capacitors": [{"id": "cap", "bus": "b", "kvar": 450, "steps": 2, "steps_off": 2}]
            * capacitor,
        }
        | changes
    )


OHM_PER_KM = [(0.25, 0.07), (0.5, 0.18)]  # own and mutual, of resistance and of reactance


def random_days(feeder, count, seed=0, steps=8, first=0):
    days = [
        random_scenario(feeder, 1000 * seed + day, steps) for day in range(first, first + count)
    ]
    return [
        replace(
            day, times=day.times + np.timedelta64(first + number, "D"), profile_name="synthetic"
        )
        for number, day in enumerate(days)
    ]
