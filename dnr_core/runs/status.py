"""How a run stands at this moment, from its folder and from the queue."""

import time
from dataclasses import replace

from dnr_core.progress import Progress
from dnr_core.runs.disk import DiskError
from dnr_core.runs.folder import RunFolder
from dnr_core.runs.queue import Queue
from dnr_core.runs.records import Run

# Nobody waits longer for Cancel. A worker that needs more hands its plan in afterwards.
CANCEL_WAIT_S = 2.0
_FINISHING = "Cancelled. The best plan so far is still being replayed, and will be kept."
_FACTS = ("kind", "created", "version", "feeder_name", "profile_name", "day", "options", "study")


def describe(folder: RunFolder, queue: Queue) -> Run:
    """A run that no server is working on any more is taken up here."""
    request, driver = folder.request(), queue.driver(folder.id)
    outcome = driver.outcome if driver else folder.outcome()
    progress = Progress(len(outcome.rows) / len(request.study.cells), outcome.message)
    if not outcome.ending and not driver:
        try:
            queue.take_up(folder)
        except DiskError as error:
            outcome = outcome.changed(ending="failed", message=str(error))
    run = Run(
        id=folder.id,
        name=folder.name(),
        state=outcome.ending or ("queued" if driver and not driver.progress else "running"),
        message=outcome.message,
        progress=progress,
        rows=outcome.rows,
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
