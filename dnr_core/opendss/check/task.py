"""The engine's side of the check: step the model through some days, under some scripts."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.opendss.check.records import StepRow
from dnr_core.opendss.engine import Engine, report_fraction, serve
from dnr_core.opendss.process import ARRAYS
from dnr_core.opendss.syntax import one_word

# The engine stops each solution and each control loop short of exact, so less is no violation.
VOLTAGE_TOLERANCE_PU = 5e-4
LOADING_TOLERANCE = 1e-3
LOOSEST_SOLUTION_PU = 5e-4
# Step k is solved at hour 72 k + its clock time: the shapes find their step, whatever its length,
# and a capacitor that is switched by the clock still sees the right time of day.
HOURS_A_STEP = 72
REPORTS = 100
_DISPATCHERS = ("storagecontroller", "gendispatcher")  # in a plan's days, these units are constant
_RESET_BY_A_NEW_MODE = ("capcontrol", "swtcontrol", "regcontrol")
_FOLLOW_SHAPES = ("load", "generator", "pvsystem", "isource")


def step_through(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    arrays = dict(np.load(ARRAYS, allow_pickle=False))
    run = prepare(engine, request, arrays, HOURS_A_STEP)
    periods = (arrays["period_of_step"] % len(request["scripts"])).tolist()
    meter, applied = _Meter(engine, request, len(periods)), None
    for step, (period, hour) in enumerate(zip(periods, arrays["hour"].tolist(), strict=True)):
        if period != applied:
            run(request["scripts"][period])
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
    return {"rows": meter.rows.tolist(), "buses": sorted(meter.buses), "lines": sorted(meter.lines)}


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
    """Loads and PV follow the plan's days, as AC power. Everything else stays as it is."""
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
    loads = zip(request["loads"], arrays["load_kw"], arrays["load_kvar"], strict=True)
    for number, (element, kw, kvar) in enumerate(loads):
        shape(name := f"dnr_load_{number}", kw, actual=True)
        # Of a kvar of exactly zero, the engine would make the load's nominal power factor.
        dss.LoadShape.QMult(np.where(kvar == 0, 1e-12, kvar))
        dss.Loads.Name(element.partition(".")[2])
        dss.Loads.Status(0)  # variable
        dss.Loads.Daily(name)
    for number, (element, share) in enumerate(zip(request["pvs"], arrays["pv_share"], strict=True)):
        shape(name := f"dnr_pv_{number}", share, actual=False)
        command(f"edit {element} irradiance=1 effcurve=dnr_flat p-tcurve=dnr_flat daily={name}")


class _Meter:
    def __init__(self, engine: Engine, request: dict[str, Any], step_count: int) -> None:
        self.engine, self.request = engine, request
        self.rows = np.full((len(StepRow), step_count), np.nan)
        self.buses: set[str] = set()
        self.lines: set[str] = set()
        self.period: int | None = None
        self.base_volts = np.array([gauge[3] for gauge in request["gauges"]])

    def record(self, step: int, settled: bool, period: int) -> None:
        if period != self.period:  # a script can renumber the engine's nodes and elements
            self._read_order()
            self.period = period
        dss, (low_pu, high_pu) = self.engine.dss, self.request["limits_pu"]
        volts = np.append(self.engine.node_volts, (np.nan, 0))
        voltage_pu = np.abs(volts[self.ends[0]] - volts[self.ends[1]]) / self.base_volts
        lowest, highest = np.nanargmin(voltage_pu), np.nanargmax(voltage_pu)
        beyond_pu = np.maximum(low_pu - voltage_pu, voltage_pu - high_pu)
        outside = np.flatnonzero(beyond_pu > VOLTAGE_TOLERANCE_PU).tolist()
        self.buses.update(self.request["gauges"][at][0] for at in outside)
        over = []
        if self.request["rated"]:
            amps = np.asarray(dss.PDElements.AllMaxCurrents(False))
            over = np.flatnonzero(amps > self.rating_a * (1 + LOADING_TOLERANCE)).tolist()
            self.lines.update(self.request["rated"][self.elements[at]][0] for at in over)
        extremes = voltage_pu[lowest], voltage_pu[highest], lowest, highest
        self.rows[:, step] = self.engine.loss_kw, *extremes, bool(outside), bool(over), not settled

    def _read_order(self) -> None:
        """A node that the import numbered anew is not in the engine, and reads as NaN."""
        dss, rated = self.engine.dss, self.request["rated"]
        index = {name: at for at, name in enumerate(dss.Circuit.AllNodeNames())}
        ground, absent = -1, -2
        ends = [
            [index.get(f"{bus}.{node}", absent) if node else ground for node in nodes]
            for bus, *nodes, _ in self.request["gauges"]
        ]
        self.ends = np.array(ends).T
        self.elements = [name.lower() for name in dss.PDElements.AllNames()] if rated else []
        self.rating_a = np.full(len(self.elements), np.inf)
        for at, name in enumerate(self.elements):
            if name in rated:
                amps = rated[name][1] or self.engine.element(name).NormalAmps()
                self.rating_a[at] = amps or np.inf


if __name__ == "__main__":
    serve(step_through)
