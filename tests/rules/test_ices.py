"""The ICES advice rule and its constraints, and advice that allows for uncertainty."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.inference.retrospective import Retrospective
from mse.scenario.catalogue import Catalogue
from tests.rules.test_rules import advise
from tests.support.stock import history

CATCH = {"name": "constant-catch", "catch": 1e5}


@pytest.mark.parametrize(
    ("variant", "shares"),
    [
        ("A", [1, 1, 0.75, 0.5, 0.4, 0.1]),
        ("B", [1, 1, 0.75, 0.5, 0.25, 0.25]),
        ("C", [1, 1, 0.75, 0.5, 0.4, 0.25]),
    ],
)
def test_the_variants_differ_below_blim(variant, shares):
    keys = {"ftarget": 0.4, "btrigger": 200, "blim": 100, "variant": variant}
    found = advise("ices", keys, ssb=np.array([300.0, 200, 150, 100, 80, 20])).f
    assert found == pytest.approx(0.4 * np.array(shares))


def test_a_variant_needs_blim():
    with pytest.raises(mse.InputError, match="variant B needs blim"):
        advise("ices", {"ftarget": 0.4, "btrigger": 200, "variant": "B"})


def test_the_tac_constraint_lapses_below_the_trigger(cod):
    start = history(cod)["ssb"][0]
    rule = {"name": "ices", "ftarget": 0.05, "btrigger": 1.5 * start}
    limit = {"name": "limit-change", "most": 0.02, "start": 1e6, "lapses_below": "btrigger"}
    h = history(cod, {"procedures.it.rule": rule, "procedures.it.wrappers": [limit]})
    is_low, change = h["ssb"] < 1.5 * start, h["quota"][1:] / h["quota"][:-1]
    assert is_low[:2].all() and not is_low[-1]
    np.testing.assert_allclose(h["mean_f"][is_low], h["rule_f"][is_low])
    assert change[~is_low[1:]].max() == pytest.approx(1.02)


def test_what_is_banked_or_borrowed_is_settled_the_next_year(cod):
    def quotas(**keys):
        wrappers = [{"name": "bank-and-borrow", **keys}]
        return history(cod, {"procedures.it.rule": CATCH, "procedures.it.wrappers": wrappers})

    assert quotas()["quota"][:4] == pytest.approx([0.9e5, 1.2e5, 0.8e5, 1.2e5])
    assert quotas(first="borrow")["quota"][:2] == pytest.approx([1.1e5, 0.8e5])
    h = quotas(lapses_below=float(quotas()["ssb"][2]) * 0.99)
    assert h["quota"][:4] == pytest.approx([1e5, 1e5, 0.9e5, 1.2e5])


def test_p_star_gives_the_pacific_councils_buffer(cod):
    """With a sigma of 0.36 and a P* of 0.45, the buffer is 4.4%."""
    wrappers = [{"name": "p-star", "p": 0.45, "sigma": 0.36}]
    h = history(cod, {"procedures.it.rule": CATCH, "procedures.it.wrappers": wrappers})
    assert h["quota"][0] == pytest.approx(0.956e5, rel=5e-4)


@pytest.mark.parametrize("stock", ["albacore", "hake"])
def test_fractile_advice_is_spicts(public_data, stock):
    table = pd.read_csv(public_data / "spict" / "estimates.csv").query("stock == @stock")
    answers = pd.read_csv(public_data / "spict" / "advice.csv").query("stock == @stock")
    table, answers = table.set_index("quantity"), answers.set_index("rule")
    b, f = (table.loc[f"{n}_over_{n}msy_at_advice_start"] for n in "bf")
    known = answers.drop_duplicates("quota")
    # SPiCT's own catch at each F is not given, but for these points on its curve.
    curve = np.polyfit(known["f_over_fmsy_that_takes_quota"], known["quota"], 2)

    class Forecast:
        def catch_at(self, f):
            return np.polyval(curve, f)

    errors = {"b_over_bmsy": b.log_se, "f_over_fmsy": f.log_se}
    estimate = mse.Estimate(
        **{"biomass": b.estimate, "biomass_msy": 1.0, "f_msy": 1.0, "forecast": Forecast()},
        standard_errors=errors | {"catch": answers.loc["fmsy", "catch_log_se"]},
    )
    rules = {
        "fmsy": {"trigger": 0, "catch_fractile": 0.5},
        "hockey-stick": {"catch_fractile": 0.5},
        "ices-2025": {"close_below": 0.3},
        "all-fractiles": {"b_fractile": 0.35, "f_fractile": 0.35},
    }
    for name, keys in rules.items():
        rule = Catalogue().find("rule", "fractile").configure({"on": "biomass", **keys}, "")
        advice = rule.build()(estimate)
        catch = advice.catch or Forecast().catch_at(advice.f)
        # The error of the catch is given only at FMSY, and the last rule fishes at less.
        within = 0.01 if name == "all-fractiles" else 1e-5
        assert catch == pytest.approx(answers.loc[name, "quota"], rel=within), name


def test_a_fractile_of_biomass_moves_the_stock_down_the_ramp():
    keys = {"b_fractile": 0.158655, "catch_fractile": 0.5, "limit": 0.1, "close_below": 0.3}
    status = {"ssb_msy": 100.0, "f_msy": 0.4, "standard_errors": {"b_over_bmsy": np.log(2)}}
    found = advise("fractile", keys, ssb=np.array([100.0, 60, 29]), **status).f
    assert found == pytest.approx([0.4, 0.2, 0], rel=1e-4)


def test_peels_give_the_shortcuts_keys():
    def fit(last, error):
        return mse.Estimate(
            series={"ssb": mse.Labelled(np.exp([error] * last), {"year": range(last)})}
        )

    logs = np.array([0.1, 0.2, 0.3, 0.1, -0.1, 0.0])
    peels = {year: fit(year + 1, error) for year, error in enumerate(logs)}
    own = logs - logs.mean()
    expected = np.exp(logs.mean()), logs.std(ddof=1), (own[1:] * own[:-1]).mean() / own.var()
    found = Retrospective(fit(8, 0.0), peels, {}, []).error()
    assert list(found.values()) == pytest.approx(expected)


def test_nothing_may_change_a_tac_after_banking(cod):
    wrappers = [{"name": "bank-and-borrow"}, {"name": "limit-change", "most": 0.2}]
    with pytest.raises(mse.InputError, match=r"wrappers: .*'bank-and-borrow'.*List it last"):
        history(cod, {"procedures.it.wrappers": wrappers})
