"""What each button of the edit forms does to the feeder, given the values typed beside it."""

from collections.abc import Callable
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model import edits
from dnr_core.model.feeder import Feeder
from layouts import fields

EVERY_PHASE = "all"
Values = dict[str, Any]


def required(value: Any, what: str) -> Any:
    if value is None:
        raise InputError(f"Enter {what} first.")
    return value


def number(values: Values, name: str, what: str = "") -> Any:
    """What was typed in that box. It may be left empty unless `what` says what it is for."""
    value = fields.read("number", values[name])
    return required(value, what) if what else value


def _add_tie(feeder: Feeder, bus_id: str, values: Values) -> Feeder:
    other = required(values["bus"], "the bus at the tie's other end")
    r_ohm, x_ohm = (number(values, name, "the tie's R and X") for name in ("r_ohm", "x_ohm"))
    return edits.add_tie(feeder, bus_id, other, r_ohm, x_ohm, number(values, "rating_kva"))


def _size(values: Values) -> tuple[float, float | None]:
    return number(values, "kw", "the PV's rating in kW"), number(values, "kvar")


def _make_local(feeder: Feeder, regulator_id: str, values: Values) -> Feeder:
    return edits.make_local(
        feeder, regulator_id, number(values, "reference_pu"), number(values, "bandwidth_pu")
    )


def _set_group(feeder: Feeder, pv_id: str, values: Values) -> Feeder:
    mates, name = values["mates"] or [], (values["group"] or "").strip()
    group = next(der.group for der in feeder.ders if der.id == pv_id)
    if group and not name:
        return edits.group_pvs(feeder, [pv_id], None)
    members = [pv_id, *mates]
    left = [der.id for der in feeder.ders if der.group == name and der.id not in members]
    grouped = edits.group_pvs(feeder, members, required(name or None, "a group name"))
    if not (left and name == group):
        return grouped
    return edits.group_pvs(feeder if grouped.ders == feeder.ders else grouped, left, None)


def _phases(values: Values, name: str = "phases") -> str | None:
    return None if values.get(name) == EVERY_PHASE else values.get(name)


def _set_rating(feeder: Feeder, element_id: str, values: Values) -> Feeder:
    """A regulator's rating is that of its transformer."""
    transformers = {each.id: each.transformer for each in feeder.regulators}
    branch_id = transformers.get(element_id) or element_id
    if "rating_a" in values:
        return edits.set_rating(feeder, branch_id, number(values, "rating_a"), "A")
    return edits.set_rating(feeder, branch_id, number(values, "rating_kva"), "kVA")


def _set_load(feeder: Feeder, element_id: str, values: Values) -> Feeder:
    """From a bus, the form says which of its loads."""
    kw = number(values, "load_kw", "the load's nominal kW")
    return edits.set_load(feeder, values.get("load", element_id), kw, number(values, "load_kvar"))


def _bank_kvar(values: Values) -> float:
    return number(values, "bank_kvar", "the capacitor's size in kvar")


ACTIONS: dict[str, Callable[[Feeder, str, Values], Feeder]] = {
    "Lock open": lambda feeder, on, got: edits.lock_switch(feeder, on, "open", got.get("partner")),
    "Lock closed": lambda feeder, on, got: edits.lock_switch(
        feeder, on, "closed", got.get("partner")
    ),
    "Unlock": lambda feeder, on, _: edits.unlock_switch(feeder, on),
    "Make switchable": lambda feeder, on, _: edits.make_switchable(feeder, on),
    "Add tie": _add_tie,
    "Add PV": lambda feeder, on, got: edits.add_pv(feeder, on, *_size(got), _phases(got)),
    "Resize PV": lambda feeder, on, got: edits.resize_pv(feeder, on, *_size(got)),
    "Move PV": lambda feeder, on, got: edits.move_pv(
        feeder, on, required(got["bus"], "a bus"), _phases(got)
    ),
    "Remove PV": lambda feeder, on, _: edits.remove_pv(feeder, on),
    "Set group": _set_group,
    "Make remote": lambda feeder, on, _: edits.make_remote(feeder, on),
    "Make local": _make_local,
    "Set band": _make_local,
    "Set rating": _set_rating,
    "Set load": _set_load,
    "Add capacitor": lambda feeder, on, got: edits.add_capacitor(
        feeder, on, _bank_kvar(got), _phases(got, "bank_phases")
    ),
    "Resize capacitor": lambda feeder, on, got: edits.set_capacitor(feeder, on, _bank_kvar(got)),
    "Set state": lambda feeder, on, got: edits.set_capacitor(
        feeder, on, steps_on=number(got, "steps_on", "how many steps are on")
    ),
    "Set how it is worked": lambda feeder, on, got: edits.set_worked(
        feeder, got["kind"], on, got["worked"]
    ),
    "Remove capacitor": lambda feeder, on, _: edits.remove_capacitor(feeder, on),
}
