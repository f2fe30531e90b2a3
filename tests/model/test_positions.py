from itertools import combinations

import numpy as np
import pytest

from dnr_core.model.positions import CANVAS, bus_positions
from tests.feeders import random_feeder


def placed(feeder, coordinates):
    buses = [bus.changed(x=x, y=y) for bus, (x, y) in zip(feeder.buses, coordinates, strict=True)]
    return feeder.changed(buses=buses)


def cross(first, second):
    def parts(line, ends):
        along = line[1] - line[0]
        sides = [along[0] * to[1] - along[1] * to[0] for to in ends - line[0]]
        return sides[0] * sides[1] < -1e-6

    return parts(first, second) and parts(second, first)


@pytest.mark.parametrize("seed", range(10))
def test_the_tidy_layout_has_no_two_buses_on_a_spot_and_no_crossing(seed):
    feeder = random_feeder(seed, buses=45, sources=1 + seed % 2)
    points = bus_positions(placed(feeder, [(None, None)] * len(feeder.buses)))
    index = {bus.id: at for at, bus in enumerate(feeder.buses)}
    closed = [line for line in feeder.lines if line.switch != "open"]
    lines = [points[[index[line.from_bus], index[line.to_bus]]] for line in closed]
    assert len(np.unique(points.round(), axis=0)) == len(points)
    assert not any(cross(*pair) for pair in combinations(lines, 2))
    assert (points >= 0).all() and (points <= CANVAS + 1e-9).all()


def test_own_coordinates_keep_their_order_with_y_turned_down_and_gaps_filled():
    feeder = random_feeder(0, buses=12)
    given = np.random.default_rng(0).uniform(4e5, 5e5, (len(feeder.buses), 2))
    points = bus_positions(placed(feeder, [*given[:-2].tolist(), (None, None), (None, 1)]))
    kept = [at for at, bus in enumerate(feeder.buses[:-2]) if bus.id != feeder.sources[0].bus]
    assert (points[kept].argsort(axis=0) == (given[kept] * (1, -1)).argsort(axis=0)).all()
    assert len(np.unique(points, axis=0)) == len(points)
    assert np.isfinite(points).all()
