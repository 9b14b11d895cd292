"""The catch-at-age model's posterior, profiles, sample sizes and variants."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mse
from mse.assessments.sca.bayes import normal_score, posterior_of
from mse.assessments.sca.likelihood import Deviance, effort_deviations
from mse.assessments.sca.model import CatchAtAge
from mse.assessments.sca.optimiser import fit_model
from mse.assessments.sca.ranking import RankedVariants
from mse.core.errors import InputError
from mse.core.parameters import validate
from mse.reporting.drawing import figure
from mse.reporting.profiles import profile_figures
from tests.support.stock import NOISY, TOML, TRAWL, started

AGED = {"sd": 0.1, "effort_sd": 0.1, "ages": "multinomial", "sample_size": 200}
PRECISE = NOISY | {
    "operating.history_from": 1988,
    "observation.series.trawl": AGED,
    "observation.series.autumn": {"sd": 0.1, "ages": "multinomial", "sample_size": 200},
}


@pytest.fixture(scope="module")
def observe(tmp_path_factory):
    path = tmp_path_factory.mktemp("stock") / "cod.toml"
    path.write_text(TOML)
    return lambda changes: started(path, changes)[1].observe(2000, mse.StockData)


@pytest.fixture(scope="module")
def data(observe):
    return observe(PRECISE)


def two_areas(observe, selectivity, catchability):
    """One gear in two areas, whose catchability is said to change in 1994 and does not."""
    west = TRAWL | {"name": "net west", "quota_share": 0.5, "past_f": 0.2, "catchability": 1}
    east = west | {"name": "net east", "selectivity": selectivity, "catchability": catchability}
    series = AGED | {"catchability_blocks": [1994]}
    watched = {
        "net west": series,
        "net east": series,
        "autumn": PRECISE["observation.series.autumn"],
    }
    changes = {"operating.fleets": [west, east], "observation.series": watched}
    return observe({"operating.history_from": 1988, "operating.recruitment.sd": 0.6} | changes)


def test_the_deviance_is_that_of_scipys_distributions(data):
    fit = fit_model(data, CatchAtAge())
    p, state = fit.design.problem, fit.state
    sd = 0.1 * np.sqrt(state.variance[0])
    counts, shares = p.counts.round(), state.predicted / state.predicted.sum(axis=2)[..., None]
    ages = [stats.multinomial.logpmf(counts, 200, of).sum(axis=0) for of in (shares, counts / 200)]
    expected = [
        stats.norm.logpdf(state.residual, 0, sd).sum(axis=0),
        stats.norm.logpdf(effort_deviations(fit.x, p), 0, sd).sum(axis=0),
        ages[0] - ages[1],
    ]
    for found, log_density in zip(Deviance(p).by_series(fit.x, state), expected, strict=True):
        np.testing.assert_allclose(found, -2 * log_density)


@pytest.mark.parametrize("options", [{"error_scale": 1}, {"age_error": "lognormal"}])
def test_with_diffuse_priors_and_a_known_scale_dic_is_aic(data, options):
    model = CatchAtAge(**options)
    fit, details = fit_model(data, model), model(data).details()
    score = normal_score(fit.design, fit.x, model)
    assert score.effective_parameters == pytest.approx(details["parameters"].values, abs=0.2)
    assert score.dic == pytest.approx(details["aic"].values, abs=0.4)


def test_the_posterior_of_precise_data_is_the_normal_approximation(data):
    pytest.importorskip("nutpie", reason="the bayes extra is not installed")
    closed = data.totals.copy()
    closed[2, 0] = 0  # its F is no parameter, and must not wander
    model = CatchAtAge(mcmc=True, chains=2, draws=600, warmup=200, standard_errors=True)
    estimate = model.model_copy(update={"error_scale": 1})(replace(data, totals=closed))
    draws, error = estimate.draws(), 4 / np.sqrt(estimate.fit["smallest_ess"])
    assert {"numbers", "f"} < set(draws) and estimate.fit["divergences"] == 0
    survivors = estimate.stock_fit().numbers[1:, -1, 0, 0, 1:]
    assert len(survivors) == 1200 and (survivors.std(axis=0) > 0).all()
    assert "trawl: log F in 1990" not in set(estimate.tables["posterior"]["parameter"])
    np.testing.assert_allclose(
        draws["ssb"].values.std(axis=0), estimate.series["ssb_se"].values, rtol=error
    )
    counted = estimate.details()["parameters"].values
    assert abs(estimate.fit["effective_parameters"] - counted) < 2 * estimate.fit["dic_mc_se"]


@pytest.mark.parametrize("effort_in_dic", [True, False])
def test_the_quick_dic_allows_for_an_estimated_scale_as_the_sampler_does(data, effort_in_dic):
    pytest.importorskip("nutpie", reason="the bayes extra is not installed")
    model = CatchAtAge(mcmc=True, chains=2, warmup=200, effort_in_dic=effort_in_dic)
    fit = fit_model(data, model)
    posterior = posterior_of(fit.design, fit.x, model)
    gap = normal_score(fit.design, fit.x, model).dic - posterior.dic
    assert abs(gap) < 4 * posterior.dic_se < 5  # with no allowance it is about -12


def test_a_profile_is_the_fit_with_that_value_known(data):
    estimate = CatchAtAge(profile="catchability:autumn, natural_mortality")(data)
    totals = estimate.tables["profile"].query("component == 'total'").groupby("quantity")
    end = totals.get_group("catchability of autumn").iloc[0]
    known = CatchAtAge(catchability={"autumn": end["value"]})(data).fit["objective"]
    assert known - estimate.fit["objective"] == pytest.approx(end["delta"], abs=2e-3)

    ends = totals.get_group("mean natural_mortality").iloc[[0, -1]]
    shape = data.natural_mortality[0] / data.natural_mortality.mean()
    low, high = (
        CatchAtAge(natural_mortality=(level * shape).tolist())(data).fit["objective"]
        for level in ends["value"]
    )
    assert high - low == pytest.approx(np.diff(ends["delta"])[0], abs=1e-5)
    assert estimate.tables["profile"].query("component == 'total'")["delta"].min() == 0


def test_a_profile_interval_is_near_two_standard_errors(data):
    estimate = CatchAtAge(profile="ssb:1995", standard_errors=True, error_scale=1)(data)
    ((_, value, lower, upper),) = estimate.tables["profile-intervals"].to_numpy()
    ssb, error = (estimate.series[name].select(year=1995).values for name in ("ssb", "ssb_se"))
    assert value == ssb and not estimate.warnings
    assert np.log(upper / lower) == pytest.approx(2 * 1.96 * error / ssb, rel=0.05)
    canvas = figure(*profile_figures(estimate.tables))
    *parts, total, _ = (line.get_ydata() for line in canvas.axes[0].lines)
    np.testing.assert_allclose(np.sum(parts, axis=0), total, atol=1e-9)


def test_tuning_forgets_the_stated_sample_sizes(observe):
    data = observe(PRECISE | {"operating.history_from": 1980})
    tuned = [
        CatchAtAge(iterate_sample_sizes=True)(replace(data, sample_size=data.sample_size * wrong))
        for wrong in ([1, 1], [10, 0.2])
    ]
    first, second = (estimate.tables["sample-sizes"]["effective"] for estimate in tuned)
    np.testing.assert_allclose(first, second, rtol=0.02)
    assert first.between(150, 320).all()  # 200, and the fit absorbs some of the error


def test_a_weight_divides_the_variance(data):
    weighted = CatchAtAge(data_weights={"index": 4})(data)
    halved = replace(data, surveys=(replace(data.surveys[0], sd=0.05),))
    assert weighted.ssb == pytest.approx(CatchAtAge()(halved).ssb, rel=1e-6)


def test_dic_finds_areas_that_differ(observe):
    data = two_areas(observe, [0.3, 1, 0.6, 0.9, 0.3, 0.6], 3)
    estimate = RankedVariants(sensitivities=False)(data)
    table = estimate.tables["model-selection"]
    assert len(table.drop_duplicates(list(table.columns[:4]))) == 12
    assert table.iloc[0, :3].tolist() == ["yes", "free", "yes"]
    assert table.query("catchability_by_area == 'no'")["delta_dic"].min() > 7
    assert estimate.series["abundance"].values[-1] == table["last_abundance"][0]


def test_dic_finds_areas_that_are_alike(observe):
    data = two_areas(observe, TRAWL["selectivity"], 1)
    table = RankedVariants(sensitivities=False)(data).tables["model-selection"]
    true = table[(table.iloc[:, :4] == ["no", "free", "no", "no"]).all(axis=1)]
    assert true["delta_dic"].item() < 7


def test_sensitivities_are_the_fits_with_those_options(data):
    options = {"iterate_sample_sizes": False, "size_sd": 0}
    table = RankedVariants(**options)(data).tables["sensitivity"].set_index(["change", "percent"])
    assert len(table) == 11 and "spatial_dic" not in table
    same = {
        ("effort", 50): {"data_weights": {"effort": 0.5}},
        ("ages", 200): {"age_weight": 2},
        ("natural mortality", 125): {"natural_mortality": list(1.25 * data.natural_mortality[0])},
    }
    for case, changes in same.items():
        form = table.loc[case, "best"].split()[0]
        abundance = CatchAtAge(selectivity=form, **changes)(data).series["abundance"].values[-1]
        assert table.loc[case, "aggregate_abundance"] == pytest.approx(abundance, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (CatchAtAge, {"profile": "sbb"}, "Did you mean 'ssb'"),
        (CatchAtAge, {"profile": "ssb:1900"}, "from 1988 to 1999"),
        (CatchAtAge, {"profile": "catchability"}, "Choose from: trawl, autumn"),
        (CatchAtAge, {"data_weights": "survey:2"}, "Choose from: catch, effort, index"),
        (CatchAtAge, {"mcmc": True, "draws": 0}, "draws must be 20 or more"),
        (CatchAtAge, {"same_catchability": "autumn:trawl"}, "cannot share a fleet's"),
        (RankedVariants, {"selectivity": "logistic"}, "what the variants vary"),
        (RankedVariants, {"gears": ["trawl:a", "autumn:a"]}, "must all be fleets"),
    ],
)
def test_bad_options_are_named(data, model, options, words):
    with pytest.raises(InputError, match=words):
        validate(model, options)(data)
