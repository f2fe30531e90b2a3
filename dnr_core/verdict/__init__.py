"""What a result amounts to: the findings, the advice and the money, for every view and export."""

from dnr_core.verdict.findings import Findings, operations
from dnr_core.verdict.headline import Verdict, verdict
from dnr_core.verdict.limits import Badge, Breaches, row_badge
from dnr_core.verdict.money import money_of, money_words

__all__ = [
    "Badge",
    "Breaches",
    "Findings",
    "Verdict",
    "money_of",
    "money_words",
    "operations",
    "row_badge",
    "verdict",
]
