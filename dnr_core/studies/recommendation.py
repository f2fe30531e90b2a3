"""The answer of a study of periods: one schedule, and how sure that choice is."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from dnr_core.model.options import Options
from dnr_core.studies.alternatives import Alternative, alternatives, mode_of, noise_kwh
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Cell, Study
from dnr_core.verdict import money_words
from dnr_core.verdict.money import DAYS_A_YEAR
from dnr_core.wording import counted, joined, number

# Where nothing holds, this much more time out of limits than the least is as close as it.
_AS_CLOSE_SHARE = 0.05


@dataclass(frozen=True)
class Recommendation:
    """The fewest periods that hold the limits and are within noise of the best.

    `boundaries` and `curves` are as the command's flags take them. `cell`, `fewest` and
    `best_in_money` are cells, and `labels` names them for a table.
    """

    sentence: str
    details: tuple[str, ...]
    cell: int
    periods: int
    boundaries: str | None
    curves: str
    holds: bool
    leave: bool
    fewest: int | None
    fewest_periods: int | None
    best_in_money: int | None
    best_in_money_periods: int | None
    boundaries_matter: bool
    labels: dict[int, str]


@dataclass(frozen=True)
class Gain:
    """What schedules are compared by: money a year if the user gave prices, else kWh a day."""

    options: Options
    priced: bool

    @classmethod
    def of(cls, options: Options, rows: Iterable[Row]) -> "Gain":
        return cls(options, bool(options.prices) and all(row.money is not None for row in rows))

    def __call__(self, row: Row) -> float:
        return (row.money or 0.0) if self.priced else (row.saved_kwh or 0.0) / row.day_count

    def noise(self, row: Row) -> float:
        return self.worth_of_kwh * noise_kwh(row)

    @property
    def worth_of_kwh(self) -> float:
        """Of one that is saved every day."""
        prices = self.options.prices
        return DAYS_A_YEAR * prices.energy_per_kwh if prices and self.priced else 1.0

    def amount(self, gain: float) -> str:
        """To two figures, since a year is scaled up from a few days."""
        rough = float(f"{abs(gain):.2g}")
        return money_words(rough, self.options.prices) if self.priced else number(rough)

    def words(self, gain: float) -> str:
        return f"about {self.amount(gain)} {self.unit}"

    @property
    def unit(self) -> str:
        return "a year" if self.priced else "kWh a day"

    def beats(self, one: Alternative, other: Alternative) -> bool:
        """By more than noise, and with every seed and dealing that both were planned with."""
        theirs = {(row.seed, row.dealing): self(row) for row in other.rows}
        pairs = [(self(row), theirs.get((row.seed, row.dealing))) for row in one.rows]
        always = all(ours > others for ours, others in pairs if others is not None)
        return always and one.mean(self) - other.mean(self) > other.mean(self.noise)


def choosers(study: Study) -> list[int]:
    """The cells that the answer rests on: the verified ones, or the paper's with the largest S."""

    def rank(cell: Cell) -> tuple[bool, bool, int]:
        return not cell.tries, cell.options.method == "verified", cell.options.samples

    best = max(map(rank, study.cells))
    return [index for index, cell in enumerate(study.cells) if rank(cell) == best]


def recommend(study: Study, rows: Iterable[Row]) -> Recommendation | None:
    """None until all the cells that it rests on are in. Test days judge it and do not choose it."""
    by_cell, leading = {row.cell: row for row in rows}, choosers(study)
    if study.kind not in ("sweep", "schedule") or not by_cell.keys() >= set(leading):
        return None
    offered = alternatives(study, (by_cell[index] for index in leading))
    if not offered:
        return None
    gain = Gain.of(offered[0].options, (row for each in offered for row in each.rows))
    holding = [each for each in offered if each.holds]
    candidates = holding or _closest(offered)
    best = max(candidates, key=lambda each: each.mean(gain))
    chosen = _fewest([each for each in candidates if not gain.beats(best, each)], gain)
    fewest = _fewest(holding, gain) if holding else None
    moneyed = [each for each in holding if all(row.money is not None for row in each.rows)]
    richest = max(moneyed, key=lambda each: round(each.mean(lambda row: row.money)), default=None)
    leave = all(row.planning_holds_as_it_is for row in chosen.rows) and (
        not holding or best.mean(gain) <= best.mean(gain.noise)
    )
    tried = [(study.cells[cell], row) for cell, row in by_cell.items() if study.cells[cell].tries]
    tests = [(cell.tries, row) for cell, row in tried if row.status != "failed"]
    placed = study.kind == "schedule" or chosen.options.best_boundaries
    placing = None if placed else _boundary_words(offered, gain)
    apart = next((row.breaches.words() for row in chosen.rows if row.breaches), "")
    details = (
        _limit_words(offered, fewest, chosen),
        holding and apart and f"That leaves aside what no setting can relieve: {apart}.",
        *(() if leave else _fewer_and_more_words(offered, chosen, best, gain)),
        _spread_words(chosen, [row for tries, row in tests if tries == "dealing"], gain),
        _unseen_words(chosen),
        None if leave else _remote_words(chosen, [t for t in tests if t[0] != "dealing"], gain),
        placing,
        any(row.stopped for each in offered for row in each.rows)
        and "Some cells were stopped early, so a longer search may change this.",
    )
    return Recommendation(
        sentence=_leave_words(best, gain) if leave else _advice(chosen, gain),
        details=tuple(each for each in details if each and isinstance(each, str)),
        cell=chosen.first.cell,
        periods=chosen.periods,
        boundaries=chosen.first.boundaries,
        curves=mode_of(chosen.options),
        holds=chosen.holds and not apart,
        leave=leave,
        fewest=fewest.first.cell if fewest else None,
        fewest_periods=fewest.periods if fewest else None,
        best_in_money=richest.first.cell if richest else None,
        best_in_money_periods=richest.periods if richest else None,
        boundaries_matter=bool(placing),
        labels={} if leave else {chosen.first.cell: "recommended" if holding else "the closest"},
    )


def _fewest(among: Sequence[Alternative], gain: Gain) -> Alternative:
    return min(among, key=lambda each: (each.periods, -each.mean(gain)))


def _minutes(each: Alternative) -> float:
    return each.mean(lambda row: row.minutes_out)


def _closest(offered: Sequence[Alternative]) -> list[Alternative]:
    least = min(map(_minutes, offered))
    return [each for each in offered if _minutes(each) <= least * (1 + _AS_CLOSE_SHARE)]


def _advice(chosen: Alternative, gain: Gain) -> str:
    row, options = chosen.first, chosen.options
    schedule = "one setting all day" if row.periods == 1 else counted(row.periods, "period")
    if row.periods > 1 and row.boundaries:
        schedule += f", changing at {joined(['00:00', *row.boundaries.split(',')])}"
    if row.curve_count and not options.hold_curves and mode_of(options) != "either":
        schedule += f", with {mode_of(options)} curves"
    lead = "Use" if chosen.holds else "No schedule that was tried holds the limits. The closest is"
    return f"{lead} {schedule}. {_worth_words(chosen, gain)}"


def _worth_words(chosen: Alternative, gain: Gain) -> str:
    """A gain in loss is never told without the energy that it makes the feeder buy."""
    mean, for_loss = chosen.mean(gain), gain.options.objective == "loss"
    what = "loss" if for_loss else "energy bought"
    if abs(mean) <= chosen.mean(gain.noise):
        words = f"Its {what} is about the same as today's"
        words = f"It about breaks even in {what} and operations" if gain.priced else words
    elif gain.priced:
        words = f"It {'gains' if mean > 0 else 'costs'} {gain.words(mean)} in {what} and operations"
    else:
        words = f"It {'cuts' if mean > 0 else 'raises'} the {what} by {gain.words(mean)}"
    more_kwh = -chosen.mean(lambda row: (row.source_saved_kwh or 0.0) / row.day_count)
    if for_loss and more_kwh > chosen.mean(noise_kwh):
        words += f", and the feeder buys about {number(float(f'{more_kwh:.2g}'))} kWh a day more"
    return f"{words}."


def _leave_words(best: Alternative, gain: Gain) -> str:
    noise = gain.words(best.mean(gain.noise))
    return (
        "Leave the feeder as it is. It holds the limits, and no schedule that holds them gains "
        f"more than the noise of {noise}."
    )


def _limit_words(
    offered: Sequence[Alternative], fewest: Alternative | None, chosen: Alternative
) -> str:
    row = chosen.first
    days = counted(row.day_count, "planning day") if row.day_count > 1 else "this one day"
    if fewest is None:
        broken = max(chosen.rows, key=lambda row: row.minutes_out).breaches.words()
        return f"With it, on {days}, {broken or 'the volt-var curves may hunt'}."
    modes = f", with {fewest.series} curves" * fewest.series.endswith("-var")
    if fewest.periods == 1:
        return f"One period is enough to hold the limits on {days}{modes}."
    tried = {each.periods for each in offered} >= set(range(1, fewest.periods))
    of_those = "" if tried else ", of those tried,"
    return (
        f"{fewest.periods} periods are the fewest{of_those} that hold the limits on {days}{modes}."
    )


def _fewer_and_more_words(
    offered: Sequence[Alternative], chosen: Alternative, best: Alternative, gain: Gain
) -> Iterator[str]:
    if fewer := [each for each in offered if each.periods < chosen.periods]:
        nearest = max(fewer, key=lambda each: (each.periods, -_minutes(each), each.mean(gain)))
        cost = f"would give up {gain.words(chosen.mean(gain) - nearest.mean(gain))}"
        if _minutes(nearest) > _minutes(chosen):
            cost = f"would be out of limits for {number(_minutes(nearest))} min"
        elif chosen.holds and not nearest.holds:
            cost = "would need volt-var curves that may hunt"
        yield f"The best schedule found with {counted(nearest.periods, 'period')} {cost}."
    most = max(each.periods for each in offered)
    extra, noise = best.mean(gain) - chosen.mean(gain), chosen.mean(gain.noise)
    if best.periods > chosen.periods and extra > noise / 10:
        why = f"within the noise of {gain.amount(noise)}" if extra <= noise else "not so every time"
        more = f"{best.periods} gain {gain.words(extra)} more"
        yield f"More would buy little: {more}, which is {why}."
    elif most > chosen.periods:
        yield f"More periods, up to {most}, would buy nothing."
    elif len(offered) > 1:
        yield "No more periods than these were tried, and more may gain more."


def _spread_words(chosen: Alternative, dealt: Sequence[Row], gain: Gain) -> str | None:
    rows, row = (*chosen.rows, *dealt), chosen.first
    if len(rows) > 1:
        over = "dealings of the homes" if len({each.dealing for each in rows}) > 1 else "seeds"
        least, most = (
            ("a cost of " if value < 0 else "a gain of ") + gain.amount(value)
            for value in (min(map(gain, rows)), max(map(gain, rows)))
        )
        return (
            f"Planned anew for each of {len(rows)} {over}, it ranges from {least} to {most} "
            f"{gain.unit}, and holds the limits in {sum(not each.minutes_out for each in rows)}."
        )
    if row.day_count > 1 and row.least_saved_kwh is not None:
        return (
            f"From day to day, its saving ranges from {row.least_saved_kwh:z,.1f} to "
            f"{row.most_saved_kwh:z,.1f} kWh."
        )
    return "This rests on one day. Plan on many days to see how far they differ."


def _unseen_words(chosen: Alternative) -> str | None:
    row = max(chosen.rows, key=lambda row: row.unseen_breaches.minutes)
    if not row.unseen_day_count:
        return None
    saved_kwh = chosen.mean(lambda row: row.unseen_saved_kwh) / row.unseen_day_count
    return (
        f"On the {counted(row.unseen_day_count, 'unseen day')}, which had no say in the choice, "
        f"{row.unseen_breaches.words() or 'every limit holds'}, and the "
        f"{'loss' if row.objective == 'loss' else 'energy bought'} is {number(abs(saved_kwh))} kWh "
        f"a day {'less' if saved_kwh >= 0 else 'more'} than as it is."
    )


def _remote_words(chosen: Alternative, tests: Sequence[tuple[str, Row]], gain: Gain) -> str | None:
    """Each test has one kind of device worked in the other way: set once, or else remote."""
    if not tests:
        return None
    if chosen.periods == 1:
        return "One setting all day needs no remote control."
    parts = []
    for kind, row in tests:
        remote, once = (
            (row, chosen.first) if kind in chosen.options.set_once else (chosen.first, row)
        )
        extra, cured = gain(remote) - gain(once), once.minutes_out - remote.minutes_out
        buys = f"gains {gain.words(extra)}" if extra > gain.noise(row) else "buys nothing"
        if cured > 0:
            buys = f"avoids {number(cured)} min out of limits"
        parts.append(f"of the {kind} {buys}")
    return f"Against setting them once, remote control {'; '.join(parts)}."


def _boundary_words(offered: Sequence[Alternative], gain: Gain) -> str | None:
    """More periods can only do worse than fewer if they are cut at worse times.

    That leaves out a multiple of the smaller count, which has all of its boundaries.
    """
    finished = [each for each in offered if not any(row.stopped for row in each.rows)]
    for fewer, more in combinations(finished, 2):
        if fewer.holds and more.periods % fewer.periods:
            finding = None if more.holds else f"hold the limits and {more.periods} do not"
            if finding or gain.beats(fewer, more):
                return (
                    "Where the periods start matters more than how many there are: "
                    f"{fewer.periods} {finding or f'do better than {more.periods}'}. "
                    "The schedule study places them."
                )
    return None
