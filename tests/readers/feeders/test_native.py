import json

import pytest

from dnr_core.errors import InputError
from dnr_core.exports.feeder_file import feeder_document, feeder_json, template_feeder
from dnr_core.readers.feeders import read_feeder
from tests.feeders import KINDS, random_feeder
from tests.readers.feeders.every_field import EVERY_FIELD

EXAMPLE = template_feeder().changed(name="Süd")


def refusal(tmp_path, text):
    path = tmp_path / "feeder.json"
    path.write_text(text if isinstance(text, str) else json.dumps(text))
    with pytest.raises(InputError) as caught:
        read_feeder(path)
    return str(caught.value)


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_feeder_reads_back_the_same(tmp_path, kind):
    feeder = random_feeder(3, kind, elastic=1).changed(name="N", notes=("kept",))
    (tmp_path / "f.json").write_text(feeder_json(feeder))
    assert read_feeder(tmp_path / "f.json") == feeder


def test_every_field_reads_back_and_no_ohms_stand_beside_matrices(tmp_path):
    (tmp_path / "f.json").write_text(feeder_json(EVERY_FIELD))
    assert read_feeder(tmp_path / "f.json") == EVERY_FIELD
    assert not {"r_ohm", "x_ohm"} & feeder_document(EVERY_FIELD)["lines"][0].keys()


def test_a_saved_feeder_omits_defaults_but_not_the_contracts_fields():
    document = json.loads(feeder_json(EXAMPLE.changed(capacitors=())))
    assert document["format"] == 3
    assert document["voltage_limits_pu"] == [0.95, 1.05]
    assert document["sources"] == [{"bus": "substation", "voltage_pu": 1.0}]
    assert document["regulators"][0].keys() == {"id", "from", "to", "control", "tap"}
    assert document["loads"][0].keys() == {"id", "bus", "kw", "kvar"}
    assert not {"capacitors", "notes", "opendss"} & document.keys()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["f.json", "F.JSON", "f.json.txt", "f"])
def test_any_encoding_and_name(tmp_path, encoding, name):
    (tmp_path / name).write_bytes(feeder_json(EXAMPLE).replace("\n", "\r\n").encode(encoding))
    feeder = read_feeder(tmp_path / name)
    assert feeder.changed(notes=()) == EXAMPLE
    assert any("Not in UTF-8" in note for note in feeder.notes) == (encoding == "cp1252")


def test_names_that_look_the_same_are_the_same(tmp_path):
    text = feeder_json(EXAMPLE).replace('"id": "D"', '"id": "Su\u0308d\u00a01 "')
    text = text.replace('"D"', '"Süd 1"').replace('"format": 3', '"format": "1"')
    (tmp_path / "f.json").write_text(text, encoding="utf-8")
    assert read_feeder(tmp_path / "f.json").buses[-1].id == "Süd 1"


def test_nulls_and_numeric_ids_as_programs_write_them(tmp_path):
    document = {
        "sources": [{"bus": 1}],
        "buses": [{"id": 1, "kv": 11}, {"id": 2, "kv": 11, "x": None}],
        "lines": [{"id": 7, "from": 1, "to": 2, "r_ohm": 1, "x_ohm": 1, "switch": None}],
        "loads": [{"id": "a", "bus": 2, "kw": 5, "kvar": 1, "zip": None}],
        "ders": None,
    }
    (tmp_path / "north.json").write_text(json.dumps(document))
    feeder = read_feeder(tmp_path / "north.json")
    assert (feeder.name, feeder.lines[0].id, feeder.loads[0].zip) == ("north", "7", (0, 0, 1))


def test_a_newer_format_is_named_before_its_new_fields(tmp_path):
    message = refusal(tmp_path, feeder_document(EXAMPLE) | {"batteries": [], "format": 4})
    assert "feeder.json: it is in format 4, from a newer DNR Planner" in message


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('{"buses": [\n{"id": "a",}]}', "comma"),
        ("{\n // north", "line 2, column 2: this is not valid JSON: comments are not allowed"),
        ('{"buses": []}', "buses: there must be at least one"),
        ('{"buses": [{"id": "a"', "it ends too soon"),
        ('{"loads": [], "loads": []}', "the key 'loads' is given more than once"),
        ("[1, 2]", "one JSON object"),
        ('{"colour": "red"}', "neither a native feeder"),
        ("[" * 100_000, "nested too deeply"),
        ("", "the file is empty"),
    ],
    ids=range(9),
)
def test_bad_json(tmp_path, text, told):
    message = refusal(tmp_path, text)
    assert message.startswith("feeder.json: ")
    assert told in message


@pytest.mark.parametrize(
    ("line", "change", "told"),
    [
        (0, {"to": "Z"}, "line 'A-B': bus 'Z' is not among the buses"),
        (1, {"r_ohm": float("nan")}, "lines, entry 2 ('A-C'), r_ohm"),
        (1, {"rating": 5}, "rating: no such field"),
    ],
)
def test_bad_feeder(tmp_path, line, change, told):
    document = feeder_document(EXAMPLE)
    document["lines"][line].update(change)
    assert told in refusal(tmp_path, document)
