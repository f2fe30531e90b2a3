"""Each kind of export, by name."""

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dnr_core.errors import InputError
from dnr_core.exports import settings
from dnr_core.exports.files import (
    ExportFile,
    distinct_stems,
    export_file,
    one_ascii_line,
    safe_stem,
    zip_bytes,
)
from dnr_core.exports.tables import csv_bytes
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Bus
from dnr_core.model.plan import Plan, settings_today
from dnr_core.model.profile import Profile
from dnr_core.verdict import Verdict, narrative, verdict
from dnr_core.verdict.findings import calendar
from dnr_core.verdict.narrative import Origin
from dnr_core.wording import counted

if TYPE_CHECKING:
    from dnr_core.check import ThreePhaseCheck
    from dnr_core.replay.day import Replay

KINDS = {
    "report": "Report to sign (HTML)",
    "workbook": "Verdict, settings and results (workbook)",
    "settings": "Settings (CSV)",
    "switching": "Switching order (CSV)",
    "violations": "Violations (CSV)",
    "calendar": "Each day's figures (CSV)",
    "epri": "DER curves in EPRI's common file format (zip)",
    "opendss": "OpenDSS script of a period's settings",
    "pandapower": "Your pandapower net with a period's switches and taps",
    "plan": "Plan that opens again (JSON)",
}
COMMENT_WIDTH = 98
BY_PERIOD = ("epri", "opendss", "pandapower")
_TABLES = {
    "settings": settings.settings_table,
    "switching": settings.switching_table,
    "violations": settings.violations_table,
    "calendar": settings.calendar_table,
}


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
    replays: "tuple[Replay, Replay] | None" = None,
    net_file: tuple[str, str] | None = None,
) -> ExportFile:
    """`period` counts from 0, and narrows the kinds in `BY_PERIOD`; else they cover the day.

    `profile` is the day that the report plots, and `replays` may give it that day's replays of the
    plan and of the feeder as it is, to save time. `planning` and `test` go into a plan file.
    `net_file` is the name and text of another save of a pandapower net, to write the settings into.
    """
    if obstacle := _obstacle(kind, plan):
        raise InputError(obstacle)
    count = len(plan.periods)
    if period is not None and not 0 <= period < count:
        raise InputError(
            f"there is no period {period + 1}; the plan has {counted(count, 'period')}"
        )
    days = "-to-".join(dict.fromkeys(str(plan.planning_days[at]) for at in (0, -1)))
    days = "nominal" if narrative.is_nominal(plan) else days
    stem = f"{safe_stem(plan.feeder.name, 'feeder')}-{days}-{kind}"
    if kind in BY_PERIOD:
        indexes = list(range(count)) if period is None else [period]
        found = verdict(plan, check)
        stem += "" if period is None else f"-period-{period + 1}"
        if kind == "epri":
            return export_file(stem, "zip", zip_bytes(_curve_files(plan, indexes, found)))
        if kind == "opendss":
            return _one_or_zip(stem, _scripts(plan, indexes, found))
        from dnr_core.pandapower.settings import file_notes, net_with_settings

        nets = {
            f"{_period_stem(plan, index)}.json": net_with_settings(plan, index, net_file)
            for index in indexes
        }
        # A net has no place for a comment, so a verdict that is not good goes with it as a note.
        notes = [f"{found.title}. {found.sentence}"] * (found.tone != "good")
        return _one_or_zip(stem, nets)._replace(notes=(*notes, *file_notes(plan, indexes)))
    if kind == "plan":
        from dnr_core.exports.plan_file import document_json, plan_document

        document = plan_document(plan, profile, planning, test, check)
        return export_file(stem, "json", (document_json(document) + "\n").encode())
    if kind == "report":
        from dnr_core.exports.report.plan import plan_report

        page = plan_report(plan, profile, check, origin or Origin(), replays)
        return export_file(stem, "html", page)
    if kind == "workbook":
        from dnr_core.exports.workbook import plan_workbook

        return export_file(stem, "xlsx", plan_workbook(plan, profile, check, origin or Origin()))
    table = _TABLES[kind](plan)
    return export_file(stem, "csv", csv_bytes(table.header, table.rows))


def _one_or_zip(stem: str, files: dict[str, bytes]) -> ExportFile:
    if len(files) > 1:
        return export_file(stem, "zip", zip_bytes(files))
    ((name, content),) = files.items()
    return export_file(stem, name.rpartition(".")[2], content)


def _obstacle(kind: str, plan: Plan) -> str:
    if kind not in KINDS:
        return f"there is no export named {kind!r}; choose among {', '.join(KINDS)}"
    if kind == "epri" and not _ders_on_curves(plan):
        return (
            "no DERs of this plan can follow a curve and are given one, so there is none to export"
        )
    if kind == "pandapower" and not plan.feeder.pandapower:
        return "this feeder did not come from a pandapower net"
    if kind == "violations" and not settings.violations_table(plan).rows:
        return "this plan holds no list of violations, with its settings or without them"
    if kind == "calendar" and len(calendar(plan)) < 2:
        return "a calendar needs a plan of several days"
    return ""


def _period_stem(plan: Plan, index: int) -> str:
    span = narrative.period_span(plan, plan.periods[index]).replace(":", "")
    return f"period-{index + 1:02d}-{safe_stem(span, 'day')}"


def _ders_on_curves(plan: Plan) -> list[Der]:
    """Those that can give vars, and do not stay in a mode of their own."""
    return [
        der
        for der in plan.feeder.ders
        if any(der.kvar_limits)
        and not (der.mode and all(der.id not in p.curves for p in plan.periods))
    ]


def _curve_files(plan: Plan, indexes: Sequence[int], found: Verdict) -> dict[str, bytes]:
    """A DER has no file in a period that leaves it in its own mode."""
    from dnr_core.exports.epri import epri_settings, nameplate

    ders, files = _ders_on_curves(plan), {}
    buses, today = {bus.id: bus for bus in plan.feeder.buses}, settings_today(plan.feeder).curves
    for der, stem in zip(ders, distinct_stems((der.id for der in ders), "der"), strict=True):
        curves = [period.curves.get(der.id, today.get(der.id)) for period in plan.periods]
        plate = nameplate(der, any(curve and curve.mode == "volt-var" for curve in curves))
        for index in indexes:
            if curve := curves[index]:
                span = narrative.period_span(plan, plan.periods[index])
                about, kv = (
                    f"{found.title}. DER {der.id} at bus {der.bus}; {span}",
                    _rated_kv(der, buses[der.bus]),
                )
                content = epri_settings(der, plate, kv, curve, about)
                files[f"{_period_stem(plan, index)}/{stem}.csv"] = content
    return dict(sorted(files.items()))


def _rated_kv(der: Der, bus: Bus) -> float:
    """Across its two wires, or for more of them, from line to line."""
    if not bus.nodes:
        return der.rated_kv * math.sqrt(3) if der.rated_kv else bus.kv
    pairs = der.across or ()
    between = min(pairs[0]) > 0 and max(pairs[0]) <= 3 if pairs else bus.delta
    one_pair = len(pairs) == 1 if pairs else len(bus.phases) == 1
    pair_kv = der.rated_kv or (bus.kv if between else bus.kv / math.sqrt(3))
    return pair_kv if between or one_pair else pair_kv * math.sqrt(3)


def _scripts(plan: Plan, indexes: Sequence[int], found: Verdict) -> dict[str, bytes]:
    from dnr_core.opendss.commands.settings import Commands
    from dnr_core.opendss.script import opendss_script

    told = " ".join((f"Verdict: {found.title}.", found.sentence, *found.warnings))
    lines = textwrap.wrap(one_ascii_line(told), COMMENT_WIDTH)
    heading = "".join(f"! {line}\n" for line in lines).encode()
    commands = Commands(plan.feeder, plan.periods)
    return {
        f"{_period_stem(plan, index)}.dss": heading
        + commands.encoded(opendss_script(plan, index, commands))
        for index in indexes
    }
