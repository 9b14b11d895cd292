"""The bundled study against chapter 4 of the Chinook Technical Committee (2009).

Chapter 5 is a prediction, so no test holds it to the published ranking.
"""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.scenario.bundled import bundled_studies

TABLES = bundled_studies()["chinook-hri"].with_suffix("")


def test_the_published_design_meets_chapter_4(tmp_path):
    study = mse.run("chinook-hri", out=tmp_path, page=False)
    assert not study.warnings
    for name in [
        "true-catch-and-harvest-rate",
        "index-means",
        "contributing-stock-ages",
        "relative-errors",
        "fit-criteria",
    ]:
        published = pd.read_csv(TABLES / f"published/{name}.csv", comment="#")
        ours = pd.read_csv(tmp_path / f"tables/{name}.csv")
        keys = [key for key in ("scenario", "fishery", "year", "index") if key in published]
        assert ours.merge(published[keys])[published.columns].notna().all().all()
        assert len(ours.merge(published[keys])) == len(published)

    truth = study["true-catch-and-harvest-rate-beside-published"].query(
        "scenario == 1 or year > 1983"
    )
    for (_, fishery), means in truth.groupby(["scenario", "fishery"]).mean().iterrows():
        steady = fishery in ("1", "2")
        for column in ("catch_mean", "harvest_rate_mean"):
            assert means[column] == pytest.approx(
                means[f"published_{column}"], rel=0.1 if steady else 0.2
            )
        assert means["catch_cv_pct"] == pytest.approx(10 if steady else 60, rel=0.35)
    counts = study["contributing-stock-ages-beside-published"]
    np.testing.assert_allclose(counts["stock_ages"], counts["published_stock_ages"], rtol=0.25)


def test_the_inputs_are_those_of_the_base_period_file(public_data):
    lines = (public_data / "ctc-base-period/9806STK.STK").read_text().splitlines()
    stocks = {lines[n].strip(): np.loadtxt(lines[n + 1 : n + 29]) for n in range(0, 30 * 29, 29)}
    for row in pd.read_csv(TABLES / "cohorts.csv", comment="#").itertuples():
        assert [row.cohort, row.maturation] == stocks[row.stock][:2, row.age - 2].tolist()
    troll_line = {1: 3, 2: 4, 3: 6, 4: 6}
    for row in pd.read_csv(TABLES / "base-rates.csv", comment="#").itertuples():
        assert row.rate == stocks[row.stock][troll_line[row.fishery], row.age - 2]
