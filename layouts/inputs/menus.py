"""A menu of the bundled inputs and of those that this browser tab has loaded."""

from collections.abc import Callable, Mapping

from dnr_core.errors import InputError
from layouts.widgets import notify

Known = list[list[str]]  # [id, label], oldest first
Bundled = Mapping[str, tuple[str, object]]
MOST_REMEMBERED = 12


def remembered(known: Known, id: str, label: str, bundled: Bundled) -> Known:
    """Two files of one name are told apart by a number."""
    labels = {option["label"] for option in menu_options(bundled, known)}
    numbered = (f"{label} ({number})" for number in range(2, len(labels) + 3))
    unique = next(each for each in numbered if each not in labels) if label in labels else label
    return [*known, [id, unique]][-MOST_REMEMBERED:]


def menu_options(bundled: Bundled, known: Known) -> list[dict[str, str]]:
    entries = [*([key, title] for key, (title, _) in bundled.items()), *known]
    return [{"value": id, "label": label, "title": label} for id, label in entries]


def is_available(id: str, load: Callable[[str], object]) -> bool:
    """A tab may outlive the server's data directory."""
    try:
        load(id)
    except InputError as error:
        notify(f"{error} The demo is loaded in its place.", "warn")
        return False
    return True
