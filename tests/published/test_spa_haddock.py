import numpy as np
import pytest

import mse
from analysis.spa_haddock import RULES, TABLES, TRIALS, pattern_miss, published, table_15, tuned_f
from tests.support.manual import row


def test_table_15_from_catch_and_effort_alone():
    table = table_15()
    assert len(table) == 120 and table["beyond_a_thousand"].max() < 0.00075
    assert (table["f"] - table["f_per_yr"]).abs().max() < 0.00235


def test_the_workings():
    found = mse.assess("spa", TABLES / "data", terminal_f=TRIALS)
    fit = found["fit"].set_index("name")["value"]
    expected = {"first_guess_of_terminal_f": 0.581, "r_squared": 0.744, "intercept": 0.107}
    assert fit[list(expected)].to_dict() == pytest.approx(expected, abs=5e-4)
    z = published("paloheimo-z").merge(
        found["at-age"], left_on=["year_from", "age_from_yr"], right_on=["year", "age"]
    )
    assert ((z["z_per_yr"] - z["paloheimo_z"]).abs() < 6e-4).sum() == 98  # a regression value
    first = published("oldest-age-f-iterations").query("table == 12 and iteration == 1")
    ours = found["by-iteration-year"].query("iteration == 1")["oldest_f"]
    np.testing.assert_allclose(ours, first["f_oldest_per_yr"], atol=0.0014)


def test_the_f_that_each_rule_chooses():
    best, earlier, predicted, through_origin = (tuned_f(**options) for options in RULES.values())
    assert best == pytest.approx(0.30, abs=0.03)
    # Regression values: the paper describes the other rules, and does not run them.
    assert [best, earlier] == row("F in 1988 by the best")[:1] + row("By the best R")
    assert [predicted, through_origin] == row("By predicting 1988")


def test_the_years_of_a_cumulative_f_above_2_are_those_of_the_true_f():
    true = published("true-f").pivot(index="year", columns="age", values="f_per_yr").to_numpy()
    ahead = [min(true[y:, a:].trace() for a in range(7)) for y in range(10)]
    assert [1979 + y for y in range(10) if ahead[y] > 2] == [1979, 1980, 1981]
    miss, notes = pattern_miss(pattern_cumulative_f=2)
    assert miss < pattern_miss()[0] and notes[0].endswith("1979-1981.")


def test_the_simulated_stock_is_the_published_one_given_its_recruits(tmp_path):
    true = published("true-numbers")
    recruits = {str(y): n for y, _, n in true.query("age == 1").itertuples(index=False)}
    changes = {"operating.recruitment.known": recruits, "detail": "age"}
    found = mse.run("spa-haddock", out=tmp_path, iterations=1, jobs=1, set=changes, page=False)
    ours = mse.read(tmp_path, "numbers").merge(true)
    assert len(ours) == 108
    np.testing.assert_allclose(ours["numbers"], ours["n_thousands"], atol=1.5, rtol=5e-4)
    errors = found["estimator-errors"].query(
        "estimator == 'true F (historical)' and quantity == 'ssb'"
    )
    assert errors["mean_pct"].abs().max() < 2
