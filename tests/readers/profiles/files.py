"""Small profile files whose right reading is known by construction."""

import io
import tarfile
import zipfile
from datetime import datetime, timedelta

import numpy as np

START = datetime(2018, 6, 14)


def use_kw(step_minutes=15, days=1):
    """Whole watts, different at every step."""
    count = round(days * 1440 / step_minutes)
    return np.random.default_rng(1).integers(200, 3000, count) / 1000


def solar_kw(step_minutes=15, days=1):
    hour = np.arange(round(days * 1440 / step_minutes)) * step_minutes / 60
    return np.round(np.maximum(-5 * np.cos(2 * np.pi * hour / 24), 0), 3)


def moments(step_minutes=15, days=1, start=START):
    count = round(days * 1440 / step_minutes)
    return [start + timedelta(minutes=step_minutes * step) for step in range(count)]


def csv_text(headings, *columns, separator=","):
    rows = zip(*columns, strict=True)
    return "\n".join([headings, *(separator.join(map(str, row)) for row in rows)]) + "\n"


def meter_text(times=None, step_minutes=15, days=1, time_heading="Time"):
    times = moments(step_minutes, days) if times is None else times
    headings = f"{time_heading},Load (kW),Solar (kW)"
    return csv_text(headings, times, use_kw(step_minutes, days), solar_kw(step_minutes, days))


def dataport_text(days=1):
    """Home 7 has solar; home 8 has none and uses twice as much."""
    stamps, use, solar = (
        [f"{t}-05" for t in moments(15, days)],
        use_kw(15, days),
        solar_kw(15, days),
    )
    return csv_text(
        "dataid,local_15min,air1,grid,solar",
        [7] * len(use) + [8] * len(use),
        stamps * 2,
        [0.1] * 2 * len(use),
        [*np.round(use - solar, 3), *(2 * use)],
        [*solar, *[""] * len(use)],
    )


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return out.getvalue()


def tarred(files):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return out.getvalue()


def assert_is_the_day(profile, step_minutes=15, use=None, solar=None):
    """One home, with the right value at the right time in every step."""
    assert profile.times.tolist() == moments(step_minutes)
    assert (profile.step_minutes == step_minutes).all()
    (read_use,), (read_solar,) = profile.load_kw.values(), profile.solar_kw.values()
    np.testing.assert_allclose(read_use, use_kw(step_minutes) if use is None else use, atol=1e-6)
    expected_solar = solar_kw(step_minutes) if solar is None else solar
    np.testing.assert_allclose(read_solar, expected_solar, atol=1e-6)


def noted(record, words):
    return any(words in note for note in record.notes)
