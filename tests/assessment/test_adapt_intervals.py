"""ADAPT's bootstrap, on the small stock with errors of known size."""

import numpy as np
import pytest

import mse
from mse.assessments.vpa.adapt import Adapt
from mse.assessments.vpa.resampling import catch_errors, index_errors
from mse.results.assessed import read_fit
from tests.support.calibration import with_errors
from tests.support.simulated import TUNED, simulated, write_tables


@pytest.mark.parametrize(("catch_sd", "year_sd"), [(0, 0), (0.2, 0), (0, 0.2)])
def test_the_errors_are_measured_and_the_intervals_are_as_wide_as_the_spread(
    cod, catch_sd, year_sd
):
    (data, truth), rng = simulated(cod), np.random.default_rng(0)
    samples, found = [with_errors(data, rng, catch_sd, year_sd) for _ in range(200)], []
    for sample in samples:
        tuning = Adapt(**TUNED).set_up(sample)
        best = tuning.fitted_from(tuning.start)
        history = tuning.history(best.x)
        at_age = catch_errors(tuning.catches, history.f, None).at_age.mean()
        by_year = index_errors(tuning.indices, best.residuals, best.x.size).year_sd[0]
        ssb = tuning.catches.stock_fit(history).ssb()[0]
        found.append([at_age, by_year, *np.log(ssb / truth["ssb"])[[14, 19]]])
    found = np.array(found)
    assert found[:, 0].mean() == pytest.approx(catch_sd, abs=0.02)
    if not catch_sd:  # errors in the catch pass for small year effects
        assert np.mean(found[:, 1] ** 2) == pytest.approx(year_sd**2, abs=0.008)
    draws = [Adapt(**TUNED, bootstrap=20)(one).draws()["ssb"].values for one in samples[:30]]
    # The median, as a sample that overstates the stock has a much wider interval.
    widths = np.median(np.log(draws).std(axis=1, ddof=1), axis=0)[[14, 19]]
    np.testing.assert_allclose(widths, found[:, 2:].std(axis=0), rtol=0.25)


def test_the_total_catch_errs_only_by_a_stated_sd(cod, tmp_path):
    folder = write_tables(simulated(cod)[0], tmp_path / "stock")

    def width(**options):
        found = mse.assess("adapt", folder, bootstrap=40, **TUNED, **options)
        (note,) = (note for note in found.notes if "They leave out" in note)
        year = found["by-year"].iloc[10]
        return np.log(year["ssb_upper"] / year["ssb_lower"]), note

    exact, total, at_age = width(), width(catch_sd=0.1), width(catch_at_age_sd=0.2)
    assert exact[0] < 0.01 and "leave out error in the total catch" in exact[1]
    assert total[0] > 0.1 and "each year's total catch (SD 0.10)" in total[1]
    assert at_age[0] > 0.1 and "catch at age (SD 0.20, as given" in at_age[1]


def test_a_stored_fit_knows_whether_its_catch_sd_was_stated(cod, tmp_path):
    folder = write_tables(simulated(cod)[0], tmp_path / "stock")
    for name, sd in (("default", None), ("stated", 0.1)):
        options = {"catch_sd": sd} if sd else {}
        mse.assess("adapt", folder, out=tmp_path / name, page=False, bootstrap=0, **options)
        catches = Adapt().set_up(read_fit(tmp_path / name).data).catches
        total = catch_errors(catches, np.ones((20, 6)), 0).total
        np.testing.assert_allclose(total, sd or 0)


def test_many_failed_refits_are_a_warning(cod):
    data = with_errors(simulated(cod)[0], np.random.default_rng(0), 0, 0)
    survivors = Adapt(**TUNED)(data).numbers[1:5]
    estimate = Adapt(**TUNED, bounds=[1, 1.01 * survivors.max()], bootstrap=30)(data)
    failed = 30 - len(estimate.draws()["ssb"].values)
    assert estimate.warnings[0].endswith(f"not in the intervals: {failed} of 30.")
