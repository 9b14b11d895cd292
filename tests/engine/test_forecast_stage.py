"""Lags, the intermediate year, and the reference points that an assessment estimates."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.api.requests import Request
from mse.assessments.sca.model import CatchAtAge
from mse.engine.loop import Batch, one_iteration
from mse.management.advice_year import AdviceYear
from mse.management.options import ForecastKeys
from tests.engine.test_batches import assert_same_both_ways
from tests.support.salmon import load
from tests.support.stock import MATURITY, NOISY, SELECTIVITY, TRAWL, WEIGHT, M, history, started

FAULTS = Path(__file__).parent / "faults"
ICES_TIMING = {"observation.management_lag": 1, "observation.series.autumn.lag": 0}
SHORT = {"operating.years": "2000-2003"}
EXACT = {"name": "shortcut", "sd": 0}
PLUGINS = """
import numpy as np
import mse

@mse.assessment("survey-numbers")
def survey_numbers(data: mse.StockData):
    numbers = data.at_age()[-1, 1] / (1e-4 * np.array([0.5, 0.9, 1, 1, 1, 1]))
    pattern = np.array([0.05, 0.4, 0.9, 1, 1, 0.8])
    return mse.Estimate(numbers=numbers, numbers_year=data.years[-1], selectivity=pattern)

@mse.assessment("tires")
class Tires:
    fits = 0

    def __call__(self, data: mse.StockData):
        self.fits += 1
        return mse.Estimate(index=1.0, converged=self.fits < 3 and data.years[-1] != 2002)

@mse.rule("errors")
def errors(estimate, *, of: str):
    return mse.Advice(catch=estimate.standard_errors[of])
"""


@pytest.fixture
def own(cod):
    (cod.parent / "own.py").write_text(PLUGINS)
    return {"plugins": ["own.py"]}


def first_iterations(name, changes):
    scenario = load(FAULTS / name, changes)
    runs = {p.name: Batch(scenario, p, [1]).run() for p in scenario.procedures}
    assert not any(run.failures for run in runs.values())
    records = {name: one_iteration(run.record) for name, run in runs.items()}
    return {name: {n: v.values for n, v in one.items()} for name, one in records.items()}


def a_year_on(numbers, f, recruits):
    alive = numbers * np.exp(-M - f)
    return np.array([recruits, *alive[:-2], alive[-2:].sum()])


def test_after_a_cut_managers_who_know_their_tac_realise_their_f():
    found = first_iterations("intermediate-year.toml", {"operating.years": "2020-2023"})
    for name in ("sca-lag2", "sca-ices", "adapt-ices"):
        np.testing.assert_allclose(found[name]["mean_f"][1:], 0.2, rtol=0.02, err_msg=name)
    assert not np.allclose(found["short-lag1"]["mean_f"], found["short-lag4"]["mean_f"])


def test_a_longer_lag_makes_the_shortcut_worse():
    scenario = load(FAULTS / "intermediate-year.toml", {"only": ["short-lag1", "short-lag4"]})
    runs = (Batch(scenario, p, range(1, 101)).run() for p in scenario.procedures)
    soon, late = (np.log(run.record["mean_f"].values / 0.2).std() for run in runs)
    assert late > 1.2 * soon


def test_an_assessed_40_10_rule_is_close_to_the_true_one():
    changes = {"observation.exact": True, "operating.recruitment.sd": 0}
    found = first_iterations("reference-points.toml", changes | {"operating.years": "2025-2026"})
    assessed, true = found["4010-sca"], found["4010-perfect"]
    for name in ("assessed_ssb_unfished", "assessed_f_spr", "assessed_f_msy", "quota"):
        np.testing.assert_allclose(assessed[name], true[name], rtol=0.03, err_msg=name)
    np.testing.assert_allclose(found["perfect-0.1"]["mean_f"], 0.1, rtol=1e-6)


def test_a_lagged_shortcut_can_open_a_fishery(cod):
    changes = {"procedures.it.assessment": EXACT, "operating.fleets.trawl.past_f": 0}
    assert history(cod, ICES_TIMING | SHORT | changes)["mean_f"] == pytest.approx(0.2, rel=0.01)


def test_a_tac_on_landings_is_forecast_with_its_discards(cod):
    changes = {"operating.fleets.trawl.retention": [0, 0.3, 0.8, 1, 1, 1]}
    changes |= {
        "operating.fleets.trawl.discard_mortality": 0.7,
        "operating.quota.limits": "landings",
    }
    changes |= {"operating.surveys.autumn.timing": 0, "operating.quota.first": 1e5}
    for assessment in (EXACT, "sca"):
        h = history(cod, ICES_TIMING | SHORT | changes | {"procedures.it.assessment": assessment})
        assert h["quota"][0] == 1e5 and h["fits"] == 3
        np.testing.assert_allclose(h["mean_f"][1:], 0.2, rtol=0.02)


@pytest.mark.parametrize("assessment", [EXACT, "sca"])
def test_fleets_with_weights_of_their_own_share_a_tac(cod, assessment):
    net = {"name": "net", "selectivity": [0.5, 1, 1, 0.6, 0.3, 0.1], "past_f": 0.05}
    net |= {"quota_share": 0.3, "catch_weight": (0.6 * WEIGHT).tolist()}
    changes = {"operating.fleets": [TRAWL | {"quota_share": 0.7}, net]}
    changes |= {
        "observation.series.net.ages": "logistic-normal",
        "operating.surveys.autumn.timing": 0,
    }
    h = history(cod, ICES_TIMING | SHORT | changes | {"procedures.it.assessment": assessment})
    np.testing.assert_allclose(h["mean_f"], 0.2, rtol=0.02)


@pytest.mark.parametrize("intermediate", ["tac", "status-quo"])
def test_the_forecast_is_that_of_plain_equations(cod, intermediate):
    keys = {"intermediate": intermediate, "selectivity_years": 3, "recruits_from": 1980}
    changes = {"procedures.it.assessment": EXACT, "operating.recruitment.sd": 0.5}
    changes |= ICES_TIMING | {"procedures.it.forecast": keys}
    late = {"operating.f_before_spawning": 0.2, "operating.m_before_spawning": 0.6}
    world, _ = started(cod, changes | late)
    h = history(cod, changes | late | SHORT)
    recruits = np.exp(np.log([*world.numbers[:20, 0], *h["recruits"][:2]]).mean())
    f = h["f"][2 if intermediate == "tac" else 1]
    numbers = a_year_on(h["numbers"][2], f, recruits)
    ssb = (numbers * np.exp(-0.2 * f - 0.6 * M) * MATURITY * WEIGHT).sum()
    advised = 0.2 * SELECTIVITY / SELECTIVITY[2:5].mean()
    catch = (numbers * WEIGHT * advised / (advised + M) * -np.expm1(-advised - M)).sum()
    assert [h["assessed_ssb"][3], h["quota"][3]] == pytest.approx([ssb, catch], rel=1e-9)


def test_a_tac_that_was_set_before_management_is_taken(cod):
    keys = {"procedures.it.assessment": EXACT, "procedures.it.forecast": {"tac": {"1999": 0}}}
    assert history(cod, ICES_TIMING | SHORT | keys)["assessed_last_f"][0] == 0


def test_biology_is_averaged_over_the_chosen_years(cod):
    weight = {"1980": WEIGHT.tolist(), "1999": (2 * WEIGHT).tolist()}
    keys = {"operating.weight": weight, "procedures.it.forecast": {"biology_years": 4}}
    h = history(cod, SHORT | keys)
    assert h["assessed_ssb"][:2] / h["ssb"][:2] == pytest.approx([5 / 8, 6 / 8])


@pytest.mark.parametrize("method", ["sca", "survey-numbers"])
def test_late_spawners_are_assessed_by_the_shares_before_spawning(cod, own, method):
    changes = {"operating.f_before_spawning": 0.1, "operating.m_before_spawning": 0.9}
    changes |= {"procedures.it.assessment": method, "operating.surveys.autumn.timing": 0}
    changes |= {"operating.fleets.trawl.past_f": 0.2 / SELECTIVITY[2:5].mean()}
    h = history(cod, SHORT | ICES_TIMING | own | changes)
    np.testing.assert_allclose(h["assessed_ssb"], h["ssb"], rtol=0.02)


def test_a_users_numbers_are_carried_through_the_tac(cod, own):
    changes = {"procedures.it.assessment": "survey-numbers", "operating.surveys.autumn.timing": 0}
    changes |= {"operating.fleets.trawl.past_f": 0.6}
    h = history(cod, SHORT | ICES_TIMING | own | changes)
    np.testing.assert_allclose(h["mean_f"][1:], 0.2, rtol=0.03)


@pytest.mark.parametrize("shares", [[1], [0.7, 0.3]])
def test_a_lagged_shortcut_gives_the_same_digits_in_any_batch(cod, shares):
    net = TRAWL | {"name": "net", "selectivity": [0.5, 1, 1, 0.6, 0.3, 0.1]}
    fleets = [f | {"quota_share": share} for f, share in zip((TRAWL, net), shares, strict=False)]
    changes = {
        "procedures.it.assessment": {"name": "shortcut", "sd": 0.3},
        "procedures.it.forecast": {"biology_years": 3, "selectivity_years": 3},
        "procedures.it.rule": {"name": "ices", "ftarget": 0.4, "btrigger": 1.2e6},
        "procedures.it.wrappers": [
            {"name": "limit-change", "most": 0.1, "lapses_below": "btrigger"},
            {"name": "p-star", "p": 0.4},
            {"name": "bank-and-borrow", "lapses_below": "btrigger"},
        ],
        "observation.management_lag": 2,
        "operating.fleets": fleets,
    }
    assert_same_both_ways(load(cod, NOISY | changes))


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker"])
@pytest.mark.parametrize("steepness", [None, 0.7])
def test_error_free_data_give_the_true_reference_points(cod, curve, steepness):
    world, observer = started(cod, {"operating.recruitment.model": curve})
    model = CatchAtAge(stock_recruit=curve, steepness=steepness)
    estimate = model(observer.observe(2000, mse.StockData))
    for name in ("ssb_unfished", "ssb_msy", "msy", "f_msy"):
        assert getattr(estimate, name) == pytest.approx(world.reference_points[name], rel=0.01)


def test_points_are_worked_out_only_if_they_are_read(cod):
    changes = {"procedures.it.assessment": "adapt", "operating.years": "2000"}
    assert np.isnan(history(cod, changes)["assessed_f_msy"]).all()
    assert history(cod, changes | {"procedures.it.rule.f": "f_msy"})["assessed_f_msy"] > 0


def test_the_standard_error_of_ssb_is_the_spread_of_the_fits_draws(cod):
    """The youngest age is immature, so the guess at recruits plays no part."""
    data = started(cod, NOISY)[1].observe(2000, mse.StockData)
    estimate, drawn = CatchAtAge()(data), CatchAtAge(draws=2000)(data).stock_fit()
    ssb = np.nansum(drawn.numbers[1:, -1, 0, 0] * WEIGHT * MATURITY, axis=1)
    assert estimate.standard_errors["ssb"] == pytest.approx(np.log(ssb).std(), rel=0.15)


def test_the_shortcuts_keys_are_recovered_from_a_run(cod):
    keys = {"bias": 1.1, "sd": 0.2, "autocorrelation": 0.6}
    changes = ICES_TIMING | {"procedures.it.assessment": {"name": "shortcut", **keys}}
    changes |= {"operating.recruitment.sd": 0.6, "iterations": 300}
    run = mse.run(cod, out=cod.parent / "out", set=changes, jobs=1, page=False)
    row = run["shortcut"].iloc[0]
    for name, true in keys.items():
        assert abs(row[name] - true) < 3 * row[f"{name}_mc_se"] < 0.06
    assert row["advice_sd"] > row["sd"]


@pytest.mark.parametrize("method", ["vpa", "adapt", "sam"])
def test_each_method_gives_standard_errors(cod, own, method):
    changes = {"procedures.it.assessment": method, "operating.years": "2000"}
    rule = {"procedures.it.rule": {"name": "errors", "of": "b_over_bmsy"}}
    assert 0.03 < history(cod, NOISY | own | changes | rule)["quota"][0] < 1.5


def test_a_failed_fit_is_tried_again_from_a_cold_start_and_counted(cod, own):
    rule = {"name": "constant-catch", "catch": 1e4}
    h = history(
        cod, SHORT | own | {"procedures.it.assessment": "tires", "procedures.it.rule": rule}
    )
    assert np.nan_to_num(h["retried_fits"]).tolist() == [0, 0, 1, 1]
    assert (h["fits"], h["failed_fits"]) == (4, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"assessment": "production", "forecast": {"biology_years": 3}}, "would have no effect"),
        ({"forecast": {"draws": 10}}, "knows its own uncertainty"),
        ({"assessment": "vpa", "forecast": {"recruits_from": 2005}}, "is 1999. Give an earlier"),
        ({"wrappers": [{"name": "bank-and-borrow", "lapses_below": "btrigger"}]}, "no key"),
        ({"assessment": "production", "wrappers": [{"name": "p-star", "p": 0.4}]}, "no standard"),
    ],
)
def test_a_setting_that_cannot_take_effect_is_refused(cod, changes, message):
    with pytest.raises(mse.InputError, match=message):
        history(cod, {f"procedures.it.{key}": value for key, value in changes.items()})


def test_the_stochastic_forecast_of_the_cod_is_sams(public_data):
    folder = public_data / "sam-cod-north-sea-2018"
    request = Request(["sam"], folder, {}, None, None)
    stock = request.methods["sam"].fit(request.data).assessed()
    life = [v if v is None else np.vstack([v[:-1], v[-5:-1].mean(axis=0)]) for v in stock.life]
    keys = ForecastKeys(selectivity_years=3, recruits_from=1998, draws=2000)
    found = AdviceYear(replace(stock, life=stock.life._make(life)), keys).status()
    answers = pd.read_csv(folder / "answer_forecast.csv").query("~deterministic and year == 2019")
    for row in answers.itertuples():
        ours = found["ssb"], found["recruits"], found["forecast"].catch_at(row.target)
        assert ours == pytest.approx((row.ssb_median, row.rec_median, row.catch_median), rel=0.01)
