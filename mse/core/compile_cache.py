"""numba's cache of machine code, made safe for upgrades, and for a shared, full or damaged folder.

numba dates a kernel by its own file alone, though its code also holds the kernels that it calls and
the constants that it reads. Here each cached file is named after the sources of them all.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import CompileResultCacheImpl, FunctionCache

_LOCK_SECONDS = 10
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from mse\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_CONSTANT = re.compile(rb"\b[A-Z_][A-Z0-9_]*\b")


@cache
def _key() -> str:
    """Of every file with kernels or their named tuples, and of those that give them constants."""
    sources = {}
    for path in _PACKAGE.rglob("*.py"):
        with suppress(OSError):  # an editor's lock may be a link to nowhere
            sources[".".join(path.relative_to(_PACKAGE).with_suffix("").parts)] = path.read_bytes()
    used = [name for name, text in sources.items() if b"kernel" in text or b"NamedTuple" in text]
    for name in used:  # which grows
        for found, names in _IMPORT.findall(sources[name]):
            if _CONSTANT.search(names) and (module := found.decode()) in sources.keys() - used:
                used.append(module)
    return hashlib.sha256(b"".join(sources[name] for name in sorted(used))).hexdigest()[:12]


class _Keyed(CompileResultCacheImpl):  # type: ignore[misc]
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{_key()}"


class SharedCache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so its troubles must never fail an iteration."""

    _impl_class = _Keyed

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        if _key() not in self._impl.filename_base:
            raise TypeError("numba no longer asks us for the names of its files")
        self._is_ours = Path(function.__code__.co_filename).is_relative_to(_PACKAGE)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        # Two writers could give one file number to the code for two signatures or two CPUs.
        # Where no lock can be had, nothing is saved.
        with suppress(Exception), FileLock(Path(self.cache_path, "kernels.lock"), _LOCK_SECONDS):
            super().save_overload(signature, data)
            # numba has a folder for each folder of source, so no other kernels are among ours.
            for path in Path(self.cache_path).glob("*.nb[ic]") if self._is_ours else ():
                if f".{_key()}." not in path.name:
                    path.unlink()
