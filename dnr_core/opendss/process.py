"""Run a task on the engine in a process of its own, which can be limited and ended."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import dnr_core
from dnr_core.errors import InputError
from dnr_core.progress import Deadline

MAX_MEMORY_BYTES = 6 * 10**9
FOLDER_PREFIX = "dnr-opendss-"
POLL_SECONDS = 0.1
REQUEST, ARRAYS, ANSWER, PROGRESS = "request.json", "arrays.npz", "answer.json", "progress"
PLACE = "place"  # the file and the line that the engine is working on


def run_task(
    module: str,
    request: dict[str, Any],
    deadline: Deadline,
    on_fraction: Callable[[float], None] | None = None,
    arrays: Mapping[str, Any] | None = None,
) -> dict[str, Any] | None:
    """The answer of the module's task (see `engine.serve`), or None if the user cancels."""
    if importlib.util.find_spec("opendssdirect") is None:
        raise InputError('OpenDSS models need an extra: pip install ".[opendss]" in the clone')
    with tempfile.TemporaryDirectory(prefix=FOLDER_PREFIX, ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / REQUEST).write_text(json.dumps(request), encoding="utf-8")
        if arrays:
            np.savez(folder / ARRAYS, **arrays)
        with _start(module, folder) as process:
            try:
                finished = _wait(process, folder, deadline, on_fraction)
            finally:
                process.kill()
        return _answer(folder, process.returncode) if finished else None


def _start(module: str, folder: Path) -> subprocess.Popen[bytes]:
    # The pipe is never written to: it closes when we die, and the task then ends itself.
    paths = [str(Path(dnr_core.__file__).parents[1]), *filter(os.path.isabs, sys.path)]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("DSS_")}
    environment |= {"PYTHONPATH": os.pathsep.join(paths), "OMP_NUM_THREADS": "1"}
    environment["OPENDSSDIRECT_PY_USE_NUMPY"] = "1"
    return subprocess.Popen(
        [sys.executable, "-m", module],
        cwd=folder,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _wait(
    process: subprocess.Popen[bytes],
    folder: Path,
    deadline: Deadline,
    on_fraction: Callable[[float], None] | None,
) -> bool:
    reported = 0.0
    while not deadline.cancelled:
        with suppress(subprocess.TimeoutExpired):
            process.wait(POLL_SECONDS)
            return True
        if deadline.passed and not deadline.cancelled:
            raise InputError("OpenDSS did not finish within the time limit")
        if _memory_bytes(process.pid) > MAX_MEMORY_BYTES:
            raise InputError(f"OpenDSS needs more than the limit of {MAX_MEMORY_BYTES / 1e9:g} GB")
        if on_fraction and (fraction := _fraction(folder)) > reported:
            on_fraction(reported := fraction)
    return False


def _memory_bytes(pid: int) -> int:
    """With its children, since on Windows a virtual environment starts Python through a stub."""
    try:
        process = psutil.Process(pid)
        family = [process, *process.children()] if os.name == "nt" else [process]
        return sum(each.memory_info().rss for each in family)
    except psutil.Error:
        return 0


def _fraction(folder: Path) -> float:
    try:
        return float((folder / PROGRESS).read_text())
    except (OSError, ValueError):
        return 0.0


def _answer(folder: Path, status: int) -> dict[str, Any]:
    try:
        answer = json.loads((folder / ANSWER).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        place = ""
        with suppress(OSError):
            place = (folder / PLACE).read_text(encoding="utf-8", errors="replace")
        cause = f"OpenDSS crashed on this model (exit status {status})"
        raise InputError(cause, *place.split("\n")[:2]) from None
    if "refusal" in answer:
        raise InputError(*answer["refusal"])
    if "fault" in answer:
        raise RuntimeError(f"the OpenDSS task failed:\n{answer['fault']}")
    return answer
