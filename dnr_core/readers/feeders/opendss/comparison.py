"""The first import notes: our flow of the copy, beside the engine's flow of the model."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.replay.day import node_voltages_pu, snapshot_flow
from dnr_core.wording import counted, listed

LOSS_TOLERANCE = 0.01
NEGLIGIBLE_KW = 0.01
VOLTAGE_TOLERANCE_PU = 0.002

Voltages = Mapping[str, complex]


def comparison(feeder: Feeder, solved: dict[str, Any], unheeded: Collection[str]) -> Iterator[str]:
    """`unheeded` are the commands that neither side ran, though they can change the flow."""
    engine = f"{solved['loss_kw']:,.1f} kW in OpenDSS"
    served = f"OpenDSS serves {solved['served_kw']:,.0f} kW of load."
    theirs = _gauges_pu(feeder, {name: complex(*pu) for name, pu in solved["voltages_pu"].items()})
    try:
        flow = snapshot_flow(feeder)
        ours = _gauges_pu(feeder, node_voltages_pu(feeder))
    except InputError as error:
        yield f"Loss as given: {engine}. {served}"
        yield f"The import could not be checked against OpenDSS, as our own flow fails: {error}."
        return
    loss_kw = float(flow.loss_kw[0])
    worst = max(theirs, key=lambda name: abs(ours[name] - theirs[name]))
    gap_pu, gap_kw = abs(ours[worst] - theirs[worst]), abs(loss_kw - solved["loss_kw"])
    yield f"Loss as given: {loss_kw:,.1f} kW here, {engine}. {served}"
    where = f", at node {worst}" if round(gap_pu, 4) else ""
    yield f"The voltages differ from OpenDSS's by {gap_pu:.4f} pu at most{where}."
    close_kw = LOSS_TOLERANCE * abs(solved["loss_kw"]) + NEGLIGIBLE_KW
    if not (gap_pu <= VOLTAGE_TOLERANCE_PU and gap_kw <= close_kw):
        yield (
            "The import does not agree with OpenDSS. The notes below name what is not modelled. "
            "Run the OpenDSS check on any plan before you rely on it."
        )
    if unheeded:
        yield (
            f"Both figures are of one snapshot, without {listed(sorted(unheeded))}. "
            "OpenDSS can find others when it runs your script whole."
        )
    low_pu, high_pu = feeder.voltage_limits_pu
    limits = f"The voltage limits are the model's normal ones, {low_pu:g} to {high_pu:g} pu"
    if outside := flow.summary.buses_out_of_limits:
        yield f"{limits}. As given, it is outside them at {counted(len(outside), 'bus')}."
    else:
        yield f"{limits}."


def _gauges_pu(feeder: Feeder, nodes_pu: Voltages) -> dict[str, float]:
    """Each phase to ground, or to the others where there is no ground to measure from."""
    gauges = {}
    for bus in feeder.buses:
        phases = {node: nodes_pu.get(f"{bus.id}.{node}") for node in bus.phases}
        known = {node: pu for node, pu in phases.items() if pu is not None}
        if bus.delta:
            for one, other in combinations(known, 2):
                gauges[f"{bus.id}.{one}.{other}"] = abs(known[one] - known[other]) / 3**0.5
        else:
            gauges |= {f"{bus.id}.{node}": abs(pu) for node, pu in known.items()}
    return gauges
