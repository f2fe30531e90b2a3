"""Jobs for the tests, importable by a worker process."""

import os
import subprocess
import sys
import time

from dnr_core import version
from dnr_core.errors import ChoiceNeeded
from dnr_core.progress import Progress


def count_visits(_, context):
    print("a solver's chatter must not reach the pipe")
    context.memory["visits"] = context.memory.get("visits", 0) + 1
    return os.getpid(), context.memory["visits"], os.environ["OPENBLAS_NUM_THREADS"]


def improve_until_stopped(_, context):
    context.on_progress(Progress(0.5, str(os.getpid()), loss_kwh=7.0, gap=0.25))
    while not context.should_stop():
        time.sleep(0.01)
    return "best so far"


def ignore_stop_with_a_subprocess(_, context):
    solver = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
    context.on_progress(Progress(0.5, f"{os.getpid()} {solver.pid}"))
    time.sleep(300)


def stay_busy(_, context):
    while True:
        sum(range(1000))


def ask(_, context):
    raise ChoiceNeeded("kW or kWh?", "day.csv", "unit", ["kW", "kWh"])


def divide_by_zero(_, context):
    return 1 / 0


def claim_version(number):
    version.VERSION = number
