"""A study's table: one row of figures for each cell, all from the AC replay of every step."""

from datetime import date, datetime
from typing import Literal

from dnr_core.model.feeder import ModelName
from dnr_core.model.options import Prices
from dnr_core.model.plan import Plan, Status
from dnr_core.model.record import Record
from dnr_core.model.results import Figures, ReplaySummary, Unseen
from dnr_core.studies.kinds import STANDARD_WATT_VAR_CASE, WATT_VAR_CASE
from dnr_core.studies.study import Cell
from dnr_core.verdict import Breaches, money_of, operations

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
    # From here on, the rows of format 2 have the defaults too.
    objective: str | None = None
    dealing: int | None = None
    boundaries: str | None = None
    served_kwh: float | None = None
    source_kwh: float | None = None
    peak_kw: float | None = None
    unserved_kwh: float = 0.0
    service_overload_minutes: float = 0.0
    loop_gain: float | None = None
    voltage_room_pu: float | None = None
    least_saved_kwh: float | None = None
    most_saved_kwh: float | None = None
    planning_money_per_year: float | None = None
    sample_count: int | None = None
    topology_count: int | None = None
    curve_count: int | None = None
    planning_holds_as_it_is: bool | None = None
    baseline_source_kwh: float | None = None
    baseline_overload_minutes: float | None = None
    baseline_unbalance_minutes: float | None = None
    baseline_voltage_room_pu: float | None = None
    unseen_source_kwh: float | None = None
    unseen_unserved_kwh: float | None = None
    unseen_service_overload_minutes: float | None = None
    unseen_baseline_source_kwh: float | None = None

    @property
    def title(self) -> str:
        """For people. `label` stays as it was before there was a second kind of curve."""
        return _TITLES.get(self.label, self.label)

    @property
    def breaches(self) -> Breaches:
        """On the planning days."""
        return Breaches.of(self)

    @property
    def unseen_breaches(self) -> Breaches:
        return Breaches.of(self, "unseen_")

    @property
    def holds(self) -> bool:
        """Every limit holds in the AC replay of every day, the unseen ones too."""
        return self.status != "failed" and not (self.breaches or self.unseen_breaches)

    @property
    def minutes_out(self) -> float:
        """On the planning days, of the limit that is broken longest, if a plan answers for it."""
        return _minutes_out(self, "")

    @property
    def unseen_minutes_out(self) -> float:
        return _minutes_out(self, "unseen_")

    @property
    def baseline_minutes_out(self) -> float:
        return _minutes_out(self, "baseline_")

    @property
    def operations(self) -> int | None:
        if self.switch_operations is None or self.tap_changes is None or self.curve_changes is None:
            return None
        others = (self.capacitor_operations or 0) + (self.set_point_changes or 0)
        return self.switch_operations + self.tap_changes + self.curve_changes + others

    @property
    def money(self) -> float | None:
        """Gained in a year, by the planning days alone."""
        return self.planning_money_per_year if self.unseen_day_count else self.money_per_year

    @property
    def rough_money(self) -> float | None:
        """`money_per_year` to two figures, since a year that is scaled up is known no better."""
        return None if self.money_per_year is None else float(f"{self.money_per_year:.2g}")

    @property
    def cost_kwh(self) -> float | None:
        """What the objective seeks to lessen."""
        return getattr(self, _figure_for(self.objective))

    @property
    def saved_kwh(self) -> float | None:
        """Of that, against the feeder as it is."""
        return self._saved(_figure_for(self.objective))

    @property
    def unseen_saved_kwh(self) -> float | None:
        return self._saved(_figure_for(self.objective), "unseen_")

    @property
    def loss_saved_kwh(self) -> float | None:
        return self._saved("loss_kwh")

    @property
    def source_saved_kwh(self) -> float | None:
        return self._saved("source_kwh")

    def _saved(self, figure: str, days: str = "") -> float | None:
        ours, theirs = getattr(self, days + figure), getattr(self, f"{days}baseline_{figure}")
        return None if ours is None or theirs is None else theirs - ours


def cell_row(index: int, cell: Cell, outcome: Plan | Exception) -> Row:
    """The row of a cell's plan, or of its failure."""
    options = cell.options if isinstance(outcome, Exception) else outcome.options
    empty = Row(
        cell=index,
        label=cell.label,
        periods=options.periods,
        samples=options.samples,
        seed=options.seed,
        dealing=options.dealing,
        day=cell.day,
        replayed=cell.replayed,
        status="failed",
        method=options.method,
        objective=options.objective,
    )
    if isinstance(outcome, Exception):
        return empty.changed(message=str(outcome))
    plan, periods, unseen = outcome, outcome.periods, outcome.unseen
    bounded = not cell.replayed and plan.status != "infeasible" and plan.model == "balanced"
    daily, day_count = operations(plan).daily, len(plan.planning_days)
    figure = _figure_for(options.objective)
    saved = [
        (getattr(each.baseline, figure) or 0.0) - (getattr(each.replay, figure) or 0.0)
        for each in plan.days
    ]
    return empty.changed(
        periods=len(periods),
        boundaries=",".join(_clock(period.start) for period in periods[1:]) or "00:00",
        day=periods[0].start.date() if plan.profile_name is not None else None,
        v_low_pu=plan.feeder.voltage_limits_pu[0],
        v_high_pu=plan.feeder.voltage_limits_pu[1],
        status=plan.status,
        switch_operations=daily.switch_operations * day_count,
        tap_changes=daily.tap_steps * day_count,
        curve_changes=daily.curve_changes * day_count,
        capacitor_operations=daily.capacitor_operations * day_count,
        set_point_changes=daily.set_point_changes * day_count,
        seconds=plan.seconds,
        gap=max(period.gap for period in periods) if bounded else None,
        stopped=plan.stopped,
        message=next((period.message for period in periods if period.message), ""),
        model=plan.model,
        day_count=day_count,
        money_per_year=money_per_year(plan),
        planning_money_per_year=money_per_year(plan, planning=True),
        least_saved_kwh=min(saved, default=None),
        most_saved_kwh=max(saved, default=None),
        voltage_room_pu=_voltage_room_pu(plan, plan.replay),
        baseline_voltage_room_pu=_voltage_room_pu(plan, plan.baseline),
        loop_gain=max((period.loop_gain or 0.0 for period in periods), default=0.0) or None,
        sample_count=sum(len(period.samples) for period in periods),
        topology_count=len({frozenset(period.open_switches) for period in periods}),
        curve_count=len({c for period in periods for c in period.curves.values() if not c.idle}),
        planning_holds_as_it_is=plan.baseline.within_limits,
        holds_as_it_is=plan.baseline.within_limits
        and (not unseen or unseen.baseline.within_limits),
        unseen_day_count=len(unseen.days) if unseen else 0,
        **_figures(plan, ""),
        **(_figures(unseen, "unseen_") if unseen else {}),
    )


def money_per_year(plan: Plan, planning: bool = False) -> float | None:
    """What the plan gains in its first year, at the default prices if it was made without any."""
    if plan.replay.daily_moves is None:  # format 1 did not count the daily return
        return None
    money = money_of(plan, plan.options.prices or Prices(), planning)
    return money.net if money else None


def _figures(played: Plan | Unseen, days: str) -> dict[str, float | None]:
    """Those of the plan's and the baseline's figures that a row has a field for."""
    summaries = {days: played.replay, f"{days}baseline_": played.baseline}
    return {
        prefix + name: getattr(summary, name)
        for prefix, summary in summaries.items()
        for name in (*Figures.model_fields, "served_kwh")
        if prefix + name in Row.model_fields
    }


def _figure_for(objective: str | None) -> str:
    return "source_kwh" if objective == "energy" else "loss_kwh"


def _minutes_out(row: Row, prefix: str) -> float:
    kinds = "violation", "overload", "unbalance"
    return max(getattr(row, f"{prefix}{kind}_minutes") or 0.0 for kind in kinds)


def _clock(moment: datetime) -> str:
    return f"{moment:%H:%M:%S}".removesuffix(":00")


def _voltage_room_pu(plan: Plan, summary: ReplaySummary) -> float:
    """To the nearest limit; negative beyond it."""
    if beyond := [each.excess for each in summary.violations if each.kind in ("low", "high")]:
        return -max(beyond)
    low_pu, high_pu = plan.feeder.voltage_limits_pu
    return max(0.0, min(summary.v_min_pu - low_pu, high_pu - summary.v_max_pu))
