"""The AC replays behind a plan's views, one day at a time: made in a worker, and kept a while."""

import hashlib
import math
import zipfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.scenario import Scenario
from dnr_core.progress import ShouldStop
from dnr_core.questions.plan import COMPILING_S, replay_allowance_s, scenario_digest
from dnr_core.replay.day import Replay, calendar_entry, replay_plan_day
from dnr_core.runs.disk import DAY_S, DiskError, mark_used, replacing, saving, trim
from dnr_core.scenarios.build import build_scenario
from dnr_core.version import VERSION
from dnr_core.workers.jobs import Context, Job, JobFailed
from dnr_core.workers.slots import Slots

_DISK_BYTES = 2 * 10**9
# The flow is solved to 1e-5 pu or better, and another release's solver may stop elsewhere in that.
_SAME_LOSS_SHARE = 2e-4
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Result:
    """A plan on one of its days. `profile` is on the scale of the planning days."""

    plan: Plan
    profile: Profile | None
    replay: Replay
    baseline: Replay

    @property
    def day(self) -> date | None:
        return self.profile.day if self.profile else None

    @property
    def days(self) -> tuple[date, ...]:
        """All that can be opened, in order."""
        return tuple(sorted((*self.plan.planning_days, *self._test_days))) if self.profile else ()

    @property
    def unseen(self) -> bool:
        return self.day in self._test_days

    @property
    def bytes_held(self) -> int:
        """Roughly."""
        held = (*vars(self.replay).values(), *vars(self.replay.scenario).values())
        return 10**6 + 2 * sum(each.nbytes for each in held if isinstance(each, np.ndarray))

    @property
    def _test_days(self) -> list[date]:
        return [each.day for each in self.plan.unseen.days] if self.plan.unseen else []


class Replays:
    def __init__(self, folder: Path, slots: Slots) -> None:
        self._folder, self._slots = folder, slots

    def result(self, plan: Plan, profile: Profile | None, should_stop: ShouldStop) -> Result:
        scenario = build_scenario(plan.feeder, profile, plan.options)
        subject = f"{VERSION}{plan.tolerance_pu}{scenario_digest(scenario)}"
        settings = "".join(period.model_dump_json() for period in plan.periods)
        entry = calendar_entry(plan, scenario)
        ours, theirs = (entry.replay.start_state, entry.baseline.start_state) if entry else ((), ())
        paths = {
            "plan": self._path(f"{subject}{ours}{settings}"),
            "baseline": self._path(f"{subject}{theirs}"),
        }
        found = {which: _load(path, scenario) for which, path in paths.items()}
        if missing := {which: paths[which] for which, each in found.items() if each is None}:
            limit_s = COMPILING_S + 4 * replay_allowance_s(plan.feeder, profile)
            job = Job(_make_replays, (plan, profile, missing), limit_s)
            for which, unsaved in self._slots.run(job, should_stop).items():
                path = paths[which]
                found[which] = (
                    Replay.from_arrays(unsaved, scenario) if unsaved else _load(path, scenario)
                )
            trim(self._folder, 30 * DAY_S, _DISK_BYTES)
        played, baseline = found["plan"], found["baseline"]
        if played is None or baseline is None:
            raise JobFailed("Its arrays cannot be read back from the data directory.")
        return Result(_with_doubts(plan, played), profile, played, baseline)

    def _path(self, subject: str) -> Path:
        return self._folder / f"{hashlib.sha256(subject.encode()).hexdigest()[:32]}.npz"


def _with_doubts(plan: Plan, again: Replay) -> Plan:
    """A plan from a file, or from another release, may not replay as it says."""
    many = len(plan.days) > 1 or plan.unseen
    entry, now = calendar_entry(plan, again.scenario) if many else None, again.summary
    saved = entry.replay if entry else plan.replay
    same_loss = math.isclose(saved.loss_kwh, now.loss_kwh, rel_tol=_SAME_LOSS_SHARE, abs_tol=1e-6)
    if same_loss and math.isclose(saved.violation_minutes, now.violation_minutes):
        return plan
    which = f" of {entry.day}" if entry else ""
    note = (
        f"The saved figures do not match a new replay{which}, which loses {now.loss_kwh:,.2f} kWh "
        f"and is out of limits for {now.violation_minutes:g} minutes. Optimize again before you "
        "use it."
    )
    return plan.model_copy(update={"notes": (note, *plan.notes)})


def _make_replays(
    work: tuple[Plan, Profile | None, dict[str, Path]], context: Context
) -> dict[str, Arrays | None]:
    plan, profile, wanted = work
    scenario = build_scenario(plan.feeder, profile, plan.options)
    return {
        which: _store(replay_plan_day(plan, scenario, which == "baseline").to_arrays(), path)
        for which, path in wanted.items()
    }


def _store(arrays: Arrays, path: Path) -> Arrays | None:
    """Gives the arrays back if the disk will not take them, so that a run opens even then."""
    try:
        with saving():
            path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            np.savez(file, allow_pickle=False, **arrays)
    except DiskError:
        return arrays
    return None


def _load(path: Path, scenario: Scenario) -> Replay | None:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            result = Replay.from_arrays(dict(arrays), scenario)
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        return None
    mark_used(path)
    return result
