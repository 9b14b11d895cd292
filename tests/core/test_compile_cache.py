import errno
import importlib.util

import numba
import pytest
from numba.core import caching

SOURCE = "from mse.core.arrays import kernel\n\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Define the kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def define():
        spec = importlib.util.spec_from_file_location("__main__", tmp_path / "doubling.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.double

    return define


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_mended(fresh, tmp_path, suffix):
    assert fresh()(1) == 2
    (path,) = tmp_path.glob(f"cache/*/*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert fresh()(2) == 4
    third = fresh()
    assert third(3) == 6 and third.stats.cache_hits


@pytest.mark.parametrize(
    ("owner", "step"),
    [(caching._CacheLocator, "ensure_cache_path"), (caching.IndexDataCacheFile, "save")],
)
def test_a_cache_that_cannot_be_written_is_done_without(fresh, monkeypatch, tmp_path, owner, step):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(owner, step, refuse)
    assert fresh()(1) == 2 and not list(tmp_path.glob("**/*.nbc"))
