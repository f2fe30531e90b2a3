import pytest

from dnr_core.readers.profiles import read_profile


@pytest.fixture
def write(tmp_path):
    def write(content, name="day.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, day=None, **choices: read_profile(write(content), day, choices=choices)
