"""The engine's side of `process.run_tasks`. Only the task's own process loads OpenDSS."""

import json
import os
import shutil
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Complexes
from dnr_core.opendss.process import ANSWER, FOLDER_PREFIX, PLACE, PROGRESS, REQUEST
from dnr_core.opendss.syntax import one_word

MIN_ITERATIONS = 100
MIN_PV_FACTOR = 0.015
HOLDS_VOLTAGE = 3  # a generator model
CONTROLS_OFF = -1
CONTROLS_UNSETTLED = 485  # the engine's error number
PROTECTION = ("fuse", "recloser", "relay")
_EVERY_PROPERTY = 1  # a flag of the engine's JSON
_WITH_UNSET_MEMORY = ("capacitor", "reactor")  # in a matrix that the model does not give

Properties = dict[str, Any]


class Engine:
    """A context of OpenDSS that cannot run programs, open windows or change folder."""

    def __init__(self) -> None:
        from opendssdirect import DSSException, dss

        self.dss, self.error = dss.NewContext(), DSSException
        self.tripped: dict[str, None] = {}  # the protection that has acted in `solve_as_written`
        self.held: set[str] | None = None  # if not None, protection is turned off, and listed here
        basic = self.dss.Basic
        for allow in (basic.AllowDOScmd, basic.AllowEditor, basic.AllowForms, basic.AllowChangeDir):
            allow(False)

    def load(self, statements: Iterable[Sequence[Any]]) -> None:
        """Run vetted statements, each a text with its file and line."""
        with Path(PLACE).open("wb", buffering=0) as place:
            for text, file, line in statements:
                place.seek(0)
                place.write(f"{file}\nline {line}\n".encode())
                self._run(text, file, line)
            place.truncate(0)

    def _run(self, text: str, file: str, line: int) -> None:
        try:
            if text == "solve":
                self.solve_as_written()
            else:  # the engine's own lower case of a letter such as É depends on the locale
                self.dss.Text.Command(text.lower())
        except self.error as error:
            raise InputError(_rejection(error), file, f"line {line}") from None

    def guard_states(self) -> dict[str, bool]:
        """For each fuse, recloser and relay that is on, whether what it switches is open."""
        return {
            name: self.element(guard["switchedobj"]).IsOpen(guard["switchedterm"], 0)
            for kind in PROTECTION
            for name, guard in self.properties(kind).items()
            if guard["switchedobj"]
        }

    def solve_as_written(self) -> bool:
        """As `solve`, and note the protection that trips."""
        before = self.guard_states()
        if self.held is not None:
            self.held.update(before)
            for name in before:
                self.element(name).Enabled(False)
        settled = self.solve()
        self.tripped |= {
            name: None for name, now in self.guard_states().items() if now > before[name]
        }
        return settled

    def solve(self) -> bool:
        """Solve one step. False if the controls never settle, which leaves their last state."""
        settled = self._solve_once()
        while not self.dss.Solution.Converged() and self._damp_generators():
            settled = self._solve_once()
        return settled

    def pv_factors(self) -> dict[str, float]:
        """How eagerly each generator that holds its voltage corrects its kvar."""
        generators = self.properties("generator").items()
        return {name: g["pvfactor"] for name, g in generators if g["model"] == HOLDS_VOLTAGE}

    def _damp_generators(self) -> bool:
        """One that holds its voltage can swing for ever; smaller steps reach the same point."""
        swinging = {name: pv for name, pv in self.pv_factors().items() if pv > MIN_PV_FACTOR}
        for name, factor in swinging.items():
            self.dss.Text.Command(f"edit {one_word(name)} pvfactor={factor / 3}")
        return bool(swinging)

    def _solve_once(self) -> bool:
        solution = self.dss.Solution
        solution.MaxIterations(max(solution.MaxIterations(), MIN_ITERATIONS))
        solution.MaxControlIterations(max(solution.MaxControlIterations(), MIN_ITERATIONS))
        try:
            solution.SolveSnap()
        except self.error as error:
            if error.args[0] != CONTROLS_UNSETTLED:
                raise
            # Any command clears the engine's flag that would abort every later solution.
            self.dss.Text.Command(f"set maxiterations={solution.MaxIterations()}")
            return False
        return True

    @property
    def converged(self) -> bool:
        # The engine calls a solution of NaNs converged.
        return self.dss.Solution.Converged() and bool(np.isfinite(self.dss.Circuit.Losses()).all())

    @property
    def controls_off(self) -> bool:
        return self.dss.Solution.ControlMode() == CONTROLS_OFF

    @property
    def node_volts(self) -> Complexes:
        """In the order of the circuit's `AllNodeNames`."""
        return np.asarray(self.dss.Circuit.AllBusVolts(), dtype=float).view(complex)

    @property
    def loss_kw(self) -> float:
        return self.dss.Circuit.Losses()[0] / 1000

    def buses(self) -> Iterator[Any]:
        """The engine's view of each bus in turn."""
        for at in range(self.dss.Circuit.NumBuses()):
            self.dss.Circuit.SetActiveBusi(at)
            yield self.dss.Bus

    def names(self, kind: str) -> list[str]:
        """Every element of a class, disabled ones too, as `class.name`."""
        self.dss.Basic.SetActiveClass(kind)
        names = self.dss.ActiveClass.AllNames() if self.dss.ActiveClass.Count() else []
        return [f"{kind}.{name}" for name in names]

    def properties(
        self, kind: str, every: bool = True, disabled: bool = False
    ) -> dict[str, Properties]:
        """The properties of the enabled elements of a class, by `class.name`.

        Unless `every`, only those that the model sets.
        """
        self.dss.Basic.SetActiveClass(kind)
        flags = _EVERY_PROPERTY if every and kind not in _WITH_UNSET_MEMORY else 0
        elements = json.loads(self.dss.ActiveClass.ToJSON(flags), strict=False)
        return {
            f"{kind}.{each['Name']}": {key.lower(): value for key, value in each.items()}
            for each in elements
            if disabled or each.get("Enabled", True)
        }

    def close(self, name: str) -> None:
        element = self.element(name)
        element.Enabled(True)
        for terminal in range(element.NumTerminals()):
            element.Close(terminal + 1, 0)

    def element(self, name: str) -> Any:
        """The engine's view of one element, which holds until another is asked for."""
        self.dss.Circuit.SetActiveElement(name)
        return self.dss.CktElement


def serve(task: Callable[[Engine, dict[str, Any]], dict[str, Any]]) -> None:
    """Answer the request in the current folder."""
    # OpenDSSDirect would spend most of our start on pandas, for tables that we never ask for.
    sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        engine = Engine()
        threading.Thread(target=_end_with_parent, daemon=True).start()
        try:
            answer = task(engine, json.loads(Path(REQUEST).read_text(encoding="utf-8")))
        except engine.error as error:
            raise InputError(_rejection(error)) from None
    except InputError as error:
        answer = {"refusal": [error.cause, error.file, error.place]}
    except Exception:
        answer = {"fault": traceback.format_exc()}
    Path(ANSWER).write_text(json.dumps(answer), encoding="utf-8")
    os._exit(0)


def report_fraction(fraction: float) -> None:
    """As the size of a file, which unlike its text is never read half written."""
    with Path(PROGRESS).open("ab") as progress:
        progress.truncate(round(100 * fraction))


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    folder = Path.cwd()
    if folder.name.startswith(FOLDER_PREFIX):
        os.chdir(folder.parent)
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _rejection(error: Exception) -> str:
    return "OpenDSS rejects it: " + " ".join(str(error.args[-1]).split())[:300].rstrip(".")
