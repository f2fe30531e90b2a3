"""The three-phase check: a plan replayed on the unbalanced OpenDSS model that it came from."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats
from dnr_core.model.plan import Plan, Settings, settings_today
from dnr_core.model.record import Record
from dnr_core.model.scenario import Scenario
from dnr_core.opendss.commands import Commands
from dnr_core.opendss.links import unpack
from dnr_core.opendss.process import run_task
from dnr_core.opendss.vetting.scripts import Statement, vet_text
from dnr_core.progress import Deadline, OnProgress, Progress, ShouldStop
from dnr_core.simulation.replay import Replay, replay, replay_baseline
from dnr_core.wording import counted, listed

TIME_LIMIT_S = 3600.0
LOSS_TOLERANCE = 0.1
SAVING_TOLERANCE = 1e-3  # of the baseline's loss
VOLTAGE_TOLERANCE_PU = 0.005
DEAD_PU = 0.3
_OUR_SHARE = 0.1  # of the progress bar


class CheckCancelled(InputError):
    """A part of a day is no check, so a cancelled one has no result."""


class DayFigures(Record):
    """A day in one model. A series has None at a step that has no solution."""

    loss_kwh: float
    violation_minutes: float
    overload_minutes: float
    v_min_pu: float
    v_max_pu: float
    buses_out_of_limits: tuple[str, ...]
    overloaded_lines: tuple[str, ...]
    loss_kw: tuple[float | None, ...]
    lowest_pu: tuple[float | None, ...]
    highest_pu: tuple[float | None, ...]


class ThreePhaseCheck(Record):
    """Three-phase voltages are those of single phases, at the buses where the limits apply."""

    format: Literal[1] = 1
    times: tuple[datetime, ...]
    voltage_limits_pu: tuple[float, float]
    equivalent: DayFigures = Field(description="The plan on our single-phase equivalent")
    three_phase: DayFigures = Field(description="The plan in OpenDSS")
    baseline_equivalent: DayFigures
    baseline_three_phase: DayFigures
    warnings: tuple[str, ...] = Field(description="Empty when the two models agree")

    @property
    def agrees(self) -> bool:
        return not self.warnings

    @property
    def finds_worse(self) -> bool:
        """OpenDSS has the plan out of limits for longer than we have."""
        ours, theirs = self.equivalent, self.three_phase
        return (
            theirs.violation_minutes > ours.violation_minutes
            or theirs.overload_minutes > ours.overload_minutes
        )


def three_phase_check(
    plan: Plan,
    scenario: Scenario,
    on_progress: OnProgress | None = None,
    should_stop: ShouldStop | None = None,
) -> ThreePhaseCheck:
    """Replay the plan and the baseline in both models, with the same loads at every step."""
    feeder = scenario.feeder
    if feeder.opendss is None:
        raise InputError("the three-phase check needs a feeder that was imported from OpenDSS")
    deadline = Deadline.after(TIME_LIMIT_S, should_stop)

    def report(fraction: float, message: str) -> None:
        if deadline.cancelled:
            raise CheckCancelled("the three-phase check was cancelled")
        if on_progress:
            on_progress(Progress(fraction, message))

    report(0.0, "Replaying the single-phase equivalent")
    commands = Commands(feeder, unpack(feeder.opendss))
    ours = replay(scenario, plan.periods)
    request = _request(commands, plan.periods, ours, feeder.opendss.master)
    arrays, equivalent = _arrays(commands, ours), _our_figures(ours)
    del ours  # a large feeder's replay is hundreds of MB
    report(_OUR_SHARE / 2, "Replaying the single-phase equivalent")
    baseline_equivalent = _our_figures(replay_baseline(scenario))

    def on_fraction(fraction: float) -> None:
        day = "plan" if fraction < 0.5 else "baseline"
        report(_OUR_SHARE + (1 - _OUR_SHARE) * fraction, f"Replaying the {day} in OpenDSS")

    answer = run_task(f"{__name__}_task", request, deadline, on_fraction, arrays)
    report(1.0, "Comparing the two models")
    assert answer is not None  # else `report` has raised
    planned, baseline = answer["days"]
    check = ThreePhaseCheck(
        times=tuple(scenario.times.tolist()),
        voltage_limits_pu=feeder.voltage_limits_pu,
        equivalent=equivalent,
        three_phase=DayFigures(**planned["figures"]),
        baseline_equivalent=baseline_equivalent,
        baseline_three_phase=DayFigures(**baseline["figures"]),
        warnings=(),
    )
    warnings = (
        *_voltage_warnings(check, planned),
        *_loss_warnings(check, scenario.step_minutes),
        *_other_warnings(check, planned),
        *commands.warnings,
    )
    return check.model_copy(update={"warnings": warnings})


def _request(
    commands: Commands, periods: Sequence[Settings], ours: Replay, master: str
) -> dict[str, Any]:
    feeder, links = commands.feeder, commands.links

    def vetted(*lines: str) -> list[Statement]:
        return vet_text("\n".join(lines), f"{master}, as stored in the feeder").statements

    def applying(settings: Settings) -> list[Statement]:
        return vetted(*commands.switches(settings), *commands.taps(settings))

    return {
        "model": vetted(links.script),
        "edits": vetted(*commands.edits),
        "days": [
            {"settings": list(map(applying, periods)), "of_step": ours.period_of_step.tolist()},
            {"settings": [applying(settings_today(feeder))], "of_step": [0] * len(ours.loss_kw)},
        ],
        "links": links.model_dump(mode="json", include={"nodes", "delta_buses", "floating_buses"}),
        "loads": [links.loads[load.id].element for load in feeder.loads if load.id in links.loads],
        "pv_systems": list(commands.pv_systems.values()),
        "rated": {
            element: line.id
            for line in feeder.lines
            if line.rating_kva
            for element in commands.lines.get(line.id, ())
        },
        "bus_kv": {
            bus.id: bus.kv for bus, on in zip(feeder.buses, ours.limited, strict=True) if on
        },
        "limits_pu": feeder.voltage_limits_pu,
    }


def _arrays(commands: Commands, ours: Replay) -> dict[str, Floats]:
    """A watt-var curve depends on output alone, so our replay's kvar is the inverter's too."""
    scenario, feeder, links = ours.scenario, commands.feeder, commands.links
    loads = [at for at, load in enumerate(feeder.loads) if load.id in links.loads]
    scale = np.array([links.loads[feeder.loads[at].id].scale for at in loads]).reshape(-1, 1)
    ders = [at for at, der in enumerate(feeder.ders) if der.id in commands.pv_systems]
    return {
        "minutes": scenario.step_minutes,
        "load_kw": scenario.load_kw[loads] / scale,
        "load_kvar": scenario.load_kvar[loads] / scale,
        "pv_kw": scenario.der_kw[ders],
        "pv_kvar": ours.der_kvar[ders],
    }


def _our_figures(ours: Replay) -> DayFigures:
    voltage_pu = ours.voltage_pu[ours.limited] if ours.limited.any() else ours.voltage_pu
    return DayFigures(
        **ours.summary.model_dump(include=set(DayFigures.model_fields)),
        loss_kw=ours.loss_kw.tolist(),
        lowest_pu=voltage_pu.min(axis=0).tolist(),
        highest_pu=voltage_pu.max(axis=0).tolist(),
    )


def _voltage_warnings(check: ThreePhaseCheck, day: dict[str, Any]) -> Iterator[str]:
    ours, theirs = check.equivalent, check.three_phase
    low_pu, high_pu = check.voltage_limits_pu

    def beyond_pu(figures: DayFigures) -> float:
        return max(0.0, low_pu - figures.v_min_pu, figures.v_max_pu - high_pu)

    side = "lowest" if low_pu - theirs.v_min_pu > theirs.v_max_pu - high_pu else "highest"
    worst_pu, step, bus = day[side]
    where = f"bus {bus} at {check.times[step]:%H:%M}"
    if theirs.v_min_pu < DEAD_PU:
        yield f"In OpenDSS this plan leaves a phase without supply, as at {where}. Do not apply it."
    elif theirs.violation_minutes > ours.violation_minutes:
        yield (
            f"In OpenDSS some phase is outside the voltage limits for "
            f"{counted(theirs.violation_minutes, 'minute')}, against {ours.violation_minutes:,.0f} "
            f"in our equivalent ({check.baseline_three_phase.violation_minutes:,.0f} in OpenDSS "
            f"for the feeder as it is). The worst is {worst_pu:.4f} pu, at {where}. "
            "Planning with a voltage margin leaves room for unbalance."
        )
    elif beyond_pu(theirs) > beyond_pu(ours) + VOLTAGE_TOLERANCE_PU:
        yield (
            f"In OpenDSS some phase goes further outside the voltage limits than our equivalent "
            f"does: to {worst_pu:.4f} pu, at {where}."
        )
    elif ours.violation_minutes and not theirs.violation_minutes:
        yield (
            f"Our equivalent is outside the voltage limits for "
            f"{counted(ours.violation_minutes, 'minute')}, but OpenDSS never is."
        )


def _loss_warnings(check: ThreePhaseCheck, step_minutes: Floats) -> Iterator[str]:
    days = (
        check.equivalent,
        check.three_phase,
        check.baseline_equivalent,
        check.baseline_three_phase,
    )
    loss_kw = np.array([day.loss_kw for day in days], dtype=float)
    solved = np.isfinite(loss_kw).all(axis=0)
    ours, theirs, our_baseline, their_baseline = loss_kw[:, solved] @ step_minutes[solved] / 60
    if abs(ours - theirs) > LOSS_TOLERANCE * theirs:
        yield (
            f"The losses differ by more than {100 * LOSS_TOLERANCE:.0f} %: {theirs:,.1f} kWh in "
            f"OpenDSS, {ours:,.1f} kWh in our equivalent."
        )
    if ours <= our_baseline and theirs > (1 + SAVING_TOLERANCE) * their_baseline:
        yield (
            f"In our equivalent the plan saves {our_baseline - ours:,.1f} kWh, but in OpenDSS it "
            f"loses {theirs - their_baseline:,.1f} kWh more than the feeder as it is."
        )


def _other_warnings(check: ThreePhaseCheck, day: dict[str, Any]) -> Iterator[str]:
    ours, theirs, baseline = check.equivalent, check.three_phase, check.baseline_three_phase
    if theirs.overload_minutes > ours.overload_minutes:
        yield (
            f"In OpenDSS some phase is above its normal rating for "
            f"{counted(theirs.overload_minutes, 'minute')}, against {ours.overload_minutes:,.0f} "
            f"in our equivalent, on {listed(theirs.overloaded_lines)}."
        )
    for name, figures in (("the plan", theirs), ("the feeder as it is", baseline)):
        if unsolved := figures.loss_kw.count(None):
            yield (
                f"OpenDSS found no solution at {counted(unsolved, 'step')} of {name}; its figures "
                "leave them out."
            )
    if day["unsettled"]:
        yield (
            f"The model's own controls never settled at {counted(day['unsettled'], 'step')}; "
            "their last state was taken."
        )
