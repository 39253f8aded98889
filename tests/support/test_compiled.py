"""The cache of compiled code saves time, and nothing that happens to it costs a result."""

import errno
import importlib.util
import sys

import pytest
from numba.core import caching

from quasichip.support.compiled import compiled


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Compiles and tries a small function as a new process would. True if the cache had it."""
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("loop", tmp_path / "loop.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(sys.modules, "loop", module)

    def fresh():
        function = compiled(module.double)
        assert function(21) == 42
        return bool(function.stats.cache_hits)

    return fresh


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_made_again(fresh, tmp_path, pattern):
    assert [fresh(), fresh()] == [False, True]
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:20])
    assert [fresh(), fresh()] == [False, True]


@pytest.mark.parametrize(
    ("owner", "method"),
    [(caching.IndexDataCacheFile, "save"), (caching._CacheLocator, "ensure_cache_path")],
    ids=["full disk", "no writable folder"],
)
def test_code_runs_though_it_cannot_be_kept(fresh, monkeypatch, owner, method):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, method, refuse)
    assert [fresh(), fresh()] == [False, False]
