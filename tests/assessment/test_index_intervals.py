from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mse
from mse.salmon.assessments.rate_ratios import RatioOfMeans, SimpleAverage
from mse.salmon.assessments.spfi import Spfi
from tests.support.tags import exact_tags, tables


def spread(method, data):
    return np.log(method(data).draws()["index"].values[:, 1, 0]).std()


@pytest.mark.parametrize("method", [SimpleAverage, RatioOfMeans, Spfi])
def test_expanded_counts_vary_as_the_tags_behind_them(method):
    found = spread(method(sampling_rate=0.5, bootstrap=300), tables([[400], [200]]))
    assert found == pytest.approx(np.sqrt(1 / 200 + 1 / 100), rel=0.12)


def test_recoveries_go_through_cohort_analysis_again():
    data = exact_tags(np.full((2, 1, 1), 0.9), np.ones((1, 1)), released=1000)
    data = replace(data, release_mortality=np.zeros(1), drop_off_deaths=np.zeros(1))
    seen = {f"{p}_seen": np.full(getattr(data, p).shape, 100) for p in ("ocean", "escapement")}
    data = replace(data, terminal_seen=np.zeros((2, 1, 1), dtype=int), **seen)
    escaped = data.escapement[0].item() / (data.escapement[0] + data.ocean[0]).item()
    found = spread(RatioOfMeans(bootstrap=300), data)
    assert found == pytest.approx(escaped * np.sqrt(4 / 100), rel=0.12)


def test_too_few_tags_give_no_interval():
    data = tables([[400], [0], [2], [25]])
    ratio = RatioOfMeans(scored_interval=0.9, bootstrap=100)(data).series
    assert np.isnan(ratio["index_upper"].values[:, 0]).tolist() == [False, True, False, False]
    spfi = Spfi(scored_interval=0.9, bootstrap=200)(data)
    assert np.isnan(spfi.series["index_lower"].values[:, 0]).tolist() == [False, True, True, False]
    share = spfi.details()["resamples_without_index"].values[2, 0]
    assert share == pytest.approx(stats.poisson.pmf(0, 1), abs=0.1)


def test_a_report_has_intervals_and_names_what_they_assume(ctc_folder):
    options = {"base": "2000-2001", "merge": "3:2", "bootstrap": 40, "sampling_rate": 0.1}
    wide, narrow = (mse.assess("spfi", ctc_folder, interval=p, **options) for p in (0.9, 0.5))
    ends = [wide["by-year"]["index_lower"], narrow["by-year"]["index_lower"]]
    ends += [narrow["by-year"]["index_upper"], wide["by-year"]["index_upper"]]
    assert (np.diff(ends, axis=0) > 0).all()
    assert "assume that 10% of fish were searched" in " ".join(wide.notes)
    with pytest.raises(mse.InputError, match="too few resamples"):
        mse.assess("rom", ctc_folder, base=2000, bootstrap=1)


def test_the_scores_of_a_study(small):
    lse = {"name": "lse", "scored_interval": 0.5, "bootstrap": 20}
    estimators = [{"name": "rom", "assessment": "rom"}, {"name": "lse", "assessment": lse}]
    changes = {"estimators": estimators, "samples": 1, "scored_years": "2001-2002"}
    run = mse.run(small, out=small.parent / "out", jobs=1, page=False, only=["light"], set=changes)

    def values(name):
        table = mse.read(run.folder, name).query("fishery == 'south'")
        table = table[table.filter(like="estimator").eq("lse").all(axis=1)]
        return table.pivot_table(name, "iteration", "scored_year")

    def row(name):
        return run[name].query("fishery == 'south' and `index` == 'lse'").iloc[0]

    truth = values("true_index")
    held = (values("estimated_index_lower") <= truth) & (truth <= values("estimated_index_upper"))
    columns = ["level_pct", "coverage_pct", "coverage_pct_mc_se"]
    expected = [50, 100 * held.mean(axis=None), 100 * held.mean(axis=1).sem()]
    assert row("interval-coverage")[columns].tolist() == pytest.approx(expected)
    squares = (values("estimated_index") - truth) ** 2
    assert row("index-scores")["rmse"] == pytest.approx(np.sqrt(squares.mean(axis=None)))
    errors = 100 * (values("estimated_harvest_rate") / values("true_harvest_rate") - 1)
    assert row("absolute-rate-errors")["median_pct"] == pytest.approx(errors[2001].median())
