"""The runs that this server is working on."""

import threading
from collections.abc import Callable
from pathlib import Path

from dnr_core.errors import InputError
from dnr_core.runs.claims import Claim
from dnr_core.runs.disk import remove
from dnr_core.runs.driver import Driver
from dnr_core.runs.folder import OUTCOME, RunFolder
from dnr_core.workers.slots import Slots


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
