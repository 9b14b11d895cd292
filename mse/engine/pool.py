"""Run chunks where the user asks: in this process, on local workers, or on a Dask cluster."""

import os
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import uuid4

import cloudpickle
from joblib import Parallel, cpu_count, delayed, parallel_config

from mse.core.errors import InputError
from mse.engine.cluster import WorkersLost, dask_cluster
from mse.engine.progress import say
from mse.engine.scheduler import Scheduler
from mse.engine.stopping import check_for_stop
from mse.engine.workers import Task, run_task, run_timed, start_local_worker
from mse.results.chunk import Chunk
from mse.scenario.catalogue import blaming
from mse.scenario.plan import Plan

# Slurm, Grid Engine, PBS Pro, Torque and LSF. Not every site also binds a job to its CPUs.
_GRANTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NSLOTS",
    "NCPUS",
    "PBS_NUM_PPN",
    "LSB_DJOB_NUMPROC",
)
_MOST_LOSSES = 3

_Timed = tuple[Chunk, float]


@dataclass(frozen=True)
class Pool:
    """Where to compute, and whether to say how it is going."""

    jobs: int | None = None
    scheduler: str | None = None
    quiet: bool = False
    _session: str = field(default_factory=lambda: uuid4().hex)

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise InputError(
                f"--jobs {self.jobs}: give 1 or more, or leave it out to use every CPU."
            )
        if self.jobs and self.scheduler:
            raise InputError("--jobs is for this machine. Leave it out with --scheduler.")

    def local_workers(self) -> int:
        """The number asked for, or else every CPU that this process has been granted."""
        grants = [os.environ.get(name, "") for name in _GRANTS]
        granted = [int(text) for text in grants if text.isdecimal() and int(text)]
        return self.jobs or min([int(cpu_count()), *granted])

    def chunks(self, plan: Plan, work: Sequence[tuple[int, range]]) -> Generator[Chunk, None, None]:
        """Blocks that cover some iterations of some points, as they finish."""
        scheduler, losses = Scheduler(work), 0
        while scheduler.left:
            try:
                with closing(self._attempt(plan, scheduler)) as finished:
                    for chunk, seconds in finished:
                        check_for_stop()
                        scheduler.finished(chunk, seconds)
                        yield chunk
                return
            except (BrokenProcessPool, WorkersLost):
                check_for_stop()
                rest = scheduler.without_finished()
                losses = losses + 1 if rest.first == scheduler.first else 1
                if losses == _MOST_LOSSES:
                    raise InputError(
                        f"A worker died {_MOST_LOSSES} times before iteration {rest.first[1]} was "
                        "done: it ran out of memory, or a plug-in crashed it. Finished iterations "
                        "are kept, and the same command resumes, as does one with fewer --jobs."
                    ) from None
                say("A worker died. Its iterations start again.", self.quiet)
                scheduler = rest

    def _attempt(self, plan: Plan, scheduler: Scheduler) -> Generator[_Timed, None, None]:
        if self.scheduler:
            with dask_cluster(self.scheduler, self.quiet) as cluster:
                scheduler.workers = max(cluster.workers(), 1)
                for result in cluster.results(run_task, _tasks(plan, scheduler)):
                    yield result
                    scheduler.workers = max(cluster.workers(), 1)
            return
        scheduler.workers = min(self.local_workers(), scheduler.left)
        if scheduler.workers == 1 and not scheduler.is_retry:
            scenario_at = lru_cache(maxsize=1)(plan.scenario_at)
            yield from (run_timed(scenario_at(point), point, span) for point, span in scheduler)
            return
        # Workers that an earlier call left would still hold a user's modules as they then were.
        with _local_workers(self._session * plan.has_own_code):
            yield from _in_parallel(_tasks(plan, scheduler), max(scheduler.workers, 2))


@contextmanager
def _local_workers(session: str) -> Iterator[None]:
    start: dict[str, Any] = {"initializer": start_local_worker, "initargs": (os.getpid(), session)}
    with parallel_config("loky", inner_max_num_threads=1, **start):
        yield


def _tasks(plan: Plan, scheduler: Scheduler) -> Iterator[Task]:
    @lru_cache(maxsize=1)
    def source_at(point: int) -> bytes:
        with blaming("A plug-in of this program cannot be sent to workers, so it needs jobs=1"):
            return bytes(cloudpickle.dumps(plan.source_at(point)))

    return (Task(source_at(point), point, span) for point, span in scheduler)


def _in_parallel(tasks: Iterator[Task], workers: int) -> Generator[_Timed, None, None]:
    parallel = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    finished = parallel(map(delayed(run_task), tasks))
    try:
        for result in finished:  # noqa: UP028 (closed below, with no warning of cancelled tasks)
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):
            finished.close()
