"""The engine's side of the check: step the model through some days, under some scripts."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from dnr_core.check.tally import Gauge, StepMeter, StepRow
from dnr_core.model.arrays import Floats
from dnr_core.opendss.engine import Engine, report_fraction, serve
from dnr_core.opendss.process import ARRAYS
from dnr_core.opendss.syntax import one_word

DEAD_PU = 0.3  # below this a phase has no supply, and only what its neighbours induce
LOOSEST_SOLUTION_PU = 5e-4
# Step k is solved at hour 72 k + its clock time: the shapes find their step, whatever its length,
# and a capacitor that is switched by the clock still sees the right time of day.
HOURS_A_STEP = 72
REPORTS = 100
_DISPATCHERS = ("storagecontroller", "gendispatcher")  # the plan's days take their place
_RESET_BY_A_NEW_MODE = ("capcontrol", "swtcontrol", "regcontrol")
# What makes an element give just what its shape says. A battery's energy is in its shape already.
_TO_FOLLOW = {
    "load": "status=variable",
    "generator": "status=variable dispvalue=0",
    "pvsystem": "irradiance=1 effcurve=dnr_flat p-tcurve=dnr_flat",
    "storage": "dispmode=follow %reserve=0 %stored=50 %idlingkw=0 effcurve=dnr_flat",
}
_FOLLOW_SHAPES = ("load", "generator", "pvsystem", "isource")


def step_through(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    arrays = dict(np.load(ARRAYS, allow_pickle=False))
    run = prepare(engine, request, arrays, HOURS_A_STEP)
    periods = (arrays["period_of_step"] % len(request["scripts"])).tolist()
    meter, applied = _Meter(engine, request, arrays["active"]), None
    watch = _ProtectionWatch(engine)
    for step, (period, hour) in enumerate(zip(periods, arrays["hour"].tolist(), strict=True)):
        if period != applied:
            watch.start_period(partial(run, request["scripts"][period]))
            applied = period
        engine.dss.Solution.DblHour(HOURS_A_STEP * (step + 1) + hour)
        settled = _solve(engine)
        if engine.converged:
            meter.record(step, settled, period)
        else:
            engine.dss.YMatrix.SolutionInitialized(False)
        engine.dss.Solution.Cleanup()
        if step % max(1, len(periods) // REPORTS) == 0:
            report_fraction(step / len(periods))
    watch.end_period()
    return meter.steps.answer() | {"acted": sorted(watch.acted)}


class _ProtectionWatch:
    """Finds the fuses, reclosers and relays that trip, or that close what a script has opened."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.acted, self._states = engine, set[str](), dict[str, bool]()

    def start_period(self, run_script: Callable[[], None]) -> None:
        """As in a user's own study, the mode is set after the script. That resets protection."""
        self.end_period()
        run_script()
        scripted = self.engine.guard_states()
        _enter_daily_mode(self.engine)
        self._states = self.engine.guard_states()
        blown = self.engine.tripped  # at the model's own nominal load, which is not a plan's doing
        self.acted.update(
            n for n, was in scripted.items() if was > self._states[n] and n not in blown
        )

    def end_period(self) -> None:
        now = self.engine.guard_states()
        self.acted.update(name for name, was in self._states.items() if now.get(name, was) != was)


def prepare(
    engine: Engine, request: dict[str, Any], arrays: Mapping[str, Floats], hours_a_step: float
) -> Callable[[list[Any]], None]:
    """Load the model with its edits and its days. What comes back runs a script on it."""
    defined: set[str] = set()

    def run(statements: list[Any]) -> None:
        """A script defines its elements anew each day; the idle copies would slow the engine."""
        engine.load([each for each in statements if each[0] not in defined])
        defined.update(each[0] for each in statements if each[0].startswith("new "))

    engine.load(request["model"])
    engine.solve()
    _enter_daily_mode(engine)
    run(request["edits"])
    _give_shapes(engine, request, arrays, hours_a_step)
    return run


def _solve(engine: Engine) -> bool:
    """Some load models jump at the edge of their range, where no fine solution is stable."""
    solution, settled = engine.dss.Solution, engine.solve()
    if not engine.converged:
        tolerance_pu = solution.Convergence()
        solution.Convergence(max(tolerance_pu, LOOSEST_SOLUTION_PU))
        settled = engine.solve()
        solution.Convergence(tolerance_pu)
    return settled


def _enter_daily_mode(engine: Engine) -> None:
    for kind in _DISPATCHERS:
        for name in engine.names(kind):
            engine.element(name).Enabled(False)
    shielded = [name for kind in _RESET_BY_A_NEW_MODE for name in engine.properties(kind)]
    for name in shielded:
        engine.element(name).Enabled(False)
    solution = engine.dss.Solution
    control_mode = solution.ControlMode()
    engine.dss.Text.Command("set mode=daily stepsize=0.001s")  # too short to drain a battery
    solution.ControlMode(control_mode)
    for name in shielded:
        engine.element(name).Enabled(True)


def _give_shapes(
    engine: Engine, request: dict[str, Any], arrays: Mapping[str, Floats], hours_a_step: float
) -> None:
    """Loads and DERs follow the plan's days, as AC power. Everything else stays as it is."""
    dss, command = engine.dss, engine.dss.Text.Command
    command("new loadshape.dnr_flat npts=1 interval=24 mult=[1]")
    command("new xycurve.dnr_flat npts=2 xarray=[0 100] yarray=[1 1]")
    for kind in _FOLLOW_SHAPES:
        if engine.names(kind):
            command(f"batchedit {kind}..* daily=dnr_flat")
    if engine.names("storage"):
        command("batchedit storage..* dispmode=external")

    def shape(name: str, kw: Floats, actual: bool) -> None:
        command(f"new loadshape.{name} npts={len(kw)} interval={hours_a_step} useactual={actual}")
        dss.LoadShape.Name(name)
        dss.LoadShape.PMult(kw)

    for number, (element, source) in enumerate(engine.properties("vsource").items()):
        shape(name := f"dnr_source_{number}", np.array([source["pu"]]), actual=False)
        command(f"edit {one_word(element)} daily={name}")  # its shape takes the place of its pu
    rows = zip(request["shaped"], arrays["active"], arrays["reactive"], strict=True)
    for number, (element, active, reactive) in enumerate(rows):
        kind = element.strip("\"'([{").partition(".")[0]
        active = active / (dss.Solution.GenMult() or 1) if kind == "generator" else active
        shape(name := f"dnr_shape_{number}", active, actual=kind == "load")
        if kind == "load":
            # Of a kvar of exactly zero, the engine would make the nominal power factor.
            dss.LoadShape.QMult(np.where(reactive == 0, 1e-12, reactive))
        command(f"edit {element} {_TO_FOLLOW[kind]} daily={name}")


class _Meter:
    def __init__(self, engine: Engine, request: dict[str, Any], active: Floats) -> None:
        self.engine, self.active = engine, active
        self.gauges = [Gauge(*each) for each in request["gauges"]]
        self.rated, self.legs = request["rated"], request["legs"]
        self.steps = StepMeter(self.gauges, [each[:2] for each in self.rated], active.shape[1])
        self.period: int | None = None
        self.base_volts = np.array([each[3] for each in (*self.gauges, *self.legs)])
        self.leg_rows = np.array([leg[4] for leg in self.legs], dtype=int)
        self.leg_shares = np.array([leg[5] for leg in self.legs])
        self.sources = list(engine.properties("vsource"))

    def record(self, step: int, settled: bool, period: int) -> None:
        if period != self.period:  # a script can renumber the engine's nodes and elements
            self._read_order()
            self.period = period
        engine, count = self.engine, len(self.gauges)
        volts = np.append(engine.node_volts, 0)
        voltage_pu = np.abs(volts[self.ends[0]] - volts[self.ends[1]]) / self.base_volts
        dead = voltage_pu < DEAD_PU
        voltage_pu[dead] = np.nan
        amperes = np.append(engine.dss.PDElements.AllMaxCurrents(False) if self.rated else (), 0)
        dark_kw = self.active[self.leg_rows, step].clip(0) * self.leg_shares
        figures = {
            StepRow.LOSS_KW: engine.loss_kw,
            StepRow.SOURCE_KW: -sum(engine.element(each).TotalPowers()[0] for each in self.sources),
            StepRow.UNSERVED_KW: dark_kw[dead[count:]].sum(),
            StepRow.UNSETTLED: not settled,
        }
        self.steps.record(step, voltage_pu[:count], amperes[self.places] / self.rating_a, figures)

    def _read_order(self) -> None:
        """Ground, and whatever the engine lacks, read the 0 that is put last."""
        dss = self.engine.dss
        index = _places(dss.Circuit.AllNodeNames())
        pairs = (*self.gauges, *self.legs)
        self.ends = np.array([[index.get(f"{p[0]}.{p[end]}", -1) for p in pairs] for end in (1, 2)])
        index = _places(dss.PDElements.AllNames())
        self.places = np.array([index.get(each[2], -1) for each in self.rated], dtype=int)
        self.rating_a = np.array(
            [
                amps or self.engine.element(name).NormalAmps() or np.inf
                for *_, name, amps in self.rated
            ]
        )


def _places(names: Sequence[str]) -> dict[str, int]:
    return {name.lower(): at for at, name in enumerate(names)}


if __name__ == "__main__":
    serve(step_through)
