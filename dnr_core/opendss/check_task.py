"""The engine's side of the three-phase check: step the model through a day."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.opendss.engine import Engine, report_fraction, serve
from dnr_core.opendss.links import Links
from dnr_core.opendss.process import ARRAYS
from dnr_core.opendss.syntax import one_word
from dnr_core.opendss.voltages import Gauge, node_volts

VIOLATION_TOLERANCE_PU = 1e-6
REPORTS_A_DAY = 100
# Protection would trip at once in a static solution, and the plan's curves replace the rest.
_DISABLED = ("fuse", "recloser", "relay", "invcontrol", "expcontrol")


def check_days(engine: Engine, request: dict[str, Any]) -> dict[str, Any]:
    """The first day is the plan's; the second is the baseline, at unity power factor."""
    arrays = dict(np.load(ARRAYS, allow_pickle=False))
    days = []
    for number, day in enumerate(request["days"]):
        _prepare(engine, request, arrays)
        recorder = _Recorder(engine, request, arrays["minutes"])
        for done in _step_through(engine, day, recorder):
            report_fraction((number + done) / len(request["days"]))
        days.append(recorder.finish())
        arrays["pv_kvar"] = np.zeros_like(arrays["pv_kvar"])
    return {"days": days}


def _prepare(engine: Engine, request: dict[str, Any], arrays: Mapping[str, Floats]) -> None:
    """Give each load the day as a shape, one second a step, so that no step changes a matrix."""
    command = engine.dss.Text.Command
    command("clear")
    engine.load(request["model"])
    engine.solve()
    command("set mode=daily loadmult=1")
    engine.load(request["edits"])
    for kind in _DISABLED:
        for name in engine.names(kind):
            engine.element(name).Enabled(False)
    stand_ins = _stand_in_for_pv(engine, request["pv_systems"])
    kw = np.concatenate([arrays["load_kw"], -arrays["pv_kw"]])
    kvar = np.concatenate([arrays["load_kvar"], arrays["pv_kvar"]])
    shapes, loads = engine.dss.LoadShape, engine.dss.Loads
    for number, element in enumerate([*request["loads"], *stand_ins]):
        peak_kw, peak_kvar = (max(np.abs(each[number]).max(), 1e-9) for each in (kw, kvar))
        command(f"new loadshape.dnr_day_{number} npts={kw.shape[1]} sinterval=1")
        shapes.Name(f"dnr_day_{number}")
        shapes.PMult(kw[number] / peak_kw)
        shapes.QMult(kvar[number] / peak_kvar)
        loads.Name(element.partition(".")[2])
        loads.Daily(f"dnr_day_{number}")
        loads.Status(0)  # variable
        loads.kW(peak_kw)
        loads.kvar(peak_kvar)


def _stand_in_for_pv(engine: Engine, elements: list[str]) -> list[str]:
    """A negative load on the same phases, as a PVSystem's kvar cannot follow a shape."""
    systems, stand_ins = engine.properties("pvsystem"), []
    for number, element in enumerate(elements):
        if (pv := systems.get(element)) is None:
            raise InputError(f"the stored OpenDSS model has no {element}; import it again")
        engine.element(element).Enabled(False)
        stand_ins.append(f"load.dnr_pv_{number}")
        copied = ("phases", "bus1", "conn", "kv", "vminpu", "vmaxpu")
        settings = " ".join(f"{key}={one_word(str(pv[key]))}" for key in copied)
        engine.dss.Text.Command(f"new {stand_ins[-1]} {settings}")
    return stand_ins


def _step_through(engine: Engine, day: dict[str, Any], recorder: "_Recorder") -> Iterator[float]:
    """Now and then, yields the share of the day that is done."""
    periods, applied = day["of_step"], None
    for step, period in enumerate(periods):
        if period != applied:
            engine.load(day["settings"][period])
            recorder.forget_order()
            applied = period
        engine.dss.Solution.DblHour((step + 1) / 3600)
        recorder.unsettled += not engine.solve()
        if engine.converged:
            recorder.record(step)
        else:
            engine.dss.YMatrix.SolutionInitialized(False)
        if step % max(1, len(periods) // REPORTS_A_DAY) == 0:
            yield step / len(periods)


class _Recorder:
    def __init__(self, engine: Engine, request: dict[str, Any], minutes: Floats) -> None:
        self.engine, self.request, self.minutes = engine, request, minutes
        self.links = Links(**request["links"])
        self.loss_kw, self.lowest_pu, self.highest_pu = np.full((3, len(minutes)), np.nan)
        self.outside, self.overloaded = np.zeros((2, len(minutes)), dtype=bool)
        self.extreme_buses: dict[int, tuple[str, str]] = {}
        self.buses: set[str] = set()
        self.lines: set[str] = set()
        self.unsettled = 0
        self.gauge: Gauge | None = None

    def forget_order(self) -> None:
        """Enabling a line can renumber the engine's nodes and elements."""
        self.gauge = None

    def record(self, step: int) -> None:
        dss, (low_pu, high_pu) = self.engine.dss, self.request["limits_pu"]
        gauge = self.gauge or self._read_order()
        voltage_pu = gauge.read_pu(node_volts(self.engine))
        lowest, highest = voltage_pu.argmin(), voltage_pu.argmax()
        self.loss_kw[step] = self.engine.loss_kw
        self.lowest_pu[step], self.highest_pu[step] = voltage_pu[lowest], voltage_pu[highest]
        self.extreme_buses[step] = (gauge.buses[lowest], gauge.buses[highest])
        beyond_pu = np.maximum(low_pu - voltage_pu, voltage_pu - high_pu)
        outside = np.flatnonzero(beyond_pu > VIOLATION_TOLERANCE_PU).tolist()
        self.buses.update(gauge.buses[at] for at in outside)
        self.outside[step] = bool(outside)
        if self.rated:
            loading = np.asarray(dss.PDElements.AllPctNorm(False))
            over = [
                self.rated[at] for at in np.flatnonzero(loading > 100).tolist() if at in self.rated
            ]
            self.lines.update(over)
            self.overloaded[step] = bool(over)

    def _read_order(self) -> Gauge:
        dss, rated = self.engine.dss, self.request["rated"]
        names = enumerate(name.lower() for name in dss.PDElements.AllNames())
        self.rated = {at: rated[name] for at, name in names if name in rated}
        self.gauge = Gauge(dss.Circuit.AllNodeNames(), self.request["bus_kv"], self.links)
        if not self.gauge.buses:
            raise InputError("no bus of the OpenDSS model has voltage limits to check")
        return self.gauge

    def finish(self) -> dict[str, Any]:
        if not self.extreme_buses:
            raise InputError("OpenDSS finds no solution at any step of this day")
        lowest, highest = int(np.nanargmin(self.lowest_pu)), int(np.nanargmax(self.highest_pu))
        series = {
            "loss_kw": self.loss_kw,
            "lowest_pu": self.lowest_pu,
            "highest_pu": self.highest_pu,
        }
        figures = {
            "loss_kwh": np.nansum(self.loss_kw * self.minutes) / 60,
            "violation_minutes": self.minutes[self.outside].sum(),
            "overload_minutes": self.minutes[self.overloaded].sum(),
            "v_min_pu": self.lowest_pu[lowest],
            "v_max_pu": self.highest_pu[highest],
            "buses_out_of_limits": sorted(self.buses),
            "overloaded_lines": sorted(self.lines),
        }
        for name, values in series.items():
            figures[name] = [None if np.isnan(value) else value for value in values.tolist()]
        return {
            "figures": figures,
            "lowest": (self.lowest_pu[lowest], lowest, self.extreme_buses[lowest][0]),
            "highest": (self.highest_pu[highest], highest, self.extreme_buses[highest][1]),
            "unsettled": self.unsettled,
        }


if __name__ == "__main__":
    serve(check_days)
