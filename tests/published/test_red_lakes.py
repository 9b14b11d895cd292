import numpy as np
import pytest

import mse
from analysis.red_lakes import equations, models, statistics
from analysis.red_lakes.models import fitted, over_published


def test_the_delay_difference_recursion():
    assert equations.delay_example_miss() < 5
    run = equations.delay_run_miss("DDM1", "1959-1969")
    assert (run["ours"] - run["hers"]).abs().max() < 10


def test_the_published_form_refitted():
    refit = models.delay_difference("DDM1", "1949-1969")
    assert fitted(refit, "q") == pytest.approx(0.196, abs=5e-4)
    assert (over_published(refit, "DDM1", "1949-1969") - 1).abs().max() < 0.09


def test_growth_multipliers_enter_as_equation_7_has_them():
    biomass, recruits, f, c = [900.0, 1000, 0], [0.0, 300, 200], [0.1, 0.3, 0], [0.8, 1.3, 1]
    course = equations._course(biomass, recruits, np.array(f))
    course.multiplier[:] = c
    (rho, w, earlier), (s2, s1) = equations.GROWTH, np.exp([-0.3, -0.5])
    terms = s1 * 1000 + rho * s1 * 1.3 * 1000 - rho * s1 * s2 * 0.8 * 900
    terms += -s1 * 1.3 * rho * earlier * 300 + w * 200
    assert equations.next_biomass(2, equations.GROWTH, course) == pytest.approx(terms)


@pytest.mark.parametrize("model", ["ADAPT", "VPA"])
@pytest.mark.parametrize("period", models.AGE_PERIODS)
def test_her_abundance_follows_from_its_edges(model, period):
    traced = equations.traced_from_her_edges(model, period)
    totals = traced.groupby("year").sum()
    assert (traced["ours"] - traced["hers"]).abs().max() < 3
    assert (totals["ours"] / totals["hers"] - 1).abs().max() < 0.002


def test_the_separable_vpa_refitted():
    ratio = over_published(models.age_model("VPA", "1959-1969"), "VPA", "1959-1969")
    assert len(ratio) == 11 and (ratio - 1).abs().max() < 0.1


def test_the_spreadsheet_example():
    found = equations.spreadsheet_example()
    assert found["abundance"] < 0.001 and found["catch at age"] < 0.003
    assert (found["catch term"], found["survey term"]) == pytest.approx((2.81, 1.01), abs=0.005)


def test_her_statistics():
    assert statistics.her_concordance().groupby("table")["agrees"].sum().to_dict() == {4: 5, 8: 6}
    growth = statistics.growth_correlations().query("table < 11").groupby("model")["miss"].max()
    assert growth["ADAPT"] < 0.01 and growth.max() < 0.06


def test_hidden_catch_lowers_an_untuned_vpa_in_proportion(tmp_path):
    found = mse.run("red-lakes", out=tmp_path, iterations=1, jobs=1, page=False)
    rows = "estimator == 'separable VPA (her form)' and quantity == 'ssb' and year == 1967"
    level = 100 + found["estimator-errors"].query(rows)["mean_pct"].to_numpy()
    assert level / level[0] == pytest.approx([1, 1 / 1.2, 1 / 2], rel=0.03)
