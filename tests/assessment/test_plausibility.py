"""The checks that every assessment's estimate passes through."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.api.requests import Request
from mse.assessments.vpa.adapt import Adapt
from mse.core.estimate import Fitted
from mse.inference import plausibility
from mse.inference.plausibility import doubts
from tests.support.simulated import TRUE_RULE, simulated, with_values, write_tables

YEARS = {"year": range(1980, 2000)}
FLAT = np.ones(20)
WOBBLE = np.exp(np.resize([0.1, -0.1], 20))


def ending(*last, before=1.0):
    return np.r_[np.full(20 - len(last), before), last]


def index(values, name="spring"):
    return Fitted(name, "index", mse.Labelled(values * WOBBLE, YEARS), FLAT)


def said(indices=(), draws=None, fit=None, **series):
    """Of a stock that is steady at 1,000 t and an F of 0.3, but for what is given."""
    series = {"biomass": 1000 * FLAT, "mean_f": 0.3 * FLAT} | series
    estimate = mse.Estimate(
        series={name: mse.Labelled(values, YEARS) for name, values in series.items()},
        fit=fit,
        fitted=lambda: indices,
    )
    axes = {"draw": range(0 if draws is None else len(draws)), **YEARS}
    drawn = {} if draws is None else {"biomass": mse.Labelled(np.outer(draws, FLAT), axes)}
    return " ".join(doubts(estimate, None, {}, drawn))


def swelling(times):
    size = np.r_[np.ones(10), np.geomspace(1, times, 10)]
    return {"biomass": 1000 * size}


def starting(share, first_f):
    return {"fit": {"biomass_unfished": 1000 / share}, "mean_f": ending(0.3, before=first_f)}


@pytest.mark.parametrize(
    ("believable", "beyond", "words"),
    [
        ({}, {"biomass": ending(-1.0)}, "biomass is negative or infinite in 1999"),
        ({"mean_f": 0.041 * FLAT}, {"mean_f": 0.039 * FLAT}, "F is never above 0.039."),
        (
            {"mean_f": 0.02 * FLAT, "fit": {"natural_mortality": 0.05}},
            {"mean_f": 0.1 * FLAT, "fit": {"natural_mortality": 0.6}},
            "against a natural mortality of 0.6",
        ),
        (
            {"mean_f": ending(0.01, 0.01, 0.01, before=0.3)},  # a closure
            {"mean_f": ending(0.03, 0.03, 0.03, before=0.1)},
            "F falls to 0.03 in 1997-1999, though the catch is still 34% of its mean",
        ),
        (
            {"mean_f": ending(0.01, 0.01, 0.0051, before=0.3)},
            {"mean_f": ending(0.01, 0.01, 0.0049, before=0.3)},
            "F is only 0.0049 in 1999",
        ),
        (swelling(4.9), swelling(5.1), "of 1999 is 5.1 times the highest of 1980-1989"),
        ({"ssb": ending(0.11)}, {"ssb": ending(0.09)}, "10-fold from the year before in 1999"),
        (
            {"mean_f": ending(2.9, before=1)},
            {"mean_f": ending(3.1, before=1)},
            "Mean F is above 3 in 1999",
        ),
        (starting(1.9, 0.3), starting(2.1, 0.3), "starts in 1980 at 210% of its unfished"),
        (starting(0.1, 0.3), starting(0.1, 0.06), "first catches are only 20% of the largest"),
        (starting(0.21, 0.06), starting(0.19, 0.06), "at 19% of its unfished"),
        ({"fit": {"f_msy": 0.011}}, {"fit": {"f_msy": 0.009}}, "F at MSY is 0.009"),
        ({"biomass_se": 490 * FLAT}, {"biomass_se": 510 * FLAT}, "standard error of 0.51"),
        ({"draws": [1, 1, 5, 5]}, {"draws": [1, 1, 6, 6]}, "standard error of 0.54"),
        (
            {"indices": [index(ending(*[2.8] * 6))]},
            {"indices": [index(ending(*[3.2] * 6))]},
            "residuals shift in 1994 (index: spring)",
        ),
        (
            {"indices": [index(FLAT), index(ending(*[1 / 3.5] * 6), "autumn")]},
            {"indices": [index(FLAT), index(ending(*[1 / 5] * 6), "autumn")]},
            "(index: autumn). Beside the fitted stock, the data are then 5 times as low",
        ),
        (
            {"indices": [index(ending(np.nan, np.nan))]},
            {"indices": [index(ending(np.nan, np.nan, np.nan))]},
            "end in 1996, so they say little of the stock in 1999",
        ),
    ],
)
def test_each_check_holds_to_the_limit_in_the_manual(believable, beyond, words):
    assert said(**believable) == ""
    assert words in said(**beyond)


def test_an_extreme_f_counts_only_at_an_age_that_matters_to_the_catch(cod):
    data = with_values(simulated(cod)[0], (10, 0, 5), 1e9)
    estimate = Adapt(plus_method="forward")(data)
    assert "F at some age is above 5 in 1990" in doubts(estimate, data, {}, {})[0]
    estimate.series["numbers"].values[:, 5] = 1
    assert "F at some age" not in " ".join(doubts(estimate, data, {}, {}))


@pytest.mark.parametrize(("times", "said"), [(1.45, ""), (0.7, ""), (1.6, "1.6"), (0.6, "0.6")])
def test_the_latest_fitted_catch_is_held_to_the_reported_one(cod, times, said):
    estimate = Adapt(**TRUE_RULE)(data := simulated(cod)[0])
    (details := estimate.details())["predicted_catch"].values[-3:] *= times
    found = [text.partition(" times")[0] for text in doubts(estimate, data, details, {})]
    assert found == [f"The fitted catch of 1997-1999 is {said}"] * bool(said)


def test_compare_warns_of_a_wide_interval_as_assess_does(cod, tmp_path):
    folder = write_tables(simulated(cod)[0], tmp_path / "stock")
    options = {"catch_at_age_sd": 1.5, "bootstrap": 40, **TRUE_RULE}
    (wide,) = (w for w in mse.assess("adapt", folder, **options).warnings if "barely tell" in w)
    compared = mse.compare("adapt,vpa", folder, terminal_f=0.2, **options)
    assert f"adapt: {wide}" in compared.warnings and "intervals" not in " ".join(compared.notes)


@pytest.fixture
def stepped(cod, tmp_path):
    """Files of a stock whose survey catches six times as well from 1993."""
    data = simulated(cod)[0]
    data = with_values(data, (slice(13, None), 1), 6 * data.at_age()[13:, 1])
    return write_tables(data, tmp_path / "stock")


def test_a_swollen_stock_is_warned_of_wherever_its_fit_goes(stepped, tmp_path):
    found = mse.assess("adapt", stepped, out=tmp_path / "fit", bootstrap=5, **TRUE_RULE)
    assert found.warnings[0].startswith("F falls to")
    page = found.page.read_text()
    assert page.index("F falls to") < page.index("Spawning biomass in 1999")
    scenario = mse.condition(tmp_path / "fit", tmp_path / "my.toml", years=2, draws=0, page=False)
    assert "F falls to" in scenario.read_text()
    compared = mse.compare("adapt,vpa", stepped, terminal_f=0.2, **TRUE_RULE)
    assert compared.warnings[0].startswith("adapt: F falls to")
    assert "vpa: The residuals shift in 1993" in compared.warnings[-1]


def test_a_users_own_method_is_checked_from_its_biomass_alone(stepped, tmp_path):
    (plugin := tmp_path / "mine.py").write_text(
        "import mse\n"
        '@mse.assessment("mine")\n'
        "def mine(data: mse.StockData, *, times: float):\n"
        '    biomass = mse.Labelled(times * data.landings()[:, 0], {"year": data.years})\n'
        '    return mse.Estimate(series={"biomass": biomass})\n'
    )
    said = [mse.assess("mine", stepped, plugins=plugin, times=t).warnings for t in (4, 100, 0.4)]
    assert said[0] == []
    assert said[1][0].startswith("F is never above 0.01, against a natural mortality of 0.22")
    assert said[2][0].startswith("The catch is more than 2 times the biomass in 1980-1999")


def test_the_loop_runs_no_check(cod, tmp_path, monkeypatch):
    monkeypatch.setattr(plausibility, "_Fit", None)
    cod.write_text(cod.read_text().replace('"perfect"', '"adapt"'))
    found = mse.run(cod, out=tmp_path / "run", iterations=1, jobs=1, page=False)
    assert not found["fits"]["failed"].any()


def checked(method, path, **options):
    request = Request([method], path, options, None, None)
    estimate = request.methods[method].fit(request.data)
    assert estimate.converged
    return doubts(estimate, request.data, estimate.details(), estimate.draws())


FEW = {"adapt": {"bootstrap": 30}, "sca": {"draws": 30}}


@pytest.mark.parametrize(
    ("path", "methods", "options"),
    [
        ("herring-ireland", "vpa separable-vpa", {}),
        ("herring-north-sea", "sca", {}),
        ("herring-north-sea", "adapt", {"years": "1980-2013"}),
        ("cod-north-sea", "separable-vpa spa adapt sca", {}),
        ("haddock-north-sea", "vpa separable-vpa adapt sca", {}),
        ("yellowtail-ccgom/CCGOMYT_VPA.dat", "spa adapt sca", {}),
        ("yellowtail-ccgom/ASAP/ASAP_CCGOMYT_.dat", "adapt sca", {}),
        ("pope-vpa", "pope separable-vpa", {"natural_mortality": 0.5}),
        ("abalone-production/abdat.csv", "production", {}),
        ("sam-cod-north-sea-2018", "vpa spa adapt sca", {}),
        ("sam-cod-gulf-of-maine", "adapt sca", {}),
        ("sam-haddock-arctic", "adapt", {}),
        ("sam-yellowtail-snema", "adapt sca", {}),
    ],
)
def test_good_fits_of_real_stocks_pass(public_data, path, methods, options):
    for method in methods.split():
        assert checked(method, public_data / path, **options, **FEW.get(method, {})) == [], method


def test_a_fit_of_three_times_sams_ssb_misses_the_catch(public_data):
    (warning,) = checked("sca", public_data / "sam-haddock-arctic", draws=0)
    assert warning.startswith("The fitted catch of 2016-2018 is 1.6 times")


@pytest.mark.parametrize("stock", ["sam-yellowtail-snema", "cod-north-sea", "herring-ireland"])
def test_an_f_of_two_thousandths_is_named_however_far_the_catch_fell(public_data, stock):
    assert checked("vpa", public_data / stock, terminal_f=0.002)[0].startswith("F ")


@pytest.mark.parametrize("stock", ["albacore", "hake"])
def test_polachecks_stocks_pass(public_data, tmp_path, stock):
    table = pd.read_csv(public_data / "spict" / "data.csv", index_col="stock")
    table.loc[stock].to_csv(tmp_path / "stock.csv", index=False)
    assert checked("production", tmp_path / "stock.csv") == []


@pytest.mark.parametrize(
    ("method", "path", "options"),
    [
        ("separable-vpa", "herring-north-sea", {"years": "1980-2013"}),
        ("delay-difference", "yellowtail-ccgom/CCGOMYT_VPA.dat", {}),
    ],
)
def test_real_stocks_at_many_times_their_accepted_size_do_not(public_data, method, path, options):
    assert checked(method, public_data / path, **options)[0].startswith("F falls to")
