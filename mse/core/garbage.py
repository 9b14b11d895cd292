"""Spare Python's collector from walking the libraries' millions of lasting objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_is_frozen = False  # remembered, as counting the frozen objects walks them all


@contextmanager
def collecting_only_new() -> Iterator[None]:
    """Keep what exists by now out of every collection, unless the program has already done so."""
    global _is_frozen
    if _is_frozen or gc.get_freeze_count():
        _is_frozen = True
        yield
        return
    gc.freeze()
    _is_frozen = True
    try:
        yield
    finally:
        gc.unfreeze()
        _is_frozen = False
