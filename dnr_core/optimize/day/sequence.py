"""Solving a day's periods in turn, with an answer at hand from the first moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dnr_core.optimize.day.ties import keep_switches_and_taps
from dnr_core.optimize.improve import draft, starting_controls
from dnr_core.optimize.judges import LinearJudge
from dnr_core.optimize.period import PeriodResult, solve_period
from dnr_core.optimize.setting import Setting
from dnr_core.progress import Deadline, Progress
from dnr_core.simulation.stepping import Taps

# Options that cannot change one period's result, given its steps and samples.
_DAY_OPTIONS = {
    *("periods", "boundaries", "best_boundaries", "boundary_grid_minutes", "time_limit_s"),
    *("samples", "sample_times", "seed"),
    *("switch_cost_kwh", "tap_cost_kwh", "max_switch_operations", "max_tap_changes"),
}


@dataclass(frozen=True, eq=False)
class PeriodSolver:
    """`cache` keeps finished periods, for any later day on the same scenario."""

    setting: Setting
    cache: dict[Any, Any]
    on_progress: Callable[[Progress], None]

    def solve_all(self, spans: Sequence[range], deadline: Deadline) -> list[PeriodResult]:
        drafting = deadline.share(0.3)
        results = [
            self._draft(span, drafting.share(1 / (len(spans) - i))) for i, span in enumerate(spans)
        ]
        tally = _Tally(self.setting, results, self.on_progress)
        # A period that overran its share of the time gets what the others did not use.
        for attempt in range(2):
            local_taps = tuple(self.setting.grid.local_taps_today.tolist())
            previous = starting_controls(self.setting.sampled_problem(spans[0]))
            for index, span in enumerate(spans):
                waiting = sum(not later.finished for later in results[index:])
                if not results[index].finished and not deadline.passed:
                    share = deadline.share(min(1, (1 if attempt else 1.2) / waiting))
                    results[index] = self.solve(
                        results[index], local_taps, share, tally.listener(index)
                    )
                    judge = self.setting.judge(span, local_taps)
                    kept = keep_switches_and_taps(judge, results[index].verdict, previous, deadline)
                    results[index] = replace(results[index], verdict=kept)
                previous = results[index].verdict.controls
                local_taps = results[index].verdict.local_taps_after or local_taps
            if (
                self.setting.verified
                or deadline.remaining_s < 0.4 * self.setting.options.time_limit_s
            ):
                break
        return results

    def solve_alone(self, span: range, local_taps_before: Taps, deadline: Deadline) -> PeriodResult:
        return self.solve(
            self._draft(span, deadline), local_taps_before, deadline, lambda loss, gap: None
        )

    def solve(
        self,
        known: PeriodResult,
        local_taps_before: Taps,
        deadline: Deadline,
        on_news: Callable[[float, float | None], None],
    ) -> PeriodResult:
        setting, span = self.setting, known.span
        key = (
            span,
            setting.samples(span).tobytes(),
            local_taps_before if setting.verified else (),
            setting.options.model_dump_json(exclude=_DAY_OPTIONS),
        )
        if key in self.cache:
            return self.cache[key]
        result = solve_period(
            setting, span, local_taps_before, known.verdict.controls, deadline, on_news
        )
        if result.finished:
            self.cache[key] = result
        return replace(result, bound=max(result.bound, known.bound))

    def _draft(self, span: range, deadline: Deadline) -> PeriodResult:
        return PeriodResult(span, draft(LinearJudge(self.setting.sampled_problem(span)), deadline))


class _Tally:
    """The day's loss and gap so far. The gap covers the periods that have been begun."""

    def __init__(
        self, setting: Setting, drafts: list[PeriodResult], on_progress: Callable[[Progress], None]
    ) -> None:
        self.on_progress = on_progress
        self.kwh_per_unit = [setting.grid.base_kva * setting.hours(each.span) for each in drafts]
        self.loss_kwh = [
            kwh * each.verdict.loss for kwh, each in zip(self.kwh_per_unit, drafts, strict=True)
        ]
        self.gaps: dict[int, float] = {}

    def listener(self, index: int) -> Callable[[float, float | None], None]:
        def on_news(loss: float, gap: float | None) -> None:
            self.loss_kwh[index] = self.kwh_per_unit[index] * loss
            if gap is not None:
                self.gaps[index] = gap
            self._report(index)

        self._report(index)
        return on_news

    def _report(self, index: int) -> None:
        count = len(self.loss_kwh)
        begun_kwh = sum(self.loss_kwh[i] for i in self.gaps)
        doubt_kwh = sum(self.loss_kwh[i] * gap for i, gap in self.gaps.items())
        gap = doubt_kwh / begun_kwh if begun_kwh else None
        message = f"Optimizing period {index + 1} of {count}"
        self.on_progress(Progress(0.1 + 0.8 * index / count, message, sum(self.loss_kwh), gap))
