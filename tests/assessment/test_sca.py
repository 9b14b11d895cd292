from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.assessments.sca.design import build_design
from mse.assessments.sca.information import factorise, new_factors, solve
from mse.assessments.sca.model import CatchAtAge
from mse.assessments.sca.objective import objective
from mse.assessments.sca.problem import new_state
from mse.assessments.sca.solution import details_of
from mse.assessments.sca.start import cold_start
from tests.support.plain_sca import plain_objective, plain_problem
from tests.support.stock import NOISY, TRAWL, history, started

VARIED = {"operating.recruitment.sd": 0.6}
TWO_FLEETS = {
    "operating.fleets": [
        TRAWL | {"quota_share": 1, "past_f": {"1980": 0.3, "1985": 0, "1987": 0.5, "1994": 0.1}},
        {
            "name": "line",
            "selectivity": [0.02, 0.1, 0.5, 0.8, 1, 1],
            "effort": {"base": 0.1, "sd": 0.02},
        },
    ],
    "observation.series.line": {
        "sd": 0.2,
        "ages": "multinomial",
        "years": "1983-1996",
        "age_years": "1990-1999",
    },
}
CASES = {
    "free": ({}, {}),
    "curves": (TWO_FLEETS, {"selectivity": "logistic", "selectivity_of": {"trawl": "gamma"}}),
    "blocks": (
        TWO_FLEETS,
        {"selectivity_blocks": {"trawl": [1990]}, "catchability_blocks": {"autumn": [1988]}},
    ),
    "shared catchability": (
        TWO_FLEETS | {"observation.series.line.effort_sd": 0.2},
        {"same_catchability": {"line": "trawl"}, "data_weights": {"effort": 2}},
    ),
    "no plus group": (
        {"operating.plus_group": False, "operating.quota.unit": "numbers"},
        {"error_scale": 1},
    ),
    "some ages surveyed": (
        {"operating.surveys.autumn.selectivity": [0, 0, 0, 1, 0.8, 0]},
        {"flat_from": 4},
    ),
    "lognormal ages": (TWO_FLEETS, {"age_error": "lognormal"}),
    "spreadsheet": (
        {"operating.catch_weight": [0.4, 0.9, 1.6, 2.5, 3.2, 4.2]},
        {
            "first_year": "unfished",
            "same_selectivity": {"autumn": "trawl"},
            "catchability": {"autumn": 1e-4},
            "f_sd": 0.5,
        },
    ),
    "biomass survey": (
        {"operating.surveys.autumn.unit": "weight"},
        {"recruitment_sd": 0.5, "window": 12},
    ),
}


def first_data(path, changes, iteration=1):
    world, observer = started(path, changes, iteration)
    return world, observer.observe(world.settings.years[0], mse.StockData)


def gradient_at(x, problem):
    gradient = np.empty_like(x)
    return objective(x, problem, new_state(problem), gradient), gradient


@pytest.mark.parametrize("case", CASES)
def test_objective_and_gradient_match_the_plain_twin(cod, case):
    changes, options = CASES[case]
    data = first_data(cod, NOISY | changes)[1]
    problem = build_design(data, CatchAtAge(**options)).problem
    x = cold_start(problem, new_state(problem))
    x += np.random.default_rng(0).normal(0, 0.2, x.size)
    value, gradient = gradient_at(x, problem)
    plain = plain_problem(data, options, problem)
    assert value == pytest.approx(plain_objective(x, plain), rel=1e-11)
    steps = 1e-5 * np.eye(x.size)
    numerical = [
        (plain_objective(x + h, plain) - plain_objective(x - h, plain)) / 2e-5 for h in steps
    ]
    np.testing.assert_allclose(gradient, numerical, rtol=1e-6, atol=max(1e-5, value * 1e-10))


@pytest.mark.parametrize("plus_group", [True, False])
def test_the_factorised_curvature_is_the_hessian_where_the_fit_is_perfect(cod, plus_group):
    model = CatchAtAge(error_scale=1)
    data = first_data(cod, VARIED | {"operating.plus_group": plus_group})[1]
    model(data)
    x, problem = model._last.x, build_design(data, model).problem
    state, factors = new_state(problem), new_factors(problem)
    objective(x, problem, state, np.empty_like(x))
    factorise(problem, state, 0.0, factors)
    move, found = np.random.default_rng(0).normal(size=x.size), np.empty_like(x)
    change = (
        gradient_at(x + 1e-6 * move, problem)[1] - gradient_at(x - 1e-6 * move, problem)[1]
    ) / 2e-6
    solve(factors, change, found)
    np.testing.assert_allclose(found, move, atol=0.01)


@pytest.mark.parametrize("spawning_time", [0, 0.4])
def test_error_free_data_give_the_truth(cod, spawning_time):
    world, data = first_data(cod, VARIED | {"operating.spawning_time": spawning_time})
    estimate = CatchAtAge()(replace(data, recruit_forecast=world.numbers[20, 0]))
    for name, true in world.truth().items():
        np.testing.assert_allclose(estimate.series[name].values, true.values[:20], rtol=1e-3)
    np.testing.assert_allclose(estimate.numbers, world.numbers[20], rtol=1e-3)


@pytest.mark.parametrize("form", ["logistic", "gamma"])
def test_curves_are_recovered(cod, form):
    ages = np.arange(1, 7)
    curve = (
        1 / (1 + np.exp(-1.5 * (ages - 2.5)))
        if form == "logistic"
        else ages**3 * np.exp(-0.8 * ages) / 3
    )
    world, data = first_data(cod, VARIED | {"operating.fleets.trawl.selectivity": curve.tolist()})
    estimate = CatchAtAge(selectivity_of={"trawl": form})(data)
    found = [estimate.fit[f"trawl: selectivity parameter {k}"] for k in (1, 2)]
    assert found == pytest.approx([2.5, np.log(1.5)] if form == "logistic" else [3, 0.8], rel=1e-3)
    np.testing.assert_allclose(estimate.series["numbers"].values, world.numbers[:20], rtol=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_warm_and_cold_starts_reach_the_same_optimum(cod, case):
    changes, options = CASES[case]
    if case == "blocks":  # a block that first appears during management
        options = {
            "selectivity_blocks": {"trawl": [2003]},
            "catchability_blocks": {"autumn": [2005]},
        }
    warm, cold = (
        history(
            cod,
            NOISY
            | changes
            | {"procedures.it.assessment": {"name": "sca", "warm_start": w, **options}},
        )
        for w in (True, False)
    )
    assert warm["failed_fits"] == cold["failed_fits"] == 0
    np.testing.assert_allclose(warm["assessed_ssb"], cold["assessed_ssb"], rtol=1e-3)


def test_standard_errors_match_the_spread_of_estimates(cod):
    """With no effort data and a fixed scale, the likelihood is that of the simulated errors."""
    changes = NOISY | {
        "observation.series.trawl": {"sd": 0.05, "ages": "multinomial", "sample_size": 400}
    }
    changes["observation.series.autumn"] = {"sd": 0.1, "ages": "multinomial", "sample_size": 400}
    scores = []
    for iteration in range(1, 121):
        world, data = first_data(cod, changes, iteration)
        series = CatchAtAge(error_scale=1, standard_errors=True)(data).series
        true = world.truth()["ssb"].values[19]
        scores.append((series["ssb"].values[-1] - true) / series["ssb_se"].values[-1])
    assert np.std(scores) == pytest.approx(1, abs=0.2)
    assert np.mean(scores) == pytest.approx(0, abs=0.3)


def test_a_wrong_natural_mortality_can_be_assumed(cod):
    data = first_data(cod, VARIED)[1]
    assert CatchAtAge(natural_mortality=0.6)(data).abundance > 1.2 * CatchAtAge()(data).abundance


def test_late_data_and_zeros_are_fitted_through(cod):
    late = {f"observation.series.{name}.lag": 2 for name in ("trawl", "autumn")}
    world, data = first_data(cod, late)
    data.totals[5, 1] = 0
    assert np.isnan(data.totals[-1]).all()
    estimate = CatchAtAge()(data)
    np.testing.assert_allclose(
        estimate.series["numbers"].values[:19], world.numbers[:19], rtol=1e-3
    )


def test_no_convergence_and_no_data_are_failures(cod):
    data = first_data(cod, NOISY)[1]
    assert not CatchAtAge(tolerance=1e-300)(data).converged
    with pytest.raises(mse.FitError, match="age compositions"):
        CatchAtAge()(replace(data, compositions=data.compositions * np.nan))
    with pytest.raises(mse.InputError, match="Did you mean 'trawl'"):
        CatchAtAge(selectivity_of={"traw": "gamma"})(data)


def test_it_is_scored_as_an_estimator(cod):
    changes = VARIED | {"estimators": [{"name": "sca", "assessment": "sca"}], "scored_years": 2011}
    errors = mse.run(cod, out=cod.parent / "out", set=changes, jobs=1, page=False)[
        "estimator-errors"
    ]
    assert {"ssb", "recruits", "mean_f"} <= set(errors["quantity"])
    assert errors["mean_pct"].abs().max() < 0.1


def test_no_catch_is_invented_when_a_closure_is_reported_late(cod):
    changes = {"procedures.it.assessment": "sca", "observation.series.trawl.lag": 3}
    h = history(cod, changes | {"procedures.it.rule": {"name": "constant-catch", "catch": 0}})
    assert (h["assessed_last_f"][3:] == 0).all()


def test_per_recruit_points_are_the_true_ones_on_error_free_data(cod):
    world, data = first_data(cod, VARIED)
    estimate, true = CatchAtAge()(data), world.reference_points
    assert [estimate.f_01, estimate.f_spr] == pytest.approx([true["f_01"], true["f_spr"]], rel=1e-3)


def test_a_curve_that_underflows_at_every_age_has_no_share_of_its_peak(cod):
    design = build_design(first_data(cod, NOISY)[1], CatchAtAge())
    problem, state = design.problem, new_state(design.problem)
    x = cold_start(problem, state)
    objective(x, problem, state, np.empty_like(x))
    state.selectivity[problem.curve[-1, 1]] = 0
    trawl, survey = details_of(design, state)["selectivity"].values
    assert trawl.max() == 1 and np.isnan(survey).all()


def test_a_failing_fit_says_why_and_the_latest_catch_stands(cod):
    changes = {"procedures.it.assessment": "sca"} | {
        f"observation.series.{name}.age_years": "2002-2011" for name in ("trawl", "autumn")
    }
    outcome = mse.run(cod, out=cod.parent / "out", set=changes, iterations=1, jobs=1, page=False)
    assert "it needs some catch and some age compositions (3)" in " ".join(outcome.warnings)
    last_catch = first_data(cod, {})[1].catch[-1, 0]
    np.testing.assert_allclose(mse.read(outcome.folder, "quota")["quota"][:3], last_catch)
