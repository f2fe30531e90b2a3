"""One request to connect: does it fit, and if not, what is the smallest change that makes it?

Changes are tried as a utility would: the new inverter's own mode, then settings on the feeder, then
switching. The search proposes settings; whatever of them is not needed is taken back again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dnr_core.controls.kinds import (
    CAPACITOR,
    CURVE,
    SET_POINT,
    SWITCH,
    TAP,
    Control,
    SteppedControl,
)
from dnr_core.controls.settings import changes_between, completed
from dnr_core.model.curve import STANDARD_VOLT_VAR
from dnr_core.model.days import Days
from dnr_core.model.devices import Der
from dnr_core.model.edits import free_id
from dnr_core.model.options import Options
from dnr_core.model.plan import Settings, settings_today
from dnr_core.model.scenario import Scenario
from dnr_core.progress import Progress
from dnr_core.questions.hosting.records import Change, Request, RequestAnswer
from dnr_core.replay.additions import WORSE_PU, addition_shapes
from dnr_core.replay.capacity import BusCapacity, Capacities
from dnr_core.replay.playing import Schedule
from dnr_core.search.planner import plan_days
from dnr_core.wording import listed
from dnr_core.workers.jobs import Context, JobCancelled

POWER_FACTORS = (0.98, 0.95, 0.9)
WORTH_NAMING = 1.05  # where nothing fits, a further change must make this many times as much fit
INVERTER, SETTINGS, SWITCHING = (
    "a curve or a power factor on the new inverter",
    "taps, set points, capacitors and curves on the feeder",
    "switching",
)
_NO_WORSE = ("violation_minutes", "overload_minutes", "unbalance_minutes", "unserved_kwh")


class _Inverter(NamedTuple):
    words: str
    der: Der | None  # None is unity power factor

    @property
    def on_curve(self) -> bool:
        return bool(self.der and self.der.mode and self.der.mode.points)


class _Tried(NamedTuple):
    reached: BusCapacity
    inverter: _Inverter
    settings: Settings | None


_UNITY = _Inverter("", None)


def answer_request(
    request: Request,
    today: Capacities,
    days: Sequence[Scenario],
    options: Options,
    context: Context,
) -> RequestAnswer:
    """`today` has the settings that hold unless the answer gives others."""
    return _Search(request, today, days, options, context).answer()


class _Search:
    def __init__(
        self,
        request: Request,
        today: Capacities,
        days: Sequence[Scenario],
        options: Options,
        context: Context,
    ) -> None:
        self.request, self.today, self.days, self.context = request, today, days, context
        self.options, self.feeder = options, today.circuit.feeder
        self.inverters = [_UNITY, *_inverters(request, options)]
        self.kinds_tried: list[str] = []

    def answer(self) -> RequestAnswer:
        best = _Tried(self._reach(self.today, _UNITY), _UNITY, None)
        outcome = "does-not-fit" if best.reached.limit else "fits"
        for tried in self._changes() if best.reached.limit else ():
            if not tried.reached.limit:
                best, outcome = tried, "fits-if"
                break
            # A curve's vars go with the size asked, so they show nothing about a smaller one.
            if (
                not tried.inverter.on_curve
                and tried.reached.kw > WORTH_NAMING * best.reached.kw + 1
            ):
                best = tried
        best = self._pruned(best) if best.settings else best
        return RequestAnswer(
            **dict(self.request),
            outcome=outcome,
            change=self._change(best),
            reached=best.reached,
            tried=self.kinds_tried,
        )

    def _changes(self) -> Iterator[_Tried]:
        self.kinds_tried += [INVERTER] * (len(self.inverters) > 1)
        for inverter in self.inverters[1:]:
            yield _Tried(self._reach(self.today, inverter), inverter, None)
        ties = any(line.operable and line.switch == "open" for line in self.feeder.switches)
        for kind in (SETTINGS, SWITCHING)[: 1 + (ties and not self.options.hold_switches)]:
            self.context.on_progress(Progress(len(self.kinds_tried) / 3, f"Trying {kind}"))
            self.kinds_tried.append(kind)
            for settings in self._proposed(hold_switches=kind != SWITCHING):
                if under := self._under(settings):
                    for inverter in self.inverters:
                        yield _Tried(self._reach(under, inverter), inverter, settings)

    def _proposed(self, hold_switches: bool) -> Iterator[Settings]:
        """For the days with the addition and without it; and failing that, for the most room."""
        options = self.options.changed(
            auto_margin=False,
            hosting_buses=(self.request.bus,),
            method="verified",
            periods=1,
            boundaries=None,
            best_boundaries=False,
            curves="volt-var",
            plan_set_points=True,
            plan_capacitors=True,
            hold_switches=hold_switches,
            prices=None,
            time_limit_s=self.options.time_limit_s / 4,
        )
        for days, objective in ((self._with_and_without(), "loss"), (self.days, "hosting")):
            asked = options.changed(objective=objective)
            plan = plan_days(days, asked, should_stop=self.context.should_stop)
            yield completed(self.feeder, plan.periods[0])

    def _with_and_without(self) -> Days[Scenario]:
        """Each day twice, on the feeder with the addition as one more DER."""
        name, ders = free_id("addition", (*self.feeder.loads, *self.feeder.ders)), self.feeder.ders
        added = Der(id=name, bus=self.request.bus, kw=self.request.kw, kvar=0, inverter=False)
        feeder = self.feeder.model_copy(update={"ders": (*ders, added)})
        shapes = addition_shapes(self.days, self.today.kind)

        def make(index: int) -> Scenario:
            number, with_it = divmod(index, 2)
            day, added_kw = self.days[number], with_it * added.kw * shapes[number]
            return replace(day, feeder=feeder, der_kw=np.vstack([day.der_kw, added_kw]))

        return Days((day.times[0].item().date() for day in self.days for _ in range(2)), make)

    def _under(self, settings: Settings) -> Capacities | None:
        """None if these settings are worse than today's while the addition gives nothing."""
        if self.context.should_stop():
            raise JobCancelled
        under = self.today.under(Schedule(self.today.circuit, (settings,)), self.days)
        worse = (getattr(under.tally, name) - getattr(self.today.tally, name) for name in _NO_WORSE)
        further = _furthest_out_pu(under) - _furthest_out_pu(self.today)
        return None if max(worse) > 1e-6 or further > WORSE_PU else under

    def _reach(self, under: Capacities, inverter: _Inverter) -> BusCapacity:
        return under.at(self.request.bus, self.request.kw, inverter.der)

    def _pruned(self, tried: _Tried) -> _Tried:
        """With each device as it is today where as much fits all the same, or else near to that."""
        today, (reached, inverter, settings) = settings_today(self.feeder), tried
        wanted_kw = reached.kw / WORTH_NAMING if reached.limit else reached.kw
        assert settings

        def fits(trial: Settings) -> bool:
            nonlocal reached
            found = (under := self._under(trial)) and self._reach(under, inverter)
            if found and found.kw >= wanted_kw and (reached.limit or not found.limit):
                reached = found
            return reached is found

        control: Control[Any, Any]
        for control in (CURVE, CAPACITOR, SET_POINT, TAP):
            given = control.given(settings)
            alike = [
                [name for name in given if given[name] == each] for each in set(given.values())
            ]
            for names in [list(given), *(sorted(alike) if control is CURVE else zip(given))]:
                back = _with_values(settings, control, dict.fromkeys(names), today)
                settings = back if back != settings and fits(back) else settings
        for setting, _ in changes_between(self.feeder, today, settings):
            control, device = setting.control, setting.device
            if isinstance(control, SteppedControl) and (now := control.today(device)) is not None:
                short, enough = (
                    round(each * control.steps_per_unit) for each in (now, setting.value)
                )
                while abs(enough - short) > 1:
                    middle = (enough + short) // 2
                    trial = _with_values(
                        settings, control, {device.id: control.at_step(middle)}, today
                    )
                    if fits(trial):
                        settings, enough = trial, middle
                    else:
                        short = middle
        return _Tried(reached, inverter, settings)

    def _change(self, tried: _Tried) -> Change:
        der, settings = tried.inverter.der, tried.settings
        steps = [f"Run the new inverter {tried.inverter.words}."] if der else []
        under = self._under(settings) if settings else None
        return Change(
            steps=steps + (list(self._steps(settings)) if settings else []),
            inverter_mode=der.mode if der else None,
            inverter_kva=der.kva if der and not tried.reached.limit else None,
            settings=settings,
            replay=under.summary() if under else None,
        )

    def _steps(self, settings: Settings) -> Iterator[str]:
        alike: dict[tuple[Any, str], list[str]] = {}
        for setting, _ in changes_between(self.feeder, settings_today(self.feeder), settings):
            alike.setdefault((setting.control, setting.words), []).append(setting.device.id)
        for (control, words), names in sorted(alike.items(), key=lambda each: each[0][1] == "open"):
            if control is SWITCH:
                yield f"{'Open' if words == 'open' else 'Close'} switch {listed(names)}."
            else:
                what = "capacitor" if control is CAPACITOR else f"the {control.label.lower()} of"
                yield f"Set {what} {listed(names)} to {words}."


def _furthest_out_pu(played: Capacities) -> float:
    violations = played.tally.violations()
    return max((each.excess for each in violations if each.kind in ("low", "high")), default=0.0)


def _with_values(
    settings: Settings, control: Any, values: dict[str, Any], today: Settings
) -> Settings:
    """A value of None is today's."""
    kept = {name: each for name, each in control.given(settings).items() if name not in values}
    given = {name: each for name, each in values.items() if each is not None}
    return settings.model_copy(update={control.field: {**control.given(today), **kept, **given}})


def _inverters(request: Request, options: Options) -> Iterator[_Inverter]:
    """The mildest first, each just large enough to give its vars at full output."""
    if options.hosting_kind == "load":
        return
    share = STANDARD_VOLT_VAR.q1
    points = [(pu, each / share) for pu, each in STANDARD_VOLT_VAR.points()]
    modes: list[tuple[str, float, dict[str, Any]]] = [
        ("IEEE 1547's default volt-var curve", share, {"kind": "volt-var", "points": points})
    ]
    for factor in POWER_FACTORS:
        mode = {"kind": "power-factor", "value": -factor}
        modes.append((f"a power factor of {factor:g}, absorbing", (1 - factor**2) ** 0.5, mode))
    for words, share, mode in modes:
        if options.max_vars is None or share <= options.max_vars:
            kva = request.kw / (1 - share**2) ** 0.5
            sizes = {"kw": request.kw, "kva": kva, "kvar": share * kva}
            der = Der.checked(
                {"id": "addition", "bus": request.bus, "mode": mode | {"keeps_watts": True}} | sizes
            )
            yield _Inverter(f"on {words}, with {kva / request.kw:.3f} kVA for each kW", der)
