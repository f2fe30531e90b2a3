import pytest

from dnr_core.errors import InputError
from layouts.study import form


def test_lists_are_read_as_people_type_them():
    assert form.whole_numbers(" 1,2; 4  6 – 8,", "Periods") == [1, 2, 4, 6, 7, 8]
    assert form.whole_numbers("None", "Values of S") == []
    assert form.voltage_bands("0.95-1.05, .97 to 1.03; 0,98–1,02") == [
        (0.95, 1.05),
        (0.97, 1.03),
        (0.98, 1.02),
    ]
    assert form.voltage_bands("0.9-1,0.95-1.05") == [(0.9, 1), (0.95, 1.05)]


@pytest.mark.parametrize("text", ["1.5", "two", "-1", "1-", "0-5000"])
def test_a_bad_list_names_its_field(text):
    with pytest.raises(InputError, match=r"^Periods: "):
        form.whole_numbers(text, "Periods")


@pytest.mark.parametrize("text", ["0.95", "0.95, 1.05", "0.95-1.05 and more"])
def test_bad_bands_are_refused(text):
    with pytest.raises(InputError, match="low-high"):
        form.voltage_bands(text)
