"""A script may describe a circuit and do nothing else."""

import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnr_core.errors import InputError
from dnr_core.opendss.syntax import one_word, parameters
from dnr_core.opendss.vetting.scripts import vet_text
from dnr_core.opendss.vetting.vocabulary import COMMANDS, OPTIONS, entries
from dnr_core.readers.feeders import read_feeder
from dnr_core.readers.feeders.opendss import read_opendss
from tests.readers.feeders.opendss.models import PLAIN, solved, write


def vetted(text):
    return [statement.text for statement in vet_text(text, "master.dss").statements]


@pytest.fixture
def upload(tmp_path):
    """Writes an uploaded master, with a file of someone else's beside its folder."""
    write(tmp_path, {"private.dss": "New Load.private bus1=a kw=1", "private.csv": "a,1,2"})
    return lambda text: write(tmp_path / "upload", {"master.dss": PLAIN + text})


@pytest.mark.parametrize(
    "line",
    [
        "Redirect ../private.dss",
        "red ..\\private",
        "Compile ({outside}/private.dss)",
        "BusCoords ../private.csv",
        "LatLongCoords {outside}/private.csv",
        "New Loadshape.s mult=(file=../private.csv)",
        "New Loadshape.s npts=1 csv=../private.csv",
        "New Loadshape.s 1 1 (1) (1) 1 1 ../private.csv",
        "New XYcurve.s yarray=[dbl=../private.csv]",
        "New Transformer.t kvs=(file=../private.csv)",
        "var @f=../private.dss\nRedirect @f",
        "CD ..",
        "Set DataPath={outside}",
        "Export voltages ../written.csv",
        "Save circuit dir={outside}/written",
    ],
)
def test_an_upload_that_reaches_outside_is_refused(upload, tmp_path, line):
    paths = upload(line.format(outside=tmp_path))
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=r"master\.dss: line \d+: .*reaches outside"):
        read_opendss(paths, confined=True)
    assert sorted(tmp_path.rglob("*")) == before


def test_an_upload_cannot_read_its_neighbours_or_follow_a_link(upload, tmp_path):
    paths = upload("Redirect more.dss")
    neighbour = tmp_path / "upload" / "more.dss"
    neighbour.write_text("! not uploaded")
    with pytest.raises(InputError, match=r"more\.dss' is missing"):
        read_opendss(paths, confined=True)
    neighbour.unlink()
    try:
        neighbour.symlink_to(tmp_path / "private.dss")
    except OSError:
        pytest.skip("this system makes no links")
    with pytest.raises(InputError, match=r"more\.dss' is missing"):
        read_opendss([tmp_path / "upload"], confined=True)


@pytest.mark.parametrize(
    "members", [{"../master.dss": PLAIN}, {"master.dss": PLAIN + "Redirect {outside}/private.dss"}]
)
def test_an_archive_that_reaches_outside_is_refused_even_from_the_command_line(
    upload, tmp_path, members
):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text.format(outside=tmp_path))
    with pytest.raises(InputError, match="reaches outside"):
        read_feeder(tmp_path / "model.zip")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("DOScmd echo hello", "not allowed"),
        ("dos echo hello", "not allowed"),
        ("var @c=doscmd\n@c echo hello", "not allowed"),
        ("New Generator.g bus1=a UserModel=model.dll", "loads a library"),
        ("New Generator.g bus1=a\n~ shaftm=model.dll", "loads a library"),
        ("New Generator.g d=1 model.dll", "loads a library"),
        ("New Storage.s\nStorage.s.dynad=model.dll", "loads a library"),
        ("BatchEdit PVSystem..* userm=model.dll", "loads a library"),
        ("New CapControl.c\nusermodel=model.dll", "loads a library"),
        ("Reconductor line1=a line2=b editstring='x'", "not allowed"),
        ("New Load.x kw=@lastfile", "not a plain value"),
        ("New Load.x zipv=(1 file=x)", "not a plain value"),
        ("Nwe Load.x", "not an OpenDSS command"),
        ("New Load.x kilowatts=3", "has no property 'kilowatts'"),
        ("New Gadget.x", "cannot be imported"),
    ],
)
def test_programs_libraries_and_the_unknown_are_refused_from_anywhere(upload, line, message):
    with pytest.raises(InputError, match=rf"master\.dss: line \d+: .*{message}"):
        read_opendss(upload(line), confined=False)


def test_reports_and_traces_are_dropped_and_named(upload, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = upload("""
New Generator.g bus1=a kv=12.47 kw=10 debugtrace=yes
New Monitor.m element=line.trunk action=save
Set DemandInterval=yes Recorder=yes Editor=echo
Solve mode=yearly number=8760
Show voltages
Export voltages out.csv
Save circuit
giscoords gis.csv""")
    before = sorted(tmp_path.rglob("*"))
    feeder = read_opendss(paths, confined=True)
    assert sorted(tmp_path.rglob("*")) == before
    assert "export, giscoords, save, show" in feeder.notes[-1]
    assert vetted("New RegControl.r debug=yes vreg=1\nSet log=yes") == ["new regcontrol.r vreg=1"]


def test_a_script_that_includes_itself_is_refused(upload):
    with pytest.raises(InputError, match="leads back to itself"):
        read_opendss(upload("Redirect master.dss"))


def test_abbreviations_positions_comments_and_variables_are_spelled_out():
    assert vetted("""
/* New Line.no
*/
var @len=(2 3 *)
n object=Line.A a, b length = @len // far
~r1=1 2 ! x1
Line.A.unit=km
New Line.a sw=y
""") == [
        "new line.a bus1=a bus2=b length=(2 3 *)",
        "edit line.a r1=1 x1=2",
        "edit line.a units=km",
        "edit line.a switch=y",
    ]


def test_the_commands_and_options_are_in_the_engines_order():
    engine = solved(PLAIN)
    executive = engine.Executive
    commands = [executive.Command(at + 1).lower() for at in range(executive.NumCommands())]
    options = [executive.Option(at + 1).lower() for at in range(executive.NumOptions())]
    for table, names in ((COMMANDS, commands), (OPTIONS, options)):
        ours = [name for _, name in entries(table)]
        assert ours == [name for name in names if name in ours]


@given(st.text(alphabet="ab1 ,=!/()[]{}\"'@~\t\n", min_size=1, max_size=12))
def test_the_engine_reads_any_written_value_as_one_word(text):
    try:
        line = f"first={one_word(text)} second=end"
    except InputError:
        assert "@" in text or "\n" in text or set(")]}\"'") <= set(text)
        return
    parser = solved(PLAIN).Parser
    parser.CmdString(line)
    read = [(parser.NextParam(), parser.StrValue()) for _ in range(2)]
    assert read == [word[:2] for word in parameters(line)] == [("first", text), ("second", "end")]
