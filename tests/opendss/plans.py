"""Plans with chosen settings, for the script and the three-phase check."""

from datetime import datetime, timedelta

from dnr_core.model import edits
from dnr_core.model.options import Options
from dnr_core.model.plan import Period, Plan
from tests.readers.feeders.opendss.models import TOWN, imported

MIDNIGHT = datetime(2024, 6, 1)


def plan_of(feeder, *settings):
    """Equal periods with these settings. The script and the check read none of its figures."""
    length = timedelta(days=1) / len(settings)
    figures = dict.fromkeys(("objective_kw", "bound_kw", "ac_loss_kw", "violation_minutes"), 0)
    periods = tuple(
        Period(
            start=MIDNIGHT + at * length,
            end=MIDNIGHT + (at + 1) * length,
            samples=(),
            status="feasible",
            **figures | each,
        )
        for at, each in enumerate(settings)
    )
    return Plan.model_construct(periods=periods, feeder=feeder, options=Options())


def with_remote_taps(feeder):
    return feeder.changed(regulators=[each.changed(control="remote") for each in feeder.regulators])


def edited_town():
    feeder = edits.add_tie(imported(TOWN), "s1", "n1", r_ohm=0.4, x_ohm=0.5)
    feeder = edits.make_switchable(feeder, "north")
    feeder = edits.add_pv(edits.resize_pv(feeder, "roof", 900), "s1", 400)
    return edits.scale_load(feeder, 1.1)
