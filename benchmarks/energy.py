"""Plans for the least energy and the most hosting capacity, beside those for the least loss."""

from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks.bench import BOUNDARIES, Bench, Planned, need
from benchmarks.three_phase import EVERY_CONTROL, HOMES, IEEE_9500, J1

ENERGY, ALL_CONTROLS = ("--objective", "energy"), ("--curves", "volt-var", *EVERY_CONTROL)
LIMITS = ("--voltage-limits", 0.95, 1.05)
BARS_KWH = {"ieee13": (23_734, 23_609), "ieee37": (9_631, 9_414), "ieee123": (22_377, 21_599)}
JULY_BAR_KWH = 1_458_876
HOSTING_BARS = {
    "ieee13": ("632,633,634,645,671,675,680,684,611,652", 2_140),
    "ieee37": ("701,702,703,709,711,720,725,734,741,744", 2_385),
    "ieee123": ("13,18,35,52,60,67,83,97,108,300", 2_940),
}


def days(bench: Bench) -> None:
    need("opendssdirect")
    for name, bars_kwh in BARS_KWH.items():
        files = bench.shared(f"three-phase/{name}.dss"), _by_quarter_hours(bench, name)
        for flags, bar_kwh in zip(((), ALL_CONTROLS), bars_kwh, strict=True):
            label = f"{name}, all controls" if flags else name
            run = _beside_least_loss(bench, label, *files, *BOUNDARIES, *LIMITS, *flags)
            _supplies_at_most(bench, label, run, 1.003 * bar_kwh)


def utility_feeders(bench: Bench) -> None:
    need("opendssdirect")
    for name, path in (("J1", J1), ("IEEE 9500", IEEE_9500)):
        _beside_least_loss(bench, name, bench.shared(path), bench.shared(HOMES), check=False)


def july(bench: Bench) -> None:
    need("opendssdirect")
    model = bench.shared("feeders/iowa240/model/Master_CVR.dss")
    span = ("own-shapes", "--start-date", "2017-01-01", "--days", "2017-07-01..2017-07-31")
    flags = ("--periods", 1, "--plan-set-points", "--voltage-margin", 0, *ENERGY)
    run = bench.plan("Iowa, July", model, *span, *flags)
    _supplies_at_most(bench, "Iowa, July", run, 1.002 * JULY_BAR_KWH)


def hosting(bench: Bench) -> None:
    need("opendssdirect")
    for name, (buses, bar_kw) in HOSTING_BARS.items():
        files = bench.shared(f"three-phase/{name}.dss"), bench.shared(f"hosting/{name}-hourly.csv")
        asked = ("--objective", "hosting", "--buses", buses, "--criteria", "voltage")
        run = bench.plan(name, *files, *BOUNDARIES, *LIMITS, *ALL_CONTROLS, *asked)
        found_kw = median(run.document["hosting"][-1]["capacity_kw"].values())
        wanted = f"{name}: the median capacity is at least {bar_kw:,} kW"
        bench.target(wanted, f"{found_kw:,.0f} kW", found_kw >= bar_kw)
        bench.at_most(f"{name}: out of limits in OpenDSS", run.in_opendss().minutes, 0, "min", 0)


def _beside_least_loss(bench: Bench, label: str, *arguments: object, check: bool = True) -> Planned:
    loss = bench.plan(f"{label}, least loss", *arguments, check=False)
    energy = bench.plan(f"{label}, least energy", *arguments, *ENERGY, check=check)
    times = energy.document["seconds"] / loss.document["seconds"]
    bench.at_most(f"{label}: solving, over that for the least loss", times, 1.5, "times", 2)
    return energy


def _supplies_at_most(bench: Bench, label: str, run: Planned, most_kwh: float) -> None:
    found_kwh = run.check["three_phase"]["source_kwh"]
    apart = 100 * abs(run.document["replay"]["source_kwh"] / found_kwh - 1)
    bench.at_most(f"{label}: from the source in OpenDSS", found_kwh, most_kwh, "kWh", 0)
    bench.at_most(f"{label}: our figure differs by", apart, 0.2, "%", 2)
    bench.at_most(f"{label}: out of limits in OpenDSS", run.in_opendss().minutes, 0, "min", 0)


def _by_quarter_hours(bench: Bench, name: str) -> Path:
    day = pd.read_csv(bench.shared(f"three-phase/{name}-day.csv.gz"), index_col=0, parse_dates=True)
    day.resample("15min").mean().to_csv(path := bench.scratch / f"{name}-quarters.csv")
    return path
