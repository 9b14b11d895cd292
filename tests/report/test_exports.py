"""Slick files and workbooks, read back by other programs."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mse
from mse.readers.fits.r_binary import read_r_file
from mse.reporting import slick
from tests.support.questions import JAPANESE, MARKUP

CHARTS = ("Boxplot", "Kobe", "Quilt", "Spider", "Timeseries", "Tradeoff")
OUTLINE = """\
outline <- function(object, path) for (slot in names(attributes(object))) {
  held <- attr(object, slot)
  cat(path, slot, typeof(held), attr(held, "class"), length(attr(held, "dim")), fill = TRUE)
  if (isS4(held)) outline(held, slot)
}
outline(readRDS(commandArgs(TRUE)[1]), "Slick")
"""


@pytest.fixture(scope="module")
def exported(sweep, tmp_path_factory):
    path = tmp_path_factory.mktemp("slick") / "cod.slick"
    assert (
        "counts all the chosen operating models equally"
        in mse.export(sweep.folder, path).warnings[-1]
    )
    return path


def values(chart):
    held = chart["Value"].held
    return np.reshape(held.value, held.attributes["dim"].value.astype(int), order="F")


def test_a_slick_file_holds_the_run_on_slicks_axes(sweep, exported):
    read = read_r_file(exported)
    metrics = mse.read(sweep.folder, "metric_value")["metric_value"].to_numpy().reshape(6, 3, 12, 3)
    ssb, past, at_msy = (
        mse.read(sweep.folder, name)[name].to_numpy().reshape(6, 3, 12, -1).transpose(2, 0, 1, 3)
        for name in ("ssb", "past_ssb", "ssb_msy")
    )
    np.testing.assert_array_equal(values(read["Boxplot"])[..., :3], metrics.transpose(2, 0, 1, 3))
    np.testing.assert_allclose(values(read["Tradeoff"])[..., :3], metrics.mean(axis=2))
    np.testing.assert_array_equal(values(read["Timeseries"])[..., 0, :], np.r_["-1", past, ssb])
    np.testing.assert_allclose(values(read["Kobe"])[..., 0, :], ssb / at_msy)
    assert (values(read["Spider"]).min(), values(read["Spider"]).max()) == (0, 1)
    assert read["Timeseries"]["TimeNow"].vector().tolist() == [1999]
    assert read["MPs"]["Label"].strings() == [JAPANESE, MARKUP, "Heavy fishing"]
    assert read["OMs"]["Design"]["Case"].strings()[::2] == ["As assessed", "weak", "poor"]


def test_r_finds_the_slots_and_axes_of_a_file_that_slick_accepted(exported, public_data):
    example = public_data.parent / "methods/example.slick"
    if not (shutil.which("Rscript") and example.exists()):
        pytest.skip("it needs R, and the example beside the public data")
    ours, theirs = (
        subprocess.run(["Rscript", "-e", OUTLINE, path], capture_output=True, check=True).stdout
        for path in (exported, example)
    )
    assert ours == theirs and b"Kobe Value double 5" in ours


def test_a_large_run_is_thinned_with_a_warning(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(slick, "_MOST_VALUES", 15_000)
    warnings = mse.export(sweep.folder, tmp_path / "few.slick").warnings
    count = len(values(read_r_file(tmp_path / "few.slick")["Boxplot"]))
    assert count < 12 and any(f"first {count} of 12 iterations" in text for text in warnings)


def test_a_workbook_holds_every_table_and_no_formula(sweep, tmp_path):
    mse.export(sweep.folder, path := tmp_path / "cod.xlsx")
    sheets = pd.read_excel(path, sheet_name=None, engine="calamine")
    assert {name for name in sweep if len(sweep[name])} < set(sheets)
    assert sheets["metrics"]["procedure"].tolist() == sweep["metrics"]["procedure"].tolist()
    np.testing.assert_allclose(sheets["metrics"]["mean"], sweep["metrics"]["mean"], rtol=1e-14)
    assert sheets["summary"][MARKUP][0] == sweep.answer[0]
    ssb = mse.read(sweep.folder, "ssb").iloc[: 12 * 12].groupby("year")["ssb"].median()
    np.testing.assert_allclose(sheets["by-year"]["median"][:12], ssb)
    book = openpyxl.load_workbook(path)
    assert {c.data_type for sheet in book for row in sheet.rows for c in row} == {"s", "n"}


def test_what_cannot_be_exported_is_refused(sweep, small, tmp_path, command):
    (taken := tmp_path / "taken.slick").write_text("mine")
    mse.run(small, out=tmp_path / "bare", jobs=1, page=False, set={"metrics": []}, iterations=1)
    for folder, file, words in [
        (sweep.folder, "out.csv", "end the name in .slick"),
        (sweep.folder, taken.name, "add --overwrite"),
        (tmp_path / "nowhere", "out.xlsx", "Name the folder of a finished run"),
        (tmp_path / "bare", "out.slick", "no procedures with metrics"),
    ]:
        status, _, error = command("export", folder, tmp_path / file)
        assert status == 2 and words in error
    assert taken.read_text() == "mine" and not list(tmp_path.glob("out.*"))
    assert command("export", sweep.folder, taken, "--overwrite")[:2] == (0, f"Wrote {taken}.\n")
