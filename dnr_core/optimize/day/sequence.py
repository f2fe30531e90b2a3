"""Solving a day's periods in turn, with an answer at hand from the first moments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dnr_core.optimize.day.tally import Tally
from dnr_core.optimize.day.ties import keep_switches_and_taps
from dnr_core.optimize.improve import draft, starting_controls
from dnr_core.optimize.judges import LinearJudge
from dnr_core.optimize.period import OnNews, PeriodResult, solve_period
from dnr_core.optimize.setting import Setting
from dnr_core.progress import Deadline, OnProgress
from dnr_core.simulation.replay import Replay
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
    baseline: Replay
    cache: dict[Any, Any]
    on_progress: OnProgress

    def solve_all(self, spans: Sequence[range], deadline: Deadline) -> list[PeriodResult]:
        drafting = deadline.share(0.3)
        results = [
            self._draft(span, drafting.share(1 / (len(spans) - i))) for i, span in enumerate(spans)
        ]
        tally = Tally(self.setting, self.baseline, results, self.on_progress)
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
        on_news: OnNews,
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
