import numpy as np
import pytest

from mse.dynamics.recruitment import CURVES, recruits_from
from mse.management.stock_recruit import bootstrap_mixture, fit_curve, slope_for

SPAWNERS = np.geomspace(20, 900, 30)
TRUE = {"ricker": (4.0, 1 / 300), "beverton-holt": (6.0, 1 / 150), "hockey-stick": (500.0, 170.0)}


def on_curve(model):
    return np.array([recruits_from(CURVES[model], *TRUE[model], s) for s in SPAWNERS])


@pytest.mark.parametrize("model", TRUE)
def test_a_curve_is_recovered_from_points_on_it(model):
    curve = fit_curve(model, SPAWNERS, on_curve(model), refined=True)
    assert curve.parameters() == pytest.approx(TRUE[model], rel=1e-5)
    assert curve.recruits(SPAWNERS) == pytest.approx(on_curve(model), rel=1e-5)


def test_ricker_is_the_linear_regression():
    recruits = on_curve("ricker") * np.exp(np.random.default_rng(1).normal(0, 0.4, 30))
    slope, intercept = np.polyfit(SPAWNERS, np.log(recruits / SPAWNERS), 1)
    found = fit_curve("ricker", SPAWNERS, recruits, refined=True).parameters()
    assert found == pytest.approx((np.exp(intercept), -slope), rel=1e-5)


@pytest.mark.parametrize("model", TRUE)
def test_a_given_steepness_holds(model):
    from mse.dynamics.recruitment import equilibrium_recruits

    slope = slope_for(model, 0.7, 1.5)
    curve = fit_curve(model, SPAWNERS, on_curve(model), slope=slope, refined=True)
    unfished = equilibrium_recruits(CURVES[model], *curve.parameters(), 1.5)
    assert curve.recruits(np.array(0.2 * 1.5 * unfished)) == pytest.approx(0.7 * unfished)


@pytest.mark.parametrize("model", TRUE)
def test_a_mixture_is_of_the_curve_that_made_the_data(model):
    rng = np.random.default_rng(2)
    recruits = on_curve(model) * np.exp(rng.normal(0, 0.02, 30))
    mixture = bootstrap_mixture(list(TRUE), SPAWNERS, recruits, 300, rng)
    assert (mixture.model == CURVES[model]).mean() > 0.95
    assert np.median(mixture.recruits(SPAWNERS), axis=0) == pytest.approx(on_curve(model), rel=0.03)
