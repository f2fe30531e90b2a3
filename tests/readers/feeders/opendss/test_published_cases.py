"""The published cases against OpenDSS's own figures for them."""

import re

import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.readers.feeders import read_feeder
from dnr_core.simulation.replay import snapshot_flow
from tests.readers.feeders.opendss.models import notes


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
    feeder = read_feeder(shared / "feeders" / master)
    states = [each.switch for each in feeder.switches]
    assert (states.count("closed"), states.count("open")) == (closed, opened)
    assert sum("." not in bus.id for bus in feeder.buses) == buses
    # The table has the load as served, at the solved voltages; ours is at 1 pu.
    assert feeder.load_kw == pytest.approx(load_kw, rel=0.02)
    assert f"{loss_kw:,.1f} kW in OpenDSS" in feeder.notes[0]
    assert f"serves {load_kw:,} kW" in feeder.notes[0]
    missing_kw = loss_kw - snapshot_flow(feeder).loss_kw[0]
    if "ieee13" in master:  # too unbalanced for 10 %: the notes must account for the difference
        unbalance_kw = float(re.search(r"Unbalance in .* costs ([\d.]+) kW", notes(feeder))[1])
        assert 0 < missing_kw < min(unbalance_kw, 0.12 * loss_kw)
    else:
        assert abs(missing_kw) < 0.1 * loss_kw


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
