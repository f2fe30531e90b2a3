"""What Ctrl-C does at each stage of a command. None of them shows a traceback."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

INTERRUPTED = 130


@contextmanager
def ending_at_ctrl_c() -> Iterator[None]:
    """For importing and compiling, which leave nothing to tidy and may swallow an exception."""

    def end() -> None:
        os.write(2, b"dnr: interrupted\n")
        os._exit(INTERRUPTED)

    with _on_ctrl_c(end):
        yield


@contextmanager
def hearing_ctrl_c() -> Iterator[None]:
    """A library that is interrupted while it loads may raise an error of its own instead."""
    pressed = threading.Event()

    def interrupt() -> None:
        pressed.set()
        raise KeyboardInterrupt

    try:
        with _on_ctrl_c(interrupt):
            yield
    except Exception:
        if not pressed.is_set():
            raise
        raise KeyboardInterrupt from None


@contextmanager
def stopped_by_ctrl_c() -> Iterator[Callable[[], bool]]:
    """The first Ctrl-C asks the work to stop and keep its best result; the second ends it."""
    asked = threading.Event()

    def ask() -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()
        os.write(2, b"\nStopping with the best so far; press Ctrl-C again to give up.\n")

    with _on_ctrl_c(ask):
        yield asked.is_set


@contextmanager
def _on_ctrl_c(action: Callable[[], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
