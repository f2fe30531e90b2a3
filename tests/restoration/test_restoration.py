"""Restorations, against trying every state of the switches."""

import pytest

from dnr_core.model.options import Options
from dnr_core.model.scenario import nominal_scenario
from dnr_core.powerflow.circuit import Circuit
from dnr_core.progress import Deadline
from dnr_core.restoration import Restorer
from dnr_core.restoration.checks import hardest_steps
from dnr_core.topology.sections import Sections, Supplies
from tests.linear.plain import feeder_of, line
from tests.restoration.brute_force import BruteForce, tight_feeder
from tests.unbalanced import random_days, unbalanced_feeder


def restorer_of(feeder, **more):
    return Restorer(Circuit(feeder), [nominal_scenario(feeder)], Options(), **more)


@pytest.mark.parametrize("seed", range(1, 5))
def test_states_come_in_order_and_none_is_left_out(seed):
    feeder = tight_feeder(seed, buses=9, locked=seed % 2)
    feeder = feeder.changed(loads=feeder.loads[::2])  # some sections have no load
    restorer, brute = restorer_of(feeder), BruteForce(feeder)
    for section, buses in enumerate(restorer.sections.buses):
        supplies = Supplies(restorer.sections, restorer.load_w, section)
        listed = list(supplies.in_order())
        assert [each.rank for each in listed] == sorted(each.rank for each in listed)
        assert len(set(listed)) == len(listed)
        expected = {opened: rank for rank, opened in brute.states(buses)}
        found = {supplies.open_switches(each): each for each in listed}
        for opened, each in found.items():
            assert expected[opened] == pytest.approx(
                (each.unserved_w / 1000, each.operations), abs=0.02
            )
        # The others differ only in switches that have no supply at either end.
        assert {expected[opened][0] for opened in found} == {kw for kw, _ in expected.values()}


def test_every_outage_agrees_with_enumeration():
    obstacles = set()
    for seed in range(8):
        feeder = tight_feeder(seed)
        restorer, brute = restorer_of(feeder), BruteForce(feeder)
        for section, buses in enumerate(restorer.sections.buses):
            found = restorer.restore(Deadline(), section)
            assert found.proven
            assert (found.unserved_kw, found.operations) == pytest.approx(
                brute.best(buses), abs=0.02
            )
            obstacles.add(found.obstacle)
    assert obstacles == {None, "voltage", "rating"}


def test_the_model_proposes_what_listing_proves_and_claims_no_proof():
    compared = 0
    for seed in (0, 2, 3, 4):
        feeder = tight_feeder(seed)
        exact, hurried, brute = restorer_of(feeder), restorer_of(feeder), BruteForce(feeder)
        hurried.most_listed = 1
        for section in set(range(len(exact.sections.buses))) - exact.sections.sources:
            best, found = (each.restore(Deadline(), section) for each in (exact, hurried))
            assert brute.holds(found.open_switches)
            assert (found.unserved_kw, found.operations) == (best.unserved_kw, best.operations)
            compared += not found.proven
    assert compared


def test_a_cancelled_search_claims_no_proof_and_no_false_state():
    feeder = tight_feeder(0)
    restorer, brute = restorer_of(feeder), BruteForce(feeder)
    sections = range(1, len(restorer.sections.buses))
    hard = [each for each in sections if restorer.restore(Deadline(), each).obstacle]
    assert hard
    for found in (restorer.restore(Deadline(0), each) for each in hard):
        assert found.holds == brute.holds(found.open_switches)
        assert not found.proven or found.obstacle


def test_a_tie_on_one_phase_restores_no_section_that_has_three():
    feeder = unbalanced_feeder(1, pvs=0, voltage_limits_pu=(0.8, 1.1))
    tie = feeder.lines[4].changed(id="ac", from_bus="a", to_bus="c", switch="open")
    restorer = restorer_of(feeder.changed(lines=[*feeder.lines[:3], tie, feeder.lines[4]]))
    found = restorer.restore(Deadline(), restorer.sections.of_bus["b"])
    assert (found.open_switches, found.obstacle) == ({"ab", "bc", "ac"}, "phases")


@pytest.mark.parametrize(("for_plan", "unserved_kw"), [(True, 0), (False, 600)])
def test_remote_taps_help_a_plan_but_not_a_study_of_outages(for_plan, unserved_kw):
    lines = line("ra", in_service=False), line("ra2", 12, switch="open")
    unit = {"id": "unit", "from": "s", "to": "r", "control": "remote"}
    buses = [{"id": bus, "kv": 10} for bus in "sra"]
    feeder = feeder_of(*lines, loads={"a": 600}, regulators=[unit], buses=buses)
    options = Options(out_of_service=("ra",))
    restorer = Restorer(Circuit(feeder), [nominal_scenario(feeder)], options, for_plan)
    assert restorer.restore(Deadline()).unserved_kw == unserved_kw


def test_the_hardest_steps_hold_the_peak_and_the_most_export():
    feeder = unbalanced_feeder(2, pvs=3)
    days = random_days(feeder, 5, steps=12)
    steps = hardest_steps(days, Sections(feeder))
    net_kw = [day.load_kw.sum(axis=0) - day.der_kw.sum(axis=0) for day in (*days, steps)]
    assert steps.load_kw[:, 0].sum() == pytest.approx(
        max(day.load_kw.sum(axis=0).max() for day in days)
    )
    assert net_kw[-1].min() == pytest.approx(min(each.min() for each in net_kw[:-1]))
    assert net_kw[-1].max() == pytest.approx(max(each.max() for each in net_kw[:-1]))
