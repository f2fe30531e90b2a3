"""The outages in words, as a table and as a report."""

from dnr_core.exports.tables import csv_bytes
from dnr_core.questions.outages.records import Outage, Outages
from dnr_core.verdict import Verdict, narrative
from dnr_core.verdict.limits import Tone
from dnr_core.wording import amount, counted, listed

_COLUMNS = (
    *("section", "isolated_by", "unserved_kw", "section_kw", "operations", "to_open", "to_close"),
    *("stopped_by", "reason", "proven", "within_limits", "no_worse", "open_switches"),
)


def outages_verdict(result: Outages) -> Verdict:
    """The loss of the only source is an answer too, but it says nothing of the switches."""
    sources = {source.bus for source in result.feeder.sources}
    outages = [each for each in result.outages if not sources <= set(each.buses)]
    short = [each for each in outages if each.stopped_by]
    failing = [each for each in result.outages if not each.no_worse]
    told = f"After {len(outages) - len(short):,} of {counted(len(outages), 'outage')}"
    told += ", all load outside the section is served again."
    reasons, warnings = [], []
    title: str = "Every outage is restored"
    tone: Tone = "good"
    if not outages:
        title, tone, told = "No switch helps", "warn", "Any outage takes the whole feeder out."
    if short:
        title, tone = "Some load stays dark", "warn"
        worst = max(short, key=lambda each: each.unserved_kw - each.section_kw)
        reasons.append(f"The worst is section {worst.section}. {worst.reason}")
    if result.violation_today:
        title, tone = "Breaks limits already", "warn"
        warnings.append(
            f"With no outage, {result.violation_today.describe()}. A restoration may pass a limit "
            "only where, and as far as, the feeder does today or with the section merely isolated."
        )
    if failing:
        title, tone = "Limits not met", "bad"
        names = listed(each.section for each in failing)
        warnings.append(f"No state was found that keeps the limits with these out: {names}.")
    if result.dark_today_kw:
        dark = amount(result.dark_today_kw, "kW")
        warnings.append(f"{dark} of load has no supply today. It stays so, and counts as unserved.")
    if unproven := sum(not each.proven for each in result.outages):
        warnings.append(f"For {counted(unproven, 'outage')}, a better restoration may exist.")
    return Verdict(title, tone, told, tuple(warnings), _scope(result), reasons=tuple(reasons))


def _scope(result: Outages) -> tuple[str, ...]:
    where = "at nominal load"
    if result.steps:
        where = (
            f"at the {counted(len(result.steps), 'hardest step')} of "
            f"{narrative.days_words(result.days)}. The kW are those of the peak, on "
            f"{result.steps[0]:%Y-%m-%d at %H:%M}"
        )
    elif any(der.kind == "solar" and der.snapshot_kw for der in result.feeder.ders):
        where += ", with the PV on and off"
    return (
        f"Checked in {result.feeder.model} AC, with local controls acting, {where}.",
        "This is a planning study. It checks no fault levels, no coordination of protection, no "
        "cold-load pick-up and no ratings of service equipment.",
    )


def switching_words(outage: Outage) -> str:
    """What to work, in order."""
    steps = [
        ("Open", outage.to_open),
        ("Then close" if outage.to_open else "Close", outage.to_close),
    ]
    told = [f"{verb} {', '.join(names)}." for verb, names in steps if names]
    return " ".join(told) or "No switch is worked."


def standing(outage: Outage) -> str:
    """How sure the answer is, in a word or two."""
    return "Breaks limits" if not outage.no_worse else "Best" if outage.proven else "Best found"


def outage_words(outage: Outage) -> list[str]:
    """All that there is to say of one outage."""
    own = f"{amount(outage.section_kw, 'kW')} of it in the section"
    told = [f"{amount(outage.unserved_kw, 'kW')} is unserved, {own}.", outage.reason]
    if outage.violation:
        told.append(f"In the restored state, {outage.violation.describe()}.")
    return [switching_words(outage), *filter(None, told)]


def table_rows(result: Outages) -> list[tuple[str, ...]]:
    """A heading, and each outage as text."""
    heading = "Section", "Between", "Unserved, kW", "Own, kW", "Operations", "Close", "Stopped by"
    rows: list[tuple[str, ...]] = [(*heading, "Answer")]
    return rows + [
        (
            *(each.section, listed(each.isolated_by, 2)),
            *(f"{each.unserved_kw:,.1f}", f"{each.section_kw:,.1f}", str(each.operations)),
            *(listed(each.to_close, 2), each.stopped_by or "", standing(each)),
        )
        for each in result.outages
    ]


def table_bytes(result: Outages) -> bytes:
    """One row for each outage. Lists of switches are parted by semicolons."""
    cells = ([getattr(each, name) for name in _COLUMNS] for each in result.outages)
    rows = (["; ".join(c) if isinstance(c, tuple) else c for c in row] for row in cells)
    return csv_bytes(_COLUMNS, rows)


def report_bytes(result: Outages) -> bytes:
    """The ranking, and each outage's switching."""
    from dnr_core.exports.report import Part, document

    told = (f"Section {each.section}: {' '.join(outage_words(each))}" for each in result.outages)
    facts = (f"{name}: {text}" for name, text in narrative.feeder_facts(result.feeder))
    sections: dict[str, list[Part]] = {
        "Outages": [table_rows(result)],
        "Switching": [tuple(told)],
        "The feeder": [tuple(facts)],
        "Notes": [result.notes],
    }
    return document("Outages", result.feeder.name, outages_verdict(result), sections)
