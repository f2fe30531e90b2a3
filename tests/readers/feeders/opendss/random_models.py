"""Seeded unbalanced OpenDSS models. Each feature is a method that hangs something on the trunk."""

import random
import re

KV, LEG_KV = 12.47, 7.2
WIRING, REGULATORS, CAPACITORS, INVERTERS = map(
    str.split,
    (
        """laterals centre_tap step_down three_windings autotransformer high_leg_delta neutral_wire
        floating_neutrals series_and_shunts loop earthed_neutral_wire neutral_earthed_once
        lateral_out section_out_and_tie_closed transformer_out phase_open parked_tie booster""",
        """regulator ganged tap_on_the_primary voltage_limit distant_bus reverse
        reverse_to_neutral cogeneration open_delta delta_tap_changer compensated_by_size
        compensated_by_size_in_reverse""",
        "by_voltage by_delta_voltage by_current by_kvar by_power_factor by_time",
        """fixed_power_factor fixed_kvar cut_in volt_var volt_watt volt_var_and_watt watt_var
        watt_power_factor volt_var_in_delta""",
    ),
)


class RandomModel:
    def __init__(self, seed, features):
        self.random, self.count, self.lines = random.Random(seed), 0, []
        self.trunk, self.source_pu = ["sub"], self.between(1, 1.03)
        self.say(
            f"New Circuit.random basekv=69 pu={self.source_pu} angle={self.between(-40, 40)}"
            f" bus1=grid mvasc3={self.between(500, 2000)} mvasc1={self.between(400, 600)}",
            "New Transformer.sub buses=[grid sub] conns=[delta wye] kvs=[69 12.47] xhl=6"
            f" kvas=[20000 20000] %noloadloss=0.1 %imag=0.5 leadlag={self.one_of('lag', 'lead')}",
        )
        for feature in features:
            self.extend()
            getattr(self, feature)()
        self.extend()
        self.say("Set VoltageBases=[69 12.47 4.16 0.48 0.208]", "CalcVoltageBases")
        self.text = "\n".join(["Clear", *self.lines, ""])

    def say(self, *lines):
        """A PV runs at any output, unless it says otherwise."""
        self.lines += [re.sub(r"^New PVSystem\S+", r"\g<0> %cutin=0 %cutout=0", x) for x in lines]

    def between(self, low, high):
        return round(self.random.uniform(low, high), 4)

    def one_of(self, *choices):
        return self.random.choice(choices)

    def name(self):
        self.count += 1
        return f"e{self.count}"

    @property
    def end(self):
        return self.trunk[-1]

    def line(self, start, nodes, km):
        """Returns the new bus, which has the name of its line."""
        name, count = self.name(), nodes.count(".")
        r, x, c = (
            " | ".join(
                " ".join(str(self.between(*(own if j == i else mutual))) for j in range(i + 1))
                for i in range(count)
            )
            for own, mutual in (
                ((0.25, 0.35), (0.08, 0.1)),
                ((0.6, 0.7), (0.2, 0.3)),
                ((9, 11), (-3, -1)),
            )
        )
        self.say(
            f"New Line.{name} phases={count} bus1={start}{nodes} bus2={name}{nodes} rmatrix=[{r}]"
            f" xmatrix=[{x}] cmatrix=[{c}] length={km} units=km"
        )
        return name

    def load(self, bus, kv, kw, more="phases=1"):
        model = self.one_of(1, 1, 2, 3, 4, 5, 8)
        low, high = self.one_of(0.8, 0.95, 0.99), self.one_of(1.01, 1.05, 1.2)
        if model in (3, 4):  # they jump at the edges, so there a flow can have two solutions
            low, high = self.one_of((0.7, 1.3), (0.7, 1.3), (0.6, 0.8), (1.15, 1.3))
        self.say(
            f"New Load.{self.name()} bus1={bus} {more} kv={kv} kw={kw * self.between(0.5, 1)}"
            f" pf={self.between(0.85, 0.98)} model={model} cvrwatts=0.7 cvrvars=2.6"
            f" zipv=[0.3 0.2 0.5 1.2 -0.7 0.6 0] vminpu={low} vmaxpu={high}"
        )

    def extend(self):
        self.trunk.append(self.line(self.end, ".1.2.3", self.between(0.8, 1.6)))
        for node in (1, 2, 3):
            self.load(f"{self.end}.{node}", LEG_KV, 300)

    def far_out(self):
        """So that the voltage swings by more than a control's band through the day."""
        self.trunk.append(self.line(self.end, ".1.2.3", 14))
        self.load(self.end, KV, 1200, "phases=3")

    def laterals(self):
        node, pair = self.one_of(".1", ".2", ".3"), self.one_of(".1.2", ".3.2", ".1.3")
        self.load(self.line(self.end, node, 2) + node, LEG_KV, 200)
        bus = self.line(self.end, pair, 2) + pair
        self.load(bus, KV, 200, "phases=1 conn=delta")
        self.load(bus, KV, 200, "phases=2")
        self.load(self.end, KV, 300, "phases=3 conn=delta")

    def centre_tap(self):
        name, primary = self.name(), self.one_of((".2", LEG_KV), (".3.1", KV))
        self.say(
            f"New Transformer.{name} phases=1 windings=3 buses=[{self.end}{primary[0]} {name}.1.0"
            f" {name}.0.2] kvs=[{primary[1]} 0.12 0.12] kvas=[50 50 50] %rs=[0.6 1.2 1.2]"
            " xhl=2.04 xht=2.04 xlt=1.36 %noloadloss=0.2 %imag=0.5"
        )
        home = self.line(name, ".1.2", 0.03)
        self.load(f"{home}.1", 0.12, 8)
        self.load(f"{home}.2", 0.12, 4)
        self.load(f"{home}.1.2", 0.24, 12)
        self.say(f"New PVSystem.{home} phases=1 bus1={home}.1.2 kv=0.24 pmpp=9 kva=10")

    def step_down(self):
        name, conns = self.name(), self.one_of("wye wye", "delta wye", "delta delta", "wye delta")
        self.say(
            f"New Transformer.{name} buses=[{self.end} {name}] conns=[{conns}] kvs=[12.47 4.16]"
            f" kvas=[1500 1000] xhl=5 %rs=[0.4 0.7] taps=[{self.one_of(0.975, 1)} 1.01]"
        )
        bus = self.line(name, ".1.2.3", 0.5)
        self.load(f"{bus}.1.2", 4.16, 200, "phases=1 conn=delta")
        self.load(bus, 4.16, 400, "phases=3 conn=delta")

    def three_windings(self):
        name = self.name()
        self.say(
            f"New Transformer.{name} windings=3 buses=[{self.end} {name} {name}t]"
            " kvas=[900 900 300]"
            " conns=[wye wye delta] kvs=[12.47 4.16 0.48] xhl=5 xht=9 xlt=7 %rs=[0.3 0.4 0.9]"
        )
        self.load(f"{name}.2", 2.4, 200)
        self.load(f"{name}t", 0.48, 100, "phases=3 conn=delta")

    def autotransformer(self):
        name = self.name()
        self.say(
            f"New AutoTrans.{name} buses=[{self.end} {name}] conns=[series wye] kvs=[12.47 4.16]"
            " kvas=[2000 2000] xhx=4 %rs=[0.3 0.3]"
        )
        self.load(f"{name}.2", 2.4, 300)

    def high_leg_delta(self):
        name = self.name()
        self.say(
            f"New Transformer.{name}a phases=1 windings=3"
            f" buses=[{self.end}.1 {name}.1.0 {name}.0.2]"
            " kvs=[7.2 0.12 0.12] kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.3",
            f"New Transformer.{name}b phases=1 buses=[{self.end}.2 {name}.2.3] kvs=[7.2 0.24]"
            " kvas=[25 25] xhl=2",
        )
        self.load(f"{name}.1", 0.12, 10)
        self.load(name, 0.24, 20, "phases=3 conn=delta")

    def neutral_wire(self):
        name = self.name()
        self.say(
            f"New Transformer.{name} buses=[{self.end} {name}.1.2.3.4] conns=[delta wye] xhl=4"
            f" kvs=[12.47 0.48] kvas=[500 500] wdg=2 rneut={self.one_of(0, 0.5)} xneut=0"
        )
        bus = self.line(name, ".1.2.3.4", 0.1)
        self.say(f"New Reactor.{name} phases=1 bus1={bus}.4 bus2={bus}.0 r=5 x=0.1")
        for node, kw in ((1, 30), (2, 10), (3, 20)):
            self.load(f"{bus}.{node}.4", 0.277, kw)

    def earthed_neutral_wire(self):
        self.trunk.append(self.line(self.end, ".1.2.3.0", 3))
        self.load(f"{self.end}.{self.one_of(1, 2, 3)}", LEG_KV, 700)

    def neutral_earthed_once(self):
        """So that the neutral floats away from ground along the street."""
        name = self.name()
        self.say(
            f"New Transformer.{name} buses=[{self.end} {name}.1.2.3.4] conns=[delta wye] xhl=4"
            " kvs=[12.47 0.48] kvas=[500 500]",
            f"New Reactor.{name} phases=1 bus1={name}.4 bus2={name}.0 r=0.01 x=0",
        )
        bus = self.line(self.line(name, ".1.2.3.4", 0.1), ".1.2.3.4", 0.15)
        for node, kw in ((1, 40), (2, 4), (3, 12)):
            self.load(f"{bus}.{node}.4", 0.277, kw)

    def take_out(self, element):
        ways = ("Open {} 1", "Open {} 2", "Disable {}", "Edit {} enabled=no")
        self.say(self.one_of(*ways).format(element))

    def side_branch(self, start):
        """With a service, a capacitor and a PV, all of which may lose their supply."""
        self.trunk.append(bus := self.line(start, ".1.2.3", 0.2))
        getattr(self, self.one_of("centre_tap", "step_down", "laterals", "neutral_wire"))()
        self.say(f"New Capacitor.{bus} bus1={bus} kv=12.47 kvar=300")
        self.pv()
        return self.trunk.pop()

    def lateral_out(self):
        self.take_out(f"Line.{self.side_branch(self.end)}")

    def section_out_and_tie_closed(self):
        section, beyond = self.side_branch(self.end), self.name()
        self.say(
            f"New Line.{beyond} bus1={section} bus2={beyond} switch=y",
            f"New Line.{beyond}t bus1=sub bus2={beyond} switch=y",
        )
        self.load(beyond, KV, 600, "phases=3")
        self.take_out(f"Line.{section}")
        self.take_out(f"Line.{beyond}")

    def transformer_out(self):
        name = f"e{self.count + 1}"
        self.step_down()
        self.say(f"Disable Transformer.{name}")

    def phase_open(self):
        bus = self.line(self.end, ".1.2.3", 0.1)
        for node in (1, 2, 3):
            self.load(f"{bus}.{node}", LEG_KV, 200)
        self.say(f"Open Line.{bus} 1 {self.one_of(1, 2, 3)}")

    def parked_tie(self):
        self.say(f"New Line.{self.name()} bus1=sub bus2={self.end}.4.5.6 switch=y")

    def booster(self):
        name, start = self.name(), self.end
        self.trunk.append(name)
        self.say(f"New Line.{name} bus1={start} bus2={name}.4.5.6 switch=n length=0.001")
        for node in (1, 2, 3):
            self.say(
                f"New Transformer.{name}{node}u phases=1 kvs=[7.2 0.18] kvas=[200 200] xhl=1"
                f" buses=[{name}.{node}.0 {name}.{node}.{node + 3}]"
            )

    def floating_neutrals(self):
        name = self.name()
        self.say(
            f"New Transformer.{name} buses=[{self.end}.1.2.3.4 {name}] conns=[wye delta] xhl=4"
            " kvs=[12.47 0.48] kvas=[500 500]",
            f"New Capacitor.{name} bus1={self.end} bus2={self.end}.5.5.5 kv=12.47 kvar=300",
            f"New Load.{name} bus1={self.end}.1.2.3.6 kv=12.47 kw=200 pf=0.9 model=2",
        )
        self.load(f"{name}.2.3", 0.48, 100, "phases=1 conn=delta")

    def series_and_shunts(self):
        name, start = self.name(), self.end
        self.trunk.append(name)
        self.say(
            f"New Reactor.{name} bus1={start} bus2={name}x r=0.05 x=1",
            f"New Capacitor.{name} bus1={name}x bus2={name} kv=0.3 kvar=150",
            f"New Reactor.{name}s bus1={name} kv=12.47 kvar=200 conn={self.one_of('wye', 'delta')}",
            f"New Generator.{name} bus1={name} kv=12.47 kw=300 pf=0.95 vminpu=0.7 vmaxpu=1.3",
        )

    def loop(self):
        far = self.line(self.trunk[1], ".1.2.3", 3)
        self.say(
            f"New Line.{self.name()} bus1={far} bus2={self.end} switch={self.one_of('y', 'n')}"
        )

    def control(self, transformer, more="", volts=LEG_KV * 1000):
        self.say(
            f"New RegControl.{transformer} transformer={transformer} winding=2"
            f" ptratio={volts / 120}"
            f" vreg={self.between(120, 124)} band={self.between(1.6, 3)} ctprim=300"
            f" r={self.between(0, 3)} x={self.between(0, 4)} delay={self.one_of(15, 30, 45)}"
            f" maxtapchange={self.one_of(1, 4, 16)} {more}"
        )

    def regulator(self, more=None):
        """Three units that move by themselves."""
        name, start = self.name(), self.end
        self.trunk.append(name)
        for node in (1, 2, 3):
            self.say(
                f"New Transformer.{name}{node}u phases=1 buses=[{start}.{node} {name}.{node}]"
                " xhl=0.1"
                " kvs=[7.2 7.2] kvas=[3000 3000] %loadloss=0.01 wdg=2 "
                + self.one_of("", "", "maxtap=1.05 mintap=0.925 numtaps=10")
            )
            self.control(f"{name}{node}u", more or "")

    def ganged(self, more="", conns="wye wye", volts=LEG_KV * 1000):
        name, start = self.name(), self.end
        self.trunk.append(name)
        self.say(
            f"New Transformer.{name} buses=[{start} {name}] kvs=[12.47 12.47] kvas=[9000 9000]"
            f" xhl=0.5 %loadloss=0.05 conns=[{conns}]"
        )
        self.control(name, f"ptphase={self.one_of(1, 2, 3, 'max', 'min')} {more}", volts)

    def tap_on_the_primary(self):
        self.ganged("tapwinding=1")

    def voltage_limit(self):
        self.regulator(f"r=12 x=12 vlimit={self.between(123, 125)}")

    def compensated_by_size(self):
        self.far_out()
        self.ganged("ldc_z=5")

    def compensated_by_size_in_reverse(self):
        self.compensated_by_size()
        self.extend()
        self.say(f"New PVSystem.{self.name()} bus1={self.end} kv=12.47 pmpp=3500 kva=3900")

    def distant_bus(self):
        # The next line takes the next name but one.
        self.ganged(f"bus=e{self.count + 2}{self.one_of('', '.2')} ptphase=max vlimit=126")

    def reverse(self, more=""):
        self.regulator(
            f"reversible=yes revvreg={self.between(119, 123)} revband=2 revr=1 revx=2"
            f" revthreshold={self.between(20, 150)} {more}"
        )
        self.extend()
        self.say(
            f"New PVSystem.{self.name()} bus1={self.end} kv=12.47 pmpp=3500 kva=3900"
            f" irradiance={self.one_of(0.1, 0.9)}"
        )

    def fed_backwards(self):
        self.far_out()
        name, start = self.name(), self.end
        self.trunk.append(name)
        self.say(
            f"New Transformer.{name} buses=[{name} {start}] kvs=[12.47 12.47] kvas=[9000 9000]"
            " xhl=0.01 %loadloss=0.001"
        )
        self.control(
            name, f"reversible=yes revvreg={self.between(121, 123)} revr=-2 revthreshold=10"
        )

    def reverse_to_neutral(self):
        self.reverse("revneutral=yes")

    def cogeneration(self):
        self.reverse("cogen=yes")

    def open_delta(self):
        name = self.name()
        self.say(
            f"New Transformer.{name} buses=[{self.end} {name}] conns=[delta delta] kvs=[12.47 4.16]"
            " kvas=[3000 3000] xhl=6",
            f"New Line.{name} phases=1 bus1={name}.2 bus2={name}r.2 r1=1e-3 r0=1e-3 x1=0 x0=0"
            " c1=0 c0=0",
        )
        for unit, nodes in (("a", ".1.2"), ("c", ".3.2")):
            self.say(
                f"New Transformer.{name}{unit} phases=1 buses=[{name}{nodes} {name}r{nodes}] xhl=1"
                " conns=[delta delta] kvs=[4.16 4.16] kvas=[2000 2000]"
            )
            self.control(name + unit, volts=4160)
        bus = self.line(f"{name}r", ".1.2.3", 1)
        self.load(f"{bus}.1.2", 4.16, 300, "phases=1 conn=delta")
        self.load(bus, 4.16, 900, "phases=3 conn=delta")
        self.say(f"New PVSystem.{name} phases=1 conn=delta bus1={bus}.2.3 kv=4.16 pmpp=200 kva=220")

    def delta_tap_changer(self):
        name = self.name()
        self.say(
            f"New Transformer.{name} buses=[{self.end} {name}] conns=[delta delta] kvs=[12.47 4.16]"
            " kvas=[2000 2000] xhl=6"
        )
        self.control(name, "ptphase=2", volts=4160)
        self.load(f"{name}.1.2", 4.16, 500, "phases=1 conn=delta")
        self.load(name, 4.16, 900, "phases=3 conn=delta")

    def capacitor(self, control, conn="wye"):
        name, steps = self.name(), self.one_of(1, 1, 3)
        steps = 1 if conn == "delta" else steps  # the engine makes a delta bank's steps unequal
        self.say(
            f"New Capacitor.{name} bus1={self.end} kv=12.47 kvar=300 conn={conn} numsteps={steps}",
            f"New CapControl.{name} capacitor={name} element=line.{self.end}"
            f" terminal={self.one_of(1, 2)}"
            f" delay={self.one_of(10, 30, 60)} delayoff={self.one_of(10, 30, 60)} {control}",
        )

    def by_voltage(self):
        self.far_out()
        phase, low = (
            self.one_of(1, 2, "avg", "max", "min"),
            round(120 * self.source_pu - self.between(4, 5), 2),
        )
        self.capacitor(
            f"type=voltage ptratio=60 ptphase={phase} onsetting={low} offsetting={low + 2}"
        )

    def by_delta_voltage(self):
        self.far_out()
        low = round(120 * self.source_pu - self.between(4, 5), 2)
        self.capacitor(
            f"type=voltage ptratio=103.9 ptphase=3 onsetting={low} offsetting={low + 2}", "delta"
        )

    def by_current(self):
        phase = self.one_of(1, 3, "avg", "max", "min")
        self.capacitor(f"type=current ctratio=10 ctphase={phase} onsetting=6 offsetting=4")

    def by_kvar(self):
        override = self.one_of("", "voltoverride=yes ptratio=60 vmin=118 vmax=123.5")
        self.capacitor(f"type=kvar onsetting=400 offsetting=-20 {override}")

    def by_power_factor(self):
        self.load(self.end, KV, 300, "phases=3")
        self.capacitor(
            f"type=pf onsetting=0.96 offsetting=-0.9999 pctminkvar={self.one_of(110, 140)}"
        )

    def by_time(self):
        on, off = self.one_of((7.2, 19.2), (20.2, 5.2))
        self.capacitor(f"type=time onsetting={on} offsetting={off}")

    def pv(self, more="", control=""):
        name = self.name()
        wired = self.one_of(f"{self.end} kv=12.47", f"{self.end}.2 phases=1 kv=7.2")
        self.say(
            f"New PVSystem.{name} bus1={wired} pmpp=600 kva={self.one_of(550, 620, 700)}"
            f" irradiance=0.9 wattpriority={self.one_of('y', 'n')} {more}"
        )
        if control:
            self.say(
                f"New InvControl.{name} derlist=[pvsystem.{name}] {control} varchangetolerance=1e-5"
                " voltagechangetolerance=1e-6 activepchangetolerance=1e-5 deltaq_factor=0.4"
                f" deltap_factor=0.4 refreactivepower={self.one_of('varmax', 'varaval')}"
            )

    def curve(self, xs, ys):
        name = self.name()
        self.say(f"New XYcurve.{name} npts={len(xs.split())} xarray=[{xs}] yarray=[{ys}]")
        return name

    def fixed_power_factor(self):
        self.pv(
            f"pf={self.one_of(-0.9, 0.95)} %pmpp={self.one_of(60, 100)} kvarmaxabs=200"
            f" pfpriority={self.one_of('y', 'n')}"
        )

    def fixed_kvar(self):
        night = self.one_of(
            "", "%pminnovars=10 %pminkvarmax=40", "varfollowinverter=yes %cutin=15 %cutout=15"
        )
        self.pv(f"kvar={self.one_of(-250, 150)} kvarmax=260 kvarmaxabs=260 {night}")

    def cut_in(self):
        self.pv("%cutin=20 %cutout=20 vmaxpu=1.01")

    def volt_var(self):
        curve = self.curve("0.95 0.99 1.01 1.04", "1 0 0 -1")
        self.pv("kvarmax=300 kvarmaxabs=250", f"mode=voltvar vvc_curve1={curve}")

    def volt_watt(self):
        curve = self.curve("0.5 0.99 1.06 1.5", "1 1 0.2 0.2")
        axis = self.one_of("pmpppu", "kvaratingpu", "pavailablepu", "pctpmpppu")
        self.pv("%pmpp=90", f"mode=voltwatt voltwatt_curve={curve} voltwattyaxis={axis}")

    def volt_var_and_watt(self):
        var, watt = (
            self.curve("0.5 0.95 1.05 1.5", "1 1 -1 -1"),
            self.curve("0.5 1 1.08", "1 1 0.2"),
        )
        self.pv(
            "kvarmax=300 kvarmaxabs=300", f"combimode=vv_vw vvc_curve1={var} voltwatt_curve={watt}"
        )

    def watt_var(self):
        curve = self.curve("0 0.4 0.9 1.2", "0 0 -0.4 -0.4")
        self.pv("kvarmax=260 kvarmaxabs=260", f"mode=wattvar wattvar_curve={curve}")

    def watt_power_factor(self):
        self.pv(control=f"mode=wattpf wattpf_curve={self.curve('0 0.5 1.2', '-1 -1 -0.88')}")

    def volt_var_in_delta(self):
        curve = self.curve("0.5 0.95 1.05 1.5", "1 1 -1 -1")
        delta = f"phases=3 bus1={self.end} kv=12.47 conn=delta"
        self.pv(f"{delta} kvarmax=300 kvarmaxabs=300", f"mode=voltvar vvc_curve1={curve}")
