"""However a run is stopped, the same command finishes it with the same tables."""

import os
import random
import signal
import sys
import time

import pytest

import mse
from mse.results.store import Results
from tests.support.processes import Command, have_ended, tables, wait_for

SLOW = {"TEST_PAUSE": "0.05", "TEST_LIGHT": "workers import no table or plotting library"}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def start(sweep, out):
    def started(jobs, **options):
        return Command(out.with_name("log"), "run", sweep, "--out", out, "--jobs", jobs, **options)

    return started


@pytest.fixture
def resumed(sweep, out):
    return lambda: tables(mse.run(sweep, out=out, jobs=1, page=False).folder)


def parts(out):
    return sorted(out.glob(".parts/*.part"))


def test_sigkill_at_random_moments(start, out, resumed, expected):
    """Each kill comes a random time after a new part; the last, while results.h5 is written."""
    rng = random.Random(1)
    for _ in range(4):
        before = len(parts(out))
        with start(1, environment={"TEST_PAUSE": "0.002"}):
            wait_for(lambda count=before: len(parts(out)) > count)
            time.sleep(rng.uniform(0, 0.1))
        assert not (out / "results.h5").exists()
    with start(1):
        wait_for(lambda: (out / ".staged").exists() or (out / "results.h5").exists(), pause=0.005)
        time.sleep(rng.uniform(0, 0.02))
    if (out / "results.h5").exists():
        assert not Results(out).read("failed").values.any()
    assert resumed() == expected
    assert not list(out.glob("**/*.draft")) and not (out / ".parts").exists()


def stop(run, number, send):
    family = run.family()
    assert len(run.workers()) == 2
    send(run.pid, number)
    assert run.status(seconds=10) == 128 + number
    wait_for(lambda: have_ended(family))
    # joblib's tracker of temporary files may add a warning of its own after that line.
    assert "the same command resumes.\n" in run.errors() and "Traceback" not in run.errors()


def test_ctrl_c_stops_the_run_and_its_workers(start, out, resumed, expected, capsys):
    with start(2, environment=SLOW) as run:
        wait_for(lambda: len(parts(out)) >= 4)
        stop(run, signal.SIGINT, os.killpg)
    assert "Traceback" not in run.errors()
    assert resumed() == expected and "Resuming: " in capsys.readouterr().err


def test_a_killed_worker_is_replaced_and_sigterm_stops_them_all(start, out, resumed, expected):
    with start(2, environment=SLOW) as run:
        wait_for(lambda: parts(out))
        run.workers()[0].kill()
        wait_for(lambda: "A worker died" in run.errors())
        before = len(parts(out))
        wait_for(lambda: len(parts(out)) > before)
        stop(run, signal.SIGTERM, os.kill)
    assert resumed() == expected


def test_workers_end_when_their_run_is_killed(start):
    with start(2, environment=SLOW) as run:
        wait_for(lambda: len(run.workers()) == 2)
        time.sleep(0.2)
        family = run.family()
        os.kill(run.pid, signal.SIGKILL)
        wait_for(lambda: have_ended(family))
    assert run.status() == -signal.SIGKILL


@pytest.mark.parametrize(("largest_file", "name"), [(4_000, ".part"), (150_000, "results.h5")])
def test_a_full_disk(start, out, resumed, expected, largest_file, name):
    """A limit on the size of files makes the same writes fail that a full disk would."""
    with start(1, largest_file=largest_file) as run:
        assert run.status() == 2
    message = run.errors().splitlines()[-1]
    assert name in message and "Free some disk space" in message and "resumes" in message
    assert "Traceback" not in run.errors() and not list(out.glob("**/*.h5*"))
    assert resumed() == expected


def test_damaged_parts_are_computed_again(sweep, out, resumed, expected, monkeypatch, capsys):
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr("mse.results.folder.write_results", lambda *_: sys.exit())
        resumed()
    with pytest.raises(mse.InputError, match="an unfinished run of another"):
        mse.run(sweep, out=out, seed=2)
    flipped, cut, empty, *whole = parts(out)
    content = bytearray(flipped.read_bytes())
    content[-len(content) // 4] ^= 1
    flipped.write_bytes(content)
    cut.write_bytes(cut.read_bytes()[:-100])
    empty.write_bytes(b"")
    spans = [path.stem.split("-")[1:] for path in whole]
    kept = sum(int(last) - int(first) + 1 for first, last in spans)
    assert resumed() == expected and f"Resuming: {kept} of 40" in capsys.readouterr().err


def test_a_stop_that_a_plugin_turns_into_an_error_is_not_stored_as_a_failure(cod, out):
    @mse.rule("interrupted")
    def interrupted(estimate):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise SystemError from None

    with pytest.raises(KeyboardInterrupt):
        mse.run(cod, out=out, jobs=1, set={"procedures.it.rule": "interrupted"})
    assert not parts(out) and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
