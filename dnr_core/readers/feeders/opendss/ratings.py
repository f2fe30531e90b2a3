"""The limits on current: which ratings a plan can relieve, and where protection trips."""

from collections.abc import Collection

from dnr_core.model.feeder import SERVICE_BELOW_KV
from dnr_core.opendss.engine import Properties
from dnr_core.readers.feeders.opendss.circuit import terminals
from dnr_core.readers.feeders.opendss.draft import ImportDraft, short

IN_AMPERES_ABOVE = 3.0  # a time-current curve that starts above this is in amperes, not multiples
# By class: the setting, the curves and the instant trip, for the phases and for ground.
_TRIPS: dict[str, dict[str, tuple[str, tuple[str, ...], str]]] = {
    "fuse": {"phase_a": ("ratedcurrent", ("fusecurve",), "")},
    "recloser": {
        "phase_a": ("phasetrip", ("phasefast", "phasedelayed"), "phaseinst"),
        "ground_a": ("groundtrip", ("groundfast", "grounddelayed"), "groundinst"),
    },
    "relay": {
        "phase_a": ("phasetrip", ("phasecurve",), "phaseinst"),
        "ground_a": ("groundtrip", ("groundcurve",), "groundinst"),
    },
}


def mark_services(draft: ImportDraft, looped: Collection[str]) -> None:
    """Set apart the ratings that no setting can relieve. `looped` can be fed another way."""
    network = draft.network
    has_primary = max(network.kv.values()) >= SERVICE_BELOW_KV
    for edge in network.edges:
        fed = [bus for bus in edge.buses if network.feeding.get(bus) is edge]
        secondary = has_primary and min(network.kv[bus] for bus in edge.buses) < SERVICE_BELOW_KV
        if any(bus in looped for bus in fed or edge.buses):
            continue
        for name in edge.names:
            branch = draft.copied.get(name, {})
            share = draft.circuit.amperes.get(name, 0) / (branch.get("rating_a") or float("inf"))
            if secondary:
                branch["service"] = True
            elif share > 1:
                branch["service"] = True
                text = (
                    "Overloaded as given, and beyond any switching, so reported but not planned for"
                )
                draft.note(text, f"{branch['id']} ({share:.0%})")


def add_protection(draft: ImportDraft) -> None:
    """A fuse's rating, and the pick-up of a recloser or an overcurrent relay, become limits."""
    for name, own in draft.circuit.protection.items():
        kind, watched = name.partition(".")[0], str(own["monitoredobj"]).lower()
        stated = draft.circuit.properties(kind, every=False, disabled=True)[name]
        limits = {key: _trip_a(draft, own, stated, *way) for key, way in _TRIPS[kind].items()}
        branch = draft.branch_id(watched)
        if not branch or own.get("type", "Current") != "Current":
            draft.note("No limit, as they watch no current in a line or transformer here", name)
        elif not any(limits.values()):
            draft.note("No limit, as the model gives them no rating or pick-up", name)
        else:
            bus = terminals(draft.engine.element(watched))[own["monitoredterm"] - 1].bus
            fields = {"kind": kind, "branch": branch, "bus": bus}
            draft.add("protection", name, fields | limits)


def _trip_a(
    draft: ImportDraft,
    own: Properties,
    stated: Properties,
    setting: str,
    curves: tuple[str, ...],
    instant: str,
) -> float | None:
    """None where the model leaves the engine's 1 A, which no one means."""
    known = draft.circuit.properties("tcc_curve")
    arrays = (known.get(f"tcc_curve.{own[curve]}".lower(), {}).get("c_array") for curve in curves)
    start = min((array[0] for array in arrays if array), default=1.0)
    in_amperes = start > IN_AMPERES_ABOVE
    timed_a = own[setting] * (start if in_amperes or start < 1 else 1)
    limits = (timed_a if in_amperes or setting in stated else 0, own.get(instant, 0))
    return min((short(amperes) for amperes in limits if amperes > 0), default=None)
