"""Plans for unbalanced feeders, each beside the feeder as it is and with OpenDSS's own verdict."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import permutations, product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.bench import BOUNDARIES, Bench, Figures, Planned, need
from benchmarks.process import measure_once
from dnr_core.exports.feeder_file import feeder_json
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.profiles import read_profile
from dnr_core.scenarios.build import build_days, build_scenario
from dnr_core.search.assembly import Memory
from dnr_core.search.planner import plan_days

HOMES = "profiles/dataport-layout-1min.csv.gz"
J1, IEEE_9500 = "feeders/epri-j1/Master_withPV.dss", "feeders/ieee9500/Master-bal-fixed.dss"
EVERY_CONTROL = ("--plan-set-points", "--plan-capacitors")
FIRST_DAY = date(2016, 5, 2)
PLANNING, UNSEEN = "2016-05-02..2016-05-29", "2016-05-30..2016-06-26"
DAY_BARS = {"ieee13": Figures(1, 534.8), "ieee37": Figures(0, 677.8), "ieee123": Figures(0, 544.0)}
SEASON_BARS_KWH = {"ieee13": (6800, 6300), "ieee37": (7500, 6800)}  # watt-var, volt-var
RANDOM_PV_KW = {"three-phase/ieee13.dss": 400.0, "feeders/ieee34/34Bus/ieee34Mod1.dss": 300.0}
PERIOD_COUNTS = (1, 2, 4)
WIDENING: tuple[dict[str, Any], ...] = (
    {"hold_curves": True},
    {},
    {"plan_capacitors": True},
    {"plan_capacitors": True, "plan_set_points": True},
)


def days(bench: Bench) -> None:
    for name, bar in DAY_BARS.items():
        limits = ("--voltage-limits", 0.95, 1.05)
        run = bench.plan(name, *_study_files(bench, name, "day"), *BOUNDARIES, *limits)
        found = run.in_opendss()
        met = found <= Figures(bar.minutes, 1.003 * bar.loss_kwh)
        bench.target(f"{name}: in OpenDSS no worse than {bar}", str(found), met)
        _agrees(bench, name, run.ours(), found, loss_percent=0.5, minutes=0)
        bench.at_most(f"{name}: solving", run.document["seconds"], 15, "s")


def seasons(bench: Bench) -> None:
    for name, bars_kwh in SEASON_BARS_KWH.items():
        arguments = (
            *_study_files(bench, name, "season"),
            "--days",
            PLANNING,
            "--test-days",
            UNSEEN,
        )
        modes = {
            "five watt-var periods": BOUNDARIES,
            "one volt-var period": ("--periods", 1, "--curves", "volt-var"),
        }
        for (mode, flags), bar_kwh in zip(modes.items(), bars_kwh, strict=True):
            label = f"{name}, {mode}"
            run = bench.plan(f"{label}, on 28 unseen days", *arguments, *flags)
            found = run.in_opendss()
            bench.at_most(f"{label}: loss in OpenDSS", found.loss_kwh, bar_kwh, "kWh")
            bench.at_most(f"{label}: out of limits in OpenDSS", found.minutes, 30, "min", 0)
            _agrees(bench, label, run.ours(), found, loss_percent=0.5, minutes=0)


def many_days(bench: Bench) -> None:
    def plan(name: str, count: int, runs: int = 1) -> Planned:
        span = f"{FIRST_DAY}..{FIRST_DAY + timedelta(days=count - 1)}"
        files = _study_files(bench, name, "season")
        return bench.plan(f"{name}, {count} days", *files, "--days", span, check=False, runs=runs)

    bench.prose = "Five days take a fraction of a second, so each ieee13 row is the median of five."
    bench.at_most("28 days on ieee123", plan("ieee123", 28).document["seconds"], 60, "s")
    few, many = (plan("ieee13", count, runs=5).document["seconds"] for count in (5, 50))
    bench.at_most("Time for ten times the days", many / few, 10, "times")


def j1(bench: Bench) -> None:
    files = bench.shared(J1), bench.shared(HOMES)
    run = bench.plan("J1", *files)
    for side, name in (("replay", "The plan"), ("baseline", "As it is")):
        _agrees(bench, name, run.ours(side), run.in_opendss(side), loss_percent=1, minutes=15)
    _beats_doing_nothing(bench, "The plan", run, strictly=False)
    bench.at_most("Solving", run.document["seconds"], 20, "s")
    every = bench.plan("J1 with set points and capacitors", *files, *EVERY_CONTROL)
    _beats_doing_nothing(bench, "With set points and capacitors", every)


def many_inverters(bench: Bench) -> None:
    need("opendssdirect")
    feeder = _with_pv(read_feeder(bench.shared(J1)), seed=0, sizes_kw=[8.0] * 300)
    (path := bench.scratch / "rooftops.json").write_text(feeder_json(feeder), encoding="utf-8")
    standard, designed = (
        bench.plan(f"J1 with 300 rooftops, {label}", path, bench.shared(HOMES), *flags, check=False)
        for label, flags in (
            ("the standard's curve", ("--named-curve", "ieee-1547-b")),
            ("designed curves", ("--curves", "volt-var")),
        )
    )
    ours, theirs = designed.ours(), standard.ours()
    bench.target("Designed curves are no worse", f"{ours} against {theirs}", ours <= theirs)


def more_freedom(bench: Bench) -> None:
    """Every pair of plans of which one has more freedom, with PV at seeded random places."""
    need("opendssdirect")
    homes, worse, pairs = read_profile(bench.shared(HOMES)), 0, 0
    for (path, pv_kw), seed in product(RANDOM_PV_KW.items(), range(2)):
        feeder = _with_pv(read_feeder(bench.shared(path)).changed(ders=()), seed, [pv_kw] * 3)
        days, memory, found = build_days(feeder, [homes], Options())[0], Memory(), {}
        for (width, flags), periods in product(enumerate(WIDENING), PERIOD_COUNTS):
            plan = plan_days(
                days, Options(periods=periods, time_limit_s=600, **flags), memory=memory
            )
            found[width, periods] = Figures.of(dict(plan.replay))
        for width, flags in enumerate(WIDENING):
            cells = (str(found[width, periods]) for periods in PERIOD_COUNTS)
            header = ("Feeder", "Options", *(f"Periods: {count}" for count in PERIOD_COUNTS))
            bench.row(header, (f"{Path(path).stem}, seed {seed}", ", ".join(flags), *cells))
        for (narrow, first), (wide, second) in permutations(found.items(), 2):
            if narrow[0] <= wide[0] and narrow[1] <= wide[1]:
                pairs += 1
                worse += second > Figures(first.minutes, 1.005 * first.loss_kwh)
    bench.at_most(f"Of {pairs} pairs, those where more freedom is worse", worse, 0, "pairs", 0)


def ieee_9500(bench: Bench) -> None:
    files = bench.shared(IEEE_9500), bench.shared(HOMES)
    engine_s = _opendss_day_s(*files)
    bench.row(
        ("Peer", "CPU, s"), ("OpenDSS steps through the day, controls off", f"{engine_s:.1f}")
    )
    for label, flags in (("IEEE 9500", ()), ("With set points and capacitors", EVERY_CONTROL)):
        run = bench.plan(label, *files, *flags)
        _beats_doing_nothing(bench, label, run)
        times = run.document["seconds"] / engine_s
        bench.at_most(f"{label}: solving, over OpenDSS's day", times, 10, "times")
        bench.at_most(f"{label}: peak memory", run.peak_mb, 1000, "MB", 0)


def short_limits(bench: Bench) -> None:
    for name, path, limit_s in (("IEEE 9500", IEEE_9500, 5), ("J1", J1, 3)):
        files, label = (bench.shared(path), bench.shared(HOMES)), f"{name}, limit {limit_s} s"
        run = bench.plan(label, *files, "--time-limit", limit_s, check=False)
        plan, today = run.ours(), run.ours("baseline")
        bench.target(f"{label}: no worse than as it is", f"{plan} against {today}", plan <= today)


def flow(bench: Bench) -> None:
    need("opendssdirect")
    bench.shared(HOMES)
    printed = measure_once("benchmarks.flow", "--shared", bench.shared_folder, ends=(0, 1))
    bench.prose = printed.output.partition("cores.\n")[2].strip()
    bench.target("Every target in the table", "see there", printed.status == 0)


def _with_pv(feeder: Feeder, seed: int, sizes_kw: Sequence[float]) -> Feeder:
    """Synthetic PVs, each beside a load that the seed picks."""
    picks = np.random.default_rng(seed).choice(len(feeder.loads), len(sizes_kw), replace=False)
    added = (
        Der(
            id=f"pv at {load.id}",
            bus=load.bus,
            across=load.across,
            kw=kw,
            kvar=0.48 * kw,
            kva=1.11 * kw,
        )
        for load, kw in zip((feeder.loads[at] for at in picks), sizes_kw, strict=True)
    )
    return feeder.changed(ders=[*feeder.ders, *added])


def _study_files(bench: Bench, name: str, span: str) -> tuple[Path, Path]:
    need("opendssdirect")
    return bench.shared(f"three-phase/{name}.dss"), bench.shared(
        f"three-phase/{name}-{span}.csv.gz"
    )


def _opendss_day_s(feeder_path: Path, profile_path: Path) -> float:
    need("opendssdirect")
    from benchmarks.flow import held, in_opendss

    day = build_scenario(held(read_feeder(feeder_path)), read_profile(profile_path), Options())
    return in_opendss(day, controls_on=False, tolerance_pu=1e-5).seconds


def _agrees(
    bench: Bench, name: str, ours: Figures, found: Figures, loss_percent: float, minutes: float
) -> None:
    """With no `minutes` to spare, ours may still be the more cautious count."""
    apart = 100 * abs(ours.loss_kwh / found.loss_kwh - 1)
    bench.at_most(f"{name}: our loss differs from OpenDSS's by", apart, loss_percent, "%", 2)
    hidden = found.minutes - ours.minutes
    what = "minutes apart" if minutes else "minutes that only OpenDSS finds"
    bench.at_most(f"{name}: {what}", abs(hidden) if minutes else max(hidden, 0), minutes, "min", 0)


def _beats_doing_nothing(bench: Bench, name: str, run: Planned, strictly: bool = True) -> None:
    plan, today = run.in_opendss(), run.in_opendss("baseline")
    wanted = f"{name}: in OpenDSS {'better' if strictly else 'no worse'} than as it is"
    bench.target(wanted, f"{plan} against {today}", plan < today if strictly else plan <= today)
