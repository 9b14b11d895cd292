import numpy as np
import pandas as pd
import pytest

import mse
from analysis.red_lakes import cohorts, delay, equations, models, regressions, sensitivities
from analysis.red_lakes import statistics as summary
from analysis.red_lakes.models import fitted, gaps, published, refit
from analysis.red_lakes.spreadsheet import Spreadsheet
from mse.assessments.biomass.delay import Course, Growth, next_biomass
from mse.assessments.sca import objective
from mse.assessments.sca.design import build_design
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import new_state
from mse.readers.stock.readers import Tables
from tests.support.manual import as_printed

EFFORT = models.fishery()["effort"].loc[1949:1969].to_numpy(float)
F = np.outer(EFFORT, 1e-4 * np.array([0.05, 0.2, 0.5, 0.8, 1, 1.1, 0.9, 1, 1]))


def fished(pope=False):
    """Numbers and catch [year, age] of a stock whose F is in proportion to effort."""
    numbers = 1e6 * np.exp(np.random.default_rng(1).normal(0, 0.5, F.shape) - 0.5 * np.arange(9))
    for y in range(1, len(F)):
        left = numbers[y - 1] * np.exp(-F[y - 1] - 0.2)
        numbers[y, 1:] = [*left[:-2], left[-2:].sum()]
    if pope:
        return numbers, numbers * np.exp(-0.1) * (1 - np.exp(-F))
    return numbers, numbers * F / (F + 0.2) * (1 - np.exp(-F - 0.2))


def test_figure_a_1_1_follows_from_its_three_starting_cells():
    fish, kg = equations.delay_example_misses()
    assert fish < 20 and kg < 40


def test_the_run_of_1949_to_1969_follows_the_specification():
    run = equations.delay_run("DDM1", "1949-1969", delay.Model())
    assert (run["ours"] - run["published"]).abs().max() < 10


def test_the_other_runs_follow_their_own_recipes():
    assert max(row["kg_by_recipe"] for row in sensitivities.recipes()) < 14
    recipe = sensitivities.RECIPES["DDM1", "1949-1957"]
    assert equations.unreported_miss("step-10-20", recipe) < 1e-4


def test_the_delay_difference_fit_recovers_exact_data():
    c = np.linspace(0.8, 1.3, EFFORT.size)
    s = delay.survival(0.15, np.pad(EFFORT, (2, 0), "edge"))
    true, _ = delay.Model().from_start(np.array([2e6, 3e6, 9e5]), s, np.pad(c, (2, 0), "edge"))
    q, biomass, _ = delay.Model().fit(0.15 * true, EFFORT, c)
    assert q == pytest.approx(0.15) and biomass == pytest.approx(true)


def test_refits_of_the_delay_difference_model_beat_the_published_sum_of_squares():
    run = published("ddm-predictions", model="DDM1", period="1949-1969").set_index("year")
    observed = models.fishery().eval("catch / effort")
    squares = ((observed - run["predicted_cpue_kg_per_5net_lift"]) ** 2).sum()
    for options in ({}, sensitivities.BUILT_IN_DELAY):
        found = refit("DDM1", "1949-1969", **options)
        assert fitted(found, "objective") < squares
        assert fitted(found, "q") == pytest.approx(0.199, abs=0.003)
        assert gaps(found, "DDM1", "1949-1969").loc[1955:].abs().max() < 0.025


def test_growth_multipliers_enter_as_equation_7_has_them():
    biomass, recruits, f, c = np.array(
        [[900, 1000, 0], [0, 300, 200], [0.1, 0.3, 0], [0.8, 1.3, 1]]
    )
    rho, w, earlier = growth = Growth(0.6573, 0.9125, 0.5341)
    s2, s1, _ = s = np.exp(-0.2 - f)
    terms = s1 * 1000 + rho * s1 * 1.3 * 1000 - rho * s1 * s2 * 0.8 * 900
    terms += -s1 * 1.3 * rho * earlier * 300 + w * 200
    course = Course(biomass, recruits, f, 0 * f, np.full(3, 0.2), c, np.ones(3))
    assert next_biomass(2, growth, course) == pytest.approx(terms)
    assert delay.Model().project([900, 1000], 300, [200] * 3, s, c)[0] == pytest.approx([terms])


@pytest.mark.parametrize("model", ["ADAPT", "VPA"])
@pytest.mark.parametrize("period", models.AGE_PERIODS)
def test_published_abundance_follows_from_its_edges(model, period):
    traced = equations.traced_from_the_edges(model, period)
    totals = traced.groupby("year").sum()
    assert (traced["ours"] - traced["published"]).abs().max() < 3
    assert (totals["ours"] / totals["published"] - 1).abs().max() < 0.002


def test_adapt_recovers_a_stock_from_indices_with_intercepts_and_trends():
    numbers, catch = fished(pope=True)
    trend, every = np.isin(np.arange(2, 11), (2, 3, 4, 10)), np.ones(9, dtype=bool)
    index = 5 + 1e-4 * numbers * (1 + 0.04 * np.outer(np.arange(len(F)), trend))
    for survivors in ({}, {1: numbers[-1, 1] * np.exp(-F[-1, 1] - 0.2)}):
        found, f, _ = cohorts.adapt(catch, index, 0.2, every, trend, survivors)
        np.testing.assert_allclose(found, numbers, rtol=1e-5)
        np.testing.assert_allclose(f, F, rtol=1e-5)
    for form in ((~every, trend), (every, ~every)):
        assert cohorts.adapt(catch, index, 0.2, *form, {})[2] > 1


def test_ad_hoc_tuning_recovers_a_stock_of_constant_catchability():
    numbers, catch = fished()
    np.testing.assert_allclose(cohorts.ad_hoc(catch, EFFORT, 0.2)[0], numbers, rtol=1e-5)


def test_ad_hoc_tuning_gives_the_last_year_the_mean_log_catchability_of_the_package_s_vpa():
    table = models.catch_at_age().loc[1959:]
    _, f = cohorts.ad_hoc(table.to_numpy(), EFFORT[10:], 0.2)
    last = {"terminal_f": 1, "partial_recruitment": f[-1].tolist(), "oldest_f_ratio": 1}
    found = refit("VPA", "1959-1969", method="vpa", oldest_f_ages="6-8", **last)["at-age"]
    by_year = found.pivot(index="year", columns="age", values="f").loc[:1969, :8]
    log_q = np.log(by_year.to_numpy() / EFFORT[10:, None])
    np.testing.assert_allclose(log_q[-1], log_q[:-1].mean(axis=0), atol=1e-5)


def test_the_separable_vpa_at_the_best_of_its_settings():
    options = {"reference_age": 4, "terminal_f": 1, "oldest_selectivity": 1}
    gap = gaps(refit("VPA", "1959-1969", method="separable-vpa", **options), "VPA", "1959-1969")
    assert len(gap) == 11 and [100 * gap.abs().max()] == as_printed("8.9%")  # regression


def test_the_spreadsheet_example_and_its_four_printed_terms():
    found = equations.spreadsheet_misses()
    assert found["miss in numbers"] < 0.001 and found["miss in catch"] < 0.003
    terms = [found[term] for term in ("catch", "survey", "recruits", "fishing")]
    assert terms == pytest.approx([2.81, 1.01, 0.09, 1.20], abs=0.005)


def test_the_spreadsheet_recovers_its_example_from_the_printed_predictions():
    sheet, _ = equations.spreadsheet_example()
    at_age, by_year = published("scaa-example-at-age"), published("scaa-example-by-year")
    exact = Spreadsheet(
        at_age["predicted_catch_fish"].to_numpy(float).reshape(9, 9),
        by_year["predicted_catch_lb"].to_numpy(),
        by_year["predicted_survey_biomass_lb"].to_numpy(float),
        sheet.ages,
        sheet.weight,
        0.2,
    )
    numbers, _ = exact.project(exact.fit({"recruits": 1e-8, "fishing": 1e-8})[0])
    np.testing.assert_allclose(numbers.ravel(), at_age["abundance_fish"], rtol=0.005)
    _, anchored = sheet.project(sheet.fit({"fishing": 1e8})[0])
    np.testing.assert_allclose(anchored[:, -1], 0.2, rtol=0.01)


def test_the_package_s_catch_at_age_model_projects_the_spreadsheet_example():
    at_age, by_year = published("scaa-example-at-age"), published("scaa-example-by-year")
    data = Tables.model_validate({"years": "1949-1957", "natural_mortality": 0.2})(models.DATA)
    keys = {"selectivity": "logistic", "reference_age": 10, "first_year": "unfished"}
    keys |= {"age_error": "multinomial", "error_scale": 1, "recruitment_sd": 1, "f_sd": 1}
    keys |= {"same_selectivity": {"survey": "fishery"}, "catchability": {"survey": 1}}
    p = build_design(data, Options.model_validate(keys)).problem
    recruits = 14.049638 + by_year["log_recruit_deviation"].to_numpy()
    yearly = np.column_stack([np.log(by_year["f_per_year"]), recruits]).ravel()
    shared = [14.049638, 4.5184619, np.log(2.142684), 0, 0]
    state = new_state(p)
    objective.project(np.r_[yearly, recruits[0] + p.first_shape, shared], p, state)
    np.testing.assert_allclose(state.numbers[:-1].ravel(), at_age["abundance_fish"], 0.001)
    np.testing.assert_allclose(state.predicted[:, 0].ravel(), at_age["predicted_catch_fish"], 0.003)
    squares = (np.log(data.totals / (state.predicted * p.per_fish).sum(axis=2)) ** 2).sum(axis=0)
    assert squares == pytest.approx([2.81, 1.01], abs=0.005)


def test_leslie_and_delury_on_a_closed_stock():
    """Each period takes a share 1 - exp(-q E), for which both have closed forms."""
    q, effort = 0.002, np.full(6, 100.0)
    catch = -np.diff(5000 * np.exp(-q * np.r_[0, effort.cumsum()]))
    assert regressions.leslie(catch, effort) == pytest.approx((q * np.tanh(0.1) / 0.1, 5000))
    assert regressions.delury(catch, effort) == pytest.approx((q, 5000 * np.sinh(0.1) / 0.1))
    effort = np.array([40.0, 10, 70, 20, 50])
    catch = -np.diff(5000 * np.exp(-q * np.r_[0, effort.cumsum()]))
    for method in (regressions.leslie, regressions.delury):
        assert method(catch, effort) == pytest.approx((q, 5000), rel=0.005)
        assert np.isnan(method(effort * np.arange(1, 6), effort)).all()


def test_weisberg_s_model_parts_age_from_year_in_unbalanced_samples():
    by_year = published("growth-multipliers", model="DDM3").set_index("year")["c"]
    by_age = pd.Series(10 * 0.7389 ** np.arange(6), range(1, 7))
    fish = [(born, 2 + born % 5) for born in range(1949, 1996) for _ in range(1 + born % 3)]
    rows = [(a, born + a - 1) for born, old in fish for a in range(1, old + 1) if born + a < 1998]
    scales = pd.DataFrame([(a, y, by_age[a] + by_year[y]) for a, y in rows])
    ages, years = regressions.weisberg(scales.set_axis(["age", "year", "increment"], axis=1))
    np.testing.assert_allclose(ages, by_age + by_year[1996])
    np.testing.assert_allclose(years, by_year - by_year[1996], atol=1e-9)
    assert regressions.walford_slope(ages - by_year[1996]) == pytest.approx(0.7389)
    with pytest.raises(mse.FitError, match="share no age"):
        regressions.weisberg(pd.DataFrame({"age": [1, 2], "year": [1950, 1951], "increment": 1}))


def test_the_published_statistics():
    agreeing = summary.published_concordance().groupby("table")["agrees"].sum()
    assert agreeing.to_dict() == {4: 5, 8: 6}  # regression values
    growth = summary.growth_correlations().query("table < 11").groupby("model")["miss"].max()
    assert growth["ADAPT"] < 0.01 and growth.max() < 0.06


def test_hidden_catch_lowers_an_untuned_vpa_in_proportion(tmp_path):
    study = models.PLUGINS.with_name("simulation.toml")
    found = mse.run(study, out=tmp_path, iterations=1, jobs=1, page=False)
    errors = found["estimator-errors"].query("quantity == 'ssb' and year == 1967")
    level = 100 + errors.query("estimator == 'separable VPA (her form)'")["mean_pct"].to_numpy()
    assert level / level[0] == pytest.approx([1, 1 / 1.2, 1 / 2], rel=0.03)
    assert errors[errors["estimator"].str.endswith("specified)")]["mean_pct"].count() == 9
