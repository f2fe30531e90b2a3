"""A timer that waits for the server's answer before it asks again.

Dash drops an answer once the same callback has fired anew, so a plain timer starves a slow server.
"""

from typing import Any

from dash import Output, dcc, set_props
from dash.development.base_component import Component


def timer(id: str) -> Component:
    return dcc.Interval(id, interval=400, max_intervals=0)


def paused_while_asking(timer_id: str) -> list[tuple[Output, Any, Any]]:
    """For the `running` of the callback that the timer fires."""
    return [(Output(timer_id, "disabled"), True, False)]


def keep_asking(timer_id: str, again: bool) -> None:
    set_props(timer_id, {"max_intervals": -1 if again else 0})
