from dataclasses import replace

import numpy as np
import pytest

from mse.salmon.assessments.cohort import cohort_analysis, incidental_deaths, reconstruct
from mse.salmon.assessments.rate_ratios import RatioOfMeans, SimpleAverage
from mse.salmon.assessments.spfi import Spfi
from tests.support.salmon import edit, live, load

EXACT = {
    "operating.cv": {},
    "observation": {"ocean_rate": 1, "terminal_rate": 1, "escapement_rate": 1},
}
NO_LIMITS = {"operating.fisheries.north.size_limit": 0, "operating.fisheries.south.size_limit": 0}


@pytest.fixture
def vast(small):
    """The small scenario with a million times the fish, so that chance vanishes."""
    edit(small.parent / "cohorts.csv", "000,", "000000000,")
    return small


def at_rates(rate_of):
    """Quotas that are a share of all the fish in the ocean."""
    return lambda year, world: world.fish.sum() * np.array(rate_of(year))


def rate_errors(path, changes, rate):
    world, observer = live(
        load(path, EXACT | changes), at_rates(lambda y: [rate, rate * (y % 3 + 1) / 3])
    )
    found = cohort_analysis(observer.sample(1)).series["early_exploitation_rate"].values
    truth = world.truth()["exploitation_rate"].values
    compared = (truth > 0) & ~np.isnan(found)
    assert compared.sum() > 500
    return np.abs(found[compared] / np.broadcast_to(truth, found.shape)[compared] - 1)


def test_true_exploitation_rates_come_back_at_every_lag(vast):
    assert rate_errors(vast, NO_LIMITS, 0.15).max() < 2e-4


def test_undersized_deaths_err_only_with_the_square_of_the_harvest_rate(vast):
    """Eq. 3-11 ignores that legal fish thin out within a period, an error of second order."""
    assert rate_errors(vast, {}, 0.005).max() < 2e-4
    half, full = (rate_errors(vast, {}, rate).max() for rate in (0.04, 0.08))
    assert np.log2(full / half) == pytest.approx(2, abs=0.25)


def test_maturation_and_adult_equivalents_come_back(vast):
    _, observer = live(load(vast, EXACT | NO_LIMITS), at_rates(lambda _: [0.1, 0.1]))
    series = cohort_analysis(observer.sample(1)).series
    birch = {name: series[name].select(stock="Birch", year=2003).values for name in series}
    assert birch["maturation_rate"] == pytest.approx([0.2, 0.6, 1], rel=2e-4)
    age_3 = 0.6 + 0.4 * 0.8
    assert birch["adult_equivalent"] == pytest.approx([0.2 + 0.8 * 0.7 * age_3, age_3, 1], rel=2e-4)
    assert np.isnan(series["exploitation_rate"].select(stock="Cedar").values).all()


def walk_back(data, deaths, year, period, stock, age, lag):
    """Eqs. 3-1 to 3-6 for one cell, a period at a time."""
    periods, oldest = data.ocean.shape[1], len(data.ages) - 1
    if year == len(data.years):
        return np.nan
    after = divmod(year * periods + period + 1, periods)
    here = deaths[year, period, :, stock, age].sum()
    if period != data.maturation_period[stock]:
        return here + walk_back(data, deaths, *after, stock, age, lag)
    run = data.escapement[year, stock, age] + 1.05 * data.terminal[year, stock, age]
    if age == oldest:
        return here + run
    if lag == 0 or year + 1 == len(data.years):
        return here + run / data.mean_maturation[stock, age]
    older = walk_back(data, deaths, *after, stock, age + 1, lag - 1)
    return here + run + older / data.survival[age + 1]


def test_reconstruction_equals_a_plain_walk_through_the_equations(small):
    data = live(load(small), lambda *_: [12_000, 9_000])[1].sample(1)
    deaths, cohort = data.ocean + incidental_deaths(data), reconstruct(data).cohort[:, :, :, :2]
    plain = [walk_back(data, deaths, *cell[1:], cell[0]) for cell in np.ndindex(cohort.shape)]
    np.testing.assert_allclose(cohort.ravel(), plain, rtol=1e-12)


def test_incidental_deaths_by_hand(small):
    data = live(load(small), lambda *_: [0, 0])[1].sample(1)
    data = replace(
        data,
        ocean=np.full_like(data.ocean, 100),
        legal_share=np.full_like(data.legal_share, 0.25),
        drop_off_deaths=np.array([0.02, 0]),
    )
    assert incidental_deaths(data)[0, 0, :, 0, 0] == pytest.approx([2 + 300 * 0.27, 300 * 0.2])


@pytest.mark.parametrize("index", [SimpleAverage, RatioOfMeans, Spfi])
@pytest.mark.parametrize("units", ["nominal", "aeq"])
def test_each_index_returns_the_truth_where_its_assumptions_hold(vast, index, units):
    """Fixed distributions and one fishing period; for adult equivalents, only the oldest age."""
    one_period = [{"first_year": 2000, "shares": [1, 0]}]
    changes = {f"operating.fisheries.{n}.seasons": one_period for n in (1, 2)}
    if units == "aeq":
        (vast.parent / "lengths.csv").write_text("age,mean,sd\n2,1,1\n3,1,1\n4,900,1\n")
        changes |= {f"operating.fisheries.{n}.release_mortality": 0 for n in (1, 2)}
        changes |= {f"operating.fisheries.{n}.drop_off": 0 for n in (1, 2)}
    scale = 0.05 if units == "aeq" else 1
    scenario = load(vast, EXACT | changes | (NO_LIMITS if units == "nominal" else {}))
    world, observer = live(
        scenario, at_rates(lambda y: [0.04 * scale * (y % 4 + 1), 0.15 * scale / (y % 3 + 1)])
    )
    truth = world.truth()["index"].values
    assert np.ptp(truth) > 1
    found = index(units=units)(observer.sample(1)).series["index"].values
    np.testing.assert_allclose(found, truth, rtol=5e-4)
