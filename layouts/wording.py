"""Numbers, times and lists as the page words them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.studies import Row
from dnr_core.verdict import row_badge
from dnr_core.wording import amount as amount
from dnr_core.wording import sentence as sentence
from dnr_core.wording import signed as signed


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


def outcome(row: Row) -> str:
    """The badge of its plan, and why its search stopped early if it did."""
    return row_badge(row).title + (f" ({row.stopped})" if row.stopped else "")
