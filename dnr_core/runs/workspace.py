"""A data directory together with the workers that serve it."""

import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from dnr_core.errors import InputError
from dnr_core.questions.plan import COMPILING_S, warm_up
from dnr_core.runs.day_store import drop_unused_days
from dnr_core.runs.disk import remove_leftovers
from dnr_core.runs.inputs import Inputs
from dnr_core.runs.runs import Runs
from dnr_core.workers.jobs import Job, JobFailed
from dnr_core.workers.local import LocalWorkers
from dnr_core.workers.slots import Slots, open_workers


class Workspace:
    """Plans are made by `workers` local processes, or on the Dask cluster at `scheduler`.

    Uploads and replays for the page stay on this machine either way. They have slots of their
    own, so that they never wait behind a solve.
    """

    def __init__(
        self, data_dir: Path, scheduler: str | None = None, workers: int | None = None
    ) -> None:
        self.data_dir = data_dir = Path(data_dir).expanduser().resolve()
        try:
            data_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"it cannot be the data directory ({error.strerror}); choose with --data-dir"
            raise InputError(cause, str(data_dir)) from None
        self._solvers = open_workers(scheduler, workers)
        self._local = LocalWorkers(workers) if scheduler else self._solvers
        local_slots = Slots(self._local)
        self.inputs = Inputs(data_dir, local_slots)
        self.runs = Runs(data_dir, self.inputs, Slots(self._solvers), local_slots)

    def recover(self) -> None:
        """Take up the runs that were interrupted, and clear away what is old or half written."""
        self.inputs.clean_up()
        for folder in self.data_dir.iterdir():
            if folder.name in ("runs", "uploads", "inputs", "replays"):
                remove_leftovers(folder)
        drop_unused_days(self.data_dir)
        self.runs.list()

    def warm_up(self) -> None:
        """Start a worker and compile the power flow in the background, ahead of the first click."""

        def start() -> None:
            with suppress(JobFailed):
                self._local.run(Job(warm_up, None, 2 * COMPILING_S), lambda _: None, lambda: False)

        threading.Thread(target=start, daemon=True).start()

    def close(self) -> None:
        """End all workers. Unfinished runs stay as they are, for the next start to take up."""
        self.runs.queue.closing.set()
        self._solvers.close()
        self._local.close()
        self.runs.queue.wait_for_all(timeout_s=2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
