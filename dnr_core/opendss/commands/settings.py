"""Commands for one period's settings. They hold on a fresh model, and after any other period's."""

from collections.abc import Collection, Iterator, Sequence

from dnr_core.controls.settings import completed
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings, settings_today
from dnr_core.opendss.commands.edits import Edits
from dnr_core.opendss.commands.elements import steps_on
from dnr_core.opendss.commands.inverters import inverter_commands
from dnr_core.opendss.commands.original import Original
from dnr_core.opendss.syntax import one_word

# A volt-var loop needs more rounds, and finer solutions, than the engine's defaults allow.
VOLT_VAR_ROUNDS = 500
VOLT_VAR_TOLERANCE_PU = 1e-5
UNKNOWN_LOOP_GAIN = 2.0


class Commands:
    """Set points, capacitors and inverters that no period of the schedule sets are not touched."""

    def __init__(self, feeder: Feeder, schedule: Sequence[Settings]) -> None:
        self.feeder, connectivity = feeder, Connectivity(feeder)
        self.schedule = schedule = [completed(feeder, each, connectivity) for each in schedule]
        self.original = Original(feeder)
        self.links, self.edits = self.original.links, Edits(self.original)
        self._set_points = {name for each in schedule for name in each.set_points}
        self._capacitors = {name for each in schedule for name in each.capacitors}
        self._ders = {name for each in schedule for name in each.curves}

    @property
    def warnings(self) -> list[str]:
        """What could not be carried into the model."""
        regulators = [each for each in self.feeder.regulators if each.id in self._set_points]
        unknown = [
            f"the set point of regulator {each.id}"
            for each in regulators
            if not any(changer.unit.control for changer in self.original.tap_changers(each))
        ]
        unknown += [
            f"the steps of capacitor {name}"
            for name in sorted(self._capacitors - self.edits.capacitors.keys())
        ]
        by_hand = f"The script cannot set these, so set them by hand: {', '.join(unknown)}."
        return [*self.edits.warnings, *([by_hand] if unknown else [])]

    def as_it_is(self) -> Iterator[str]:
        """The feeder of today, where its edits have moved a switch or taken over a regulator."""
        yield from self.switches(today := settings_today(self.feeder))
        before = self.original.before
        same = set(before.regulators) if before else set()
        yield from self.taps(today, skipped={each.id for each in same & {*self.feeder.regulators}})

    def switches(self, settings: Settings) -> Iterator[str]:
        for line in self.feeder.switches:
            for element in self.edits.lines[line.id]:
                name = one_word(element)
                if control := self.links.switch_controls.get(element):
                    yield f"Disable {one_word(control)}"
                if line.id in settings.open_switches:
                    yield f"Open {name} 1"
                    continue
                if stub := self.links.stubs.get(element):
                    yield f"Edit {name} bus{stub[0]}={one_word(stub[1])}"
                yield from (f"Enable {name}", f"Close {name} 1", f"Close {name} 2")

    def taps(self, settings: Settings, skipped: Collection[str] = ()) -> Iterator[str]:
        for regulator in self.feeder.regulators:
            if regulator.control == "local":
                continue
            tap = settings.taps[regulator.id]
            for changer in self.original.tap_changers(regulator):
                unit = changer.unit
                if unit.control:
                    yield f"Disable {one_word(unit.control)}"
                if regulator.id not in skipped:
                    ratio = f"wdg={unit.tap_winding} tap={changer.ratio(tap):.8g}"
                    yield f"Edit {one_word(unit.transformer)} {ratio}"

    def set_points(self, settings: Settings) -> Iterator[str]:
        for regulator in self.feeder.regulators:
            if regulator.id in self._set_points:
                centre_pu = settings.set_points.get(regulator.id, regulator.reference_pu or 1.0)
                for changer in self.original.tap_changers(regulator):
                    if control := changer.unit.control:
                        name = "revvreg" if changer.unit.backward else "vreg"
                        volts = centre_pu * changer.relay_volts_per_pu
                        yield f"Edit {one_word(control)} {name}={volts:.8g}"

    def capacitors(self, settings: Settings) -> Iterator[str]:
        """A bank that is given back to its own control starts from the steps that it has."""
        for bank in self.feeder.capacitors:
            link = self.edits.capacitors.get(bank.id)
            if link is None or bank.id not in self._capacitors:
                continue
            controls = link.controls if bank.control else ()
            if bank.id in settings.capacitors or not controls:
                yield from (f"Disable {one_word(control)}" for control in link.controls)
                count = settings.capacitors.get(bank.id, bank.steps_on)
                yield from steps_on(link.element, bank, count)
            else:
                yield from (f"Enable {one_word(control)}" for control in controls)

    def curves(self, settings: Settings, label: str, loop_gain: float | None) -> Iterator[str]:
        gain = UNKNOWN_LOOP_GAIN if loop_gain is None else max(loop_gain, 0.2)
        return inverter_commands(self.edits, settings.curves, self._ders, label, gain)

    def solver_options(self) -> Iterator[str]:
        """These change how OpenDSS reaches a solution, and not the solution."""
        rounds = self.links.iterations
        curves = (curve for each in self.schedule for curve in each.curves.values())
        if any(curve.mode == "volt-var" and not curve.idle for curve in curves):
            rounds = max(rounds, VOLT_VAR_ROUNDS)
            yield f"Set Tolerance={VOLT_VAR_TOLERANCE_PU:g}"
        yield f"Set MaxIterations={self.links.iterations} MaxControlIter={rounds}"
        for generator, factor in self.links.pv_factors.items():
            yield f"Edit {one_word(generator)} PVFactor={factor / 3:.4g}"
