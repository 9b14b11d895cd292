"""A Dask cluster as joblib's backend."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class WorkersLost(Exception):
    """Dask gave up on a task, because the workers that took it kept dying."""


@contextmanager
def dask_cluster(address: str, quiet: bool) -> Iterator[Any]:
    yield None
