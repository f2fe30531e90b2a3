"""Keep the ratings that a plan can respect."""

from collections.abc import Collection

from dnr_core.opendss.engine import Engine
from dnr_core.readers.feeders.opendss.draft import ImportDraft
from dnr_core.wording import counted

PRIMARY_KV = 1.0
HEADROOM = 1.1


def solved_amperes(engine: Engine) -> dict[str, float]:
    """The most on one phase at the first terminal of each line and transformer."""
    elements = engine.dss.PDElements
    names, amperes = elements.AllNames(), elements.AllMaxCurrents()
    return {name.lower(): float(each) for name, each in zip(names, amperes, strict=False)}


def keep_usable_ratings(
    draft: ImportDraft, amperes: dict[str, float], looped: Collection[str]
) -> list[str]:
    """A rating that no setting can relieve would only make every plan infeasible.

    `looped` are the buses that switching can feed another way. Returns the notes.
    """
    network, services = draft.network, 0
    has_primary = max(network.kv.values()) >= PRIMARY_KV
    fed_by = {name: bus for bus, edge in network.feeding.items() for name in edge.names}
    for name, branch in draft.copied.items():
        if not (rating_a := branch.get("rating_a")):
            continue
        bus, share = fed_by.get(name), amperes.get(name, 0) / rating_a
        on_loop = bus is None or bus in looped
        if bus and not on_loop and has_primary and network.kv[bus] < PRIMARY_KV:
            branch["rating_a"], services = None, services + 1
        elif share > 1:
            branch["rating_a"] = round(HEADROOM * share * rating_a, 2) if on_loop else None
            text = f"rated at {HEADROOM:g} times their flow" if on_loop else "not rated"
            beyond = "" if on_loop else " and beyond any switching,"
            draft.note(f"Already overloaded,{beyond} so {text}", f"{branch['id']} ({share:.0%})")
    notes = ["Ratings are the normal ones. A line at OpenDSS's default of 400 A has none."]
    if services:
        notes.append(
            f"No rating is kept for {counted(services, 'service element')} (transformers and "
            "secondary lines), as no setting can relieve them."
        )
    return notes
