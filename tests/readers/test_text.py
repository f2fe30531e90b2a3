import pytest

from dnr_core.errors import InputError
from dnr_core.readers.text import check_file, decode, read_text

TEXT = "bus,name\n1,Zähler €\n2,café"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "a.txt"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_a_last_byte_that_is_not_utf8():
    assert decode("café".encode("cp1252")) == "café"


def test_what_is_refused(tmp_path):
    path = tmp_path / "a.png"
    with pytest.raises(InputError, match="no such file"):
        read_text(path)
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    path.write_bytes(b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR")
    with pytest.raises(InputError, match=r"a\.png: this is not a text file"):
        read_text(path)
    with pytest.raises(InputError, match="limit"):
        check_file(path, 10)


def test_a_stray_nul_at_a_line_end_is_dropped_but_a_zeroed_block_is_not():
    assert decode(b"bus,kv\x00\r\n\x001,11\r\n") == "bus,kv\n1,11\n"
    for damaged in (
        b"bus,kv\n1,1\x001\n",
        b"bus,kv\n" + bytes(64) + b"\n1,11\n",
        b"bus,kv\n1" + bytes(9),
    ):
        with pytest.raises(InputError, match="line 2: it has zero bytes"):
            decode(damaged)
