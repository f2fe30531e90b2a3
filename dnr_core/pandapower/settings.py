"""One period's settings on the user's own net: in its file, or in memory."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dnr_core.controls.kinds import CAPACITOR, SWITCH
from dnr_core.controls.settings import completed
from dnr_core.controls.transformer_taps import regulator_id
from dnr_core.errors import InputError
from dnr_core.model.edits import edits_made
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan, Settings
from dnr_core.pandapower.links import (
    CellValue,
    NetLinks,
    check_same_net,
    table_content,
    tables_of,
    unpack,
    with_tables,
)
from dnr_core.wording import counted, listed


def apply_to_pandapower(net: Any, plan: Plan, period: int = 1) -> None:
    """Give a pandapower net the settings of one period of a plan. Periods count from 1.

    Switches, taps, capacitor steps and set points are written into its tables. The curves become
    one controller, so solve with `runpp(net, run_control=True)`. A later call replaces an earlier
    one's settings. Whatever the net cannot be given is told in a warning.
    """
    pandapower = import_pandapower()
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError("give a pandapower net, as `pandapower.from_json` returns it")
    if period not in range(1, len(plan.periods) + 1):
        cause = f"there is no period {period}; the plan has {counted(len(plan.periods), 'period')}"
        raise InputError(cause)
    links = unpack(plan.feeder)
    check_same_net(links, tables_of(json.loads(pandapower.to_json(net))))
    set_in_memory(net, plan.feeder, links, plan.periods[period - 1])
    for note in edit_notes(plan.feeder):
        warnings.warn(note, stacklevel=2)


def set_in_memory(
    net: Any, feeder: Feeder, links: NetLinks, settings: Settings, with_modes: bool = False
) -> None:
    """`with_modes` also makes each inverter that has no curve follow its mode of today."""
    from dnr_core.pandapower.curve_control import replace_curves

    settings = completed(feeder, settings)
    for table, row, column, value in cell_values(feeder, links, settings):
        if table == "controller" and column != "in_service":
            setattr(net.controller.object.at[row], column, value)
        else:
            net[table].at[row, column] = value
    replace_curves(net, feeder, links, settings, with_modes)


def net_with_settings(plan: Plan, index: int, net_file: tuple[str, str] | None = None) -> bytes:
    """The file of the plan's net, or of this name and text, with the period at `index` set."""
    links = unpack(plan.feeder)
    name, text = net_file or ("", links.net)
    if not (net_file or links.whole):
        raise InputError(
            "this net was too large to keep whole in the plan; name its file with --net"
        )
    try:
        document = json.loads(text)
        tables = dict(tables_of(document))
        check_same_net(links, tables)
        settings = completed(plan.feeder, plan.periods[index])
        cells = list(cell_values(plan.feeder, links, settings))
        for table in {cell.table for cell in cells}:
            tables[table] = _with_cells(tables[table], [c for c in cells if c.table == table])
    except InputError as error:
        raise InputError(error.cause, Path(name).name, error.place) from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        cause = "this is not a network as pandapower's to_json writes it"
        raise InputError(cause, Path(name).name) from None
    return json.dumps(with_tables(document, tables), indent=2).encode()


def file_notes(plan: Plan, indexes: range | list[int]) -> list[str]:
    """What the plan rests on, and the files of these periods do not hold."""
    ders = {der.id: der for der in plan.feeder.ders}
    on_curves = {
        name: None
        for index in indexes
        for name, curve in plan.periods[index].curves.items()
        if ders[name].mode or not curve.idle
    }
    note = (
        f"The plan's figures also need the curves of {listed(on_curves)}, which a pandapower file "
        "cannot hold. In Python, apply_to_pandapower gives a net its curves too."
    )
    return [note] * bool(on_curves) + edit_notes(plan.feeder)


def edit_notes(feeder: Feeder) -> list[str]:
    notes = []
    if edits := edits_made(feeder):
        notes.append(f"The plan is for an edited feeder, and the net lacks this: {' '.join(edits)}")
    if feeder.assumed_cvr:
        notes.append("The plan assumes CVR factors for the loads, and the net keeps its own model.")
    return notes


def cell_values(feeder: Feeder, links: NetLinks, settings: Settings) -> Iterator[CellValue]:
    """Every cell that a plan may set, so that one period's values replace another's."""
    for line, state in SWITCH.values(feeder, settings):
        if line.id not in links.switches and state == "closed":
            raise InputError(f"the plan closes {line.id}, a tie that the net does not have")
        for link in links.switches.get(line.id, ()):
            yield from link.open if state == "open" else link.closed
    for name in sorted(feeder.out_of_service):
        yield from (CellValue(*at, "in_service", False) for at in links.branches.get(name, ()))
    for bank, steps in CAPACITOR.values(feeder, settings):
        if (place := links.elements.get(bank.id)) and not bank.locked and steps is not None:
            yield CellValue(*place, "step", steps)
    regulators = {each.id: each for each in feeder.regulators}
    for name, units in links.taps.items():
        if (regulator := regulators.get(regulator_id(name))) is None:
            continue
        for unit in units:
            if (tap := settings.taps.get(regulator.id)) is not None:
                yield CellValue(*unit.place, "tap_pos", unit.neutral + unit.sign * tap)
            if unit.controller is not None:
                yield CellValue("controller", unit.controller, "in_service", tap is None)
                centre_pu = settings.set_points.get(regulator.id, regulator.reference_pu)
                today_pu = (min(unit.set_points.values()) + max(unit.set_points.values())) / 2
                for column, voltage_pu in unit.set_points.items():
                    moved_pu = voltage_pu + round((centre_pu or today_pu) - today_pu, 9)
                    yield CellValue("controller", unit.controller, column, moved_pu)


def import_pandapower() -> Any:
    try:
        import pandapower
    except ImportError:
        raise InputError(
            "this needs pandapower, which is not installed; add it with `pip install pandapower`"
        ) from None
    return pandapower


def _with_cells(frame: dict[str, Any], cells: list[CellValue]) -> dict[str, Any]:
    """A table in which no value changes keeps its very text."""
    content = table_content(frame)
    split = "columns" in content and "data" in content
    places = {int(index): at for at, index in enumerate(content["index"])} if split else {}
    for table, row, column, value in cells:
        name = "object" if table == "controller" and column != "in_service" else column
        holder, key = (
            (content["data"][places[row]], content["columns"].index(name))
            if split
            else (content[name], str(row))
        )
        if name != column:
            attributes = json.loads(holder[key]["_object"])
            if attributes.get(column) != value:
                holder[key]["_object"] = json.dumps(attributes | {column: value})
        elif holder[key] != value:
            holder[key] = value
    return frame if content == table_content(frame) else frame | {"_object": json.dumps(content)}
