"""Telling how far the search is, and its loss and gap so far."""

from collections.abc import Sequence

from dnr_core.model.arrays import Floats
from dnr_core.model.periods import Window
from dnr_core.progress import OnProgress, Progress
from dnr_core.search.assembly import by_period
from dnr_core.search.method import OnImproved
from dnr_core.search.task import SearchTask


class SearchProgress:
    """`minute_kwh` is the loss of the feeder as it is, in each minute of the mean day.

    A loss in the linear model is shown as an estimate of the AC loss: what that model misses for
    the feeder as it is, such as core losses and the steps between samples, is added to it.
    """

    def __init__(self, on_progress: OnProgress, minute_kwh: Floats, day_count: int) -> None:
        self._on_progress, self._minute_kwh, self._day_count = on_progress, minute_kwh, day_count
        self._stage, self._purpose, self._fraction = (0.0, 1.0), "", 0.0
        self.part = (0.0, 1.0)  # of the progress bar, for the schedule that is being planned
        self.role = ""  # of that schedule, if it is not the one asked for
        self._loss_kwh: list[float] = []
        self._gaps: dict[int, float] = {}

    def stage(self, start: float, end: float, purpose: str = "") -> None:
        """The share of `part` that the next work fills."""
        first, last = self.part
        self._stage = first + (last - first) * start, first + (last - first) * end
        self._purpose = purpose + self.role

    def begin(self, task: SearchTask, windows: Sequence[Window]) -> None:
        self._task, self._windows, self._gaps = task, windows, {}
        self._today_kwh = by_period(self._minute_kwh, windows).tolist()
        self._loss_kwh = list(self._today_kwh)

    def listener(self, index: int) -> OnImproved:
        missed_kwh: float | None = None
        message = f"Optimizing period {index + 1} of {len(self._windows)}{self._purpose}"

        def on_improved(loss_kwh: float, gap: float | None) -> None:
            nonlocal missed_kwh
            if gap is not None:
                missed_kwh = self._missed_kwh(index) if missed_kwh is None else missed_kwh
                loss_kwh += missed_kwh
                if self._task.linear.exact:
                    self._gaps[index] = gap
            self._loss_kwh[index] = max(0.0, loss_kwh)
            self.tell(index / len(self._windows), message)

        self.tell(index / len(self._windows), message)
        return on_improved

    def tell(self, fraction: float, message: str) -> None:
        """The gap covers the periods that have been begun."""
        start, end = self._stage
        self._fraction = max(self._fraction, start + (end - start) * fraction)
        begun_kwh = sum(self._loss_kwh[index] for index in self._gaps)
        doubt_kwh = sum(self._loss_kwh[index] * gap for index, gap in self._gaps.items())
        loss_kwh = self._day_count * sum(self._loss_kwh) if self._loss_kwh else None
        gap = doubt_kwh / begun_kwh if begun_kwh else None
        self._on_progress(Progress(self._fraction, message, loss_kwh, gap))

    def _missed_kwh(self, index: int) -> float:
        linear, window = self._task.linear, self._windows[index]
        return self._today_kwh[index] - linear.loss_today_kw(window) * self._task.window_hours(
            window
        )
