"""Numbers, times and lists as the page words them."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from dnr_core.model.plan import Plan, ScheduledSettings
from dnr_core.wording import amount as amount
from dnr_core.wording import sentence as sentence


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
