import pytest

from tests.exports.plans import example_plan, hostile_feeder


@pytest.fixture(scope="session")
def planned():
    return example_plan()


@pytest.fixture(scope="session")
def season():
    """Three planning days and two unseen ones, with limits so tight that they are broken."""
    feeder = hostile_feeder().changed(voltage_limits_pu=(0.995, 1.02))
    return example_plan(days=3, test_days=2, feeder=feeder)
