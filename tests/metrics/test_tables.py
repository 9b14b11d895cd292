"""Each table against the same sums done with pandas on the stored values."""

import numpy as np
import pytest
from scipy import stats

import mse
from tests.support.salmon import write_small

CELL = "procedure == 'heavy' and fishery == 'south' and scored_year == 2006"
ROW = "scenario == 2 and fishery == 'south' and year == 2006"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return mse.run(write_small(folder), out=folder / "out", iterations=8, jobs=1, page=False)


def paired(run, name):
    estimates = mse.read(run.folder, "estimated_index").query(
        f"{CELL} and index_estimator == '{name}'"
    )
    return estimates.merge(mse.read(run.folder, "true_index"))


def test_relative_errors(run):
    values = paired(run, "spfi").eval("100 * (estimated_index / true_index - 1)")
    row = run["relative-errors"].query(f"{ROW} and `index` == 'spfi'").iloc[0]
    columns = ["min_pct", "q1_pct", "median_pct", "q3_pct", "max_pct"]
    assert row[columns].tolist() == pytest.approx(values.quantile([0, 0.25, 0.5, 0.75, 1]).tolist())
    generic = run["estimator-errors"].query(
        f"{CELL.replace('scored_', '')} and estimator == 'spfi'"
    )
    assert generic[["mean_pct", "q95_pct", "failed"]].iloc[0].tolist() == pytest.approx(
        [values.mean(), values.quantile(0.95), 0]
    )


def test_fit_criteria(run):
    rows = run["fit-criteria"].query(ROW).set_index("index")
    squares = {}
    for name, parameters in {"rom": 6, "spfi": 12}.items():
        both = paired(run, name)
        errors = both["estimated_index"] - both["true_index"]
        squares[name] = (errors**2).groupby(both["iteration"]).mean()
        rmse = np.sqrt(np.mean(errors**2))
        likelihood = -stats.norm.logpdf(errors, scale=rmse).sum()
        found = rows.loc[name, ["rmse", "printed_rmse", "printed_likelihood", "printed_aic"]]
        assert found.tolist() == pytest.approx(
            [rmse, rmse / 16, likelihood, 2 * (likelihood + parameters)]
        )
    assert rows["rmse_rank"].idxmin() == rows["rmse"].idxmin()
    lead = stats.ttest_rel(squares["rom"], squares["spfi"]).statistic
    assert rows["clear_lead"].tolist() == [lead < -2, lead > 2]


def test_metrics_and_their_paired_difference(run):
    yearly = mse.read(run.folder, "catch").groupby(["procedure", "iteration"])["catch"].sum() / 10
    row = run["metrics"].query("procedure == 'light' and metric == 'ocean-catch'").iloc[0]
    light = yearly["light"]
    assert row[["mean", "mc_se", "q05"]].tolist() == pytest.approx(
        [light.mean(), light.sem(), light.quantile(0.05)]
    )
    difference = light - yearly["heavy"]
    row = run["paired-differences"].query("metric == 'ocean-catch'").iloc[0]
    assert row[["difference", "mc_se"]].tolist() == pytest.approx(
        [difference.mean(), difference.sem()]
    )
    assert run["fits"][["fits", "failed"]].to_numpy().tolist() == [[80, 0], [80, 0]]


def test_exploitation_rate_tables(run):
    chosen = "procedure == 'light' and stock == 'Alder' and age == 2"
    rates = mse.read(run.folder, "estimated_early_exploitation_rate").query(chosen)
    first, complete = (rates.query(f"lag == {lag}").reset_index(drop=True) for lag in (0, 2))
    column, cell = (
        "estimated_early_exploitation_rate",
        ["iteration", "scored_year", "period", "fishery"],
    )
    both = first.merge(mse.read(run.folder, "true_exploitation_rate")).query(
        "true_exploitation_rate > 0"
    )
    errors = (
        (100 * (both[column] / both["true_exploitation_rate"] - 1))
        .groupby([both[k] for k in cell])
        .mean()
    )
    key = "scenario == 1 and stock == 'Alder' and age == 2 and lag == 0"
    row = run["exploitation-rate-errors"].query(key).iloc[0]
    assert row[["mean_pct", "median_pct"]].tolist() == pytest.approx(
        [errors.mean(), errors.median()]
    )
    differences = 100 * (first[column] / complete[column] - 1)
    assert run["incomplete-brood-rates"].query(key)["q3_pct"].item() == pytest.approx(
        differences.quantile(0.75)
    )


def test_stock_ages(run):
    row = run["contributing-stock-ages"].query("scenario == 2 and fishery == 'north'").iloc[0]
    assert row[["stocks", "stock_ages", "age2_pct"]].tolist() == pytest.approx([2, 6, 100 / 3])


def test_indices_are_ranked_on_the_samples_that_they_share(small):
    changes = {"estimators.rom.assessment.exclude_stocks": "Alder", "samples": 5}
    rates = mse.run(small, out=small.parent / "a", jobs=1, page=False, set={"detail": "age"})
    caught = mse.read(rates.folder, "catch_at_age").query(
        "tag == 'tagged' and stock == 'Birch' and age == 2 and year in (2003, 2004)"
    )
    typical = caught.query("procedure == 'light' and fishery == 'south'")["catch_at_age"].sum() / 8
    changes["estimators.rom.assessment.min_recoveries"] = typical
    found = mse.run(small, out=small.parent / "b", jobs=1, page=False, set=changes)
    cell = "scenario == 1 and fishery == 'south' and year == 2006"
    own = found["relative-errors"].query(cell)["values"].tolist()
    assert 0 < own[0] < own[1]
    assert found["fit-criteria"].query(cell)["values"].tolist() == [own[0], own[0]]
    assert "rom gives no index" in found.warnings[0]


def test_broods_that_never_complete_are_not_compared_as_if_they_had(small):
    changes = {"scored_years": 2009, "estimators.rom.assessment.early": True}
    found = mse.run(small, out=small.parent / "out", jobs=1, page=False, set=changes)
    assert found["incomplete-brood-rates"].empty
    assert found["incomplete-brood-indices"]["mean"].isna().all()
    assert set(found["exploitation-rate-errors"]["lag"]) == {0}
