"""Seeded random small feeders and scenarios, all synthetic."""

from dataclasses import dataclass, replace

import numpy as np

from dnr_core.model.feeder import Feeder
from dnr_core.model.scenario import Scenario

KV = 12.47
DAY_START = np.datetime64("2021-06-14T00:00:00")


@dataclass(frozen=True)
class Features:
    """What `random_feeder` builds. Regulators and the island add buses beyond `buses`."""

    buses: int = 8
    sources: int = 1
    ties: int = 2
    switched_share: float = 0.5  # of the lines closed today
    locked: int = 0  # switches that may not move
    remote: int = 1  # the first is at a source, the others anywhere
    local: int = 0
    saturating: bool = False  # a fixed ratio before each local regulator drives it to an end
    compensation: bool = False
    transformers: int = 0  # lines with an off-nominal ratio
    ders: int = 2
    grouped: bool = False  # the first two DERs share a curve
    solar: float = 1.5  # rated DER kW over nominal load
    capacitors: int = 1
    zip_loads: bool = True
    elastic: int = 0  # loads that may be shed
    unloaded_share: float = 0.15
    ratings: int = 0  # lines rated near what they carry today
    island: bool = False  # a switched loop whose DER meets its load
    drop_pu: float = 0.03  # the worst drop at nominal load, as the feeder stands
    limits: tuple[float, float] = (0.95, 1.05)


# Each names a kind of case that an optimizer can get wrong.
KINDS = {
    "plain": Features(),
    "regulators": Features(remote=2, local=1, ders=1, limits=(0.97, 1.03)),
    "saturating": Features(remote=1, local=1, saturating=True, ders=1),
    "compensation": Features(remote=0, local=2, compensation=True),
    "ratings": Features(ratings=3, ties=3, solar=1.0),
    "sources": Features(sources=2, buses=9, ties=3, transformers=1, locked=1),
    "groups": Features(ders=3, grouped=True, solar=2.5, limits=(0.97, 1.03)),
    "island": Features(island=True, buses=6, ties=1, ders=1),
    "curves": Features(remote=0, solar=2.5, drop_pu=0.02, capacitors=0, limits=(0.97, 1.018)),
    "tight": Features(solar=2.5, drop_pu=0.035, limits=(0.98, 1.02)),
}


def random_feeder(seed, kind="plain", **features):
    """A feeder of one of `KINDS`, with any of its `Features` overridden."""
    return _Builder(seed, replace(KINDS[kind], **features)).feeder()


def varied_feeder(seed, **features):
    """A feeder whose features are drawn by the seed too, so that they meet in all mixtures."""
    rng = np.random.default_rng([seed, 1])
    half_band = rng.choice([0.02, 0.03, 0.05])
    drawn = {
        "buses": int(rng.integers(5, 10)),
        "sources": int(rng.choice([1, 1, 2])),
        "ties": int(rng.integers(0, 4)),
        "locked": int(rng.random() < 0.2),
        "remote": int(rng.choice([0, 1, 1, 2])),
        "local": int(rng.choice([0, 0, 1, 2])),
        "saturating": rng.random() < 0.3,
        "compensation": rng.random() < 0.4,
        "transformers": int(rng.random() < 0.3),
        "ders": int(rng.integers(0, 4)),
        "grouped": rng.random() < 0.4,
        "solar": rng.uniform(0.5, 3),
        "capacitors": int(rng.integers(0, 3)),
        "zip_loads": rng.random() < 0.7,
        "ratings": int(rng.choice([0, 0, 2])),
        "island": rng.random() < 0.15,
        "drop_pu": rng.uniform(0.01, 0.04),
        "limits": (1 - half_band, 1 + half_band),
    }
    return random_feeder(seed, **(drawn | features))


def random_scenario(feeder, seed=0, steps=4):
    """A day in equal steps. Loads and sun are drawn afresh at each, whatever the clock says."""
    rng = np.random.default_rng([seed, 2])
    share = rng.uniform(0.3, 0.9, steps) * rng.uniform(0.7, 1.3, (len(feeder.loads), steps))
    share[[load.constant for load in feeder.loads]] = 1
    sun = rng.uniform(0.2, 1.0, steps) * rng.uniform(0.85, 1.1, (len(feeder.ders), steps))
    load_ids = [load.id for load in feeder.loads]
    for number, der in enumerate(feeder.ders):
        if der.id == "pv-i2" and "load-i1" in load_ids:  # the island balances at every step
            sun[number] = share[load_ids.index("load-i1")] * 200 / der.kw
    step_s = 86400 // steps
    return Scenario(
        feeder=feeder,
        times=DAY_START + np.arange(steps) * np.timedelta64(step_s, "s"),
        step_minutes=np.full(steps, step_s / 60),
        load_kw=share * np.array([load.kw for load in feeder.loads]).reshape(-1, 1),
        load_kvar=share * np.array([load.kvar for load in feeder.loads]).reshape(-1, 1),
        # A measured output may pass its rating a little.
        der_kw=np.minimum(sun, 1.02) * np.array([der.kw for der in feeder.ders]).reshape(-1, 1),
    )


class _Builder:
    def __init__(self, seed, features):
        self.rng, self.features, self.seed = np.random.default_rng(seed), features, seed
        self.buses = [f"s{number}" for number in range(features.sources)]
        self.parent = {}  # bus -> (the bus that feeds it today, the line or None)
        self.lines, self.regulators, self.loads, self.ders = [], [], [], []

    def feeder(self):
        features, rng = self.features, self.rng
        served = self.grow_tree()
        self.add_loads(served)
        self.add_ders(served)
        self.add_ties(served)
        if features.island:
            self.add_island(self.pick(served))
        self.scale_and_rate()
        self.vary_lines()
        return Feeder(
            name=f"Synthetic feeder {self.seed}",
            voltage_limits_pu=features.limits,
            sources=[
                {"bus": bus, "voltage_pu": 1.0 if bus == "s0" else rng.uniform(0.99, 1.01)}
                for bus in self.buses[: features.sources]
            ],
            buses=[
                {"id": bus, "kv": KV, "check_voltage": not bus.startswith("x")}
                for bus in self.buses
            ],
            lines=self.lines,
            regulators=self.regulators,
            loads=self.loads,
            ders=self.ders,
            capacitors=[
                {"id": f"cap{number}", "bus": self.pick(served), "kvar": rng.uniform(50, 250)}
                for number in range(features.capacitors)
            ],
        )

    def pick(self, items):
        return items[self.rng.integers(len(items))]

    def some(self, items, count):
        return [items[place] for place in self.rng.permutation(len(items))[:count]]

    def line(self, start, end, **fields):
        r_ohm = self.rng.uniform(0.3, 1.5)
        self.lines.append(
            {
                "id": f"line{len(self.lines)}",
                "from": start,
                "to": end,
                "r_ohm": r_ohm,
                "x_ohm": r_ohm * self.rng.uniform(0.6, 2.0),
                **fields,
            }
        )
        return self.lines[-1]

    def extend(self, start, bus, **fields):
        self.buses.append(bus)
        self.parent[bus] = (start, self.line(start, bus, **fields))
        return bus

    def regulate(self, start, control):
        features, rng, number = self.features, self.rng, len(self.regulators)
        regulator = {"id": f"reg{number}", "control": control, "tap": int(rng.integers(-2, 3))}
        if control == "local":
            regulator |= {"reference_pu": rng.uniform(0.995, 1.012), "bandwidth_pu": 0.016}
            if features.compensation:
                regulator["compensator_r_ohm"] = rng.uniform(0.2, 1.5)
                regulator["compensator_x_ohm"] = rng.uniform(0.2, 1.5)
            if features.saturating:
                ratio = self.pick([0.905, 1.115]) + rng.uniform(-0.01, 0.01)
                start = self.extend(start, f"x{number}", ratio=ratio)
        bus = f"r{number}"
        self.buses.append(bus)
        self.parent[bus] = (start, None)
        self.regulators.append(regulator | {"from": start, "to": bus})
        return bus

    def grow_tree(self):
        features = self.features
        roots = list(self.buses)
        if features.remote:
            roots[0] = self.regulate(roots[0], "remote")
        controls = ["remote"] * (features.remote - 1) + ["local"] * features.local
        count = features.buses - features.sources
        regulated = dict(zip(self.some(range(1, count), len(controls)), controls, strict=False))
        served = []
        for number in range(count):
            start = roots[number] if number < len(roots) else self.pick(served[-3:])
            if number in regulated:
                start = self.regulate(start, regulated[number])
            switch = "closed" if self.rng.random() < features.switched_share else None
            served.append(self.extend(start, f"b{number}", switch=switch))
        return served

    def add_loads(self, served):
        features, rng = self.features, self.rng
        for bus in served:
            if bus != served[-1] and rng.random() < features.unloaded_share:
                continue
            kw = rng.uniform(100, 500)
            load = {"id": f"load-{bus}", "bus": bus, "kw": kw, "kvar": kw * rng.uniform(0.1, 0.6)}
            if features.zip_loads:
                load["zip"] = self.pick([(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.3, 0.3, 0.4)])
            self.loads.append(load)
        for load in self.some(self.loads, features.elastic):
            load["min_share"] = rng.uniform(0.3, 0.9)

    def add_ders(self, served):
        features = self.features
        total_kw = features.solar * sum(load["kw"] for load in self.loads)
        for number in range(features.ders):
            kw = total_kw / features.ders * self.rng.uniform(0.7, 1.3)
            self.ders.append(
                {
                    "id": f"pv{number}",
                    "bus": self.pick(served[len(served) // 3 :]),
                    "kw": kw,
                    "kvar": 0.44 * kw,
                    "group": "shared" if features.grouped and number < 2 else None,
                }
            )

    def add_ties(self, served):
        joined = {frozenset((bus, start)) for bus, (start, _) in self.parent.items()}
        pairs = [(a, b) for a in served for b in served if a < b and {a, b} not in joined]
        for start, end in self.some(pairs, self.features.ties):
            self.line(start, end, switch="open")

    def add_island(self, start):
        """Cut off with its loop closed, it would pass a mere count of the closed switches."""
        first = self.extend(start, "i0", switch="closed")
        last = self.extend(self.extend(first, "i1"), "i2")
        self.line(last, first, switch="open")
        self.loads.append({"id": "load-i1", "bus": "i1", "kw": 200, "kvar": 0, "zip": (1, 0, 0)})
        self.ders.append({"id": "pv-i2", "bus": last, "kw": 240, "kvar": 0})

    def scale_and_rate(self):
        carried = dict.fromkeys(self.buses, 0j)
        for load in self.loads:
            carried[load["bus"]] += complex(load["kw"], load["kvar"])
        for bus, (start, _) in reversed(self.parent.items()):
            carried[start] += carried[bus]
        drop_pu = dict.fromkeys(self.buses, 0.0)
        for bus, (start, line) in self.parent.items():
            ohm = complex(line["r_ohm"], -line["x_ohm"]) if line else 0
            drop_pu[bus] = drop_pu[start] + (ohm * carried[bus]).real / (1000 * KV**2)
        scale = self.features.drop_pu / max(drop_pu.values())
        for line in self.lines:
            line["r_ohm"] *= scale
            line["x_ohm"] *= scale
        loaded = [(bus, line) for bus, (_, line) in self.parent.items() if line and carried[bus]]
        for bus, line in self.some(loaded, self.features.ratings):
            line["rating_kva"] = abs(carried[bus]) * self.rng.uniform(0.6, 1.3)

    def vary_lines(self):
        plain = [line for line in self.lines if "ratio" not in line]
        for line in plain:
            if self.rng.random() < 0.4:
                line["from"], line["to"] = line["to"], line["from"]
        for line in self.some(plain, self.features.transformers):
            line["ratio"] = self.rng.uniform(0.98, 1.02)
        for line in self.some([each for each in plain if each.get("switch")], self.features.locked):
            line["locked"] = True
