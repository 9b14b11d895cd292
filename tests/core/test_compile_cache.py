import errno
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

import mse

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


def test_a_caller_follows_a_kernel_and_a_constant_in_other_files(tmp_path):
    """In a package cut down to the cache, so that no real kernel compiles again."""
    package, head = tmp_path / "mse", "from mse.core.arrays import kernel\n"
    (package / "core").mkdir(parents=True)
    for name in ("arrays.py", "compile_cache.py", "garbage.py"):
        shutil.copy(Path(mse.__file__).with_name("core") / name, package / "core")
    files = {
        "__init__": "",
        "rate": "RATE = 2\n",
        "inner": f"{head}from mse.rate import RATE\n@kernel\ndef inner(x): return RATE * x\n",
        "outer": f"{head}from mse.inner import inner\n@kernel\ndef outer(x): return inner(x)\n",
    }
    program = "from mse.outer import outer; print(outer(1), len(outer.stats.cache_hits))"
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}

    def after(**edits):
        for name, text in edits.items():
            (package / f"{name}.py").write_text(text)
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert after(**files) == ["2", "0"]
    assert after(other="UNUSED = 1\n") == ["2", "1"]
    assert after(inner=files["inner"].replace("* x", "* x + 1")) == ["3", "0"]
    assert after(rate="RATE = 5\n") == ["6", "0"]
    assert len(list(package.glob("__pycache__/*.nb[ic]"))) == 4


def test_plain_caching_serves_if_numba_has_changed_inside(fresh, monkeypatch):
    monkeypatch.setitem(sys.modules, "mse.core.compile_cache", None)
    assert fresh()(1) == 2
    again = fresh()
    assert again(2) == 4 and again.stats.cache_hits
