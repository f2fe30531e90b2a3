"""Numbers, times and lists as the page words them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from dnr_core.model.plan import Plan, ScheduledSettings


def amount(value: float, unit: str) -> str:
    """About four significant figures, and never an exponent."""
    decimals = 0 if abs(value) >= 10_000 else 1 if abs(value) >= 100 else 2
    return f"{value:z,.{decimals}f} {unit}"


def minutes(value: float) -> str:
    return f"{value:,.0f} min" if value == round(value) else f"{value:,.2f} min"


def count(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(names[:most]) or "none"
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def clock(moment: datetime | np.datetime64) -> str:
    if isinstance(moment, np.datetime64):
        moment = moment.astype("datetime64[s]").item()
    return f"{moment:%H:%M:%S}".removesuffix(":00")


def span(period: ScheduledSettings) -> str:
    end = clock(period.end)
    return f"{clock(period.start)}–{'24:00' if end == '00:00' else end}"


def when(plan: Plan, period: ScheduledSettings) -> str:
    return span(period) if plan.profile_name else "Nominal load"


def percent(share: float) -> str:
    return f"{round(100 * share, 1):g} %"


def tap(position: int) -> str:
    return f"{position:+d}" if position else "0"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
