import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dnr_core import api, read_feeder, read_profile
from dnr_core.cli.commands import parse_arguments
from dnr_core.cli.option_flags import read_options
from dnr_core.exports.plan_file import read_plan
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.options import Options, Prices
from dnr_core.verdict.headline import verdict

CHECKOUT = Path(__file__).resolve().parents[2]


def test_the_json_keeps_the_contract(dnr):
    result = dnr(
        "solve --json feeder.json --boundaries 0:00,8,16:00,24:00 days.csv --day 2021-06-14"
    )
    plan = result.json
    assert result.status == 0
    assert [(period["start"], period["end"]) for period in plan["periods"]] == [
        ("2021-06-14T00:00:00", "2021-06-14T08:00:00"),
        ("2021-06-14T08:00:00", "2021-06-14T16:00:00"),
        ("2021-06-14T16:00:00", "2021-06-15T00:00:00"),
    ]
    fields = "samples open_switches taps curves status objective_kw bound_kw ac_loss_kw"
    assert set(fields.split()) <= plan["periods"][0].keys()
    assert plan["periods"][0]["curves"]["pv-D"].keys() == {"p1", "p2", "depth"}
    for summary in (plan["replay"], plan["baseline"]):
        assert {"loss_kwh", "violation_minutes", "v_min_pu", "v_max_pu"} <= summary.keys()
    assert plan["options"]["method"] == "verified"
    assert plan["replay"]["loss_kwh"] < plan["baseline"]["loss_kwh"]
    assert "%" in result.err


def test_a_proof_names_the_model_that_it_holds_in(dnr):
    flags = "feeder.json days.csv --periods 2 --samples 2 --method paper"
    assert "12:00-24:00: optimal in the linear model" in dnr(f"solve {flags}").out
    assert "`optimal` is proven in the linear model" in dnr(f"sweep {flags}").out


def test_the_command_and_the_python_api_agree(dnr):
    Path("plan.json").write_text(dnr("solve feeder.json days.csv --periods 2 --json").out)
    plan = api.solve(read_feeder("feeder.json"), read_profile("days.csv"), Options(periods=2))
    assert read_plan("plan.json")[0].periods == plan.periods
    text = dnr("solve feeder.json days.csv --periods 2").out
    assert verdict(plan).sentence in " ".join(text.split()[:80])
    assert f"{plan.replay.loss_kwh:,.2f}" in text
    assert "12:00-24:00: " in text


def test_with_no_profile_it_plans_nominal_load(dnr):
    text = dnr("solve feeder.json").out
    assert "Nominal load: " in text
    assert "open    B-D" in text
    assert "kWh" not in text


def test_no_plan_within_the_limits_still_prints_the_closest(dnr):
    result = dnr("solve feeder.json --voltage-limits 0.999 1.001 --json")
    (period,) = result.json["periods"]
    assert (result.status, period["status"]) == (3, "infeasible")
    assert period["message"][:30] in dnr("solve feeder.json --voltage-limits 0.999 1.001").out


def test_flags_become_options():
    line = (
        "solve f --periods 3 --best-boundaries --boundary-grid 60 --voltage-margin 0.01 "
        "--fixed-curve 0.5 0.9 0.3 --share-curves all --hold-taps --switch-cost 2 "
        "--max-tap-changes 0 --time-limit 9 --sample-times 2021-06-14T08:00"
    )
    assert read_options(parse_arguments(line.split())) == Options(
        periods=3,
        best_boundaries=True,
        boundary_grid_minutes=60,
        voltage_margin_pu=0.01,
        fixed_curve={"p1": 0.5, "p2": 0.9, "depth": 0.3},
        share_curves="all",
        hold_taps=True,
        switch_cost_kwh=2,
        max_tap_changes=0,
        time_limit_s=9,
        sample_times=["2021-06-14T08:00"],
    )


@pytest.mark.parametrize(
    ("line", "told"),
    [
        ("", "COMMAND"),
        ("solve absent.json", "absent.json: there is no such file"),
        ("solve feeder.json absent.csv", "absent.csv: there is no such file"),
        ("solve days.csv feeder.json", "days.csv: this is not a feeder"),
        ("solve feeder.json --periods 0", "--periods: input should be greater"),
        ("solve feeder.json --periods 2 --boundaries 08:00", "not both"),
        ("solve feeder.json --boundaries 8am", "not a list such as 08:00,12:00"),
        ("solve feeder.json --boundaries 12:00,08:00", "rising order"),
        ("solve feeder.json --voltage-limits 1.05 0.95", "--voltage-limits: voltage limits must"),
        ("solve feeder.json --time-limit nan", "--time-limit: "),
        ("solve feeder.json --fixed-curve 0.1 1 1", "--fixed-curve p1: "),
        ("solve feeder.json --fixed-volt-var 1 1 1 1 0 0", "--fixed-volt-var: v2 must be"),
        ("solve feeder.json --energy-price 0", "--energy-price: input should be greater"),
        ("solve feeder.json --method paper --curves volt-var", "use the verified method"),
        ("solve feeder.json days.csv --days all --test-days 2021-06-14..", "none is left"),
        ("solve feeder.json --day 2021-06-14", "--day: it applies to a profile"),
        ("solve feeder.json days.csv --day 14/06/2021", "not a date such as"),
        ("solve feeder.json days.csv --day 2020-01-01", "days.csv: "),
        ("solve feeder.json --meth paper", "unrecognized arguments"),
    ],
)
def test_bad_input_is_one_message_and_status_2(dnr, line, told):
    result = dnr(f"{line} --json")
    assert (result.status, result.out) == (2, "")
    assert told in result.err
    assert result.err.count("\n") == 1


def interrupted(monkeypatch, presses):
    solve = api.solve

    def pressing_ctrl_c(feeder, profile, options, on_progress, should_stop, test_days):
        os.write(1, b"a solver's chatter\n")
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        return solve(feeder, profile, options, on_progress, should_stop)

    monkeypatch.setattr(api, "solve", pressing_ctrl_c)


def test_ctrl_c_prints_the_best_plan_so_far(dnr, monkeypatch):
    interrupted(monkeypatch, presses=1)
    handler = signal.getsignal(signal.SIGINT)
    result = dnr("solve feeder.json days.csv --json")
    assert (result.json["stopped"], len(result.json["periods"])) == ("cancelled", 5)
    assert "chatter" in result.err
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_second_ctrl_c_gives_up(dnr, monkeypatch):
    interrupted(monkeypatch, presses=2)
    assert dnr("solve feeder.json days.csv --json")[:2] == (130, "")


def test_as_a_process_it_loads_no_library_that_it_does_not_use(dnr):
    Path("feeder.json").write_text(Path("feeder.json").read_text().replace("Example", "\\u001b變"))
    command = [sys.executable, "-X", "importtime", "-m", "dnr_core.cli", "solve", "feeder.json"]
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"dash", "pandas", "plotly", "openpyxl", "pyomo", "jinja2", "pyarrow"}
    assert done.stdout.startswith("\\u001b\\u8b8a feeder")


@pytest.mark.parametrize("loading", ["numpy", "dnr_core.cli.solve", "dnr_core.api"])
def test_ctrl_c_while_a_library_loads_shows_no_traceback(dnr, loading):
    script = f"""
import signal, sys
class Interrupting:
    def find_spec(self, name, *_):
        if name == {loading!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("as NumPy's extension does")
sys.meta_path.insert(0, Interrupting())
from dnr_core.cli import main
sys.exit(main(["solve", "feeder.json"]))
"""
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "dnr: interrupted\n")


def test_a_range_and_its_test_days(dnr):
    line = "solve feeder.json days.csv --periods 2"
    both = dnr(f"{line} --days 2021-06-14..2021-06-15 --json").json
    assert [each["day"] for each in both["days"]] == ["2021-06-14", "2021-06-15"]
    assert both["replay"]["loss_kwh"] == pytest.approx(
        sum(each["replay"]["loss_kwh"] for each in both["days"])
    )
    assert (both["model"], both["periods"][1]["start"]) == ("balanced", "2021-06-14T12:00:00")
    tested = dnr(f"{line} --days 2021-06-14 --test-days 2021-06-15 --json").json
    assert tested["unseen"]["baseline"]["loss_kwh"] == pytest.approx(
        both["days"][1]["baseline"]["loss_kwh"], rel=1e-3
    )
    text = dnr(f"{line} --days 2021-06-14 --test-days 2021-06-15").out
    assert text.index("1 unseen day ") < text.index("1 planning day ")
    assert f"{tested['unseen']['replay']['loss_kwh']:,.2f}" in text


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", {"auto_margin": True, "prices": None}),
        ("--voltage-margin 0", {"auto_margin": False}),
        ("--no-auto-margin", {"auto_margin": False}),
        ("--prices", {"prices": Prices()}),
        ("--tap-price 0 --currency EUR", {"prices": Prices(tap_step=0, currency="EUR")}),
        ("--fixed-volt-var 0.92 0.98 1.02 1.08 0.44 -0.44", {"fixed_curve": STANDARD_VOLT_VAR}),
        ("--curves either --plan-capacitors", {"curves": "either", "plan_capacitors": True}),
    ],
)
def test_flags_for_margin_prices_and_curves(flags, expected):
    options = read_options(parse_arguments(f"solve f {flags}".split()))
    assert {name: getattr(options, name) for name in expected} == expected
