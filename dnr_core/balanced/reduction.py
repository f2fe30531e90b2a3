"""The balanced equivalent of a feeder with phases: one conductor, with the same powers."""

from dataclasses import replace
from typing import Any, TypeVar

from dnr_core.balanced.banks import bank_regulator, lowers
from dnr_core.balanced.equivalent import Equivalent, Names, itself
from dnr_core.balanced.locks import unsafe_switches
from dnr_core.balanced.phasors import ROOT_3, NominalVoltages
from dnr_core.balanced.pieces import (
    Piece,
    as_line,
    combined,
    line_piece,
    plain_piece,
    protected,
    protection_by_branch,
    regulator_piece,
    transformer_pieces,
)
from dnr_core.model.branches import Line, Regulator
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.devices import Capacitor, CapacitorControl, Der, Load
from dnr_core.model.feeder import Bus, Feeder, Source
from dnr_core.wording import listed

Device = TypeVar("Device", Load, Der, Capacitor)

ROUNDING = 1e-3  # 7.2 kV on a 12.47 kV system is no off-nominal rating
NEGLIGIBLE_DROP_PU = 1e-4
NOTE = (
    "This is the balanced equivalent of a feeder with phases. Its voltages are near the mean of "
    "the phases, not the worst, and its loss leaves out what unbalance adds. "
    "Any figures in the notes above are those of the phases."
)


def balanced(feeder: Feeder) -> Feeder:
    """The balanced equivalent. A balanced feeder comes back as it is."""
    return balanced_equivalent(feeder).feeder


def balanced_equivalent(feeder: Feeder) -> Equivalent:
    """`balanced`, with what each of its switches and regulators stands for."""
    return itself(feeder) if feeder.model == "balanced" else Reduction(feeder).equivalent()


class Reduction:
    """Turns any feeder into one of plain lines and ideal regulators."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.voltages = feeder, NominalVoltages(feeder)
        self.transformers = {each.id: each for each in feeder.transformers}
        self.buses = {
            bus.id: bus.model_copy(update={"nodes": (), "delta": False, "neutral": None})
            for bus in feeder.buses
        }
        self.bus_names = Names(self.buses)
        self.names = Names(
            [each.id for each in feeder.branches] + [r.id for r in feeder.regulators]
        )
        self.load_kva = sum(abs(complex(load.kw, load.kvar)) for load in feeder.loads)
        self.load_kva += sum(der.kw for der in feeder.ders)
        connectivity = Connectivity(feeder)
        self.dark = connectivity.dark_nodes(feeder.open_today)
        self.reached = connectivity.reached_buses(feeder.open_today) if self.dark else {}
        self.stands_in: dict[str, tuple[Piece, Piece]] = {}  # a branch, and what it became part of

    def equivalent(self) -> Equivalent:
        """Branches side by side become one, of their positive-sequence impedance."""
        feeder = self.feeder
        pieces = [merged for bundle in self._bundles() for merged in self._merged(bundle)]
        sources = [source.bus for source in feeder.sources]
        unsafe = unsafe_switches(pieces, sources, self.voltages)
        lines: list[Line] = []
        regulators: list[Regulator] = []
        units: dict[str, tuple[str, ...]] = {}
        taken = {each.id for each in pieces if not each.units}
        for piece in pieces:
            if piece.units:
                windings, regulator = self._regulator(piece)
                if regulator.id in taken:
                    regulator = regulator.changed(id=self.names.new(regulator.id))
                taken.add(regulator.id)
                regulators.append(regulator)
                units[regulator.id] = tuple(each.id for each in piece.units)
                lines += windings
            else:
                lines.append(as_line(piece, self.buses[piece.from_bus], piece.id in unsafe))
        lines += self._shunt_lines()
        notes = [NOTE]
        if unsafe:
            notes.append(
                "Locked as they are, because moving them could join different phases or leave one "
                f"unfed, which a balanced plan cannot see: {listed(sorted(unsafe))}."
            )
        loads = [self._on_one_conductor(each) for each in feeder.loads]
        ders = [self._on_one_conductor(each) for each in feeder.ders]
        ends = {each.id: each.buses for each in lines} | {r.id: r.buses for r in regulators}
        capacitors = [self._capacitor(each, ends) for each in feeder.capacitors]
        reduced = feeder.changed(
            sources=[self._source(each) for each in feeder.sources],
            buses=list(self.buses.values()),
            lines=lines,
            transformers=(),
            regulators=regulators,
            loads=loads,
            ders=ders,
            capacitors=capacitors,
            protection=(),
            shunts=(),
            unbalance_limit_percent=None,
            notes=(*feeder.notes, *notes),
        )
        return Equivalent(
            reduced,
            switches={p.id: tuple(each.id for each in p.switches) for p in pieces if p.switches},
            units=units,
            exact=False,
            lowering=frozenset(r.id for r in feeder.regulators if lowers(r, self.transformers)),
        )

    def _pieces(self) -> list[Piece]:
        feeder, voltages = self.feeder, self.voltages
        if feeder.model == "balanced":
            pieces = [plain_piece(line, self.buses[line.from_bus]) for line in feeder.lines]
        else:
            pieces = [line_piece(line, voltages) for line in feeder.lines]
        regulator_of = {each.transformer: each for each in feeder.regulators}
        for leader in feeder.regulators:
            for unit in map(self.transformers.__getitem__, leader.parallel):
                own = {"transformer": unit.id, "from_bus": unit.from_bus, "to_bus": unit.to_bus}
                regulator_of[unit.id] = leader.model_copy(update=own)
        for unit in feeder.transformers:
            star = "" if len(unit.buses) == 2 else self._inner_bus(f"{unit.id} star", unit.from_bus)
            first, *legs = transformer_pieces(unit, regulator_of.get(unit.id), voltages, star)
            pieces.append(first)
            pieces += [replace(leg, id=self.names.new(f"{unit.id} {leg.to_bus}")) for leg in legs]
        alone = (each for each in feeder.regulators if each.transformer is None)
        pieces += [regulator_piece(each, voltages) for each in alone]
        devices = protection_by_branch(feeder)
        return [protected(each, devices.get(each.id, ()), voltages.bus) for each in pieces]

    def _bundles(self) -> list[list[Piece]]:
        """Pieces between the same two buses that are open or closed together.

        A switch on phases that another piece has too is a second circuit, and stays apart.
        """
        beside: dict[tuple[frozenset[str], bool, bool], list[list[Piece]]] = {}
        bundles: list[list[Piece]] = []
        for piece in self._pieces():
            found = beside.setdefault(
                (frozenset((piece.from_bus, piece.to_bus)), piece.is_open, piece.in_service), []
            )
            for bundle in found:
                turned = piece.leaving(bundle[0].from_bus)
                if not any(_second_circuit(turned, each) for each in bundle):
                    bundle.append(turned)
                    break
            else:
                found.append([piece])
                bundles.append(found[-1])
        return bundles

    def _merged(self, bundle: list[Piece]) -> list[Piece]:
        """One piece. Switches that carry other phases past the rest stay, locked, ahead of it."""
        if unit := next((unit for each in bundle for unit in each.units), None):
            if unit.to_bus == bundle[0].from_bus:
                bundle = [each.leaving(each.to_bus) for each in bundle]
            bundle = [
                replace(each, units=tuple(u for u in each.units if u.to_bus == unit.to_bus))
                for each in bundle
            ]
        whole, ahead = combined(bundle), []
        if whole.wound and abs(whole.ratio - 1) < ROUNDING:
            whole = replace(whole, ratio=1.0)
        if len(whole.switches) < len(bundle):
            for switch in whole.switches:
                inner = self._inner_bus(f"{switch.id} inner", whole.from_bus)
                held = (switch.model_copy(update={"locked": True}),)
                ends = switch.id, whole.from_bus, inner
                passing = Piece(*ends, whole.nodes, whole.phases, switches=held)
                ahead.append(replace(passing, in_service=whole.in_service))
                whole = replace(whole, from_bus=inner, switches=())
            if any(each.id == whole.id for each in ahead):
                whole = replace(whole, id=next(each.id for each in bundle if not each.switches))
        self.stands_in |= {each.id: (each, whole) for each in bundle}
        return [*ahead, whole]

    def _regulator(self, piece: Piece) -> tuple[list[Line], Regulator]:
        """A line for the windings' own impedance, ratio and core, if they matter; then the taps."""
        start, lines = piece.from_bus, []
        ideal = self.buses[start].kv == self.buses[piece.to_bus].kv and piece.ratio == 1
        ideal = ideal and not (piece.no_load_kw or piece.charging_kvar or piece.shift_deg)
        if not ideal or abs(piece.impedance) * self.load_kva >= NEGLIGIBLE_DROP_PU:
            start = self._inner_bus(f"{piece.id} inner", piece.to_bus)
            windings = replace(piece, id=self.names.new(f"{piece.id} windings"), to_bus=start)
            lines.append(as_line(windings, self.buses[piece.from_bus]))
        return lines, bank_regulator(piece, start, self.transformers, self.voltages)

    def _shunt_lines(self) -> list[Line]:
        """Each shunt as a stub that draws its power, |V|² / Z*. A grounding draws none."""
        lines = []
        for shunt in self.feeder.shunts:
            kv, ohm = (
                self.voltages.across(shunt.bus, shunt.across),
                complex(shunt.r_ohm, shunt.x_ohm),
            )
            if kv and ohm:
                kva = 1000 * abs(kv) ** 2 / ohm.conjugate()
                name = self.names.new(f"{shunt.id} shunt")
                ends = {"from": shunt.bus, "to": self._inner_bus(name, shunt.bus)}
                draws = {"no_load_kw": kva.real, "charging_kvar": -kva.imag}
                lines.append(Line.checked({"id": name, "r_ohm": 0, "x_ohm": 0} | ends | draws))
        return lines

    def _inner_bus(self, name: str, at: str) -> str:
        name = self.bus_names.new(name)
        self.buses[name] = inner_bus(name, self.buses[at])
        self.voltages.bus[name], self.voltages.at[name] = (
            self.voltages.bus[at],
            self.voltages.at[at],
        )
        return name

    def _source(self, source: Source) -> Source:
        if self.feeder.model == "balanced":
            return source
        spread = 3 / max(1, len(self.voltages.bus[source.bus].phases))
        ohms = {"r_ohm": source.r_ohm * spread, "x_ohm": source.x_ohm * spread}
        return source.changed(**ohms, r0_ohm=None, x0_ohm=None)

    def _on_one_conductor(self, device: Device) -> Device:
        """Its rated voltage stays the same share of the nominal one.

        On a dead phase of a bus that has others, it moves to a bus that nothing feeds.
        """
        rated_kv, bus, phases = None, device.bus, self.voltages.bus[device.bus].phases
        touched = {node for pair in device.across for node in pair} or phases
        if bus in self.reached and any((bus, node) in self.dark for node in touched):
            bus = self._inner_bus(f"{device.id} dead phase", bus)
            self.buses[bus] = self.buses[bus].model_copy(update={"cut_off": True})
        if device.rated_kv:
            rated_pu = device.rated_kv / self.voltages.pair_kv(device.bus, device.across)
            if abs(rated_pu - 1) >= ROUNDING:
                rated_kv = rated_pu * self.buses[device.bus].kv / ROOT_3
        return device.model_copy(update={"bus": bus, "across": (), "rated_kv": rated_kv})

    def _capacitor(self, bank: Capacitor, ends: dict[str, tuple[str, ...]]) -> Capacitor:
        control = bank.control and self._control(bank.control, bank.control.bus or bank.bus, ends)
        return self._on_one_conductor(bank).model_copy(update={"control": control})

    def _control(
        self, control: CapacitorControl, bus: str, ends: dict[str, tuple[str, ...]]
    ) -> CapacitorControl | None:
        """With thresholds for the balanced branch. None if no branch ends where it measured."""
        changes: dict[str, Any] = {"across": (), "nodes": ()}
        if control.kind in ("voltage", "time") or not control.branch:
            return control.changed(**changes, branch=None)
        own, whole = self.stands_in[control.branch]
        if bus not in ends.get(whole.id, ()):
            return None
        scale = {"kvar": whole.phases / own.phases, "current": whole.phases / 3}
        if self.feeder.model != "balanced" and control.kind in scale:
            changes |= {end: getattr(control, end) * scale[control.kind] for end in ("on", "off")}
        return control.changed(**changes, branch=whole.id)


def inner_bus(name: str, beside: Bus) -> Bus:
    """A bus inside a piece of equipment, where no limit applies."""
    return beside.model_copy(update={"id": name, "check_voltage": False})


def _second_circuit(one: Piece, other: Piece) -> bool:
    if not (one.switches or other.switches) or one.nodes[0].isdisjoint(other.nodes[0]):
        return False
    # The wire that an open-delta bank shares with its units passes them by.
    return not (one.between_phases or other.between_phases)
