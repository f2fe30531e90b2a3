"""Running one Python module in a process of its own, and measuring it from outside."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

ROOT = Path(__file__).resolve().parents[1]
SAMPLE_S, SAMPLES_PER_CENSUS = 0.02, 25
SHORT_RUN_S, SHORT_RUNS = 15, 5
OUT_OF_LIMITS = 3  # the exit status of a plan that is printed but breaks a limit


class Failed(Exception):
    """The process ended without a result."""


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_mb: float
    document: dict[str, Any]  # the JSON that it printed


def measure(module: str, *arguments: object) -> Measured:
    """A short run is much disturbed by the machine, so the median of several stands for it."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    runs = [_measure_once(command)]
    if runs[0].seconds < SHORT_RUN_S:
        runs += [_measure_once(command) for _ in range(SHORT_RUNS - 1)]
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def _measure_once(command: list[str]) -> Measured:
    started_s = time.perf_counter()
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        watcher = _MemoryWatcher(process.pid)
        watcher.start()
        output, errors = process.communicate()
        seconds = time.perf_counter() - started_s
    watcher.join()
    if process.returncode not in (0, OUT_OF_LIMITS):
        last_words = errors.decode(errors="replace").strip().rpartition("\n")[2]
        raise Failed(f"exit status {process.returncode}: {last_words}")
    return Measured(seconds, watcher.peak_bytes / 1e6, json.loads(output))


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
