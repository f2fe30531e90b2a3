"""One optimizer alone on each period's samples, with no AC replay. Prints JSON.

It takes the arguments of `dnr solve`, but its time limit is for each period.
"""

import argparse
import json
import time
from typing import Any

import psutil

from dnr_core.cli import inputs, solve
from dnr_core.cli.option_flags import read_options
from dnr_core.controls.levers import Levers
from dnr_core.linear.branch_and_bound import FastSearch
from dnr_core.linear.pyomo.solve import BUILD_SHARE
from dnr_core.linear.translation import LinearModel
from dnr_core.model.periods import cut_day, windows_of
from dnr_core.model.scenario import Scenario
from dnr_core.powerflow.circuit import Circuit
from dnr_core.progress import Deadline
from dnr_core.scenarios.build import build_scenario


def solve_periods(model: LinearModel, scenario: Scenario) -> list[dict[str, Any]]:
    options, periods = model.options, []
    for window in windows_of(scenario, cut_day(scenario, options)):
        problem, deadline = model.problem(window), Deadline.after(options.time_limit_s)
        search, base_kva = FastSearch(problem, deadline), problem.grid.base_kva
        fast = options.optimizer == "fast"
        outcome = search.run() if fast else search.full_model(None, options.solver)
        periods.append(
            {
                "objective_kw": base_kva * outcome.objective if outcome.feasible else None,
                "bound_kw": base_kva * outcome.bound,
                # A model that takes half of the time to build is given up.
                "timed_out": deadline.remaining_s <= options.time_limit_s * (1 - BUILD_SHARE),
            }
        )
    return periods


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    solve.add_arguments(parser)
    arguments = parser.parse_args()
    idle_mb = psutil.Process().memory_info().rss / 1e6
    options = read_options(arguments)
    feeder = inputs.load_feeder(arguments, arguments.feeder)
    scenario = build_scenario(feeder, inputs.load_profile(arguments, feeder), options)
    model = LinearModel([scenario], Levers(Circuit(scenario.feeder), options))
    started_s = time.perf_counter()
    periods = solve_periods(model, scenario)
    seconds = time.perf_counter() - started_s
    print(json.dumps({"periods": periods, "seconds": seconds, "idle_mb": idle_mb}))


if __name__ == "__main__":
    main()
