"""A small sweep with a plug-in file, and the `mse` command in processes that a test can signal."""

import multiprocessing
import os
import resource
import signal
import time
from contextlib import suppress

import psutil

from mse.cli.main import main
from tests.support import stock

RULE = """
import os
import sys
import time

import mse
from threadpoolctl import threadpool_info


@mse.rule("ramp")
def ramp(estimate: mse.Estimate, *, f: float) -> mse.Advice:
    if "TEST_PAUSE" in os.environ:
        time.sleep(float(os.environ["TEST_PAUSE"]))
    if "TEST_THREADS" in os.environ and estimate.year == 2000:
        assert {pool["num_threads"] for pool in threadpool_info()} == {1}
    if "TEST_LIGHT" in os.environ:
        assert not {"pandas", "h5py", "matplotlib", "scipy.stats"} & set(sys.modules)
    return mse.Advice(f=f * min(1.0, estimate.ssb / 1e6))
"""
SWEEP = """
extends = "cod.toml"
plugins = ["rule.py"]
iterations = 20
metrics = [{ name = "yield", metric = "yield" }, { name = "b-over-bmsy", metric = "b-over-bmsy" }]
operating.recruitment.sd = 0.6
observation.series.autumn.sd = 0.3
procedures.ramp = { assessment = "perfect", rule = { name = "ramp", f = 0.4 } }
cases = [{ name = "base" }, { name = "short", set.operating.years = "2000-2007" }]
"""
PATIENCE = 120


def write_sweep(folder):
    for name, text in {"cod.toml": stock.TOML, "rule.py": RULE, "sweep.toml": SWEEP}.items():
        (folder / name).write_text(text)
    return folder / "sweep.toml"


def tables(folder):
    return {path.name: path.read_bytes() for path in (folder / "tables").glob("*.csv")}


def wait_for(condition, pause=0.03):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(pause)
    return found


class Command:
    """`mse` as the leader of a new process group. It is forked from a server that has imported
    the package once, which saves seconds on each."""

    def __init__(self, log, *words, environment=None, largest_file=None):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.support.warm"])
        self._log, words = log, [str(word) for word in words]
        self._process = context.Process(target=_main, args=(log, words, environment, largest_file))
        self._process.start()
        self.pid = self._process.pid

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._process.is_alive():
            with suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self._process.kill()
        self._process.join()

    def workers(self):
        children = psutil.Process(self.pid).children()
        return [child for child in children if "LokyProcess" in str(child.cmdline())]

    def family(self):
        return psutil.Process(self.pid).children(recursive=True)

    def is_running(self):
        return self._process.is_alive()

    def errors(self):
        return self._log.read_text()

    def status(self, seconds=PATIENCE):
        self._process.join(seconds)
        return self._process.exitcode


def have_ended(processes):
    def has_ended(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return all(map(has_ended, processes))


def _main(log, words, environment, largest_file):
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.environ.update(environment or {})
    with log.open("w") as file:
        os.dup2(file.fileno(), 2)
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    main(words)
