"""Show what is read from a feeder or a profile, and what is assumed."""

from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from dnr_core import bundled
from dnr_core.cli import inputs
from dnr_core.cli.console import Output
from dnr_core.cli.text import bullets, facts, table
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.model.options import Options
from dnr_core.model.wiring import PHASE_NAMES, PHASE_NODES
from dnr_core.readers.feeders import FEEDER_CHOICES, is_feeder
from dnr_core.readers.profiles import OWN_SHAPES
from dnr_core.scenarios.build import build_scenario
from dnr_core.verdict.narrative import feeder_facts
from dnr_core.wording import counted

if TYPE_CHECKING:
    from dnr_core.readers.profiles.days import ColumnReport

_LAYOUTS = {"element": "a column for each load or DER", "feeder": "the whole feeder's total"}
_SHOWN_COLUMNS = 120
_LOW_KV = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    names = ", ".join([*bundled.FEEDERS, *bundled.PROFILES])
    parser.add_argument("file", metavar="FILE", help=f"a feeder or a profile; bundled: {names}")
    parser.add_argument("--feeder", help="the feeder that a profile is for, to match its ids")
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def run(args: Namespace) -> Output:
    path = inputs.locate(args.file, bundled.FEEDERS | bundled.PROFILES)
    if (args.file != OWN_SHAPES or path.exists()) and is_feeder(path):
        inputs.refuse_flags(
            args, ("feeder", *inputs.PROFILE_FLAGS), f"{args.file} is not a profile"
        )
        return _feeder(args)
    if args.feeder is None:
        inputs.refuse_flags(args, FEEDER_CHOICES, f"{args.file} is not a feeder")
    return _profile(args)


def _feeder(args: Namespace) -> Output:
    feeder = inputs.load_feeder(args, args.file)
    lists = ("buses", "switches", "sources", "lines", "regulators", "loads", "ders", "capacitors")
    document = {
        "kind": "feeder",
        "name": feeder.name,
        "model": feeder.model,
        **{name: len(getattr(feeder, name)) for name in (*lists, "transformers")},
        "phases": _phases(feeder),
        "open_switches": [line.id for line in feeder.switches if line.switch == "open"],
        "load_kw": feeder.load_kw,
        "der_kw": sum(der.kw for der in feeder.ders),
        "voltage_limits_pu": feeder.voltage_limits_pu,
        "notes": feeder.notes,
    }
    lines = facts(feeder.name, feeder_facts(feeder))
    if phases := _phases(feeder):
        rows = [
            (name, f"{each['buses']:,}", f"{each['load_kw']:,.1f}", f"{each['der_kw']:,.1f}")
            for name, each in phases.items()
        ]
        lines += ["", *table([("Connected to", "Buses", "Load kW", "DER kW"), *rows])]
    return Output(document, lines + bullets("Notes", feeder.notes))


def _phases(feeder: Feeder) -> dict[str, dict[str, float]]:
    """Buses by their set of phases, and nominal kW by the one or two phases that it is across.

    The two legs of a centre-tapped service are no phases, so they are counted apart.
    """
    if feeder.model == "balanced":
        return {}
    buses = {bus.id: bus for bus in feeder.buses}
    found: dict[str, dict[str, float]] = defaultdict(
        lambda: {"buses": 0, "load_kw": 0, "der_kw": 0}
    )

    def name(bus: Bus, nodes: Sequence[int]) -> str:
        letters = "".join(PHASE_NAMES[node - 1] for node in sorted(nodes) if node in PHASE_NODES)
        return "low voltage" if bus.kv < _LOW_KV and len(bus.phases) < 3 else letters or "neutral"

    for bus in feeder.buses:
        found[name(bus, bus.phases)]["buses"] += 1
    for key, devices in (("load_kw", feeder.loads), ("der_kw", feeder.ders)):
        for device in devices:
            bus = buses[device.bus]
            pairs = device.across or [bus.phases]
            for pair in pairs:
                found[name(bus, pair)][key] += device.kw / len(pairs)
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def _profile(args: Namespace) -> Output:
    feeder = args.feeder and inputs.load_feeder(args, args.feeder)
    source = inputs.open_source(args, args.file, feeder)
    profile = source.read_day(args.day)
    notes, columns = profile.notes, source.columns(profile.day)
    if feeder and profile.kind != "home":  # what matched, and what did not
        notes += build_scenario(feeder, profile, Options()).notes
    peaks = {"peak_load_day": source.peak_load_day, "peak_export_day": source.peak_export_day}
    homes = len({*profile.load_kw, *profile.solar_kw}) if profile.kind == "home" else 0
    document = {
        "kind": "profile",
        "name": profile.name,
        "layout": profile.kind,
        "day": str(profile.day),
        "steps": len(profile.times),
        "homes": homes,
        "load_series": len(profile.load_kw),
        "solar_series": len(profile.solar_kw),
        "kvar_series": len(profile.load_kvar),
        "load_kwh": profile.load_kwh,
        "solar_kwh": profile.solar_kwh,
        "per_unit": bool(profile.per_unit),
        "columns": [
            {key: getattr(column, key) for key in ("name", "role", "unit", "total", "why")}
            | {"cumulative": column.is_cumulative}
            for column in columns
        ],
        "days": [str(day) for day in source.days],
        **{name: day and str(day) for name, day in peaks.items()},
        "notes": notes,
    }
    energy_unit = "per-unit hours" if profile.per_unit else "kWh"
    shown = {
        "Day": profile.day,
        "Steps": f"{len(profile.times):,}",
        "Layout": counted(homes, "home") if homes else _LAYOUTS[profile.kind],
        "Load series": f"{len(profile.load_kw):,}",
        "Solar series": f"{len(profile.solar_kw):,}",
        "Energy used": f"{profile.load_kwh:,.2f} {energy_unit}",
        "Solar energy": f"{profile.solar_kwh:,.2f} {energy_unit}",
    }
    if profile.load_kvar:
        shown["Measured kvar"] = f"{len(profile.load_kvar):,} of the load series"
    if len(source.days) > 1:
        shown["Days"] = f"{len(source.days):,}, from {source.days[0]} to {source.days[-1]}"
        shown["Peak load"] = source.peak_load_day or "none"
        shown["Peak export"] = source.peak_export_day or "none"
    lines = [
        *facts(profile.name, shown.items()),
        *(["", *_column_lines(columns)] if columns else []),
    ]
    return Output(document, lines + bullets("Notes", notes))


def _column_lines(columns: Sequence["ColumnReport"]) -> list[str]:
    rows = [("Column", "Role", "Unit", "The day's total", "Why")]
    for each in columns[:_SHOWN_COLUMNS]:
        kwh = f" {each.total_unit:<5}"
        total = "" if each.total is None else f"{each.total:,.2f}{kwh}"
        unit = (each.unit or "") + " (running total)" * each.is_cumulative
        rows.append((each.name, each.role, unit, total, each.why))
    more = len(columns) - _SHOWN_COLUMNS
    return table(rows, left=(0, 1, 2, 4)) + [f"and {more:,} more; --json lists all"] * (more > 0)
