import pickle
from dataclasses import replace

import numpy as np
import pytest

from dnr_core.errors import InputError
from dnr_core.readers.packed_days import PackedDays, pack_day, unpack_day
from dnr_core.readers.profiles.stored import profile_to_json
from tests.studies.case import small_day


@pytest.mark.parametrize("seed", range(8))
def test_a_day_comes_back_exactly(seed):
    random, day = np.random.default_rng(seed), small_day(seed, steps=(24, 96, 1440)[seed % 3])
    homes = {
        f"home\n{number}": np.round(random.normal(size=len(day.times)) * 10.0**number, 2 * seed)
        for number in range(-3, 60 * (seed == 5) + 4)
    }
    day = replace(day, load_kw=homes, solar_kw=day.solar_kw if seed % 2 else {}, reference=day)
    assert profile_to_json(unpack_day(pack_day(day))) == profile_to_json(day)


def test_damage_anywhere_is_one_message():
    packed = pack_day(small_day())
    for at in range(0, len(packed), 37):
        flipped = packed[:at] + bytes([packed[at] ^ 0x55]) + packed[at + 1 :]
        for damaged in (packed[:at], flipped):
            with pytest.raises(InputError, match=r"a\.day: it is cut short or garbled"):
                unpack_day(damaged, "a.day")


def test_packed_days_are_a_sequence_that_a_worker_can_be_sent():
    days = [small_day(number) for number in range(4)]
    packed = pickle.loads(pickle.dumps(PackedDays.of(days)))
    assert [day.load_kwh for day in packed[1:]] == [day.load_kwh for day in days[1:]]
    assert (len(packed), packed[-1].day) == (4, days[-1].day)
