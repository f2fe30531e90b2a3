"""Import a model: vet its files, copy it out of the engine, and compare the result with it."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from dnr_core.errors import InputError
from dnr_core.model.feeder import Feeder
from dnr_core.opendss.links import Links, pack
from dnr_core.opendss.process import run_task
from dnr_core.opendss.vetting.files import ModelFiles
from dnr_core.opendss.vetting.scripts import Script, vet_files
from dnr_core.progress import Deadline
from dnr_core.readers.feeders.opendss.comparison import comparison
from dnr_core.readers.feeders.opendss.coordinates import place_buses
from dnr_core.readers.feeders.opendss.gathering import gather
from dnr_core.readers.feeders.opendss.masters import find_master
from dnr_core.wording import counted, listed

TIME_LIMIT_S = 600.0
MAX_REMARKS = 10


def import_model(paths: Sequence[Path], master: str | None, confined: bool) -> Feeder:
    title = paths[0].name if len(paths) == 1 else counted(len(paths), "file")
    with tempfile.TemporaryDirectory(prefix="dnr-") as scratch:
        files = gather(paths, Path(scratch), confined)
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
    answer = run_task(f"{__package__}.copying", request, Deadline.after(TIME_LIMIT_S))
    assert answer is not None  # nothing cancels an import
    placing = place_buses(answer["feeder"]["buses"], script, files)
    feeder = Feeder.checked(answer["feeder"] | {"notes": ()})
    notes = [*comparison(feeder, answer["solved"], script.unheeded), *_advice(feeder)]
    notes += [*answer["feeder"]["notes"], *_script_notes(script), *placing]
    text = "\n".join([*(each.text for each in script.statements), *answer["commands"]])
    links = Links.model_validate(answer["links"] | {"script": text})
    packed = pack(links.model_copy(update={"imported": feeder}), master)
    return feeder.model_copy(update={"notes": tuple(notes), "opendss": packed})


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
