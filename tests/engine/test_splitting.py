"""Workers, Dask, shards and extension all give the tables of one worker."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import h5py
import pytest

import mse
from mse.engine import pool, workers
from mse.results import slices, writer
from mse.results.provenance import Shard
from tests.support.processes import tables


def run(scenario, out, **options):
    return mse.run(scenario, out=out, **{"jobs": 1, "page": False, "quiet": True} | options)


@pytest.fixture
def computed(monkeypatch):
    """The iterations that this process goes on to compute."""
    seen, run_chunk = [], workers.run_chunk
    monkeypatch.setattr(
        workers, "run_chunk", lambda s, some: seen.extend(some) or run_chunk(s, some)
    )
    return seen


@pytest.fixture(scope="module")
def shards(sweep):
    return [run(sweep, sweep.parent / f"shard{n}", shard=f"{n}/3").folder for n in (1, 2, 3)]


def test_two_workers(sweep, tmp_path, expected):
    assert tables(run(sweep, tmp_path, jobs=2).folder) == expected


def test_dask(sweep, tmp_path, expected, computed):
    """The cluster cannot see the scenario's folder, and would use four BLAS threads if left."""
    distributed = pytest.importorskip("distributed")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "4", "TEST_THREADS": "1"}
    options = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, host="127.0.0.1", **options) as cluster,
        ExitStack() as ends,
    ):
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *common]
        command += ["--no-nanny", "--nthreads", "1", "--local-directory", "."]
        for _ in range(2):
            process = ends.enter_context(subprocess.Popen(command, env=environment, cwd=tmp_path))
            ends.callback(process.kill)
        found = run(sweep, tmp_path / "out", jobs=None, scheduler=address)
    assert tables(found.folder) == expected and not computed


def test_three_shards(shards, tmp_path, expected):
    assert tables(mse.merge(shards[::-1], out=tmp_path, page=False).folder) == expected


def test_shards_cover_every_iteration_once_and_evenly():
    for points, iterations, count in [(1, 10, 3), (7, 2, 5), (3, 4, 12), (5, 100, 7)]:
        spans = [Shard(n + 1, count).iterations(points, iterations) for n in range(count)]
        for by_shard in zip(*spans, strict=True):
            assert [i for span in by_shard for i in span] == list(range(1, iterations + 1))
        sizes = [sum(map(len, by_point)) for by_point in spans]
        assert max(sizes) - min(sizes) <= 1


def test_a_shard_may_hold_nothing_of_some_points(sweep, tmp_path):
    folders = [run(sweep, tmp_path / str(n), iterations=1, shard=f"{n}/2").folder for n in (1, 2)]
    merged = mse.merge(folders, out=tmp_path / "merged", page=False)
    assert tables(merged.folder) == tables(run(sweep, tmp_path / "whole", iterations=1).folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": 2}, r"another seed \(2, not 1\)"),
        (
            {"set": {"operating.recruitment.sd": 0.5}},
            r"another scenario \(operating.recruitment.sd",
        ),
        ({"iterations": 3}, "a run of 3 iterations, not 20"),
        ({"shard": "3/40"}, "one of 40 shards, not 3"),
        ({"shard": "2/3"}, "Shard 2/3 is repeated"),
    ],
)
def test_merge_refuses_a_stranger(sweep, shards, tmp_path, options, message):
    stranger = run(sweep, tmp_path / "stranger", **{"shard": "3/3"} | options).folder
    with pytest.raises(mse.InputError, match=message):
        mse.merge([*shards[:2], stranger], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_merge_refuses_gaps_and_other_versions(sweep, shards, expected, tmp_path, command):
    older = shutil.copytree(shards[2], tmp_path / "older")
    with h5py.File(older / "shard.h5", "r+") as file:
        file.attrs["versions"] = json.dumps({"mse": "0.0.1"})
    for last, message in {
        older: "another version of mse (0.0.1, not",
        tmp_path / "nowhere": "nowhere is missing",
        sweep.parent / "whole": "a whole run",
        None: "Shards are missing: 3/3",
    }.items():
        words = [*shards[:2], *filter(None, [last]), "--out", tmp_path / "out"]
        status, _, errors = command("merge", *words)
        assert status == 2 and message in errors
    assert "mse merge" in command("report", shards[0])[2]
    assert "one of the shards" in command("merge", *shards, "--out", shards[0], "--overwrite")[2]


def test_an_extended_run_checks_the_old_iterations_and_adds_the_new(
    sweep, tmp_path, expected, computed
):
    run(sweep, tmp_path, iterations=7)
    computed.clear()
    assert tables(run(sweep, tmp_path).folder) == expected
    checked, new = computed[:14], computed[14:]
    assert sorted(checked) == sorted([*range(1, 8)] * 2) and new == [*range(8, 21)] * 2


def test_the_size_of_windows_and_blocks_changes_no_table(sweep, tmp_path, expected, monkeypatch):
    monkeypatch.setattr(writer, "_WINDOW_VALUES", 4000)
    monkeypatch.setattr(slices, "_BLOCK_VALUES", 50)
    found = tables(run(sweep, tmp_path).folder)
    for name in ("metrics", "paired-differences", "fits", "assessment-errors"):
        assert found[f"{name}.csv"] == expected[f"{name}.csv"]


def test_a_run_goes_on_until_its_standard_error_is_small(sweep, tmp_path, computed):
    options = {"only": "ramp", "set": {"cases": []}}
    short = run(sweep, tmp_path, until_se={"b-over-bmsy": 1e-4}, max_iterations=30, **options)
    assert "still" in short.warnings[0] and computed == [*range(1, 31)]
    target = 0.8 * short["metrics"].set_index("metric")["mc_se"]["b-over-bmsy"]
    found = run(sweep, tmp_path, until_se={"b-over-bmsy": target}, **options)
    row = found["metrics"].set_index("metric").loc["b-over-bmsy"]
    assert row["mc_se"] <= target and computed[60:] == [*range(31, row["iterations"] + 1)]
    assert row["iterations"] < 100 and not found.warnings


def test_workers_keep_to_the_cpus_granted(monkeypatch):
    monkeypatch.setattr(pool, "cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert (pool.Pool().local_workers(), pool.Pool(jobs=5).local_workers()) == (3, 5)
