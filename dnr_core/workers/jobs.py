"""The interface between those who have work and those who do it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from dnr_core.progress import OnProgress, ShouldStop

T = TypeVar("T")
POLL_S = 0.1


class JobFailed(RuntimeError):
    """The job raised an error that is not about its input."""


class WorkerLost(JobFailed):
    """The worker died or hung, so the same job may well succeed on another."""


class JobCancelled(JobFailed):
    """It was told to stop, and gave no result."""


@dataclass(frozen=True)
class Context:
    """What a job gets from its worker. `memory` lasts from job to job while it is busy."""

    on_progress: OnProgress
    should_stop: ShouldStop
    memory: dict[str, Any]

    def remembered(self, key: Hashable, build: Callable[[], T], most: int = 2) -> T:
        """What an earlier job built under this key, if it is among the `most` last asked for."""
        kept = self.memory.setdefault("remembered", {})
        kept[key] = kept.pop(key) if key in kept else build()
        for oldest in list(kept)[:-most]:
            del kept[oldest]
        return kept[key]


@dataclass(frozen=True)
class Job(Generic[T]):
    """`function(argument, context)`, both sent to the worker, and when to give up on it."""

    function: Callable[[Any, Context], T]
    argument: Any
    limit_s: float
    grace_s: float = 0.0  # after being told to stop, to hand in what it has
    idle_limit_s: float = 60.0  # using no processor time at all


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many jobs can usefully run at once."""

    def run(self, job: Job[T], on_progress: OnProgress, should_stop: ShouldStop) -> T:
        """Wait for the result, or raise `InputError` or `JobFailed`. Thread-safe."""

    def close(self) -> None:
        """End every job now."""
