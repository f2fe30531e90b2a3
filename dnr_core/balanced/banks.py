"""A bank of regulator units as one ideal regulator."""

from collections.abc import Mapping
from statistics import fmean

from dnr_core.balanced.phasors import NominalVoltages
from dnr_core.balanced.pieces import Piece
from dnr_core.model.branches import Regulator, Transformer
from dnr_core.model.wiring import PHASE_NODES


def lowers(unit: Regulator, transformers: Mapping[str, Transformer]) -> bool:
    """Its taps are on its `from` side, where more turns give a lower voltage."""
    if unit.transformer is None:
        return unit.winding == 1
    return transformers[unit.transformer].windings[unit.winding - 1].bus != unit.to_bus


def bank_regulator(
    piece: Piece, start: str, transformers: Mapping[str, Transformer], voltages: NominalVoltages
) -> Regulator:
    """At the units' mean tap, set point and compensation, within the taps that all of them have.

    Where some phases pass the bank by, a step moves the mean voltage that much less.
    """
    units = piece.units
    signs = [-1 if lowers(each, transformers) else 1 for each in units]
    ranges = [sorted((s * u.min_tap, s * u.max_tap)) for s, u in zip(signs, units, strict=True)]
    min_tap = max(low for low, _ in ranges)
    max_tap = max(min_tap, min(high for _, high in ranges))
    tap = round(fmean(sign * each.tap for sign, each in zip(signs, units, strict=True)))
    windings = [transformers.get(each.transformer or "") for each in units]
    legs = [
        _legs(each, unit) if each else piece.phases
        for each, unit in zip(windings, units, strict=True)
    ]
    step_pu = min(1.0, sum(legs) / piece.phases) * fmean(
        unit.step_pu / (each.windings[unit.winding - 1].ratio if each else 1.0)
        for each, unit in zip(windings, units, strict=True)
    )
    fields = {
        "id": units[0].bank or units[0].id,
        "from": start,
        "to": piece.to_bus,
        "control": "remote",
        "tap": min(max_tap, max(min_tap, tap)),
        "locked": any(each.locked for each in units),
        "set_once": any(each.set_once for each in units),
        "in_service": piece.in_service,
        "min_tap": min_tap,
        "max_tap": max_tap,
        "step_pu": min(round(step_pu, 12), 0.2, 0.5 / max(1, -min_tap, max_tap)),
    }
    if not (local := [each for each in units if each.control == "local"]):
        return Regulator.model_validate(fields)
    # One phase of n carries 3/n times the current of the balanced line.
    turn = [3 / piece.phases * _to_line_ohms(each, transformers, voltages) for each in local]
    ohms = [complex(each.compensator_r_ohm, each.compensator_x_ohm) for each in local]
    ohm = sum(z * factor for z, factor in zip(ohms, turn, strict=True)) / len(local)
    first, reverse = local[0], local[0].reverse
    if reverse:
        back_ohm = complex(reverse.compensator_r_ohm, reverse.compensator_x_ohm) * turn[0]
        reverse = reverse.changed(
            threshold_kw=reverse.threshold_kw * len(units),
            compensator_r_ohm=back_ohm.real,
            compensator_x_ohm=back_ohm.imag,
            compensator_z_ohm=reverse.compensator_z_ohm * abs(turn[0]),
        )
    return Regulator.model_validate(
        fields
        | first.model_dump(
            include={"control", "sensed_bus", "limit_pu", "delay_s", "steps_at_once"}
        )
        | {
            "reference_pu": fmean(each.reference_pu or 0 for each in local),
            "bandwidth_pu": max(step_pu, fmean(each.bandwidth_pu or 0 for each in local)),
            "compensator_r_ohm": ohm.real,
            "compensator_x_ohm": ohm.imag,
            "compensator_z_ohm": first.compensator_z_ohm * abs(turn[0]),
            "reverse": reverse,
        }
    )


def _legs(transformer: Transformer, unit: Regulator) -> float:
    """How many phases it moves. Two units between phases move all three."""
    across = transformer.windings[unit.winding - 1].across
    return len(across) * (1.5 if all(node in PHASE_NODES for node in across[0]) else 1)


def _to_line_ohms(
    unit: Regulator, transformers: Mapping[str, Transformer], voltages: NominalVoltages
) -> complex:
    """A leg's voltage over that of the phase whose current it measures, inverted.

    Between two phases it is root three times as large, and 30 degrees ahead or behind.
    """
    if unit.transformer is None:
        return 1
    winding = next(w for w in transformers[unit.transformer].windings if w.bus == unit.to_bus)
    leg = unit.sensed_leg if isinstance(unit.sensed_leg, int) else 1
    pair = winding.across[min(leg, len(winding.across)) - 1]
    if not all(node in PHASE_NODES for node in pair):
        return 1
    across = voltages.across(unit.to_bus, pair)
    return voltages.at[unit.to_bus][pair[0]] / across if across else 1
