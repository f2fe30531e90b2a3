"""The answer of a study of periods: how many to use, and whether their boundaries matter more."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean

from dnr_core.model.options import Prices
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Cell, Study
from dnr_core.wording import counted

# Less than this is within the search's own tolerance, and says nothing about the boundaries.
TELLING_LOSS_SHARE = 0.002
# A period more is not worth recommending for less than this in a year, in the prices' currency.
TELLING_MONEY = 1.0


@dataclass(frozen=True)
class Recommendation:
    """`fewest` and `best_in_money` are cells; `labels` names them for a plot."""

    sentence: str
    fewest: int | None
    fewest_periods: int | None
    best_in_money: int | None
    best_in_money_periods: int | None
    boundaries_matter: bool
    labels: dict[int, str]


@dataclass(frozen=True)
class _Count:
    """One number of periods. It holds if it does with every seed, and its figures are means."""

    periods: int
    cell: int
    holds: bool
    minutes_out: float
    loss_kwh: float
    money: float | None
    finished: bool

    def __str__(self) -> str:
        return counted(self.periods, "period")


def recommend(study: Study, rows: Iterable[Row]) -> Recommendation | None:
    """From the verified cells, or else the paper's with the largest S, once all of those are in."""
    if study.kind != "sweep":
        return None
    by_cell, best_rank = {row.cell: row for row in rows}, max(map(_rank, study.cells))
    leading = [index for index, cell in enumerate(study.cells) if _rank(cell) == best_rank]
    if not all(index in by_cell for index in leading):
        return None
    counts = _counts([by_cell[index] for index in leading if by_cell[index].status != "failed"])
    if not counts:
        return None
    holding = [count for count in counts if count.holds]
    fewest, richest = next(iter(holding), None), _best_in_money(holding)
    options = study.cells[leading[0]].options
    boundaries = None if options.best_boundaries else _boundary_words(counts, bool(options.prices))
    first_row = by_cell[counts[0].cell]
    sentences = (
        _limit_words(counts, fewest, first_row),
        *_money_words(fewest, richest, first_row, options.prices),
        boundaries,
        not all(count.finished for count in counts)
        and "Some cells were stopped early, so a longer search may change this.",
    )
    labels: dict[int, str] = {}
    for count, label in ((fewest, "fewest that hold the limits"), (richest, "best in money")):
        if count:
            earlier = labels.get(count.cell)
            labels[count.cell] = f"{earlier}, and {label}" if earlier else f"{count}: {label}"
    return Recommendation(
        sentence=" ".join(each for each in sentences if isinstance(each, str)),
        fewest=fewest.cell if fewest else None,
        fewest_periods=fewest.periods if fewest else None,
        best_in_money=richest.cell if richest else None,
        best_in_money_periods=richest.periods if richest else None,
        boundaries_matter=bool(boundaries),
        labels=labels,
    )


def _rank(cell: Cell) -> tuple[bool, int]:
    return cell.options.method == "verified", cell.options.samples


def _counts(rows: Sequence[Row]) -> list[_Count]:
    counts = []
    for periods in sorted({row.periods for row in rows}):
        alike = [row for row in rows if row.periods == periods]
        money = [row.money_per_year for row in alike if row.money_per_year is not None]
        counts.append(
            _Count(
                periods=periods,
                cell=alike[0].cell,
                holds=all(row.holds for row in alike),
                minutes_out=fmean(row.minutes_out for row in alike),
                loss_kwh=fmean(row.loss_kwh or 0.0 for row in alike),
                money=fmean(money) if len(money) == len(alike) else None,
                finished=not any(row.stopped for row in alike),
            )
        )
    return counts


def _best_in_money(counts: Sequence[_Count]) -> _Count | None:
    priced = [(count.money, count) for count in counts if count.money is not None]
    most = max((money for money, _ in priced), default=0.0)
    return next((count for money, count in priced if money > most - TELLING_MONEY), None)


def _limit_words(counts: Sequence[_Count], fewest: _Count | None, row: Row) -> str:
    days = counted(row.day_count, "planning day") if row.day_count > 1 else "this one day"
    days += f" and {counted(row.unseen_day_count, 'unseen day')}" if row.unseen_day_count else ""
    if fewest is None:
        closest = min(counts, key=lambda count: count.minutes_out)
        return (
            f"No number of periods that was tried holds the limits on {days}. The closest is "
            f"{closest.periods}, with {counted(closest.minutes_out, 'minute')} out of limits."
        )
    if fewest.periods == 1:
        return f"One period is enough to hold the limits on {days}."
    all_fewer_tried = counts.index(fewest) == fewest.periods - 1
    of_those = "" if all_fewer_tried else ", of those tried,"
    return f"{fewest} are the fewest{of_those} that hold the limits on {days}."


def _money_words(
    fewest: _Count | None, richest: _Count | None, row: Row, prices: Prices | None
) -> Iterator[str]:
    if not (fewest and richest) or richest.money is None:
        return
    money, sign = round(richest.money), (prices or Prices()).currency

    def amount(value: float) -> str:
        return f"{value:,.0f} {sign}" if sign.isalpha() else f"{sign}{value:,.0f}"

    worth = (
        f"{'saves' if money > 0 else 'costs'} about {amount(abs(money))} a year" if money else ""
    )
    which = "That is also" if richest is fewest else f"A schedule of {richest} is"
    more = ""
    if richest is not fewest and fewest.money is not None:
        more = f", {amount(richest.money - fewest.money)} better than with {fewest.periods}"
    whose = "your" if prices else "the default"
    basis = ", extrapolated from one day" if (row.unseen_day_count or row.day_count) == 1 else ""
    yield f"{which} best in money at {whose} prices{basis}: it {worth or 'breaks even'}{more}."
    if money <= 0 and row.holds_as_it_is:
        yield "The feeder already holds the limits, so leave it as it is."


def _boundary_words(counts: Sequence[_Count], priced: bool) -> str | None:
    """More periods can only do worse than fewer if they are cut at worse times.

    That leaves out a multiple of the smaller count, which has all of its boundaries. With prices
    the search trades loss for operations, so money is compared.
    """
    pairs = [
        (fewer, more)
        for fewer, more in combinations(counts, 2)
        if fewer.holds and fewer.finished and more.finished and more.periods % fewer.periods
    ]

    def beats(fewer: _Count, more: _Count) -> bool:
        if more.loss_kwh <= fewer.loss_kwh * (1 + TELLING_LOSS_SHARE):
            return False
        return not priced or (fewer.money or 0.0) > (more.money or 0.0) + TELLING_MONEY

    findings = [
        *(f"{a} hold the limits and {b.periods} do not" for a, b in pairs if not b.holds),
        *(f"{a} lose less than {b.periods}" for a, b in pairs if beats(a, b)),
    ]
    if not findings:
        return None
    return (
        f"Where the periods start matters more than how many there are: {findings[0]}. "
        "Try best boundaries."
    )
