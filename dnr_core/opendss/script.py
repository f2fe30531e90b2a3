"""OpenDSS scripts that apply a plan's settings to the user's own model, one for each period."""

import textwrap
from collections.abc import Iterable, Iterator

from dnr_core.model.feeder import SERVICE_BELOW_KV, Feeder
from dnr_core.model.load_models import load_model_note
from dnr_core.model.plan import Plan
from dnr_core.opendss.commands.settings import Commands
from dnr_core.wording import listed


def opendss_script(plan: Plan, period_index: int, commands: Commands | None = None) -> str:
    """To be run with `Redirect` after the model is compiled, and followed by `Solve`.

    `commands` saves reading the model again for each period of the same plan. Write the text to
    a file with `Commands.encoded`.
    """
    commands = commands or Commands(plan.feeder, plan.periods)
    period = commands.schedule[period_index]
    sections = {
        "Changes to the model since it was imported": commands.edits.commands,
        "Switches": commands.switches(period),
        "Out of service, or back in service": commands.outages(),
        "Remote regulators and planned transformer taps": commands.taps(period),
        "Taps that stay as they are": commands.unplanned_taps(),
        "Set points of local regulators": commands.set_points(period),
        "Capacitors: held with their own controls off, or given back": commands.capacitors(period),
        "Inverters: on the plan's curves, or else in their own modes": commands.curves(
            period, plan.periods[period_index].loop_gain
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
        yield (
            "It may follow the script of any other period or plan. Compile again first if that "
            "plan had other edits, assumptions or outages."
        )
    else:
        yield (
            "Compile your model, Redirect this file, then Solve. This feeder did not come from "
            "OpenDSS, so its ids are taken for the names of your Line, Transformer, Capacitor and "
            "PVSystem elements. Disable any control of your own on an element that is set below."
        )
    yield from _assumptions(feeder)
    if kept := commands.keeping_volt_watt:
        yield f"These inverters keep their own volt-watt beside the planned vars: {listed(kept)}."
    if period.status == "infeasible":
        yield "Warning: no settings within the limits were found for this period."
    yield from (f"Warning: {warning}" for warning in commands.warnings)
    ramps = {name for name, c in period.curves.items() if c.mode == "watt-var" and not c.idle}
    if any(der.id in ramps and der.output_limit is not None for der in feeder.ders):
        yield "Warning: OpenDSS ignores the %Pmpp of an inverter that is on a watt-var curve."
    if not ramps.isdisjoint(kept):
        yield (
            "Warning: while volt-watt cuts an inverter's output, OpenDSS reads its watt-var curve "
            "at the uncut output, and so finds more vars than the plan."
        )


def _assumptions(feeder: Feeder) -> Iterator[str]:
    if feeder.assumed_cvr:
        yield f"{load_model_note(feeder)} This script gives them that assumed model."
    if limits := feeder.service_voltage_limits_pu:
        low_pu, high_pu = feeder.voltage_limits_pu
        yield (
            f"The plan assumes voltage limits of {low_pu:g} to {high_pu:g} pu on the primary, and "
            f"{limits[0]:g} to {limits[1]:g} pu below {SERVICE_BELOW_KV:g} kV. OpenDSS has one "
            "pair for all buses, which this script leaves as it is."
        )


def _comment(text: str) -> Iterable[str]:
    """A line break in a name must not start a command."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return ("! " + line for line in textwrap.wrap(printable, 98))
