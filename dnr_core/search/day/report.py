"""What may be said of each period: its figures, its status, and why it has no plan."""

import warnings

import numpy as np

from dnr_core.linear.trials import LinearJudge, LinearTrial
from dnr_core.model.plan import OPTIMAL_GAP, Period, Status
from dnr_core.model.results import LIMIT_TOLERANCE, MOST_VIOLATIONS_KEPT, Violation
from dnr_core.model.scenario import Scenario
from dnr_core.search.assembly import PlayedSchedule
from dnr_core.search.method import Answer
from dnr_core.search.task import SearchTask
from dnr_core.search.verified.trials import Excused

# A plan may pass a limit by LIMIT_TOLERANCE, and so undercut a true bound by about this share.
BOUND_TOLERANCE = 1e-4
SUNNY_SHARE = 0.1  # of the DERs' rating: below it, solar is not what raises a voltage


class FalseBound(RuntimeWarning):
    """A fault in the optimizer: it proved a bound that a plan within the limits is below."""


def report_period(
    task: SearchTask, answer: Answer, evidence: PlayedSchedule, number: int
) -> Period:
    """Every figure comes from evaluating the settings afresh, not from the search.

    The linear model has a say only where it describes this very feeder. Elsewhere the verdict is
    the AC replay's alone, and nothing is called optimal or proven.
    """
    linear, fields, by_paper = (
        task.linear,
        evidence.period_fields(number),
        task.options.method == "paper",
    )
    samples, exact = linear.samples(answer.window), linear.exact
    broken = evidence.played.periods[number].violations(task.limits, most=1)
    objective_kw, bound_kw, fault = fields["ac_loss_kw"], 0.0, ""
    if by_paper or exact:
        problem = linear.problem(answer.window)
        trial = LinearJudge(problem).trial(linear.indexed(answer.choice))
        objective_kw, within = trial.loss * problem.grid.base_kva, trial.clean
        if problem.elastic_loads is not None and answer.score.clean:  # with its load shed
            objective_kw, within = answer.score.cost_kwh / task.window_hours(answer.window), True
        if by_paper and exact:
            broken = [] if within else [_worst_on_samples(trial, samples)]
        if exact and answer.bound_kw <= objective_kw * (1 + BOUND_TOLERANCE) + 1e-9:
            bound_kw = min(answer.bound_kw, objective_kw)
        elif exact and within:  # else the plan lies outside the problem that was bounded
            fault = (
                f"A fault in DNR Planner: its bound, {answer.bound_kw:.6g} kW, is above the plan's "
                f"{objective_kw:.6g} kW. The plan's own figures stand, but nothing is proven of it."
            )
            warnings.warn(fault, FalseBound, stacklevel=1)
    proven = exact and not fault and answer.proven_infeasible
    optimal = exact and not fault and bound_kw >= objective_kw * (1 - OPTIMAL_GAP)
    status: Status = "infeasible" if broken else "optimal" if optimal else "feasible"
    incurable = _incurable(task, answer, evidence, number)
    return Period(
        **fields,
        samples=tuple(samples.times.tolist()),
        status=status,
        objective_kw=objective_kw,
        bound_kw=bound_kw,
        infeasibility_proven=bool(broken) and proven and by_paper,
        message=_explain(task, answer, evidence, broken[0], proven, incurable) if broken else fault,
        incurable=incurable,
    )


def _worst_on_samples(trial: LinearTrial, samples: Scenario) -> Violation:
    tree, step = trial.tree, int(trial.step_excess.argmax())
    feeder, voltage, found = tree.grid.feeder, trial.voltage[:, step], []
    real = tree.bus < len(feeder.buses)
    for kind, limits, sign in (("low", tree.v_min[:, 0], -1), ("high", tree.v_max[:, 0], 1)):
        excess = np.where(real, sign * (voltage - limits), -np.inf)
        node = excess.argmax()
        found.append(
            (excess[node], kind, feeder.buses[tree.bus[node]].id, voltage[node], limits[node])
        )
    if len(shares := trial.loading_share[:, step]):
        line = feeder.lines[tree.edge[tree.rated_nodes[shares.argmax()]]]
        found.append((shares.max() - 1, "overload", line.id, shares.max(), 1.0))
    worst = dict(zip(("kind", "place", "worst", "limit"), max(found)[1:], strict=True))
    return Violation(**worst, phase="", time=samples.times[step].item(), minutes=0)


def _incurable(
    task: SearchTask, answer: Answer, evidence: PlayedSchedule, number: int
) -> tuple[str, ...]:
    if not isinstance(answer.excused, Excused):
        return ()
    tally, gauges = evidence.played.periods[number], answer.excused.gauges
    excess = ((tally.extreme[gauges] - np.column_stack(tally.limits)[gauges]) * (-1, 1)).max(axis=1)
    still_out = gauges[np.argsort(-excess)][: (excess > LIMIT_TOLERANCE).sum()]
    places = dict.fromkeys(task.circuit.gauges.describe(gauge)[0] for gauge in still_out)
    return tuple(places)[: 10 * MOST_VIOLATIONS_KEPT]


def _explain(
    task: SearchTask,
    answer: Answer,
    evidence: PlayedSchedule,
    worst: Violation,
    proven: bool,
    incurable: tuple[str, ...],
) -> str:
    options, feeder = task.options, task.levers.feeder
    by_paper, about_voltage = options.method == "paper", worst.kind in ("low", "high")
    if proven and by_paper:
        opening = "It is proven that no plan keeps the limits on the samples."
    elif not answer.finished:
        opening = "No plan within the limits was found before the search stopped; one may exist."
    elif by_paper and not task.linear.exact:
        opening = (
            "The paper's method plans on a balanced, radial equivalent, and its plan breaks a "
            f"limit in the {feeder.model} replay."
        )
    elif proven:
        opening = (
            "No plan that keeps the limits in AC was found. "
            "For the linear model on the samples, it is proven that none exists."
        )
    else:
        opening = (
            "No plan that keeps the limits was found, though it is not proven that none exists."
        )
    local = any(each.control == "local" for each in feeder.regulators)
    banks = any(not bank.locked for bank in feeder.capacitors)
    capped = (options.max_switch_operations, options.max_tap_changes) != (None, None)
    several_steps = evidence.days[0].step_count > 1 and worst.place not in incurable
    remedies = {
        "more time": not answer.finished,
        "the verified method": by_paper and not task.linear.exact,
        "a higher cap on operations": capped,
        "shorter periods": several_steps,
        "letting the plan change set points": about_voltage
        and local
        and not options.plan_set_points,
        "letting it switch capacitors": about_voltage and banks and not options.plan_capacitors,
        "volt-var curves": about_voltage and bool(feeder.ders) and options.curves == "watt-var",
        "a smaller voltage margin": about_voltage and options.voltage_margin_pu > 0,
        "wider voltage limits": about_voltage,
        _remedy_on_site(worst, evidence): True,
    }
    helps = "; ".join(remedy for remedy, applies in remedies.items() if applies)
    closest = f"In the closest plan, {evidence.moment(worst)}{worst.describe()}."
    return f"{opening} {closest} What might help: {helps}."


def _remedy_on_site(worst: Violation, evidence: PlayedSchedule) -> str:
    if worst.kind == "low":
        return "a capacitor, a regulator or a tie near that bus, or less load"
    if worst.kind == "overload":
        return "a tie that takes load off that line, or a higher rating"
    if worst.kind == "unbalance":
        return "moving load or PV from one phase to another near that bus"
    moment = np.datetime64(worst.time)
    day = next(each for each in evidence.days if each.times.max() >= moment)
    sun_kw = day.der_kw[:, np.argmax(day.times == moment)].sum()
    if sun_kw > SUNNY_SHARE * sum(der.kw for der in day.feeder.ders):
        return "more kvar from the DERs near that bus, a regulator or a tie there, or less solar"
    return "a lower source voltage or tap, or less capacitance near that bus"
