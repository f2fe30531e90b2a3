import pytest

from tests.readers.feeders.opendss.models import HEAD, TAIL, TOWN, by_id, imported, notes

CLOSED = TOWN.replace("Open Line.tie 2", "")
TIE_FORMS = {
    "disabled": CLOSED.replace("bus2=n3 switch=yes", "bus2=n3 enabled=false"),
    "disable command": CLOSED + "Disable Line.tie",
    "stub": CLOSED.replace("bus1=s1 bus2=n3", "bus1=s1 bus2=n3_OPEN"),
    "switch control": CLOSED + "New SwtControl.c SwitchedObj=Line.tie Normal=open State=open",
    "parked": CLOSED.replace("bus1=s1 bus2=n3", "bus1=s1 bus2=n3.4.5.6"),
}


@pytest.mark.parametrize("form", TIE_FORMS)
def test_ties_in_every_form(form):
    (tie,) = [each for each in imported(TIE_FORMS[form]).switches if each.switch == "open"]
    assert {tie.from_bus, tie.to_bus} == {"s1", "n3"} and tie.operable


def test_a_tie_that_is_open_at_both_ends_stays_so():
    text = TOWN.replace("bus1=s1 bus2=n3", "bus1=mid bus2=n3")
    feeder = imported(text + "New Line.other bus1=s1 bus2=mid switch=yes\nOpen Line.other 1")
    assert feeder.open_today == {"tie", "other"}
    assert all(each.operable for each in feeder.switches)


def test_one_phase_ties_never_feed_three_phases_or_another_phase():
    feeder = imported(
        f"""{HEAD}
New Line.main bus1=a bus2=b switch=yes
New Line.fuse phases=1 bus1=b.1 bus2=c.1 switch=yes
New Line.spur phases=1 bus1=a.1 bus2=d.1
New Line.other phases=1 bus1=a.2 bus2=e.2
New Line.useful phases=1 bus1=c.1 bus2=d.1 switch=yes enabled=no
New Line.onto_trunk phases=1 bus1=d.1 bus2=b.1 switch=yes enabled=no
New Line.crossed phases=1 bus1=c.1 bus2=e.2 switch=yes enabled=no
New Load.shop bus1=b kv=12.47 kw=900{TAIL}"""
    )
    locked = {each.id for each in feeder.switches if each.locked}
    assert locked == {"main", "onto_trunk", "crossed"}
    assert "differ in phase or voltage level: line.crossed" in notes(feeder)


def test_a_one_phase_tie_does_not_cost_a_three_phase_tie_its_switches():
    feeder = imported(
        TOWN
        + """
New Line.fuse phases=1 bus1=n3.1 bus2=c.1 switch=yes
New Line.thin phases=1 bus1=c.1 bus2=s1.1 switch=yes enabled=no"""
    )
    assert [name for name, each in by_id(feeder.switches).items() if each.locked] == ["thin"]


def test_a_cable_that_is_charged_from_one_end_is_named():
    cable = TOWN + "New Line.cable bus1=n1 bus2=s1 c1=400 c0=400 length=5\nOpen Line.cable 2\n"
    assert "counts for them is left out: line.cable." in notes(imported(cable))
    assert "Open at one end" not in notes(imported(cable + "Open Line.cable 1"))
