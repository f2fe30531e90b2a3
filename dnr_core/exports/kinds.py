"""Each kind of export, by name."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from dnr_core.errors import InputError
from dnr_core.exports import narrative, settings
from dnr_core.exports.epri import epri_settings
from dnr_core.exports.files import (
    ExportFile,
    Origin,
    distinct_stems,
    export_file,
    safe_stem,
    zip_bytes,
)
from dnr_core.exports.plan_file import document_json, plan_document
from dnr_core.exports.tables import csv_bytes, workbook_bytes
from dnr_core.model.curve import UNITY_POWER_FACTOR
from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.wording import counted

if TYPE_CHECKING:
    from dnr_core.opendss.check import ThreePhaseCheck

KINDS = {
    "report": "Report (HTML)",
    "workbook": "Settings and switching order (workbook)",
    "settings": "Settings (CSV)",
    "switching": "Switching order (CSV)",
    "epri": "DER curves in EPRI's common file format (zip)",
    "opendss": "OpenDSS script of a period's settings",
    "plan": "Plan that opens again (JSON)",
}
BY_PERIOD = ("epri", "opendss")


def kinds_for(plan: Plan) -> list[str]:
    """The kinds that this plan can give."""
    return [kind for kind in KINDS if not _obstacle(kind, plan)]


def export(
    kind: str,
    plan: Plan,
    profile: Profile | None = None,
    *,
    period: int | None = None,
    check: "ThreePhaseCheck | None" = None,
    origin: Origin | None = None,
    planning: Sequence[Profile] = (),
    test: Sequence[Profile] = (),
) -> ExportFile:
    """`period` counts from 0, and narrows the kinds in `BY_PERIOD`; else they cover the day."""
    if obstacle := _obstacle(kind, plan):
        raise InputError(obstacle)
    count = len(plan.periods)
    if period is not None and not 0 <= period < count:
        raise InputError(
            f"there is no period {period + 1}; the plan has {counted(count, 'period')}"
        )
    day = "nominal" if narrative.is_nominal(plan) else narrative.day_words(plan)
    stem = f"{safe_stem(plan.feeder.name, 'feeder')}-{day}-{kind}"
    if kind in BY_PERIOD:
        indexes = range(count) if period is None else [period]
        write = _curve_files if kind == "epri" else _scripts
        files = write(plan, indexes)
        stem += "" if period is None else f"-period-{period + 1}"
        if kind == "opendss" and len(files) == 1:
            return export_file(stem, "dss", *files.values())
        return export_file(stem, "zip", zip_bytes(files))
    if kind == "plan":
        document = plan_document(plan, profile, planning, test)
        return export_file(stem, "json", (document_json(document) + "\n").encode())
    return export_file(stem, *_whole_day(kind, plan, profile))


def _obstacle(kind: str, plan: Plan) -> str:
    if kind not in KINDS:
        return f"there is no export named {kind!r}; choose among {', '.join(KINDS)}"
    if kind == "epri" and not any(der.kvar for der in plan.feeder.ders):
        return "this feeder has no DERs that can absorb, so there are no curves to export"
    return ""


def _whole_day(kind: str, plan: Plan, profile: Profile | None) -> tuple[str, bytes]:
    if kind == "report":
        from dnr_core.exports.report.page import report_html

        return "html", report_html(plan, profile).encode()
    makers = {"settings": settings.settings_table, "switching": settings.switching_table}
    if kind == "workbook":
        tables = [make(plan) for make in (settings.periods_table, *makers.values())]
        return "xlsx", workbook_bytes([settings.summary_table(plan, profile), *tables])
    table = makers[kind](plan)
    return "csv", csv_bytes(table.header, table.rows)


def _period_stem(plan: Plan, index: int) -> str:
    span = narrative.period_span(plan, plan.periods[index]).replace(":", "")
    return f"period-{index + 1:02d}-{safe_stem(span, 'day')}"


def _curve_files(plan: Plan, indexes: Iterable[int]) -> dict[str, bytes]:
    feeder, files = plan.feeder, {}
    kv = {bus.id: bus.kv for bus in feeder.buses}
    ders = [der for der in feeder.ders if der.kvar]  # the format allows no rating of zero
    stems = distinct_stems((der.id for der in ders), "der")
    for index in indexes:
        period = plan.periods[index]
        for der, stem in zip(ders, stems, strict=True):
            comment = f"DER {der.id} at bus {der.bus}; {narrative.period_span(plan, period)}"
            curve = period.curves.get(der.id, UNITY_POWER_FACTOR)
            name = f"{_period_stem(plan, index)}/{stem}.csv"
            files[name] = epri_settings(der, kv[der.bus], curve, comment)
    return files


def _scripts(plan: Plan, indexes: Iterable[int]) -> dict[str, bytes]:
    from dnr_core.opendss.script import opendss_script

    return {f"{_period_stem(plan, i)}.dss": opendss_script(plan, i).encode() for i in indexes}
