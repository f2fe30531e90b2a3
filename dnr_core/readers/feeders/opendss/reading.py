"""Import a model: vet its files, reduce it in the engine, and compare the result with it."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.opendss.links import Links, fingerprints, pack
from dnr_core.opendss.process import run_task
from dnr_core.opendss.vetting.scripts import Script, vet_files
from dnr_core.progress import Deadline
from dnr_core.readers.feeders.opendss.gathering import gather
from dnr_core.readers.feeders.opendss.masters import find_master
from dnr_core.readers.feeders.opendss.ratings import with_usable_ratings
from dnr_core.simulation.replay import Replay, snapshot_flow
from dnr_core.wording import counted, listed

TIME_LIMIT_S = 600.0
LOSS_TOLERANCE = 0.1


def import_model(paths: Sequence[Path], master: str | None, confined: bool) -> Feeder:
    title = paths[0].name if len(paths) == 1 else counted(len(paths), "file")
    with tempfile.TemporaryDirectory(prefix="dnr-") as scratch:
        files = gather(paths, Path(scratch), confined)
        path = find_master(files, master, title)
        script, label = vet_files(path, files), files.label(path)
    try:
        return _imported(script, label)
    except InputError as error:
        raise InputError(error.cause, error.file or label, error.place) from None


def _imported(script: Script, master: str) -> Feeder:
    if not any("circuit." in each.text[:14] for each in script.statements):
        raise InputError("this file defines no circuit (`New Circuit`); give the model's master")
    request = {"statements": script.statements, "coordinates": script.coordinates}
    answer = run_task(f"{__package__}.reduction", request, Deadline.after(TIME_LIMIT_S))
    assert answer is not None  # nothing cancels an import
    feeder = Feeder.checked(answer["feeder"])
    flow = snapshot_flow(feeder)
    lines, rating_notes = with_usable_ratings(flow, set(answer["looped"]))
    notes = [*_comparison(flow, answer), *feeder.notes, *rating_notes, *_script_notes(script)]
    notes += _coordinate_notes(feeder, script)
    text = "\n".join(each.text for each in script.statements)
    checksums = fingerprints(feeder, answer["links"]["loads"])
    links = Links(**answer["links"] | {"script": text, "fingerprints": checksums})
    return feeder.model_copy(
        update={"lines": lines, "notes": tuple(notes), "opendss": pack(links, master)}
    )


def _comparison(flow: Replay, engine: dict[str, Any]) -> Iterator[str]:
    summary, feeder = flow.summary, flow.scenario.feeder
    loss_kw, engine_kw = float(flow.loss_kw[0]), engine["loss_kw"]
    error = loss_kw / engine_kw - 1 if engine_kw > 1e-6 else 0.0
    yield (
        f"Loss as given: {loss_kw:,.1f} kW here, {engine_kw:,.1f} kW in OpenDSS "
        f"({100 * error:+.1f} %). OpenDSS serves {engine['served_kw']:,.0f} kW of load."
    )
    if engine["voltages_pu"]:
        yield (
            f"Voltages as given: {summary.v_min_pu:.3f} to {summary.v_max_pu:.3f} pu here, "
            "{:.3f} to {:.3f} pu over the single phases in OpenDSS.".format(*engine["voltages_pu"])
        )
    if abs(error) > LOSS_TOLERANCE:
        yield (
            f"The losses differ by more than {100 * LOSS_TOLERANCE:.0f} %. Unbalance in the "
            f"three-phase lines, which is not modelled here, costs {engine['unbalance_kw']:,.1f} "
            "kW in OpenDSS. Rely on the three-phase check for a plan's figures."
        )
    low_pu, high_pu = feeder.voltage_limits_pu
    limits = f"The voltage limits are the model's normal ones, {low_pu:g} to {high_pu:g} pu"
    if outside := summary.buses_out_of_limits:
        yield f"{limits}. As given, it is outside them at {counted(len(outside), 'bus')}."
    else:
        yield f"{limits}."
    if aiming := [
        each.id
        for each in feeder.regulators
        if each.reference_pu and not low_pu <= each.reference_pu <= high_pu
    ]:
        yield (
            f"These regulators aim outside the voltage limits, so no plan may meet the limits "
            f"until they are widened or the regulators are made remote: {listed(aiming)}."
        )
    if not feeder.switches:
        yield "The model has no switches, so its topology is fixed."


def _coordinate_notes(feeder: Feeder, script: Script) -> Iterator[str]:
    unplaced = [bus.id for bus in feeder.buses if bus.x is None and "." not in bus.id]
    if script.places_buses and unplaced:
        yield f"No coordinates were found for {counted(len(unplaced), 'bus')}: {listed(unplaced)}."


def _script_notes(script: Script) -> Iterator[str]:
    yield from script.remarks[:10]
    if len(script.remarks) > 10:
        yield f"There are {len(script.remarks) - 10} more remarks like these."
    if script.skipped:
        yield (
            "Not run, as they only report, write files or set up a time series: "
            f"{listed(sorted(script.skipped))}."
        )
