"""A run as one file: a zip of its folder. One that comes in is not trusted."""

import shutil
import zipfile
from pathlib import Path
from typing import IO

from dnr_core.errors import InputError
from dnr_core.readers.archive import unpack
from dnr_core.runs.disk import DiskError, new_folder, scratch_beside
from dnr_core.runs.folder import (
    CHECK,
    LABEL,
    OUTCOME,
    REQUEST,
    DamagedRun,
    RunFolder,
    days_of,
    file_names,
    new_id,
)
from dnr_core.runs.records import Outcome, Request

SUFFIX = ".dnrrun"


def write_bundle(folder: RunFolder, out: IO[bytes]) -> None:
    request, outcome = folder.request(), folder.outcome()
    with zipfile.ZipFile(out, "w") as bundle:
        bundle.writestr(REQUEST, request.model_dump_json())
        bundle.writestr(OUTCOME, outcome.model_dump_json())
        for name in file_names(request, outcome):
            try:
                bundle.writestr(name, (folder.path / name).read_bytes())
            except OSError:
                raise DamagedRun(f"This saved run is damaged: {name}: it is missing.") from None


def import_run(path: Path, runs_dir: Path) -> str:
    """Save a downloaded run, or an exported plan, as a new run; return its id."""
    from dnr_core.exports.plan_file import read_plan

    with path.open("rb") as file:
        if file.read(2) == b"PK":
            return _read_bundle(path, runs_dir)
    plan, profile = read_plan(path)
    if profile is None and plan.profile_name is not None:
        raise InputError("this plan does not hold its day of load and solar", path.name)
    folder = RunFolder(runs_dir / new_id())
    folder.create_around(plan, profile, "solve", path.stem)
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
    _check_agreement(request, outcome)
    if outcome.ending is None:  # opening a file must start no work
        outcome = outcome.changed(ending="cancelled", message="It was downloaded unfinished.")
    source.feeder()
    for day in days_of(request):
        if source.stored_day(day).day != day:
            raise DamagedRun(f"This saved run is damaged: its profile for {day} is another day's.")
    for row in outcome.rows:
        if row.status != "failed":
            source.plan(row.cell)
    names = file_names(request, outcome)
    if CHECK in names:
        source.check()
    for name in names:
        if name != LABEL:
            shutil.copyfile(source.path / name, target.path / name)
    target.rename(source.name())
    target.save(REQUEST, request)
    target.save(OUTCOME, outcome)


def _check_agreement(request: Request, outcome: Outcome) -> None:
    cells = [row.cell for row in outcome.rows]
    if cells != sorted(set(cells)) or not set(cells) <= set(range(len(request.study.cells))):
        raise DamagedRun("This saved run is damaged: its rows do not match its cells.")
