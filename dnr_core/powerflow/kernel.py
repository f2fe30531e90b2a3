"""Loading the compiled flow. Numba compiles it once for each install, and keeps it on disk."""

import logging
import zlib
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
    try:
        return bool(_dispatcher().signatures or _dispatcher()._cache._cache_file._load_index())
    except AttributeError:  # another Numba keeps its index elsewhere
        return True


@cache
def _dispatcher() -> Any:
    from dnr_core.powerflow.blocks import compiled_solver  # Numba is slow to import

    folder = Path(__file__).parent
    text = b"".join((folder / f"{name}.py").read_bytes() for name in _SOURCES)
    return compiled_solver(zlib.crc32(text))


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
