"""Run tasks on the engine, each in a process of its own, which can be limited and ended."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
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


def run_tasks(
    module: str,
    requests: Sequence[dict[str, Any]],
    limit_s: float,
    on_fraction: Callable[[float], None] = lambda _: None,
    arrays: Mapping[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """The answers of the module's task (see `engine.serve`) to requests that run side by side.

    `on_fraction` is called often, and cancels them by raising.
    """
    if importlib.util.find_spec("opendssdirect") is None:
        raise InputError('OpenDSS models need an extra: pip install ".[opendss]" in the clone')
    deadline, running, answers = Deadline.after(limit_s), {}, {}
    with ExitStack() as stack:
        for request in requests:
            scratch = tempfile.TemporaryDirectory(prefix=FOLDER_PREFIX, ignore_cleanup_errors=True)
            folder = Path(stack.enter_context(scratch))
            (folder / REQUEST).write_text(json.dumps(request), encoding="utf-8")
            np.savez(folder / ARRAYS, **arrays or {})
            running[folder] = stack.enter_context(_start(module, folder))
            stack.callback(running[folder].kill)
        while waiting := [folder for folder in running if folder not in answers]:
            if deadline.passed:
                raise InputError("OpenDSS did not finish within the time limit")
            on_fraction(sum(map(_fraction, running)) / len(running))
            for folder in waiting:
                with suppress(subprocess.TimeoutExpired):
                    answers[folder] = _answer(folder, running[folder].wait(POLL_SECONDS))
                _check_memory(running[folder].pid)
    return [answers[folder] for folder in running]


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


def _check_memory(pid: int) -> None:
    """With its children, since on Windows a virtual environment starts Python through a stub."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        family = [process, *process.children()] if os.name == "nt" else [process]
        if sum(each.memory_info().rss for each in family) > MAX_MEMORY_BYTES:
            raise InputError(f"OpenDSS needs more than the limit of {MAX_MEMORY_BYTES / 1e9:g} GB")


def _fraction(folder: Path) -> float:
    try:
        return (folder / PROGRESS).stat().st_size / 100
    except OSError:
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
