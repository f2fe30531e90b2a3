"""What may be said of each period: its figures, its status, and why it has no plan."""

import numpy as np

from dnr_core.model.options import Options
from dnr_core.model.plan import Period
from dnr_core.model.results import LIMIT_TOLERANCE, MOST_VIOLATIONS_KEPT, Violation
from dnr_core.powerflow.circuit import Circuit
from dnr_core.search.assembly import PlayedSchedule
from dnr_core.search.method import Answer, Claim, Method
from dnr_core.search.task import SearchTask
from dnr_core.search.trials import Excused

SUNNY_SHARE = 0.1  # of the DERs' rating: below it, solar is not what raises a voltage


class FalseBound(RuntimeWarning):
    """A fault in the optimizer: it proved a bound that a plan within the limits is below."""


def report_period(
    task: SearchTask, method: Method, answer: Answer, replayed: PlayedSchedule, number: int
) -> Period:
    """Every figure comes from evaluating the settings afresh, not from the search."""
    fields, incurable = replayed.period_fields(number), _incurable(task, answer, replayed, number)
    worst = replayed.worst(number, task.limits)
    claim = method.claim(task, answer, Claim(fields["ac_loss_kw"], worst))
    return Period(
        **fields,
        samples=tuple(task.linear.samples(answer.window).times.tolist()),
        status="infeasible" if claim.broken else "optimal" if claim.optimal else "feasible",
        objective_kw=claim.objective_kw,
        bound_kw=claim.bound_kw,
        infeasibility_proven=claim.none_exists,
        message=_explain(task, answer, replayed, claim, incurable),
        incurable=incurable,
    )


def _incurable(
    task: SearchTask, answer: Answer, replayed: PlayedSchedule, number: int
) -> tuple[str, ...]:
    if not isinstance(answer.excused, Excused):
        return ()
    tally, gauges = replayed.played.periods[number], answer.excused.gauges
    excess = ((tally.extreme[gauges] - np.column_stack(tally.limits)[gauges]) * (-1, 1)).max(axis=1)
    still_out = gauges[np.argsort(-excess)][: (excess > LIMIT_TOLERANCE).sum()]
    places = dict.fromkeys(task.circuit.gauges.describe(gauge)[0] for gauge in still_out)
    return tuple(places)[: 10 * MOST_VIOLATIONS_KEPT]


def _explain(
    task: SearchTask,
    answer: Answer,
    replayed: PlayedSchedule,
    claim: Claim,
    incurable: tuple[str, ...],
) -> str:
    if not (worst := claim.broken):
        return claim.message
    options, feeder, about_voltage = task.options, task.levers.feeder, worst.kind in ("low", "high")
    opening = claim.message or (
        "No plan that keeps the limits was found, though it is not proven that none exists."
        if answer.finished
        else "No plan within the limits was found before the search stopped; one may exist."
    )
    local = any(each.control == "local" for each in feeder.regulators)
    banks = any(not bank.locked for bank in feeder.capacitors)
    capped = (options.max_switch_operations, options.max_tap_changes) != (None, None)
    several_steps = replayed.days[0].step_count > 1 and worst.place not in incurable
    remedies = {
        "more time": not answer.finished,
        claim.remedy: bool(claim.remedy),
        "keeping the meshes closed, as they are today": opens_meshes(task.circuit, options),
        "a higher cap on operations": capped,
        "shorter periods": several_steps,
        "letting the plan change set points": about_voltage
        and local
        and not options.plan_set_points,
        "letting it switch capacitors": about_voltage and banks and not options.plan_capacitors,
        "volt-var curves": about_voltage and bool(feeder.ders) and options.curves == "watt-var",
        "a smaller voltage margin": about_voltage and options.voltage_margin_pu > 0,
        "wider voltage limits": about_voltage,
        _remedy_on_site(worst, replayed): True,
    }
    helps = "; ".join(remedy for remedy, applies in remedies.items() if applies)
    closest = f"In the closest plan, {replayed.moment(worst)}{worst.describe()}."
    return f"{opening} {closest} What might help: {helps}."


def opens_meshes(circuit: Circuit, options: Options) -> bool:
    """The feeder is run with a closed loop today, which the plan has to open."""
    held = options.keep_meshes or options.hold_switches
    return not held and circuit.connectivity.closed_loop(circuit.feeder.open_today) is not None


def _remedy_on_site(worst: Violation, replayed: PlayedSchedule) -> str:
    if worst.kind == "low":
        return "a capacitor, a regulator or a tie near that bus, or less load"
    if worst.kind == "overload":
        return "a tie that takes load off that line, or a higher rating"
    if worst.kind == "unbalance":
        return "moving load or PV from one phase to another near that bus"
    moment = np.datetime64(worst.time)
    day = next(each for each in replayed.days if each.times.max() >= moment)
    sun_kw = day.der_kw[:, np.argmax(day.times == moment)].sum()
    if sun_kw > SUNNY_SHARE * sum(der.kw for der in day.feeder.ders):
        return "more kvar from the DERs near that bus, a regulator or a tie there, or less solar"
    return "a lower source voltage or tap, or less capacitance near that bus"
