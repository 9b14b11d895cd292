from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessments.biomass.delay_difference import DelayDifference
from mse.assessments.biomass.inputs import BiomassOptions, biomass_data
from mse.assessments.biomass.production import Production
from mse.inference.least_squares import minimise_squares
from tests.support.simulated import KNIFE_EDGE, simulated, with_values
from tests.support.stock import started
from tests.support.stock_files import read

CATCHES = np.r_[np.linspace(20, 160, 12), np.full(6, 150), np.full(12, 30)]


def production_file(path, growth, **more):
    biomass = [900.0]
    for catch in CATCHES[:-1]:
        biomass.append(biomass[-1] + growth(biomass[-1]) - catch)
    table = {"year": range(1970, 2000), "catch": CATCHES, "cpue": 0.002 * np.array(biomass)}
    pd.DataFrame(table | more).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("options", "growth", "shape"),
    [
        ({}, lambda b: 0.4 * b * (1 - b / 1000), 1),
        ({"first_depletion": 0.9}, lambda b: 0.4 * b * (1 - b / 1000), 1),
        ({"model": "fox"}, lambda b: 0.4 * b * np.log(1000 / b), 0),
        ({"model": "pella-tomlinson"}, lambda b: 0.4 / 0.5 * b * (1 - (b / 1000) ** 0.5), 0.5),
    ],
)
def test_production_recovers_its_parameters(tmp_path, options, growth, shape):
    found = mse.assess("production", production_file(tmp_path / "d.csv", growth), **options)
    fit = found["fit"].set_index("name")["value"]
    expected = {"r": 0.4, "K": 1000, "first_biomass": 900, "q": 0.002, "shape": shape}
    expected["msy"] = growth(np.linspace(1, 1000, 10**5)).max()
    assert fit[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)


def test_an_index_that_ignores_the_catch_gives_no_estimate(tmp_path):
    path = production_file(tmp_path / "d.csv", lambda b: 100, cpue=np.resize([1.0, 1.01], 30))
    found = mse.assess("production", path)
    assert "by-year" not in found and "did not converge" in found.warnings[0]


@pytest.mark.parametrize(
    "options", [{"indices": "autumn"}, {"indices": "trawl"}, {"first_depletion": 1}]
)
def test_delay_difference_is_the_age_structured_stock_when_selection_is_knife_edged(cod, options):
    data, truth = simulated(cod, KNIFE_EDGE)
    estimate = DelayDifference(steepness=0.7, recruit_age=3, **options)(data)
    for name in ("biomass", "mean_f"):
        np.testing.assert_allclose(estimate.series[name].values, truth[name], rtol=1e-4)
    assert estimate.biomass == pytest.approx(truth["next"] @ data.weight[0], rel=1e-4)
    points = started(cod, KNIFE_EDGE)[0].reference_points
    assert (estimate.f_msy, estimate.msy) == pytest.approx(
        (points["f_msy"], points["msy"]), rel=5e-3
    )


def test_delay_difference_follows_recruits_when_it_may_estimate_them(cod):
    changes = KNIFE_EDGE | {
        "operating.recruitment.sd": 0.4,
        "operating.recruitment.bias_correction": False,
    }
    data, truth = simulated(cod, changes)
    misses = [
        np.abs(
            DelayDifference(steepness=0.7, recruit_age=3, recruitment_sd=sd)(data)
            .series["biomass"]
            .values
            / truth["biomass"]
            - 1
        ).max()
        for sd in (0.4, 0)
    ]
    assert misses[0] < misses[1]


def test_without_ages_delay_difference_asks_for_each_input(tmp_path):
    path, given = production_file(tmp_path / "d.csv", lambda b: 0.4 * b * (1 - b / 1000)), {}
    needs = {"recruit-age": {"recruit_age": 2}, "natural-mortality": {"natural_mortality": "0.3"}}
    needs["rho"] = {"rho": 0.8, "recruit_weight": 1, "earlier_weight": 0.5}
    for flag, more in needs.items():
        with pytest.raises(mse.InputError, match=f"--{flag}"):
            mse.assess("delay-difference", path, **given)
        given |= more
    assert len(mse.assess("delay-difference", path, **given)["by-year"]) == 30


def test_a_total_that_lacks_some_ages_is_missing(cod):
    data = simulated(cod)[0]
    shares = data.compositions.copy()
    shares[-3:, 1, 2:5] = np.nan
    given = biomass_data(replace(data, compositions=shares), BiomassOptions(indices="autumn"))
    assert np.isnan(given.index[17:]).all() and "1997-1999" in given.notes[0]
    counted = simulated(cod, {"operating.quota.unit": "numbers"})[0]
    with pytest.raises(mse.FitError, match="missing in 1985"):
        biomass_data(with_values(counted, (5, 0, 2), np.nan), BiomassOptions())


def late_index_file(path, first, harvest, late, errors):
    """Sixty years of a Schaefer stock with r = 0.22 and K = 1,000."""
    biomass = [first]
    for share in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + 0.22 * (1 - biomass[-1] / 1000) - share))
    index = np.where(np.arange(60) < late, np.nan, biomass * errors)
    table = {"year": range(1960, 2020), "catch": harvest * biomass, "index": index}
    pd.DataFrame(table).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("seed", range(8))
def test_a_young_fishery_with_a_late_index_starts_unfished(tmp_path, seed):
    harvest = np.interp(range(60), [0, 29, 42, 59], [0.0005, 0.016, 0.15, 0.11])
    errors = np.random.default_rng(seed).lognormal(0, 0.2, 60)
    path = late_index_file(tmp_path / "d.csv", 1000, harvest, 30, errors)
    found = mse.assess("production", path, survey_timing=0)
    fit = found["fit"].set_index("name")["value"]
    assert fit["first_biomass"] == fit["K"]
    assert "taken to have been unfished then" in found.warnings[-1]


def test_a_late_index_that_does_tell_the_first_biomass_is_believed(tmp_path):
    harvest = np.interp(range(60), [0, 20, 42, 59], [0.12, 0.05, 0.15, 0.11])
    path = late_index_file(tmp_path / "d.csv", 150, harvest, 6, np.resize([0.99, 1.01], 60))
    found = mse.assess("production", path, survey_timing=0)
    assert found["by-year"]["biomass"][0] == pytest.approx(150, rel=0.05) and not found.warnings


def test_delay_difference_starts_unfished_under_a_late_index(cod):
    data = simulated(cod, KNIFE_EDGE)[0]
    totals = data.totals.copy()
    totals[:, 1] *= np.r_[np.full(12, np.nan), np.resize([0.9, 1.1], 8)]
    method = DelayDifference(steepness=0.7, recruit_age=3, indices="autumn")
    estimate = method(replace(data, totals=totals))
    assert "No index begins until 1992" in estimate.warnings[0]
    assert estimate.series["biomass"].values[0] == pytest.approx(estimate.biomass_unfished)


def test_the_standard_error_of_biomass_is_the_spread_of_its_estimates(tmp_path):
    data = read(production_file(tmp_path / "d.csv", lambda b: 0.4 * b * (1 - b / 1000)))
    errors = np.random.default_rng(0).lognormal(0, [0, 0.05], (100, 30, 2))
    fits = [Production()(replace(data, totals=data.totals * error)) for error in errors]
    spread = np.std([fit.series["biomass"].values for fit in fits], axis=0)
    stated = np.mean([fit.details()["biomass_se"].values for fit in fits], axis=0)
    np.testing.assert_allclose(stated, spread, rtol=0.25)


def test_a_run_of_residuals_widens_the_standard_error(cod):
    """Twenty residuals of 1 leave 18 degrees of freedom. In two runs, they correlate by 17/20."""
    given, errors = biomass_data(simulated(cod)[0], BiomassOptions(indices="autumn")), []
    for signs in (np.resize([1.0, -1.0], 20), np.repeat([1.0, -1.0], 10)):
        found = minimise_squares(lambda x, signs=signs: np.append(signs - x, 0), np.ones(1))
        errors.append(given.errors(found, np.ones(1), lambda x: np.full(21, x))["biomass_se"])
    expected = np.sqrt(np.array([1, 1.85 / 0.15]) / 18)
    np.testing.assert_allclose([error.values[0] for error in errors], expected, rtol=1e-4)


def test_an_index_of_spawners_is_warned_of(cod):
    data = simulated(cod, KNIFE_EDGE)[0]
    data = replace(data, surveys=(replace(data.surveys[0], spawning=True),))
    estimate = DelayDifference(steepness=0.7, recruit_age=3)(data)
    assert estimate.warnings[0].startswith("autumn is an index of SSB")


def test_an_index_of_recruits_is_not_taken_for_the_biomass_in_silence(cod):
    data = simulated(cod)[0]
    young = replace(data, surveys=(replace(data.surveys[0], ages=(1, 1)),))
    assert not biomass_data(data, BiomassOptions()).warnings
    assert "autumn counts only recruits" in biomass_data(young, BiomassOptions()).warnings[0]
    assert not biomass_data(young, BiomassOptions(indices="trawl")).warnings
