"""Keep the ratings that a plan can respect."""

from collections.abc import Collection

from dnr_core.model.branches import Line
from dnr_core.simulation.replay import Replay
from dnr_core.wording import counted, listed

PRIMARY_KV = 1.0
HEADROOM = 1.1


def with_usable_ratings(
    flow: Replay, looped: Collection[str]
) -> tuple[tuple[Line, ...], list[str]]:
    """The lines and the notes. `looped` are the buses that switching can feed another way.

    A rating that no setting can relieve would only make every plan infeasible.
    """
    feeder = flow.scenario.feeder
    kv = {bus.id: bus.kv for bus in feeder.buses}
    highest_kv = max(kv.values())
    lines, services = [], 0
    raised: list[str] = []
    dropped: list[str] = []
    for line, flow_kva in zip(feeder.lines, flow.flow_kva[:, 0].tolist(), strict=True):
        rating_kva = line.rating_kva
        on_loop = line.to_bus in looped or line.switch == "open"
        if rating_kva and not on_loop and kv[line.to_bus] < PRIMARY_KV <= highest_kv:
            rating_kva, services = None, services + 1
        elif rating_kva and flow_kva > rating_kva:
            (raised if on_loop else dropped).append(f"{line.id} ({flow_kva / rating_kva:.0%})")
            rating_kva = round(HEADROOM * flow_kva, 1) if on_loop else None
        same = rating_kva == line.rating_kva
        lines.append(line if same else line.model_copy(update={"rating_kva": rating_kva}))
    notes = ["Ratings are the normal ones. A line at OpenDSS's default of 400 A has none."]
    if services:
        notes.append(
            f"No rating is kept for {counted(services, 'service element')} (transformers and "
            "secondary lines), as no setting can relieve them."
        )
    if raised:
        notes.append(
            f"Already overloaded, so rated at {HEADROOM:g} times their flow: {listed(raised)}."
        )
    if dropped:
        notes.append(
            f"Already overloaded, and beyond any switching, so not rated: {listed(dropped)}."
        )
    return tuple(lines), notes
