"""Running one Python module in a process of its own, and measuring it from outside."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[1]
SAMPLE_S, SAMPLES_PER_CENSUS = 0.02, 25
SHORT_RUN_S, SHORT_RUNS = 3, 3
OUT_OF_LIMITS = 3  # the exit status of a plan that is printed but breaks a limit


class Failed(Exception):
    """The process ended without a result."""


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_mb: float
    status: int
    output: str

    @cached_property
    def document(self) -> dict[str, Any]:
        """The JSON that it printed."""
        return json.loads(self.output)


def measure(module: str, *arguments: object, root: Path = ROOT) -> Measured:
    """A short run is much disturbed by the machine, so the median of several stands for it."""
    runs = [measure_once(module, *arguments, root=root)]
    if runs[0].seconds < SHORT_RUN_S:
        runs += [measure_once(module, *arguments, root=root) for _ in range(SHORT_RUNS - 1)]
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def measure_once(
    module: str, *arguments: object, root: Path = ROOT, ends: Collection[int] = (0, OUT_OF_LIMITS)
) -> Measured:
    """The module is taken from the checkout `root`. `ends` are the exit statuses with a result."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    started_s = time.perf_counter()
    with subprocess.Popen(
        command, cwd=root, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        watcher = _MemoryWatcher(process.pid)
        watcher.start()
        output, errors = process.communicate()
        seconds = time.perf_counter() - started_s
    watcher.join()
    if process.returncode not in ends or b"Traceback" in errors:
        last_words = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise Failed(f"exit status {process.returncode}: {last_words}")
    return Measured(seconds, watcher.peak_bytes / 1e6, process.returncode, output.decode())


class _MemoryWatcher(threading.Thread):
    """Samples the sum over a process and its descendants, until the process is gone."""

    def __init__(self, pid: int) -> None:
        super().__init__(daemon=True)
        self.process, self.peak_bytes = psutil.Process(pid), 0

    def run(self) -> None:
        with suppress(psutil.Error):
            while self.process.is_running():
                family = [self.process, *self.process.children(recursive=True)]
                for _ in range(SAMPLES_PER_CENSUS):
                    self.peak_bytes = max(self.peak_bytes, sum(map(_resident_bytes, family)))
                    time.sleep(SAMPLE_S)


def _resident_bytes(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0
