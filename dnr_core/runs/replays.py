"""The AC replays behind a plan's views: made in a worker, kept as arrays, made again if lost."""

import hashlib
import math
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from dnr_core.model.plan import Plan
from dnr_core.model.profile import Profile
from dnr_core.model.results import ReplaySummary
from dnr_core.model.scenario import Scenario
from dnr_core.progress import ShouldStop
from dnr_core.runs.disk import DAY_S, DiskError, mark_used, replacing, saving, trim
from dnr_core.scenarios.build import build_scenario
from dnr_core.simulation.replay import Replay, replay, replay_baseline
from dnr_core.studies.solving import replay_allowance_s, scenario_digest, shared_for
from dnr_core.version import VERSION
from dnr_core.workers.jobs import Context, Job, JobFailed
from dnr_core.workers.slots import Slots

_DISK_BYTES = 2 * 10**9
_ARRAYS = tuple(each.name for each in fields(Replay) if each.name not in ("scenario", "summary"))
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Result:
    plan: Plan
    profile: Profile | None
    replay: Replay
    baseline: Replay

    @property
    def bytes_held(self) -> int:
        """Roughly."""
        arrays = sum(getattr(self.replay, name).nbytes for name in _ARRAYS)
        return 10**6 + 2 * (arrays + self.replay.scenario.load_kw.nbytes)


class Replays:
    def __init__(self, folder: Path, slots: Slots) -> None:
        self._folder, self._slots = folder, slots

    def result(
        self, token: str, plan: Plan, profile: Profile | None, should_stop: ShouldStop
    ) -> Result:
        scenario = build_scenario(plan.feeder, profile, plan.options)
        subject = VERSION + scenario_digest(scenario)
        settings = "".join(period.model_dump_json() for period in plan.periods)
        paths = {"plan": self._path(subject + settings), "baseline": self._path(subject)}
        found = {which: _load(path, scenario) for which, path in paths.items()}
        if missing := {which: paths[which] for which, each in found.items() if each is None}:
            limit_s = 4 * replay_allowance_s(plan.feeder, profile)
            job = Job(_make_replays, (token, plan, profile, missing), limit_s)
            for which, unsaved in self._slots.run(job, should_stop).items():
                path = paths[which]
                found[which] = _from_arrays(unsaved, scenario) if unsaved else _load(path, scenario)
            trim(self._folder, 30 * DAY_S, _DISK_BYTES)
        played, baseline = found["plan"], found["baseline"]
        if played is None or baseline is None:
            raise JobFailed("Its arrays cannot be read back from the data directory.")
        return Result(_with_doubts(plan, played), profile, played, baseline)

    def _path(self, subject: str) -> Path:
        return self._folder / f"{hashlib.sha256(subject.encode()).hexdigest()[:32]}.npz"


def _with_doubts(plan: Plan, again: Replay) -> Plan:
    """A plan from a file, or from another release, may not replay as it says."""
    saved, now = plan.replay, again.summary
    same_loss = math.isclose(saved.loss_kwh, now.loss_kwh, rel_tol=1e-5, abs_tol=1e-6)
    if same_loss and math.isclose(saved.violation_minutes, now.violation_minutes):
        return plan
    note = (
        f"The saved figures do not match a new replay, which loses {now.loss_kwh:,.2f} kWh and is "
        f"out of limits for {now.violation_minutes:g} minutes. Optimize again before you use it."
    )
    return plan.model_copy(update={"notes": (note, *plan.notes)})


def _make_replays(
    work: tuple[str, Plan, Profile | None, dict[str, Path]], context: Context
) -> dict[str, Arrays | None]:
    token, plan, profile, wanted = work
    shared = shared_for(context, token, plan.feeder, profile, plan.options)

    def played(which: str) -> Replay:
        if which == "baseline":
            return shared.cache.get("baseline") or replay_baseline(shared.scenario)
        if shared.replayed == plan.periods:  # this worker has just made the plan
            return shared.cache["replay"]
        return replay(shared.scenario, plan.periods)

    return {which: _store(_to_arrays(played(which)), path) for which, path in wanted.items()}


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


def _to_arrays(result: Replay) -> Arrays:
    arrays = {name: getattr(result, name) for name in _ARRAYS}
    # Single precision is good to 1e-7 pu; the summary and the flags were made before rounding.
    arrays["voltage_pu"] = result.voltage_pu.astype(np.float32)
    return {**arrays, "summary": np.array(result.summary.model_dump_json())}


def _from_arrays(arrays: Arrays, scenario: Scenario) -> Replay:
    summary = ReplaySummary.model_validate_json(str(arrays["summary"]))
    return Replay(scenario=scenario, summary=summary, **{name: arrays[name] for name in _ARRAYS})


def _load(path: Path, scenario: Scenario) -> Replay | None:
    try:
        with np.load(path, allow_pickle=False) as arrays:
            result = _from_arrays(arrays, scenario)
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
        return None
    mark_used(path)
    return result
