"""OpenDSS scripts that apply a plan's settings to the user's own model, one for each period."""

import textwrap
from collections.abc import Iterable, Iterator

from dnr_core.model.plan import Plan
from dnr_core.opendss.commands.settings import Commands


def opendss_script(plan: Plan, period_index: int, commands: Commands | None = None) -> str:
    """To be run with `Redirect` after the model is compiled, and followed by `Solve`.

    `commands` saves reading the model again for each period of the same plan.
    """
    commands = commands or Commands(plan.feeder, plan.periods)
    period = commands.schedule[period_index]
    sections = {
        "Changes to the model since it was imported": commands.edits.commands,
        "Switches": commands.switches(period),
        "Remote regulators; local ones keep their own controls": commands.taps(period),
        "Set points of local regulators": commands.set_points(period),
        "Capacitors: held with their own controls off, or given back": commands.capacitors(period),
        "Inverters: on the plan's curves, or else in their own modes": commands.curves(
            period, f"period{period_index + 1}", plan.periods[period_index].loop_gain
        ),
        "Room for the solution to settle": commands.solver_options(),
    }
    lines = [line for text in _header(plan, period_index, commands) for line in _comment(text)]
    for title, section in sections.items():
        if written := list(section):
            lines += ["", *_comment(title), *written]
    return "\n".join(lines) + "\n"


def _header(plan: Plan, period_index: int, commands: Commands) -> Iterator[str]:
    feeder, period = plan.feeder, plan.periods[period_index]
    yield (
        f"DNR Planner: {feeder.name or 'settings'}, period {period_index + 1} of "
        f"{len(plan.periods)}, {period.start:%H:%M} to {period.end:%H:%M}."
    )
    if feeder.opendss:
        yield f"Compile {feeder.opendss.master}, Redirect this file, then Solve."
    else:
        yield (
            "Compile your model, Redirect this file, then Solve. This feeder did not come from "
            "OpenDSS, so its ids are taken for the names of your Line, Transformer, Capacitor and "
            "PVSystem elements. Disable any control of your own on an element that is set below."
        )
    if period.status == "infeasible":
        yield "Warning: no settings within the limits were found for this period."
    yield from (f"Warning: {warning}" for warning in commands.warnings)
    capped = (period.curves.get(der.id) for der in feeder.ders if (der.output_limit or 1) < 1)
    if any(curve and curve.mode == "watt-var" and not curve.idle for curve in capped):
        yield "Warning: OpenDSS ignores the %Pmpp of an inverter that is on a watt-var curve."


def _comment(text: str) -> Iterable[str]:
    """A line break in a name must not start a command."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return ("! " + line for line in textwrap.wrap(printable, 98))
