"""Small files, with invented values, of kinds that were once misread or refused."""

import csv
import json
from pathlib import Path
from random import Random

import numpy as np
import pytest

from dnr_core.bundled import FEEDERS
from dnr_core.cli import main
from dnr_core.errors import ChoiceNeeded
from dnr_core.model.options import Options
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.profiles import read_profile
from dnr_core.scenarios.build import build_scenario
from tests.readers.profiles.files import csv_text, moments, solar_kw, use_kw

FOLDER = Path(__file__).parent / "reported"
EXPECTED = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_each_is_read_right_or_asked_about_with_the_right_suggestion(row, capsys):
    path, flags = FOLDER / row["file"], row["flags"].split()
    if main(["inspect", str(path), "--json", *flags]):
        assert row["may_ask"] == "yes"
        choices = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
        with pytest.raises(ChoiceNeeded) as asked:
            read_profile(path, choices=choices)
        flag = f"--{asked.value.option}"
        assert flag in capsys.readouterr().err
        assert not main(["inspect", str(path), "--json", *flags, flag, asked.value.choices[-1]])
    read = json.loads(capsys.readouterr().out)
    # Two of the historian's readings are lost, and are filled from their neighbours.
    close = {"rel": 0.002} if "historian" in row["file"] else {"abs": 0.006}
    assert read["steps"] == int(row["steps"])
    for name in ("load_kwh", "solar_kwh"):
        assert read[name] == pytest.approx(float(row[name]), **close)


def test_inspect_lists_every_column(capsys):
    main(["inspect", str(FOLDER / "import-export-and-phase-peaks.csv"), "--json"])
    columns = json.loads(capsys.readouterr().out)["columns"]
    assert [(each["name"], each["role"], each["unit"]) for each in columns] == [
        ("time", "time", None),
        ("Import kWh", "import", "kWh"),
        ("Export kWh", "export", "kWh"),
        *((f"L{phase} max W", "ignore", "W") for phase in (1, 2, 3)),
    ]
    assert [each["total"] for each in columns[1:4]] == pytest.approx([14.75, 19.71, 13.11])


def test_shapes_from_0_to_1_are_asked_about_and_can_be_per_unit():
    path, feeder = FOLDER / "by-element-per-unit.csv", read_feeder(FEEDERS["ieee37"][1])
    for known in (None, feeder):
        with pytest.raises(ChoiceNeeded, match=r"per unit.*--unit"):
            read_profile(path, feeder=known)
    scenario = build_scenario(feeder, read_profile(path, choices={"unit": "pu"}), Options())
    np.testing.assert_allclose(scenario.load_kw[:, 0], [0.333 * load.kw for load in feeder.loads])
    assert scenario.der_kw.max(axis=1) == pytest.approx([der.kw for der in feeder.ders])
    as_kw = read_profile(path, choices={"unit": "kW"}, feeder=feeder)
    assert build_scenario(feeder, as_kw, Options()).load_kw[0, 0] == 0.333


USE, SUN = use_kw(60), solar_kw(60)
NET = np.round(USE - SUN, 3)
SIX = [np.roll(USE, shift) for shift in range(6)]
GOOD = [
    ({"Load (kW)": USE, "Solar (kW)": SUN}, {}),
    ({"Consumption (kWh)": USE}, {}),
    ({"Import kWh": NET.clip(0), "Export kWh": (-NET).clip(0)}, {}),
    ({"Grid (kW)": NET, "Production (kW)": SUN}, {}),
    ({"PV (W)": 1000 * SUN}, {}),
    ({"Wert": USE}, {"layout": "home", "unit": "kWh"}),
    ({"Usage": USE, "Generation": SUN}, {"unit": "kW"}),
    ({"FDR7 MW": USE}, {}),
    ({"dataid": [7] * 24, "grid": NET, "solar": SUN}, {}),
    ({f"House {n} (kW)": kw for n, kw in enumerate(SIX)}, {}),
    ({f"MAC00{n}": kw for n, kw in enumerate(SIX)}, {"layout": "home", "unit": "kWh"}),
    ({f"load-70{n}": 50 * kw for n, kw in enumerate(SIX)} | {"pv-738": 90 * SUN}, {}),
    ({f"s{n}a": 50 * kw for n, kw in enumerate(SIX)} | {"pv7": 90 * SUN}, {}),
]
STRAYS = [
    "x", "zq7", "Value", "Energy (kWh)", "Power (W)", "Account", "Kundennummer", "Total", "Q",
    "Amps A", "I1", "kvar", "Temp", "Spare 2", "Heat pump (kW)", "EV (kWh)", "Wind (kW)", "Sensor",
    "Register", "Peak demand (kW)", "Export limit (kW)", "Load factor", "Ref", "Multiplier",
    "Tariff", "Meter reading", "Diesel generation (kW)", "GC", "Channel 3", "Home ID", "Ersatzwert",
    "col_9", "1", "Solar angle", "Home occupancy",
]  # fmt: skip


def stray(random):
    noise = np.random.default_rng(random.randrange(10**6)).random(24)
    shapes = [noise, noise.cumsum(), 9000 + noise.cumsum(), SUN * noise, noise - 0.5, noise > 0.5]
    shapes += [np.full(24, 5550123), np.ones(24), np.arange(24)]
    return np.round(random.choice(shapes) * random.choice([1.0, 1.0, 3.0, 1000.0]), 3)


@pytest.mark.parametrize(("columns", "choices"), GOOD, ids=lambda each: next(iter(each), ""))
def test_stray_columns_change_no_total_or_are_asked_about(read, columns, choices, seeds=25):
    def totals(table):
        text = csv_text(",".join(["time", *table]), moments(60), *table.values())
        profile = read(text, **choices)
        return profile.load_kwh, profile.solar_kwh

    right = totals(columns)
    assert sum(right) > 0
    for seed in range(seeds):
        random = Random(f"{seed} {list(columns)}")
        table = list(columns.items())
        for name in random.sample(STRAYS, random.randint(1, 3)):
            table.insert(random.randint(0, len(table)), (name, stray(random)))
        try:
            assert totals(dict(table)) == pytest.approx(right), [name for name, _ in table]
        except ChoiceNeeded as question:
            assert question.option in ("columns", "layout", "unit")
