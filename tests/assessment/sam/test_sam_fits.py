"""Fits of `sam`: to SAM's own answers, to a simulated stock, and year after year."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessments.sam.model import StateSpace
from mse.core.errors import InputError
from mse.inference.retrospective import peeled
from mse.results.assessed import read_fit
from tests.support import plain_sam

SETS = "cod-north-sea-2015 cod-north-sea-2018 herring-north-sea cod-coastal haddock-arctic"
NAMES = {"ssb": "ssb", "recruits": "rec", "mean_f": "fbar", "predicted_catch": "catch"}


@pytest.fixture(scope="module")
def stock():
    return plain_sam.simulated(years=60)


def table(folder, name):
    return pd.read_csv(folder / "tables" / f"{name}.csv", index_col=0)


@pytest.mark.parametrize("name", [*SETS.split(), "yellowtail-snema", "cod-gulf-of-maine"])
def test_sams_own_answers(public_data, tmp_path, name):
    folder = public_data / f"sam-{name}"
    mse.assess("sam", folder, out=tmp_path, page=False, draws=2)
    nll = pd.read_csv(folder / "answer_likelihood.csv", index_col=0).value["nll"]
    assert table(tmp_path, "fit").value["objective"] == pytest.approx(nll, abs=1e-5)
    ours, theirs = table(tmp_path, "by-year"), pd.read_csv(folder / "answer_summary.csv")
    for our, their in NAMES.items():
        for suffix, other in (("", ""), ("_lower", "_low"), ("_upper", "_high")):
            known = theirs[their].notna().to_numpy()
            found = ours[our + suffix].to_numpy()[known]
            assert found == pytest.approx(theirs[their + other][known].to_numpy(), rel=1e-3)
    errors = np.sort(pd.read_csv(folder / "answer_parameters.csv").sd)
    assert np.sort(table(tmp_path, "parameters").se) == pytest.approx(errors, rel=1e-2)

    # The keys for the loop repeat the fit, on the data that it hands on.
    fit = read_fit(tmp_path)
    again = StateSpace(**{k: v for k, v in fit.assessment.items() if k != "name"})(fit.data)
    assert again.series["ssb"].values == pytest.approx(fit.ssb()[0], rel=1e-3)


def test_a_simulated_stock_is_recovered(stock):
    data, numbers, f = stock
    estimate = StateSpace(recruitment="beverton-holt")(data)
    details, fit = estimate.details(), estimate.stock_fit()
    for name, truth in (("recruits", numbers[:, 0]), ("mean_f", f[:, 1:4].mean(axis=1))):
        low, high = (details[f"{name}_{end}"].values for end in ("lower", "upper"))
        assert np.mean((low < truth) & (truth < high)) > 0.85
    for draws, truth in (
        (fit.series["spring"].catchability[:, 0, 0], plain_sam.Q),
        (fit.series["spring"].sd, plain_sam.SURVEY_SD),
        (fit.series["fishery"].sd, plain_sam.CATCH_SD),
        (np.log(fit.recruitment.keys["alpha"]), np.log(3)),
        (np.log(fit.recruitment.keys["beta"]), -np.log(5e3)),
        (fit.survival_sd[:, 1:], plain_sam.SURVIVAL_SD),
    ):
        assert (np.abs(draws[0] - truth) < 3 * draws[1:].std(axis=0)).all()
    assert fit.uncaught == 1 and not fit.series["autumn"].catchability[..., -1].any()

    residuals = details["one_step_residual"].values
    assert np.nanstd(residuals) == pytest.approx(1, abs=0.05) and abs(np.nanmean(residuals)) < 0.1
    cohorts = residuals[0, 1:, 1:] * residuals[0, :-1, :-1]
    assert abs(np.nanmean(cohorts)) < 0.2 and np.isnan(residuals[0, 0]).all()
    assert [one.series for one in estimate.fitted()] == ["fishery", "spring", "autumn", "eggs"]


def test_yearly_refits_are_short_and_end_where_cold_fits_do(stock):
    model, last = StateSpace(), stock[0].years[-2]
    for back in range(8, -1, -1):
        data = peeled(stock[0], last, back)
        warm, cold = model(data), StateSpace()(data)
        assert warm.ssb == pytest.approx(cold.ssb, rel=5e-4)
        assert warm.forecast.catch_at(0.3) == pytest.approx(cold.forecast.catch_at(0.3), rel=5e-4)
        assert back == 8 or warm.fit["steps"] <= 8
    assert warm.last_year.year == last + 1


def test_a_start_that_fails_is_followed_by_a_cold_one(stock):
    data, model = stock[0], StateSpace()
    expected = model(data).ssb
    model._last.x[:] = np.nan
    assert model(data).ssb == expected
    assert StateSpace(start={"log_catchability": [1e20]})(data).ssb == expected


def test_an_sd_that_went_to_zero_can_leave_it(stock):
    data, model = stock[0], StateSpace()
    expected = model(data).fit["objective"]
    model._last.x[model._last.design.layout.labels["log_n_sd", 1]] = 0
    assert model(data).fit["objective"] == pytest.approx(expected, abs=1e-3)


def test_a_closure_has_no_f_unless_it_is_taken_as_missing(stock):
    at_age = stock[0].reported_at_age.copy()
    at_age[-2, 0] = 0
    data = plain_sam.with_numbers(stock[0], at_age)
    assert StateSpace()(data).series["mean_f"].values[-2] == 0
    missing = StateSpace(closures=False)(data)
    missing.details()
    assert missing.series["mean_f"].values[-2] > 0.1
    assert any("2048 is 0, and is taken as missing" in text for text in missing.warnings)
    assert np.isnan(missing.stock_fit().data.catch[-2, 0])


def test_catch_multipliers_raise_the_history_and_are_left_out_of_the_loop(stock):
    at_age = stock[0].reported_at_age.copy()
    at_age[30:35, 0] /= 2
    data = plain_sam.with_numbers(stock[0], at_age)
    groups = {year: [0] * 5 for year in data.years[30:35]}
    fit = StateSpace(catch_multiplier_groups=groups, draws=0)(data).stock_fit()
    assert fit.data.catch[:-1] == pytest.approx(stock[0].catch[:-1], rel=0.2)
    assert "catch_multiplier_groups" not in fit.assessment
    assert "log_multiplier" not in fit.assessment["start"]


def test_data_that_do_not_scale_the_stock_give_no_estimate(stock):
    at_age = stock[0].reported_at_age.copy()
    at_age[:, 0] *= 1e-6
    estimate = StateSpace(catchability_groups={"spring": [-1] * 5})(
        plain_sam.with_numbers(stock[0], at_age)
    )
    assert not estimate.converged and "do not give the stock's size" in estimate.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"f_states": [0, 1]}, "f_states has 2 entries, but the ages 2-6 call for 5"),
        ({"power_groups": {"sprung": [0] * 5}}, "no series 'sprung'. Did you mean 'spring'"),
        ({"observation_sd_groups": {"catch": [0, 0, 0, 0, -1]}}, "no SD for catch at age 6"),
        ({"correlation_groups": {"spring": [0, -1, 0, 0]}}, "spring between ages 3 and 4"),
        ({"n_sd_groups": [0, 1, 1, 1, -1]}, "n_sd_groups has no SD for age 6"),
        ({"survey_plus_ages": {"autumn": 9}}, "autumn is 9. Choose from 2-6"),
    ],
)
def test_groups_that_do_not_fit_the_data_are_refused(stock, keys, message):
    with pytest.raises(InputError, match=message):
        StateSpace(**keys)(stock[0])


def test_a_curve_needs_maturity(stock):
    with pytest.raises(InputError, match="stock-recruit curve needs weight and maturity"):
        StateSpace(recruitment="ricker")(replace(stock[0], maturity=np.nan * stock[0].maturity))


def test_years_with_no_data_at_the_end_are_projected_and_not_fitted(stock):
    at_age = stock[0].reported_at_age.copy()
    at_age[-1] = np.nan
    late = StateSpace()(plain_sam.with_numbers(stock[0], at_age))
    prompt = StateSpace()(stock[0].between(1990, 2048))
    assert late.fit["objective"] == prompt.fit["objective"] and late.last_year.year == 2048
    z = prompt.series["f"].values[-1] + stock[0].natural_mortality[-2]
    assert late.numbers[1:4] == pytest.approx((prompt.numbers * np.exp(-z))[:3])


def test_a_cohort_that_is_never_seen_alone_is_held_with_a_warning(stock):
    at_age = stock[0].reported_at_age.copy()
    at_age[0, 0, -2:] = 0
    data = replace(plain_sam.with_numbers(stock[0], at_age), totals=stock[0].totals.copy())
    data.totals[:3, 3] = np.nan
    estimate = StateSpace()(data)
    estimate.details()
    assert estimate.ssb == pytest.approx(StateSpace()(stock[0]).ssb, rel=0.01)
    assert any("ages 4-5 are held near" in text for text in estimate.warnings)


def test_the_process_covariance_is_that_of_the_parameters(stock):
    estimate = StateSpace()(stock[0])
    estimate.details()
    theta = estimate.tables["parameters"].set_index(["name", "group"]).estimate
    rho, covariance = (
        np.tanh(theta["atanh_f_correlation", 0]),
        estimate.last_year.process_covariance,
    )
    assert np.diag(covariance)[:2] == pytest.approx(np.exp(2 * theta["log_n_sd"].to_numpy()))
    steps = np.exp(2 * theta["log_f_sd", 0]) * rho ** np.array([0, 1, 2, 3, 3])
    assert covariance[5] == pytest.approx([0] * 5 + [*steps])


def test_files_to_a_closed_loop(tmp_path):
    folder = plain_sam.write_files(tmp_path / "files", stock=plain_sam.simulated()[0])
    mse.assess("sam", folder, out=tmp_path / "fit", draws=3, retro=1, page=False)
    mse.condition(tmp_path / "fit", tmp_path / "my.toml", draws=3, page=False)
    changes = {"operating.years": "2019-2024"}
    options = {"only": "recent-f", "iterations": 3, "jobs": 1, "page": False, "quiet": True}
    found = mse.run(tmp_path / "my.toml", out=tmp_path / "run", set=changes, **options)
    assert found["fits"][["fits", "failed"]].to_numpy().tolist() == [[18, 0]]
    errors = found["assessment-errors"].set_index("quantity")
    assert abs(errors.median_pct["ssb"]) < 25


def test_the_better_of_two_optima_is_kept_with_a_warning(public_data):
    found = mse.assess("sam", public_data / "cod-north-sea", recruitment="ricker")
    # A regression value. SAM's starting values lead to 894.6, with 2.5 times the SSB.
    assert found["fit"].set_index("name").value["objective"] == pytest.approx(868.58, abs=0.01)
    assert any("more than one optimum" in text for text in found.warnings)
