"""A transformer's taps as a regulator, which the flow, the search and the exports know already."""

from collections.abc import Mapping
from typing import Any

from dnr_core.model.branches import Line, Regulator, TapChanger, Transformer
from dnr_core.model.feeder import Bus, Feeder
from dnr_core.topology.walks import feeding
from dnr_core.wording import listed

Fields = Mapping[str, Any]


def regulator_id(transformer_id: str) -> str:
    return f"{transformer_id} taps"


def with_planned_taps(feeder: Feeder) -> Feeder:
    """Each transformer that has a tap range and no control gets a remote regulator."""
    units: list[Line | Transformer] = [*feeder.lines, *feeder.transformers]
    idle = feeder.open_today | feeder.out_of_service
    tapped = [each.id for each in units if each.tap_changer and each.id not in idle]
    return with_tap_regulators(feeder, {name: {"control": "remote"} for name in tapped})


def with_tap_regulators(feeder: Feeder, controls: Mapping[str, Fields]) -> Feeder:
    """With a regulator of these fields on each named transformer; today's flow does not change.

    Units in parallel share one, since a current circulates between unequal taps. Where they do not
    have the same taps today, they are left as they are, with a note.
    """
    if not controls:
        return feeder
    lines = {each.id: each for each in feeder.lines}
    transformers = {each.id: each for each in feeder.transformers}
    buses, regulators, unequal = {each.id: each for each in feeder.buses}, [], []
    order = {bus: number for number, bus in enumerate(feeding(feeder))}
    for first, *others in _in_parallel(feeder):
        if not any(each.id in controls for each in (first, *others)):
            continue
        taps = first.tap_changer
        if not taps or (others and not _alike(first, others)):
            unequal += [first.id, *(each.id for each in others)]
            continue
        fields = {"id": regulator_id(first.id), **dict(taps), **controls.get(first.id, {})}
        near, far = sorted(first.buses[:2], key=lambda bus: order.get(bus, -1))
        if isinstance(first, Transformer):
            transformers |= {each.id: _at_tap_zero(each, taps) for each in (first, *others)}
            fields |= {"transformer": first.id, "parallel": [each.id for each in others]}
        else:
            end = first.buses[taps.winding - 1]
            inner = Bus(
                id=f"{first.id} tap winding", kv=buses[end].kv, check_voltage=False, added_at=end
            )
            buses[inner.id], lines[first.id] = inner, _line_at_tap_zero(first, taps, inner.id)
            fields["winding"] = 1 if end == near else 2
            near, far = (end, inner.id) if end == near else (inner.id, end)
        regulators.append(Regulator.checked(fields | {"from": near, "to": far}))
    note = f"In parallel but not alike, so their taps stay as they are: {listed(unequal)}."
    return feeder.changed(
        buses=tuple(buses.values()),
        lines=tuple(lines.values()),
        transformers=tuple(transformers.values()),
        regulators=(*feeder.regulators, *regulators),
        notes=tuple(dict.fromkeys([*feeder.notes, *[note] * bool(unequal)])),
    )


def _in_parallel(feeder: Feeder) -> list[list[Line | Transformer]]:
    """The closed lines and transformers, grouped by the buses that they join."""
    groups: dict[frozenset[str], list[Line | Transformer]] = {}
    idle = feeder.open_today | feeder.out_of_service
    for branch in feeder.branches:
        if not isinstance(branch, Regulator) and branch.id not in idle:
            groups.setdefault(frozenset(branch.buses), []).append(branch)
    return list(groups.values())


def _alike(first: Line | Transformer, others: list[Line | Transformer]) -> bool:
    """Lines that are alike were merged on import, so only transformers can be."""

    def turns(unit: Line | Transformer) -> object:
        windings = unit.windings if isinstance(unit, Transformer) else ()
        return [(each.bus, each.ratio) for each in windings] or unit.id

    return all(
        (each.tap_changer, turns(each)) == (first.tap_changer, turns(first)) for each in others
    )


def _at_tap_zero(unit: Line | Transformer, taps: TapChanger) -> Transformer:
    assert isinstance(unit, Transformer)
    windings = list(unit.windings)
    tapped = windings[taps.winding - 1]
    windings[taps.winding - 1] = tapped.changed(ratio=tapped.ratio - taps.step_pu * taps.tap)
    return unit.changed(windings=windings, tap_changer=None)


def _line_at_tap_zero(line: Line, taps: TapChanger, inner_bus: str) -> Line:
    """Its ohms, core and amperes are those of the `from` side, so only taps there change them."""
    turns = 1 + taps.step_pu * taps.tap
    if taps.winding == 2:
        return line.changed(to_bus=inner_bus, ratio=line.ratio / turns, tap_changer=None)
    return line.changed(
        from_bus=inner_bus,
        ratio=line.ratio * turns,
        r_ohm=line.r_ohm / turns**2,
        x_ohm=line.x_ohm / turns**2,
        no_load_kw=line.no_load_kw * turns**2,
        charging_kvar=line.charging_kvar * turns**2,
        rating_a=line.rating_a and line.rating_a * max(turns, 1),
        tap_changer=None,
    )
