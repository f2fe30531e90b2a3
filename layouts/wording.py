"""Numbers, times and lists as the page words them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.studies import Row


def amount(value: float, unit: str) -> str:
    """About four significant figures, and never an exponent."""
    decimals = 0 if abs(value) >= 10_000 else 1 if abs(value) >= 100 else 2
    return f"{value:z,.{decimals}f} {unit}"


def signed(value: float, spec: str) -> str:
    """With a plus or a true minus sign, unless it rounds to zero."""
    text = format(abs(value), spec)
    return ("−" if value < 0 else "+") * bool(text.strip("0.")) + text


def minutes(value: float) -> str:
    return f"{value:,.0f} min" if value == round(value) else f"{value:,.2f} min"


def clock(moment: datetime | np.datetime64) -> str:
    if isinstance(moment, np.datetime64):
        moment = moment.astype("datetime64[s]").item()
    return f"{moment:%H:%M:%S}".removesuffix(":00")


def span(period: ScheduledSettings) -> str:
    end = clock(period.end)
    return f"{clock(period.start)}–{'24:00' if end == '00:00' else end}"


def when(plan: Plan, period: ScheduledSettings) -> str:
    return span(period) if plan.profile_name else "Nominal load"


def stretches(plan: Plan, periods: Sequence[int]) -> list[str]:
    """Periods that follow one another are told as one."""
    firsts = [plan.periods[index] for index in periods if index - 1 not in periods]
    ends = [plan.periods[index].end for index in periods if index + 1 not in periods]
    joined = zip(firsts, ends, strict=True)
    return [when(plan, first.model_copy(update={"end": end})) for first, end in joined]


def percent(share: float) -> str:
    return f"{round(100 * share, 1):g} %"


def tap(position: int) -> str:
    return f"{position:+d}".replace("-", "−") if position else "0"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def outcome(row: Row) -> str:
    """As the headline's badge words it. The AC replay decides, not the solver."""
    if row.status == "failed":
        return f"Failed: {row.message}"
    if row.holds:
        words = "Within limits"
    elif not (row.violation_minutes or row.overload_minutes or row.unbalance_minutes):
        words = "Breaks limits on unseen days"
    elif row.status == "infeasible" and not row.replayed:
        words = "Limits not met"
    else:
        words = "Breaks limits in AC"
    return words + (f" ({row.stopped})" if row.stopped else "")
