"""Plans for unbalanced feeders, each beside the feeder as it is and with OpenDSS's own verdict."""

from datetime import date, timedelta
from pathlib import Path

from benchmarks.bench import BOUNDARIES, Bench, Figures, Planned, need
from benchmarks.process import measure_once

HOMES = "profiles/dataport-layout-1min.csv.gz"
J1, IEEE_9500 = "feeders/epri-j1/Master_withPV.dss", "feeders/ieee9500/Master-bal-fixed.dss"
EVERY_CONTROL = ("--plan-set-points", "--plan-capacitors")
FIRST_DAY = date(2016, 5, 2)
PLANNING, UNSEEN = "2016-05-02..2016-05-29", "2016-05-30..2016-06-26"
DAY_BARS = {"ieee13": Figures(1, 534.8), "ieee37": Figures(0, 677.8), "ieee123": Figures(0, 544.0)}
SEASON_BARS_KWH = {"ieee13": (6800, 6300), "ieee37": (7500, 6800)}  # watt-var, volt-var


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


def _study_files(bench: Bench, name: str, span: str) -> tuple[Path, Path]:
    need("opendssdirect")
    return bench.shared(f"three-phase/{name}.dss"), bench.shared(
        f"three-phase/{name}-{span}.csv.gz"
    )


def _opendss_day_s(feeder_path: Path, profile_path: Path) -> float:
    need("opendssdirect")
    from benchmarks.flow import held, in_opendss
    from dnr_core.model.options import Options
    from dnr_core.readers.feeders import read_feeder
    from dnr_core.readers.profiles import read_profile
    from dnr_core.scenarios.build import build_scenario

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
