import pytest

from tests.exports.plans import example_plan


@pytest.fixture(scope="session")
def planned():
    return example_plan()
