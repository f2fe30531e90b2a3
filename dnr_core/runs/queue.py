"""The runs that this server is working on."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from dnr_core.errors import InputError
from dnr_core.progress import Progress
from dnr_core.runs.claims import Claim
from dnr_core.runs.disk import DiskError, remove
from dnr_core.runs.driver import Driver
from dnr_core.runs.folder import OUTCOME, RunFolder
from dnr_core.runs.records import Run
from dnr_core.workers.slots import Slots

# Nobody waits longer for Cancel. A worker that needs more hands its plan in afterwards.
CANCEL_WAIT_S = 2.0
_FINISHING = "Cancelled. The best plan so far is still being replayed, and will be kept."
_FACTS = ("kind", "created", "version", "feeder_name", "profile_name", "day", "options", "study")


class Queue:
    """Each run has a thread that waits for its turns at the workers."""

    def __init__(self, claims_dir: Path, slots: Slots, prepare: Callable[[str], object]) -> None:
        self._claims_dir, self._slots, self._prepare_views = claims_dir, slots, prepare
        self._lock = threading.RLock()
        self._drivers: dict[str, Driver] = {}
        self._threads: dict[str, threading.Thread] = {}
        self.closing = threading.Event()

    def driver(self, run_id: str) -> Driver | None:
        """It remains after the run's end if that could not be saved."""
        return self._drivers.get(run_id)

    def describe(self, folder: RunFolder) -> Run:
        """How a run stands. One that no server is working on any more is taken up here."""
        request, driver = folder.request(), self.driver(folder.id)
        outcome = driver.outcome if driver else folder.sound_outcome(request)
        progress = Progress(len(outcome.rows) / len(request.study.cells), outcome.message)
        if not outcome.ending and not driver:
            try:
                self.take_up(folder)
            except DiskError as error:
                outcome = outcome.changed(ending="failed", message=str(error))
        run = Run(
            id=folder.id,
            name=folder.name(),
            state=outcome.ending or ("queued" if driver and not driver.progress else "running"),
            message=outcome.message,
            progress=progress,
            rows=outcome.rows,
            headline=outcome.headline,
            days=request.planning_days,
            test_days=request.test_days,
            cancelled=outcome.ending == "cancelled",
            **{fact: getattr(request, fact) for fact in _FACTS},
        )
        if outcome.ending:
            return run
        waiting = "Waiting for a free worker" if driver else "Under way"
        progress = (driver and driver.progress) or replace(progress, message=waiting)
        try:
            cancelled_for_s = time.time() - folder.cancel_marker.stat().st_mtime
        except OSError:
            return replace(run, progress=progress)
        progress = replace(progress, message="Stopping; the best so far will be kept")
        run = replace(run, progress=progress, cancelled=True)
        if cancelled_for_s < CANCEL_WAIT_S:
            return run
        return replace(run, state="cancelled", message=_FINISHING, finishing=True)

    def take_up(self, folder: RunFolder, again: bool = False) -> None:
        """Work on a run that has not ended, or with `again` on one that has, unless someone is."""
        with self._lock:
            if self.closing.is_set() or folder.id in self._threads:
                return
            if not (claim := Claim.attempt(self._claims_dir / folder.id)):
                return
            try:
                if again:
                    remove(folder.cancel_marker)
                    folder.save(OUTCOME, folder.outcome().changed(ending=None, message=""))
                driver = Driver(folder, self._slots, self.closing)
            except InputError:
                claim.release()
                raise
            if driver.outcome.ending:  # another server ended it just before our claim
                claim.release()
                return
            thread = threading.Thread(target=self._work, args=(folder, driver, claim), daemon=True)
            self._drivers[folder.id], self._threads[folder.id] = driver, thread
            thread.start()

    def wait_for(self, run_id: str, timeout_s: float) -> None:
        if thread := self._threads.get(run_id):
            thread.join(timeout_s)

    def forget(self, run_id: str) -> None:
        """After its folder is deleted."""
        with self._lock:
            if claim := Claim.attempt(self._claims_dir / run_id):
                claim.discard()
                self._drivers.pop(run_id, None)

    def wait_for_all(self, timeout_s: float) -> None:
        for run_id in list(self._threads):
            self.wait_for(run_id, timeout_s)

    def _work(self, folder: RunFolder, driver: Driver, claim: Claim) -> None:
        saved = driver.run(lambda: self._prepare_views(folder.id))
        with self._lock:
            claim.release()
            del self._threads[folder.id]
            if saved:
                del self._drivers[folder.id]
            if not folder.path.exists():
                self.forget(folder.id)
