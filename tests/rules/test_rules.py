import numpy as np
import pytest

import mse
from mse.engine.loop import Batch
from mse.management.status import CatchForecast
from mse.scenario.catalogue import Catalogue
from tests.support.salmon import load
from tests.support.stock import NOISY, history

FORECAST = CatchForecast(np.array([1000.0]), np.ones(1), np.array([0.2]))


def advise(name, keys, previous=None, **status):
    estimate = mse.Estimate(forecast=FORECAST, **status)
    estimate.previous = previous
    return Catalogue().find("rule", name).configure(keys, "").build()(estimate)


@pytest.mark.parametrize(("ssb", "f"), [(250, 0.3), (200, 0.3), (150, 0.225), (100, 0.15), (99, 0)])
def test_the_ices_advice_rule(ssb, f):
    keys = {"f": 0.3, "trigger": 200, "close_below": 100}
    assert advise("hockey-stick", keys, ssb=ssb).f == pytest.approx(f)


def test_the_40_10_rule():
    keys = {
        "f": "f_spr",
        "trigger": 0.4,
        "limit": 0.1,
        "relative_to": "ssb_unfished",
        "ramp": "catch",
    }
    at = {
        ssb: advise("hockey-stick", keys, ssb=ssb, ssb_unfished=100, f_spr=0.2)
        for ssb in (10, 25, 40)
    }
    assert (at[10].f, at[40].f) == (0, 0.2)
    assert at[25].catch == pytest.approx(500 * (1 - np.exp(-0.4)) * (25 - 10) / 25 * 40 / (40 - 10))


def test_conditional_catch():
    keys = {"catch": 5, "on": "index", "trigger": 3}
    assert advise("conditional-catch", keys | {"fallback_f": 0.1}, index=3).catch == 5
    assert advise("conditional-catch", keys | {"fallback_f": 0.1}, index=2.9).f == 0.1
    assert advise("conditional-catch", keys | {"fallback_slope": 0.5}, index=2).catch == 1


def test_index_target():
    keys = {"target": 10, "catch": 100, "gain": 2}
    assert [advise("index-target", keys, index=i).catch for i in (15, 10, 0)] == [200, 100, 0]


def test_index_slope():
    indices = np.array([np.nan, 99, 8, 10, 12])
    assert advise(
        "index-slope", {"recent_years": 3}, indices=indices, last_quota=50
    ).catch == pytest.approx(60)
    previous = mse.Advice(catch=10)
    assert advise(
        "index-slope", {"recent_years": 3, "gain": 0.5}, previous, indices=indices
    ).catch == pytest.approx(11)
    assert advise("index-slope", {}, previous, indices=np.zeros(5)).catch == 10


def wrapped(cod, *wrappers, **changes):
    rule = {"name": "hockey-stick", "f": 0.6, "trigger": 5e6}
    keys = {"rule": rule, "wrappers": list(wrappers), **changes}
    return history(cod, NOISY | {f"procedures.it.{key}": value for key, value in keys.items()})


@pytest.mark.parametrize("on", ["f", "catch"])
def test_limit_on_change(cod, on):
    advised = wrapped(cod, {"name": "limit-change", "most": 0.02, "most_down": 0.03, "on": on})[
        f"advised_{on}"
    ]
    changes = advised[1:] / advised[:-1]
    assert changes.min() >= 0.97 - 1e-12 and changes.max() <= 1.02 + 1e-12
    assert np.isclose(changes[:, None], [0.97, 1.02]).any()


def test_moving_average(cod):
    h = wrapped(cod, {"name": "moving-average", "recent_years": 3, "on": "f"})
    expected = [h["rule_f"][max(y - 2, 0) : y + 1].mean() for y in range(12)]
    np.testing.assert_allclose(h["mean_f"], expected)


def test_an_interval_skips_the_assessment_and_holds_the_quota(cod):
    h = wrapped(cod, {"name": "interval", "every": 3}, assessment="sca")
    assert h["fits"] == 4 and np.flatnonzero(~np.isnan(h["assessed_ssb"])).tolist() == [0, 3, 6, 9]
    assert (h["quota"] == np.repeat(h["quota"][::3], 3)).all() and len(set(h["quota"])) == 4


def test_a_held_f_becomes_a_quota_by_the_interim_assessment(cod):
    h = wrapped(
        cod,
        {"name": "interval", "every": 3, "hold": "f"},
        assessment="sca",
        interim_assessment="perfect",
    )
    exact = np.isclose(h["mean_f"], np.repeat(h["rule_f"][::3], 3), rtol=1e-9)
    assert h["fits"] == 4 and exact.tolist() == [False, True, True] * 4


def test_wrappers_fit_a_quota_for_each_fishery(small):
    changes = {"procedures.light.wrappers": [{"name": "limit-change", "most": 0}], "estimators": []}
    quota = history(small, changes)["advised_catch"]
    assert (quota == quota[0]).all() and quota.shape == (10, 2)


def test_an_f_needs_numbers_at_age(cod):
    with pytest.raises(mse.InputError, match=r"year 2000.*gives no numbers at age"):
        history(cod, {"procedures.it.assessment": "survey-mean"})


def test_a_reference_point_that_one_stock_lacks_fails_only_that_iteration(cod):
    changes = {
        "operating.recruitment": {"model": "resampled", "values": [1e6]},
        "operating.weight": 1,  # with no growth, yield rises with F for ever
        "procedures.it.rule.f": "f_msy",
    }
    scenario = load(cod, changes)
    (incident,) = Batch(scenario, scenario.procedures[0], [1]).run().failures
    assert "finds no 'f_msy'" in incident.message


def test_index_slope_uses_real_years_and_survives_a_late_first_survey(cod):
    gaps = np.array([8, np.nan, np.nan, np.nan, 12, np.nan])
    assert advise(
        "index-slope", {"recent_years": 2, "start": 100}, indices=gaps
    ).catch == pytest.approx(110)
    changes = {
        "procedures.it.assessment": "survey-mean",
        "observation.series.autumn.years": "2000-2011",
    }
    h = history(cod, changes | {"procedures.it.rule": {"name": "index-slope", "start": 3e5}})
    assert h["failed_fits"] == 1 and h["quota"][1] == 3e5
