"""The Switching view: what an operator does at the start of each period, in order."""

from typing import Any

from dash import Dash, html
from dash.development.base_component import Component

from dnr_core.controls.kinds import CURVE, SWITCH
from dnr_core.controls.settings import device_settings
from dnr_core.model.plan import Plan, SwitchingStep, settings_today
from dnr_core.runs import Result, Workspace
from dnr_core.wording import counted, listed
from layouts import plan_view
from layouts.widgets import badge, callout, card, empty, table
from layouts.wording import clock, sentence

KEY = "switching"
NOTE = (
    "Unless a step warns otherwise, each switch closes before its partner opens, so no customer is "
    "dropped. In between, the feeder holds a loop: check it against your protection and switching "
    "rules. Each step is checked at the period's first moment, with its other settings sent."
)


def layout() -> Component:
    return plan_view.layout(KEY)


def register(app: Dash, workspace: Workspace) -> None:
    plan_view.register(app, workspace, KEY, draw)


def draw(result: Result) -> Any:
    plan = result.plan
    warned = sum(bool(step.warning) for step in plan.switching)
    if plan.switching:
        header = ["Step", "Time", "Action", "Switch", "Between", "Check in AC"]
        order = table(header, _switch_rows(plan), id="switching-order")
    else:
        order = empty("This plan has no switching step.")
    warning = callout(f"Warnings on {counted(warned, 'step')}: see the last column.", "warn")
    cards = [card("Switching order", warning if warned else None, order, note=NOTE)]
    if rows := _setting_rows(plan):
        changes = table(["Time", "Device", "What", "New setting"], rows, id="setting-changes")
        cards.append(card("Settings to send", changes))
    return cards


def _time(plan: Plan, moment: Any) -> str:
    if plan.profile_name is None:
        return "–"
    if moment == plan.periods[-1].end:  # the move back, as the schedule starts again
        return f"{clock(plan.periods[0].start)}, next day"
    return clock(moment)


def _switch_rows(plan: Plan) -> list[list[Any]]:
    ends = {line.id: f"{line.from_bus} and {line.to_bus}" for line in plan.feeder.switches}
    return [
        [
            number,
            _time(plan, step.time),
            html.Strong(step.action.capitalize()),
            step.switch,
            ends[step.switch],
            _check(step),
        ]
        for number, step in enumerate(plan.switching, start=1)
    ]


def _check(step: SwitchingStep) -> Any:
    if step.warning:
        return [badge("Warning", "warn"), " ", sentence(step.warning)]
    return html.Span("Within limits", className="muted")


def _setting_rows(plan: Plan) -> list[list[Any]]:
    """From today's state through the day; then, as the schedule repeats, back to its start."""
    first, feeder = plan.periods[0], plan.feeder
    moments = [(_time(plan, period.start), period) for period in plan.periods]
    moments += [(_time(plan, plan.periods[-1].end), first)] if len(plan.periods) > 1 else []
    rows: list[list[Any]] = []
    before = device_settings(feeder, settings_today(feeder))
    for time, period in moments:
        now = device_settings(feeder, period)
        devices: dict[tuple[str, str, str], list[str]] = {}
        for old, new in zip(before, now, strict=True):
            if new.control is not SWITCH and new.words != old.words:
                was = "" if new.control is CURVE else old.words
                devices.setdefault((new.control.label, new.words, was), []).append(new.device.id)
        rows += [
            [time, listed(names), kind, [value, _was(was)]]
            for (kind, value, was), names in devices.items()
        ]
        before = now
    return rows


def _was(value: str) -> Component | None:
    return html.Span(f", from {value}", className="muted") if value else None
