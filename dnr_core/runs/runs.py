"""Starting runs, and everything that can be done with saved ones."""

import builtins
import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

from dnr_core.errors import InputError
from dnr_core.model.plan import Plan, ScheduledSettings, Settings
from dnr_core.model.profile import Profile
from dnr_core.progress import Progress
from dnr_core.runs.bundle import write_bundle
from dnr_core.runs.comparison import Comparison, Side, compare
from dnr_core.runs.disk import DiskError, remove, saving
from dnr_core.runs.folder import ID_LENGTH, DamagedRun, RunFolder, days_of, new_id
from dnr_core.runs.inputs import Inputs, RunInputs, content_id
from dnr_core.runs.queue import Queue
from dnr_core.runs.recent import Recent
from dnr_core.runs.records import Request, Run, RunKind
from dnr_core.runs.replays import Replays, Result
from dnr_core.runs.requests import default_name, manual_study
from dnr_core.studies.study import Cell, Study
from dnr_core.workers.jobs import JobFailed
from dnr_core.workers.slots import Slots

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

_ID = re.compile(f"[0-9a-f]{{{ID_LENGTH}}}")
_RESULT_BYTES = 400 * 10**6


class Runs:
    def __init__(self, data_dir: Path, inputs: Inputs, solvers: Slots, local: Slots) -> None:
        self._dir, self._inputs = data_dir / "runs", inputs
        self._replays = Replays(data_dir / "replays", local)
        self._results: Recent[Result] = Recent(_RESULT_BYTES, lambda result: result.bytes_held)
        self._plans: Recent[Plan] = Recent(16)
        self._contents: Recent[tuple[str, str | None]] = Recent(1000)
        self.queue = Queue(data_dir / "claims", solvers, self.result)

    def start_solve(self, inputs: RunInputs, name: str = "") -> str:
        study = Study(kind="single", cells=(Cell(options=inputs.options),))
        return self._start("solve", inputs, study, name)

    def start_study(self, inputs: RunInputs, study: Study, name: str = "") -> str:
        return self._start("study", inputs, study, name)

    def start_manual(
        self, inputs: RunInputs, schedule: Settings | Sequence[ScheduledSettings], name: str = ""
    ) -> str:
        study = manual_study(self._inputs.feeder(inputs.feeder_id), schedule, inputs.options)
        return self._start("manual", inputs, study, name)

    def start_check(self, run_id: str, cell: int | None = None) -> str:
        folder = self._check_folder(run_id, cell)
        if not folder.path.exists():
            name = f"Three-phase check of {self._folder(run_id).name()}"
            plan, profile = self.plan(run_id, cell), self.profile(run_id, cell or 0)
            try:
                folder.create_around(plan, profile, "check", name)
            except DiskError:
                if not folder.path.exists():  # else someone asked for the same at the same moment
                    raise
        if self.get(folder.id).state in ("failed", "cancelled"):
            self.resume(folder.id)
        return folder.id

    def find_check(self, run_id: str, cell: int | None = None) -> str | None:
        folder = self._check_folder(run_id, cell)
        return folder.id if folder.path.exists() else None

    def get(self, run_id: str) -> Run:
        """How it stands. A run that no server is working on any more is taken up here."""
        folder = self._folder(run_id)
        try:
            return self._describe(folder)
        except DamagedRun as error:
            return Run(folder.id, folder.name(), "damaged", str(error))

    def list(self) -> builtins.list[Run]:
        """Newest first."""
        runs = []
        for path in self._dir.glob("*"):
            with suppress(InputError):  # not a run, or deleted just now
                runs.append(self.get(path.name))
        return sorted(runs, key=lambda run: -run.created.timestamp() if run.created else 0)

    def cancel(self, run_id: str) -> None:
        if self.get(run_id).active:
            with saving():
                self._folder(run_id).cancel_marker.touch()

    def resume(self, run_id: str) -> None:
        """Run the cells that are missing, failed, or were cut short by Cancel."""
        if not self.get(run_id).active:
            self.queue.wait_for(run_id, timeout_s=5)
            self.queue.take_up(self._folder(run_id), again=True)

    def rename(self, run_id: str, name: str) -> None:
        if not name.strip():
            raise InputError("A run needs a name.")
        self._folder(run_id).rename(name)

    def delete(self, run_id: str) -> None:
        """Work on it stops by itself once the folder is gone."""
        remove(self._folder(run_id).path)
        self.queue.forget(run_id)

    def plan(self, run_id: str, cell: int | None = None) -> Plan:
        key = self._plan_key(run_id, cell)
        return self._plans.get(key, lambda: self._folder(run_id).plan(key[1]))

    def profile(self, run_id: str, cell: int | None = None) -> Profile | None:
        folder = self._folder(run_id)
        request = folder.request()
        return folder.profile(request, _cell(request, cell).day)

    def result(self, run_id: str, cell: int | None = None) -> Result:
        def load() -> Result:
            plan, profile = self.plan(run_id, cell), self.profile(run_id, cell or 0)
            try:
                return self._replays.result(run_id, plan, profile, self.queue.closing.is_set)
            except JobFailed as error:
                raise InputError(f"The plan could not be replayed. {error}") from None

        return self._results.get(self._plan_key(run_id, cell), load)

    def check(self, run_id: str) -> "ThreePhaseCheck":
        run = self.get(run_id)
        if (run.kind, run.state) != ("check", "done"):
            raise InputError(run.message or "This run is not a finished three-phase check.")
        return self._folder(run_id).check()

    def inputs_of(self, run_id: str, cell: int | None = None) -> RunInputs:
        """Under their first ids if those still lead to the same content, else restored."""
        folder, stores = self._folder(run_id), self._inputs
        request, (of_feeder, of_day) = folder.request(), self._content_ids(run_id, cell)
        chosen = _cell(request, cell)
        day, feeder_id, profile_id = (
            chosen.day or request.day,
            request.feeder_id,
            request.profile_id,
        )
        if stores.feeder_content(feeder_id) != of_feeder:
            feeder_id = stores.feeder_content(of_feeder) or stores.add_feeder(folder.feeder())
        if of_day is None or stores.day_content(profile_id, day) != of_day:
            profile_id = stores.day_content(of_day, day)
        if of_day and not profile_id and (profile := self.profile(run_id, cell)):
            profile_id = stores.add_day(profile)
        return RunInputs(
            feeder_id=feeder_id or of_feeder, profile_id=profile_id, day=day, options=chosen.options
        )

    def matches(self, run_id: str, inputs: RunInputs, cell: int | None = None) -> bool:
        """Whether these are the inputs of that run, in content."""
        stores, (of_feeder, of_day) = self._inputs, self._content_ids(run_id, cell)
        return (
            _cell(self._folder(run_id).request(), cell).options == inputs.options
            and stores.feeder_content(inputs.feeder_id) == of_feeder
            and (inputs.profile_id is None) == (of_day is None)
            and stores.day_content(inputs.profile_id, inputs.day) == of_day
        )

    def compare(
        self, run_a: str, run_b: str, cell_a: int | None = None, cell_b: int | None = None
    ) -> Comparison:
        first, second = (
            Side(self.plan(run, cell), self._folder(run).feeder(), self.profile(run, cell or 0))
            for run, cell in ((run_a, cell_a), (run_b, cell_b))
        )
        return compare(first, second)

    def download(self, run_id: str, out: IO[bytes]) -> None:
        write_bundle(self._folder(run_id), out)

    def _folder(self, run_id: str) -> RunFolder:
        if not (
            isinstance(run_id, str) and _ID.fullmatch(run_id) and (self._dir / run_id).is_dir()
        ):
            raise InputError("There is no such run here; it may have been deleted.")
        return RunFolder(self._dir / run_id)

    def _content_ids(self, run_id: str, cell: int | None) -> tuple[str, str | None]:
        def load() -> tuple[str, str | None]:
            feeder, profile = self._folder(run_id).feeder(), self.profile(run_id, cell)
            return content_id(feeder), content_id(profile) if profile else None

        return self._contents.get((run_id, cell), load)

    def _check_folder(self, run_id: str, cell: int | None) -> RunFolder:
        """A check's id comes from its plan, so that no plan is checked twice."""
        digest = hashlib.sha256(self.plan(run_id, cell).model_dump_json().encode())
        return RunFolder(self._dir / digest.hexdigest()[:ID_LENGTH])

    def _plan_key(self, run_id: str, cell: int | None) -> tuple[str, int, float | None]:
        """The solve time tells a resumed cell's plan from the one that it replaces."""
        outcome = self._folder(run_id).outcome()
        row = next((row for row in outcome.rows if row.cell == (cell or 0)), None)
        if row is None or row.status == "failed":
            cause = row.message if row else outcome.message
            raise InputError(f"There is no plan to show. {cause}".strip())
        return run_id, row.cell, row.seconds

    def _start(self, kind: RunKind, inputs: RunInputs, study: Study, name: str) -> str:
        feeder, profile_id = self._inputs.feeder(inputs.feeder_id), inputs.profile_id
        profile = self._inputs.profile(profile_id, inputs.day) if profile_id else None
        if profile is None and any(cell.day for cell in study.cells):
            raise InputError("A study over days needs a profile.")
        request = Request(
            kind=kind,
            feeder_name=feeder.name,
            profile_name=profile.name if profile else None,
            day=profile.day if profile else None,
            options=inputs.options,
            study=study,
            feeder_id=inputs.feeder_id,
            profile_id=profile_id,
        )
        folder = RunFolder(self._dir / new_id())
        days = (self._inputs.profile(profile_id or "", day) for day in days_of(request))
        folder.create(request, name.strip() or default_name(request, feeder), feeder, days)
        self.queue.take_up(folder)
        return folder.id

    def _describe(self, folder: RunFolder) -> Run:
        request, driver = folder.request(), self.queue.driver(folder.id)
        outcome = driver.outcome if driver else folder.outcome()
        total = len(request.study.cells)
        progress = Progress(len(outcome.rows) / total, outcome.message)
        if not outcome.ending and not driver:
            try:
                self.queue.take_up(folder)
            except DiskError as error:
                outcome = outcome.changed(ending="failed", message=str(error))
        state = outcome.ending or ("queued" if driver and not driver.progress else "running")
        if not outcome.ending:
            waiting = "Waiting for a free worker" if driver else "Under way"
            progress = (driver and driver.progress) or replace(progress, message=waiting)
        if not outcome.ending and folder.cancel_marker.exists():
            progress = replace(progress, message="Stopping; the best so far will be kept")
        facts = ("kind", "created", "version", "feeder_name", "profile_name", "day", "options")
        return Run(
            id=folder.id,
            name=folder.name(),
            state=state,
            message=outcome.message,
            progress=progress,
            study=request.study,
            rows=outcome.rows,
            **{fact: getattr(request, fact) for fact in facts},
        )


def _cell(request: Request, index: int | None) -> Cell:
    """With no index, the run's own options and day."""
    if index is None:
        return Cell(options=request.options)
    if not (isinstance(index, int) and 0 <= index < len(request.study.cells)):
        raise InputError("The run has no such cell.")
    return request.study.cells[index]
