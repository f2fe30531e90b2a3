"""What a study of periods lets one choose from: its cells, with their repeats taken together."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

from dnr_core.model.options import Options
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Study

# Less than this is no difference: the search, and the model against another engine, are no surer.
NOISE_OF_LOSS, NOISE_OF_LOAD = 0.01, 0.001
_SAME_WITHIN = 1e-9
Measure = Callable[[Row], float | None]


@dataclass(frozen=True)
class Alternative:
    """One way to plan, with a row for each seed and dealing. Only planning days count here."""

    series: str  # such as "volt-var", or "paper, S = 2"
    options: Options
    rows: tuple[Row, ...]

    @property
    def first(self) -> Row:
        return self.rows[0]

    @property
    def periods(self) -> int:
        return self.first.periods

    @property
    def holds(self) -> bool:
        """The limits that a plan answers for, with every seed and dealing, by settling curves."""
        return all(not row.minutes_out and (row.loop_gain or 0) < 1 for row in self.rows)

    def each(self, measure: Measure) -> list[float]:
        return [measure(row) or 0.0 for row in self.rows]

    def mean(self, measure: Measure) -> float:
        return fmean(self.each(measure))


def alternatives(study: Study, rows: Iterable[Row]) -> list[Alternative]:
    """Fewest periods first. Failed cells, and those that only test the answer, are left out."""
    groups: dict[tuple[int, str], list[Row]] = {}
    for row in sorted(rows, key=lambda row: row.cell):
        cell = study.cells[row.cell]
        if row.status != "failed" and not cell.tries:
            groups.setdefault((cell.options.periods, series_of(study, row.cell)), []).append(row)
    return [
        Alternative(series, study.cells[group[0].cell].options, tuple(group))
        for (_, series), group in sorted(groups.items(), key=lambda each: each[0][0])
    ]


def series_of(study: Study, cell: int) -> str:
    options = study.cells[cell].options
    if options.method == "paper":
        return f"paper, S = {options.samples}"
    if study.kind == "schedule":
        return "today's curves" if options.hold_curves else mode_of(options)
    sizes = {each.options.samples for each in study.cells if each.options.method == "verified"}
    return f"verified, S = {options.samples}" if len(sizes) > 1 else "verified"


def mode_of(options: Options) -> str:
    return options.fixed_curve.mode if options.fixed_curve else options.curves


def noise_kwh(row: Row) -> float:
    """A day's. The source's energy follows the loads, so its noise is a share of theirs."""
    of_load = NOISE_OF_LOAD * (row.served_kwh or 0.0) * (row.objective == "energy")
    return max(NOISE_OF_LOSS * (row.baseline_loss_kwh or 0.0), of_load) / row.day_count


def best_trade_offs(offered: Sequence[Alternative], against: Measure) -> list[Alternative]:
    """Those that no other beats on saving, or on less of `against`, without losing on the other.

    Each saving is against the row's own baseline, so a lightly loaded dealing has no advantage.
    """
    points = [(each.mean(against), each.mean(lambda row: row.saved_kwh)) for each in offered]

    def is_beaten(cost: float, saved: float) -> bool:
        slack = _SAME_WITHIN * abs(saved)
        return any(
            other_cost <= cost and (other > saved + slack or (other_cost < cost and other >= saved))
            for other_cost, other in points
        )

    return [each for each, point in zip(offered, points, strict=True) if not is_beaten(*point)]
