import io
import stat
import tarfile
import zipfile

import pytest

from dnr_core.errors import InputError
from dnr_core.readers import archive
from dnr_core.readers.archive import unpack
from tests.readers.profiles.files import tarred, zipped

pytestmark = pytest.mark.filterwarnings("error")
each_kind = pytest.mark.parametrize("pack", [zipped, tarred])


def files_under(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


@each_kind
def test_unpacks_without_litter(tmp_path, pack):
    (tmp_path / "in").write_bytes(pack({"a\\b.dss": b"1", "./c.txt": b"2", ".DS_Store": b"3"}))
    paths = unpack(tmp_path / "in", tmp_path / "out")
    assert paths == [tmp_path / "out" / "a" / "b.dss", tmp_path / "out" / "c.txt"]
    assert [path.read_bytes() for path in paths] == [b"1", b"2"]


@each_kind
@pytest.mark.parametrize("name", ["../x", "a/../../x", "..\\x", "{folder}/x", "C:x", ".. /x"])
def test_a_name_outside_is_refused_and_nothing_stays(tmp_path, pack, name):
    (tmp_path / "in").write_bytes(pack({"good": b"1", name.format(folder=tmp_path): b"2"}))
    with pytest.raises(InputError, match="outside"):
        unpack(tmp_path / "in", tmp_path / "out")
    assert files_under(tmp_path) == ["in"]


def test_links_are_refused(tmp_path):
    with tarfile.open(tmp_path / "in.tar", "w") as packed:
        link = tarfile.TarInfo("link")
        link.type, link.linkname = tarfile.SYMTYPE, ".."
        packed.addfile(link)
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as packed:
        link = zipfile.ZipInfo("link")
        link.external_attr = (stat.S_IFLNK | 0o777) << 16
        packed.writestr(link, "..")
    for name in ("in.tar", "in.zip"):
        with pytest.raises(InputError, match="links"):
            unpack(tmp_path / name, tmp_path / "out")


@each_kind
@pytest.mark.parametrize(("limit", "value"), [("MAX_UNPACKED_BYTES", 15_000), ("MAX_MEMBERS", 1)])
def test_limits(tmp_path, monkeypatch, pack, limit, value):
    monkeypatch.setattr(archive, limit, value)
    (tmp_path / "in").write_bytes(pack({"a": bytes(10_000), "b": bytes(10_000)}))
    with pytest.raises(InputError, match="more than"):
        unpack(tmp_path / "in", tmp_path / "out")
    assert files_under(tmp_path) == ["in"]


@each_kind
def test_damage_is_told_and_nothing_stays(tmp_path, pack):
    content = pack({"a": str(list(range(50_000))).encode()})
    (tmp_path / "in").write_bytes(content[: len(content) // 2])
    with pytest.raises(InputError, match="damaged"):
        unpack(tmp_path / "in", tmp_path / "out")
    assert files_under(tmp_path) == ["in"]


def test_telling_an_archive_reads_only_the_start_of_a_file():
    class Counted(io.BytesIO):
        read_bytes = 0

        def read(self, size=-1):
            content = super().read(size)
            self.read_bytes += len(content)
            return content

    zeros = Counted(bytes(5 * 10**6))
    assert not archive.is_archive(zeros) and zeros.read_bytes < 10_000


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
def test_a_tar_is_known_in_any_compression(mode):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as opened:
        opened.addfile(tarfile.TarInfo("a.dss"))
    assert archive.is_archive(io.BytesIO(stream.getvalue()))
