"""Loading the compiled flow. Numba compiles it once for each install, and keeps it on disk."""

import logging
import os
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_SOURCES = ("tables", "lanes", "iteration", "control_rules", "blocks")


@cache
def solver() -> Any:
    if not is_compiled():
        message = "Compiling the power flow, once. This takes about half a minute."
        logging.getLogger("dnr_core").warning(message)
    return _dispatcher()


def is_compiled() -> bool:
    """False if the next flow will first spend some seconds compiling."""
    dispatcher = _dispatcher()
    try:
        if dispatcher.signatures or dispatcher._cache.cache_path is None:
            return bool(dispatcher.signatures)
        return bool(dispatcher._cache._cache_file._load_index())
    except AttributeError:  # another Numba keeps its index elsewhere
        return True


@cache
def _dispatcher() -> Any:
    from dnr_core.powerflow.blocks import compiled_solver  # Numba is slow to import

    folder = Path(__file__).parent
    text = b"".join((folder / f"{name}.py").read_bytes() for name in _SOURCES)
    dispatcher = compiled_solver(zlib.crc32(text))
    keep_on_disk(dispatcher)
    return dispatcher


def keep_on_disk(dispatcher: Any) -> None:
    """Numba's own cache, but whatever goes wrong with it only costs a compilation."""
    from numba import config

    try:
        dispatcher.enable_caching()
    except RuntimeError:  # neither the package's folder nor the user's takes a file
        with suppress(RuntimeError, OSError):
            config.CACHE_DIR = str(_own_temporary_folder())
            dispatcher.enable_caching()
    with suppress(AttributeError):  # there is no cache, or another Numba's
        cache, files = dispatcher._cache, dispatcher._cache._cache_file
        files._load_index = _or_else(files._load_index, dict)
        cache.load_overload = _or_else(cache.load_overload, lambda: None)
        cache.save_overload = _or_else(cache.save_overload, lambda: None)


def _or_else(attempt: Callable[..., Any], instead: Callable[[], Any]) -> Callable[..., Any]:
    """Unpickling a damaged file, or one that names an older release's classes, raises anything."""

    def guarded(*arguments: Any) -> Any:
        try:
            return attempt(*arguments)
        except Exception:
            return instead()

    return guarded


def _own_temporary_folder() -> Path:
    """What is cached is run, so no other user may be able to write there."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows each user has their own
    folder = Path(tempfile.gettempdir()) / f"dnr-planner-compiled-{user or 0}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and (found.st_uid != user or found.st_mode & 0o022):
        raise PermissionError(folder)
    return folder


def warm_up() -> None:
    """Solve the smallest feeder there is, which compiles the flow or loads it."""
    from dnr_core.model.feeder import Feeder
    from dnr_core.model.plan import Settings
    from dnr_core.model.scenario import nominal_scenario
    from dnr_core.powerflow.circuit import Circuit
    from dnr_core.powerflow.flow import Orders, demand_of, in_sequence, solve_flow

    feeder = Feeder.checked({"sources": [{"bus": "a"}], "buses": [{"id": "a", "kv": 1}]})
    circuit = Circuit(feeder)
    solve_flow(
        circuit,
        Orders.of(circuit, Settings(open_switches=())),
        demand_of(nominal_scenario(feeder)),
        in_sequence(range(1), circuit.state_today),
        circuit.gauges.limits(*feeder.voltage_limits_pu),
    )
