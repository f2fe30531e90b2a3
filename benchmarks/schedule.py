"""The schedule study, beside one plan of the same days, and what its recommendation is worth."""

from typing import Any

from benchmarks.bench import RUN_HEADER, Bench, need
from benchmarks.process import Measured, measure_once

PLANNING, UNSEEN = "2016-05-02..2016-05-29", "2016-05-30..2016-06-26"


def day(bench: Bench) -> None:
    case = ("ieee37", bench.shared("profiles/dataport-layout-1min.csv.gz"), "--prices")
    one, study = bench.solve(*case), _study(bench, *case)
    advice = study.document["recommendation"]
    bench.at_most("The study, in plans of that day", study.seconds / one.seconds, 10, "times")
    bench.at_most("Fewest periods that hold", advice["fewest_periods"] or 99, 2, "periods", 0)
    bench.at_most("Recommended", advice["periods"], 4, "periods", 0)
    again = bench.solve(*case, *_flags(advice), label="`dnr solve`, as recommended")
    replay = again.document["replay"]
    bench.at_most("Planned again: out of limits", replay["violation_minutes"], 0, "min", 0)
    bench.at_most("Planned again: loss", replay["loss_kwh"], 557, "kWh")


def season(bench: Bench) -> None:
    need("opendssdirect")
    files = bench.shared("three-phase/ieee13.dss"), bench.shared("three-phase/ieee13-season.csv.gz")
    case = (*files, "--days", PLANNING, "--test-days", UNSEEN)
    study = _study(bench, *case)
    advice = study.document["recommendation"]
    bench.at_most("The study", study.seconds, 60, "s")
    bench.at_most("Recommended", advice["periods"], 2, "periods", 0)
    found = bench.plan("As recommended, on 28 unseen days", *case, *_flags(advice)).in_opendss()
    bench.at_most("Loss in OpenDSS", found.loss_kwh, 6300, "kWh")
    bench.at_most("Out of limits in OpenDSS", found.minutes, 30, "min", 0)


def _study(bench: Bench, *case: object) -> Measured:
    study = measure_once("dnr_core.cli", "sweep", *case, "--study", "schedule", "--json")
    figures = (f"{study.seconds:.2f}", "", f"{study.peak_mb:.0f}", "", "")
    told = f"{len(study.document['runs'])} cells. {study.document['answer']}"
    bench.row(RUN_HEADER, ("`dnr sweep --study schedule`", *figures, told))
    return study


def _flags(advice: dict[str, Any]) -> tuple[str, ...]:
    return "--boundaries", advice["boundaries"], "--curves", advice["curves"]
