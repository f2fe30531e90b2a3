"""Small balanced feeders written out by hand, whose lines are named for their two buses."""

from dnr_core.model.feeder import Feeder
from dnr_core.model.options import Options
from dnr_core.scenarios.build import build_scenario
from dnr_core.search.planner import plan_days


def line(name, ohm=1.0, **fields):
    return {"id": name, "from": name[0], "to": name[1], "r_ohm": ohm, "x_ohm": ohm} | fields


def feeder_of(*lines, loads, **fields):
    buses = dict.fromkeys(bus for each in lines for bus in (each["from"], each["to"]))
    own = {
        "sources": [{"bus": "s"}],
        "buses": [{"id": bus, "kv": 10} for bus in buses],
        "lines": lines,
        "loads": [{"id": bus, "bus": bus, "kw": kw, "kvar": 0} for bus, kw in loads.items()],
    }
    return Feeder(**(own | fields))


def planned(feeder, **options):
    options = Options(**options)
    return plan_days([build_scenario(feeder, None, options)], options)
