"""The published cases against OpenDSS's own figures for them."""

import csv
from pathlib import Path

import pytest
from opendssdirect import dss

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.readers.feeders import read_feeder
from dnr_core.replay.day import node_voltages_pu, snapshot_flow
from tests.readers.feeders.opendss.models import by_id, engine_in_this_process, node_volts, notes


@pytest.mark.parametrize(
    ("master", "load_kw", "loss_kw", "buses", "closed", "opened"),
    [
        ("ieee13/13Bus/IEEE13Nodeckt.dss", 3455, 112.4, 16, 1, 0),
        ("ieee34/34Bus/ieee34Mod1.dss", 1774, 273.5, 37, 0, 0),
        ("ieee37/37Bus/ieee37.dss", 2436, 152.3, 39, 0, 0),
        ("ieee123/123Bus/IEEE123Switches.dss", 3519, 96.0, 130, 6, 2),
        ("epri-j1/Master_withPV.dss", 11171, 335.6, 3434, 18, 0),
        ("ieee8500/Master.dss", 10773, 1210.3, 4876, 38, 5),
        ("ieee9500/Master-bal-fixed.dss", 13669, 457.4, 5302, 101, 9),
    ],
)
def test_case(shared, master, load_kw, loss_kw, buses, closed, opened):
    with engine_in_this_process():
        feeder = read_feeder(shared / "feeders" / master)
    states = [each.switch for each in feeder.switches]
    assert (states.count("closed"), states.count("open")) == (closed, opened)
    assert sum("." not in bus.id for bus in feeder.buses) == buses
    # The table has the load as served, at the solved voltages; ours is at 1 pu.
    assert feeder.load_kw == pytest.approx(load_kw, rel=0.02)
    assert f"{loss_kw:,.1f} kW in OpenDSS" in feeder.notes[0]
    assert f"serves {load_kw:,} kW" in feeder.notes[0]
    assert snapshot_flow(feeder).loss_kw[0] == pytest.approx(loss_kw, rel=0.003)
    assert "does not agree" not in notes(feeder)
    volts, kv = node_volts(compiled(shared / "feeders" / master)), by_id(feeder.buses)
    for name, pu in node_voltages_pu(feeder).items():
        base_volts = 1000 * kv[name.rpartition(".")[0]].kv / 3**0.5
        assert abs(pu - volts[name] / base_volts) < 0.001, name


def compiled(master):
    """The engine on the model's own files, apart from our vetting, which only finds them."""
    engine = dss.NewContext()
    engine.Basic.AllowChangeDir(False)

    def run(path):
        for line in path.read_text(encoding="latin-1").splitlines():
            command, name = [*line.lower().split(), "", ""][:2]
            if command in ("redirect", "compile"):
                *folders, file = name.strip("()").replace("\\", "/").split("/")
                beside = path.parent.joinpath(*folders).iterdir()
                run(next(each for each in beside if file in (each.name.lower(), each.stem.lower())))
            elif command == "solve":
                engine("Set MaxIterations=100 MaxControlIter=100\n" + line)
            elif command not in ("buscoords", "latlongcoords", "giscoords", "show", "plot"):
                engine.Text.Command(line)

    run(master)
    engine("Set MaxIterations=100 MaxControlIter=100\nSolve")
    return engine


def test_the_reported_files():
    folder = Path(__file__).parents[1] / "reported"
    with (folder / "expected.csv").open(encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if row["file"].endswith(".dss")]
    feeders, refusals = {}, {}
    for row in rows:
        try:
            with engine_in_this_process():
                feeder = feeders[row["file"]] = read_feeder(folder / row["file"])
        except InputError as error:
            refusals[row["file"]] = error.cause
            assert (row["or_refused_naming"] or "no refusal is right") in error.cause
            continue
        assert row["loss_kw"] or not row["or_refused_naming"], row
        if row["loss_kw"]:
            expected_kw = pytest.approx(float(row["loss_kw"]), rel=0.005)
            assert snapshot_flow(feeder).loss_kw[0] == expected_kw, row
    assert len(feeders) >= 12 and len(refusals) == 2
    (remote,) = feeders["remote-regulator-narrow-tap-range.dss"].regulators
    assert (remote.control, 1 + remote.step_pu * remote.max_tap) == ("remote", 1.025)
    narrow = snapshot_flow(feeders["regulator-narrow-tap-range.dss"])
    assert narrow.summary.v_max_pu == pytest.approx(1.0346, abs=1e-4)
    assert feeders["load-growth-year.dss"].load_kw == pytest.approx(1914.4, abs=0.05)
    assert feeders["pv-limited-by-percent-pmpp.dss"].ders[0].output_limit == 0.5
    assert "stays closed" in notes(feeders["loop-with-no-switch.dss"])


@pytest.mark.parametrize(
    ("master", "message"),
    [
        ("ieee9500/Master-bal-initial-config.dss", r'Generators.dss: line 7: .*Model: "7" is not'),
        ("ieee9500-diverges/ieee9500_base.dss", "ieee9500_base.dss: the model does not solve"),
    ],
)
def test_broken_case(shared, master, message):
    with pytest.raises(InputError, match=message):
        read_feeder(shared / "feeders" / master)


def test_ieee123_as_an_upload(shared):
    folder = shared / "feeders/ieee123"
    with pytest.raises(ChoiceNeeded) as asked:
        read_feeder(folder, confined=True)
    assert asked.value.choices == tuple(
        f"123Bus/{name}"
        for name in ("IEEE123Master.dss", "IEEE123Switches.dss", "Run_IEEE123Bus.DSS")
    )
    with pytest.raises(InputError, match=r"IEEELineCodes.DSS' reaches outside"):
        read_feeder(folder / "123Bus", choices={"master": "IEEE123Master.dss"}, confined=True)
