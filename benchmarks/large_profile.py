"""Load a synthetic file the size of a real Pecan Street download, beside pandas.read_csv.

    python benchmarks/large_profile.py [--folder DIR] [--days 365]

The file (25 homes, each minute of a year, 79 columns) is made once and kept in the folder. Each
reader runs in a process of its own, and both must find the same energy on the same day.
"""

import argparse
import gzip
import math
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

HOMES, SOLAR_HOMES, CIRCUITS, METERED_CIRCUITS = 25, 19, 72, 7
FIRST_DAY, CHECKED_DAY = date(2018, 1, 1), date(2018, 1, 2)
COLUMNS = [
    "dataid", "localminute", *(f"circuit{n}" for n in range(1, CIRCUITS + 1)),
    "grid", "solar", "solar2", "leg1v", "leg2v",
]  # fmt: skip


def write_download(path: Path, days: int) -> None:
    """Rows come in runs of one home and day, and the runs in no order."""
    random = np.random.default_rng(0)
    texts = np.array([f"{watts / 1000:.3f}" for watts in range(-20_000, 130_000)], dtype=object)
    stamps = [_stamps(FIRST_DAY + timedelta(days=day)) for day in range(days)]
    draft = path.with_suffix(".part")
    with gzip.open(draft, "wt", compresslevel=6, newline="") as out:
        out.write(",".join(COLUMNS) + "\n")
        for run in random.permutation(HOMES * days):
            home, day = divmod(int(run), days)
            cells = [
                [""] * len(stamps[day]) if watts is None else texts[watts.astype(int) + 20_000]
                for watts in _watts(random, home, len(stamps[day]))
            ]
            rows = zip([str(1000 + home)] * len(stamps[day]), stamps[day], *cells, strict=True)
            out.write("\n".join(map(",".join, rows)) + "\n")
    draft.replace(path)


def _stamps(day: date) -> list[str]:
    zone = ZoneInfo("America/Chicago")
    start = datetime(day.year, day.month, day.day, tzinfo=zone).astimezone(UTC)
    moments = ((start + timedelta(minutes=minute)).astimezone(zone) for minute in range(1500))
    return [moment.isoformat(" ")[:-3] for moment in moments if moment.date() == day]


def _watts(random: np.random.Generator, home: int, steps: int) -> list[Any]:
    """A series for each column after the time, or None where the home has no such meter."""
    circuits: list[Any] = [None] * CIRCUITS
    use = random.integers(200, 260, steps)
    for place in range(METERED_CIRCUITS):
        is_on = np.repeat(random.random(steps // 20) < 0.15, 20)
        circuits[(home + 10 * place) % CIRCUITS] = draw = is_on * random.integers(900, 960, steps)
        use += draw
    sun = np.maximum(-np.cos(np.linspace(0, 2 * np.pi, steps)), 0) * random.uniform(1000, 6000)
    solar = (sun * random.uniform(0.9, 1, steps)).astype(int) - 4 if home < SOLAR_HOMES else None
    volts = [random.integers(120_000, 123_000, steps) for _ in range(2)]
    return [*circuits, use if solar is None else use - solar, solar, None, *volts]


def with_dnr_planner(path: Path) -> tuple[float, str]:
    from dnr_core.readers.profiles import open_profile

    with tempfile.TemporaryDirectory() as cache:
        days = open_profile(path, cache_dir=Path(cache)).days
        start_s = time.perf_counter()
        used_kwh = open_profile(path, cache_dir=Path(cache)).read_day(CHECKED_DAY).load_kwh
        again_s = time.perf_counter() - start_s
    return used_kwh, f"{len(days)} days checked; another day takes {again_s:.2f} s"


def with_pandas(path: Path) -> tuple[float, str]:
    """The least that it could do: five columns, no dates parsed and nothing checked."""
    import pandas as pd

    table = pd.read_csv(path, usecols=["dataid", "localminute", "grid", "solar", "solar2"])
    day = table[table["localminute"].str.startswith(str(CHECKED_DAY))]
    return day[["grid", "solar", "solar2"]].sum().sum() / 60, f"{len(table):,} rows"


def measured(reader: Callable[[Path], tuple[float, str]], path: Path) -> tuple[float, str]:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    used_kwh, remark = reader(path)
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    figures = f"{wall_s:7.1f} {cpu_s:7.1f} {_peak_bytes() / 1e6:8.0f} {used_kwh:10.2f}"
    return used_kwh, f"{figures}  {remark}"


def _peak_bytes() -> int:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir()))
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    path = arguments.folder / f"synthetic-download-{arguments.days}-days.csv.gz"
    if not path.exists():
        print(f"Writing {path}, which takes some minutes", flush=True)
        arguments.folder.mkdir(parents=True, exist_ok=True)
        write_download(path, arguments.days)
    print(f"{path.name}: {path.stat().st_size / 1e6:.0f} MB, {len(COLUMNS)} columns")
    print(f"{'':16} {'wall s':>7} {'CPU s':>7} {'peak MB':>8} {'kWh':>10}")
    energies_kwh = []
    for name, reader in (("DNR Planner", with_dnr_planner), ("pandas.read_csv", with_pandas)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            used_kwh, line = process.submit(measured, reader, path).result()
        energies_kwh.append(used_kwh)
        print(f"{name:16} {line}", flush=True)
    if not math.isclose(*energies_kwh, rel_tol=1e-9):
        sys.exit("The two readers disagree.")


if __name__ == "__main__":
    main()
