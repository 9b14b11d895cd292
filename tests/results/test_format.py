"""Files of format 1, as its first release wrote them, which every later release must open."""

import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest

import mse
from mse.api.studies import load_plan

KEPT = Path(__file__).with_name("format-1")


@pytest.fixture(params=["plain", "sweep"])
def name(request, tmp_path):
    shutil.copy(KEPT / f"{request.param}.h5", tmp_path / "results.h5")
    return request.param


def test_the_results_give_the_metrics_that_they_gave(name, tmp_path):
    kept = pd.read_csv(KEPT / f"{name}-metrics.csv")
    found = mse.report(tmp_path, page=False)
    pd.testing.assert_frame_equal(found["metrics"][kept.columns], kept, rtol=1e-12)
    assert len(found["estimator-errors"]) or name == "sweep"


def test_the_scenario_and_the_one_inside_the_results_mean_the_same(name, tmp_path):
    written = load_plan(KEPT / f"{name}.toml", {})
    stored = load_plan(mse.new(tmp_path, tmp_path / "again.toml"), {})
    assert written.digest == stored.digest
    assert len(written.variants) == {"plain": 1, "sweep": 4}[name]


def test_a_newer_format_is_refused_by_name(tmp_path):
    with h5py.File(shutil.copy(KEPT / "plain.h5", tmp_path / "results.h5"), "r+") as file:
        file.attrs["format_version"] = 3
    (tmp_path / "new.toml").write_text("format_version = 3\nunheard_of = true")
    for verb, path in {mse.report: tmp_path, mse.check: tmp_path / "new.toml"}.items():
        with pytest.raises(mse.InputError, match=r"format version 3.*Upgrade mse"):
            verb(path)
