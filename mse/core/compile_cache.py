"""numba's cache of machine code, made safe for a folder that is shared, full or damaged."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core.caching import FunctionCache

_LOCK_SECONDS = 10


class SharedCache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so its troubles must never fail an iteration."""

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
