"""What each kind of study says in words, and which of the paper's conclusions it bears out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from dnr_core.studies.alternatives import Alternative, Measure, alternatives, noise_kwh
from dnr_core.studies.recommendation import Gain, choosers, recommend
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Study
from dnr_core.verdict import Badge, row_badge
from dnr_core.wording import amount, counted, number

# A larger S gains little once it cuts less than this share of the minutes that the smallest has.
_LITTLE_SHARE = 0.1
_UNTESTED = "Not tested"


@dataclass(frozen=True)
class StudyAnswer:
    """`badge` is that of the plan in `cell`, which the sentence is about, if it is about one."""

    sentence: str
    details: tuple[str, ...] = ()
    cell: int | None = None
    badge: Badge | None = None


@dataclass(frozen=True)
class SampleSize:
    """The paper's cells with one S. Each measure is the mean over period counts and seeds."""

    size: int
    rows: tuple[Row, ...]

    def mean(self, measure: Measure) -> float:
        return fmean(measure(row) or 0.0 for row in self.rows)

    @property
    def minutes(self) -> float:
        return self.mean(lambda row: row.minutes_out)


def study_answer(study: Study, finished: Sequence[Row]) -> StudyAnswer:
    """From the cells that have finished so far."""
    rows = [row for row in finished if row.status != "failed"]
    failed = [row for row in finished if row.status == "failed"]
    details = [f"{counted(len(failed), 'cell')} failed: {failed[0].message}"] if failed else []
    chosen: Row | None = None
    if not rows:
        sentence = "No cell has a plan yet."
    elif study.kind in ("days", "holdout"):
        sentence = _day_words(rows)
    elif study.kind in ("limits", "controls"):
        chosen, sentence = _best(study, rows)
        details[:0] = _alone_words(study, rows)
    elif study.kind == "samples":
        sentence = samples_words(study, finished) or "There is no answer until every cell is in."
    elif advice := recommend(study, finished):
        sentence, chosen = advice.sentence, next(row for row in rows if row.cell == advice.cell)
        details[:0] = filter(None, (*advice.details, samples_words(study, finished)))
        chosen = None if advice.leave else chosen
    else:
        sentence = "There is no recommendation yet."
    if chosen is None:
        return StudyAnswer(sentence, tuple(details))
    return StudyAnswer(sentence, tuple(details), chosen.cell, row_badge(chosen))


def sample_sizes(study: Study, rows: Sequence[Row]) -> list[SampleSize]:
    """Smallest first, over the period counts and seeds that every S has a plan for.

    A count with no plan even on its samples says nothing about S, unless all are so.
    """
    papers = [row for row in rows if row.method == "paper" and row.status != "failed"]
    sizes = sorted({cell.options.samples for cell in study.cells if cell.options.method == "paper"})
    cases: dict[tuple[int, int, int | None], dict[int, Row]] = {}
    for row in papers:
        case = study.cells[row.cell].options.periods, row.seed, row.dealing
        cases.setdefault(case, {})[row.samples] = row
    whole = [case for case in cases.values() if len(case) == len(sizes) > 1]
    whole = [c for c in whole if all(row.status != "infeasible" for row in c.values())] or whole
    return [SampleSize(size, tuple(case[size] for case in whole)) for size in sizes if whole]


def samples_words(study: Study, finished: Sequence[Row]) -> str | None:
    """The S past which little is gained, once all cells are in."""
    if len(finished) < len(study.cells) or not (sizes := sample_sizes(study, finished)):
        return None
    first, last = sizes[0], sizes[-1]
    least = min(each.minutes for each in sizes)
    slack = max(_LITTLE_SHARE * first.minutes, first.rows[0].day_count)
    enough = next(each for each in sizes if each.minutes <= least + slack)
    figures = ", ".join(
        f"{number(each.minutes)} min at S = {each.size}"
        for each in {each.size: each for each in (first, enough, last)}.values()
    )
    if enough is last:
        lead = f"For the paper's method, S = {last.size} does best of those tried"
    else:
        lead = f"For the paper's method, little is gained past S = {enough.size}"
    words = f"{lead}: the mean time out of limits is {figures}."
    drawn = [each.mean(lambda row: row.sample_count) for each in sizes]
    if drawn[-1] and (full := sizes[drawn.index(drawn[-1])]) is not last:
        words += f" From S = {full.size} on, every step of this profile is a sample."
    return words


def papers_conclusions(study: Study, rows: Sequence[Row]) -> list[tuple[str, str, str]]:
    """Each conclusion, whether it holds on this feeder, and the figures that say so."""
    if study.kind not in ("sweep", "schedule", "samples"):
        return []
    advice, leading = recommend(study, rows), set(choosers(study))
    offered = alternatives(study, (row for row in rows if row.cell in leading))
    chosen = [each for each in offered if advice and each.first.cell == advice.cell]
    series = [each for each in offered if each.series == (chosen or offered)[0].series]
    found = [*_on_periods(series), *_on_samples(sample_sizes(study, rows))] if series else []
    found.append(
        (
            "Inverters and regulators must be coordinated in steep transitions",
            None,
            "The study of what each control buys tests this.",
        )
    )
    words = {True: "Holds", False: "Does not hold", None: _UNTESTED}
    return [(claim, words[holds], evidence) for claim, holds, evidence in found]


_Found = Iterator[tuple[str, bool | None, str]]


def _on_periods(series: Sequence[Alternative]) -> _Found:
    coarse, fine = series[0], series[-1]
    count, several = fine.first.topology_count, len(series) > 1
    tested = count is not None and fine.periods > 1 and not fine.options.hold_switches
    told = f"{counted(fine.periods, 'period')} use {count} of them." if tested else ""
    yield "The best topology varies through the day", (count or 0) > 1 if tested else None, told
    if not several:
        return
    few, many = (
        each.mean(lambda row: (row.operations or 0) / row.day_count) for each in (coarse, fine)
    )
    told = f"{number(many)} a day with {fine.periods} periods, {number(few)} with {coarse.periods}."
    yield "Shorter periods take more operations", many > few, told
    holding = [each for each in series if each.holds]
    told = "No count that was tried holds the limits."
    if holding:
        told = f"The fewest that hold them: {counted(holding[0].periods, 'period')}."
    yield (
        "Long periods can leave no plan within limits",
        not coarse.holds if holding else None,
        told,
    )
    if len(holding) > 1:
        longest, shortest = (each.mean(_daily_loss_kwh) for each in (holding[0], holding[-1]))
        told = (
            f"{amount(longest, 'kWh')} a day with {counted(holding[0].periods, 'period')}, "
            f"{amount(shortest, 'kWh')} with {holding[-1].periods}."
        )
        more = longest - shortest > holding[0].mean(noise_kwh)
        yield "Even within limits, longer periods lose more", more, told


def _on_samples(sizes: Sequence[SampleSize]) -> _Found:
    if not sizes:
        yield "A larger S cuts violations and loss", None, "The study of samples tests this."
        return
    first, last = sizes[0], sizes[-1]
    claims: list[tuple[str, Measure, str, float]] = [
        ("cuts violations", lambda row: row.minutes_out, "min", 0.0),
        ("cuts loss", _daily_loss_kwh, "kWh a day", first.mean(noise_kwh)),
    ]
    for claim, measure, unit, noise in claims:
        small, large = first.mean(measure), last.mean(measure)
        told = f"{amount(small, unit)} at S = {first.size}, {amount(large)} at S = {last.size}."
        yield f"A larger S {claim}", small - large > noise, told


def _daily_loss_kwh(row: Row) -> float:
    return (row.loss_kwh or 0.0) / row.day_count


def _saving_words(saved_kwh: float, row: Row) -> str:
    change = f"{amount(abs(saved_kwh), 'kWh')} {'less' if saved_kwh >= 0 else 'more'}"
    return f"{change} {'energy bought' if row.objective == 'energy' else 'loss'}"


def _best(study: Study, rows: Sequence[Row]) -> tuple[Row, str]:
    if not (clean := [row for row in rows if row.holds]):
        best = min(
            rows, key=lambda row: (row.minutes_out, row.unseen_minutes_out, -(row.saved_kwh or 0))
        )
        broken = best.breaches.words() or f"on unseen days {best.unseen_breaches.words()}"
        return best, f"No plan here keeps the limits. In the closest, “{best.title}”, {broken}."
    if study.kind == "limits":
        best = min(clean, key=lambda row: (row.v_high_pu or 0) - (row.v_low_pu or 0))
        lead = f"The tightest band that is kept at every step is {best.label}"
    else:
        gain = Gain.of(study.cells[0].options, clean)
        best = max(clean, key=lambda row: (round(gain(row), 6), -(row.operations or 0)))
        lead = f"Best within limits: “{best.title}”"
    if not best.saved_kwh:
        return best, f"{lead}."
    words = f"{lead}, with {_saving_words(best.saved_kwh, best)} than as it is"
    if best.objective == "loss" and (source_kwh := best.source_saved_kwh or 0) < 0 < best.saved_kwh:
        words += f", but {amount(-source_kwh, 'kWh')} more energy bought"
    return best, f"{words}."


def _alone_words(study: Study, rows: Sequence[Row]) -> Iterator[str]:
    """Where the feeder breaks its limits today: the controls that cure that by themselves."""
    alone = [row for row in rows if " alone" in row.label or study.cells[row.cell].only_curve]
    if not alone or rows[0].holds_as_it_is is not False:
        return
    if enough := [row.title.replace(" alone", "").lower() for row in alone if row.holds]:
        yield f"Enough by itself to keep the limits: {'; '.join(enough)}."
    elif len(rows) == len(study.cells):
        yield "No control keeps the limits by itself."


def planned_day(rows: Sequence[Row]) -> Row | None:
    """The one day that was optimized, where the others replay its plan."""
    planned = [row for row in rows if not row.replayed]
    return planned[0] if planned and len(planned) < len(rows) else None


def _day_words(rows: Sequence[Row]) -> str:
    subject = "The plans keep"
    if planned := planned_day(rows):
        rows, subject = [row for row in rows if row.replayed], f"The plan for {planned.day} keeps"
    after = sum(row.minutes_out for row in rows)
    before = sum(row.baseline_minutes_out for row in rows)
    return (
        f"{subject} the limits on {sum(row.holds for row in rows)} of "
        f"{counted(len(rows), 'other day' if planned else 'day')}. In all: {number(after)} min out "
        f"of limits against {number(before)} as it is, and "
        f"{_saving_words(sum(row.saved_kwh or 0 for row in rows), rows[0])}."
    )
