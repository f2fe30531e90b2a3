"""Show what is read from a feeder or a profile, and what is assumed."""

from argparse import ArgumentParser, Namespace

from dnr_core import bundled
from dnr_core.cli import inputs
from dnr_core.cli.console import Output
from dnr_core.cli.text import bullets, facts
from dnr_core.exports.narrative import feeder_facts
from dnr_core.readers.feeders import FEEDER_CHOICES, is_feeder
from dnr_core.readers.profiles import PROFILE_CHOICES
from dnr_core.wording import counted


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [options]"
    names = ", ".join([*bundled.FEEDERS, *bundled.PROFILES])
    parser.add_argument("file", metavar="FILE", help=f"a feeder or a profile; bundled: {names}")
    inputs.add_feeder_flags(parser)
    inputs.add_profile_flags(parser)


def run(args: Namespace) -> Output:
    if is_feeder(inputs.locate(args.file, bundled.FEEDERS | bundled.PROFILES)):
        inputs.refuse_flags(args, ["day", *PROFILE_CHOICES], f"{args.file} is not a profile")
        return _feeder(args)
    inputs.refuse_flags(args, FEEDER_CHOICES, f"{args.file} is not a feeder")
    return _profile(args)


def _feeder(args: Namespace) -> Output:
    feeder = inputs.load_feeder(args, args.file)
    lists = ("buses", "switches", "sources", "lines", "regulators", "loads", "ders", "capacitors")
    document = {
        "kind": "feeder",
        "name": feeder.name,
        **{name: len(getattr(feeder, name)) for name in lists},
        "open_switches": [line.id for line in feeder.switches if line.switch == "open"],
        "load_kw": feeder.load_kw,
        "der_kw": sum(der.kw for der in feeder.ders),
        "voltage_limits_pu": feeder.voltage_limits_pu,
        "notes": feeder.notes,
    }
    lines = facts(feeder.name, feeder_facts(feeder))
    return Output(document, lines + bullets("Notes", feeder.notes))


def _profile(args: Namespace) -> Output:
    source = inputs.open_source(args, args.file)
    profile = source.read_day(args.day)
    notes = profile.notes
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
        "load_kwh": profile.load_kwh,
        "solar_kwh": profile.solar_kwh,
        "days": [str(day) for day in source.days],
        **{name: day and str(day) for name, day in peaks.items()},
        "notes": notes,
    }
    shown = {
        "Day": profile.day,
        "Steps": f"{len(profile.times):,}",
        "Layout": counted(homes, "home") if homes else "a column for each load or DER",
        "Load series": f"{len(profile.load_kw):,}",
        "Solar series": f"{len(profile.solar_kw):,}",
        "Energy used": f"{profile.load_kwh:,.2f} kWh",
        "Solar energy": f"{profile.solar_kwh:,.2f} kWh",
    }
    if len(source.days) > 1:
        shown["Days"] = f"{len(source.days):,}, from {source.days[0]} to {source.days[-1]}"
        shown["Peak load"] = source.peak_load_day or "none"
        shown["Peak export"] = source.peak_export_day or "none"
    return Output(document, facts(profile.name, shown.items()) + bullets("Notes", notes))
