"""Ten times the iterations beside one time, and the cost of scheduling and writing."""

import pickle
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from subprocess import DEVNULL, Popen
from unittest.mock import patch

import psutil

from benchmarks.timing import duration, median_seconds
from mse.api.studies import load_plan
from mse.engine import pool, study
from mse.engine.workers import run_timed
from mse.results.chunk import Chunk, save_part
from mse.results.folder import OutputFolder
from mse.results.writer import write_results
from mse.scenario.scenario import Scenario

CHEAP = "survey-index/FB"
STUDIES = {
    "lake-erie": (500, ["--only", CHEAP]),
    "chinook-hri": (12, ["--only", "steady"]),
}
"""The smaller number of iterations, and the other options."""


@dataclass(frozen=True)
class Limit:
    """A row whose ratio, ours over the peer's, should stay under its target."""

    workload: str
    peer: str
    ours: float
    theirs: float
    target: float
    unit: str = "s"
    note: str = ""

    def __str__(self) -> str:
        ratio = self.ours / self.theirs
        both = [
            duration(v) if self.unit == "s" else f"{v:,.0f} MB" for v in (self.ours, self.theirs)
        ]
        verdict = f"at most {self.target:g}x" + ("" if ratio <= self.target else ", missed")
        cells = [self.workload, self.peer, *both, f"{ratio:.2f}x", verdict, self.note]
        return f"| {' | '.join(cells)} |"


def rows(scale: float = 1) -> Iterator[Limit]:
    for name, (iterations, options) in STUDIES.items():
        yield from _tenfold(name, max(round(iterations * scale), 2), options)
    yield _overhead(max(round(10_000 * scale), 100), "in chunks")


def _tenfold(name: str, iterations: int, options: list[str]) -> Iterator[Limit]:
    costs = {}
    for count in (1, iterations, 10 * iterations):  # the first compiles
        with tempfile.TemporaryDirectory() as out:
            words = [name, *options, "--iterations", str(count), "--jobs", "1", "--out", out]
            costs["run", count] = _cost("run", *words)
            if count > 1:
                costs["report", count] = _cost("report", out)
    for verb in ("run", "report"):
        workload = f"`mse {verb}` of `{name}`, {10 * iterations:,} iterations"
        many, few = costs[verb, 10 * iterations], costs[verb, iterations]
        peer = f"{iterations:,} iterations"
        yield Limit(f"{workload}: time", peer, many[0], few[0], 11)
        yield Limit(f"{workload}: peak memory", peer, many[1], few[1], 1.2, "MB")


def _cost(*words: str) -> tuple[float, float]:
    """The seconds and peak megabytes of a command with no workers."""
    command = [str(Path(sys.executable).with_name("mse")), *words]
    start, peak = time.perf_counter(), 0
    with Popen(command, stdout=DEVNULL, stderr=DEVNULL) as process:
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} failed")
    return time.perf_counter() - start, peak / 1e6


def _overhead(iterations: int, how: str) -> Limit:
    """A run up to its results file, beside the time inside its own chunks."""
    plan = load_plan("lake-erie", {}, CHEAP, iterations=iterations)
    chunk, _ = run_timed(plan.first, 0, range(1, 101))
    inside: list[float] = []

    def counted(scenario: Scenario, point: int, span: range) -> tuple[Chunk, float]:
        found = run_timed(scenario, point, span)
        inside.append(found[1])
        return found

    with tempfile.TemporaryDirectory() as out, patch.object(pool, "run_timed", counted):
        start = time.perf_counter()
        results = study.run_study(plan, OutputFolder(out), pool.Pool(jobs=1, quiet=True))
        whole = time.perf_counter() - start
        stored = results.path.stat().st_size / iterations
        hundred = replace(plan, iterations=100)
        part = save_part(Path(out), chunk, plan.digest)
        # What the one coordinating process does for each chunk that a worker sends.
        saving = median_seconds(
            lambda: save_part(Path(out), pickle.loads(pickle.dumps(chunk)), plan.digest), 9
        )
        joining = median_seconds(
            lambda: write_results(Path(out, "few.h5"), study.provenance_of(hundred), [part]), 5
        )
        sent = part.path.stat().st_size / 100
    note = (
        f"an iteration: {duration(sum(inside) / iterations)}, {sent / 1e3:.1f} kB sent, "
        f"{stored / 1e3:.1f} kB stored; a chunk of 100: {duration(saving)} to save, "
        f"{duration(joining)} to join"
    )
    workload = f"`{CHEAP}`, {iterations:,} iterations {how}, scheduled and written"
    return Limit(workload, "The iterations alone", whole, sum(inside), 1.1, note=note)
