"""Names as different programs store them."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path

from dnr_core.readers.text import LEGACY_CODE_PAGE, detect_encoding
from dnr_core.wording import listed


def tidy_text(text: str) -> str:
    """Names that look the same become the same: accents joined, spaces plain, ends trimmed."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip(" \t\r\n\u200b\ufeff")


def code_page_notes(files: Iterable[Path]) -> list[str]:
    """A file does not say which code page it is in, so the guess is told."""
    legacy = [f.name for f in files if detect_encoding(f.read_bytes() + b"\n") == LEGACY_CODE_PAGE]
    if not legacy:
        return []
    return [
        f"Not in UTF-8, so read as Western European Windows text: {listed(legacy)}. "
        "If names look wrong, save as UTF-8."
    ]
