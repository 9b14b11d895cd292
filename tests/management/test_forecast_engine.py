from types import SimpleNamespace

import numpy as np
import pytest

from mse.management.forecast import Conditions, Forecast, Outlook, Target, drawn_outlook
from mse.management.status import Life

M, F = np.array([0.5, 0.3, 0.2, 0.2]), np.array([0.1, 0.3, 0.5, 0.4])
WEIGHT, MATURITY = np.array([0.2, 0.8, 1.5, 2.5]), np.array([0, 0.5, 1, 1])
START = np.array([900.0, 400, 200, 150])
SPEC = SimpleNamespace(
    ages=(1, 2, 3, 4),
    quota_unit="weight",
    plus_group=True,
    mean_f_ages=np.array([False, True, True, False]),
)
LIFE = Life(M, WEIGHT, 1.1 * WEIGHT, WEIGHT, MATURITY, np.full(4, 0.6), np.full(4, 0.4))
CONDITIONS = Conditions.of_one_stock(SPEC, LIFE, F)
OUTLOOK = Outlook(
    conditions=CONDITIONS, numbers=START.reshape(1, 1, 1, 4), recruits=np.array([[800.0, 700]])
)


def by_hand(multipliers):
    fish, rows = START, []
    for multiplier, recruits in zip(multipliers, (800, 700, 0), strict=True):
        f = multiplier * F
        catch = fish * f / (f + M) * (1 - np.exp(-f - M)) @ (1.1 * WEIGHT)
        rows.append((f[1:3].mean(), catch, fish * np.exp(-0.6 * f - 0.4 * M) @ (WEIGHT * MATURITY)))
        left = fish * np.exp(-f - M)
        fish = np.array([recruits, left[0], left[1], left[2] + left[3]])
    return np.array(rows)


@pytest.mark.parametrize(
    ("target", "place"),
    [
        (Target("f", 0.25), (1, 0)),
        (Target("catch", 500), (1, 1)),
        (Target("ssb", 450), (1, 2)),
        (Target("next_ssb", 600), (2, 2)),
    ],
)
def test_each_target_is_met_by_the_catch_equation(target, place):
    forecast = Forecast(OUTLOOK)
    assert forecast.fish(0, Target("catch", 250))
    assert forecast.fish(1, target)
    forecast.fish(2, Target("multiplier", forecast.multipliers[1]))
    found = [[forecast.f(y)[0], forecast.catch(y)[0], forecast.ssb(y)[0]] for y in range(3)]
    expected = by_hand(forecast.multipliers)
    assert found == pytest.approx(expected, rel=1e-12)
    assert (expected[0, 1], expected[place]) == pytest.approx((250, target.value), rel=1e-10)


def test_a_target_out_of_reach_is_not_met():
    forecast = Forecast(OUTLOOK)
    assert not forecast.fish(0, Target("catch", 1e4))
    assert forecast.f(0) == pytest.approx(5)
    assert not forecast.fish(0, Target("ssb", 1e4))
    assert forecast.f(0) == 0
    assert forecast.fish(0, Target("catch", 0))


def test_the_median_of_the_draws_meets_the_target():
    mean, rng = np.log([*START, *F]), np.random.default_rng(0)
    covariance = 0.04 * np.kron(np.eye(2), np.ones((4, 4)))
    outlook = drawn_outlook(CONDITIONS, mean, covariance, np.zeros(4), [800], 3, 2001, rng)
    forecast = Forecast(outlook)
    forecast.fish(0, Target("f", 0.3))
    forecast.fish(1, Target("catch", 300))
    assert (np.median(forecast.f(0)), np.median(forecast.catch(1))) == pytest.approx((0.3, 300))
    assert np.log(forecast.f(0)).std() == pytest.approx(0.2, rel=0.05)
