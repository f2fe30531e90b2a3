"""What a case works with: it makes runs, states targets, and gets both as Markdown tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from benchmarks.process import Failed, Measured, measure, measure_once
from dnr_core.model.plan import OPTIMAL_GAP

PEERS = {"scip": ("SCIP", "pyscipopt"), "highs": ("HiGHS", "highspy")}
RUN_HEADER = ("Run", "Process, s", "Solving, s", "Peak, MB", "Objective, kW", "Gap, %", "Result")
PLAN_HEADER = (*RUN_HEADER[:4], "Plan", "In OpenDSS", "As it is", "In OpenDSS")
BOUNDARIES = ("--boundaries", "08:00,12:00,16:00,20:00")


class Skipped(Exception):
    """The case needs something that is not here."""


def need(package: str) -> Path:
    """The folder of an installed package."""
    if (spec := find_spec(package)) is None or spec.origin is None:
        raise Skipped(f"the package {package} is not installed")
    return Path(spec.origin).parent


class Figures(NamedTuple):
    """In the order in which plans are compared."""

    minutes: float
    loss_kwh: float

    @classmethod
    def of(cls, summary: dict[str, Any]) -> "Figures":
        return cls(summary["violation_minutes"], summary["loss_kwh"])

    def __str__(self) -> str:
        return f"{self.loss_kwh:,.1f} kWh, {self.minutes:,.0f} min"


@dataclass(frozen=True)
class Planned(Measured):
    """A `dnr solve` with its `dnr check`. Figures are of the test days, if there are any."""

    check: dict[str, Any]

    def ours(self, side: str = "replay") -> Figures:
        return Figures.of((self.document["unseen"] or self.document)[side])

    def in_opendss(self, side: str = "replay") -> Figures:
        key = "three_phase" if side == "replay" else "baseline_three_phase"
        return Figures.of((self.check["unseen"] or self.check)[key])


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
    def day_gap(self) -> float:
        """Of the periods together, each by its length."""
        objective_kwh = bound_kwh = 0.0
        for period in self.document["periods"]:
            start, end = (datetime.fromisoformat(period[key]) for key in ("start", "end"))
            hours = (end - start).total_seconds() / 3600
            objective_kwh += hours * period["objective_kw"]
            bound_kwh += hours * period["bound_kw"]
        return 1 - bound_kwh / objective_kwh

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
    earlier: Path | None = None  # another checkout, to time beside this one
    prose: str = ""
    tables: dict[Sequence[str], list[Sequence[str]]] = field(default_factory=dict)
    targets: list[tuple[str, str, bool | None]] = field(default_factory=list)

    def shared(self, name: str) -> Path:
        if not (path := self.shared_folder / name).exists():
            raise Skipped(f"the outside data has no {name} (see --shared)")
        return path

    def solve(self, *arguments: object, label: str = "`dnr solve`") -> Run:
        command = ("solve", *arguments, "--json")
        run = self._record(label, measure("dnr_core.cli", *command))
        self._keeps_its_limit(label, run)
        if self.earlier and "--time-limit" not in arguments:
            label = f"{label}, {self.earlier.name}"
            try:
                self._record(label, measure("dnr_core.cli", *command, root=self.earlier))
            except Failed as reason:  # it may not read today's files
                self._no_result(label, reason)
        return run

    def plan(self, label: str, *arguments: object, check: bool = True, runs: int = 1) -> Planned:
        """Of several runs, the one with the median solving time stands for them."""
        solves = [measure_once("dnr_core.cli", "solve", *arguments, "--json") for _ in range(runs)]
        solved, checked = sorted(solves, key=lambda run: run.document["seconds"])[runs // 2], {}
        if check:
            (path := self.scratch / "plan.json").write_text(solved.output, encoding="utf-8")
            checked = measure_once("dnr_core.cli", "check", path, "--json").document
        run = Planned(solved.seconds, solved.peak_mb, solved.status, solved.output, checked)
        cells = [label, *_cost(run)]
        for side in ("replay", "baseline"):
            cells += [str(run.ours(side)), str(run.in_opendss(side)) if check else ""]
        self.row(PLAN_HEADER, cells)
        self._keeps_its_limit(label, run)
        return run

    def _keeps_its_limit(self, label: str, run: Measured) -> None:
        limit_s, seconds = run.document["options"]["time_limit_s"], run.document["seconds"]
        if run.document["stopped"] or seconds > limit_s:
            allowed_s = max(1.1 * limit_s, limit_s + 2)
            self.at_most(
                f"{label}: solving, with a limit of {limit_s:g} s", seconds, allowed_s, "s"
            )

    def row(self, header: Sequence[str], cells: Sequence[str]) -> None:
        self.tables.setdefault(header, []).append(cells)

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
                self._no_result(label, reason)
        return runs

    def _no_result(self, label: str, reason: Failed) -> None:
        self.row(RUN_HEADER, (label, "", "", "", "", "", f"no result: {reason}"))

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
        tables = [_table(header, rows) for header, rows in self.tables.items()]
        verdicts = _table(("Target", "Measured", "Verdict"), targets) if targets else ""
        return "\n\n".join(filter(None, (self.prose, *tables, verdicts)))

    def _record(self, label: str, measured: Measured) -> Run:
        run = Run(measured.seconds, measured.peak_mb, measured.status, measured.output)
        planned = math.inf not in run.objectives_kw
        figures = [f"{mean(run.objectives_kw):.3f}", f"{100 * max(run.gaps):.2f}"]
        self.row(RUN_HEADER, [label, *_cost(run), *(figures if planned else ["", ""]), run.result])
        return run


def _cost(run: Measured) -> list[str]:
    return [f"{run.seconds:.2f}", f"{run.document['seconds']:.2f}", f"{run.peak_mb:.0f}"]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(cell.replace('|', '/') for cell in line)} |" for line in lines)
