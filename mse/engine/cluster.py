"""Run tasks on a Dask cluster."""

import logging
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from mse.core.errors import InputError
from mse.core.extras import optional
from mse.engine.progress import say
from mse.engine.stopping import MACHINE_TROUBLES

_CONNECT_SECONDS = 10
_COUNT_SECONDS = 2.0
_TASKS_PER_WORKER = 2  # so that none waits while its last result travels


class WorkersLost(Exception):
    """Dask gave up on a task, because the workers that took it kept dying."""


class Cluster:
    """A cluster, whose size changes as a queue starts and ends its workers."""

    def __init__(self, distributed: Any, client: Any, address: str) -> None:
        self._distributed, self._client, self._address = distributed, client, address
        self._counted = -_COUNT_SECONDS
        self._workers = 0

    def workers(self) -> int:
        """The number of tasks that it can run at once, as last counted."""
        if time.monotonic() - self._counted > _COUNT_SECONDS or not self._workers:
            try:
                self._workers = sum(self._client.nthreads().values())
            except Exception:
                raise _connection_lost(self._address) from None
            self._counted = time.monotonic()
        return self._workers

    def results(
        self, work: Callable[[Any], Any], tasks: Iterator[Any]
    ) -> Generator[Any, None, None]:
        """Of `work` on each task, as they finish. A task is taken only when there is room."""
        running: set[Any] = set()
        while True:
            room = _TASKS_PER_WORKER * max(self.workers(), 1) - len(running)
            for task in islice(tasks, max(room, 0)):
                with self._explained():
                    running.add(self._client.submit(work, task, pure=False))
            if not running:
                return
            done: set[Any] = set()
            # After a time-out, the workers are counted again.
            with self._explained(), self._client.as_current(), suppress(TimeoutError):
                done, running = self._distributed.wait(running, _COUNT_SECONDS, "FIRST_COMPLETED")
            for future in done:
                with self._explained():
                    result = future.result()
                yield result

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except self._distributed.KilledWorker:
            raise WorkersLost from None
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise _connection_lost(self._address) from None
            if getattr(error, "errno", None) in MACHINE_TROUBLES:
                raise
            raise InputError(
                f"The cluster at {self._address} cannot run a task ({str(error).strip()}). Install "
                "the same mse, and what its plug-ins import, on the scheduler and every worker."
            ) from None


@contextmanager
def dask_cluster(address: str, quiet: bool) -> Iterator[Cluster]:
    """The cluster of the scheduler at an address, once it has a worker."""
    distributed = optional("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). Give the address "
            "that it printed when it started, which begins with tcp:// or tls://."
        ) from None
    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # a lost scheduler gets our one message, not pages of its own
    try:
        cluster = Cluster(distributed, client, address)
        if not cluster.workers():
            say(f"Waiting for a worker to join {address}. Ctrl-C stops.", quiet)
        while not cluster.workers():
            time.sleep(0.2)
        yield cluster
    finally:
        client.close()
        log.setLevel(level)


def _connection_lost(address: str) -> InputError:
    return InputError(
        f"The scheduler at {address} is gone, or cancelled the work. Finished iterations are "
        "kept: the same command resumes, with any --scheduler or none."
    )
