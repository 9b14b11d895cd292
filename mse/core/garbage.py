"""Spare Python's collector from walking the libraries' millions of lasting objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_only_new() -> Iterator[None]:
    """Keep what exists by now out of every collection, unless the program has already done so."""
    if gc.get_freeze_count():
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
