"""The question of outages, from the answer to the files and the command."""

import csv
import io
import json

import pytest

from benchmarks.outages import agrees, in_opendss
from dnr_core import read_feeder
from dnr_core.cli import main
from dnr_core.exports.feeder_file import feeder_json
from dnr_core.model.options import Options
from dnr_core.questions import Case, Work
from dnr_core.questions.outages import QUESTION, _answer_part, _Part
from dnr_core.questions.outages.records import Outages
from dnr_core.workers.jobs import Context, JobCancelled
from tests.linear.plain import feeder_of, line, planned

IOWA = {
    ("cb_101", "cb_102"): (432.6, 1),
    ("cb_201", "cb_202"): (358.4, 3),
    ("cb_202", "cb_203", "cb_204", "cb_303"): (128.0, 3),
    ("cb_102", "cb_203"): (1268.4, 1),
    ("cb_204", "cb_301", "cb_302"): (1503.3, 3),
    ("cb_302", "cb_303"): (2028.8, 1),
}


def ring(tie=None, **fields):
    """s feeds a, b and then the lateral c; and d, whose tie reaches b."""
    lines = [line(name, switch="closed") for name in ("sa", "ab", "bc", "sd")]
    lines.append(line("db", switch="open") | (tie or {}))
    return feeder_of(*lines, loads={"a": 100, "b": 200, "c": 400, "d": 50}, **fields)


def answered(feeder, **options):
    result = QUESTION.answer(Case(feeder, Options(**options)), Work.here())
    return result, {each.section: each for each in result.outages}


def test_outages_are_ranked_and_the_loss_of_the_source_is_an_answer():
    result, found = answered(ring())
    ranks = [(each.section, each.unserved_kw, each.stopped_by) for each in result.outages]
    assert ranks[:2] == [("s", 750, "no tie"), ("b", 600, "no tie")]
    assert ranks[2:] == [("c", 400, None), ("a", 100, None), ("d", 50, None)]
    assert (found["a"].to_open, found["a"].to_close) == (("ab", "sa"), ("db",))
    assert (found["b"].isolated_by, found["b"].dark_sections) == (("ab", "bc", "db"), ("c",))
    assert all(each.proven and each.within_limits for each in result.outages)
    assert "After 3 of 4 outages" in QUESTION.verdict(result).sentence
    assert Outages.model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize(
    ("tie", "limit"), [({"rating_kva": 300}, "rating"), ({"r_ohm": 12}, "voltage")]
)
def test_it_says_what_stops_a_full_restoration(tie, limit):
    outage = answered(ring(tie))[1]["a"]
    assert (outage.unserved_kw, outage.operations, outage.stopped_by) == (500, 4, limit)
    assert outage.refusal.describe() in outage.reason


def test_a_second_source_takes_over():
    feeder = ring(sources=[{"bus": "s"}, {"bus": "d"}])
    feeder = feeder.changed(lines=[each for each in feeder.lines if each.id != "sd"])
    outage = answered(feeder)[1]["s"]
    assert (outage.unserved_kw, outage.open_switches) == (0, ("sa",))


def test_a_fixed_switch_never_moves_but_a_fixed_breaker_isolates():
    feeder = ring()
    feeder = feeder.changed(lines=[feeder.lines[0].changed(device="breaker"), *feeder.lines[1:]])
    result, found = answered(feeder, hold=("db", "bc", "breakers"))
    assert not {"db", "bc"} & {
        name for each in result.outages for name in each.to_open + each.to_close
    }
    assert (found["b"].buses, found["a"].to_open) == (("b", "c"), ("ab", "sa"))


def test_load_that_is_switched_off_stays_off_but_what_an_outage_cut_off_is_restored():
    feeder = ring()
    off = [each.changed(switch="open") if each.id == "bc" else each for each in feeder.lines]
    result, found = answered(feeder.changed(lines=off))
    assert (result.dark_today_kw, found["a"].unserved_kw, found["a"].stopped_by) == (400, 500, None)
    assert answered(feeder, out_of_service=("ab",))[1]["a"].to_close == ("db",)


def test_a_feeder_that_is_out_of_limits_already_gets_no_all_clear_and_sheds_nothing_for_it():
    result, found = answered(ring(), voltage_limits_pu=(0.99, 1.05))
    assert QUESTION.verdict(result).title == "Breaks limits already"
    assert (found["d"].unserved_kw, found["d"].within_limits, found["d"].no_worse) == (
        50,
        False,
        True,
    )


def test_a_mesh_is_opened_or_kept():
    meshed = ring({"switch": "closed"})
    assert answered(meshed)[1]["c"].operations == 2
    assert answered(meshed, keep_meshes=True)[1]["c"].to_open == ("bc",)


@pytest.mark.parametrize("method", ["verified", "paper"])
def test_a_plan_starts_from_the_restoration(method):
    plan = planned(ring({"rating_kva": 300}), out_of_service=("ab",), method=method)
    assert plan.periods[0].open_switches == ("bc",)
    assert plan.replay.unserved_kwh == pytest.approx(400)
    assert plan.periods[0].status != "optimal"


def test_parts_give_the_same_answers_and_can_be_cancelled():
    case, told = Case(ring()), []
    parts = [_answer_part(case, _Part(at, 2), Context(told.append, bool, {})) for at in (0, 1)]
    assert {each for part in parts for each in part.outages} == set(answered(ring())[0].outages)
    assert told[-1].message == "Section 2 of 2"
    with pytest.raises(JobCancelled):
        _answer_part(case, _Part(0, 1), Context(told.append, lambda: True, {}))


def test_the_command_prints_json_and_writes_its_files(tmp_path, capfd):
    (path := tmp_path / "ring.json").write_text(feeder_json(ring({"id": "=<b>tie"})))
    table, report = tmp_path / "outages.csv", tmp_path / "outages.html"
    flags = ["--json", "--csv", str(table), "--report", str(report)]
    assert main(["outages", str(path), "summer-day", *flags]) == 0
    document = json.loads(capfd.readouterr().out)
    assert document["outages"][0]["unserved_kw"] == pytest.approx(750, abs=0.01)
    assert len(document["steps"]) > 1
    rows = list(csv.DictReader(io.StringIO(table.read_text())))
    assert [row["to_close"] for row in rows if row["section"] == "a"] == ["'=<b>tie"]
    assert "=&lt;b&gt;tie" in report.read_text() and "fault levels" in report.read_text()


def test_the_six_outages_of_iowa_hold_in_opendss(shared):
    master = shared / "feeders/iowa240/model/Master_peak.dss"
    outages = [
        each for each in answered(read_feeder(master))[0].outages if each.isolated_by in IOWA
    ]
    assert len(outages) == len(IOWA)
    documents = [each.model_dump() for each in outages]
    for outage, found in zip(documents, in_opendss(master, documents), strict=True):
        figures = outage["unserved_kw"], outage["operations"]
        assert figures == pytest.approx(IOWA[outage["isolated_by"]], abs=0.06)
        assert agrees(outage, found) and found.lowest_pu >= 0.95 and found.highest_pu <= 1.05
