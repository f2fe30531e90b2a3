"""Waiting for what other processes do."""

import time

import psutil


def wait_until(condition, timeout_s=120):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return value


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(pid=None):
    """The worker processes that this process, or the one given, has started."""
    found = []
    for child in psutil.Process(pid).children():
        try:
            if "dnr_core.workers.child" in child.cmdline():
                found.append(child)
        except psutil.Error:
            continue
    return found
