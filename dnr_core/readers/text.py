"""Text from a file, however it was saved."""

import codecs
import re
from pathlib import Path

from dnr_core.errors import InputError

MAX_TEXT_BYTES = 500 * 10**6
LEGACY_CODE_PAGE = "cp1252"
_MOST_PADDING = 512

# Some programs end a line as a C string. A run of them, or one within a line, is damage.
_STRAY_NUL = re.compile(r"(?<=[\r\n])\x00(?!\x00)|(?<!\x00)\x00(?=[\r\n])")

# The UTF-32 marks come first, because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse a path that is not a readable, non-empty file of at most this size."""
    if path.is_dir():
        raise InputError("this is a folder, not a file", path.name)
    try:
        with path.open("rb") as stream:
            size, head = path.stat().st_size, stream.read(4096)
    except FileNotFoundError:
        raise InputError("there is no such file", str(path)) from None
    except OSError as error:
        raise InputError(f"the file cannot be opened ({error.strerror})", path.name) from None
    if size == 0:
        raise InputError("the file is empty", path.name)
    if size > max_bytes:
        cause = f"the file has {size / 1e6:,.0f} MB; the limit is {max_bytes / 1e6:,.0f} MB"
        raise InputError(cause, path.name)
    if not any(head):
        cause = "it is filled with zero bytes, as after a failed copy; copy or download it again"
        raise InputError(cause, path.name)


def detect_encoding(head: bytes) -> str:
    """The codec for a file that starts with these bytes, which may end inside a character."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:4096]
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(start) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY_CODE_PAGE
    return "utf-8"


def decode(content: bytes, file: str = "") -> str:
    """The text, with no byte-order mark and with every line ending as a line feed."""
    # A closing line feed makes a last lone byte count against UTF-8.
    text = content.decode(detect_encoding(content + b"\n"), errors="replace")
    text = without_stray_nuls(without_padding(text.lstrip("\ufeff")))
    if "\x00" in text:
        raise damage_in(text, file) or InputError("this is not a text file", file)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def without_padding(text: str) -> str:
    """Without DOS's end-of-file mark, or the zeros that fill the last record of a whole text."""
    kept = text.rstrip("\x00\x1a")
    most = _MOST_PADDING if kept.endswith(("\n", "\r")) else 2
    return kept if text.count("\x00", len(kept)) <= most else text


def damage_in(text: str, file: str, first_line: int = 1) -> InputError | None:
    """The error for zero bytes that follow some plain lines; None if this is no text at all."""
    before = text[: text.index("\x00")]
    line = first_line + before.count("\n")
    if line == 1 or re.search(r"[\x01-\x08\x0e-\x1f]", before[:4096]):
        return None
    cause = "it has zero bytes here, as after a failed copy; copy or download it again"
    return InputError(cause, file, f"line {line:,}")


def without_stray_nuls(text: str) -> str:
    return _STRAY_NUL.sub("", text) if "\x00" in text else text


def read_text(path: Path) -> str:
    """A file's text. An empty file gives an empty string."""
    if path.is_file() and path.stat().st_size == 0:
        return ""
    check_file(path, MAX_TEXT_BYTES)
    return decode(path.read_bytes(), path.name)
