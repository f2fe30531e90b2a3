"""A model as people hand it over: a master, a folder, a zip or loose files, saved anywhere."""

import zipfile

import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.feeders.opendss import read_opendss
from tests.readers.feeders.opendss.models import (
    HEAD,
    PLAIN,
    TAIL,
    by_id,
    engine_in_this_process,
    imported,
    notes,
    write,
)

SPLIT = {
    "model/Master.dss": "Clear\nRedirect ..\\Common\\HEAD\nRedirect Parts/loads.DSS"
    + TAIL
    + "BusCoords xy.csv\nLatLongCoords nowhere.csv",
    "common/head.dss": HEAD.replace("Clear", ""),
    "model/parts/Loads.dss": "New Load.shop bus1=a kv=12.47 kw=900 kvar=300",
    "model/XY.csv": 'bus,x,y\nSUBSTATION 0 0\n"A"," 3.5"," -2"\n',
}


def assert_is_plain(feeder):
    assert (feeder.lines, feeder.loads) == (imported(PLAIN).lines, imported(PLAIN).loads)


def test_a_master_finds_its_files_as_windows_would(tmp_path):
    feeder = read_feeder(write(tmp_path, SPLIT)[0])
    assert_is_plain(feeder)
    assert (by_id(feeder.buses)["a"].x, by_id(feeder.buses)["a"].y) == (3.5, -2)
    assert "'nowhere.csv' is missing" in notes(feeder)
    assert "No coordinates were found for 1 bus: sub." in notes(feeder)
    assert Feeder.model_validate_json(feeder.model_dump_json()) == feeder


def test_a_folder_a_zip_and_loose_files(tmp_path):
    write(tmp_path / "folder", SPLIT)
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        for name, text in SPLIT.items():
            archive.writestr(name, text)
    loose = write(tmp_path / "loose", {name.split("/")[-1]: text for name, text in SPLIT.items()})
    for paths in ([tmp_path / "folder"], [tmp_path / "model.zip"], loose):
        feeder = read_feeder(paths, confined=True)
        assert_is_plain(feeder)
        assert ("Loads.dss was read in place of" in notes(feeder)) == (paths is loose)


def test_several_masters_are_asked_about(tmp_path):
    write(tmp_path, SPLIT | {"model/Run.dss": "Compile (master.dss)\nSet LoadMult=2"})
    for unclear in (None, "../elsewhere.dss"):
        with pytest.raises(ChoiceNeeded) as asked:
            read_opendss([tmp_path], master=unclear, confined=True)
        assert asked.value.option == "master"
        assert asked.value.choices == ("model/Master.dss", "model/Run.dss")
    assert read_opendss([tmp_path], master="run.dss", confined=True).load_kw == 1800


def test_a_part_is_not_a_master(tmp_path):
    with pytest.raises(InputError, match=r"Loads\.dss: this file defines no circuit"):
        read_opendss([write(tmp_path, SPLIT)[2]])


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_encodings_and_line_endings(tmp_path, encoding):
    text = ("! Große Straße\n" + PLAIN).replace("\n", "\r\n")
    (tmp_path / "master.dss").write_bytes(text.encode(encoding))
    assert_is_plain(read_feeder(tmp_path / "master.dss"))


def test_data_files_are_read_only_where_they_matter(tmp_path):
    files = {
        "master.dss": PLAIN
        + """
New Loadshape.unused npts=8760 mult=(file=not-uploaded.csv)
New Loadshape.metered npts=3 mult=(file=kw.csv, col=2, header=yes)
~ useactual=yes
New XYcurve.efficiency npts=2 csvfile=curve.csv
New Loadshape.relative npts=2 mult=(3 9) useactual=yes
New XYcurve.flat npts=2 points=[0,0.5 100,0.5]
New Load.metered bus1=a kv=12.47 kw=1 pf=1 yearly=metered daily=unused
BatchEdit Loadshape..* useactual=no
New Load.relative bus1=a kv=12.47 kw=5 yearly=relative
New PVSystem.roof bus1=a kv=12.47 kva=110 pmpp=100 effcurve=efficiency p-tcurve=flat""",
        "kw.csv": "hour,kw\n0,40\n1,70\n2,50",
        "curve.csv": "0,0.9\n2,0.9",
    }
    feeder = read_opendss(write(tmp_path, files), confined=True)
    assert [load.kw for load in feeder.loads] == [900, 70, 5]
    assert feeder.ders[0].snapshot_kw == pytest.approx(100 * 0.9 * 0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("Buscoords.dss", "sub, 1, 2\nA, 3, 4"),
        ("xy.txt", "sub;0 001;2\ra;3;0 004\r"),
        ("reordered.csv", "Y coordinate,X coordinate,Bus name\n2,1,sub\n4,3,a"),
        ("gis.csv", "id,lat,bus,height,lon\n7,2,sub,90,1\n8,4,a,91,3"),
        ("last.txt", "1 2 sub\n3 4 a"),
        ("places.csv", "Bus;Latitude;Longitude\nsub;2,0;1,0\na;4,0;3,0"),
    ],
)
def test_a_coordinates_file_that_comes_along_is_used(tmp_path, name, text):
    others = {"shape.csv": "0,1,2\n1,3,4", "demand.csv": "bus,kW,kvar\nsub,5,6\na,7,8\n"}
    with engine_in_this_process():
        feeder = read_feeder(write(tmp_path, {"master.dss": PLAIN, **others, name: text}))
    assert [(bus.x, bus.y) for bus in feeder.buses] == [(1, 2), (3, 4)]
    assert f"placed by {name}" in notes(feeder)


@pytest.mark.parametrize("command", ["BusCoords", "LatLongCoords"])
def test_a_heading_decides_the_order_of_a_named_coordinates_file(tmp_path, command):
    files = {"master.dss": f"{PLAIN}{command} xy.csv", "xy.csv": "y;bus;x\n2;sub;1\n4;a;3"}
    with engine_in_this_process():
        feeder = read_feeder(write(tmp_path, files))
    assert [(bus.x, bus.y) for bus in feeder.buses] == [(1, 2), (3, 4)]
