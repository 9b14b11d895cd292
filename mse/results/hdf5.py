"""Open an HDF5 file for reading, whoever else has it open."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py

from mse.core.errors import InputError


class Damaged(InputError):
    """A file's bytes were read, and are wrong. Only then is it safe to advise replacing it."""


@contextmanager
def reading(path: Path, damaged: str) -> Iterator[Any]:
    """The open file. `damaged` is the message for one whose content is wrong."""
    try:
        with ExitStack() as stack:
            try:
                # Many cluster file systems refuse locks, and our files never change in place.
                file = h5py.File(path, "r", locking=False, rdcc_nbytes=0)
            except OSError:
                # HDF5 refuses a file that this process has open with other settings, as by
                # xarray. It cannot tell that a Python file is the same one.
                file = h5py.File(stack.enter_context(path.open("rb")), "r", rdcc_nbytes=0)
            yield stack.enter_context(file)
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, IndexError, OverflowError) as e:
        if isinstance(e, OSError) and e.errno and e.errno != errno.EINVAL:  # a seek to nowhere
            raise InputError(f"Cannot read {path}: {os.strerror(e.errno).lower()}.") from None
        raise Damaged(damaged) from None
