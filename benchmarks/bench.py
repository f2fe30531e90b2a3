"""What a case works with: it makes runs, states targets, and gets both as Markdown tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from statistics import mean

from benchmarks.process import Failed, Measured, measure
from dnr_core.model.plan import OPTIMAL_GAP

PEERS = {"scip": ("SCIP", "pyscipopt"), "highs": ("HiGHS", "highspy")}
RUN_HEADER = ("Run", "Process, s", "Solving, s", "Peak, MB", "Objective, kW", "Gap, %", "Result")


class Skipped(Exception):
    """The case needs something that is not here."""


@dataclass(frozen=True)
class Run(Measured):
    """A process that printed periods, as `dnr solve` does."""

    @property
    def objectives_kw(self) -> list[float]:
        """Infinite for a period with no plan within the limits."""
        return [
            math.inf
            if period["objective_kw"] is None or period.get("status") == "infeasible"
            else period["objective_kw"]
            for period in self.document["periods"]
        ]

    @property
    def gaps(self) -> list[float]:
        bounds_kw = [period["bound_kw"] for period in self.document["periods"]]
        return [
            math.inf if math.isinf(objective) else max(0, 1 - bound / objective) if objective else 0
            for objective, bound in zip(self.objectives_kw, bounds_kw, strict=True)
        ]

    @property
    def proven(self) -> bool:
        return max(self.gaps) <= OPTIMAL_GAP

    @property
    def timed_out(self) -> int:
        """The number of periods that an optimizer alone left unproven at its time limit."""
        periods = zip(self.document["periods"], self.gaps, strict=True)
        return sum(period.get("timed_out", False) and gap > OPTIMAL_GAP for period, gap in periods)

    @property
    def result(self) -> str:
        count, unplanned = len(self.gaps), self.gaps.count(math.inf)
        remarks = {
            "optimal": self.proven,
            f"time limit in {self.timed_out} of {count} periods": self.timed_out,
            "time limit": self.document.get("stopped"),
            f"no plan within limits in {unplanned} of {count}": unplanned,
        }
        return "; ".join(remark for remark, holds in remarks.items() if holds) or "not proven"


@dataclass
class Bench:
    shared_folder: Path
    scratch: Path
    peers: Sequence[str]
    peer_limit_s: float
    runs: list[Sequence[str]] = field(default_factory=list)
    targets: list[tuple[str, str, bool | None]] = field(default_factory=list)

    def shared(self, name: str) -> Path:
        if not (path := self.shared_folder / name).exists():
            raise Skipped(f"the outside data has no {name} (see --shared)")
        return path

    def solve(self, *arguments: object, label: str = "`dnr solve`") -> Run:
        return self._record(label, measure("dnr_core.cli", "solve", *arguments, "--json"))

    def optimizer(self, *arguments: object, label: str = "Our optimizer alone") -> Run:
        return self._record(label, measure("benchmarks.optimizer", *arguments, "--method", "paper"))

    def run_peers(self, *arguments: object) -> dict[str, Run]:
        """The full model on each peer that is wanted and installed. A crash is only a row."""
        runs = {}
        for peer in self.peers:
            name, package = PEERS[peer]
            label = f"Full model on {name}"
            flags = ("--optimizer", "full", "--solver", peer, "--time-limit", self.peer_limit_s)
            try:
                if find_spec(package) is None:
                    raise Failed(f"{package} is not installed")
                runs[peer] = self.optimizer(*arguments, *flags, label=label)
            except Failed as reason:
                self.runs.append((label, "", "", "", "", "", f"no result: {reason}"))
        return runs

    def target(self, wanted: str, measured: str, met: bool | None) -> None:
        """`met` is None where this run cannot tell."""
        self.targets.append((wanted, measured, met))

    def at_most(self, what: str, figure: float, limit: float, unit: str, digits: int = 1) -> None:
        wanted = f"{what}: at most {limit:,.{digits}f} {unit}"
        self.target(wanted, f"{figure:,.{digits}f} {unit}", figure <= limit)

    @property
    def missed(self) -> bool:
        return any(met is False for _, _, met in self.targets)

    def markdown(self) -> str:
        words = {True: "met", False: "**missed**", None: "not shown"}
        targets = [(wanted, measured, words[met]) for wanted, measured, met in self.targets]
        tables = ((RUN_HEADER, self.runs), (("Target", "Measured", "Verdict"), targets))
        return "\n\n".join(_table(header, rows) for header, rows in tables if rows)

    def _record(self, label: str, measured: Measured) -> Run:
        run = Run(measured.seconds, measured.peak_mb, measured.document)
        planned = math.inf not in run.objectives_kw
        self.runs.append(
            (
                label,
                f"{run.seconds:.2f}",
                f"{run.document['seconds']:.2f}",
                f"{run.peak_mb:.0f}",
                f"{mean(run.objectives_kw):.3f}" if planned else "",
                f"{100 * max(run.gaps):.2f}" if planned else "",
                run.result,
            )
        )
        return run


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |" for line in lines)
