"""From an OpenDSS model and a season of load and solar to a report.

Usage: python season_report.py MODEL.dss SEASON.csv FOLDER
"""

import sys

from dnr_core import Options, Prices, Results, read_days, read_feeder, solve

model, season, folder = sys.argv[1:]

feeder = read_feeder(model)
print(feeder, *feeder.notes, sep="\n")

# The last quarter of the days is held back, to show how the plan does on days it has not seen.
days, _ = read_days(season, feeder=feeder)
cut = len(days) - len(days) // 4
planning, test = days[:cut], days[cut:]

options = Options(periods=2, curves="volt-var", prices=Prices(energy_per_kwh=0.12))
plan = solve(feeder, planning, options, test_days=test)

results = Results(plan, planning, test)
results.check()  # OpenDSS plays the plan too, and the verdict says whether it agrees
print(results)
print(results.schedule().T)
print(results.calendar().nlargest(3, "loss_kwh")[["unseen", "loss_kwh", "violation_minutes"]])

for kind in ("report", "workbook", "plan"):
    print(results.export(kind, f"{folder}/"))
