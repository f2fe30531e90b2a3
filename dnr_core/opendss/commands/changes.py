"""Finding what was changed in a feeder since its import."""

import math
from collections.abc import Iterator
from typing import Any

from dnr_core.model.branches import Regulator
from dnr_core.model.feeder import Feeder
from dnr_core.opendss.commands.original import Original
from dnr_core.opendss.links import fingerprints

DER_SIZE = {"kw", "kvar", "kva", "max_inject_kvar", "max_absorb_kvar", "snapshot_kw"}
# The fields whose edits are carried into the model, or change nothing in a flow. Any other is told.
CARRIED = {
    "buses": {"x", "y", "check_voltage"},
    "lines": {"switch", "locked", "length_km", "rating_a", "rating_kva"},
    "transformers": {"rating_a"},
    "regulators": {"control", "tap", "reference_pu", "bandwidth_pu"},
    "loads": {"kw", "kvar", "profile_scale", "min_share"},
    "ders": DER_SIZE | {"bus", "across", "rated_kv", "group", "profile_scale"},
    "capacitors": {"kvar", "steps_off", "locked"},
    "shunts": set(),
}


def not_carried(original: Original) -> Iterator[str]:
    """Each element that was added, or changed in a way that no command can follow."""
    feeder, links, before = original.feeder, original.links, original.before
    if before is None:
        old, new = links.fingerprints, fingerprints(feeder, links.loads)
        yield from (label for label in {**old, **new} if old.get(label) != new.get(label))
        return
    if not nearly_equal(
        *([source.model_dump() for source in each.sources] for each in (before, feeder))
    ):
        yield "the source"
    imported = by_kind(before)
    for kind, now in by_kind(feeder).items():
        noun = {"buses": "bus", "ders": "PV"}.get(kind, kind[:-1])
        for name in {**imported[kind], **now}:
            was, element = imported[kind].get(name), now.get(name)
            if was and element:
                missed = bool(differing(was, element) - _carried(kind, was, element))
            else:
                missed = not was or kind not in ("ders", "capacitors")
            if missed:
                yield f"{noun} {name}"


def by_kind(feeder: Feeder) -> dict[str, dict[str, Any]]:
    return {kind: {each.id: each for each in getattr(feeder, kind)} for kind in CARRIED}


def _carried(kind: str, was: Any, now: Any) -> set[str]:
    if kind == "capacitors" and now.control is None:
        return CARRIED[kind] | {"control"}
    if kind == "ders" and was.mode and now.mode and was.mode.kind == now.mode.kind == "kvar":
        return CARRIED[kind] | {"mode"}
    if kind == "regulators" and now.control != was.control:
        return (
            CARRIED[kind] | set(Regulator.model_fields)
            if now.control == "remote"
            else CARRIED[kind]
        )
    return CARRIED[kind]


def differing(was: Any, now: Any) -> set[str]:
    if was == now:
        return set()
    old, new = was.model_dump(), now.model_dump()
    return {name for name in new if not nearly_equal(old[name], new[name])}


def nearly_equal(one: Any, other: Any) -> bool:
    """Equal, but for the last digits, which a spreadsheet may round."""
    if isinstance(one, dict) and isinstance(other, dict):
        return nearly_equal(list(one.values()), list(other.values()))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(nearly_equal, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)
    return bool(one == other)
