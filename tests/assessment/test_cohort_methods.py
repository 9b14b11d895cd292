from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import mse
from mse.assessments.vpa import backward
from mse.assessments.vpa.adapt import Adapt
from mse.assessments.vpa.separable import Separable
from mse.assessments.vpa.untuned import CohortAnalysis, VirtualPopulation
from tests.support.plain_adapt import plain_adapt
from tests.support.simulated import LAST_F, TRUE_LAST_YEAR, TRUE_RULE, TUNED, simulated, with_values
from tests.support.stock import NOISY, SELECTIVITY

NO_PLUS = {"operating.plus_group": False}
SURVEY_NOISE = {"observation.series.autumn": {"sd": 0.1, "ages": "logistic-normal", "age_sd": 0.3}}


def assert_true(estimate, truth, rtol=1e-6):
    for name in ("numbers", "f", "ssb", "mean_f"):
        np.testing.assert_allclose(estimate.series[name].values, truth[name], rtol=rtol, atol=1e-12)
    np.testing.assert_allclose(estimate.numbers[1:], truth["next"][1:], rtol=rtol)


@pytest.mark.parametrize("m", [0.01, 0.2, 2.5])
@pytest.mark.parametrize("caught", [1e-9, 0.01, 1, 40, 1e6])
def test_one_step_back_solves_the_catch_equation(m, caught):
    f = brentq(lambda f: f / (f + m) * np.expm1(f + m) - caught, 0, 50, xtol=1e-30, rtol=1e-15)
    found = backward.step_back(1.0, float(caught), m, backward.BARANOV)
    assert found == pytest.approx((np.exp(f + m), f), rel=1e-11)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"operating.spawning_time": 0.4}, TRUE_RULE),
        ({}, TRUE_RULE | {"oldest_f_rule": "heincke", "oldest_f_ages": "4-5"}),
        ({}, TRUE_RULE | {"plus_method": "forward"}),
        ({}, {"oldest_f_rule": "plus-group", "plus_ratio": 0.8}),
        (NO_PLUS, {"oldest_f_rule": "weighted", "oldest_f_ages": "4-5"}),
    ],
)
def test_vpa_returns_the_truth_from_the_true_last_year(cod, changes, options):
    data, truth = simulated(cod, changes)
    assert_true(VirtualPopulation(**options, **TRUE_LAST_YEAR)(data), truth)


def test_pope_obeys_his_equation_and_is_within_two_percent_inside_its_limits(cod):
    data, truth = simulated(cod, {"operating.natural_mortality": 0.2})
    oldest = {"oldest_f": dict(zip(data.years, truth["f"][:, 4], strict=True)), "plus_ratio": 0.8}
    numbers = CohortAnalysis(**oldest, **TRUE_LAST_YEAR)(data).series["numbers"].values
    half, catch = np.exp(data.natural_mortality[0, :4] / 2), data.catch_at_age()[:-1, :4]
    np.testing.assert_allclose(numbers[:-1, :4], numbers[1:, 1:5] * half**2 + catch * half)
    np.testing.assert_allclose(numbers, truth["numbers"], rtol=0.02)


def test_a_complete_cohort_is_sized_by_equation_9(cod):
    data, _ = simulated(cod, NO_PLUS)
    estimate = VirtualPopulation(oldest_f=0.5, last_catch_equation="complete", **TRUE_LAST_YEAR)(
        data
    )
    expected = data.catch_at_age()[:-1, -1] * 0.7 / 0.5
    np.testing.assert_allclose(estimate.series["numbers"].values[:-1, -1], expected)


def test_a_steady_f_is_found_with_no_terminal_f_and_is_flagged_as_assumed(cod):
    data, truth = simulated(cod, {"operating.fleets.trawl.past_f": 0.7})
    for method in (VirtualPopulation(**TRUE_RULE), Separable(reference_age=4, plus_ratio=0.8)):
        estimate = method(data)
        assert_true(estimate, truth, 1e-4)
        assert "assumed to be the mean" in estimate.warnings[0]


def test_separable_vpa_returns_the_truth(cod):
    data, truth = simulated(cod)
    estimate = Separable(reference_age=4, terminal_f=LAST_F, plus_ratio=0.8)(data)
    assert_true(estimate, truth, 1e-5)
    np.testing.assert_allclose(estimate.details()["selection"].values[:5], SELECTIVITY[:5], 1e-5)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({}, {"indices": "trawl"}),
        ({}, {"estimated_ages": "4-5", "last_oldest_f": "rule"}),
        (
            {
                "observation.series.autumn": {},
                "operating.surveys.autumn.unit": "weight",
                "operating.surveys.autumn.selectivity": [0, 1, 1, 1, 0, 0],
            },
            {},
        ),
        (
            {
                "operating.surveys.autumn.catchability": {
                    str(1980 + y): 1e-4 * 1.05**y for y in range(21)
                }
            },
            {"trend": {"autumn": "1-6"}},
        ),
        (
            {
                "operating.surveys.autumn.catchability": {"1980": 1e-4, "1990": 3e-4},
                "observation.series.autumn.catchability_blocks": [1990],
            },
            {},
        ),
    ],
)
def test_adapt_returns_the_truth_from_each_kind_of_index(cod, changes, options):
    data, truth = simulated(cod, changes)
    assert_true(Adapt(**TUNED | options)(data), truth, 1e-4)


def test_adapt_uses_a_survey_from_the_year_after_the_last_catch(cod):
    late = {"observation.series.trawl.lag": 2, "operating.surveys.autumn.timing": 0}
    data, truth = simulated(cod, late)
    estimate = Adapt(**TUNED)(data)
    assert estimate.series["ssb"].axes["year"][-1] == 1998
    np.testing.assert_allclose(estimate.details()["survivors"].values, truth["numbers"][19], 1e-4)


def test_adapt_lives_through_a_closure(cod):
    closed = {"1980": 0.4, "1990": 0, "1992": 0.4, "1999": 0}
    flat = [0.05, 1, 1, 1, 1, 1]
    changes = {"operating.fleets.trawl.past_f": closed, "operating.fleets.trawl.selectivity": flat}
    data, truth = simulated(cod, changes)
    estimate = Adapt(partial_recruitment=flat)(data)
    np.testing.assert_allclose(estimate.series["numbers"].values[:-1], truth["numbers"][:-1], 1e-4)
    np.testing.assert_allclose(estimate.numbers[1:], truth["next"][1:], 1e-4)


def test_adapt_matches_its_plain_twin_on_noisy_data(cod):
    data, _ = simulated(cod, SURVEY_NOISE | {"operating.surveys.autumn.timing": 0.3})
    pattern = [0.05, 0.4, 1, 1, 1, 1]
    estimate = Adapt(partial_recruitment=pattern, oldest_f_rule="heincke", oldest_f_ages="3-4")(
        data
    )
    survivors, squares = plain_adapt(data, pattern, [2, 3], [1e5] * 4)
    np.testing.assert_allclose(estimate.numbers[1:5], survivors, rtol=1e-4)
    assert estimate.fit["objective"] == pytest.approx(squares, rel=1e-8)


def test_weights_by_year_and_age_can_set_one_value_aside(cod):
    data, truth = simulated(cod)
    wild = with_values(data, (-1, 1, 2), 20 * data.at_age()[-1, 1, 2])
    weighted = Adapt(**TUNED, data_weights={"autumn": {1980: 1, 1999: [1, 1, 1e-8, 1, 1, 1]}})
    misses = [
        abs(np.log(method(wild).series["ssb"].values[-1] / truth["ssb"][-1]))
        for method in (weighted, Adapt(**TUNED))
    ]
    assert misses[0] < misses[1] / 2
    doubled = Adapt(**TUNED, data_weights="autumn:2")(wild).fit["objective"]
    assert doubled == pytest.approx(2 * Adapt(**TUNED)(wild).fit["objective"])
    with pytest.raises(mse.InputError, match=r"data_weights\.autumn has 0"):
        Adapt(data_weights="autumn:0")(data)


def test_zeros_in_an_index_are_counted_and_handled_as_chosen(cod):
    data = with_values(simulated(cod)[0], ([3, 7], 1, 0), 0)
    omitted, replaced = Adapt(**TUNED)(data), Adapt(**TUNED, zeros=0.5)(data)
    assert "Zeros in the indices: 2, left out. They are in autumn age 1 (2)." in omitted.notes
    assert omitted.fit["objective"] < 1e-6 < 1 < replaced.fit["objective"]
    assert replaced.fitted()[0].observed.values[3, 0] == pytest.approx(0.5)
    with pytest.raises(mse.InputError, match="zeros in autumn age 1"):
        Adapt(zeros="refuse")(data)


@pytest.mark.parametrize("age", range(6))
def test_a_zero_catch_in_the_last_year_gives_a_missing_estimate(cod, age):
    data = with_values(simulated(cod)[0], (-1, 0, age), 0)
    estimate = VirtualPopulation(**TRUE_RULE, **TRUE_LAST_YEAR)(data)
    last = estimate.series["numbers"].values[-1]
    assert np.isnan(last).tolist() == [a == age for a in range(6)]
    assert np.isnan(estimate.series["biomass"].values[-1])
    assert any(f"zero at age {age + 1}" in note for note in estimate.notes)


def test_a_cohort_with_no_catch_at_the_oldest_age_is_sized_from_its_last(cod):
    data, truth = simulated(cod, {"operating.fleets.trawl.selectivity": [0.05, 0.4, 1, 1, 1, 1]})
    known = {
        "terminal_f": LAST_F,
        "partial_recruitment": [0.05, 0.4, 1, 1, 1],
        "oldest_f_ages": "3-4",
    }
    estimate = VirtualPopulation(**known)(with_values(data, (10, 0, 4), 0))
    np.testing.assert_allclose(estimate.series["numbers"].values, truth["numbers"], rtol=1e-6)


@pytest.mark.parametrize("method", [VirtualPopulation, Adapt, Separable])
def test_years_with_no_catch_at_age_are_named(cod, method):
    data = with_values(simulated(cod, NOISY)[0], ([8, 9], 0), np.nan)
    with pytest.raises(mse.FitError, match="missing in 1988-1989"):
        method()(data)


def test_missing_biology_is_asked_for_and_never_taken_as_zero(cod):
    data = simulated(cod)[0]
    with pytest.raises(mse.InputError, match="--natural-mortality"):
        Adapt()(replace(data, natural_mortality=np.nan * data.weight))
    estimate = Adapt()(replace(data, maturity=np.nan * data.weight))
    assert np.isnan(estimate.series["ssb"].values).all() and "maturity" in estimate.unusable


def test_options_that_do_nothing_are_named(cod):
    data = simulated(cod)[0]
    idle = VirtualPopulation(**TRUE_RULE, terminal_f=0.2, oldest_f=0.3)(data)
    assert "Options with no effect, as oldest_f is given: oldest_f_ages." in idle.warnings
    with pytest.raises(mse.InputError, match="'trawl' is not among the indices in use"):
        Adapt(trend={"trawl": "1-2"})(data)


def test_years_before_the_first_catch_are_left_out(cod):
    data, truth = simulated(cod, {"operating.fleets.trawl.past_f": {"1980": 0, "1982": LAST_F}})
    estimate = VirtualPopulation(**TRUE_RULE, **TRUE_LAST_YEAR)(data)
    np.testing.assert_allclose(estimate.series["ssb"].values, truth["ssb"][2:], rtol=1e-6)


def test_an_estimated_age_that_no_index_holds_is_missing_and_the_rest_stands(cod):
    data, truth = simulated(cod)
    estimate = Adapt(**TUNED, estimated_ages="1-5", first_guess=[1e5] * 5)(data)
    assert_true(estimate, truth, 1e-4)
    assert np.isnan(estimate.details()["survivors"].values[0]) and not estimate.warnings
    assert "No index holds age 1 in 2000, so that number is not fitted." in estimate.notes


def test_an_older_cohort_that_no_index_holds_follows_the_partial_recruitment(cod):
    data, truth = simulated(cod)
    estimate = Adapt(**TUNED, estimated_ages="2-5")(with_values(data, (-1, 1, 0), np.nan))
    assert_true(estimate, truth, 1e-4)
    assert estimate.warnings[0].startswith("estimated_ages has 2, but no index holds")


def test_a_partial_recruitment_of_0_does_no_harm_where_it_is_not_needed(cod):
    (data, truth), zero = simulated(cod), TRUE_RULE | {"partial_recruitment": [0, *SELECTIVITY[1:]]}
    known = VirtualPopulation(**zero, terminal_f=LAST_F, last_recruits=truth["numbers"][-1, 0])
    for estimate in (Adapt(**zero)(data), known(data)):
        assert_true(estimate, truth, 1e-4)
        assert not estimate.warnings


def test_a_partial_recruitment_of_0_cannot_size_a_cohort_that_was_caught(cod):
    (data, truth), zero = simulated(cod), TRUE_RULE | {"partial_recruitment": [0, *SELECTIVITY[1:]]}
    for method in (Adapt(**zero, estimated_ages="3-5"), VirtualPopulation(**zero, terminal_f=0.2)):
        estimate = method(data)
        assert np.isnan(estimate.series["recruits"].values[-1])
        np.testing.assert_allclose(estimate.series["ssb"].values, truth["ssb"], rtol=1e-4)
        assert estimate.warnings[0].startswith("partial_recruitment is 0 at age 1, which has")
    with pytest.raises(mse.InputError, match="0 for every fitted cohort"):
        Adapt(**zero, estimated_ages="2")(data)
    with pytest.raises(mse.InputError, match="above 0 at age 5"):
        Adapt(partial_recruitment=[1, 1, 1, 1, 0])(data)
