from random import Random

import numpy as np
import pytest

from dnr_core.errors import InputError
from tests.readers.profiles.files import csv_text, dataport_text, meter_text, moments, use_kw

SAMPLES = [
    dataport_text(),
    meter_text(step_minutes=60, days=2),
    meter_text([f"{t:%d.%m.%Y,%H:%M}" for t in moments(60)], 60, time_heading="Date,End UTC"),
    csv_text("time,a1,pv-2", moments(60), use_kw(60), use_kw(60)),
    csv_text("Time,Import (kWh),Export (kWh)", moments(60), 900 + np.arange(24), [5] * 24),
]
SCRAPS = ["", ",", ";", '"', "\n", ":", "-", " ", "9", "0", "e9", "Z", "kW", ".", "24:00", "²"]


def damaged(seed):
    random = Random(seed)
    lines = random.choice(SAMPLES).splitlines(True)
    for _ in range(random.randint(1, 3)):
        start = random.choice([0, 1, random.randrange(len(lines))]) % len(lines)
        if random.random() < 0.4:
            del lines[start + 1 : start + random.choice([2, 10, 1000])]
        else:
            line, place = lines[start], random.randrange(len(lines[start]) + 1)
            lines[start] = (
                line[:place] + random.choice(SCRAPS) + line[place + random.randrange(4) :]
            )
    return "".join(lines)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_file_gives_a_sound_day_or_a_message(read):
    sound = 0
    for seed in range(200):
        try:
            profile = read(damaged(seed))
        except InputError as error:
            assert str(error).startswith("day.csv: ")
        else:
            series = [profile.step_minutes, *profile.load_kw.values(), *profile.solar_kw.values()]
            assert np.isfinite(series).all() and profile.step_minutes.min() > 0
            sound += 1
    assert 40 < sound < 180
