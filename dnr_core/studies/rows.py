"""A study's table: one row of figures for each cell, all from the AC replay of every step."""

from collections.abc import Iterable
from datetime import date
from typing import Literal

from dnr_core.model.feeder import ModelName
from dnr_core.model.options import Prices
from dnr_core.model.plan import Plan, Status
from dnr_core.model.record import Record
from dnr_core.model.results import Unseen
from dnr_core.studies.kinds import STANDARD_WATT_VAR_CASE, WATT_VAR_CASE
from dnr_core.studies.study import Cell

_SAME_WITHIN = 1e-9
_TITLES = {
    WATT_VAR_CASE: "Watt-var curves alone",
    STANDARD_WATT_VAR_CASE: "Standard's default watt-var curve",
}


class Row(Record):
    """Figures are totals over the days. A failed cell has none, and `message` says why."""

    cell: int
    label: str
    periods: int
    samples: int
    seed: int
    day: date | None = None
    v_low_pu: float | None = None
    v_high_pu: float | None = None
    replayed: bool = False
    status: Status | Literal["failed"]
    loss_kwh: float | None = None
    violation_minutes: float | None = None
    overload_minutes: float | None = None
    switch_operations: int | None = None
    tap_changes: int | None = None
    curve_changes: int | None = None
    baseline_loss_kwh: float | None = None
    baseline_violation_minutes: float | None = None
    seconds: float | None = None
    gap: float | None = None
    stopped: Literal["time limit", "cancelled"] | None = None
    message: str = ""
    # From here on, the rows of format 1 have the defaults.
    method: Literal["verified", "paper"] | None = None
    model: ModelName = "balanced"
    day_count: int = 1
    capacitor_operations: int | None = None
    set_point_changes: int | None = None
    unbalance_minutes: float = 0.0
    money_per_year: float | None = None
    holds_as_it_is: bool | None = None
    unseen_day_count: int = 0
    unseen_loss_kwh: float | None = None
    unseen_violation_minutes: float | None = None
    unseen_overload_minutes: float | None = None
    unseen_unbalance_minutes: float | None = None
    unseen_baseline_loss_kwh: float | None = None
    unseen_baseline_violation_minutes: float | None = None

    @property
    def title(self) -> str:
        """For people. `label` stays as it was before there was a second kind of curve."""
        return _TITLES.get(self.label, self.label)

    @property
    def minutes_out(self) -> float:
        """Of the limit that is broken longest, on the planning days and the unseen ones."""
        planned = self.violation_minutes, self.overload_minutes, self.unbalance_minutes
        unseen = (
            self.unseen_violation_minutes,
            self.unseen_overload_minutes,
            self.unseen_unbalance_minutes,
        )
        return sum(max(minutes or 0.0 for minutes in days) for days in (planned, unseen))

    @property
    def holds(self) -> bool:
        """Every limit holds in the AC replay of every day, the unseen ones too."""
        return self.status != "failed" and not self.minutes_out

    @property
    def operations(self) -> int | None:
        if self.switch_operations is None or self.tap_changes is None or self.curve_changes is None:
            return None
        others = (self.capacitor_operations or 0) + (self.set_point_changes or 0)
        return self.switch_operations + self.tap_changes + self.curve_changes + others

    @property
    def saved_kwh(self) -> float | None:
        if self.loss_kwh is None or self.baseline_loss_kwh is None:
            return None
        return self.baseline_loss_kwh - self.loss_kwh


def cell_row(index: int, cell: Cell, outcome: Plan | Exception) -> Row:
    options = cell.options
    empty = Row(
        cell=index,
        label=cell.label,
        periods=options.periods,
        samples=options.samples,
        seed=options.seed,
        day=cell.day,
        replayed=cell.replayed,
        status="failed",
        method=options.method,
    )
    if isinstance(outcome, Exception):
        return empty.changed(message=str(outcome))
    plan, replay = outcome, outcome.replay
    bounded = not cell.replayed and plan.status != "infeasible" and plan.model == "balanced"
    unseen, daily, day_count = plan.unseen, replay.daily_moves, len(plan.planning_days)
    return empty.changed(
        periods=len(plan.periods),
        day=plan.periods[0].start.date() if plan.profile_name is not None else None,
        v_low_pu=plan.feeder.voltage_limits_pu[0],
        v_high_pu=plan.feeder.voltage_limits_pu[1],
        status=plan.status,
        loss_kwh=replay.loss_kwh,
        violation_minutes=replay.violation_minutes,
        overload_minutes=replay.overload_minutes,
        switch_operations=replay.switch_operations,
        tap_changes=replay.tap_changes,
        curve_changes=replay.curve_changes,
        baseline_loss_kwh=plan.baseline.loss_kwh,
        baseline_violation_minutes=plan.baseline.violation_minutes,
        seconds=plan.seconds,
        gap=max(period.gap for period in plan.periods) if bounded else None,
        stopped=plan.stopped,
        message=next((period.message for period in plan.periods if period.message), ""),
        model=plan.model,
        day_count=day_count,
        capacitor_operations=daily.capacitor_operations * day_count if daily else None,
        set_point_changes=daily.set_point_changes * day_count if daily else None,
        unbalance_minutes=replay.unbalance_minutes,
        money_per_year=money_per_year(plan),
        holds_as_it_is=plan.baseline.within_limits
        and (not unseen or unseen.baseline.within_limits),
        **(_unseen_figures(unseen) if unseen else {}),
    )


def money_per_year(plan: Plan) -> float | None:
    """What the plan gains in its first year, at the default prices if it was made without any."""
    from dnr_core.verdict.money import leading_evidence, year_of

    if plan.replay.daily_moves is None:  # format 1 did not count the daily return
        return None
    options = plan.options.changed(prices=plan.options.prices or Prices())
    year = year_of(plan.model_copy(update={"options": options}), leading_evidence(plan))
    return year.money.net if year and year.money else None


def _unseen_figures(unseen: Unseen) -> dict[str, float]:
    return {
        "unseen_day_count": len(unseen.days),
        "unseen_loss_kwh": unseen.replay.loss_kwh,
        "unseen_violation_minutes": unseen.replay.violation_minutes,
        "unseen_overload_minutes": unseen.replay.overload_minutes,
        "unseen_unbalance_minutes": unseen.replay.unbalance_minutes,
        "unseen_baseline_loss_kwh": unseen.baseline.loss_kwh,
        "unseen_baseline_violation_minutes": unseen.baseline.violation_minutes,
    }


def best_trade_offs(
    rows: Iterable[Row], against: Literal["violation_minutes", "operations"]
) -> set[int]:
    """The cells that no other beats on loss or on `against` without losing on the other.

    Against operations, breaking the limits would be a way to win; so only cells that hold
    them take part there, or if none does, those that are out of limits for the shortest time.
    """
    scored = [row for row in rows if row.loss_kwh is not None and getattr(row, against) is not None]
    if against == "operations":
        least = min((row.minutes_out for row in scored), default=0.0)
        scored = [row for row in scored if row.minutes_out == least]
    points = sorted((getattr(row, against), row.loss_kwh or 0.0, row.cell) for row in scored)
    best: set[int] = set()
    least_kwh, at_cost = float("inf"), None
    for cost, loss_kwh, cell in points:
        if loss_kwh < least_kwh * (1 - _SAME_WITHIN):
            least_kwh, at_cost = loss_kwh, cost
        if cost == at_cost and loss_kwh <= least_kwh * (1 + _SAME_WITHIN):
            best.add(cell)
    return best


def table_csv(rows: Iterable[Row]) -> bytes:
    from dnr_core.exports.tables import csv_bytes

    values = [list(row.model_dump(mode="json").values()) for row in rows]
    return csv_bytes(list(Row.model_fields), values)
