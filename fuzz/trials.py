"""Try cases in a forked process, which has limits on its time and memory and may crash."""

import multiprocessing
import os
import re
import resource
import signal
import tempfile
import time
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

import mse
from fuzz.cases import Case, FailedIteration
from fuzz.seed import Seed

CASE_SECONDS = 5
"""Of CPU."""
_SPARE_BYTES = 2 * 2**30
_LONGEST_MESSAGE = 5000
_PACKAGE = str(Path(mse.__file__).parent)


class _TooSlow(BaseException):
    """Not an `Exception`, which the engine would catch."""


@dataclass(frozen=True)
class Verdict:
    """`kind` is "result", "refused", or a fault with its place, by which faults are grouped."""

    kind: str
    detail: str = ""
    seconds: float = 0


def judged(seed: Seed, number: int, folder: Path) -> Verdict:
    """Try one case in this process."""
    start, case = time.process_time(), Case(seed, number, folder)
    case.write()
    kind, message = "result", ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            case.attempt()
        except mse.InputError as error:
            message = str(error)
            kind = "refused" if len(message) <= _LONGEST_MESSAGE else "endless message"
        except FailedIteration as error:
            kind, message = (
                f"failed iteration, {re.sub(r'[0-9.]+', '#', str(error)):.90}",
                str(error),
            )
        except (Exception, _TooSlow) as error:
            ours = [f for f in traceback.extract_tb(error.__traceback__) if _PACKAGE in f.filename]
            place = _place(ours[-1].filename, ours[-1].lineno) if ours else "the fuzzer"
            kind, message = f"{type(error).__name__} in {place}", str(error)
    for warning in caught:
        if kind == "result" and warning.category is RuntimeWarning:
            kind = f"warning in {_place(warning.filename, warning.lineno)}"
            message = str(warning.message)
    return Verdict(
        kind, f"{'; '.join(case.said):.300} -> {message:.200}", time.process_time() - start
    )


def _place(file: str, line: int | None) -> str:
    return f"{file.removeprefix(_PACKAGE + os.sep)}:{line}"


class Trials:
    """A process that inherits the compiled kernels, and is replaced if it hangs or dies."""

    def __init__(self, seeds: Mapping[str, Seed], scratch: Path) -> None:
        self._seeds, self._scratch = seeds, scratch
        self._start()

    def verdict(self, name: str, number: int) -> Verdict:
        """Try one case."""
        self._line.send((name, number))
        try:
            verdict: Verdict = self._line.recv()
        except EOFError:
            self._process.join()
            verdict = Verdict(
                f"killed by signal {-(self._process.exitcode or 0)}", "", CASE_SECONDS
            )
            self._start()
        return verdict

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        self._line, far_end = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("fork").Process(
            target=self._serve, args=(far_end,), daemon=True
        )
        self._process.start()
        far_end.close()

    def _serve(self, line: Connection) -> None:
        def too_slow(*_: Any) -> None:
            raise _TooSlow

        self._line.close()
        most = psutil.Process().memory_info().vms + _SPARE_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(signal.SIGVTALRM, too_slow)
        while True:
            name, number = line.recv()
            with tempfile.TemporaryDirectory(dir=self._scratch) as folder:
                # A kernel never sees the first signal. The second has no handler, and kills.
                signal.setitimer(signal.ITIMER_VIRTUAL, CASE_SECONDS)
                signal.setitimer(signal.ITIMER_PROF, 2 * CASE_SECONDS)
                verdict = judged(self._seeds[name], number, Path(folder))
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            line.send(verdict)
