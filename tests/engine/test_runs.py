import json
import shutil

import h5py
import pandas as pd
import pytest
import xarray

import mse
from mse.results.folder import OutputFolder


def run(scenario, name, **options):
    return mse.run(scenario, out=scenario.parent / name, **{"jobs": 1, "page": False} | options)


def tables(outcome):
    return {path.name: path.read_bytes() for path in (outcome.folder / "tables").iterdir()}


def test_a_procedure_alone_gives_the_same_numbers(small):
    among, alone = run(small, "all"), run(small, "alone", only="heavy")
    for name, chosen in {
        "metrics": "procedure == 'heavy'",
        "fit-criteria": "scenario == 2",
    }.items():
        pd.testing.assert_frame_equal(among[name].query(chosen).reset_index(drop=True), alone[name])


def test_results_alone_give_the_report_and_the_run_again(small, tmp_path):
    first = run(small, "first")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    shutil.copy(first.folder / "results.h5", elsewhere)
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    assert tables(mse.report(elsewhere, page=False)) == tables(first)
    assert tables(run(mse.new(elsewhere, tmp_path / "again.toml"), "again")) == tables(first)


def test_xarray_opens_the_results(small):
    path = run(small, "out", set={"detail": "age"}).folder / "results.h5"
    with xarray.open_dataset(path, engine="h5netcdf") as results:
        assert results["catch"].dims == ("procedure", "iteration", "year", "period", "fishery")
        assert results["catch"].attrs["units"] == "fish"
        assert (
            results["catch"].sel(procedure="heavy", fishery="north", year=2006, period=2).sum() == 0
        )
        assert (results["catch_at_age"].sum(["stock", "age", "tag"]) == results["catch"]).all()
        assert results.attrs["format_version"] == 1 and "numba" in json.loads(
            results.attrs["versions"]
        )


def test_nothing_is_overwritten_unasked(small):
    first = run(small, "out")
    before = tables(first)
    for other in ({"seed": 2}, {"iterations": 2}, {"only": "light"}):
        with pytest.raises(mse.InputError, match=r"already holds.*--overwrite"):
            run(small, "out", **other)
    assert tables(run(small, "out")) == before
    (first.folder / "tables" / "mine.csv").write_text("kept")
    after = tables(run(small, "out", set={"estimators": []}, overwrite=True))
    assert "fit-criteria.csv" not in after and after["mine.csv"] == b"kept"


def test_two_runs_cannot_share_a_folder(small):
    with (
        OutputFolder(small.parent / "out").claimed(),
        pytest.raises(mse.InputError, match="Another run"),
    ):
        run(small, "out")


def test_one_wrong_bit_in_the_values_is_noticed(cod):
    path = run(cod, "out").folder / "results.h5"
    with h5py.File(path) as file:
        chunk = file["ssb"].id.get_chunk_info(0)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(mse.InputError, match="damaged"):
        mse.read(path, "ssb")


def test_damaged_and_newer_results_are_refused(small):
    path = run(small, "out").folder / "results.h5"
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(mse.InputError, match="format version 99"):
        mse.report(path.parent)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(mse.InputError, match="damaged"):
        mse.report(path.parent)
