"""What a worker does: rebuild a scenario, and run a chunk of its iterations."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from mse.core.errors import InputError
from mse.core.labelled import Labelled, joined, stack
from mse.core.threads import one_thread
from mse.core.version import __version__
from mse.engine.loop import Batch
from mse.results.chunk import Chunk, Failure
from mse.scenario.catalogue import blaming
from mse.scenario.scenario import NO_PROCEDURE, Procedure, Scenario, build_scenario

_PARENT_CHECK_SECONDS = 0.2
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class Task:
    """Some iterations of one point, with all that it takes to run them."""

    source: bytes
    """Pickled, so that a worker can tell a scenario that it has built without opening it."""
    point: int
    iterations: range
    version: str = __version__


def run_chunk(scenario: Scenario, iterations: Sequence[int]) -> Chunk:
    """Every procedure on some consecutive iterations."""
    records = {}
    incidents: list[Failure] = []
    with one_thread():
        for procedure in scenario.procedures or [None]:
            name = procedure.name if procedure else NO_PROCEDURE
            records[name] = _run_procedure(scenario, procedure, iterations, incidents)
    incidents.sort(key=lambda incident: incident.iteration)
    span = range(iterations[0], iterations[-1] + 1)
    return Chunk(span, stack("procedure", records), tuple(incidents))


def _run_procedure(
    scenario: Scenario,
    procedure: Procedure | None,
    iterations: Sequence[int],
    incidents: list[Failure],
) -> dict[str, Labelled]:
    observation = procedure.observation if procedure else scenario.observation
    size, records = getattr(observation, "largest_batch", 1), []
    for first in range(0, len(iterations), size):
        batch = Batch(scenario, procedure, iterations[first : first + size]).run()
        incidents += batch.failures
        records.append(batch.record)
    return joined(records, iterations)


def run_timed(scenario: Scenario, point: int, iterations: range) -> tuple[Chunk, float]:
    """A chunk of one point, and the seconds that it took."""
    start = time.perf_counter()
    chunk = replace(run_chunk(scenario, iterations), point=point)
    return chunk, time.perf_counter() - start


def run_task(task: Task) -> tuple[Chunk, float]:
    """The same, in another process."""
    if task.version != __version__:
        raise InputError(
            f"A worker has mse {__version__}, and this is {task.version}. Install one version "
            "everywhere."
        )
    # The threads of a Dask worker would share a scenario and the limits on BLAS.
    with _one_at_a_time:
        return run_timed(_scenario_of(task.source), task.point, task.iterations)


def start_local_worker(parent: int, session: str) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed.

    joblib keeps its workers for as long as these arguments stay the same.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_SECONDS)
        os._exit(1)

    if sys.platform != "win32":  # where a launcher stands between the two
        threading.Thread(target=watch, daemon=True).start()


@lru_cache(maxsize=2)
def _scenario_of(source: bytes) -> Scenario:
    with blaming("A worker cannot import a plug-in"):
        unpickled = pickle.loads(source)
    return build_scenario(unpickled)
