"""Standard output carries the result and nothing else; the rest goes to standard error."""

import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, TextIO

from dnr_core.cli.interrupts import ending_at_ctrl_c
from dnr_core.errors import InputError
from dnr_core.exports.plan_file import document_json
from dnr_core.progress import OnProgress, Progress

_TERMINAL_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOG_EVERY_S, _REDRAW_EVERY_S = 2.0, 0.1


class ExitStatus(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    OUT_OF_LIMITS = 3


@dataclass(frozen=True)
class Output:
    """A command's result, as data for `--json` and as lines for a person."""

    document: dict[str, Any]
    lines: Sequence[str]
    status: ExitStatus = ExitStatus.DONE


def emit(outcome: Output, as_json: bool) -> None:
    try:
        _say(document_json(outcome.document) if as_json else "\n".join(outcome.lines), sys.stdout)
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def complain(message: str) -> None:
    _say(f"dnr: {message}", sys.stderr)


def save(path: Path, content: bytes) -> None:
    """Write the whole file or nothing, so that a full disk leaves an older one as it was."""
    partial = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"it cannot be written ({error.strerror})", str(path)) from None


def check_output(path: Path, ending: str, flag: str, read: Iterable[str | Path | None]) -> None:
    """Refuse a file that could not be written, or that is one of those `read`."""
    if path.suffix.lower() != ending or not path.parent.is_dir() or path.is_dir():
        raise InputError(f"name a {ending} file in a folder that exists", place=flag)
    if path.resolve() in (Path(each).resolve() for each in read if each):
        raise InputError("this would write over a file that is read", place=flag)


def compile_once() -> None:
    """The first command after an install compiles the power flow, which Ctrl-C cannot cut short."""
    from dnr_core.powerflow import kernel

    with ending_at_ctrl_c():
        if not kernel.is_compiled():
            kernel.warm_up()


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """Send what solvers and worker processes print to standard error."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)


@contextmanager
def progress_shown(after_s: float = 0.0) -> Iterator[OnProgress]:
    """One line that is redrawn on a terminal; a line now and then in a log."""
    on_terminal = sys.stderr.isatty()
    width = shutil.get_terminal_size().columns - 1
    due_s = time.monotonic() + after_s

    def show(progress: Progress) -> None:
        nonlocal due_s
        if time.monotonic() < due_s:
            return
        due_s = time.monotonic() + (_REDRAW_EVERY_S if on_terminal else _LOG_EVERY_S)
        line = f"{progress.fraction:4.0%} {progress.message}"
        line += "" if progress.loss_kwh is None else f"; best {progress.loss_kwh:,.2f} kWh"
        line += "" if progress.gap is None else f", gap {progress.gap:.2%}"
        _say(
            line[:width].ljust(width) if on_terminal else line,
            sys.stderr,
            "\r" if on_terminal else "\n",
        )

    try:
        yield show
    finally:
        if on_terminal:
            _say(" " * width, sys.stderr, "\r")


def _say(text: str, stream: TextIO, end: str = "\n") -> None:
    """A name from a file must neither drive the terminal nor fail in its code page."""
    text = _TERMINAL_CONTROLS.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    encoding = stream.encoding or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + end)
    stream.flush()
