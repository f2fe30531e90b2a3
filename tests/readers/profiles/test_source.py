import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.readers.profiles import (
    delimited,
    open_profile,
    read_profile,
    scan,
    source,
    store,
    working_copy,
)
from dnr_core.readers.profiles.stored import profile_from_json, profile_to_json
from tests.readers.profiles.files import (
    assert_is_the_day,
    csv_text,
    dataport_text,
    meter_text,
    moments,
    noted,
    solar_kw,
    tarred,
    use_kw,
    zipped,
)

TEXT = meter_text().encode()
METADATA = b"dataid,city,since\n7,Austin,2012-01-01\n8,Austin,2014-05-01\n"


def frame():
    return pd.read_csv(io.BytesIO(TEXT), parse_dates=["Time"])


def workbook(table):
    out = io.BytesIO()
    with pd.ExcelWriter(out, engine="openpyxl") as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Read me")
        table.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    return out.getvalue()


CONTAINERS = {
    "day.csv.gz": lambda: gzip.compress(TEXT),
    "misnamed.csv": lambda: gzip.compress(TEXT),
    "day.bz2": lambda: bz2.compress(TEXT),
    "day.xz": lambda: lzma.compress(TEXT),
    "day.zip": lambda: zipped({"a/day.csv": TEXT, "__MACOSX/._day.csv": b"\0", "a.pdf": b"%PDF"}),
    "nested.zip": lambda: zipped({"day.csv.gz": gzip.compress(TEXT), "README.txt": "Hello\n"}),
    "book.zip": lambda: zipped({"day.xlsx": workbook(frame())}),
    "day.tar.gz": lambda: tarred({"./metadata.csv": METADATA, "./day.csv": TEXT}),
    "day.xlsx": lambda: workbook(frame()),
    "apart.xlsx": lambda: workbook(
        frame().assign(Time=[t.time() for t in moments()], Date=date(2018, 6, 14))
    ),
    "day.parquet": lambda: frame().to_parquet(),
    "zoned.parquet": lambda: (
        frame().set_index("Time").tz_localize("America/Chicago").astype("float32").to_parquet()
    ),
    "utf16.txt": lambda: meter_text().replace(",", "\t").encode("utf-16"),
    "legacy.csv": lambda: ("Zähler 1\r\n" + meter_text()).replace("\n", "\r").encode("cp1252"),
    "sep.csv": lambda: b"\xef\xbb\xbfsep=;\r\n" + TEXT.replace(b",", b";"),
    "ragged.csv": lambda: TEXT.replace(b"\n", b",\n").replace(b",\n", b"\n", 5) + b"  \n,,\n",
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers(write, name):
    assert_is_the_day(read_profile(write(CONTAINERS[name](), name)))


@pytest.mark.parametrize("name", ["day.csv.gz", "day.zip", "day.tar.gz", "day.xlsx", "day.parquet"])
def test_a_download_cut_short(write, name):
    content = CONTAINERS[name]()
    with pytest.raises(InputError, match=f"{name}.*damaged"):
        read_profile(write(content[: len(content) // 2], name))


def test_files_of_one_kind_are_read_together(write):
    headings, *rows = dataport_text().splitlines(True)
    halves = {f"{n}.csv": headings + "".join(rows[n::2]) for n in (0, 1)}
    assert read_profile(write(zipped(halves))).load_kwh == pytest.approx(3 * use_kw().sum() / 4)
    homes = read_profile(write(zipped({"ann.csv": TEXT, "bob.csv": TEXT})))
    assert list(homes.load_kw) == ["ann", "bob"]


def test_files_of_different_kinds_are_asked_about(write):
    path = write(zipped({"homes.csv": dataport_text(), "meter.csv": TEXT}))
    with pytest.raises(ChoiceNeeded) as asked:
        read_profile(path)
    assert (asked.value.option, asked.value.choices) == ("table", ("homes.csv", "meter.csv"))
    assert_is_the_day(read_profile(path, choices={"table": "meter.csv"}))


def test_a_name_that_reaches_outside_is_refused(write):
    with pytest.raises(InputError, match="outside"):
        read_profile(write(tarred({"../day.csv": TEXT})))


@pytest.fixture
def week(write):
    """The 16th has the most load and the 18th the most sun; the 20th is cut short."""
    use, solar = np.tile(use_kw(60), 7), solar_kw(60, 7)
    use[48:72] *= 2
    solar[96:120] *= 2
    rows = csv_text("Time,Load (kW),Solar (kW)", moments(60, 7), use, solar).splitlines(True)
    return write("".join(rows[:-12]))


def test_the_days_of_a_file(week):
    opened = open_profile(week)
    assert opened.days == tuple(date(2018, 6, day) for day in range(14, 20))
    assert (opened.peak_load_day.day, opened.peak_export_day.day) == (16, 18)
    assert noted(opened, "2018-06-20") and noted(opened.read_day(), "this is the peak-load day")
    assert_is_the_day(opened.read_day(date(2018, 6, 14)), 60)
    with pytest.raises(
        InputError, match="no readings on 2019-01-01; it holds days from 2018-06-14"
    ):
        opened.read_day(date(2019, 1, 1))


def test_small_blocks_read_the_same(write, monkeypatch):
    path = write(dataport_text(days=3).encode("utf-16"))
    whole = profile_to_json(read_profile(path))
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 3001)
    monkeypatch.setattr(store, "_PENDING_BYTES", 5000)
    fractions = []
    opened = open_profile(path, on_progress=lambda progress: fractions.append(progress.fraction))
    assert profile_to_json(opened.read_day()) == whole
    assert len(fractions) > 10 and fractions == sorted(fractions) and fractions[-1] <= 1
    with pytest.raises(InputError, match="line 578, column 'grid'"):
        read_profile(write(dataport_text(days=3) + "8,2018-06-17 00:00:00-05,,1x,\n"))


def test_the_cache_spares_a_second_reading(week, tmp_path, monkeypatch):
    cache = tmp_path / "cache"
    first = open_profile(week, cache_dir=cache)
    with monkeypatch.context() as patched:
        patched.delattr(working_copy, "tables_in")
        patched.delattr(source, "survey_days")
        again = open_profile(week, cache_dir=cache)
        assert profile_to_json(again.read_day()) == profile_to_json(first.read_day())
    for stored in cache.glob("*/rows.bin"):
        stored.write_bytes(b"damaged")
    with pytest.raises(InputError, match="load the file again"):
        again.read_day()
    assert open_profile(week, cache_dir=cache).read_day().day == first.default_day
    week.write_text(meter_text())
    assert len(open_profile(week, cache_dir=cache).days) == 1


def test_a_refusal_leaves_nothing_in_the_cache(write, tmp_path):
    with pytest.raises(InputError):
        open_profile(write(meter_text() + "2018-06-41 00:00,1,2\n"), cache_dir=tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())


@pytest.mark.parametrize(
    ("module", "limits"),
    [
        (working_copy, {"MAX_FILE_BYTES": 100}),
        (working_copy, {"MAX_ROWS": 500, "_ROWS_TO_JUDGE_BY": 100}),
        (delimited, {"MAX_UNPACKED_BYTES": 1000}),
        (delimited, {"MAX_COLUMNS": 4}),
        (scan, {"MAX_DAY_VALUES": 100}),
    ],
)
def test_limits(write, monkeypatch, module, limits):
    monkeypatch.setattr(store, "_PENDING_BYTES", 0)
    for name, limit in limits.items():
        monkeypatch.setattr(module, name, limit)
    with pytest.raises(InputError, match="limit"):
        read_profile(write(gzip.compress(dataport_text(days=3).encode())))


def test_stored_profiles_come_back_exactly(week):
    opened = open_profile(week)
    profile = replace(opened.read_day(opened.days[0]), reference=opened.read_day())
    data = json.loads(json.dumps(profile_to_json(profile)))
    back = profile_from_json(data)
    assert (back.times == profile.times).all() and back.notes == profile.notes
    assert (back.reference.solar_kw["day"] == profile.reference.solar_kw["day"]).all()
    assert profile_to_json(back) == data
    for damage in ({"format": 4}, {"load_kw": {"day": [1.0]}}, {"times": []}):
        with pytest.raises(InputError):
            profile_from_json(data | damage)


def test_reading_imports_no_more_than_it_needs(write):
    script = (
        "import sys; from dnr_core.readers.profiles import read_profile\n"
        "assert 'pyarrow' not in sys.modules\n"
        "read_profile(sys.argv[1]); assert not {'pandas', 'openpyxl'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, str(write(dataport_text()))]
    subprocess.run(command, check=True, cwd=Path(__file__).parents[3])


def test_a_scrap_of_a_day_does_not_hide_a_broken_one(read):
    rows = meter_text(days=1.125).splitlines(True)
    with pytest.raises(InputError, match="on 2018-06-14 every home"):
        read("".join(rows[:30] + rows[50:]))
