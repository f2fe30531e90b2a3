"""From a pandapower network to a feeder."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from dnr_core.model.feeder import Feeder
from dnr_core.pandapower.links import pack
from dnr_core.readers.feeders.draft import Draft, with_starting_state
from dnr_core.readers.feeders.network_shape import refuse_transmission
from dnr_core.readers.feeders.pandapower import injections
from dnr_core.readers.feeders.pandapower.branches import (
    add_branches,
    add_three_winding_transformers,
)
from dnr_core.readers.feeders.pandapower.controllers import Controllers, Curves
from dnr_core.readers.feeders.pandapower.fields import left_out_notes, refuse_unsupported
from dnr_core.readers.feeders.pandapower.frames import Frames, NetRow
from dnr_core.readers.feeders.pandapower.grid_map import GridMap
from dnr_core.readers.json_document import parse_json
from dnr_core.wording import listed


def read_pandapower(
    document: dict[str, Any], name: str, switches: str | None, curves: Curves | None = None
) -> Feeder:
    frames = Frames(document)
    grid = GridMap(frames)
    draft = Draft(str(frames.settings.get("name") or name))
    _add_buses(draft, grid)
    add_branches(draft, grid)
    add_three_winding_transformers(draft, grid)
    refuse_transmission(
        bus_kv=[bus["kv"] for bus in draft.buses],
        closed_branches=sum(line["switch"] != "open" for line in draft.lines),
        voltage_holders=sum(bool(row.get("in_service", True)) for row in frames.rows("gen")),
    )
    refuse_unsupported(frames)
    injections.add_sources(draft, grid)
    injections.add_loads(draft, grid)
    injections.add_shunts(draft, grid)
    injections.add_static_generators(draft, grid)
    injections.add_storage(draft, grid)
    controllers = Controllers(draft, grid)
    controllers.set_inverter_modes(curves or {})
    _set_voltage_limits(draft, grid)
    _note_simplifications(draft, grid)
    if switches or not any(row.get("et") == "l" for row in frames.rows("switch")):
        draft.choose_switches(switches or "all")
    else:
        draft.notes.append(
            "A line or transformer with a switch at either end is one switch here, under the "
            "line's id. A line that is out of service is an open tie."
        )
    feeder = draft.finish()
    grid.join_links(draft.merged)
    feeder = with_starting_state(controllers.with_tap_controls(feeder))
    return feeder.model_copy(update={"pandapower": pack(grid.links(json.dumps(document)))})


def _add_buses(draft: Draft, grid: GridMap) -> None:
    positions = {row.index: (row.get("x"), row.get("y")) for row in grid.frames.rows("bus_geodata")}
    for name, row in grid.buses.items():
        x, y = _point(row) or positions.get(row.index, (None, None))
        draft.buses.append({"id": name, "kv": row.positive("vn_kv"), "x": x, "y": y})


def _point(bus: NetRow) -> list[Any] | None:
    """A position only serves the drawing, so one that cannot be read is passed over."""
    geo = bus.get("geo")
    try:
        x, y = (parse_json(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        return [x, y] if math.isfinite(x) and math.isfinite(y) else None
    except (KeyError, TypeError, ValueError):
        return None


def _set_voltage_limits(draft: Draft, grid: GridMap) -> None:
    sources = {source["bus"] for source in draft.sources}
    draft.set_voltage_limits(
        Counter(
            (row.number("min_vm_pu"), row.number("max_vm_pu"))
            for name, row in grid.buses.items()
            if name not in sources and "min_vm_pu" in row and "max_vm_pu" in row
        )
    )


def _note_simplifications(draft: Draft, grid: GridMap) -> None:
    frames, notes = grid.frames, draft.notes
    notes.append("Ids are the names where a table has distinct ones, and else the indexes.")
    if fused := grid.fused:
        notes.append(f"Closed bus-bus switches fuse their buses: {listed(fused)}.")
    if left_out := [f"{count} in {table}" for table, count in (+grid.left_out).items()]:
        notes.append(f"Left out, being out of service or on such a bus: {', '.join(left_out)}.")
    notes += _tap_notes(grid)
    if frames.rows("asymmetric_load") or frames.rows("asymmetric_sgen"):
        notes.append("Asymmetric loads and generators are summed over their phases.")
    if any("min_q_mvar" in row or "max_q_mvar" in row for row in frames.rows("gen")):
        notes.append("As in runpp, a gen holds its voltage whatever its reactive limits.")
    notes += left_out_notes(frames)


def _tap_notes(grid: GridMap) -> Iterator[str]:
    links = [link for each in grid.taps.values() for link in each]
    rows = [*grid.frames.rows("trafo"), *grid.frames.rows("trafo3w")]
    ranged = {link.place for link in links}
    others = [
        r for r in rows if r.get("in_service", True) and "tap_pos" in r and r.at not in ranged
    ]
    if links:
        yield (
            "Transformer taps with no controller stay where they are, unless you choose to plan "
            "them. They are counted from tap_neutral."
        )
    if others:
        yield (
            f"The taps of {listed(row.place for row in others)} cannot be planned. That takes "
            "equal steps of ratio, a range, a tap_neutral and a tap_changer_type. As in "
            "pandapower, a tap has no effect without the last two."
        )
