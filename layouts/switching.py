"""The Switching view: what to set once and what to send each day, in order."""

from typing import Any

from dash import Dash, html
from dash.development.base_component import Component

from dnr_core.runs import Result, Workspace
from dnr_core.verdict.orders import SWITCHING_RULE, Part, handed_on, inverter_rules, switching_steps
from dnr_core.wording import counted
from layouts import plan_view
from layouts.widgets import badge, callout, card, empty, note_list, table

KEY = "switching"
MOST_DEVICES_IN_SIGHT = 30  # more scroll


def layout() -> Component:
    return plan_view.layout(KEY)


def register(app: Dash, workspace: Workspace) -> None:
    plan_view.register(app, workspace, KEY, draw)


def draw(result: Result) -> Any:
    plan = result.plan
    cards = [_part_card(part) for part in handed_on(plan)]
    if warned := sum(bool(step.warning) for step in switching_steps(plan)):
        cards.insert(0, callout(f"Warnings on {counted(warned, 'step')}: see the remarks.", "warn"))
    if rules := inverter_rules(plan):
        cards.append(card("Inverters must also", note_list(rules)))
    if not plan.switching:
        return [*cards, empty("This plan has no switching step.")]
    return [*cards, html.P(SWITCHING_RULE, className="muted small")]


def _part_card(part: Part) -> Component:
    header, rows = part.rows[0], []
    for order in part.orders:
        devices: Any = ", ".join(order.devices)
        if len(order.devices) > MOST_DEVICES_IN_SIGHT:
            devices = html.Div(
                devices, style={"maxHeight": "6rem", "overflowY": "auto"}, tabIndex=0
            )
        warning = [" ", badge("Warning", "warn"), " ", order.warning] * bool(order.warning)
        remark = [html.Span(order.remark, className="muted"), *warning]
        rows.append(
            [order.time, order.kind, devices, html.Strong(order.words), remark][-len(header) :]
        )
    name = part.title.lower().replace(" ", "-")
    return card(part.title, table(header, rows, id=f"orders-{name}"), note=part.about)
