"""A Dask cluster as joblib's backend."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from joblib import parallel_config

from mse.core.errors import InputError
from mse.core.extras import optional
from mse.engine.progress import say

_CONNECT_SECONDS = 10
_COUNT_SECONDS = 2.0


class WorkersLost(Exception):
    """Dask gave up on a task, because the workers that took it kept dying."""


class Cluster:
    """The size of a cluster, which changes as a queue starts and ends its workers."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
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


@contextmanager
def dask_cluster(address: str, quiet: bool) -> Iterator[Cluster]:
    """Send joblib's tasks to the scheduler at an address, once it has a worker."""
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
        cluster = Cluster(client, address)
        if not cluster.workers():
            say(f"Waiting for a worker to join {address}. Ctrl-C stops.", quiet)
        while not cluster.workers():
            time.sleep(0.2)
        with parallel_config(_backend(client, address, distributed.KilledWorker)):
            yield cluster
    finally:
        client.close()
        log.setLevel(level)


def _backend(client: Any, address: str, killed_worker: type[Exception]) -> Any:
    from joblib._dask import DaskDistributedBackend

    class Backend(DaskDistributedBackend):  # type: ignore[misc]
        """joblib's own waits for ever for a task that Dask has given up, and leaves a cluster of
        one worker idle while it computes in this process."""

        def effective_n_jobs(self, n_jobs: int) -> int:
            return max(n_jobs, 2)

        def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
            def pass_on_failure(done: "Future[Any]") -> None:
                if error := done.exception():
                    callback(_Failure(error))

            future = super().submit(func, callback)
            future.add_done_callback(pass_on_failure)
            return future

        def retrieve_result_callback(self, out: Any) -> Any:
            if isinstance(out, BaseException):  # how a cancelled task comes back
                raise _connection_lost(address)
            if not isinstance(out, _Failure):
                return super().retrieve_result_callback(out)
            if isinstance(out.error, killed_worker):
                raise WorkersLost
            raise InputError(
                f"The cluster at {address} cannot run a task ({str(out.error).strip()}). Install "
                "the same mse, and what its plug-ins import, on the scheduler and every worker."
            )

    return Backend(client=client)


class _Failure:
    def __init__(self, error: BaseException) -> None:
        self.error = error


def _connection_lost(address: str) -> InputError:
    return InputError(
        f"The scheduler at {address} is gone, or cancelled the work. Finished iterations are "
        "kept: the same command resumes, with any --scheduler or none."
    )
