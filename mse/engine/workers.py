"""Run blocks of iterations on joblib workers."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any
from uuid import uuid4

from joblib import Parallel, cpu_count, delayed
from threadpoolctl import ThreadpoolController

from mse.core.labelled import stack
from mse.engine.iteration import Iteration
from mse.results.block import Block, Incident
from mse.scenario.scenario import Scenario, build_scenario
from mse.scenario.source import Source

_LARGEST_BLOCK = 20
_BLOCKS_PER_WORKER = 16

_worker_scenario: dict[str, Scenario] = {}


def worker_count(jobs: int | None) -> int:
    """The number asked for, or else every CPU that this process may use."""
    return jobs or int(cpu_count())


def run_block(scenario: Scenario, iterations: Sequence[int]) -> Block:
    """Every procedure on some iterations."""
    records = {}
    incidents: list[Incident] = []
    # Threaded sums differ in their last digits, and would compete with the other workers.
    with _thread_pools().limit(limits=1):
        for procedure in scenario.procedures:
            done = {number: Iteration(scenario, procedure, number).run() for number in iterations}
            records[procedure.name] = stack("iteration", {n: i.record for n, i in done.items()})
            incidents += [
                incident for iteration in done.values() for incident in iteration.incidents
            ]
    incidents.sort(key=lambda incident: incident.iteration)
    return Block(tuple(iterations), stack("procedure", records), tuple(incidents))


def run_blocks(scenario: Scenario, iterations: Sequence[int], jobs: int | None) -> Iterator[Block]:
    """Blocks that cover the iterations, as they finish."""
    workers = min(worker_count(jobs), len(iterations))
    if not workers:
        return
    blocks = _consecutive_blocks(iterations, workers)
    if workers == 1:
        yield from (run_block(scenario, block) for block in blocks)
        return
    ticket, names = uuid4().hex, [procedure.name for procedure in scenario.procedures]
    tasks = (delayed(_run_on_worker)(ticket, scenario.source, names, block) for block in blocks)
    yield from Parallel(workers, return_as="generator_unordered", batch_size=1)(tasks)


def _run_on_worker(ticket: str, source: Source, names: list[str], block: list[int]) -> Block:
    if ticket not in _worker_scenario:
        _worker_scenario.clear()
        _worker_scenario[ticket] = build_scenario(source).only(names)
    return run_block(_worker_scenario[ticket], block)


def _consecutive_blocks(iterations: Sequence[int], workers: int) -> Iterator[list[int]]:
    """Blocks shrink as the work runs out, so that no worker is left waiting at the end."""
    block: list[int] = []
    for done, number in enumerate(iterations):
        size = min((len(iterations) - done) // (workers * _BLOCKS_PER_WORKER), _LARGEST_BLOCK)
        if block and (len(block) >= size or number != block[-1] + 1):
            yield block
            block = []
        block.append(number)
    yield block


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()
