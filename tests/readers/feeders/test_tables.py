import io
from datetime import date

import pytest
from openpyxl import load_workbook

from dnr_core.errors import ChoiceNeeded, InputError
from dnr_core.exports.feeder_file import feeder_workbook, template_feeder, template_workbook
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.feeders.tables.layout import RECORDS, columns_of
from dnr_core.replay.day import snapshot_flow
from tests.feeders import KINDS, random_feeder
from tests.readers.feeders.every_field import EVERY_FIELD

TABLES = {
    "sources": "bus,voltage_pu\n007,1\n",
    "buses": "id,kv\n007,11\nNA,11\n",
    "lines": "id,from,to,r_ohm,x_ohm,switch\n1-2,007,NA,2,1,closed\n",
    "loads": "id,bus,kw,kvar\nCafé,NA,1250,40.5\n",
}


@pytest.fixture
def read_csv(tmp_path):
    def read(encoding="utf-8", choices=None, **replaced):
        for table, text in (TABLES | replaced).items():
            if text is not None:
                (tmp_path / f"{table}.csv").write_bytes(text.encode(encoding))
        return read_feeder(tmp_path, choices=choices)

    return read


@pytest.fixture
def read_edited(tmp_path):
    def read(edit):
        workbook = load_workbook(io.BytesIO(template_workbook()))
        edit(workbook)
        workbook.save(tmp_path / "mine.xlsx")
        return read_feeder(tmp_path / "mine.xlsx")

    return read


def to_15_digits(value):
    return pytest.approx(value, rel=1e-14) if isinstance(value, float | tuple) else value


@pytest.mark.parametrize("kind", KINDS)
def test_a_workbook_reads_back_the_same(tmp_path, kind):
    feeder = random_feeder(5, kind, elastic=1).changed(name="N", notes=("kept",))
    (tmp_path / "f.xlsx").write_bytes(feeder_workbook(feeder))
    again = read_feeder(tmp_path / "f.xlsx")
    for table in ("sources", "buses", "lines", "regulators", "loads", "ders", "capacitors"):
        for ours, theirs in zip(getattr(again, table), getattr(feeder, table), strict=True):
            assert dict(ours) == {name: to_15_digits(value) for name, value in theirs}
    assert (again.voltage_limits_pu, again.notes[0]) == (feeder.voltage_limits_pu, "kept")


def test_every_field_has_a_column_and_reads_back(tmp_path):
    (tmp_path / "f.xlsx").write_bytes(feeder_workbook(EVERY_FIELD))
    assert read_feeder(tmp_path / "f.xlsx").changed(notes=("kept",)) == EVERY_FIELD
    workbook = load_workbook(tmp_path / "f.xlsx")
    for table in RECORDS:
        for heading, *cells in workbook[table].iter_cols(values_only=True):
            assert any(cell is not None for cell in cells), (table, heading)
        assert [cell.value for cell in workbook[table][1]] == list(columns_of(table))


def test_phases_typed_by_hand(read_csv):
    feeder = read_csv(
        buses="id;kv;nodes\n007;11;1 2 3\nNA;11;2\n",
        lines="id;from;to;from_nodes;r_matrix_ohm;x_matrix_ohm\nL;007;NA;2;[[2]];((1.5))\n",
        capacitors="id,bus,kvar,Control kind,control_on,control_off\nc,NA,5,Time,7,19\n",
    )
    assert (feeder.buses[0].nodes, feeder.lines[0].x_matrix_ohm) == ((1, 2, 3), ((1.5,),))
    assert feeder.capacitors[0].control.off == 19


def test_a_persons_own_columns_and_sheets_are_not_taken_for_those_with_phases(read_csv):
    lines = "id,from,to,r_ohm,x_ohm,length\n1-2,007,NA,2,1,300\n"
    notes = " ".join(read_csv(lines=lines, transformers="name,size\nT1,25\n").notes)
    assert "left out: length" in notes and "windings: transformers.csv" in notes


def test_the_template_is_a_feeder_that_works(read_edited):
    feeder = read_edited(lambda _: None)
    assert feeder.changed(notes=()) == template_feeder()
    assert 0 < snapshot_flow(feeder).loss_kw[0] < 0.05 * feeder.load_kw


def test_a_workbook_as_people_keep_it(read_edited):
    def edit(workbook):
        workbook["loads"].insert_rows(1, 2)
        workbook["loads"]["A1"], workbook["loads"]["C4"] = "Loads of 2024", " 1,200.0 "
        workbook["lines"]["Z1"], workbook["lines"]["Z2"] = "Remark", "old"
        workbook["lines"]["D1"], workbook["lines"]["F5"] = "R (ohm)", "Open"
        workbook["buses"].title = "Bus"
        workbook.create_sheet("Costs")
        workbook.create_sheet("Notes").append(["Ask about the tie"])

    feeder = read_edited(edit)
    assert feeder.changed(notes=()) == template_feeder()
    assert "remark" in feeder.notes[1]
    assert "Costs" in feeder.notes[2]


@pytest.mark.parametrize(
    ("cell", "value", "told"),
    [
        ("A2", date(2024, 1, 2), "row 2, column id: the spreadsheet has made this a date"),
        ("D3", None, "row 3, column r_ohm: this cell is empty"),
        ("D3", -1, "row 3: r_ohm cannot be negative"),
        ("H2", "=2*3", "row 2, column rating_kva: this formula has no result"),
        ("H2", "#DIV/0!", "row 2, column rating_kva: '#DIV/0!' is not a plain number"),
        ("I2", "Infinity", "row 2, column ratio: 'Infinity' is not a finite number"),
        ("H1", "rating_kv", "row 1, column rating_kv: no such column is known; is rating_kva"),
        ("E1", "r_ohm", "row 1, column r_ohm: this column is given more than once"),
    ],
)
def test_a_bad_cell_is_named(read_edited, cell, value, told):
    with pytest.raises(InputError) as caught:
        read_edited(lambda workbook: workbook["lines"].__setitem__(cell, value))
    assert str(caught.value).startswith(f"mine.xlsx: sheet 'lines', {told}")


def test_a_damaged_workbook(tmp_path):
    (tmp_path / "f.xlsx").write_bytes(template_workbook()[:2000])
    with pytest.raises(InputError, match=r"f\.xlsx: this workbook is damaged"):
        read_feeder(tmp_path / "f.xlsx")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_csv_ids_stay_text(read_csv, encoding):
    feeder = read_csv(encoding)
    assert [bus.id for bus in feeder.buses] == ["007", "NA"]
    assert (feeder.lines[0].id, feeder.loads[0].id) == ("1-2", "Café")
    assert any("Not in UTF-8" in note for note in feeder.notes) == (encoding == "cp1252")
    assert "0.95 to 1.05 pu is assumed" in feeder.notes[-1]


@pytest.mark.parametrize(
    "loads",
    [
        "id;bus;kw;kvar\r\nCafé;NA;1250;40,5\r\n",
        "sep=;\nid;bus;kw;kvar\nCafé;NA;1.250;40,5\n;;;\n",
        'id,bus,kw,kvar\nCafé,NA,"1,250",40.5\n',
        'Loads, 2024\n\nKVAR\tkW\t Bus\tID\n40.5\t1 250\tNA\t="Café"\n',
        'id, bus, kw, kvar, zip, min_share,\nCafé, NA, 1.25E+3, 40.5, "[0, 0, 1]", n/a,\n',
        "id,bus,kw,kvar\nCafe\u0301,NA,1250,40.5\nTotal,,1250,40.5\n",
        "id,bus,kw,kvar,zip_p\n# a remark\nCafé,NA,1250,40.5,1\nid,bus,kw,kvar,zip_p\n",
    ],
)
def test_csv_however_it_is_saved(read_csv, loads):
    assert read_csv(loads=loads).loads == read_csv().loads


def test_an_ambiguous_number_is_asked_about(read_csv):
    loads = "id;bus;kw;kvar\nCafé;NA;1,250;40\n"
    with pytest.raises(ChoiceNeeded, match=r"loads\.csv: .*1,250.*--feeder-decimal-mark"):
        read_csv(loads=loads)
    assert read_csv(loads=loads, choices={"feeder_decimal_mark": "comma"}).loads[0].kw == 1.25
    assert read_csv(loads=loads, choices={"feeder_decimal_mark": "point"}).loads[0].kw == 1250


@pytest.mark.parametrize(
    "settings",
    [
        "name,v_min_pu,v_max_pu\nNorth,0.9,1.1\n",
        "name,North\nv_min_pu,0.9\nv_max_pu,1.1\n",
        'field,value\nname,North\nvoltage_limits_pu,"[0.9, 1.1]"\n',
    ],
)
def test_the_feeders_own_settings_across_or_down(read_csv, settings):
    feeder = read_csv(feeder=settings)
    assert (feeder.name, feeder.voltage_limits_pu) == ("North", (0.9, 1.1))


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"sources": None}, "no table named sources"),
        ({"loads": "id,bus,kw,kvar\na,NA,1,5,2,5\n"}, "loads.csv: row 2: this row has more cells"),
        ({"loads": "id,bus,kw,kvar\na,NA,2 MW,0\n"}, "row 2, column kw: '2 MW' is not a plain"),
        ({"loads": "id,bus,kw\na,NA,1\n"}, "loads.csv: row 1: the header has no column named kvar"),
        ({"loads": "a,NA,1,2\n"}, "loads.csv: no header was found"),
        ({"buses": "id,kv,nodes\n007,11,[1 2\n"}, "row 2, column nodes: '\\[1 2' is not a list"),
        ({"windings": "transformer,bus,across,kv\nT,NA,1,6\n"}, "must name one of the transf"),
        (
            {"capacitors": "id,bus,kvar,control_kind,control_on\nc,NA,5,time,7\n"},
            "row 2, column control_off: this cell is empty",
        ),
        ({"loads": ""}, "loads.csv: the file is empty"),
        ({"old loads": TABLES["loads"]}, "also holds the loads"),
        ({"feeder": "format,name\n4,x\n"}, "from a newer DNR Planner"),
    ],
)
def test_bad_tables(read_csv, tables, told):
    with pytest.raises(InputError, match=told):
        read_csv(**tables)


@pytest.mark.parametrize(
    "units", [",,kW,kvar", "-,-,[kW],(kVAr)", "---,---,---,---", "name,bus,in kW,-"]
)
def test_a_row_of_units_or_dashes_under_the_heading_is_passed_over(read_csv, units):
    (load,) = read_csv(loads=f"id,bus,kw,kvar\n{units}\nCafé,NA,1250,40.5\n").loads
    assert (load.kw, load.kvar) == (1250, 40.5)


def test_a_row_that_states_another_unit_is_refused(read_csv):
    with pytest.raises(
        InputError, match=r"row 2, column kw: .*must be in kw, but this row says MW"
    ):
        read_csv(loads="id,bus,kw,kvar\n,,MW,Mvar\nCafé,NA,1.25,0.04\n")


@pytest.mark.parametrize("failed", ["NaN", "nan", "#N/A"])
def test_a_failed_number_never_becomes_a_default(read_csv, failed):
    with pytest.raises(InputError, match=r"column v_min_pu: .*for the default, 0.95"):
        read_csv(feeder=f"name,v_min_pu,v_max_pu\nmine,{failed},1.05\n")
    with pytest.raises(InputError, match="row 2, column voltage_pu"):
        read_csv(feeder="name\nmine\n", sources=f"bus,voltage_pu\n007,{failed}\n")
    lines = f"id,from,to,r_ohm,x_ohm,rating_kva\n1-2,007,NA,2,1,{failed}\n"
    assert read_csv(lines=lines).lines[0].rating_kva is None
