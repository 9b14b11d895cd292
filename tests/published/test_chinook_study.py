"""The bundled study against the Chinook Technical Committee (2009)."""

import re

import numpy as np
import pandas as pd
import pytest

import mse
from analysis import chinook_calibration, chinook_inputs, chinook_tag_variation
from mse.reporting import files
from mse.scenario.bundled import bundled_studies

TABLES = bundled_studies()["chinook-hri"].with_suffix("")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return mse.run("chinook-hri", out=tmp_path_factory.mktemp("hri"), jobs=1, page=False)


def test_every_published_cell_has_one_of_ours(study):
    assert not study.warnings
    for name in [
        "true-catch-and-harvest-rate",
        "index-means",
        "contributing-stock-ages",
        "relative-errors",
        "fit-criteria",
    ]:
        published = pd.read_csv(TABLES / f"published/{name}.csv", comment="#")
        ours = pd.read_csv(study.folder / f"tables/{name}.csv")
        keys = [key for key in ("scenario", "fishery", "year", "index") if key in published]
        assert ours.merge(published[keys])[published.columns].notna().all().all()
        assert len(ours.merge(published[keys])) == len(published)


def test_calibration_check_against_the_tables_that_the_inputs_were_fitted_to(study):
    """This is no independent check."""
    truth = study["true-catch-and-harvest-rate-beside-published"].query(
        "scenario == 1 or year > 1983"
    )
    for (_, fishery), means in truth.groupby(["scenario", "fishery"]).mean().iterrows():
        steady = fishery in ("1", "2")
        for column in ("catch_mean", "harvest_rate_mean"):
            assert means[column] == pytest.approx(
                means[f"published_{column}"], rel=0.025 if steady else 0.045
            )
        assert means["catch_cv_pct"] == pytest.approx(10 if steady else 60, rel=0.35)
    counts = study["contributing-stock-ages-beside-published"]
    np.testing.assert_allclose(counts["stock_ages"], counts["published_stock_ages"], rtol=0.1)


def test_chapter_5_reproduces(study):
    """Within the ranges that the manual gives for five seeds, which are regression values. The
    published figures are 48 cells, and interquartile ranges of 6.6, 15.6 and 16.2."""
    assert study["index-wins"].set_index("index")["lowest_rmse"]["spfi"] >= 47
    errors = study["relative-errors-beside-published"].query(
        "year > 1983 and `index` in ['rom', 'sa', 'spfi']"
    )
    ranges = (errors["q3_pct"] - errors["q1_pct"]).groupby(errors["index"]).mean()
    gap = np.sqrt(((errors["median_pct"] - errors["published_median_pct"]) ** 2).mean())
    assert 6.35 < ranges["spfi"] < 6.95 and 12.45 < ranges["rom"] < 14.35
    assert 14.35 < ranges["sa"] < 16.15 and gap < 4.25
    spread = study["index-spread"].set_index("index")
    assert spread["iqr_pct"][ranges.index].tolist() == pytest.approx(ranges.tolist())
    assert spread["median_gap_pct"]["all"] == pytest.approx(gap)


def test_the_report_opens_with_the_published_layout(study, monkeypatch):
    monkeypatch.setattr(files, "png", lambda figure: b"")
    page = mse.report(study.folder).page.read_text("utf-8")
    assert page.split("<h2>")[1].startswith("Our tables beside the published ones")
    row = study["relative-errors"].query("scenario == 2 and year == 1991 and fishery == '2'")
    table = page[page.index("(Table 5-10)") :]
    cells = re.findall(r"<td[^>]*>([^<]*)", table[table.index('1991</td><td class="label">2<') :])
    ours = row.set_index("index")["median_pct"]
    numbers = [float(cell.replace("\u2212", "-")) for cell in cells[1:7]]
    assert numbers[0::2] == pytest.approx(ours[["rom", "sa", "spfi"]].tolist(), abs=0.051)
    assert numbers[1::2] == [-9, 0, -2]  # Tables 5-7 to 5-9
    assert "Table 5-3)" not in page


def test_the_calibration_reads_only_chapter_4(monkeypatch):
    opened, read_csv = [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda p, **k: opened.append(p.stem) or read_csv(p, **k))
    tables = [chinook_inputs.read(f"published/{name}") for name in chinook_calibration.TABLES]
    target = chinook_calibration.statistics(tables)
    ours = chinook_calibration.simulate(dict(chinook_calibration.START["value"]), 1, 3)
    assert np.isfinite(ours.reindex(target.index)).all()
    judges = {"relative-errors", "fit-criteria", "index-means", "exploitation-rate-errors"}
    assert not judges & set(opened)


def test_the_marked_cvs_are_those_of_the_real_series(public_data):
    found = chinook_tag_variation.real_cvs(public_data / "ctc-spfi-seak")
    assert found == pytest.approx(chinook_tag_variation.REAL_CVS, abs=0.005)


def test_the_inputs_are_those_of_the_base_period_file(public_data):
    lines = (public_data / "ctc-base-period/9806STK.STK").read_text().splitlines()
    stocks = {lines[n].strip(): np.loadtxt(lines[n + 1 : n + 29]) for n in range(0, 30 * 29, 29)}
    for row in pd.read_csv(TABLES / "cohorts.csv", comment="#").itertuples():
        assert [row.cohort, row.maturation] == stocks[row.stock][:2, row.age - 2].tolist()
    troll_line = {1: 3, 2: 4, 3: 6, 4: 6}
    for row in pd.read_csv(TABLES / "base-rates.csv", comment="#").itertuples():
        assert row.rate == stocks[row.stock][troll_line[row.fishery], row.age - 2]
