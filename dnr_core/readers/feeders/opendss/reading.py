"""Import a model: vet its files, copy it out of the engine, and compare the result with it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.opendss.links import Links, pack
from dnr_core.opendss.process import run_tasks
from dnr_core.opendss.shapes import shapes_note
from dnr_core.opendss.syntax import FOREIGN_NAME, parameters, script_lines
from dnr_core.opendss.vetting.files import ModelFiles
from dnr_core.opendss.vetting.scripts import Script, vet_files
from dnr_core.readers.feeders.opendss.coordinates import place_buses
from dnr_core.readers.feeders.opendss.masters import find_master, gather
from dnr_core.readers.feeders.opendss.shapes import pack_shapes
from dnr_core.readers.text import LEGACY_CODE_PAGE, decode, detect_encoding
from dnr_core.replay.day import node_voltages_pu, snapshot_flow
from dnr_core.wording import counted, listed

TIME_LIMIT_S = 600.0
MAX_REMARKS = 10
LOSS_TOLERANCE = 0.01
NEGLIGIBLE_KW = 0.01
VOLTAGE_TOLERANCE_PU = 0.002

Voltages = Mapping[str, complex]


def import_model(paths: Sequence[Path], master: str | None, confined: bool) -> Feeder:
    title = paths[0].name if len(paths) == 1 else counted(len(paths), "file")
    files = gather(paths, confined)
    path = find_master(files, master, title)
    script, label = vet_files(path, files), files.label(path)
    try:
        return _imported(script, files, label)
    except InputError as error:
        raise InputError(error.cause, error.file or label, error.place) from None


def _imported(script: Script, files: ModelFiles, master: str) -> Feeder:
    if not any("circuit." in each.text[:14] for each in script.statements):
        raise InputError("this file defines no circuit (`New Circuit`); give the model's master")
    request = {"statements": script.statements}
    (answer,) = run_tasks(f"{__package__}.copying", [request], TIME_LIMIT_S)
    placing = place_buses(answer["feeder"]["buses"], script, files)
    shapes = pack_shapes(answer["followers"], script.shapes, answer["feeder"].get("ders", []))
    feeder = Feeder.checked(answer["feeder"] | {"notes": ()})
    notes = [*comparison(feeder, answer["solved"], script.unheeded), *_advice(feeder)]
    notes += [*answer["feeder"]["notes"], *_script_notes(script), *placing]
    if shapes:
        notes.append(shapes_note(shapes))
    text = "\n".join([*(each.text for each in script.statements), *answer["commands"]])
    links = Links.model_validate(
        answer["links"] | {"script": text, "spellings": _spellings(script)}
    )
    packed = pack(links.model_copy(update={"imported": feeder}), master, shapes)
    return feeder.model_copy(update={"notes": tuple(notes), "opendss": packed})


def _spellings(script: Script) -> dict[str, str]:
    """OpenDSS finds a name that is not ASCII only by the very bytes that the model gives it."""
    found: dict[str, str] = {}
    for path in sorted(script.files):
        if (content := path.read_bytes()).isascii():
            continue
        encoding = detect_encoding(content + b"\n")
        written_in = encoding if encoding == LEGACY_CODE_PAGE else "utf-8"
        for _, line in script_lines(decode(content)):
            for word in () if line.isascii() else parameters(line):
                for name in FOREIGN_NAME.findall(word.value):
                    spelled = name.encode(written_in, "replace").decode("latin-1")
                    found.setdefault(name.lower(), spelled)
    return found


def _advice(feeder: Feeder) -> Iterator[str]:
    low_pu, high_pu = feeder.voltage_limits_pu
    if aiming := [
        each.id
        for each in feeder.regulators
        if each.control == "local" and not low_pu <= (each.reference_pu or 1) <= high_pu
    ]:
        yield (
            f"These regulators aim outside the voltage limits, so no plan may meet the limits "
            f"until they are widened or the regulators are made remote: {listed(aiming)}."
        )
    if not feeder.switches:
        yield "The model has no switches, so its topology is fixed."


def _script_notes(script: Script) -> Iterator[str]:
    yield from script.remarks[:MAX_REMARKS]
    if len(script.remarks) > MAX_REMARKS:
        yield f"There are {len(script.remarks) - MAX_REMARKS} more remarks like these."
    if script.skipped:
        yield (
            "Not run, as they only report, write files or set up a time series: "
            f"{listed(sorted(script.skipped))}."
        )


def comparison(feeder: Feeder, solved: dict[str, Any], unheeded: Collection[str]) -> Iterator[str]:
    """`unheeded` are the commands that neither side ran, though they can change the flow."""
    written = solved.get("as_written", solved)
    engine = f"{written['loss_kw']:,.1f} kW in OpenDSS"
    served = f"OpenDSS serves {written['served_kw']:,.0f} kW of load."
    theirs = _gauges_pu(feeder, {name: complex(*pu) for name, pu in solved["voltages_pu"].items()})
    try:
        flow = snapshot_flow(feeder)
        ours = _gauges_pu(feeder, node_voltages_pu(feeder))
    except InputError as error:
        yield f"Loss as given: {engine}. {served}"
        yield f"The import could not be checked against OpenDSS, as our own flow fails: {error}."
        return
    loss_kw = float(flow.loss_kw[0])
    worst = max(theirs, key=lambda name: abs(ours[name] - theirs[name]))
    gap_pu, gap_kw = abs(ours[worst] - theirs[worst]), abs(loss_kw - solved["loss_kw"])
    yield f"Loss as given: {loss_kw:,.1f} kW here, {engine}. {served}"
    if tripped := solved.get("tripped"):
        yield (
            f"As the script is written, protection trips in OpenDSS: {listed(tripped)}. Here it "
            f"stays closed, and its rating is a limit. Held closed, OpenDSS loses "
            f"{solved['loss_kw']:,.1f} kW, and that is the flow that is compared next."
        )
    where = f", at node {worst}" if round(gap_pu, 4) else ""
    yield f"The voltages differ from OpenDSS's by {gap_pu:.4f} pu at most{where}."
    close_kw = LOSS_TOLERANCE * abs(solved["loss_kw"]) + NEGLIGIBLE_KW
    if not (gap_pu <= VOLTAGE_TOLERANCE_PU and gap_kw <= close_kw):
        yield (
            "The import does not agree with OpenDSS. The notes below name what is not modelled. "
            "Run the OpenDSS check on any plan before you rely on it."
        )
    if dark := flow.summary.unserved_buses:
        yield (
            f"As given, {flow.summary.unserved_kwh:,.1f} kW of load has no supply, at "
            f"{counted(len(dark), 'bus')}: {listed(dark)}."
        )
    if unheeded:
        yield (
            f"Both figures are of one snapshot, without {listed(sorted(unheeded))}. "
            "OpenDSS can find others when it runs your script whole."
        )
    low_pu, high_pu = feeder.voltage_limits_pu
    limits = f"The voltage limits are the model's normal ones, {low_pu:g} to {high_pu:g} pu"
    if outside := flow.summary.buses_out_of_limits:
        yield f"{limits}. As given, it is outside them at {counted(len(outside), 'bus')}."
    else:
        yield f"{limits}."


def _gauges_pu(feeder: Feeder, nodes_pu: Voltages) -> dict[str, float]:
    """Each phase to ground, or to the others where there is no ground to measure from."""
    gauges = {}
    for bus in feeder.buses:
        phases = {node: nodes_pu.get(f"{bus.id}.{node}") for node in bus.phases}
        known = {node: pu for node, pu in phases.items() if pu is not None}
        if bus.delta:
            for one, other in combinations(known, 2):
                gauges[f"{bus.id}.{one}.{other}"] = abs(known[one] - known[other]) / 3**0.5
        else:
            gauges |= {f"{bus.id}.{node}": abs(pu) for node, pu in known.items()}
    return gauges
