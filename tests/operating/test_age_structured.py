import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import mse
from mse.core.streams import BatchStreams
from tests.support.salmon import load
from tests.support.stock import (
    MATURITY,
    NOISY,
    SELECTIVITY,
    TRAWL,
    WEIGHT,
    M,
    histories,
    history,
    started,
)
from tests.support.truth import Truth

LONG = {"operating.years": "2000-2299"}
CURVES = {
    "beverton-holt": {"unfished": 1e6, "steepness": 0.7},
    "ricker": {"unfished": 1e6, "steepness": 0.9},
    "hockey-stick": {"unfished": 1e6, "breakpoint": 1e6},
}


def rule(name, **keys):
    return {"procedures.it.rule": {"name": name, **keys}}


def per_recruit(f):
    """Yield and spawning biomass, with the plus group written out for 500 years."""
    m, selectivity, weight, maturity = (
        np.pad(v, (0, 500), "edge") for v in (M, SELECTIVITY, WEIGHT, MATURITY)
    )
    fishing = f * selectivity / SELECTIVITY[2:5].mean()
    numbers = np.exp(-np.cumsum(np.r_[0, (m + fishing)[:-1]]))
    return numbers * fishing / (m + fishing) * -np.expm1(
        -m - fishing
    ) @ weight, numbers * maturity @ weight


def test_reference_points_against_a_plain_calculation(cod):
    points, unfished = started(cod)[0].reference_points, per_recruit(0)[1]

    def equilibrium_yield(f):
        landed, spawn = per_recruit(f)
        return landed * 1e6 * (2.8 * spawn - 0.3 * unfished) / (2.5 * spawn)

    def slope(f):
        return (per_recruit(f + 1e-6)[0] - per_recruit(f - 1e-6)[0]) / 2e-6

    best = minimize_scalar(lambda f: -equilibrium_yield(f), bounds=(0, 1), options={"xatol": 1e-9})
    expected = {
        "ssb_unfished": 1e6 * unfished,
        "f_msy": best.x,
        "msy": -best.fun,
        "f_01": brentq(lambda f: slope(f) - 0.1 * slope(0), 0, 2),
        "f_spr": brentq(lambda f: per_recruit(f)[1] - 0.4 * unfished, 0, 2),
    }
    assert {name: points[name] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(
    "other",
    [
        {},
        {
            "operating.spawning_time": 0.3,
            "operating.plus_group": False,
            "operating.quota.unit": "numbers",
        },
    ],
)
def test_fmsy_settles_at_msy_and_no_fishing_at_the_unfished_level(cod, curve, other):
    changes = LONG | other | {"operating.recruitment": {"model": curve, **CURVES[curve]}}
    if curve == "hockey-stick":  # its MSY is at the kink, which only a stock above it reaches
        changes["operating.fleets.trawl.past_f"] = 0.05
    fished = history(cod, changes | rule("constant-f", f="f_msy"))
    assert fished["catch_weight"][-1, 0] == pytest.approx(fished["msy"], rel=1e-6)
    assert fished["ssb"][-1] == pytest.approx(fished["ssb_msy"], rel=1e-6)
    closed = history(cod, changes | rule("constant-f", f=0))
    assert closed["ssb"][-1] == pytest.approx(closed["ssb_unfished"], rel=1e-6)
    assert closed["recruits"][-1] == pytest.approx(1e6, rel=1e-6)


def test_fleets_that_fish_together_each_get_their_catch(cod):
    fleets = [
        TRAWL | {"quota_share": 0.6},
        {
            "name": "net",
            "selectivity": [0, 1, 0.7, 0.2, 0, 0],
            "quota_share": 0.3,
            "quota_use": 1.2,
            "past_f": 0,
        },
        {
            "name": "sport",
            "selectivity": 1,
            "catchability": 1e-4,
            "effort": {"base": 100, "per_fish": 2e-4},
        },
    ]
    h = history(cod, {"operating.fleets": fleets} | rule("constant-catch", catch=350_000))
    np.testing.assert_allclose(h["catch_weight"][:, :2], [[210_000, 126_000]] * 12, rtol=1e-10)
    np.testing.assert_allclose(h["effort"][:, 2], 100 + 2e-4 * h["abundance"])
    deaths = h["numbers"] * -np.expm1(-M - h["f"])
    np.testing.assert_allclose(h["catch"].sum(axis=1), (deaths * h["f"] / (M + h["f"])).sum(axis=1))
    np.testing.assert_allclose(
        h["numbers"][1:, 1:].sum(axis=1), (h["numbers"] - deaths)[:-1].sum(axis=1)
    )


def test_the_ceiling_holds_and_the_shortfall_is_recorded(cod):
    h = history(cod, {"operating.quota": {"f_ceiling": 1.5}} | rule("constant-catch", catch=1e7))
    np.testing.assert_allclose(h["f"].max(axis=1), 1.5)
    np.testing.assert_allclose(h["catch_weight"][:, 0] + h["shortfall"], 1e7)
    assert h["metrics"]["shortfalls"] == 100


def test_implementation_error_is_lognormal_in_f(cod):
    h = history(cod, {"operating.years": "2000-3899", "operating.quota.implementation_sd": 0.1})
    errors = np.log(h["mean_f"] / 0.2)
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.1), abs=0.007)


@pytest.mark.parametrize("corrected", [True, False])
def test_recruitment_has_its_stated_lag_spread_and_autocorrelation(cod, corrected):
    keys = {
        "model": "ricker",
        "alpha": 2,
        "beta": 5e-7,
        "lag": 3,
        "sd": 0.5,
        "autocorrelation": 0.6,
        "bias_correction": corrected,
    }
    h = histories(cod, {"operating.years": "2000-3899", "operating.recruitment": keys}, 5)
    expected = 2 * h["spawn"] * np.exp(-5e-7 * h["spawn"])
    deviations = np.log(h["recruits"][:, 3:] / expected[:, :-3])
    assert deviations.shape == (5, 1897)
    assert deviations.mean() == pytest.approx(-0.125 * corrected, abs=0.035)
    assert deviations.std() == pytest.approx(0.5, abs=0.02)
    assert np.corrcoef(deviations[:, 1:].ravel(), deviations[:, :-1].ravel())[
        0, 1
    ] == pytest.approx(0.6, abs=0.03)


def test_resampled_capped_and_known_recruits(cod):
    keys = {"model": "resampled", "values": [1e5, 2e5, 9e5], "cap": 5e5, "known": {"2001": 7}}
    recruits = history(cod, LONG | {"operating.recruitment": keys})["recruits"].round()
    assert recruits[1] == 7 and set(recruits) == {7, 1e5, 2e5, 5e5}


def test_age_zero_recruits_come_from_the_same_year(cod):
    keys = {"model": "beverton-holt", "alpha": 2, "beta": 1e-6}
    h = history(
        cod, {"operating.youngest_age": 0, "operating.oldest_age": 5, "operating.recruitment": keys}
    )
    np.testing.assert_allclose(h["recruits"], 2 * h["spawn"] / (1 + 1e-6 * h["spawn"]))


def test_parameters_change_over_time(cod):
    changes = {"operating.natural_mortality": {"1980": 0.2, "2005": 0.4}}
    changes["operating.weight"] = {"1980": 1, "2000": 1, "2010": 2, "interpolate": True}
    h = history(cod, changes | rule("constant-catch", catch=0))
    np.testing.assert_allclose(
        h["numbers"][1:, 1] / h["numbers"][:-1, 0], np.exp([-0.2] * 5 + [-0.4] * 6)
    )
    np.testing.assert_allclose(h["biomass"] / h["abundance"], [*np.linspace(1, 2, 11), 2])


def test_each_iteration_takes_one_draw(cod):
    (cod.parent / "draws.csv").write_text("draw,recruitment.steepness,weight.6\n1,0.5,5\n2,0.9,6\n")
    draws = {
        "natural_mortality": {"distribution": "lognormal", "sd": 0.2},
        "recruitment.sd": {"distribution": "uniform", "low": 0.2, "high": 0.4},
    }
    model = load(cod, {"operating.draws": draws, "operating.draw_table": "draws.csv"}).model
    values = [Truth(model.start(mse.Streams(1, n))).values for n in range(1, 301)]
    assert {(v["recruitment.steepness"][9], *v["weight"][9, -2:]) for v in values} == {
        (0.5, 3.1, 5),
        (0.9, 3.1, 6),
    }
    factors = np.log([v["natural_mortality"] / M for v in values])
    assert np.ptp(factors, axis=(1, 2)).max() < 1e-12 and factors.std() == pytest.approx(
        0.2, rel=0.15
    )
    assert np.ptp([v["recruitment.sd"][0] for v in values]) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("assessment", ["sca", "survey-mean", "perfect"])
@pytest.mark.parametrize(
    "fate",
    [
        rule("constant-catch", catch=0),
        rule("constant-catch", catch=1e9)
        | {"operating.quota.f_ceiling": 20, "operating.years": "2000-2039"},
        rule("constant-catch", catch=1e4)
        | {
            "operating.recruitment.known": {str(y): 0 for y in range(1998, 2012)},
            "operating.plus_group": False,
        },
        rule("constant-catch", catch=1e4)
        | {"observation.series.autumn.bias": {"1980": 1, "1998": 0}},
    ],
    ids=["closed", "collapsed", "extinct", "survey of zero"],
)
def test_bad_years_are_ordinary_outcomes(cod, assessment, fate):
    h = history(cod, NOISY | fate | {"procedures.it.assessment": assessment})
    assert all(np.isfinite(h[name]).all() for name in ("ssb", "catch", "quota", "mean_f"))
    assert np.isfinite(list(h["metrics"].values())).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"operating.weight": [1, 2]}, "weight has a list of 2 values. Give one number, or 6"),
        ({"operating.natural_mortality": -0.2}, "natural_mortality has -0.2; it must be at least"),
        ({"operating.maturity": {"1990": 1}}, "starts in 1990. Give it a value from 1980"),
        ({"operating.maturity": "high"}, "a number, a list of numbers"),
        ({"operating.recruitment.alpha": 2}, "takes alpha and beta, or steepness and unfished"),
        ({"operating.fleets.trawl.effort": {"base": 1}}, "either a quota_share or an effort"),
        (
            {
                "operating.fleets": [
                    TRAWL | {"quota_share": 0.7},
                    TRAWL | {"name": "b", "quota_share": 0.7},
                ]
            },
            "sum to 1.4",
        ),
        ({"operating.fleets.trawl.selectivity": 0}, "0 at every age"),
        (
            {"operating.draws": {"natural_mortalty": {"distribution": "normal", "sd": 1}}},
            "Did you mean 'natural_mortality'",
        ),
        (
            {
                "operating.draws": {
                    "fleets.trawl.past_f": {"distribution": "uniform", "low": 0, "high": 1}
                }
            },
            "changes over time",
        ),
        ({"observation.series.autumn.years": "1890-1939"}, "misses the whole run"),
        (
            {"metrics": [{"name": "r", "metric": {"name": "risk", "quantity": "abundance"}}]},
            "set relative_to to nothing",
        ),
        ({"operating.history_from": 2000}, "must come before 2000"),
        ({"observation.series.autum": {}}, "Did you mean 'autumn'"),
    ],
)
def test_inputs_that_do_not_fit_are_named(cod, changes, message):
    with pytest.raises(mse.InputError, match=message):
        load(cod, changes)


@pytest.mark.parametrize("past", [(0, 0), (0.01, 0.2), (0.2, 0.01)])
def test_msy_is_that_of_the_managed_fleets_whatever_their_past(cod, past):
    gears = {
        "young": [1, 1, 0.5, 0.2, 0.1, 0.1],
        "old": {"1980": 1, "2000": [0, 0, 0.1, 0.5, 1, 1]},
    }
    fleets = [
        {"name": name, "selectivity": gear, "quota_share": share, "past_f": f}
        for (name, gear), share, f in zip(gears.items(), (0.3, 0.7), past, strict=True)
    ]
    h = history(
        cod,
        LONG
        | {"operating.fleets": fleets, "observation.series": {}}
        | rule("constant-f", f="f_msy"),
    )
    assert h["catch_weight"][-1].sum() == pytest.approx(h["msy"], rel=1e-6)


def test_draws_stay_within_bounds(cod):
    draws = {"recruitment.steepness": {"distribution": "normal", "sd": 0.5}}
    model = load(cod, {"operating.draws": draws}).model
    found = model.start(BatchStreams(1, range(50))).values["recruitment.steepness"][:, 0]
    assert 0.2 < min(found) < 0.4 and 0.9 < max(found) < 1
