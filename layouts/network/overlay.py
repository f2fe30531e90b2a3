"""A question's own colours and switch states on the map, in place of the voltages."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from dnr_core.model.feeder import Feeder
from dnr_core.model.plan import settings_today
from layouts.network.frames import DARK, UNKNOWN, branch_numbers, darkened

Overlay = dict[str, Any]


def overlay(
    feeder: Feeder,
    caption: str = "",
    colors: Mapping[str, str] | None = None,
    keys: Sequence[tuple[str, str]] = (),
    open_switches: Collection[str] | None = None,
    out: Collection[str] = (),
    dark: Collection[str] = (),
) -> Overlay:
    """The data for a store `ids.overlay(question)`.

    `colors` has a CSS colour by bus, and `keys` pairs of colour and label for the legend. With no
    `open_switches` they are today's. The branches in `out` are drawn red, and `dark` buses grey.
    """
    today = set(settings_today(feeder).open_switches)
    opened = today if open_switches is None else set(open_switches)
    return {
        "of": _mark(feeder),
        "caption": caption,
        "colors": dict(colors or {}),
        "keys": list(keys),
        "open": sorted(opened),
        "moved": sorted(opened ^ today),
        "out": sorted(out),
        "dark": sorted(dark),
    }


def fits(shown: Overlay, feeder: Feeder) -> bool:
    """An answer about another feeder is not painted on this one."""
    return bool(shown["of"] == _mark(feeder))


def as_frame(feeder: Feeder, shown: Overlay) -> dict[str, Any]:
    """In the form of `scene.frame`, with a colour for each bus."""
    dark = set(shown["dark"])
    return {
        "voltage": "".join(DARK if bus.id in dark else UNKNOWN for bus in feeder.buses),
        "tints": [shown["colors"].get(bus.id) for bus in feeder.buses],
        "flow": darkened("1" * len(feeder.branches), feeder, dark),
        **{state: branch_numbers(feeder, set(shown[state])) for state in ("open", "moved", "out")},
    }


def _mark(feeder: Feeder) -> str:
    return f"{feeder.name} {feeder.buses[0].id}"
