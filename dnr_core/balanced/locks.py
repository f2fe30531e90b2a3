"""The switches that a balanced plan must leave alone, because it cannot see phases."""

import cmath
import math
from collections.abc import Sequence

from dnr_core.balanced.phasors import NominalVoltages
from dnr_core.balanced.pieces import Piece
from dnr_core.model.connectivity import conductors
from dnr_core.topology.walks import breadth_first, path_up

MAX_ANGLE_DEG = 25  # a delta-wye transformer on one side shifts by 30


def unsafe_switches(
    pieces: Sequence[Piece], sources: Sequence[str], voltages: NominalVoltages
) -> set[str]:
    """Those that could join two phases, or feed a section through fewer phases than it has.

    A tie's loop may be opened only at a switch whose phases the whole loop carries. Ties with
    more phases go first, and keep the switches on their loops.
    """
    links = [(each.from_bus, each.to_bus, each) for each in pieces if each.in_service]
    feeding = breadth_first((link for link in links if not link[2].is_open), sources)
    feeding |= breadth_first(links, [*sources, *feeding])  # what is dark, as it could be fed
    in_tree = {id(piece) for _, piece in feeding.values()}
    closing = [each for *_, each in links if id(each) not in in_tree]
    locked: set[str] = set()
    in_use: set[str] = set()
    for tie in sorted(closing, key=lambda each: -each.phases):
        if tie.is_open and not tie.operable:
            continue
        if tie.is_open and not _in_phase(tie, voltages):
            locked.add(tie.id)
            continue
        one, other = path_up(feeding, tie.from_bus), path_up(feeding, tie.to_bus)
        loop = [feeding[bus][1] for bus in one.keys() ^ other.keys()]
        carried = min(each.phases for each in (tie, *loop))
        switches = [each for each in loop if each.operable and each.id not in locked]
        unsafe = {each.id for each in switches if each.phases > carried}
        weak = any(each.phases > carried for each in loop)
        if not tie.is_open:
            # Each way into a bus may bring it other phases, and then none of them may open.
            whole = len(voltages.bus[tie.to_bus].phases) <= tie.phases == carried
            locked.update(unsafe if whole else (each.id for each in (tie, *switches)))
        elif unsafe & in_use or (weak and len(unsafe) == len(switches)):
            locked.add(tie.id)
        else:
            in_use.update(each.id for each in loop)
            locked.update(unsafe)
    return locked & {each.id for each in pieces if each.operable}


def _in_phase(tie: Piece, voltages: NominalVoltages) -> bool:
    start, finish = voltages.at[tie.from_bus], voltages.at[tie.to_bus]
    for line in tie.switches:
        wires = conductors(line, voltages.bus[line.from_bus], voltages.bus[line.to_bus])
        for ends in wires:
            near, far = ends if line.from_bus == tie.from_bus else ends[::-1]
            if near in start and far in finish:
                lag_deg = math.degrees(cmath.phase(start[near] * finish[far].conjugate()))
                own_deg = line.shift_deg if line.from_bus == tie.from_bus else -line.shift_deg
                if abs((lag_deg - own_deg + 180) % 360 - 180) > MAX_ANGLE_DEG:
                    return False
    return True
