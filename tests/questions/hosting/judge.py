"""The rule for hosting capacity, applied by OpenDSS itself to the model as it is written."""

import math

import numpy as np

ROOT_3 = math.sqrt(3)


class Judge:
    """`engine` has the model. Only the powers and the names come from our scenario."""

    def __init__(self, engine, day, kind, criteria):
        self.dss, self.day, self.criteria, feeder = engine, day, criteria, day.feeder
        self.buses = {bus.id: bus for bus in feeder.buses}
        sun = day.der_kw.sum(axis=0)
        self.shape = sun / sun.max() if kind == "pv" else np.full(day.step_count, 1.0)
        self.sign = 1 if kind == "load" else -1
        self.run("Set mode=snap controlmode=static maxcontroliter=200 maxiterations=100")
        self.run("Set tolerance=1e-7")
        self.added, self.without = [], []
        for step in range(day.step_count):
            self._set_powers(step)
            assert self._solved()
            self.without.append((self._state(), self._voltages_pu(), self._loadings()))

    def run(self, command):
        self.dss.Text.Command(command)

    def add_at(self, bus_id, power_factor=1.0):
        """A constant-power load on each phase, in place of any earlier addition."""
        for name in self.added:
            self.run(f"Load.{name}.enabled=no")
        bus, pairs = self.buses[bus_id], self._pairs(self.buses[bus_id])
        self.added = [f"added_{bus_id}_{one}" for one, _ in pairs]
        self.tangent = math.tan(math.acos(power_factor))
        for name, (one, other) in zip(self.added, pairs, strict=True):
            verb = "Edit" if name in self.dss.Loads.AllNames() else "New"
            self.run(
                f"{verb} Load.{name} phases=1 bus1={bus_id}.{one}.{other} kw=0 kvar=0 enabled=yes "
                f"kv={bus.kv / (1 if other else ROOT_3)} model=1 vminpu=0.3 vlowpu=0.2 vmaxpu=2"
            )

    def breaks(self, kw):
        """Whether an addition of this size breaks a criterion at any step."""
        return any(self._breaks_at(step, kw) for step in np.flatnonzero(self.shape))

    def confirms(self, bus, kw, most_kw=20_000):
        self.add_at(bus)
        if kw and (self.breaks(0.5 * kw) or self.breaks(0.97 * kw)):
            return False
        beyond = np.linspace(1.05 * kw + 2, kw, 6)
        return kw >= most_kw or any(self.breaks(each) for each in beyond)

    def _breaks_at(self, step, kw):
        state, without_pu, without_share = self.without[step]
        self._set_powers(step)
        for name in self.added:
            each_kw = kw * self.shape[step] / len(self.added)
            self._set_load(name, self.sign * each_kw, self.tangent * each_kw)
        if "voltage-change" in self.criteria:
            self._restore(state)
            if not self._solved("off") or np.abs(self._voltages_pu() - without_pu).max() > 0.03:
                return True
        self._restore(state)
        if not self._solved():
            return True
        pu, shares, (low, high) = (
            self._voltages_pu(),
            self._loadings(),
            self.day.feeder.voltage_limits_pu,
        )
        out = (pu > np.maximum(high, without_pu + 0.001)) | (
            pu < np.minimum(low, without_pu - 0.001)
        )
        over = shares > np.maximum(1, without_share + 0.01)
        return ("voltage" in self.criteria and out.any()) or (
            "rating" in self.criteria and over.any()
        )

    def _solved(self, controls="static"):
        self.run(f"Set controlmode={controls}")
        self.dss.Solution.Solve()
        return self.dss.Solution.Converged()

    def _set_load(self, name, kw, kvar):
        self.dss.Loads.Name(name)
        self.dss.Loads.kW(kw)
        self.dss.Loads.kvar(kvar)

    def _set_powers(self, step):
        day = self.day
        for at, load in enumerate(day.feeder.loads):
            self._set_load(load.id, day.load_kw[at, step], day.load_kvar[at, step])
        for at, der in enumerate(day.feeder.ders):
            self.run(f"PVSystem.{der.id}.irradiance={day.der_kw[at, step] / der.kw}")

    def _state(self):
        controls, banks = self.dss.RegControls, self.dss.Capacitors
        return [each.TapNumber() for each in controls], [each.States() for each in banks]

    def _restore(self, state):
        for each, tap in zip(self.dss.RegControls, state[0], strict=True):
            each.TapNumber(tap)
        for each, steps in zip(self.dss.Capacitors, state[1], strict=True):
            each.States(steps)

    @staticmethod
    def _pairs(bus):
        ring = [(1, 2), (2, 3), (3, 1)]
        between = [pair for pair in ring if set(pair) <= set(bus.phases)]
        return between if bus.delta and between else [(node, 0) for node in bus.phases]

    def _voltages_pu(self):
        circuit, source = self.dss.Circuit, self.day.feeder.sources[0].bus
        volts = np.array(circuit.AllBusVolts()).view(complex)
        at = dict(zip(circuit.AllNodeNames(), volts, strict=True))
        return np.array(
            [
                abs(at[f"{bus.id}.{one}"] - at.get(f"{bus.id}.{other}", 0))
                / (1000 * bus.kv / (1 if other else ROOT_3))
                for bus in self.buses.values()
                if bus.id != source and bus.check_voltage and f"{bus.id}.{bus.phases[0]}" in at
                for one, other in self._pairs(bus)
            ]
        )

    def _loadings(self):
        elements = self.dss.PDElements
        amperes = dict(
            zip(map(str.lower, elements.AllNames()), elements.AllMaxCurrents(), strict=True)
        )
        rated = [line for line in self.day.feeder.lines if line.rating_a]
        return np.array([amperes.get(f"line.{line.id}", 0) / line.rating_a for line in rated])
