"""What may be said of each period: its figures, its status, and why it has no plan."""

import math
from collections.abc import Sequence

import numpy as np

from dnr_core.model.arrays import Ints
from dnr_core.model.periods import span_times
from dnr_core.model.plan import OPTIMAL_GAP, Period, ScheduledSettings, Status
from dnr_core.network.controls import to_settings
from dnr_core.optimize.judges import LinearJudge
from dnr_core.optimize.period import PeriodResult
from dnr_core.optimize.setting import Setting
from dnr_core.simulation.breach import Breach, find_breaches, tree_breaches
from dnr_core.simulation.replay import Replay

REMEDIES = {
    "low": "a capacitor, a regulator or a tie near that bus, or less load",
    "high": "more kvar from the DERs near that bus, a regulator or a tie there, or less solar",
    "overload": "a tie that takes load off that line, or a higher rating",
}


def scheduled(setting: Setting, result: PeriodResult) -> ScheduledSettings:
    start, end = span_times(setting.scenario, result.span)
    settings = to_settings(setting.grid, result.verdict.controls)
    return ScheduledSettings(**dict(settings), start=start, end=end)


def report_period(setting: Setting, result: PeriodResult, replay: Replay) -> Period:
    """Every figure comes from evaluating the settings afresh, not from the search."""
    scenario, base_kva = setting.scenario, setting.grid.base_kva
    steps, samples = np.arange(result.span.start, result.span.stop), setting.samples(result.span)
    problem = setting.sampled_problem(result.span)
    trial = LinearJudge(problem).trial(result.verdict.controls)
    objective = trial.loss
    columns: Ints = samples
    if setting.verified:
        breaches, columns = replay_breaches(setting, replay, steps), steps
    elif problem.elastic_loads is not None and result.verdict.clean:
        objective, breaches = result.verdict.loss, []  # with its load shed
    else:
        breaches = tree_breaches(trial.tree, trial.voltage, trial.loading_share)

    proven = math.isinf(result.bound)
    # A plan below the bound lies outside the problem that was bounded, so nothing is proven of it.
    bound = min(result.bound, objective) if result.bound <= objective * (1 + 1e-4) else 0.0
    status: Status = "optimal" if bound >= objective * (1 - OPTIMAL_GAP) else "feasible"
    minutes = scenario.step_minutes[steps]
    return Period(
        **dict(scheduled(setting, result)),
        samples=tuple(scenario.times[samples].tolist()),
        status="infeasible" if breaches else status,
        objective_kw=objective * base_kva,
        bound_kw=bound * base_kva,
        ac_loss_kw=replay.loss_kw[steps] @ minutes / minutes.sum(),
        violation_minutes=minutes[replay.out_of_limits[steps]].sum(),
        infeasibility_proven=bool(breaches) and proven and not setting.verified,
        message=_explain(setting, result, breaches, columns) if breaches else "",
    )


def replay_breaches(setting: Setting, replay: Replay, steps: Ints) -> list[Breach]:
    """On the whole feeder, against the limits less the margin."""
    grid = setting.whole_grid
    rating_kva = grid.base_kva * grid.rating[: len(grid.feeder.lines), None]
    return find_breaches(grid, replay.voltage_pu[:, steps], replay.flow_kva[: len(rating_kva), steps] / rating_kva)


def _explain(
    setting: Setting, result: PeriodResult, breaches: Sequence[Breach], steps: Ints
) -> str:
    options, worst = setting.options, breaches[0]
    if math.isinf(result.bound) and not setting.verified:
        opening = "It is proven that no plan keeps the limits on the samples."
    elif not result.finished:
        opening = "No plan within the limits was found before the search stopped; one may exist."
    elif math.isinf(result.bound):
        opening = (
            "No plan that keeps the limits in AC was found. "
            "For the linear model on the samples, it is proven that none exists."
        )
    else:
        opening = (
            "No plan that keeps the limits was found, though it is not proven that none exists."
        )
    moment = setting.scenario.times[steps[worst.column]].item()
    when = f"at {moment:%H:%M} " if setting.scenario.step_count > 1 else ""
    remedies = [
        remedy
        for applies, remedy in [
            (not result.finished, "more time"),
            (
                (options.max_switch_operations, options.max_tap_changes) != (None, None),
                "a higher cap on operations",
            ),
            (len(steps) > 1, "shorter periods"),
            (options.voltage_margin_pu > 0, "a smaller voltage margin"),
            (worst.kind != "overload", "wider voltage limits"),
            (True, REMEDIES[worst.kind]),
        ]
        if applies
    ]
    closest = f"In the closest plan, {when}{worst.sentence}."
    return f"{opening} {closest} What might help: {'; '.join(remedies)}."
