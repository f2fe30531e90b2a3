"""Which limits are broken, and the badge that says so. Nothing else decides either."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from dnr_core.model.results import Violation
from dnr_core.wording import joined, minutes, number

Tone = Literal["good", "warn", "bad"]
WITHIN_LIMITS = "Within limits"
VIOLATION_KINDS = {
    "low": "low voltage",
    "high": "high voltage",
    "overload": "overload",
    "unbalance": "unbalance",
}
# For each field of `Breaches` that holds minutes: a clause, and the same after a figure.
_WORDS = (
    ("voltages are out of limits", "out of limits"),
    ("lines are overloaded", "overloaded"),
    ("unbalance is over its limit", "unbalanced"),
    ("service equipment is overloaded", "of service overload"),
)


class Breaches(NamedTuple):
    """How long each kind of limit is broken, and the load with no supply. True if there is any."""

    violation_minutes: float
    overload_minutes: float
    unbalance_minutes: float
    service_overload_minutes: float
    unserved_kwh: float

    @classmethod
    def of(cls, figures: object, prefix: str = "") -> "Breaches":
        """From a replay's summary, one day's figures, or those of a study's row with a prefix."""
        return cls(*(getattr(figures, prefix + name, None) or 0.0 for name in cls._fields))

    def __bool__(self) -> bool:
        return any(self)

    @property
    def minutes(self) -> float:
        """Of the limit that is broken longest."""
        return max(self.settable, self.service_overload_minutes)

    @property
    def settable(self) -> float:
        """The same, of the limits that a setting might mend."""
        return max(self.violation_minutes, self.overload_minutes, self.unbalance_minutes)

    def words(self, nominal: bool = False) -> str:
        """All of `clauses` as one; empty if all is well."""
        return joined(self.clauses(nominal))

    def clauses(self, nominal: bool = False) -> list[str]:
        """The gravest first. At nominal load there is no time to tell, and kWh are kW."""
        dark = f"{number(self.unserved_kwh)} {'kW' if nominal else 'kWh'} of load has no supply"
        clauses = [
            clause if nominal else f"{clause} for {minutes(time)}"
            for (clause, _), time in zip(_WORDS, self[:-1], strict=True)
            if time
        ]
        return [dark] * bool(self.unserved_kwh) + clauses

    def brief(self) -> str:
        """For a cell or a tooltip."""
        found = zip(_WORDS, self[:-1], strict=True)
        parts = [f"{number(time)} min {state}" for (_, state), time in found if time]
        parts += [f"{number(self.unserved_kwh)} kWh unserved"] * bool(self.unserved_kwh)
        return ", ".join(parts) or WITHIN_LIMITS.lower()


class Badge(NamedTuple):
    title: str
    tone: Tone


def badge(
    planning: Breaches,
    unseen: Breaches | None = None,
    *,
    search_failed: bool = False,
    loop_gain: float = 0.0,
    disputed_by: str = "",
) -> Badge:
    """The AC replay decides, not the solver; and a check that disagrees overrules both."""
    if disputed_by:
        return Badge(f"{disputed_by} disagrees", "bad")
    unseen = unseen or Breaches.of(None)
    if planning.unserved_kwh or unseen.unserved_kwh:
        return Badge("Load without supply", "bad")
    if planning.settable and search_failed:
        return Badge("Limits not met", "bad")
    if planning.settable:
        return Badge("Breaks limits in AC", "warn")
    if unseen.settable:
        return Badge("Breaks limits on unseen days", "warn")
    if loop_gain >= 1:
        return Badge("Curves may hunt", "warn")
    if planning or unseen:
        return Badge("Service equipment overloaded", "warn")
    return Badge(WITHIN_LIMITS, "good")


def row_badge(row: Any, disputed: bool = False, tool: str = "OpenDSS") -> Badge:
    """That of the plan which a study's or a saved run's `Row` sums up. `tool` made the check."""
    if row.status == "failed":
        return Badge(f"Failed: {row.message}", "bad")
    return badge(
        Breaches.of(row),
        Breaches.of(row, "unseen_"),
        search_failed=row.status == "infeasible" and not row.replayed,
        loop_gain=getattr(row, "loop_gain", None) or 0.0,
        disputed_by=tool * disputed,
    )


def violation_kind(violation: Violation) -> str:
    """Its kind in words, which tell the overloads apart."""
    if violation.protection:
        return f"trips {violation.protection}"
    return "service overload" if violation.service else VIOLATION_KINDS[violation.kind]


def violation_rows(violations: Sequence[Violation], timed: bool) -> list[tuple[str, ...]]:
    """A heading, and then each violation as text."""
    rows = [("Violation", "Place", "Phase", "Worst", "Limit", "When", "Minutes")]
    for each in violations:
        form = "{:.4f} pu" if each.kind in ("low", "high") else "{:.1%}"
        figures = form.format(each.worst), form.format(each.limit)
        when = f"{each.time:%Y-%m-%d %H:%M}", number(each.minutes)
        rows.append((violation_kind(each), each.place, each.phase or "-", *figures, *when))
    return [row if timed else row[:-2] for row in rows]
