import copy
import inspect
import json
import re
import sys
from pathlib import Path

import pytest

from dnr_core.errors import InputError
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.feeders.pandapower import fields
from dnr_core.replay.day import snapshot_flow

pytestmark = pytest.mark.filterwarnings("ignore")
CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture(scope="module")
def ring(pp):
    """Every kind of element that is read, on a ring that is open at line 2."""
    net = pp.create_empty_network(name="ring")
    pp.create_bus(net, 110, geodata=(1, 2))
    pp.create_buses(net, 5, 20, min_vm_pu=0.92, max_vm_pu=1.08)
    pp.create_bus(net, 20, in_service=False)
    pp.create_ext_grid(net, 0, vm_pu=1.01)
    for _ in range(2):
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2)
    net.trafo[["pfe_kw", "i0_percent"]] = 0.0  # pandapower puts the core midway; we, at one end
    pp.create_switch(net, 1, 2, "b")
    for start, end in [(2, 3), (3, 4), (4, 5), (5, 1), (5, 6)]:
        pp.create_line(net, start, end, 2.0, CABLE, parallel=1 + (start == 2))
    net.line.loc[4, "c_nf_per_km"] = 0.0  # a stub to a dead bus, which pandapower still charges
    pp.create_switch(net, 4, 2, "l", closed=False)
    pp.create_switch(net, 3, 1, "l")
    pp.create_switch(net, 5, 2, "l", closed=False)
    pp.create_load(net, 3, 4, 1, scaling=0.5)
    pp.create_load(net, 4, 3, 1)
    pp.create_load(net, 4, 9, 9, in_service=False)
    pp.create_sgen(net, 4, 1.0, scaling=0.25, name="roof")
    pp.create_sgen(net, 3, 0.4, q_mvar=0.1, type="WP", name="hill")
    pp.create_gen(net, 5, 0.5, vm_pu=1.03)
    pp.create_storage(net, 3, 0.2, 1)
    pp.create_shunt(net, 4, q_mvar=-0.3, p_mw=0.001, step=2, max_step=2)
    pp.create_motor(net, 3, 0.1, 0.8, efficiency_percent=90, loading_percent=80)
    pp.create_ward(net, 3, 0.1, 0.05, 0.02, 0.01)
    return net


@pytest.fixture
def net(ring):
    return copy.deepcopy(ring)


@pytest.fixture
def read(pp, tmp_path):
    def read_net(net, edit=None, **choices):
        document = json.loads(pp.to_json(net))
        if edit:
            edit(document["_object"])
        (tmp_path / "net.json").write_text(json.dumps(document))
        return read_feeder(tmp_path / "net.json", choices=choices)

    return read_net


def assert_same_flow(pp, net, feeder, loss_share, voltage_pu):
    pp.runpp(net, numba=False)
    flow = snapshot_flow(feeder)
    loss_kw = 1e3 * (
        sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    )
    names = {str(name): index for index, name in net.bus.name.items()}
    indexes = [
        names[bus.id] if bus.id in names else int(bus.id)
        for bus in feeder.buses
        if bus.check_voltage
    ]
    assert flow.loss_kw[0] == pytest.approx(loss_kw, rel=loss_share)
    assert flow.voltage_pu[: len(indexes), 0] == pytest.approx(
        net.res_bus.vm_pu[indexes].values, abs=voltage_pu
    )


def test_case33bw(pp, read):
    net = pytest.importorskip("pandapower.networks").case33bw()
    feeder = read(net)
    assert_same_flow(pp, net, feeder, 1e-5, 1e-6)
    assert [line.switch for line in feeder.lines] == ["closed"] * 32 + ["open"] * 5
    assert {line.rating_a for line in feeder.lines} == {None}


def test_mv_oberrhein(pp, read):
    net = pytest.importorskip("pandapower.networks").mv_oberrhein()
    feeder = read(net)
    assert_same_flow(pp, net, feeder, 0.002, 1e-3)
    assert (len(feeder.sources), len(feeder.ders)) == (2, 153)
    assert sum(line.switch == "open" for line in feeder.lines) == 6
    assert feeder.load_kw == pytest.approx(1e3 * net.res_load.p_mw.sum())


def test_every_kind_of_element(pp, net, read):
    feeder = read(net)
    assert_same_flow(pp, net, feeder, 1e-5, 1e-6)
    assert (feeder.name, feeder.voltage_limits_pu) == ("ring", (0.92, 1.08))
    assert (feeder.buses[0].x, feeder.buses[0].y) == (1, 2)
    assert {line.id: line.switch for line in feeder.switches} == {"1": "closed", "2": "open"}
    assert [(d.id, d.kind, d.takes_curve, d.kw, d.kvar, d.snapshot_kw) for d in feeder.ders] == [
        ("roof", "solar", True, 1000, 440, 250),
        ("hill", "wind", True, 400, 176, 400),
        ("storage-0", "storage", False, 200, 0, -200),
        ("gen-0", "generator", False, 500, 0, 500),
    ]
    notes = " ".join(feeder.notes)
    for told in ("2 into 1", "trafo-1 into trafo-0", "1 in bus, 1 in line, 1 in load", "roof"):
        assert told in notes


def test_voltage_dependent_loads(net, read):
    net.load.loc[1, ["const_z_p_percent", "const_i_p_percent"]] = 30, 20
    feeder = read(net)
    assert feeder.loads[1].zip == pytest.approx((0.3, 0.2, 0.5))
    assert feeder.loads[1].zip_kvar == (0, 0, 1)


def test_a_tap_on_the_low_side_and_an_open_bus_tie(pp, net, read):
    net.trafo["tap_side"], net.trafo["tap_pos"] = "lv", 2
    pp.create_switch(net, 3, 5, "b", closed=False)
    feeder = read(net)
    assert_same_flow(pp, net, feeder, 1e-5, 1e-6)
    assert (feeder.lines[-1].id, feeder.lines[-1].switch) == ("switch-4", "open")


@pytest.mark.parametrize("at_star", [False, True])
@pytest.mark.parametrize("tap_side", ["hv", "lv"])
def test_a_three_winding_transformer(pp, net, read, tap_side, at_star):
    net.trafo["in_service"], net.gen["in_service"] = False, False
    tertiary = pp.create_bus(net, 10.5)
    pp.create_load(net, tertiary, 5, 2)
    pp.create_transformer3w(net, 0, 1, tertiary, "63/25/38 MVA 110/20/10 kV", tap_pos=-2)
    net.trafo3w[["pfe_kw", "i0_percent", "tap_side"]] = 0.0, 0.0, tap_side
    net.trafo3w[["vkr_lv_percent", "tap_step_degree", "tap_at_star_point"]] = 1.2, 0.0, at_star
    assert_same_flow(pp, net, read(net), 1e-5, 1e-6)


def closed_ring(pp, net):
    net.switch["closed"] = True


def open_at_one_end(pp, net):
    net.switch.loc[3, "closed"], net.line.loc[2, "length_km"] = True, 30.0


def no_neutral_tap(pp, net):
    net.trafo["tap_neutral"] = float("nan")


def unequal_taps(pp, net):
    net.trafo.loc[1, "tap_pos"] = 1


def phase_shifter(pp, net, changer="Ideal"):
    net.trafo.loc[1, ["tap_changer_type", "tap_step_percent", "tap_side"]] = changer, 0.5, "lv"


def cross_regulator(pp, net):
    phase_shifter(pp, net, "Ratio")
    net.trafo.loc[1, "tap_step_degree"] = 60.0


def two_grids_at_an_angle(pp, net):
    pp.create_ext_grid(net, 4, vm_pu=1.03, va_degree=-150.5)


def uneven_impedance(pp, net):
    pp.create_impedance(net, 3, 5, 0.02, 0.04, 10, gf_pu=0.0001, bf_pu=0.1, bt_pu=0.03)


def step_table(pp, net):
    steps = {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.5, -3.0], "p_mw": 0.0}
    net["shunt_characteristic_table"] = type(net.bus)(steps)
    net.shunt.loc[0, ["step_dependency_table", "id_characteristic_table"]] = True, 0


def one_step_of_two(pp, net):
    net.shunt["step"] = 1


def solar_with_vars(pp, net):
    net.sgen.loc[0, "q_mvar"] = -0.7
    pp.create_sgen(net, 3, 0.0, q_mvar=0.2, sn_mva=0.3, name="night")
    pp.create_sgen(net, 5, 1.0, q_mvar=0.3, scaling=0.01, name="dawn")


@pytest.mark.parametrize(
    "change",
    [
        no_neutral_tap,
        *(closed_ring, open_at_one_end, unequal_taps, phase_shifter, cross_regulator),
        *(two_grids_at_an_angle, uneven_impedance, step_table, one_step_of_two, solar_with_vars),
    ],
)
def test_each_field_that_changes_the_flow(pp, net, read, change):
    net.gen["in_service"] = False
    change(pp, net)
    assert_same_flow(pp, net, read(net), 1e-4, 1e-5)


def test_a_spare_bus_is_left_out_and_a_loop_with_no_switch_stays(pp, net, read):
    spare = pp.create_bus(net, 20)
    pp.create_switch(net, 3, spare, "b", closed=False)
    pp.create_line(net, 3, 5, 1.0, CABLE)
    notes = " ".join(read(net).notes)
    assert f"nothing feeds or loads them: bus {spare}." in notes and "so it stays closed" in notes


def test_a_tie_across_a_vector_group_is_locked(pp, net, read):
    net.trafo.loc[1, ["lv_bus", "shift_degree"]] = 4, 180.0
    net.switch.loc[2, "closed"] = False
    assert [line.id for line in read(net).lines if line.locked] == ["1", "2"]


@pytest.mark.parametrize(
    ("kind", "name", "read_as"),
    [
        ("PV", "Biogas barn roof", "solar"),
        (None, "Kirchgasse 3", "solar"),
        ("wye", "Windmuehlenweg", "solar"),
        ("wye", "Windpark_2", "wind"),
        ("CHP diesel", "PV street", "generator"),
        ("Hydro_MV", "weir", "hydro"),
        ("Biomass_MV", "farm", "biomass"),
    ],
)
def test_a_type_decides_the_kind_and_then_whole_words(net, read, kind, name, read_as):
    net.sgen.loc[0, ["type", "name"]] = kind, name
    assert read(net).ders[0].kind == read_as


def test_what_is_not_modelled_is_named_only_where_it_is_set(pp, net, read):
    net.line["max_loading_percent"] = 100.0
    assert not [note for note in read(net).notes if re.search("Left out of|not read", note)]
    net.line.loc[1, "max_loading_percent"], net.load["feeder"] = 60.0, "north"
    pp.create_impedance(net, 3, 5, 0.02, 0.04, 10, rtf_pu=0.03)
    pp.control.ConstControl(net, "load", "p_mw", 0)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    notes = " ".join(read(net).notes)
    for told in (
        "line 1: max_loading_percent",
        "impedance 0: rtf_pu",
        "load.feeder",
        "do not act: controller 0",
    ):
        assert told in notes
    assert "enforce_q_lims" in notes and "xtf_pu" not in notes


def test_every_table_and_column_of_the_installed_pandapower_has_its_place(pp):
    empty = pp.create_empty_network()
    tables = {name for name, each in empty.items() if isinstance(each, type(empty.bus))}
    others = tables.difference(fields.MODELLED, fields.REFUSED_TABLES)
    assert {each for each in others if not re.fullmatch(fields.HARMLESS_TABLES, each)} == set()
    for table in fields.MODELLED:
        maker = "create_" + table.replace("trafo", "transformer")
        maker = getattr(pp, f"{maker}_from_parameters", None) or getattr(pp, maker)
        columns = {*empty[table], *inspect.signature(maker).parameters}
        # The optional columns are only in the schemas, which import a package that we lack.
        schemas = Path(pp.__file__).parent / "network_schema"  # older releases have none
        schema = (schemas / f"{table}.py").read_text() if schemas.exists() else ""
        columns.update(re.findall(r'"(\w+)": pa\.Column', schema.partition("\nres_")[0]))
        for column in columns - {"net", "index", "kwargs", "geodata", "coords"}:
            assert fields.is_understood(table, column) or column in fields.NOTED, (table, column)


def test_a_net_is_read_as_its_file_is(net, read):
    assert read_feeder(net) == read(net)
    net.load.loc[0, "bus"] = 77
    with pytest.raises(InputError, match="load 0: bus 77 is not among the buses"):
        read_feeder(net)
    with pytest.raises(InputError, match="or a pandapower net"):
        read_feeder({"bus": []})


def test_the_user_may_make_every_line_a_switch(net, read):
    assert all(line.switch for line in read(net, switches="all").lines)


def test_the_columns_of_older_releases(net, read):
    def as_version_2(tables):
        trafo = json.loads(tables["trafo"]["_object"])
        column = trafo["columns"].index("tap_changer_type")
        trafo["columns"][column] = "tap_phase_shifter"
        for row in trafo["data"]:
            row[column] = False
        tables["trafo"]["_object"] = json.dumps(trafo)
        tables["bus_geodata"] = {"_object": json.dumps({"x": {"3": 7}, "y": {"3": 8}})}

    feeder = read(net, as_version_2)
    assert feeder.lines == read(net).lines
    assert [(bus.x, bus.y) for bus in feeder.buses if bus.id == "3"] == [(7, 8)]


def test_nothing_that_the_file_names_is_imported(net, read, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)

    def name_a_class(tables):
        tables["extra"] = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
        tables["bus"]["_module"] = "named_by_the_file"

    assert len(read(net, name_a_class).buses) == 5
    assert "named_by_the_file" not in sys.modules


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "told"),
    [
        ("trafo", [0, 1], "in_service", False, "islanded"),
        ("ext_grid", 0, "in_service", False, "no external grid"),
        ("line", 1, "length_km", float("nan"), "line 1: length_km is missing"),
        ("load", 0, "bus", 77, "load 0: bus 77 is not among the buses"),
    ],
)
def test_bad_networks(net, read, table, row, column, value, told):
    net[table].loc[row, column] = value
    with pytest.raises(InputError, match=f"^net.json: .*{told}"):
        read(net)


def test_a_transmission_case(net, read):
    net.bus["vn_kv"], net.switch["closed"] = 220.0, True
    with pytest.raises(InputError, match="transmission case"):
        read(net)


def test_an_element_that_cannot_be_modelled_is_not_dropped(pp, net, read):
    pp.create_xward(net, 3, 1, 1, 0, 0, 1, 1, 1.0)
    with pytest.raises(InputError, match="xward 0: an extended ward equivalent cannot"):
        read(net)


def test_a_damaged_table(net, read):
    with pytest.raises(InputError, match="line: this table is not laid out"):
        read(net, lambda tables: tables["line"].update(_object="[1, 2]"))


@pytest.mark.parametrize(("side", "tap"), [("hv", -6), ("hv", 5), ("lv", -6), ("lv", 5)])
def test_ratings_are_amperes_as_in_pandapower(pp, net, read, side, tap):
    net.gen["in_service"], net.trafo["tap_side"], net.trafo["tap_pos"] = False, side, tap
    pp.runpp(net, numba=False)
    shares = {each.branch: each.share for each in snapshot_flow(read(net)).summary.most_loaded}
    assert shares["trafo-0"] == pytest.approx(net.res_trafo.loading_percent[0] / 100, rel=1e-4)
    assert shares["1"] == pytest.approx(net.res_line.loading_percent[1] / 100, rel=0.02)


@pytest.mark.parametrize(("tap_side", "band_pu"), [("hv", (0.97, 0.99)), ("lv", (1.05, 1.07))])
def test_a_tap_controller_acts(pp, net, read, tap_side, band_pu):
    net.gen["in_service"], net.trafo["tap_side"] = False, tap_side
    pp.control.DiscreteTapControl(net, [0, 1], *band_pu)
    feeder = read(net)
    pp.runpp(net, run_control=True, numba=False)
    assert net.trafo.tap_pos[0] != -2
    assert_same_flow(pp, net, feeder, 1e-4, 1e-5)


@pytest.mark.parametrize(
    ("model", "given", "in_a_file"),
    [
        (
            "QModelQVCurve",
            {"vm_points_pu": (0.95, 1.0, 1.06), "q_points_pu": (0.3, 0, -0.4)},
            False,
        ),
        ("QModelCosphiPCurve", {"p_points_pu": (0, 0.5, 1), "cosphi_points": (1, 1, -0.9)}, False),
        ("QModelCosphiP", -0.9, True),
        ("QModelCosphiPQ", 0.9, True),
        ("QModelConstQ", -0.3, True),
    ],
)
def test_a_der_controller_acts_or_is_named(pp, net, read, model, given, in_a_file):
    models = pytest.importorskip("pandapower.control.controller.DERController")
    net.gen["in_service"] = False
    net.sgen.loc[0, ["p_mw", "sn_mva", "scaling"]] = 2.7, 3.0, 1.0
    models.DERController(net, [0], q_model=getattr(models, model)(given))
    feeder, from_file = read_feeder(net), read(net)
    assert (from_file.ders == feeder.ders) == in_a_file
    assert ("do not act" in " ".join(from_file.notes)) != in_a_file
    pp.runpp(net, run_control=True, numba=False)
    assert abs(net.res_sgen.q_mvar[0]) > 0.5
    assert_same_flow(pp, net, feeder, 1e-3, 1e-4)
