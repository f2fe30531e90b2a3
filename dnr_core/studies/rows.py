"""A study's table: one row of figures for each cell, all from the AC replay of every step."""

from collections.abc import Iterable
from datetime import date
from typing import Literal

from dnr_core.model.plan import Plan, Status
from dnr_core.model.record import Record
from dnr_core.studies.study import Cell

_SAME_WITHIN = 1e-9


class Row(Record):
    """A failed cell has no figures, and `message` says why."""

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

    @property
    def operations(self) -> int | None:
        if self.switch_operations is None or self.tap_changes is None or self.curve_changes is None:
            return None
        return self.switch_operations + self.tap_changes + self.curve_changes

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
    )
    if isinstance(outcome, Exception):
        return empty.changed(message=str(outcome))
    plan, replay = outcome, outcome.replay
    bounded = not cell.replayed and plan.status != "infeasible"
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
    )


def best_trade_offs(
    rows: Iterable[Row], against: Literal["violation_minutes", "operations"]
) -> set[int]:
    """The cells that no other beats on loss or on `against` without losing on the other.

    Against operations, breaking the limits would be a way to win; so infeasible cells do not take
    part there, unless there are no others.
    """
    scored = [row for row in rows if row.loss_kwh is not None and getattr(row, against) is not None]
    if against == "operations":
        scored = [row for row in scored if row.status != "infeasible"] or scored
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
