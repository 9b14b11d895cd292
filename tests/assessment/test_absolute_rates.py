"""The least-squares estimator, on tags that follow its equations exactly and on simulated ones."""

from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.salmon.assessments.absolute_rates import LeastSquaresRates
from mse.salmon.assessments.resampling import Resampling
from tests.support.salmon import edit, live, load
from tests.support.tags import exact_tags

SHARES = np.array(
    [
        [0.7, 0.2, 0.1],
        [0.1, 0.8, 0.1],
        [0.2, 0.1, 0.7],
        [0.9, 0.1, 0],
        [0.3, 0.7, 0],
        [0.2, 0.4, 0.4],
    ]
)
TWINS = SHARES[:, [0, 1, 2, 2]] * [1, 1, 0.5, 0.5]


def harvest_rates(fisheries):
    """[year, period, fishery]"""
    return np.random.default_rng(0).uniform(0.05, 0.3, (4, 2, fisheries))


def estimated(data, **options):
    estimate = LeastSquaresRates(**options)(data)
    return estimate.series["period_harvest_rate"].values, " ".join(estimate.notes)


def test_true_rates_come_back():
    rates = harvest_rates(3)
    series = LeastSquaresRates()(exact_tags(rates, SHARES)).series
    gauntlet = 1 - (1 - rates[:, 0]) * (1 - rates[:, 1])
    np.testing.assert_allclose(series["period_harvest_rate"].values, rates, rtol=1e-10)
    np.testing.assert_allclose(series["harvest_rate"].values, gauntlet, rtol=1e-10)
    np.testing.assert_allclose(series["index"].values, gauntlet / gauntlet[0], rtol=1e-10)


def test_with_error_it_is_the_least_squares_solution():
    data = exact_tags(harvest_rates(3), SHARES, released=1e4)
    data = Resampling().resample(data, np.random.default_rng(0))
    tables = LeastSquaresRates().tables(data)
    matrix = (tables.landed / tables.cohort / data.legal_share)[2, 1, :, :, 0].T
    expected = 1 / np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
    np.testing.assert_allclose(estimated(data)[0][2, 1], expected)


def test_fish_outside_every_fishery_lower_the_rates():
    rates = harvest_rates(3)
    np.testing.assert_allclose(estimated(exact_tags(rates, 0.6 * SHARES))[0], 0.6 * rates)


def test_a_closed_fishery_needs_stocks_that_avoid_it():
    rates = harvest_rates(3)
    rates[2:, 1, 2] = 0
    np.testing.assert_allclose(estimated(exact_tags(rates, SHARES))[0], rates)
    found, notes = estimated(exact_tags(rates, SHARES[:4]))  # one such stock, for two unknowns
    np.testing.assert_allclose(found[2, 1], [np.nan, np.nan, 0])
    assert "'a' in 3-4: in one or more of the periods 2, another fishery is closed" in notes
    rates[:, 1, 2] = 0  # never open, so nothing tells who lives there
    assert np.isnan(estimated(exact_tags(rates, SHARES))[0][:, 1, :2]).all()


def test_catch_without_tags_is_unknown_not_zero():
    data = exact_tags(harvest_rates(3), SHARES)
    data.ocean[3, 0, 2] = 0
    found, notes = estimated(data)
    assert np.isnan(found[3, 0, 2]) and "'c' in 4: in one or more of the periods 1, no tag" in notes


@pytest.mark.parametrize("min_signal", [0, 1])
def test_identical_fisheries_are_missing_unless_declared(min_signal):
    rates = harvest_rates(4)
    found, notes = estimated(exact_tags(rates, TWINS), min_signal=min_signal)
    np.testing.assert_allclose(found[..., :2], rates[..., :2])
    assert np.isnan(found[..., 2:]).all() and "cannot be told from" in notes
    rates[3, 1, 3] = 0
    found, _ = estimated(exact_tags(rates, TWINS[:3]), identical="c,d", min_signal=min_signal)
    np.testing.assert_allclose(found, rates)


def test_sampling_error_does_not_pass_for_a_difference_between_fisheries():
    data = exact_tags(harvest_rates(4), TWINS, released=1e4)
    data = Resampling().resample(data, np.random.default_rng(0))
    assert np.isnan(estimated(data)[0][..., 2:]).all()


def test_no_usable_stock_age_gives_no_rates():
    data = exact_tags(harvest_rates(3), SHARES)
    assert np.isnan(estimated(data, min_recoveries=1e12)[0]).all()
    assert np.isnan(estimated(replace(data, tagged=~data.tagged))[0]).all()


@pytest.mark.parametrize(
    ("identical", "message"),
    [("a,e", "no fishery 'e'"), ("a", "two fisheries or more"), (["a,b", "b,c"], "named 'b'")],
)
def test_bad_groups(identical, message):
    with pytest.raises(mse.InputError, match=message):
        estimated(exact_tags(harvest_rates(3), SHARES), identical=identical)


def test_true_rates_come_back_from_the_simulator(small):
    edit(small.parent / "cohorts.csv", "000,", "000000000,")  # so that chance vanishes
    changes = {
        "operating.cv": {"recruitment": 0.3, "distribution": 0.2},
        "operating.fisheries.*.size_limit": 0,
        "observation": {"ocean_rate": 1, "terminal_rate": 1, "escapement_rate": 1},
    }
    world, observer = live(load(small, changes), lambda _, w: w.fish.sum() * np.array([0.1, 0.2]))
    found = LeastSquaresRates()(observer.sample(1)).series["harvest_rate"].values
    expected = world.truth()["harvest_rate"].values
    expected[5:, 1] = np.nan  # north closes for a period, and no stock avoids it
    np.testing.assert_allclose(found[:7], expected[:7], rtol=2e-4)
