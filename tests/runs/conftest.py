import pytest

from dnr_core.runs import RunInputs, Workspace
from tests.studies.case import FEEDER, PAPER, small_day


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    with Workspace(tmp_path_factory.mktemp("data"), workers=1) as workspace:
        yield workspace


@pytest.fixture(scope="module")
def inputs(workspace):
    return RunInputs(
        feeder_id=workspace.inputs.add_feeder(FEEDER),
        profile_id=workspace.inputs.add_day(small_day()),
        options=PAPER,
    )
