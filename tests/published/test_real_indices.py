"""The Pacific Salmon Commission's real indices, from its real inputs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from tests.support.manual import row

TABLES = Path(__file__).parent / "tables"


@pytest.mark.parametrize("units", ["aeq", "nominal"])
def test_west_coast_vancouver_island(units):
    published = pd.read_csv(TABLES / "wcvi-spfi.csv", comment="#", index_col="year")
    found = mse.assess("spfi", TABLES / "wcvi-strata.csv", base="1979-1982", units=units)
    ours = found["by-year"].set_index("year")
    assert ours["index"].isna().tolist() == (ours.index == 1996).tolist()
    assert (ours["index"] - published[f"{units}_spfi"]).abs().max() < 0.005
    assert (ours["apc_scalar"] - published["apc_scalar"]).abs().max() < 2e-4


def southeast_alaska(public_data, method, **options):
    return mse.assess(
        method, public_data / "ctc-spfi-seak", base="1979-1982", merge="6:4", bootstrap=0, **options
    )


def test_southeast_alaska_landed_catch(public_data):
    published = pd.read_csv(public_data / "ctc-spfi-seak/seak_spfi_LC.CSV", nrows=38)
    found = southeast_alaska(public_data, "spfi")
    np.testing.assert_allclose(found["by-year"]["index"], published["SPFI"], atol=5e-7, rtol=0)
    by_stratum = found["by-year-stratum"]["stratum_index"].to_numpy().reshape(38, 5)
    np.testing.assert_allclose(by_stratum, published.iloc[:, 3:8], atol=1e-6, rtol=0)


def test_southeast_alaska_total_mortality(public_data):
    published = np.loadtxt(public_data / "ctc-spfi-seak/seak_spfi_aeq_total.txt", skiprows=1)
    found = southeast_alaska(public_data, "spfi", mortality="total")["by-year"]["index"]
    np.testing.assert_allclose(found, published[:, 1], atol=0.005, rtol=0)


def test_southeast_alaska_with_strata_hidden(public_data):
    found = southeast_alaska(public_data, "spfi", gap_trials=10_000, gap_years="1979-2005")
    rows = found["missing-strata"].query("fill == 'average-proportion' & case == 'abundance only'")
    rows = rows.set_index("missing_strata")
    # Appendix 5. The data have been revised since, so only the sizes can agree.
    published = {"values": 45_718, "mean": 0.0036, "variance": 0.0028, "relative_error": 0.082}
    for name, value in published.items():
        assert value / 2 < rows.loc[1, name] < value * 2
    ours = rows.loc[1, ["mean", "mean_mc_se", "variance", "relative_error"]]
    assert ours.tolist() == row("Ours", "### Appendix 5")  # regression values
    assert rows.index.tolist() == [1, 2, 3] and rows["variance"].is_monotonic_increasing


@pytest.mark.parametrize("method", ["rom", "sa"])
def test_the_other_indices_cover_every_year(public_data, method):
    index = southeast_alaska(public_data, method)["by-year"]["index"]
    assert len(index) == 38 and (index > 0).all()
    assert index[:4].mean() == pytest.approx(1, abs=0.05)
