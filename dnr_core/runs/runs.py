"""Starting runs, and everything that can be done with saved ones."""

import builtins
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from dnr_core.errors import InputError
from dnr_core.exports.plan_file import PlanFile
from dnr_core.model.plan import Plan, ScheduledSettings, Settings
from dnr_core.model.profile import Profile
from dnr_core.model.scenario import Scenario
from dnr_core.questions import question
from dnr_core.runs.bundle import write_bundle
from dnr_core.runs.checks import Checks
from dnr_core.runs.comparison import Comparison, Side, compare
from dnr_core.runs.day_store import drop_unused_days
from dnr_core.runs.disk import DiskError, remove, saving
from dnr_core.runs.folder import ID_LENGTH, DamagedRun, RunFolder, new_id
from dnr_core.runs.inputs import Inputs, RunInputs
from dnr_core.runs.origins import Origins
from dnr_core.runs.queue import Queue
from dnr_core.runs.recent import Recent
from dnr_core.runs.records import PLANNING_KINDS, Run
from dnr_core.runs.replays import Replays, Result
from dnr_core.runs.requests import default_name, manual_study, new_request
from dnr_core.scenarios.build import build_scenario
from dnr_core.studies.result import StudyResult
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Cell, Study
from dnr_core.verdict.findings import worst_day
from dnr_core.workers.jobs import JobFailed
from dnr_core.workers.slots import Slots

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck
    from dnr_core.exports import ExportFile

_ID = re.compile(f"[0-9a-f]{{{ID_LENGTH}}}")
STUDY_REPORT = "study"  # as a kind of export
_RESULT_BYTES = 400 * 10**6


class Runs:
    def __init__(self, data_dir: Path, inputs: Inputs, solvers: Slots, local: Slots) -> None:
        self._dir, self._inputs, self._origins = data_dir / "runs", inputs, Origins(inputs)
        self._replays, self._checks = Replays(data_dir / "replays", local), Checks(self._dir)
        self._results: Recent[Result] = Recent(_RESULT_BYTES, lambda result: result.bytes_held)
        self._plans: Recent[Plan] = Recent(16)
        self._answers: Recent[Any] = Recent(4)
        self._files: Recent[PlanFile] = Recent(4)
        self.queue = Queue(data_dir / "claims", solvers, self.result)

    def start_solve(self, inputs: RunInputs, name: str = "") -> str:
        return self.start_question("solve", inputs, name=name)

    def start_question(
        self,
        kind: str,
        inputs: RunInputs,
        plan: tuple[str, int | None] | None = None,
        asked: Mapping[str, Any] | None = None,
        name: str = "",
    ) -> str:
        """Ask one of `QUESTIONS` about the feeder as it is, or under the plan of a run and cell."""
        study = Study(
            kind="single", cells=(Cell(options=inputs.options, as_it_is=kind == "simulate"),)
        )
        if plan:
            feeder = self._inputs.feeder(inputs.feeder_id)
            study = manual_study(feeder, self.plan(*plan).periods, inputs.options)
        return self._start(kind, inputs, study, name, asked)

    def start_simulation(
        self, inputs: RunInputs, plan: tuple[str, int | None] | None = None
    ) -> str:
        return self.start_question("simulate", inputs, plan)

    def start_study(self, inputs: RunInputs, study: Study, name: str = "") -> str:
        return self._start("study", inputs, study, name)

    def start_manual(
        self, inputs: RunInputs, schedule: Settings | Sequence[ScheduledSettings], name: str = ""
    ) -> str:
        study = manual_study(self._inputs.feeder(inputs.feeder_id), schedule, inputs.options)
        return self._start("manual", inputs, study, name)

    def start_check(self, run_id: str, cell: int | None = None) -> str:
        if not (check_id := self.find_check(run_id, cell)):
            file = self._file(run_id, cell)
            name = f"{file.plan.feeder.checking_tool} check of {self._folder(run_id).name()}"
            folder = self._checks.folder_for(file.plan)
            try:
                folder.create_around(file.plan, *file.days(), "check", name)
            except DiskError:
                if not folder.path.exists():  # else someone asked for the same at the same moment
                    raise
            check_id = folder.id
        if self.get(check_id).state in ("failed", "cancelled"):
            self.resume(check_id)
        return check_id

    def find_check(self, run_id: str, cell: int | None = None) -> str | None:
        self._checks.refresh()
        check = self._checks.of(self._folder(run_id), self._row(run_id, cell))
        return check.id if check else None

    def finished_check(self, run_id: str, cell: int | None = None) -> "ThreePhaseCheck | None":
        check_id = self.find_check(run_id, cell)
        return self.answer(check_id) if check_id and self.get(check_id).state == "done" else None

    def get(self, run_id: str) -> Run:
        """How it stands. A run that no server is working on any more is taken up here."""
        self._checks.refresh()
        return self._get(run_id)

    def list(self) -> builtins.list[Run]:
        """Newest first."""
        self._checks.refresh()
        runs = []
        for path in self._dir.glob("*"):
            with suppress(InputError):  # not a run, or deleted just now
                runs.append(self._get(path.name))
        return sorted(runs, key=lambda run: -run.created.timestamp() if run.created else 0)

    def cancel(self, run_id: str) -> None:
        if (run := self.get(run_id)).active and not run.cancelled:
            with saving():
                self._folder(run_id).cancel_marker.touch()

    def resume(self, run_id: str) -> None:
        """Run the cells that are missing, failed, or were cut short by Cancel."""
        if not self.get(run_id).active:
            self.queue.wait_for(run_id, timeout_s=5)
            if self.get(run_id).finishing:
                raise InputError("This run is still stopping; try again in a moment.")
            self.queue.take_up(self._folder(run_id), again=True)

    def rename(self, run_id: str, name: str) -> None:
        if not name.strip():
            raise InputError("A run needs a name.")
        self._folder(run_id).rename(name)

    def delete(self, run_id: str) -> None:
        """Work on it stops by itself once the folder is gone."""
        remove(self._folder(run_id).path)
        self.queue.forget(run_id)
        drop_unused_days(self._dir.parent)

    def plan(self, run_id: str, cell: int | None = None) -> Plan:
        key = self._plan_key(run_id, cell)
        return self._plans.get(key, lambda: self._folder(run_id).plan(key[1]))

    def profile(
        self, run_id: str, cell: int | None = None, day: date | None = None
    ) -> Profile | None:
        """One of a plan's days, on the scale of its planning days; with no day, its worst."""
        return self._file(run_id, cell).profile_on(day)

    def result(self, run_id: str, cell: int | None = None, day: date | None = None) -> Result:
        """A plan replayed on one of its days; with no day, on its worst."""
        plan = self.plan(run_id, cell)
        day = day or worst_day(plan)

        def load() -> Result:
            profile = self.profile(run_id, cell, day)
            try:
                return self._replays.result(plan, profile, self.queue.closing.is_set)
            except JobFailed as error:
                raise InputError(f"The plan could not be replayed. {error}") from None

        return self._results.get((self._plan_key(run_id, cell), day), load)

    def study(self, run_id: str) -> StudyResult:
        """With the cells that have finished so far."""
        run = self.get(run_id)
        if not run.study:
            raise InputError(run.message)

        def open_cell(cell: int) -> tuple[Plan, Scenario]:
            plan = self.plan(run_id, cell)
            return plan, build_scenario(plan.feeder, self.profile(run_id, cell), plan.options)

        names = run.feeder_name, run.profile_name
        return StudyResult(run.study, run.rows, *names, run.days, open_cell)

    def export(
        self,
        run_id: str,
        cell: int | None,
        kind: str,
        period: int | None = None,
        day: date | None = None,
    ) -> "ExportFile":
        from dnr_core.exports import Origin, export
        from dnr_core.exports.files import export_file

        request = self._folder(run_id).request()
        if kind == STUDY_REPORT:
            return export_file("study-report", "html", self.study(run_id).report().encode())
        if request.kind not in PLANNING_KINDS and (own := question(request.kind).files.get(kind)):
            return export_file(f"{request.kind}-{kind}", own.suffix, own.write(self.answer(run_id)))
        file = self._file(run_id, cell)
        names = tuple(filter(None, (request.feeder_name, request.profile_name)))
        replays = None
        if kind == "report":
            with suppress(InputError):  # the report then replays the day itself, or tells why not
                result = self.result(run_id, cell, day)
                replays = result.replay, result.baseline
        return export(
            kind,
            file.plan,
            file.profile_on(day),
            period=period,
            check=self.finished_check(run_id, cell),
            origin=Origin(run_id, request.created, names),
            planning=file.planning,
            test=file.test,
            replays=replays,
        )

    def answer(self, run_id: str) -> Any:
        """The result of a question's run."""
        run = self.get(run_id)
        if run.kind in PLANNING_KINDS or run.state != "done":
            raise InputError(run.message or "This run has no finished answer to show.")
        return self._answers.get(run_id, lambda: self._folder(run_id).answer(run.kind or ""))

    check = answer

    def inputs_of(self, run_id: str, cell: int | None = None) -> RunInputs:
        return self._origins.inputs_of(self._folder(run_id), cell)

    def matches(self, run_id: str, inputs: RunInputs, cell: int | None = None) -> bool:
        """Whether these are the inputs of that run, in content."""
        return self._origins.matches(self._folder(run_id), inputs, cell)

    def compare(
        self, run_a: str, run_b: str, cell_a: int | None = None, cell_b: int | None = None
    ) -> Comparison:
        first, second = (
            Side(
                self.plan(run, cell),
                self._folder(run).feeder(),
                self.profile(run, cell or 0),
                self.finished_check(run, cell),
            )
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

    def _file(self, run_id: str, cell: int | None) -> PlanFile:
        def load() -> PlanFile:
            folder = self._folder(run_id)
            folder.sound_outcome(request := folder.request())  # or damaged days would be kept here
            days = folder.days_of(request, request.cell(cell or 0))
            return PlanFile.of(self.plan(run_id, cell), *days)

        return self._files.get(self._plan_key(run_id, cell), load)

    def _row(self, run_id: str, cell: int | None) -> Row:
        outcome = self._folder(run_id).outcome()
        row = next((row for row in outcome.rows if row.cell == (cell or 0)), None)
        if row is None or row.status == "failed":
            cause = row.message if row else outcome.message
            raise InputError(f"There is no plan to show. {cause}".strip())
        return row

    def _plan_key(self, run_id: str, cell: int | None) -> tuple[str, int, float | None]:
        """The solve time tells a resumed cell's plan from the one that it replaces."""
        row = self._row(run_id, cell)
        return run_id, row.cell, row.seconds

    def _start(
        self,
        kind: str,
        inputs: RunInputs,
        study: Study,
        name: str,
        asked: Mapping[str, Any] | None = None,
    ) -> str:
        feeder = self._inputs.feeder(inputs.feeder_id)
        request, days = new_request(kind, inputs, study, feeder, self._inputs)
        request, folder = request.changed(asked=asked or {}), RunFolder(self._dir / new_id())
        name = name.strip() or default_name(request, feeder, self.list())
        folder.create(request, name, feeder, days)
        self.queue.take_up(folder)
        return folder.id

    def _get(self, run_id: str) -> Run:
        folder = self._folder(run_id)
        try:
            run = self.queue.describe(folder)
        except DamagedRun as error:
            return Run(folder.id, folder.name(), "damaged", str(error))
        found = {row.cell: x for row in run.rows if (x := self._checks.finding(folder, row))}
        engine = next((each.engine for each in found.values()), run.checked_by)
        return replace(run, checks={cell: x.word for cell, x in found.items()}, checked_by=engine)
