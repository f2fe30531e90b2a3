"""A run as one file: a zip of its folder. One that comes in is not trusted."""

import shutil
import zipfile
from pathlib import Path
from typing import IO

from dnr_core.errors import InputError
from dnr_core.readers.archive import unpack
from dnr_core.runs.day_store import keep_days
from dnr_core.runs.disk import DiskError, new_folder, scratch_beside
from dnr_core.runs.folder import (
    FEEDER,
    LABEL,
    OUTCOME,
    REQUEST,
    SHAPES,
    DamagedRun,
    RunFolder,
    day_files,
    file_names,
    is_answered,
    new_id,
)
from dnr_core.runs.records import RUN_FORMAT, Label, Outcome, Request

SUFFIX = ".dnrrun"


def write_bundle(folder: RunFolder, out: IO[bytes]) -> None:
    """A damaged run is refused before a byte is written, since it would not open again."""
    request, outcome = folder.request(), folder.outcome()
    _check_whole(folder, request, outcome)
    with zipfile.ZipFile(out, "w") as bundle:
        bundle.writestr(REQUEST, request.model_dump_json())
        bundle.writestr(OUTCOME, outcome.model_dump_json())
        for name in (*file_names(request, outcome), *[SHAPES] * (folder.path / SHAPES).exists()):
            try:
                if name == LABEL:  # a run whose label is damaged goes by its id
                    bundle.writestr(name, Label(name=folder.name()).model_dump_json())
                else:
                    bundle.writestr(name, (folder.path / name).read_bytes())
            except OSError:
                raise DamagedRun(f"This saved run is damaged: {name}: it is missing.") from None


def import_run(path: Path, runs_dir: Path) -> str:
    """Save a downloaded run, or an exported plan, as a new run; return its id."""
    from dnr_core.exports.plan_file import read_plan_file

    with path.open("rb") as file:
        if file.read(2) == b"PK":
            return _read_bundle(path, runs_dir)
    saved = read_plan_file(path)
    planning, test = saved.days(path.name)
    folder = RunFolder(runs_dir / new_id())
    # The file may have been edited since its check, so an agreement has to be earned again.
    if saved.check and not saved.check.agrees:
        check, name = RunFolder(runs_dir / new_id()), f"{saved.check.engine} check of {path.stem}"
        check.create_around(saved.plan, planning, test, "check", name, saved.check)
    folder.create_around(saved.plan, planning, test, "solve", path.stem)
    return folder.id


def _read_bundle(path: Path, runs_dir: Path) -> str:
    """Check every document, save the run under a new id, and return that id."""
    run_id, unpacked = new_id(), scratch_beside(path)
    try:
        unpack(path, unpacked)
        if not (unpacked / REQUEST).is_file():
            raise InputError(f"this is not a saved run: it holds no {REQUEST}")
        with new_folder(runs_dir / run_id) as target:
            _copy_checked(RunFolder(unpacked), RunFolder(target))
    except DiskError:
        raise
    except InputError as error:
        raise InputError(error.cause, path.name, error.place) from None
    finally:
        shutil.rmtree(unpacked, ignore_errors=True)
    return run_id


def _copy_checked(source: RunFolder, target: RunFolder) -> None:
    request, outcome = source.request(), source.outcome()
    if outcome.ending is None:  # opening a file must start no work
        outcome = outcome.changed(ending="cancelled", message="It was downloaded unfinished.")
    _check_whole(source, request, outcome)
    for name in set(file_names(request, outcome)) - {LABEL, FEEDER, *day_files(request)}:
        shutil.copyfile(source.path / name, target.path / name)
    keep_days(source.days(request, request.stored_days), target.path, target.data_dir)
    target.save_feeder(source.feeder(), target.data_dir)
    target.rename(source.name())
    target.save(REQUEST, request.changed(format=RUN_FORMAT))
    target.save(OUTCOME, outcome)


def _check_whole(folder: RunFolder, request: Request, outcome: Outcome) -> None:
    cells = [row.cell for row in outcome.rows]
    if cells != sorted(set(cells)) or not set(cells) <= set(range(len(request.study.cells))):
        raise DamagedRun("This saved run is damaged: its rows do not match its cells.")
    folder.feeder()
    for day in request.stored_days:
        folder.stored_day(request, day)
    for row in outcome.rows:
        if row.status != "failed":
            folder.plan(row.cell)
    if is_answered(request, outcome):
        folder.answer(request.kind)
