"""The admittances of lines, transformers, regulators, shunts and sources.

Each element is a small dense block Y that joins some *leads*. A lead is a pair of nodes with a
gain, so its voltage is a row of a matrix P times the node voltages. The nodal matrix is Pᵀ Y P.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dnr_core.errors import InputError
from dnr_core.model.arrays import Complexes
from dnr_core.model.branches import Line, Regulator, Transformer
from dnr_core.model.connectivity import conductors, label
from dnr_core.model.feeder import Source
from dnr_core.powerflow.nodes import Nodes

# Stands in for no impedance. Its drop and the rounding that it causes are both about 1e-8 pu.
STIFF_PU = 1e-8
ANTI_FLOAT = 1e-6  # of a winding's rating, to ground: OpenDSS's way to anchor an ungrounded one
NOT_A_BRANCH = -1


class TappedLeg(NamedTuple):
    regulator: int
    lead: int


class Admittances:
    """`owner` gives each lead's place in `feeder.branches`."""

    def __init__(self, nodes: Nodes) -> None:
        self.nodes, feeder = nodes, nodes.feeder
        self._leads: list[tuple[int, int, float, int]] = []
        self._blocks: list[tuple[Any, Complexes]] = []  # first leads [n], blocks [n, size, size]
        self.tapped: list[TappedLeg] = []
        self.turns: dict[int, float] = {}  # of each regulator's winding, as the matrix holds it
        self.norton = np.zeros(nodes.count, dtype=complex)
        self._add_lines(feeder.lines)
        self._add_transformers(feeder.transformers, len(feeder.lines))
        alone = [(at, each) for at, each in enumerate(feeder.regulators) if not each.transformer]
        for owner, (number, each) in enumerate(alone, len(feeder.lines) + len(feeder.transformers)):
            self._add_ideal_regulator(each, number, owner)
        self._add_shunts()
        first = len(self._leads)
        for source in feeder.sources:
            self._add_source(source)
        self.source_leads = np.arange(first, len(self._leads))

        plus, minus, gain, owner_of = np.array(self._leads).T
        self.plus, self.minus, self.owner = (each.astype(int) for each in (plus, minus, owner_of))
        self.gain, leads = gain, np.arange(len(gain))
        places = (np.r_[leads, leads], np.r_[self.plus, self.minus])
        self.lead_voltage = csr_array((np.r_[gain, -gain], places), (len(gain), nodes.count + 1))
        self.blocks = self._block_diagonal()

    def _lead(self, plus: int, minus: int, gain: float = 1.0, owner: int = NOT_A_BRANCH) -> int:
        self._leads.append((plus, minus, gain, owner))
        return len(self._leads) - 1

    def _add_lines(self, lines: Sequence[Line]) -> None:
        """A pi section, with an ideal gain n at the `to` end: v_to = n (v_from - z i)."""
        nodes, by_size = self.nodes, defaultdict(list)
        for owner, line in enumerate(lines):
            start, end = nodes.bus[line.from_bus], nodes.bus[line.to_bus]
            wires = conductors(line, start, end)
            if not wires:
                raise InputError("its two buses have no phase in common", place=label(line))
            # A real wire knows nothing of the buses' bases.
            gain = line.ratio * (start.kv / end.kv if line.r_matrix_ohm else 1)
            first = len(self._leads)
            for bus, side, scale in ((start.id, 0, 1.0), (end.id, 1, 1 / gain)):
                for wire in wires:
                    self._lead(nodes.at(bus, wire[side]), nodes.ground, scale, owner)
            by_size[len(wires)].append((first, line))
        for size, members in by_size.items():
            firsts, alike = zip(*members, strict=True)
            self._blocks.append((firsts, self._line_blocks(alike, size)))

    def _line_blocks(self, lines: Sequence[Line], size: int) -> Complexes:
        unit, none = np.eye(size), np.zeros((size, size))
        base_ohm = np.array([self.nodes.base_ohm(line.from_bus) for line in lines])[:, None, None]
        r_ohm = np.array([line.r_matrix_ohm or line.r_ohm * unit for line in lines])
        x_ohm = np.array([line.x_matrix_ohm or line.x_ohm * unit for line in lines])
        impedance = (r_ohm + 1j * x_ohm) / base_ohm
        impedance[np.abs(np.linalg.det(impedance)) < STIFF_PU**size] += 2j * STIFF_PU * unit
        series = np.linalg.inv(impedance)
        own = series + 0.5e-6j * base_ohm * np.array([line.b_matrix_us or none for line in lines])
        lag = np.exp(1j * np.radians([line.shift_deg for line in lines]))[:, None, None]
        return np.block([[own, -series * lag], [-series / lag, own]])

    def _add_transformers(self, transformers: Sequence[Transformer], first_owner: int) -> None:
        """Each leg is a block between its windings' voltages, in pu of their rated kV and turns.

        A tiny shunt at each end, as in OpenDSS, gives a floating winding a voltage to ground.
        """
        nodes, by_size = self.nodes, defaultdict(list)
        regulators = nodes.feeder.regulators
        tapping = {
            name: number
            for number, each in enumerate(regulators)
            for name in (each.transformer, *each.parallel)
        }
        anchors = np.zeros(nodes.count + 1)
        for owner, transformer in enumerate(transformers, first_owner):
            turns, tapped = [winding.ratio for winding in transformer.windings], None
            if (number := tapping.get(transformer.id)) is not None:
                tapped = regulators[number].winding - 1
                turns[tapped] += regulators[number].step_pu * regulators[number].tap
                self.turns.setdefault(number, turns[tapped])
            legs = len(transformer.windings[0].across)
            rating = transformer.kva / legs / nodes.conductor_kva
            for leg in range(legs):
                first = len(self._leads)
                for winding, ratio in zip(transformer.windings, turns, strict=True):
                    plus, minus = nodes.ends(winding.bus, winding.across[leg])
                    rated_pu = nodes.in_pu(winding.bus, winding.kv)
                    self._lead(plus, minus, 1 / (rated_pu * ratio), owner)
                    anchors[plus] += ANTI_FLOAT * rating / rated_pu**2 / 2
                    anchors[minus] += ANTI_FLOAT * rating / rated_pu**2 / 2
                if number is not None and tapped is not None:
                    self.tapped.append(TappedLeg(number, first + tapped))
                by_size[len(turns)].append((first, rating, transformer))
        for size, members in by_size.items():
            firsts, ratings, alike = zip(*members, strict=True)
            self._blocks.append((firsts, np.array(ratings)[:, None, None] * _cores(alike, size)))
        anchored = np.flatnonzero(anchors[:-1]).tolist()
        self._add_single([(node, nodes.ground, -1j * anchors[node]) for node in anchored])

    def _add_ideal_regulator(self, regulator: Regulator, number: int, owner: int) -> None:
        nodes = self.nodes
        self.turns[number] = turns = 1 + regulator.step_pu * regulator.tap
        side = int(regulator.winding != 1)
        gains = (1, 1 / turns) if side else (1 / turns, 1)
        for start, end in conductors(regulator, *(nodes.bus[bus] for bus in regulator.buses)):
            first = self._lead(nodes.at(regulator.from_bus, start), nodes.ground, gains[0], owner)
            self._lead(nodes.at(regulator.to_bus, end), nodes.ground, gains[1], owner)
            self.tapped.append(TappedLeg(number, first + side))
            self._blocks.append(([first], np.array([[[1, -1], [-1, 1]]]) / (1j * STIFF_PU)))

    def _add_shunts(self) -> None:
        """A balanced line's charging and core loss stay when its switch is open at one end."""
        nodes, feeder, shunts = self.nodes, self.nodes.feeder, []
        for line in feeder.lines:
            if line.in_service and (line.charging_kvar or line.no_load_kw):
                for bus, kw in ((line.from_bus, line.no_load_kw), (line.to_bus, 0.0)):
                    phases = nodes.bus[bus].phases
                    each = complex(kw, line.charging_kvar / 2) / nodes.conductor_kva / len(phases)
                    shunts += [(nodes.at(bus, node), nodes.ground, each) for node in phases]
        for shunt in feeder.shunts:
            impedance = complex(shunt.r_ohm, shunt.x_ohm) / nodes.base_ohm(shunt.bus)
            admittance = 1 / (impedance if abs(impedance) > STIFF_PU else 1j * STIFF_PU)
            shunts.append((*nodes.ends(shunt.bus, shunt.across), admittance))
        # A neutral that an open switch leaves loose must not make the matrix singular.
        neutrals = (at for at, (_, node) in enumerate(nodes.names) if node > 3)
        self._add_single(shunts + [(node, nodes.ground, -1e-9j) for node in neutrals])

    def _add_single(self, shunts: Sequence[tuple[int, int, complex]]) -> None:
        firsts = [self._lead(plus, minus) for plus, minus, _ in shunts]
        values = np.array([value for _, _, value in shunts], dtype=complex)
        self._blocks.append((firsts, values.reshape(-1, 1, 1)))

    def _add_source(self, source: Source) -> None:
        """A Norton equivalent, with self impedance (z0 + 2 z1) / 3 and mutual (z0 - z1) / 3."""
        nodes, phases = self.nodes, self.nodes.bus[source.bus].phases
        positive = zero = complex(source.r_ohm, source.x_ohm)
        if nodes.three_phase:
            r0_ohm, x0_ohm = source.r0_ohm, source.x0_ohm
            zero = complex(
                source.r_ohm if r0_ohm is None else r0_ohm,
                source.x_ohm if x0_ohm is None else x0_ohm,
            )
        unit = np.eye(len(phases), dtype=complex)
        impedance = (positive * unit + (zero - positive) / 3) / nodes.base_ohm(source.bus)
        if abs(np.linalg.det(impedance)) < STIFF_PU ** len(phases):
            impedance += 2j * STIFF_PU * unit
        admittance, at = np.linalg.inv(impedance), [nodes.at(source.bus, node) for node in phases]
        angles = [math.radians(source.angle_deg - 120 * (node - 1)) for node in phases]
        self.norton[at] = admittance @ [cmath.rect(source.voltage_pu, each) for each in angles]
        leads = [self._lead(node, nodes.ground) for node in at]
        self._blocks.append((leads[:1], admittance[None]))

    def _block_diagonal(self) -> csr_array:
        """What is out of service keeps its leads, and has no admittance."""
        rows, columns, values = [], [], []
        in_service = np.array([*(each.in_service for each in self.nodes.feeder.branches), True])
        for firsts, blocks in self._blocks:
            which, row, column = np.indices(blocks.shape).reshape(3, -1)
            offset = np.array(firsts, dtype=int)[which]
            rows.append(offset + row)
            columns.append(offset + column)
            values.append(blocks.ravel() * in_service[self.owner[offset]])
        places = (np.concatenate(rows), np.concatenate(columns))
        matrix = csr_array((np.concatenate(values), places), (len(self._leads),) * 2)
        matrix.eliminate_zeros()
        return matrix


def _cores(transformers: Sequence[Transformer], size: int) -> Complexes:
    """One leg of each, [transformer, winding, winding], per unit of its own rating.

    With the short-circuit impedances z_ij, those seen from winding 1 are Z_ij = (z_1i + z_1j -
    z_ij) / 2, and Y = Aᵀ Z⁻¹ A where A takes each winding's voltage less the first's.
    """
    r = np.array([[each.r_percent for each in unit.windings] for unit in transformers]) / 100
    x = np.array([unit.x_percent for unit in transformers]) / 100
    between = np.zeros((len(transformers), size, size), dtype=complex)
    for pair, (i, j) in enumerate(combinations(range(size), 2)):
        between[:, i, j] = between[:, j, i] = r[:, i] + r[:, j] + 1j * x[:, pair]
    seen = (between[:, :1, 1:] + between[:, 1:, :1] - between[:, 1:, 1:]) / 2
    seen[np.abs(np.linalg.det(seen)) < STIFF_PU ** (size - 1)] += 2j * STIFF_PU * np.eye(size - 1)
    less_first = np.c_[-np.ones(size - 1), np.eye(size - 1)]
    cores = less_first.T @ np.linalg.inv(seen) @ less_first
    cores[:, 1, 1] += [
        complex(unit.no_load_percent, -unit.magnetizing_percent) / 100 for unit in transformers
    ]
    return cores
