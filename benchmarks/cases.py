"""Every case by name, with its title, in groups. Their times are meant for two cores."""

from collections.abc import Callable
from functools import partial

from benchmarks import balanced, energy, hosting, outages, page, scaling, schedule, three_phase
from benchmarks.bench import Bench

Cases = dict[str, tuple[str, Callable[[Bench], None]]]

BALANCED: Cases = {
    "reference": (
        "IEEE 37, the paper's method",
        partial(balanced.paper_day, name="ieee37", most_s=5, speedup=100),
    ),
    "tight": (
        "IEEE 37 with all PV at the far end, the paper's method",
        partial(balanced.paper_day, name="ieee37-tight", most_s=10),
    ),
    "verified": (
        "IEEE 37, verified",
        partial(balanced.verified_day, name="ieee37", most_kwh=555.39, most_s=10),
    ),
    "tight-ac": (
        "IEEE 37 with all PV at the far end, verified",
        partial(balanced.verified_day, name="ieee37-tight", most_kwh=791.66),
    ),
    "sweep": ("IEEE 37, a study of 8 period counts and 4 values of S", balanced.sweep),
    **{
        f"bus{buses}": (
            f"{buses} buses, every line a switch",
            partial(case, name=name, best_known_kw=best_known_kw),
        )
        for buses, case, name, best_known_kw in (
            (33, balanced.small_reconfiguration, "case33bw", 139.55),
            (118, balanced.small_reconfiguration, "case118zh", 869.73),
            (136, balanced.small_reconfiguration, "case136ma", 280.19),
            (415, balanced.large_reconfiguration, "bus415.json", 581.55),
            (533, balanced.large_reconfiguration, "case533mt_hi", 143.89),
        )
    },
    "bus33-day": (
        "33 buses with five PVs and a regulator, a synthetic day",
        balanced.all_switches_day,
    ),
    "bus10476": ("10,476 buses, every line a switch, in 15 s", balanced.huge_reconfiguration),
    "oberrhein": ("pandapower's mv_oberrhein, a synthetic day, in 30 s", balanced.oberrhein_day),
    "samples": ("Ten times the samples", scaling.ten_times_the_samples),
    "buses": ("Ten times the buses", scaling.ten_times_the_buses),
}
UNBALANCED: Cases = {
    "days": ("Three unbalanced IEEE feeders, one day each", three_phase.days),
    "seasons": ("Planned on four weeks, tried on the next four", three_phase.seasons),
    "many-days": ("28 days, and ten times the days", three_phase.many_days),
    "freedom": ("More controls and finer periods, with PV at random", three_phase.more_freedom),
    "nodes": ("Ten times the nodes, in three phases", scaling.ten_times_the_nodes),
}
UTILITY: Cases = {
    "flow": ("The AC flow beside OpenDSS's daily mode", three_phase.flow),
    "j1": ("EPRI J1 with the 100-home day", three_phase.j1),
    "inverters": ("EPRI J1 with 300 rooftop PVs", three_phase.many_inverters),
    "ieee9500": ("IEEE 9500 with the 100-home day", three_phase.ieee_9500),
    "limits": ("Short time limits on large feeders", three_phase.short_limits),
    "page": ("The page on EPRI J1", page.j1_page),
    "demo": ("The first screen, Optimize and the examples", page.demo_page),
}
QUESTIONS: Cases = {
    "energy": ("The least energy on three IEEE feeders", energy.days),
    "energy-large": ("The least energy on J1 and IEEE 9500", energy.utility_feeders),
    "july": ("The least energy for a July of the Iowa feeders", energy.july),
    "schedule": ("The schedule study of a day", schedule.day),
    "schedule-season": ("The schedule study of a season", schedule.season),
    "hosting": ("Hosting capacity of every primary bus of EPRI J1", hosting.j1),
    "hosting-steps": ("Hosting capacity at ten times the steps", hosting.ten_times_the_steps),
    "room": ("The settings that make the most room", energy.hosting),
    **outages.OUTAGES,
}
GROUPS = {
    "balanced": BALANCED,
    "unbalanced": UNBALANCED,
    "utility": UTILITY,
    "questions": QUESTIONS,
}
CASES = BALANCED | UNBALANCED | UTILITY | QUESTIONS
