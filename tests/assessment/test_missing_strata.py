import numpy as np
import pytest

import mse
from mse.salmon.assessments.missing_strata import by_log_linear_fit
from mse.salmon.assessments.spfi import Spfi
from tests.support.tags import index, strata


def test_the_log_linear_fit_is_a_regression_on_year_and_stratum():
    rng = np.random.default_rng(0)
    abundance = np.where(rng.random((9, 4)) < 0.25, np.nan, rng.lognormal(10, 1, (9, 4)))
    years, places = np.indices(abundance.shape).reshape(2, -1)
    design, known = np.hstack([np.eye(9)[years], np.eye(4)[places]]), ~np.isnan(abundance.ravel())
    effects = np.linalg.lstsq(design[known], np.log(abundance.ravel()[known]), rcond=None)[0]
    expected = np.where(known, abundance.ravel(), np.exp(design @ effects))
    np.testing.assert_allclose(by_log_linear_fit(abundance[..., None]).ravel(), expected)


def test_the_log_linear_fit_needs_a_chain_of_years_but_no_complete_one():
    gap = np.nan
    chained = np.array([[1, 2, gap], [gap, 4, 12], [gap, gap, gap]])[..., None]
    expected = [[1, 2, 6], [2, 4, 12], [gap] * 3]
    np.testing.assert_allclose(by_log_linear_fit(chained)[..., 0], expected)
    apart = np.array([[1, 2, gap], [gap, gap, 12]])[..., None]
    np.testing.assert_array_equal(by_log_linear_fit(apart), apart)


def test_a_small_catch_is_dropped_by_one_fill_and_kept_by_the_other():
    data = strata([[100, 300], [200, 20]], [[0.1, 0.1], [0.1, 0.5]])
    assert index(Spfi(), data)[1] == pytest.approx(220 / 2040 / 0.1)
    assert index(Spfi(min_catch=21), data)[1] == pytest.approx(200 / 8000 / 0.1)
    assert index(Spfi(min_catch=21, fill="log-linear"), data)[1] == pytest.approx(220 / 8000 / 0.1)


def test_trials_meet_the_enumerated_gaps():
    data = strata([[100, 100], [100, 300]], [[0.1, 0.1], [0.1, 0.1]])
    table = Spfi(gap_trials=5000)(data).tables["missing-strata"]
    # Abundance is 4,000 and is taken for 2,000 or 6,000, so the index of 1 becomes 2 or 2/3.
    assert table["missing_strata"].tolist() == [1] * 6
    for row in table.query("case == 'abundance only'").itertuples():
        assert row.values == pytest.approx(1000, abs=4 * np.sqrt(800))
        assert row.mean_mc_se == pytest.approx(2 / 3 / np.sqrt(row.values), rel=0.01)
        assert row.mean == pytest.approx(1 / 3, abs=4 * row.mean_mc_se)
        assert row.variance == pytest.approx(4 / 9, rel=0.02)
        assert [row.q025, row.q975] == pytest.approx([-1 / 3, 1])


@pytest.mark.parametrize("fill", ["average-proportion", "log-linear"])
@pytest.mark.parametrize("case", ["no catch", "no tags"])
def test_trials_give_the_error_that_the_index_makes(fill, case):
    catch, rate, errors = np.array([[100, 200], [150, 300]]), np.array([[0.1, 0.2], [0.3, 0.1]]), []
    for hidden in np.eye(2, dtype=bool):
        kept = np.array([[True, True], ~hidden])
        taken = catch * kept if case == "no catch" else catch
        true = taken[1].sum() / 3500 / (300 / 2000)
        errors.append(index(Spfi(fill=fill), strata(taken, rate * kept))[1] - true)
    table = Spfi(gap_trials=500)(strata(catch, rate)).tables["missing-strata"]
    row = table.set_index(["fill", "case"]).loc[fill, case]
    assert [row["q025"], row["q975"]] == pytest.approx(sorted(errors))


def test_dropped_unknown_and_absent_catch_are_told_apart():
    catch = [[100, 100], [100, 300], [100, np.nan], [100, 0], [0, 0]]
    found = Spfi()(strata(catch, [[0.1, 0.1], [0.1, 0], [0.1, 0.1], [0.1, 0], [0, 0]]))
    np.testing.assert_allclose(found.series["index"].values[:, 0], [1, 0.5, np.nan, 0.5, 0])
    (warning,) = found.warnings
    assert warning.startswith("In 2 the index leaves out up to 75% of the catch")
    assert [note[:14] for note in found.notes if "No index" in note] == ["No index for 3"]


def test_trials_that_cannot_run_are_refused():
    data = strata([[100, 100], [100, 0]], [[0.1, 0.1], [0.1, 0]])
    with pytest.raises(mse.InputError, match="gap_trials needs"):
        Spfi(gap_trials=10)(data)
    with pytest.raises(mse.InputError, match="gap_years has 3"):
        Spfi(gap_trials=10, gap_years="1-3")(data)
