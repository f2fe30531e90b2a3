from pathlib import Path

import pytest

from dnr_core import Options, read_days, read_feeder, simulate, solve


def test_a_simulation_is_a_plans_baseline_and_under_the_plan_its_replay(dnr):
    days = "feeder.json days.csv --days all"
    planned = dnr(f"solve {days} --periods 2 --voltage-limits 0.9 1.06 --load-growth 0.1 --json")
    Path("plan.json").write_text(planned.out)
    plan, under = planned.json, dnr(f"flow {days} --plan plan.json --json").json
    today = dnr(f"flow {days} --voltage-limits 0.9 1.06 --load-growth 0.1 --json").json
    assert {"replay", "days", "notes"} <= today.keys()
    assert today["replay"].keys() == plan["replay"].keys()
    for name in ("loss_kwh", "source_kwh", "peak_kw", "violation_minutes"):
        assert today["replay"][name] == pytest.approx(plan["baseline"][name])
        assert under["replay"][name] == pytest.approx(plan["replay"][name])
    assert [each["day"] for each in today["days"]] == ["2021-06-14", "2021-06-15"]


def test_the_python_call_the_text_and_the_report_agree(dnr):
    feeder, (days, _) = read_feeder("feeder.json"), read_days("days.csv")
    loss = f"{simulate(feeder, days).replay.loss_kwh:,.2f}"
    assert loss in dnr("flow feeder.json days.csv --days all --report today.html").out
    assert loss in Path("today.html").read_text(encoding="utf-8")
    plan = solve(feeder, days, Options(periods=1))
    assert simulate(feeder, days, plan).replay.loss_kwh == pytest.approx(plan.replay.loss_kwh)


def test_load_with_no_supply_is_reported(dnr):
    feeder = read_feeder("feeder.json")
    (head,) = (line for line in feeder.lines if line.to_bus == "B")
    whole = dnr("flow feeder.json --json").json
    cut = dnr(f"flow feeder.json --out-of-service {head.id} --json").json
    assert whole["unserved_kw"] == 0
    dark_kw = sum(load.kw for load in feeder.loads if load.bus in cut["unserved_buses"])
    assert cut["unserved_kw"] == pytest.approx(dark_kw) and dark_kw > 0
    assert cut["verdict"]["title"] != "Within limits"


def test_growth_applies_at_nominal_load(dnr):
    today, grown = (
        dnr(f"flow feeder.json --json {more}").json["served_kw"]
        for more in ("", "--load-growth 0.1 --growth-years 2")
    )
    assert grown == pytest.approx(1.21 * today, rel=0.01)


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("flow feeder.json --solar-share 0.5", "--solar-share: it applies to a profile"),
        ("flow feeder.json days.csv --report days.csv", "--report: name a .html file"),
        ("flow feeder.json days.csv --plan feeder.json", "feeder.json: this is not a plan"),
        ("sweep feeder.json days.csv --study limits --bands 1.05:0.95", "--bands 1.05 to 0.95: "),
        ("sweep feeder.json days.csv --bands 0.9:1.1", "--bands: it applies to --study limits"),
        ("sweep feeder.json days.csv --seeds=-1", "--seeds: "),
        ("sweep feeder.json days.csv --study schedule --curves either", "--curves: this study"),
        ("solve feeder.json --tap-price 1e308", "--tap-price: input should be less"),
        ("solve feeder.json --energy-price 1e-308", "--energy-price: input should be greater"),
        ("solve feeder.json --method paper --objective energy", "minimizes loss only"),
    ],
)
def test_bad_flags_get_one_message(dnr, line, told):
    result = dnr(line)
    assert (result.status, result.out) == (2, "")
    assert told in result.err


def test_a_plan_for_another_feeder_is_refused_by_name(dnr):
    Path("other.json").write_text(dnr("solve baran-wu-33 --hold-switches --json").out)
    result = dnr("flow feeder.json days.csv --plan other.json")
    assert (result.status, "other.json: " in result.err) == (2, True)
