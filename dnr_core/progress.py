"""Reporting progress, and knowing when to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Progress:
    """`loss_kwh` and `gap` describe the best plan so far; the loss is an estimate of its AC one."""

    fraction: float
    message: str
    loss_kwh: float | None = None
    gap: float | None = None


OnProgress = Callable[[Progress], None]
ShouldStop = Callable[[], bool]


@dataclass(frozen=True)
class Deadline:
    """A moment on the monotonic clock, brought forward to now when the user cancels."""

    at_s: float = math.inf
    should_stop: ShouldStop | None = None

    @classmethod
    def after(cls, seconds: float, should_stop: ShouldStop | None = None) -> "Deadline":
        return cls(time.monotonic() + seconds, should_stop)

    @property
    def cancelled(self) -> bool:
        return self.should_stop is not None and self.should_stop()

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.cancelled else max(0.0, self.at_s - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.remaining_s == 0

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, after this fraction of the time that is left."""
        return replace(self, at_s=min(self.at_s, time.monotonic() + fraction * self.remaining_s))
