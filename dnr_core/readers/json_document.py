"""JSON, read strictly and with faults told by line."""

import json
from collections import Counter
from typing import Any

from dnr_core.errors import InputError


def parse_json(text: str, file: str = "") -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"this is not valid JSON: {_fault(error)}", file, place) from None
    except InputError as error:
        raise InputError(error.cause, file, error.place) from None
    except (RecursionError, ValueError):
        raise InputError("this JSON is nested too deeply or has an endless number", file) from None


def check_format(document: dict[str, Any], newest: int, file: str = "") -> None:
    """Refuse a later release's file before its unknown fields give a misleading message."""
    version = document.get("format", newest)
    if isinstance(version, int | float) and version > newest:
        raise InputError(
            f"it is in format {version}, from a newer DNR Planner; this one reads up to format "
            f"{newest}. Update DNR Planner to open it",
            file,
        )


def _fault(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not after or error.msg.startswith("Unterminated"):
        return "it ends too soon"
    if before.endswith(",") and after[0] in "]}":
        return "a comma stands before this closing bracket"
    if after.startswith(("//", "/*", "#")):
        return "comments are not allowed"
    return error.msg[0].lower() + error.msg[1:]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The standard parser keeps the last of a repeated key, and would lose the other in silence."""
    document = dict(pairs)
    if len(document) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        place = f"entry {document['id']!r:.60}" if "id" in document else ""
        raise InputError(f"the key {repeated!r:.60} is given more than once", place=place)
    return document
