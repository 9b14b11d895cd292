"""numba's cache of machine code, made safe for upgrades, and for a shared, full or damaged folder.

numba dates a kernel by its own file alone, though its code also holds the kernels that it calls and
the constants that it reads. Here each cached file is named after the sources of all those.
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
def _source(module: str) -> bytes:
    try:
        return _PACKAGE.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:
        return b""


@cache
def _key(module: str) -> str:
    """Of a module and of those from which it gets kernels, their named tuples or constants."""
    used = [module.removeprefix("mse.")]
    for name in used:  # which grows
        for found, names in _IMPORT.findall(_source(name)):
            text = _source(other := found.decode())
            compiled = b"kernel" in text or b"NamedTuple" in text
            if (compiled or _CONSTANT.search(names)) and other not in used:
                used.append(other)
    return hashlib.sha256(b"".join(map(_source, used))).hexdigest()[:12]


class _Keyed(CompileResultCacheImpl):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self.key = _key(function.__module__)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{self.key}"


class SharedCache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so its troubles must never fail an iteration."""

    _impl_class = _Keyed

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        if self._impl.key not in self._impl.filename_base:
            raise TypeError("numba no longer asks us for the names of its files")
        self._siblings = f"{Path(function.__code__.co_filename).stem}.*.nb[ic]"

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
            for path in Path(self.cache_path).glob(self._siblings):
                if f".{self._impl.key}." not in path.name:
                    path.unlink()
