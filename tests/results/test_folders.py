"""Earlier work outlives a failed command, and a good one leaves none of it, and all of a user's."""

import errno
import os
import shutil
import sys
from pathlib import Path

import h5py
import pytest
import xarray

import mse
from mse.io import atomic
from mse.results.folder import OutputFolder
from tests.support.simulated import simulated, write_tables

QUICK = {"jobs": 1, "page": False, "quiet": True, "iterations": 2}
GOOD = {"name": "it", "assessment": "perfect", "rule": {"name": "constant-f", "f": 0.2}}
SWEEP = {"sweep.procedures.it.rule.f": [0.1, 0.2]}


def shown(folder):
    found = {p.relative_to(folder): p for p in folder.rglob("*") if p.is_file()}
    return {n.as_posix(): p.read_bytes() for n, p in found.items() if n.parts[0][0] != "."}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def data(cod):
    return write_tables(simulated(cod, {"operating.spawning_time": 0})[0], cod.with_name("data"))


@pytest.fixture
def fail(monkeypatch):
    """Make the writing of a file raise an error, once."""

    def at(name, error):
        write = Path.write_bytes

        def failing(path, content):
            if name in path.name:
                monkeypatch.setattr(Path, "write_bytes", write)
                raise error
            return write(path, content)

        monkeypatch.setattr(Path, "write_bytes", failing)
        return pytest.raises(type(error))

    return at


def full():
    return OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("error", [full(), KeyboardInterrupt()])
def test_a_run_that_fails_in_its_report_keeps_the_earlier(cod, out, fail, error, capsys):
    mse.run(cod, out=out, **QUICK)
    before = shown(out)
    with fail("fits.csv", error):
        mse.run(cod, out=out, seed=2, overwrite=True, **QUICK)
    assert shown(out) == before
    mse.run(cod, out=out, seed=2, overwrite=True, **QUICK | {"quiet": False})
    assert "its results are kept" in capsys.readouterr().err
    assert shown(out) != before and not list(out.glob(".next*"))


@pytest.mark.parametrize(
    "keys",
    [
        {"procedures.it.rule": "bad"},
        {"procedures": [GOOD, GOOD | {"name": "other", "rule": "bad"}]} | SWEEP,
        {"metrics": [{"name": "bad", "metric": "bad"}]},
    ],
)
def test_a_plugin_that_always_fails_keeps_the_earlier(cod, out, keys):
    before = shown(mse.run(cod, out=out, **QUICK).folder)
    mse.rule("bad")(lambda estimate: 1 / 0)
    mse.metric("bad", units="t", better="higher")(lambda history: sys.exit())
    with pytest.raises(mse.InputError, match=r"earlier work in .* is kept"):
        mse.run(cod, out=out, set=keys, overwrite=True, **QUICK)
    assert shown(out) == before


def test_a_failed_assessment_keeps_the_earlier_and_a_run_replaces_it(cod, data, out, fail):
    options = {"out": out, "page": False, "bootstrap": 0}
    before = shown(mse.assess("adapt", data, **options).folder)
    with fail("assessment.h5", full()):
        mse.assess("adapt", data, natural_mortality=0.4, overwrite=True, **options)
    assert shown(out) == before
    with h5py.File(out / "assessment.h5", "r+"):
        with fail("own.toml", full()):
            mse.condition(out, cod.with_name("own.toml"), draws=0, quiet=True)
        assert mse.condition(out, cod.with_name("own.toml"), draws=0, quiet=True).is_file()
    mse.run(cod, out=out, overwrite=True, **QUICK)
    assert shown(out).keys() == shown(mse.run(cod, out=cod.with_name("new"), **QUICK).folder).keys()


def test_stale_reports_go_and_the_users_files_stay(cod, out):
    mse.run(cod, out=out, set=SWEEP, **QUICK)
    for point in (1, 2):
        mse.report(out, point=point, page=False)
    mine = ["notes.txt", "point-2/notes.txt", "point-2/tables/mine.csv", "point-9/report.html"]
    for path in (out / name for name in mine):
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    mse.run(cod, out=out, overwrite=True, **QUICK)
    fresh = shown(mse.run(cod, out=cod.with_name("new"), **QUICK).folder)
    assert shown(out).keys() == {*fresh, *mine} and not (out / "point-1").exists()


@pytest.mark.parametrize("moves", range(6))
def test_a_swap_that_is_killed_at_any_move_is_taken_back(out, monkeypatch, moves):
    folder = OutputFolder(out)
    folder.replace_work({"tables/a.csv": b"old", "assessment.h5": b"old"})
    before, move, done = shown(out), atomic._move, []

    def watched(start, end):
        if len(done) == moves:
            shutil.copytree(out, out.with_name("killed"))
        done.append(move(start, end))

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_move", watched)
        folder.replace_work({"tables/b.csv": b"new", "assessment.h5": b"new"})
    with OutputFolder(out.with_name("killed")).claimed():
        assert shown(out.with_name("killed")) == before
    assert shown(out) == {"tables/b.csv": b"new", "assessment.h5": b"new"}


def test_results_that_are_open_in_xarray(cod, out):
    mse.run(cod, out=out, **QUICK)
    with xarray.open_dataset(out / "results.h5", engine="h5netcdf") as opened:
        assert (mse.read(out, "ssb")["ssb"] == opened["ssb"].values.ravel()).all()
        assert set(mse.run(cod, out=out, **QUICK | {"iterations": 3})["fits"]["fits"]) == {36}


@pytest.mark.parametrize("number", [errno.EACCES, errno.EIO, errno.EAGAIN])
def test_an_unreadable_file_is_not_called_damaged(cod, out, monkeypatch, number):
    mse.run(cod, out=out, **QUICK)

    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(mse.InputError, match=r"^Cannot read [^ ]*results\.h5: [a-z/ ]*\.$"):
        mse.run(cod, out=out, **QUICK)
