"""Which switches can trade states with one another, and leave every phase fed."""

from collections.abc import Collection

from dnr_core.errors import InputError
from dnr_core.model.branches import Line
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder
from dnr_core.model.record import find, replaced


def partner_switches(feeder: Feeder, switch_id: str) -> tuple[str, ...]:
    """The unlocked switches that can trade states with this one, and leave every phase fed."""
    switch, upstream = (
        find_switch(feeder, switch_id),
        Connectivity(feeder).upstream(feeder.open_today),
    )
    others = [line for line in feeder.switches if line.switch != switch.switch and line.operable]
    if switch.switch == "open":
        loop = _loop(upstream, switch)
        others = [line for line in others if frozenset(line.buses) in loop]
    else:
        others = [line for line in others if frozenset(switch.buses) in _loop(upstream, line)]
    gang = gang_of(feeder, switch)
    connectivity = _unlocked(feeder, gang)
    return tuple(
        line.id for line in others if _may_move(connectivity, [*gang, *gang_of(feeder, line)])
    )


def moves_alone(feeder: Feeder, switch_id: str) -> bool:
    """Whether it can change state with no partner, as on a feeder that is meshed today."""
    gang = gang_of(feeder, find_switch(feeder, switch_id))
    return _may_move(_unlocked(feeder, gang), gang)


def why_no_partner(switch: Line) -> str:
    if switch.switch == "open":
        return (
            "closing it makes a loop that no unlocked switch can open: make a line on it switchable"
        )
    return "opening it cuts off buses that no unlocked tie can feed: add or unlock a tie"


def find_switch(feeder: Feeder, switch_id: str) -> Line:
    line = find(feeder.lines, switch_id, "switch")
    if not line.switch:
        raise InputError("it has no switch; make it switchable first", place=f"line {line.id!r}")
    return line


def chosen_partner(feeder: Feeder, switch: Line, partner: str | None) -> str:
    partners, place = partner_switches(feeder, switch.id), f"switch {switch.id!r}"
    if not partners:
        raise InputError(why_no_partner(switch), place=place)
    if partner is not None and partner not in partners:
        cause = f"{partner!r} cannot trade states with it; these can: {', '.join(partners)}"
        raise InputError(cause, place=place)
    return partner or partners[0]


def gang_of(feeder: Feeder, switch: Line) -> list[Line]:
    """The switch, and those in the same state between the same buses on other phases."""
    return [switch] + [
        line
        for line in feeder.switches
        if line.switch == switch.switch
        and set(line.buses) == set(switch.buses)
        and line.from_nodes
        and switch.from_nodes
        and set(line.from_nodes).isdisjoint(switch.from_nodes)
    ]


def _loop(upstream: dict[str, str], tie: Line) -> set[frozenset[str]]:
    """The pairs of buses through which one end of an open tie is fed, but not the other."""
    pairs: set[frozenset[str]] = set()
    for bus in tie.buses:
        while bus in upstream:
            pairs ^= {frozenset((bus, upstream[bus]))}
            bus = upstream[bus]
    return pairs


def _unlocked(feeder: Feeder, gang: Collection[Line]) -> Connectivity:
    """A switch that is locked closed counts as plain wire, so those that will move are freed."""
    freed = [line.model_copy(update={"locked": False}) for line in gang]
    return Connectivity(feeder.model_copy(update={"lines": replaced(feeder.lines, freed)}))


def _may_move(connectivity: Connectivity, switches: Collection[Line]) -> bool:
    """With these in their other state, all is fed; and radial, if it is today."""
    today = connectivity.feeder.open_today
    check = connectivity.check_fed if connectivity.closed_loop(today) else connectivity.check_radial
    try:
        check(today ^ {line.id for line in switches})
    except InputError:
        return False
    return True
