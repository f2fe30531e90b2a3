"""Hosting capacity on a small synthetic model, with OpenDSS as the judge."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest

from dnr_core import InputError, Options, hosting_capacity, read_feeder, read_profile, solve
from dnr_core.cli.commands import run_command
from dnr_core.exports.feeder_file import feeder_json
from dnr_core.model.profile import Profile
from dnr_core.questions import Case, Work, hosting
from dnr_core.questions.hosting import report
from dnr_core.questions.hosting.records import Hosting
from dnr_core.replay import additions
from dnr_core.scenarios.build import build_scenario
from tests.questions.hosting.judge import Judge
from tests.readers.feeders.opendss.models import TAIL, TOWN, imported, solved
from tests.replay.test_replay import ring

MODEL = (
    TOWN.replace(TAIL, "")
    + """
New Line.spur phases=1 bus1=n1.2 bus2=end.2 linecode=lateral length=2 units=km normamps=60
New Load.barn phases=1 bus1=end.2 kv=7.2 kw=120 kvar=30 vminpu=0.8 vmaxpu=1.2
New Line.long bus1=s1 bus2=hill linecode=main length=14 units=km
PVSystem.roof.vmaxpu=1.3
"""
    + TAIL
)
USE, SUN = np.array([0.4, 0.5, 0.7, 0.6, 1.0, 0.8]), np.array([0, 0.2, 1.0, 0.9, 0.1, 0])
ALL = ("voltage", "rating", "voltage-change")


def profile_of(feeder):
    times = np.datetime64("2021-06-14T00:00:00") + np.arange(6) * np.timedelta64(4, "h")
    loads = {load.id: load.kw * USE for load in feeder.loads}
    solar = {der.id: der.kw * SUN for der in feeder.ders}
    return Profile("synthetic", "element", times, np.full(6, 240.0), loads, solar)


def answered(feeder, days, options, schedule=None, **request):
    """In this process, which saves starting one."""
    return hosting.answer(Case(feeder, options, days, (), schedule, request), Work.here())


def asked(kind, criteria=ALL, request=(), **options):
    feeder = imported(MODEL)
    options = Options(hosting_kind=kind, hosting_criteria=criteria, **options)
    result = answered(feeder, [profile_of(feeder)], options, **dict(request))
    return result, build_scenario(feeder, profile_of(feeder), options)


@pytest.mark.parametrize(
    ("kind", "criteria", "limits"),
    [
        ("pv", ("voltage",), {"voltage"}),
        ("generation", ALL, {"voltage-change", "rating"}),
        ("load", ("voltage", "rating"), {"voltage", "rating"}),
    ],
)
def test_opendss_confirms_every_capacity(kind, criteria, limits):
    result, day = asked(kind, criteria)
    judge = Judge(solved(MODEL), day, kind, criteria)
    assert [each.bus for each in result.buses if not judge.confirms(each.bus, each.kw)] == []
    assert {each.limit for each in result.buses} - {None} == limits
    bounded = max((each for each in result.buses if each.limit), key=lambda each: each.kw)
    assert not any(judge.confirms(bounded.bus, share * bounded.kw) for share in (0.8, 1.2))


def judge_of(answer, day, kind, criteria):
    """On the model with the answer's settings, written as a planner would."""
    settings, feeder, edits = answer.change.settings, day.feeder, []
    for name, pu in settings.set_points.items() if settings else ():
        edits.append(f"RegControl.{name}.vreg={120 * pu * 12.47 / 3**0.5 / 7.2}")
    for name, steps in settings.capacitors.items() if settings else ():
        edits.append(f"Capacitor.{name}.states=[{steps}]")
    for line in feeder.switches if settings else ():
        verb = "Open" if line.id in settings.open_switches else "Close"
        edits.append(f"{verb} Line.{line.id} 2")
    assert not settings or all(curve.idle for curve in settings.curves.values())
    judge, mode = (
        Judge(solved(MODEL + "\n".join(edits)), day, kind, criteria),
        answer.change.inverter_mode,
    )
    assert not (mode and mode.points)
    judge.add_at(answer.bus, abs(mode.value) if mode else 1.0)
    return judge


@pytest.mark.parametrize(
    ("kind", "bus", "share", "outcome", "change"),
    [
        ("pv", "hill", 0.9, "fits", ""),
        ("pv", "hill", 1.5, "fits-if", "power factor"),
        ("load", "hill", 1.2, "fits-if", "set point"),
        ("load", "end", 3.0, "does-not-fit", ""),
    ],
)
def test_opendss_confirms_each_answer_to_a_request(kind, bus, share, outcome, change):
    criteria, kept = ("voltage", "rating"), {"max_vars": 0.35, "hold": ("inverters",)}
    kw = round(share * asked(kind, criteria, hosting_buses=(bus,))[0].buses[0].kw)
    result, day = asked(kind, criteria, {"bus": bus, "kw": kw}, **kept)
    answer, as_it_is = result.request, Judge(solved(MODEL), day, kind, criteria)
    as_it_is.add_at(bus)
    assert answer.outcome == outcome and as_it_is.breaks(kw) == (outcome != "fits")
    assert all(change in step for step in answer.change.steps)
    judge = judge_of(answer, day, kind, criteria)
    assert not any(judge.breaks(each * answer.reached.kw) for each in (0.3, 0.6, 0.99))
    assert judge.breaks(kw) == (outcome == "does-not-fit")
    if outcome == "does-not-fit":
        assert (answer.reached.limit, answer.reached.place) == ("rating", "spur")
    text = report.report_bytes(result).decode()
    assert report.hosting_verdict(result).title in text and "Fault levels" in text


def test_the_table_is_the_same_however_the_buses_are_shared(monkeypatch):
    whole, feeder = asked("pv")[0], imported(MODEL)
    monkeypatch.setattr(hosting, "FEWEST_BUSES_OF_A_PART", 1)
    monkeypatch.setattr(Work, "capacity", 3)
    parts = hosting.answer(Case(feeder, whole.options, [profile_of(feeder)]), Work.here())
    assert parts.buses == whole.buses and len(whole.buses) == 8
    assert Hosting.model_validate_json(parts.model_dump_json()) == parts


def test_more_steps_than_memory_holds_are_thinned_to_the_hardest(monkeypatch):
    feeder, options = imported(MODEL), Options(hosting_buses=("hill",), hosting_kind="load")
    day = profile_of(feeder)
    days = [
        replace(
            day,
            times=day.times[0] + np.timedelta64(at, "D") + np.arange(48) * np.timedelta64(30, "m"),
            step_minutes=np.full(48, 30.0),
            load_kw={name: np.repeat(kw, 8) * (1 - at / 9) for name, kw in day.load_kw.items()},
            solar_kw={name: np.repeat(kw, 8) for name, kw in day.solar_kw.items()},
        )
        for at in range(3)
    ]
    whole = answered(feeder, days, options)
    monkeypatch.setattr(additions, "MOST_BYTES", 10_000)
    thinned = answered(feeder, days, options)
    assert thinned.buses[0].kw == pytest.approx(whole.buses[0].kw, rel=0.02)
    assert any("hardest were kept" in note for note in report.hosting_verdict(thinned).warnings)


def test_a_plan_stands_beside_the_feeder_as_it_is():
    feeder, options = (
        ring(kw=500),
        Options(hosting_kind="generation", hosting_criteria=("voltage",)),
    )
    plan = solve(feeder, None, Options(periods=1))
    result = hosting_capacity(feeder, None, options, plan=plan)
    assert result.baseline_buses == answered(feeder, [], options).buses
    assert plan.periods[0].taps["reg"] > 0  # least loss raises the voltage, which takes room away
    row = list(csv.DictReader(io.StringIO(report.table_bytes(result).decode())))[-1]
    assert float(row["kw"]) < float(row["kw_as_it_is"]) / 2


def test_a_broken_limit_is_said_first_and_a_dark_bus_has_no_room():
    result = answered(ring(), [], Options(out_of_service=("bc",), hosting_kind="load"))
    by_bus = {each.bus: each for each in result.buses}
    assert (by_bus["c"].kw, by_bus["c"].limit) == (0, "no-supply")
    assert by_bus["b"].kw == pytest.approx(9, abs=0.5)  # 1 % of the rating that is broken already
    assert report.hosting_verdict(result).sentence.startswith("Before anything is added")


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "f.json").write_text(feeder_json(ring(kw=100)))
    flags = ["--kind", "load", "--buses", "b", "--criteria", "rating", "--csv", tmp_path / "t.csv"]
    assert run_command(["hosting", str(path), *map(str, flags), "--json"]) == 0
    (bus,) = json.loads(capsys.readouterr().out)["buses"]
    assert {"bus", "kw", "limit", "place", "phase", "time"} <= bus.keys()
    assert bus["kw"] == pytest.approx(900 - 100 - 0.02 * 900**2 / 1000, rel=0.005)  # less its loss
    assert (tmp_path / "t.csv").read_text().splitlines()[1].startswith("b,")
    assert run_command(["hosting", str(path), "--request", "b", "much"]) == 2
    assert "--request" in capsys.readouterr().err
    with pytest.raises(InputError, match="nearest names are b"):
        answered(ring(), [], Options(hosting_buses=("bb",)))


def test_the_capacities_that_opendss_found_for_ieee13(shared):
    rows = csv.DictReader((shared / "hosting/expected.csv").read_text().splitlines())
    expected = {row["bus"]: float(row["kw"]) for row in rows if row["feeder"] == "ieee13"}
    feeder = read_feeder(shared / "three-phase/ieee13.dss")
    day = read_profile(shared / "hosting/ieee13-hourly.csv")
    result = answered(feeder, [day], Options(hosting_criteria=("voltage",)))
    assert {each.bus: each.kw for each in result.buses} == pytest.approx(expected, rel=0.02)
