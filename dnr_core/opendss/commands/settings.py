"""Commands for one period's settings. They hold on a fresh model, and after any other script."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

from dnr_core.controls.settings import completed
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Settings, settings_today
from dnr_core.opendss.commands.edits import Edits
from dnr_core.opendss.commands.elements import steps_on
from dnr_core.opendss.commands.inverters import inverter_commands
from dnr_core.opendss.commands.original import Original
from dnr_core.opendss.syntax import FOREIGN_NAME, one_word

# A volt-var loop needs more rounds, and finer solutions, than the engine's defaults allow.
VOLT_VAR_ROUNDS = 500
VOLT_VAR_TOLERANCE_PU = 1e-5
UNKNOWN_LOOP_GAIN = 2.0


class Commands:
    """A device that the schedule leaves alone is given back its own setting, in case another
    plan's script has changed it. Only where that setting is unknown is it not touched.
    """

    def __init__(self, feeder: Feeder, schedule: Sequence[Settings]) -> None:
        self.feeder, connectivity = feeder, Connectivity(feeder)
        self.schedule = schedule = [completed(feeder, each, connectivity) for each in schedule]
        self.original = Original(feeder)
        self.links, self.edits = self.original.links, Edits(self.original)
        self._set_points = {name for each in schedule for name in each.set_points}
        self._capacitors = {name for each in schedule for name in each.capacitors}
        self._ders = {name for each in schedule for name in each.curves}
        self._knows_all = self.original.before is not None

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
        unknown += [
            f"{name} out of service"
            for name in sorted(self.feeder.out_of_service)
            if not self._elements(name)
        ]
        by_hand = f"The script cannot set these, so set them by hand: {', '.join(unknown)}."
        return [*self.edits.warnings, *([by_hand] if unknown else [])]

    def encoded(self, script: str) -> bytes:
        """The script as a file, with each name in the very bytes that the model gives it."""
        spellings = self.links.spellings

        def spelled(name: re.Match[str]) -> str:
            return spellings.get(name[0].lower()) or name[0].encode().decode("latin-1")

        return FOREIGN_NAME.sub(spelled, script).encode("latin-1", "replace")

    def as_it_is(self) -> Iterator[str]:
        """The feeder of today, where its edits have moved a switch or taken over a regulator."""
        yield from self.switches(today := settings_today(self.feeder))
        yield from self.outages()
        before = self.original.before
        same = set(before.regulators) if before else set()
        yield from self.taps(today, skipped={each.id for each in same & {*self.feeder.regulators}})

    def switches(self, settings: Settings) -> Iterator[str]:
        for line in self.feeder.switches:
            for element in self.edits.lines[line.id] if line.in_service else ():
                if line.id in settings.open_switches:
                    yield from self._opened(element, (1,))
                else:
                    yield from self._closed(element)

    def outages(self) -> Iterator[str]:
        """What is out of service is open at every end. What was out, and no longer is, closes."""
        out = sorted(self.feeder.out_of_service)
        ends = {each.id: len(each.windings) for each in self.feeder.transformers}
        for name in out:
            for element in self._elements(name):
                yield from self._opened(element, range(1, ends.get(name, 2) + 1))
        was_out = self.original.before.out_of_service if self.original.before else ()
        for name in sorted({*was_out} - {*out} - self.feeder.open_today):
            for element in self._elements(name):
                yield from self._closed(element, ends.get(name, 2))

    def _elements(self, branch: str) -> tuple[str, ...]:
        return self.edits.lines.get(branch) or self.original.line_elements(branch)

    def _opened(self, element: str, terminals: Iterable[int]) -> Iterator[str]:
        """Its own fuse, recloser or relay would close it again at the next change of mode."""
        controls = (self.links.switch_controls.get(element), *self.links.guards.get(element, ()))
        yield from (f"Disable {one_word(control)}" for control in controls if control)
        yield from (f"Open {one_word(element)} {terminal}" for terminal in terminals)

    def _closed(self, element: str, terminals: int = 2) -> Iterator[str]:
        name = one_word(element)
        if control := self.links.switch_controls.get(element):
            yield f"Disable {one_word(control)}"
        if stub := self.links.stubs.get(element):
            yield f"Edit {name} bus{stub[0]}={one_word(stub[1])}"
        yield f"Enable {name}"
        yield from (f"Close {name} {terminal + 1}" for terminal in range(terminals))
        for guard in self.links.guards.get(element, ()):
            if self.links.controls_off or element in self.links.open_conductors:
                yield f"Disable {one_word(guard)}"
            else:
                closed = "[closed closed closed]" if guard.startswith("fuse.") else "closed"
                yield f"Edit {one_word(guard)} enabled=yes normal={closed} state={closed}"
        yield from self._partly_opened(element)

    def _partly_opened(self, element: str) -> Iterator[str]:
        conductors = self.links.open_conductors.get(element, ())
        yield from (f"Open {one_word(element)} 1 {conductor}" for conductor in conductors)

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

    def unplanned_taps(self) -> Iterator[str]:
        """Today's, on the transformers whose taps another plan may have moved."""
        for each in self.links.imported.transformers if self.links.imported else ():
            if taps := each.tap_changer:
                ratio = f"wdg={taps.winding} tap={each.windings[taps.winding - 1].ratio:.8g}"
                yield from (f"Edit {one_word(name)} {ratio}" for name in self._elements(each.id))

    def set_points(self, settings: Settings) -> Iterator[str]:
        for regulator in self.feeder.regulators:
            if regulator.id in self._set_points or (
                self._knows_all and regulator.control == "local"
            ):
                centre_pu = settings.set_points.get(regulator.id, regulator.reference_pu or 1.0)
                for changer in self.original.tap_changers(regulator):
                    if control := changer.unit.control:
                        name = "revvreg" if changer.unit.backward else "vreg"
                        volts = centre_pu * changer.relay_volts_per_pu
                        yield f"Edit {one_word(control)} enabled=yes {name}={volts:.8g}"

    def capacitors(self, settings: Settings) -> Iterator[str]:
        """A bank that is given back to its own control starts from the steps that it has."""
        for bank in self.feeder.capacitors:
            link = self.edits.capacitors.get(bank.id)
            planned = bank.id in self._capacitors
            if not link or not (
                planned or (self._knows_all and link.element.startswith("capacitor."))
            ):
                continue
            own = link.controls and (bank.control or not (planned or self.links.controls_off))
            if bank.id in settings.capacitors or not own:
                yield from (f"Disable {one_word(control)}" for control in link.controls)
                count = settings.capacitors.get(bank.id, bank.steps_on)
                yield from steps_on(link.element, bank, count)
                yield from self._partly_opened(link.element)
            else:
                yield from (f"Enable {one_word(control)}" for control in link.controls)

    def curves(self, settings: Settings, loop_gain: float | None) -> Iterator[str]:
        gain = UNKNOWN_LOOP_GAIN if loop_gain is None else max(loop_gain, 0.2)
        touched = self.edits.inverters if self._knows_all else self._ders
        return inverter_commands(self.edits, settings.curves, touched, gain)

    @property
    def keeping_volt_watt(self) -> list[str]:
        """The DERs that some period orders, and that have a volt-watt curve of their own."""
        ders = (der for der in self.feeder.ders if der.id in self._ders)
        return [der.id for der in ders if der.mode and der.mode.volt_watt]

    def solver_options(self) -> Iterator[str]:
        """These change how OpenDSS reaches a solution, and not the solution."""
        rounds = self.links.iterations
        curves = (curve for each in self.schedule for curve in each.curves.values())
        if self.keeping_volt_watt or any(c.mode == "volt-var" and not c.idle for c in curves):
            rounds = max(rounds, VOLT_VAR_ROUNDS)
            yield f"Set Tolerance={VOLT_VAR_TOLERANCE_PU:g}"
        yield f"Set MaxIterations={self.links.iterations} MaxControlIter={rounds}"
        for generator, factor in self.links.pv_factors.items():
            yield f"Edit {one_word(generator)} PVFactor={factor / 3:.4g}"
