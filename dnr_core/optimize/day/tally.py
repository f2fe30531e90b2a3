"""The day's loss and gap while it is still being solved."""

from collections.abc import Sequence

from dnr_core.optimize.improve import starting_controls
from dnr_core.optimize.judges import LinearJudge
from dnr_core.optimize.period import OnNews, PeriodResult
from dnr_core.optimize.setting import Setting
from dnr_core.progress import OnProgress, Progress
from dnr_core.simulation.replay import Replay


class Tally:
    """The gap covers the periods that have been begun.

    A loss in the linear model is shown as an estimate of the AC loss: what that model misses for
    the feeder as it is, such as core losses and the steps between samples, is added to it.
    """

    def __init__(
        self,
        setting: Setting,
        baseline: Replay,
        drafts: Sequence[PeriodResult],
        on_progress: OnProgress,
    ) -> None:
        self.verified, self.on_progress = setting.verified, on_progress
        self.kwh_per_unit = [setting.grid.base_kva * setting.hours(each.span) for each in drafts]
        self.missed = [_missed_by_the_model(setting, baseline, each.span) for each in drafts]
        self.loss = [each.verdict.loss + self.missed[i] for i, each in enumerate(drafts)]
        self.gaps: dict[int, float] = {}

    def listener(self, index: int) -> OnNews:
        def on_news(loss: float, gap: float | None) -> None:
            in_ac = self.verified and gap is None
            self.loss[index] = loss if in_ac else loss + self.missed[index]
            if gap is not None:
                self.gaps[index] = gap
            self._report(index)

        self._report(index)
        return on_news

    def _report(self, index: int) -> None:
        loss_kwh = [max(0.0, a * b) for a, b in zip(self.kwh_per_unit, self.loss, strict=True)]
        begun_kwh = sum(loss_kwh[i] for i in self.gaps)
        doubt_kwh = sum(loss_kwh[i] * gap for i, gap in self.gaps.items())
        gap = doubt_kwh / begun_kwh if begun_kwh else None
        message = f"Optimizing period {index + 1} of {len(loss_kwh)}"
        self.on_progress(Progress(0.1 + 0.8 * index / len(loss_kwh), message, sum(loss_kwh), gap))


def _missed_by_the_model(setting: Setting, baseline: Replay, span: range) -> float:
    problem = setting.sampled_problem(span)
    today = starting_controls(problem)
    today = today._replace(shapes=tuple(shape._replace(depth=0.0) for shape in today.shapes))
    ac_loss = float(baseline.loss_kw[span.start : span.stop].mean()) / setting.grid.base_kva
    return ac_loss - LinearJudge(problem).trial(today).loss
