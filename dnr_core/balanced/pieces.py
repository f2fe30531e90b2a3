"""Each branch as one conductor, and how several between two buses combine.

A branch on n phases gets the impedance that gives its real loss and drop when its whole power is
spread over three. Impedances are per unit on 1 kVA and the `from` bus's kV.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import mul
from statistics import fmean

from dnr_core.balanced.phasors import ROOT_3, NominalVoltages
from dnr_core.model.branches import Line, Matrix, Protection, Regulator, Transformer, Winding
from dnr_core.model.connectivity import conductors
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.model.wiring import PHASE_NODES


@dataclass(frozen=True, slots=True)
class Piece:
    """The impedance, then an ideal gain of `ratio`, then the taps of `units`."""

    id: str
    from_bus: str
    to_bus: str
    nodes: tuple[frozenset[int], frozenset[int]]  # the phases that it touches at each end
    phases: int  # conductors or legs that carry power
    impedance: complex = 0j
    ratio: float = 1.0
    shift_deg: float = 0.0
    charging_kvar: float = 0.0
    no_load_kw: float = 0.0
    rating_kva: float | None = None
    length_km: float | None = None
    wound: bool = False  # it is a transformer or a regulator
    between_phases: bool = False  # it is one winding between two phases, at its `to` end
    units: tuple[Regulator, ...] = ()
    switches: tuple[Line, ...] = ()
    in_service: bool = True
    service: bool = False  # no setting can relieve it

    @property
    def is_open(self) -> bool:
        return bool(self.switches) and self.switches[0].switch == "open"

    @property
    def operable(self) -> bool:
        return bool(self.switches) and all(each.operable for each in self.switches)

    def leaving(self, bus: str) -> "Piece":
        """The same piece, with this bus as its `from` end."""
        if bus == self.from_bus:
            return self
        return replace(
            self,
            from_bus=self.to_bus,
            to_bus=self.from_bus,
            nodes=(self.nodes[1], self.nodes[0]),
            impedance=self.impedance * self.ratio**2,
            ratio=1 / self.ratio,
            shift_deg=-self.shift_deg,
        )


def base_ohm(bus: Bus) -> float:
    return 1000 * bus.kv**2


def plain_piece(line: Line, start: Bus) -> Piece:
    """A line by its balanced figures. Amperes become kVA at the nominal voltage."""
    amperes_kva = line.rating_a and line.rating_a * ROOT_3 * start.kv
    return Piece(
        id=line.id,
        from_bus=line.from_bus,
        to_bus=line.to_bus,
        nodes=(frozenset(start.phases),) * 2,
        phases=len(start.phases),
        impedance=complex(line.r_ohm, line.x_ohm) / base_ohm(start),
        ratio=line.ratio,
        shift_deg=line.shift_deg,
        charging_kvar=line.charging_kvar,
        no_load_kw=line.no_load_kw,
        rating_kva=_least(line.rating_kva, amperes_kva),
        length_km=line.length_km,
        switches=(line,) if line.switch else (),
        in_service=line.in_service,
        service=line.service,
    )


def line_piece(line: Line, voltages: NominalVoltages) -> Piece:
    """With voltages u and currents i in step with them, z = 3 i* Z i / |u* i|², u in per unit."""
    start, finish = voltages.bus[line.from_bus], voltages.bus[line.to_bus]
    wires = conductors(line, start, finish)
    at, to_ground_kv = voltages.at[start.id], start.kv / ROOT_3
    volts = [at.get(node, 0j) / to_ground_kv for node, _ in wires]
    currents = _currents(volts, start.delta)
    carried = abs(sum(u.conjugate() * i for u, i in zip(volts, currents, strict=True)))
    ohm, charging_kvar = complex(line.r_ohm, line.x_ohm), line.charging_kvar
    if line.r_matrix_ohm and carried:
        ohm = complex(_form(line.r_matrix_ohm, currents), _form(line.x_matrix_ohm, currents))
        ohm *= 3 / carried**2
    if line.b_matrix_us and line.switch != "open":
        charging_kvar += _form(line.b_matrix_us, volts) * to_ground_kv**2 / 1000
    nodes = [frozenset(end).intersection(PHASE_NODES) for end in zip(*wires, strict=True)]
    rolled = len(wires) >= 3 and any(near != far for near, far in wires)
    return Piece(
        id=line.id,
        from_bus=start.id,
        to_bus=finish.id,
        nodes=(nodes[0], nodes[1]) if nodes else (frozenset(), frozenset()),
        phases=max(1, sum(map(bool, volts))),
        impedance=ohm / base_ohm(start),
        ratio=line.ratio,
        shift_deg=voltages.lag_deg(start.id, finish.id) if rolled else line.shift_deg,
        charging_kvar=charging_kvar,
        no_load_kw=line.no_load_kw,
        rating_kva=_least(line.rating_kva, (line.rating_a or 0) * carried * to_ground_kv),
        length_km=line.length_km,
        switches=(line,) if line.switch else (),
        in_service=line.in_service,
        service=line.service,
    )


def _currents(volts: list[complex], delta: bool) -> list[complex]:
    """One ampere in step with each phase, which returns by the neutrals or by the other wire."""
    live = [each for each in volts if each]
    if delta and len(live) == 2:
        return [0j if not each else 1 if each is live[0] else -1 for each in volts]
    back = -sum(each / abs(each) for each in live) / max(1, len(volts) - len(live))
    return [each / abs(each) if each else back for each in volts]


def _form(matrix: Matrix, vector: list[complex]) -> float:
    """v* M v, for a real symmetric M."""
    total = 0j
    for row, one in zip(matrix, vector, strict=True):
        total += one.conjugate() * sum(map(mul, row, vector))
    return total.real


def _least(*ratings: float | None) -> float | None:
    return min(filter(None, ratings), default=None)


def protection_by_branch(feeder: Feeder) -> dict[str, list[Protection]]:
    devices: dict[str, list[Protection]] = {}
    for each in feeder.protection:
        devices.setdefault(each.branch, []).append(each)
    return devices


def protected(piece: Piece, devices: Sequence[Protection], buses: Mapping[str, Bus]) -> Piece:
    """With the current at which each device trips as a rating, in place of a service's own."""
    limits = []
    for device in devices:
        bus = buses[device.bus or piece.from_bus]
        phases = len(piece.nodes[bus.id != piece.from_bus]) if bus.nodes else 3
        amperes = _least(device.phase_a, device.ground_a if phases == 1 else None)
        limits.append(amperes and amperes * phases * bus.kv / ROOT_3)
    if not any(limits):
        return piece
    own = None if piece.service else piece.rating_kva
    return replace(piece, rating_kva=_least(own, *limits), service=False)


def regulator_piece(regulator: Regulator, voltages: NominalVoltages) -> Piece:
    start, finish = (voltages.bus[bus] for bus in regulator.buses)
    nodes = frozenset(node for node, _ in conductors(regulator, start, finish))
    ends = regulator.id, start.id, finish.id
    piece = Piece(*ends, (nodes, nodes), max(1, len(nodes)), wound=True, units=(regulator,))
    return replace(piece, in_service=regulator.in_service)


def transformer_pieces(
    unit: Transformer, regulator: Regulator | None, voltages: NominalVoltages, star: str
) -> list[Piece]:
    """One piece between two buses; for any other number, a piece from each bus to `star`.

    The m windings on one bus, such as the halves of a centre tap, each carry 1/m of its power.
    """
    sides: dict[str, list[tuple[Winding, complex]]] = {}
    for winding, x_percent in zip(unit.windings, _star_reactances(unit), strict=True):
        own = complex(winding.r_percent, x_percent) / 100 / unit.kva
        sides.setdefault(winding.bus, []).append((winding, own))
    first, *others = sides
    impedance = {bus: sum(z for _, z in side) / len(side) ** 2 for bus, side in sides.items()}
    rated_pu, nodes = {}, {}
    for bus, side in sides.items():
        winding = side[0][0]
        rated_pu[bus] = winding.kv * winding.ratio / voltages.pair_kv(bus, winding.across)
        touched = (node for each, _ in side for pair in each.across for node in pair)
        nodes[bus] = frozenset(touched).intersection(PHASE_NODES)
    legs = len(unit.windings[0].across)
    core_kva = unit.kva / 100 / rated_pu[first] ** 2
    primary_kv = voltages.pair_kv(first, unit.windings[0].across)
    # The leads of a three-phase unit carry line currents, whatever its connection.
    kva_per_a = ROOT_3 * voltages.bus[first].kv if legs == 3 else legs * primary_kv

    def piece(start: str, finish: str, own: complex, **more: object) -> Piece:
        near, far = (bus if bus != star else first for bus in (start, finish))
        tapped = regulator and finish != star and (len(others) == 1 or finish == regulator.to_bus)
        spanned = sides[far][0][0].across[0]
        return Piece(
            id=unit.id,
            from_bus=start,
            to_bus=finish,
            nodes=(nodes[near], nodes[far]),
            phases=min(3, legs),
            impedance=own * rated_pu[first] ** 2,
            ratio=rated_pu[far] / rated_pu[first],
            shift_deg=voltages.lag_deg(near, far),
            wound=True,
            between_phases=legs == 1 and all(node in PHASE_NODES for node in spanned),
            units=(regulator,) if regulator and tapped else (),
            in_service=unit.in_service,
            service=unit.service,
            **more,  # type: ignore[arg-type]
        )

    primary = {
        "no_load_kw": unit.no_load_percent * core_kva,
        "charging_kvar": -unit.magnetizing_percent * core_kva,
        "rating_kva": unit.rating_a and unit.rating_a * kva_per_a,
    }
    if len(others) == 1:
        return [piece(first, others[0], sum(impedance.values()), **primary)]
    legs_out = [piece(star, bus, impedance[bus]) for bus in others]
    return [piece(first, star, impedance[first], **primary), *legs_out]


def _star_reactances(unit: Transformer) -> list[float]:
    """Each winding's own percent reactance: x_k + x_j = x_kj, by least squares past three."""
    count = len(unit.windings)
    if count == 2:
        return [unit.x_percent[0] / 2] * 2
    pairs = [(one, other) for one in range(count) for other in range(one + 1, count)]
    shared = sum(unit.x_percent) / (count - 1)
    return [
        (sum(x for pair, x in zip(pairs, unit.x_percent, strict=True) if at in pair) - shared)
        / (count - 2)
        for at in range(count)
    ]


def combined(pieces: Sequence[Piece]) -> Piece:
    """Pieces that lead from one bus to another, as one.

    Those on the same phases share the power by admittance, and such groups share it by their
    number of phases. Each unit of an open delta carries the whole power over the root of three.
    """
    if len(pieces) == 1:
        return pieces[0]
    groups: dict[object, list[Piece]] = {}
    for each in pieces:
        groups.setdefault(each.nodes, []).append(each)
    windings = [each for each in pieces if each.wound]
    open_delta = len(windings) == 2 and all(each.between_phases for each in windings)
    open_delta = open_delta and windings[0].nodes != windings[1].nodes
    total = sum(group[0].phases for group in groups.values())
    shares: list[tuple[Piece, complex]] = []
    for group in groups.values():
        part = group[0].phases / total
        if open_delta:
            part = 1 / ROOT_3 if group[0].wound else 0.0
        shares += [(each, part * own) for each, own in zip(group, _split(group), strict=True)]
    limits = [each.rating_kva / abs(share) for each, share in shares if each.rating_kva and share]
    leader = (windings or pieces)[0]
    carrying = [(each, share) for each, share in shares if each.wound == leader.wound]
    weight = sum(share for _, share in carrying)
    return replace(
        leader,
        nodes=(
            frozenset().union(*(each.nodes[0] for each in pieces)),
            frozenset().union(*(each.nodes[1] for each in pieces)),
        ),
        phases=3 if open_delta else min(3, total),
        impedance=sum(each.impedance * share**2 for each, share in shares),
        ratio=abs(sum(each.ratio * share for each, share in carrying) / weight)
        if weight
        else fmean(each.ratio for each, _ in carrying),
        charging_kvar=math.fsum(each.charging_kvar for each in pieces),
        no_load_kw=math.fsum(each.no_load_kw for each in pieces),
        rating_kva=min(limits, default=None),
        service=all(each.service for each in pieces),
        units=tuple(unit for each in pieces for unit in each.units),
        switches=tuple(switch for each in pieces for switch in each.switches),
    )


def _split(parallel: list[Piece]) -> list[complex]:
    """Each one's share of the current. Those with no impedance take all of it."""
    ideal = not all(each.impedance for each in parallel)
    weights = [complex(not each.impedance) if ideal else 1 / each.impedance for each in parallel]
    total = sum(weights)
    return [weight / total if total else 1 / len(weights) for weight in weights]


def as_line(piece: Piece, start: Bus, locked: bool = False) -> Line:
    ohm = piece.impedance * base_ohm(start)
    return Line(
        id=piece.id,
        from_bus=piece.from_bus,
        to_bus=piece.to_bus,
        r_ohm=max(0.0, ohm.real),
        x_ohm=ohm.imag,
        switch=piece.switches[0].switch if piece.switches else None,
        locked=bool(piece.switches) and (locked or any(each.locked for each in piece.switches)),
        rating_kva=piece.rating_kva,
        ratio=min(2.0, max(0.5, piece.ratio)),
        shift_deg=piece.shift_deg,
        charging_kvar=piece.charging_kvar,
        no_load_kw=piece.no_load_kw,
        length_km=piece.length_km,
        set_once=any(each.set_once for each in piece.switches),
        device=piece.switches[0].device if piece.switches else "switch",
        in_service=piece.in_service,
        service=piece.service,
    )
