"""Nothing that is wrong with Numba's cache may cost more than a compilation."""

import pickle
import runpy
import tempfile

import numba
import pytest
from numba.core import caching

from dnr_core.powerflow.kernel import keep_on_disk

GONE = b"cdnr_core.network.ac.tables\nDemand\n."  # a pickle that names an earlier release's class


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Each call compiles or loads a small function, as a new process would."""
    (source := tmp_path / "small.py").write_text("def twice(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def start():
        keep_on_disk(twice := numba.njit(runpy.run_path(source, run_name=__name__)["twice"]))
        assert twice(21) == 42
        return "loaded" if twice.stats.cache_hits else "compiled"

    return start


@pytest.mark.parametrize(
    ("ending", "content"),
    [("nbi", b""), ("nbc", b""), ("nbi", pickle.dumps(numba.__version__) + GONE)],
    ids=["empty index", "empty code", "upgrade"],
)
def test_a_bad_file_is_replaced(started, tmp_path, ending, content):
    assert started() == "compiled"
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(content)
    assert [started(), started()] == ["compiled", "loaded"]


def refuse(locator):
    raise PermissionError


def test_with_no_writable_folder_of_its_own_it_uses_a_temporary_one(started, monkeypatch):
    for locator in (caching.InTreeCacheLocator, caching.UserWideCacheLocator):
        monkeypatch.setattr(locator, "ensure_cache_path", refuse)
    assert [started(), started()] == ["compiled", "loaded"]
    monkeypatch.setattr(caching.UserProvidedCacheLocator, "ensure_cache_path", refuse)
    assert started() == "compiled"
