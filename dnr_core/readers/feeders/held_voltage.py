"""Generators that hold their bus voltage, which a feeder here can only carry as a fixed output."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dnr_core.model.arrays import Floats
from dnr_core.model.feeder import Feeder
from dnr_core.replay.day import snapshot_flow

TOLERANCE_PU = 1e-8
MAX_ROUNDS = 12


class HeldVoltage(NamedTuple):
    voltage_pu: float
    min_kvar: float = -math.inf
    max_kvar: float = math.inf


def settle_reactive_output(feeder: Feeder, held: Mapping[str, HeldVoltage]) -> Feeder:
    """Give these generators, by load id, the kvar that holds their voltage at nominal load."""
    bus_number = {bus.id: number for number, bus in enumerate(feeder.buses)}
    load_bus = {load.id: bus_number[load.bus] for load in feeder.loads}
    buses = [load_bus[generator] for generator in held]
    target_pu, min_kvar, max_kvar = np.array(list(held.values())).T

    def with_output(output_kvar: Floats) -> Feeder:
        drawn_kvar = dict(zip(held, (-output_kvar).tolist(), strict=True))
        loads = tuple(
            load.changed(kvar=drawn_kvar[load.id]) if load.id in held else load
            for load in feeder.loads
        )
        return feeder.model_copy(update={"loads": loads})

    def voltage_pu(output_kvar: Floats) -> Floats:
        return snapshot_flow(with_output(output_kvar)).voltage_pu[buses, 0]

    output_kvar = np.clip(np.zeros(len(held)), min_kvar, max_kvar)
    nudges_kvar = np.eye(len(held)) * (nudge_kvar := 1e-3 * max(abs(feeder.load_kw), 1.0))
    for _ in range(MAX_ROUNDS):
        now_pu = voltage_pu(output_kvar)
        short_pu = target_pu - now_pu
        free = np.where(short_pu > 0, output_kvar < max_kvar, output_kvar > min_kvar)
        if np.all(np.abs(short_pu[free]) < TOLERANCE_PU):
            break
        slopes = np.array([voltage_pu(output_kvar + each) - now_pu for each in nudges_kvar[free]])
        output_kvar[free] += np.linalg.lstsq(slopes.T[free] / nudge_kvar, short_pu[free])[0]
        output_kvar = np.clip(output_kvar, min_kvar, max_kvar)
    return with_output(output_kvar)
