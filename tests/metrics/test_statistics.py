import numpy as np
import pytest
from scipy import stats

from mse.summaries.statistics import bootstrap_error, mean_and_error, quantiles


def test_samples_of_one_iteration_count_as_one():
    values = np.random.default_rng(0).normal(size=(30, 1)) + np.linspace(-1, 1, 10)
    assert mean_and_error(values) == pytest.approx((values.mean(), stats.sem(values.mean(axis=1))))


def test_one_iteration_has_no_standard_error():
    mean, error = mean_and_error(np.array([[1.0, 3.0], [np.nan, np.nan]]))
    assert mean == 2 and np.isnan(error)


def test_quantiles_agree_with_numpy_around_gaps():
    values = np.random.default_rng(0).normal(size=(3, 9, 4))
    values[values > 1] = values[2] = np.nan
    found = quantiles(values, [0, 0.3, 1])
    np.testing.assert_allclose(found[:, :2], np.nanquantile(values[:2], [0, 0.3, 1], axis=(1, 2)))
    assert np.isnan(found[:, 2]).all()


def test_bootstrap_error_of_a_mean():
    values = np.random.default_rng(0).normal(size=(400, 1))
    assert bootstrap_error(np.mean, values) == pytest.approx(0.05, rel=0.2)
