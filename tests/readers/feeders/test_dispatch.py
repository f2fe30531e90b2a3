import zipfile

import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.exports.feeder_file import feeder_json, template_feeder, template_workbook
from dnr_core.exports.files import zip_bytes
from dnr_core.readers.feeders import is_feeder, read_feeder
from tests.readers.feeders.test_matpower import CASE
from tests.readers.feeders.test_tables import TABLES

NATIVE = feeder_json(template_feeder())
CSV_FILES = {f"North - {table.title()}.csv": text for table, text in TABLES.items()}
DSS_FILES = {
    "Master.dss": "New Circuit.c basekv=11 bus1=a\nRedirect parts.dss\n"
    "Set voltagebases=[11]\nCalcvoltagebases\n",
    "parts.dss": "New Line.l bus1=a bus2=b r1=1 x1=1\nNew Load.d bus1=b kv=11 kw=90 kvar=9\n",
}


def written(folder, files, packing):
    if packing == "zip":
        (folder / "f.zip").write_bytes(zip_bytes({f"in/{n}": t for n, t in files.items()}))
        return folder / "f.zip"
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder if packing == "folder" else [folder / name for name in files]


@pytest.mark.parametrize("packing", ["zip", "folder", "files"])
@pytest.mark.parametrize(
    ("files", "load_kw"),
    [
        ({"a.json": NATIVE, "readme.txt": "hello"}, 2700),
        ({"a.m": CASE}, 2800),
        (CSV_FILES, 1250),
        (DSS_FILES, 90),
    ],
    ids=["native", "matpower", "tables", "opendss"],
)
def test_each_format_however_it_is_packed(tmp_path, files, load_kw, packing):
    if files is DSS_FILES:
        pytest.importorskip("opendssdirect")
    path = written(tmp_path, files, packing)
    assert read_feeder(path, confined=True).load_kw == pytest.approx(load_kw, rel=0.01)
    assert packing == "files" or is_feeder(path)


def test_several_feeders_are_asked_about(tmp_path):
    path = written(tmp_path, {"a.json": NATIVE, "b.m": CASE}, "zip")
    with pytest.raises(ChoiceNeeded) as caught:
        read_feeder(path)
    question = caught.value
    assert (question.file, question.option) == ("f.zip", "master")
    assert question.choices == ("in/a.json", "in/b.m")
    assert read_feeder(path, choices={"master": "in/b.m"}).name == "b"
    with pytest.raises(ChoiceNeeded):
        read_feeder(path, choices={"master": "../b.m"})


def test_a_table_of_buses_finds_its_neighbours_unless_confined(tmp_path):
    written(tmp_path, CSV_FILES, "folder")
    assert read_feeder(tmp_path / "North - Buses.csv").load_kw == 1250
    with pytest.raises(InputError, match="no table named sources"):
        read_feeder(tmp_path / "North - Buses.csv", confined=True)


def test_an_archive_that_reaches_outside_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "f.zip", "w") as archive:
        archive.writestr("../a.json", NATIVE)
    with pytest.raises(InputError, match="reaches outside"):
        read_feeder(tmp_path / "f.zip")


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("day.csv", b"time,kw\n", "not a feeder in a known format"),
        ("lines.csv", b"id,from\n", "not a feeder in a known format"),
        ("net.p", b"\x80\x04", "pickles are not read"),
        ("case.mat", b"MATLAB", "savecase"),
        ("f.zip", b"not a zip", "not a zip"),
        ("f.zip", zip_bytes({"a.txt": b"a"}), "no feeder was found"),
        ("f.zip", zip_bytes({"a.json": b"{"}), "a.json: line 1"),
        ("f.m", b"x = 1;", "not a MATPOWER case"),
    ],
    ids=range(8),
)
def test_other_files(tmp_path, name, content, told):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=told):
        read_feeder(tmp_path / name)


def test_a_choice_that_would_do_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="names its own switches"):
        read_feeder(written(tmp_path, {"a.json": NATIVE}, "files"), choices={"switches": "all"})


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("f.xlsx", template_workbook(), True),
        ("case.txt", CASE.encode(), True),
        ("loads.csv", b"time,a\n", False),
        ("day.zip", zip_bytes({"day.csv": b"time,a\n", "about.json": b"{}"}), False),
        ("day.xlsx", zip_bytes({"xl/workbook.xml": b'<sheet name="loads"/>'}), False),
    ],
    ids=range(5),
)
def test_telling_feeders_from_profiles(tmp_path, name, content, expected):
    (tmp_path / name).write_bytes(content)
    assert is_feeder(tmp_path / name) == expected


@pytest.mark.parametrize("name", ["f.json", "f.m", "f.dss", "f.zip", "f.xlsx", "f"])
@pytest.mark.parametrize(("size", "told"), [(5e6, "filled with zero bytes"), (6e8, "the limit is")])
def test_a_zero_filled_file(tmp_path, name, size, told):
    with (tmp_path / name).open("wb") as stream:
        stream.truncate(int(size))
    assert is_feeder(tmp_path / name) == name.endswith((".json", ".m", ".dss"))
    with pytest.raises(InputError, match=told):
        read_feeder(tmp_path / name)
