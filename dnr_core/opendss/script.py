"""An OpenDSS script that applies one period's settings to the user's own model."""

import math
import textwrap
from collections.abc import Iterable

from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan
from dnr_core.opendss.commands import Commands
from dnr_core.opendss.links import (
    DerLink,
    Links,
    RegulatorLink,
    RegulatorUnit,
    fingerprints,
    unpack,
)


def opendss_script(plan: Plan, period_index: int) -> str:
    """To be run with `Redirect` after the model is compiled, and followed by `Solve`."""
    feeder, period = plan.feeder, plan.periods[period_index]
    commands = Commands(feeder, unpack(feeder.opendss) if feeder.opendss else _by_id(feeder))
    header = [
        f"DNR Planner: {feeder.name or 'settings'}, period {period_index + 1} of "
        f"{len(plan.periods)}, {period.start:%H:%M} to {period.end:%H:%M} ({period.status}).",
        f"Compile {feeder.opendss.master}, Redirect this file, then Solve."
        if feeder.opendss
        else "Compile your model, Redirect this file, then Solve. This feeder did not come from "
        "OpenDSS, so its ids are taken for the names of your Line, Transformer and PVSystem "
        "elements. Disable any RegControl on a transformer whose tap is set below.",
        *(f"Warning: {warning}" for warning in commands.warnings),
    ]
    sections = {
        "Changes to the model since it was imported": commands.edits,
        "Switches": commands.switches(period),
        "Remote regulators; local ones keep their own controls": commands.taps(period),
        "Watt-var curves, in place of the model's own inverter controls": commands.curves(
            period, label=f"period{period_index + 1}"
        ),
        "Room for the solution to settle": commands.solver_options(),
    }
    lines = [line for text in header for line in _comment(text)]
    for title, section in sections.items():
        if written := list(section):
            lines += ["", *_comment(title), *written]
    return "\n".join(lines) + "\n"


def _comment(text: str) -> Iterable[str]:
    """A line break in a name must not start a command."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return ("! " + line for line in textwrap.wrap(printable, 98))


def _by_id(feeder: Feeder) -> Links:
    """The links of a model whose elements are named as the feeder's are."""
    return Links(
        lines={line.id: (f"Line.{line.id}",) for line in feeder.lines},
        regulators={
            each.id: RegulatorLink(
                units=(RegulatorUnit(transformer=f"Transformer.{each.id}", tap_winding=2),),
                band_pu=(each.reference_pu, each.bandwidth_pu),
            )
            for each in feeder.regulators
        },
        ders={
            der.id: DerLink(
                element=f"PVSystem.{der.id}",
                bus=der.bus,
                kw=der.kw,
                kva=math.hypot(der.kw, der.kvar),
                pmpp_kw=der.kw,
            )
            for der in feeder.ders
        },
        fingerprints=fingerprints(feeder, linked_loads=()),
    )
