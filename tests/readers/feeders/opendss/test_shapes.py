"""A model's own shapes, beside what the engine makes of them in its daily and yearly modes."""

import random

import numpy as np
import pytest
from opendssdirect import dss

from dnr_core.errors import InputError
from dnr_core.model import edits
from dnr_core.model.feeder import Feeder
from dnr_core.model.scenario import Scenario
from dnr_core.opendss.shapes import has_shapes, own_shapes
from dnr_core.readers.feeders import read_feeder
from dnr_core.replay.day import replay_baseline
from tests.readers.feeders.opendss.models import (
    HEAD,
    PLAIN,
    TAIL,
    engine_in_this_process,
    imported,
    loss_kw,
    notes,
    write,
)

FORMS = ("inline", "file", "column", "csvfile", "pqcsvfile", "sngfile", "dblfile", "hours", "timed")
WIDE = "kv=12.47 vminpu=0.7 vmaxpu=1.3"


class ShapedModel:
    """Each load has a shape of another form. PV, a generator and a battery have theirs."""

    def __init__(self, seed, folder):
        self.random, self.folder, self.lines = random.Random(seed), folder, []
        self.mode, self.hours = (("daily", 24), ("yearly", 48))[seed % 2]
        pick = self.random.choice
        for number, form in enumerate(FORMS):
            actual = self.random.random() < 0.4
            power = pick(["kw=300 pf=0.9", "kw=300 kvar=120", "kw=200", "kva=250 pf=-0.95"])
            kind = pick(["", "", "status=fixed", "status=exempt", "model=2", "model=6"])
            self.lines += [
                self.shape(f"s{number}", form, 400 if actual else 1) + " useactual=yes" * actual,
                f"New Load.l{number} bus1=a {WIDE} {power} {kind} {self.mode}=s{number}",
            ]
        self.lines += [
            "New Loadshape.week npts=4 interval=(12 2 /) mult=[3 8 6 2] action=normalize",
            "New Loadshape.copy like=week",
            f"New Load.copy bus1=a {WIDE} kw=100 daily=copy",
            f"New Load.plain bus1=a {WIDE} kw=100",
            self.shape("sun", pick(["inline", "csvfile", "hours"]), 1.1, kvar=False),
            "New Tshape.heat npts=4 interval=6 temp=[10 60 45 20]",
            "New XYcurve.eff npts=3 xarray=[0.1 0.4 1] yarray=[0.86 0.93 0.97]",
            "New XYcurve.hot npts=2 xarray=[25 75] yarray=[1 0.8]",
            f"New PVSystem.pv bus1=a {WIDE} pmpp=600 kva={pick([450, 700])} irradiance=0.95"
            f" pf={pick([1, -0.9])} %cutin=0 %cutout=0 {self.mode}=sun"
            + pick(["", " effcurve=eff", " effcurve=eff p-tcurve=hot tdaily=heat", " %pmpp=70"]),
            self.shape("wind", pick(FORMS[:4]), pick([1, 1.4]), kvar=False),
            f"New Generator.g bus1=a {WIDE} kw=500 pf=0.9 {pick([self.mode, 'daily'])}=wind",
            f"New Load.field bus1=a {WIDE} kw=-150 kvar=30 {self.mode}=wind",
            "New Loadshape.orders npts=6 interval=4 mult=[-0.5 0 0.8 0.3 0 -0.2]",
            f"New Storage.b bus1=a {WIDE} kwrated=200 kva=200 kwhrated=9000 %stored=60"
            f" dispmode=follow {self.mode}=orders",
            f"Set LoadMult={pick([1, 1.2])} GenMult={pick([1, 0.8])}",
        ]
        (self.master,) = write(folder, {"master.dss": HEAD + "\n".join(self.lines) + TAIL})

    def shape(self, name, form, size, kvar=True):
        minutes = self.random.choice([30, 60, 120])
        count = 60 * self.hours // minutes
        kw, q = ([round(size * self.random.uniform(0.1, 1), 3) for _ in range(count)] for _ in "pq")
        q[1] = 0
        step = self.random.choice([f"minterval={minutes}", f"sinterval={60 * minutes}"])
        head, path = f"New Loadshape.{name} npts={count} {step}", self.folder / f"{name}.dat"
        hours = [*sorted(self.random.sample(range(1, self.hours), 5)), self.hours]

        def table(*columns, heading=()):
            rows = [*heading, *(",".join(map(str, row)) for row in zip(*columns, strict=False))]
            path.write_text("\n".join(rows) + "\n")
            return path

        def inline(values):
            return f"({' '.join(map(str, values))})"

        if form in ("sngfile", "dblfile"):
            np.array(kw, dtype="<f4" if form == "sngfile" else "<f8").tofile(path)
            return f"{head} {self.random.choice([f'{form}={path}', f'mult=({form}={path})'])}"
        uneven = f"New Loadshape.{name} npts=6 interval=0"
        return {
            "inline": lambda: f"{head} mult={inline(kw)}" + f" qmult={inline(q)}" * kvar,
            "file": lambda: f"{head} pmult=(file={table(kw)})",
            "column": lambda: (
                f"{head} mult=(file={table(q, kw, heading=['a,b'])} col=2 header=yes)"
            ),
            "csvfile": lambda: f"{head} csvfile={table(kw)}",
            "pqcsvfile": lambda: f"{head} pqcsvfile={table(kw, q)}",
            "hours": lambda: f"{uneven} hour={inline(hours)} mult={inline(kw[:6])}",
            "timed": lambda: f"{uneven} csvfile={table(hours, kw)}",
        }[form]()


def read(master):
    with engine_in_this_process():
        return read_feeder(master)


def played(feeder):
    """The loss and the source's kW at every step."""
    shapes, figures = own_shapes(feeder), []
    for number in range(shapes.day_count):
        kw, kvar, der_kw = shapes.day(number)
        count = round(1440 / shapes.step_minutes)
        starts = np.arange(count) * round(60 * shapes.step_minutes)
        day = replay_baseline(
            Scenario(
                feeder=feeder,
                times=np.datetime64("2001-01-01T00:00:00") + starts.astype("timedelta64[s]"),
                step_minutes=np.full(count, shapes.step_minutes),
                load_kw=np.array([kw[each.id] for each in feeder.loads]),
                load_kvar=np.array([kvar[each.id] for each in feeder.loads]),
                der_kw=np.array([der_kw[each.id] for each in feeder.ders]).reshape(-1, count),
            )
        )
        figures.append((day.loss_kw, day.source_kw))
    return np.concatenate(figures, axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_every_form_of_shape_is_played_as_the_engine_plays_it(seed, tmp_path):
    model = ShapedModel(seed, tmp_path)
    feeder = read(model.master)
    ours, theirs = played(feeder), []
    dss.Text.Command(f'Redirect "{model.master}"')
    dss(f"Solve\nSet mode={model.mode} number=1 stepsize={own_shapes(feeder).step_minutes}m")
    for _ in range(ours.shape[1]):
        dss.Solution.Solve()
        theirs.append((loss_kw(dss), -dss.Circuit.TotalPower()[0]))
    assert dss.Solution.DblHour() == pytest.approx(model.hours)
    np.testing.assert_allclose(ours[1], np.array(theirs).T[1], atol=0.5)
    np.testing.assert_allclose(ours[0], np.array(theirs).T[0], rtol=0.002, atol=0.005)


def test_a_battery_keeps_within_its_energy_and_one_with_no_shape_idles():
    feeder = imported(
        f"""{PLAIN}
New Loadshape.orders npts=2 interval=12 mult=[1 -1]
New Loadshape.hourly npts=24 mult=[{"1 " * 12}{"-1 " * 12}]
New Storage.b bus1=a kv=12.47 kwrated=1000 kva=1000 kwhrated=4000 %idlingkw=0 dispmode=follow
~ daily=hourly
New Storage.idle bus1=a kv=12.47 kwrated=1000 kva=1000 state=discharging
"""
    )
    shapes = own_shapes(feeder)
    output_kw = shapes.day(0).der_kw
    assert output_kw["b"].clip(0).sum() == pytest.approx(4000 * 0.8 * 0.9)
    assert output_kw["b"].clip(max=0).sum() == pytest.approx(-4000 * 0.8 / 0.9)
    assert output_kw["idle"] == pytest.approx([-10] * 24) and "idle" in shapes.notes[-1]


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("npts=3 mult=(file=gone.csv)", r"master.dss: line 11: the file 'gone.csv' is missing"),
        ("npts=24 csvfile=kw.csv", r"master.dss: line 11: loadshape.s is too short.* 3 .*kw.csv"),
        ("npts=3 mult=(1 2)", r"master.dss: line 11: loadshape.s is too short"),
        ("npts=3 mult=(1 x 2)", r"master.dss: line 11: .*not a number: 'x'"),
        ("npts=3 csvfile=hole.csv", r"hole.csv: line 3: column 1 .* has no number"),
        ("npts=2 mult=(file=gap.csv col=2)", r"gap.csv: line 2: column 2 .* has no number"),
        ("npts=2 interval=0 mult=(1 2)", r"line 11: .* needs an hour for each value"),
        ("npts=2 hour=(5 1) mult=(1 2)", r"line 11: .* hours that do not rise"),
    ],
)
def test_a_bad_shape_is_named_when_it_is_played_and_the_feeder_is_still_of_use(
    tmp_path, shape, message
):
    text = f"{PLAIN}New Loadshape.s {shape}\nEdit Load.shop daily=s"
    files = {"master.dss": text, "kw.csv": "1\n2\n3\n", "hole.csv": "kW\n1\nn/a\n3\n4"}
    files["gap.csv"] = "hour,kW,kvar\n1,,5\n2,3,4\n3,3,4"
    feeder = read(write(tmp_path, files)[0])
    assert not has_shapes(feeder) and "cannot be played" in notes(feeder)
    with pytest.raises(InputError, match=message):
        own_shapes(feeder)


def test_shapes_survive_saving_and_editing_and_damage_is_told():
    feeder = imported(f"{PLAIN}New Loadshape.s npts=2 interval=12 mult=[0.5 1]\nLoad.shop.daily=s")
    saved = Feeder.model_validate_json(edits.add_pv(feeder, "a", 100).model_dump_json())
    assert own_shapes(saved).day(0).load_kw["shop"] == pytest.approx([450, 900])
    cut = feeder.changed(opendss=feeder.opendss.changed(shapes=feeder.opendss.shapes[:-12]))
    for broken, message in ((cut, "damaged"), (imported(PLAIN), "no shapes")):
        with pytest.raises(InputError, match=message):
            own_shapes(broken).day(0)


@pytest.mark.parametrize(
    ("master", "lost_kwh", "supplied_kwh", "peak_kw"),
    [
        ("shapes/daily.dss", 347.79, 27_097.45, 2314.3),
        ("iowa240/model/Master.dss", 129_463, 13_253_010, 3602),
    ],
)
def test_published_figures(shared, master, lost_kwh, supplied_kwh, peak_kw):
    feeder = read(shared / "feeders" / master)
    loss, source = played(feeder)
    hours = own_shapes(feeder).step_minutes / 60
    assert hours * loss.sum() == pytest.approx(lost_kwh, rel=0.005)
    assert (hours * source.sum(), source.max()) == pytest.approx((supplied_kwh, peak_kw), rel=0.002)
