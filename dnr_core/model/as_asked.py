"""The feeder as the options ask for it: its limits, its loads, and what may be operated."""

from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.connectivity import Connectivity
from dnr_core.model.curve import VoltVarCurve
from dnr_core.model.devices import Der
from dnr_core.model.feeder import Feeder
from dnr_core.model.load_models import with_cvr_factors
from dnr_core.model.options import Options

# The limits on the primary, and at the service. ANSI C84.1 starts higher on the primary, which
# leaves room for the drop to the customer.
VOLTAGE_STANDARDS = {
    "ansi-a": ((0.975, 1.05), (0.95, 1.05)),
    "ansi-b": ((0.95, 1.058), (0.917, 1.058)),
    "en-50160": ((0.9, 1.1), (0.9, 1.1)),
}
# For each word that names many devices: the feeder's list, and which of its members.
DEVICE_KINDS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "switches": ("lines", lambda line: bool(line.switch)),
    "breakers": ("lines", lambda line: bool(line.switch) and line.device == "breaker"),
    "reclosers": ("lines", lambda line: bool(line.switch) and line.device == "recloser"),
    "fuses": ("lines", lambda line: bool(line.switch) and line.device == "fuse"),
    "regulators": ("regulators", lambda _: True),
    "capacitors": ("capacitors", lambda _: True),
    "inverters": ("ders", lambda der: der.inverter),
}
_SYNONYMS = {"taps": "regulators", "curves": "inverters", "ders": "inverters"}


def as_asked(feeder: Feeder, options: Options) -> Feeder:
    """Asking again changes nothing more, and a feeder that needs no change is given back itself."""
    primary, service = VOLTAGE_STANDARDS.get(options.voltage_standard or "", (None, None))
    limits = {
        "voltage_limits_pu": options.voltage_limits_pu or primary,
        "service_voltage_limits_pu": options.service_voltage_limits_pu or service,
        "unbalance_limit_percent": None if options.balanced else options.unbalance_limit_percent,
    }
    feeder = _with(feeder, **{name: value for name, value in limits.items() if value})
    if options.cvr_factor:
        feeder = with_cvr_factors(feeder, options.cvr_factor)
    if (share := options.max_vars) is not None:
        _check_curve(options, share)
        feeder = _with(feeder, ders=tuple(_capped(der, share) for der in feeder.ders))
    feeder = _with_worked(feeder, options.set_once, set_once=True)
    feeder = _with_worked(feeder, options.hold, locked=True)
    feeder = with_in_service(feeder, options.out_of_service, False)
    return _with_meshes_kept(feeder) if options.keep_meshes else feeder


def _with_worked(feeder: Feeder, names: Collection[str], **fields: bool) -> Feeder:
    """With `locked` or `set_once` set on the devices that these ids or kinds name."""
    if not names:
        return feeder
    of_kind = {
        kind: [(table, each.id) for each in getattr(feeder, table) if belongs(each)]
        for kind, (table, belongs) in DEVICE_KINDS.items()
    }
    devices = {device for members in of_kind.values() for device in members}
    chosen, ids = set[tuple[str, str]](), {each for _, each in devices}
    for name in names:
        kind = _SYNONYMS.get(name.lower(), name.lower())
        if name not in ids and kind in of_kind:
            chosen.update(of_kind[kind])
        else:
            name = known_id(name, ids, "switch, regulator, capacitor or inverter", of_kind)
            chosen.update(device for device in devices if device[1] == name)
    return _with_fields(feeder, chosen, fields)


def with_in_service(feeder: Feeder, names: Collection[str], in_service: bool) -> Feeder:
    """With these branches in or out of service."""
    if not names:
        return feeder
    ids = branch_ids(feeder, names)
    chosen = {(table, each) for table in ("lines", "transformers") for each in ids}
    chosen |= {("regulators", r.id) for r in feeder.regulators if r.id in ids and not r.transformer}
    return _with_fields(feeder, chosen, {"in_service": in_service})


def branch_ids(feeder: Feeder, names: Iterable[str]) -> list[str]:
    """The branches that the user means. A regulator stands for its transformer."""
    branch_of = {each.id: each.transformer or each.id for each in feeder.regulators}
    branch_of |= {branch.id: branch.id for branch in feeder.branches}
    return [branch_of[known_id(name, branch_of, "line, switch or transformer")] for name in names]


def known_id(name: str, ids: Collection[str], what: str, also: Iterable[str] = ()) -> str:
    """The id, whatever its case and with or without a prefix such as "Line."; else an error."""
    if name in ids:
        return name
    by_lower = {each.lower(): each for each in (*also, *ids)}
    for guess in (name.lower(), name.lower().partition(".")[2]):
        if by_lower.get(guess) in ids:
            return by_lower[guess]
    near = [by_lower[each] for each in get_close_matches(name.lower(), by_lower, 3, 0.4)]
    hint = f". The nearest names are {', '.join(near)}" if near else ""
    raise InputError(f"the feeder has no {what} named {name!r}{hint}")


def _with_meshes_kept(feeder: Feeder) -> Feeder:
    """Every closed switch on a loop is locked, so that no plan opens that loop."""
    links, opened = Connectivity(feeder), feeder.open_today
    if not links.closed_loop(opened):
        return feeder
    import networkx as nx  # slow to import, and seldom needed

    closed = [line for line in feeder.switches if line.operable and line.id not in opened]
    ends = {line.id: tuple(map(links.blocks.find, line.buses)) for line in closed}
    bridges = set(map(frozenset, nx.bridges(nx.MultiGraph(list(ends.values())))))
    unfed = links.unfed_nodes(opened)
    looped = {
        ("lines", name)
        for name, blocks in ends.items()
        if frozenset(blocks) not in bridges and links.unfed_nodes(opened | {name}) == unfed
    }
    return _with_fields(feeder, looped, {"locked": True})


def _capped(der: Der, share: float) -> Der:
    """A watt-var curve's depth is a share of `kvar`. What its own mode can give is kept."""
    if (most_kvar := share * der.nameplate_kva) >= der.kvar:
        return _with(der, max_vars=share)
    inject, absorb = der.kvar_limits
    kept = {"kva": der.nameplate_kva, "max_inject_kvar": inject, "max_absorb_kvar": absorb}
    return der.changed(kvar=most_kvar, max_vars=share, **kept)


def _check_curve(options: Options, share: float) -> None:
    curve = options.fixed_curve
    if isinstance(curve, VoltVarCurve) and (asked := max(curve.q1, -curve.q4)) > share:
        raise InputError(
            f"the fixed curve asks for {100 * asked:g} % of an inverter's kVA as vars, but the "
            f"most that is allowed is {100 * share:g} %. Raise that, or choose another curve"
        )


def _with_fields(feeder: Feeder, chosen: set[tuple[str, str]], fields: dict[str, bool]) -> Feeder:
    tables = {
        table: tuple(
            _with(each, **fields) if (table, each.id) in chosen else each
            for each in getattr(feeder, table)
        )
        for table in {table for table, _ in chosen}
    }
    return _with(feeder, **tables)


def _with(record: Any, **fields: Any) -> Any:
    same = all(getattr(record, name) == value for name, value in fields.items())
    return record if same else record.model_copy(update=fields)
