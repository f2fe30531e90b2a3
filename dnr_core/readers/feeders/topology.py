"""What every reader does about spare buses, loops and ties across a phase shift."""

from collections.abc import Collection, Mapping
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.branches import Line
from dnr_core.model.connectivity import Connectivity, Groups
from dnr_core.model.devices import Der, Load
from dnr_core.model.feeder import Feeder
from dnr_core.readers.feeders.tables.layout import ELEMENTS
from dnr_core.topology.walks import feeding
from dnr_core.wording import listed

MAX_TIE_ANGLE_DEG = 10  # sources differ by a few degrees; vector groups by 30 or more


def without_spare_buses(fields: Mapping[str, Any]) -> Feeder:
    """The checked feeder. Buses that no switch can feed are left out, unless they serve someone."""
    try:
        return Feeder.checked(fields)
    except InputError as error:
        if "islanded" not in error.cause:
            raise
    lists: dict[str, Any] = {
        key: [record.checked(each) for each in fields.get(key, ())]
        for key, record in ELEMENTS.items()
    }
    return _without(fields, Feeder.model_construct(**lists), open_switches=())


def without_idle_parts(feeder: Feeder) -> Feeder:
    """Without the buses that have no supply today, if none of them serves anyone."""
    all_fed = len(feeding(feeder)) + len(feeder.sources) == len(feeder.buses)
    return feeder if all_fed else _without(dict(feeder), feeder, feeder.open_today)


def _without(fields: Mapping[str, Any], feeder: Feeder, open_switches: Collection[str]) -> Feeder:
    fed = {source.bus for source in feeder.sources}.union(feeding(feeder, open_switches))
    spare = [bus.id for bus in feeder.buses if bus.id not in fed]
    served: list[Load | Der] = [*feeder.loads, *feeder.ders]
    if not spare or any(each.bus not in fed and (each.kw or each.kvar) for each in served):
        return Feeder.checked(fields)
    kept = {
        key: [each for each in getattr(feeder, key) if fed.issuperset(_buses_of(each))]
        for key in ELEMENTS.keys() - {"protection"}
    }
    note = f"Left out with their branches, as nothing feeds or loads them: bus {listed(spare)}."
    return Feeder.checked({**fields, **kept, "notes": (*fields.get("notes", ()), note)})


def with_shifted_ties_locked(feeder: Feeder) -> Feeder:
    """Closing such a tie, even for a moment, drives a current that only the lines limit."""
    angle_deg, apart = _angles_deg(feeder), {}
    for line in (each for each in feeder.lines if angle_deg.keys() >= set(each.buses)):
        across_deg = angle_deg[line.from_bus] - line.shift_deg - angle_deg[line.to_bus]
        across_deg = abs((across_deg + 180) % 360 - 180)
        if line.switch == "open" and across_deg > MAX_TIE_ANGLE_DEG:
            apart[line.id] = f"{line.id} ({across_deg:.0f} degrees)"
    if not apart:
        return feeder
    note = f"Locked open, as a phase shift lies between their two sides: {listed(apart.values())}."
    lines = [line.changed(locked=True) if line.id in apart else line for line in feeder.lines]
    return feeder.changed(lines=lines, notes=(*feeder.notes, note))


def loop_notes(feeder: Feeder) -> list[str]:
    notes, joined, pairs, closing = [], Groups(), set(), []
    for source in feeder.sources:
        joined.join(feeder.sources[0].bus, source.bus)
    for branch in feeder.branches:
        fixed = not isinstance(branch, Line) or not branch.switch
        if fixed or (isinstance(branch, Line) and branch.locked and branch.switch == "closed"):
            # Units side by side, as in a bank, are no loop to speak of.
            if not joined.join(*branch.buses[:2]) and frozenset(branch.buses) not in pairs:
                closing.append(branch.id)
            pairs.add(frozenset(branch.buses))
    if closing:
        notes.append(f"No switch can open the loop through {listed(closing)}, so it stays closed.")
    if switch := Connectivity(feeder).closed_loop(feeder.open_today):
        notes.append(
            f"It is meshed as it stands, for example through switch {switch.id}. The baseline "
            "keeps those loops closed, and a plan opens them."
        )
    return notes


def _buses_of(element: Any) -> tuple[str, ...]:
    return getattr(element, "buses", None) or (getattr(element, "bus", None) or element.id,)


def _angles_deg(feeder: Feeder) -> dict[str, float]:
    """The buses that are fed today, each with its angle at no load from sources and line shifts."""
    angle_deg = {source.bus: source.angle_deg for source in feeder.sources}
    for bus, (above, branch) in feeding(feeder).items():
        lag_deg = getattr(branch, "shift_deg", 0.0)
        angle_deg[bus] = angle_deg[above] - (lag_deg if above == branch.from_bus else -lag_deg)
    return angle_deg
