"""A worker process. It runs its parent's jobs in turn, and ends when its parent does."""

import os
import pickle
import sys
import threading
import traceback
from queue import Empty, SimpleQueue
from typing import IO, Any

from dnr_core.errors import InputError
from dnr_core.workers.jobs import Context, JobFailed
from dnr_core.workers.process import STOP, kill_descendants, messages, send_message

_FORGET_AFTER_S = 120  # of idleness; a large feeder's replays take hundreds of MB


def main() -> None:
    inbox, outbox = _take_standard_streams()
    jobs: SimpleQueue[bytes] = SimpleQueue()
    stop, sending = threading.Event(), threading.Lock()
    threading.Thread(target=_listen, args=(inbox, jobs, stop), daemon=True).start()

    def send(kind: str, value: Any) -> None:
        message = pickle.dumps((kind, value))
        with sending:
            try:
                send_message(outbox, message)
            except OSError:
                _leave()

    context = Context(lambda progress: send("progress", progress), stop.is_set, {})
    while True:
        try:
            send(*_outcome(jobs.get(timeout=_FORGET_AFTER_S), context))
        except Empty:
            context.memory.clear()


def _take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes out of the way of solvers that print."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)
    return inbox, outbox


def _listen(inbox: IO[bytes], jobs: SimpleQueue[bytes], stop: threading.Event) -> None:
    for message in messages(inbox):
        if message == STOP or message[0]:
            stop.set()
        else:
            stop.clear()
        if message != STOP:
            jobs.put(message[1:])
    _leave()


def _leave() -> None:
    kill_descendants(os.getpid())
    os._exit(0)


def _outcome(message: bytes, context: Context) -> tuple[str, Any]:
    try:
        job = pickle.loads(message)
        return "result", job.function(job.argument, context)
    except InputError as error:
        return "error", error
    except MemoryError:
        context.memory.clear()
        return "error", JobFailed("The worker ran out of memory.")
    except Exception as error:
        traceback.print_exc(file=sys.stderr)
        return "error", JobFailed(f"The work failed with {type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
