"""Measure time and memory, and print a row of the table."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Row:
    """Our seconds beside a peer's."""

    workload: str
    peer: str
    ours: float
    theirs: float
    target: float
    note: str = ""

    def __str__(self) -> str:
        ratio = self.theirs / self.ours
        verdict = f"{self.target:,g}x" + ("" if ratio >= self.target else ", missed")
        shown = f"{ratio:,.0f}x" if ratio >= 10 else f"{ratio:.2f}x"
        cells = (
            self.workload,
            self.peer,
            duration(self.ours),
            duration(self.theirs),
            shown,
            verdict,
            self.note,
        )
        return f"| {' | '.join(cells)} |"


def duration(seconds: float) -> str:
    """Three digits in a fitting unit."""
    for size, unit in ((1, "s"), (1e-3, "ms")):
        if seconds >= size:
            return f"{float(f'{seconds / size:.3g}'):,g} {unit}"
    return f"{seconds * 1e6:.3g} \u00b5s"


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """The median time of some calls, after one that compiles and warms."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def run_command(*words: str, verb: str = "run") -> tuple[float, float]:
    """The seconds of a command, and the peak megabytes resident in it and its workers together."""
    with tempfile.TemporaryDirectory() as out:
        command = [str(Path(sys.executable).with_name("mse")), verb, *words, "--out", out]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
        if process.returncode:
            raise RuntimeError(process.stderr.read().decode())
        return time.perf_counter() - start, peak / 1e6


@cache
def whole_study(study: str, jobs: int) -> tuple[float, float]:
    """The same for a bundled study at full size, run once however many rows need it."""
    _compile(study)
    return run_command(study, "--jobs", str(jobs))


@cache
def _compile(study: str) -> None:
    run_command(study, "--iterations", "1", "--jobs", "1")
