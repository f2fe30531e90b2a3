"""The plan as it is handed on: what to set once, and what to send each day."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from dnr_core.controls.kinds import CURVE, SWITCH
from dnr_core.controls.settings import device_settings
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import Plan, Settings, SwitchingStep, settings_today
from dnr_core.verdict import narrative
from dnr_core.wording import sentence

HEADINGS = ("Time", "What", "Device", "Order", "Remark")
SWITCHING_RULE = (
    "Unless a step warns otherwise, each switch closes before its partner opens, so no customer is "
    "dropped. In between, the feeder holds a loop: check it against your protection and switching "
    "rules. Each step is checked at the period's first moment, with its other settings sent."
)
TO_START = "Only to start: it changes each day."
NOT_CHECKED = "Not checked: this plan was made before the return to its first period was listed."


class Order(NamedTuple):
    """One step of the switching order, or one setting for all the devices that get it."""

    time: str
    kind: str
    devices: tuple[str, ...]
    words: str
    remark: str = ""  # the setting before, or a switch's buses
    warning: str = ""

    @property
    def cells(self) -> tuple[str, ...]:
        """Under `HEADINGS`. Every device is named."""
        remark = f"{self.remark} Warning: {self.warning}" if self.warning else self.remark
        return self.time, self.kind, ", ".join(self.devices), self.words, remark


class Part(NamedTuple):
    title: str
    about: str
    orders: list[Order]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        """A heading and the orders, with no column for the time where they have none."""
        first = 0 if self.orders[0].time else 1
        return [row[first:] for row in (HEADINGS, *(each.cells for each in self.orders))]


def handed_on(plan: Plan) -> list[Part]:
    """The parts that hold an order. Settings come before switching, and isolating before both."""
    periods, steps = plan.periods, switching_steps(plan)
    once = [*_switches(plan, [step for step in steps if step.action == "isolate"], "")]
    once += _settings(plan, settings_today(plan.feeder), periods[0], "")
    once += _switches(plan, [s for s in steps if s.once and s.action != "isolate"], "")
    daily: list[Order] = []
    for before, now in zip(periods, (*periods[1:], periods[0]), strict=True):
        moment = before.end if now is periods[0] else now.start
        time = f"{now.start:%H:%M}" + ", next day" * (now is periods[0])
        daily += _settings(plan, before, now, time)
        daily += _switches(plan, [s for s in steps if not s.once and s.time == moment], time)
    again = {(each.kind, name) for each in daily for name in each.devices}
    once = [part for each in once for part in _marked(each, again)]
    start = "" if narrative.is_nominal(plan) else f", at {periods[0].start:%H:%M} on the first day"
    parts = (
        Part("Set once", f"From today's state{start}.", once),
        Part("Send each day", "The last of these take the feeder back to the first period.", daily),
    )
    return [part for part in parts if part.orders]


def _marked(order: Order, daily: set[tuple[str, str]]) -> Iterator[Order]:
    """Devices that stay as they are set are told apart from those that only start so."""
    for starts in (False, True):
        names = tuple(name for name in order.devices if ((order.kind, name) in daily) == starts)
        if names:
            yield order._replace(
                devices=names, remark=f"{order.remark} {TO_START * starts}".strip()
            )


def switching_steps(plan: Plan) -> list[SwitchingStep]:
    """The whole order. Earlier releases did not mark the first steps, nor always return."""
    first, last = plan.periods[0], plan.periods[-1]
    steps = [step.changed(once=step.once or step.time == first.start) for step in plan.switching]
    if not any(step.time == last.end for step in steps):
        steps += _unchecked(last, first, last.end)
    return steps


def inverter_rules(plan: Plan) -> list[str]:
    """What else the plan takes each inverter with a curve to do. It must be set, too."""
    groups = defaultdict(list)
    for der in plan.feeder.ders:
        curves = [period.curves[der.id] for period in plan.periods if der.id in period.curves]
        if any(curve.mode == "volt-var" and not curve.idle for curve in curves):
            groups[_low_output_rule(der)].append(der.id)
        if der.max_vars is not None and any(c.mode == "watt-var" and not c.idle for c in curves):
            share = 100 * der.kvar / der.nameplate_kva
            groups[f'take "its kvar" in a watt-var curve as {share:.4g} % of its kVA'].append(
                der.id
            )
        if curves and der.mode and der.mode.volt_watt:
            points = (f"{100 * share:g} % at {pu:g} pu" for pu, share in der.mode.volt_watt)
            groups[f"keep volt-watt on, with output of at most {', '.join(points)}"].append(der.id)
    every = len(plan.feeder.ders)
    return [
        f"{'Every inverter' if len(ders) == every > 1 else ', '.join(ders)}: {rule}."
        for rule, ders in groups.items()
    ]


def _low_output_rule(der: Der) -> str:
    first, full = 100 * der.no_vars_below, 100 * der.full_vars_from
    rules = [f"no vars below {first:g} % of rated output"] if first else []
    if full > first:
        rules.append(f"vars limited in proportion to output up to {full:g} %")
    return "give " + (", and ".join(rules) or "all vars at any output, at night too")


def _unchecked(before: Settings, after: Settings, moment: datetime) -> Iterator[SwitchingStep]:
    old, new = set(before.open_switches), set(after.open_switches)
    for action, names in (("close", old - new), ("open", new - old)):
        for name in sorted(names):
            yield SwitchingStep(time=moment, action=action, switch=name, warning=NOT_CHECKED)


def _settings(plan: Plan, before: Settings, after: Settings, time: str) -> Iterator[Order]:
    groups = defaultdict(list)
    old_and_new = (device_settings(plan.feeder, each) for each in (before, after))
    for old, new in zip(*old_and_new, strict=True):
        if new.control is not SWITCH and (new.words != old.words or new.operations_from(old)):
            was = "" if new.control is CURVE else f"From {old.words}."
            groups[new.control.label, new.words, was].append(new.device.id)
    for (kind, words, was), names in groups.items():
        yield Order(time, kind, tuple(names), words, was)


def _switches(plan: Plan, steps: list[SwitchingStep], time: str) -> Iterator[Order]:
    names = switch_names(plan.feeder) if steps else {}
    for step in steps:
        name, *ends = names[step.switch]
        between = f"Between {' and '.join(ends)}." if ends[0] != ends[1] else f"At {ends[0]}."
        kind = "Out of service" if step.action == "isolate" else SWITCH.label
        yield Order(time, kind, (name,), step.action, between, sentence(step.warning))


def switch_names(feeder: Feeder) -> dict[str, tuple[str, str, str]]:
    """For each branch, its name and its two buses as the user's own model has them."""
    own = {bus.id: bus.added_at or bus.id for bus in feeder.buses}
    return {
        each.id: (
            getattr(each, "switch_name", None) or each.id,
            own[each.from_bus],
            own[each.to_bus],
        )
        for each in feeder.branches
    }
