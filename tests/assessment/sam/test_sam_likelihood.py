"""The compiled likelihood and its derivatives, against the plain twin and finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from mse.assessments.sam.design import build_design
from mse.assessments.sam.laplace import Laplace
from mse.assessments.sam.optimiser import fit_model
from mse.assessments.sam.options import Options
from mse.assessments.sam.uncertainty import LastYear, normal_at
from tests.support import plain_sam

ALL, YOUNG = [0, 0, 0, 0, 0], [0, 0, 0, 0, -1]
MODELS = {
    "default": {},
    "ricker": {"recruitment": "ricker", "f_correlation": "common", "f_sd_groups": [0, 1, 1, 1, 1]},
    "beverton-holt": {
        "recruitment": "beverton-holt",
        "f_states": [-1, 0, 1, 1, 2],
        "survey_plus_ages": {"autumn": 5},
        "power_groups": {"autumn": [0, 0, 1, 1, -1]},
    },
    "constant": {
        "recruitment": "constant",
        "recruitment_breaks": [1994],
        "f_correlation": "independent",
        "catch_multiplier_groups": {1993: [0, 0, 1, 1, -1], 1994: ALL},
        "correlation_groups": {"catch": [0, 0, 1, 1], "spring": [1, 2, 2, 2]},
    },
    "linked": {
        "variance_link_groups": {"catch": ALL, "autumn": [1, 1, 1, 1, -1]},
        "power_groups": {"autumn": YOUNG},
        "correlation_groups": {"autumn": [0, 0, 0, -1]},
        "catch_multiplier_groups": {1993: ALL},
    },
}
TRUE = {"log_catchability": -3.2, "log_f_sd": -2, "log_n_sd": -1.5, "log_observation_sd": -1.5}


def differences(function, x, step=1e-5):
    return np.array([function(x + e) - function(x - e) for e in step * np.eye(x.size)]) / (2 * step)


def problem(name, gaps=("spring",)):
    """A short series with holes, at parameters and states that are near the truth."""
    data, numbers, f = plain_sam.simulated(years=10)
    at_age = data.reported_at_age.copy()
    for s in (s for s, series in enumerate(data.surveys, 1) if series.name in gaps):
        at_age[5, s, 1:3], at_age[6, s, 0], at_age[7, s] = np.nan, 0, np.nan
    data = plain_sam.with_numbers(data, at_age)
    if name == "constant":
        eggs = replace(data.surveys[2], spawning=False, timing=0.5)
        conventions = replace(data.conventions, plus_group=False)
        data = replace(data, surveys=(*data.surveys[:2], eggs), conventions=conventions)
    options = Options(**MODELS[name])
    laplace = Laplace(design := build_design(data, options))
    layout, rng = design.layout, np.random.default_rng(2)
    curve = (9, 9) if name == "constant" else (0.5, -9)
    theta = [
        curve[g] if family == "recruitment" else TRUE.get(family, 0) for family, g in layout.labels
    ]
    theta = np.append(theta + rng.normal(0, 0.1, len(theta)), 0)
    states = np.log(np.hstack([numbers, f[:, : layout.width - numbers.shape[1]]]))
    return laplace, dict(options) | layout.groups, theta, states


@pytest.mark.parametrize("name", MODELS)
def test_the_objective_is_the_twins_laplace_approximation(name):
    laplace, keys, theta, states = problem(name)
    objective, _, mode = laplace(theta, states.ravel(), 1e-14)
    parameters = dict(zip(laplace.design.layout.labels, theta, strict=False))

    def twin(at):
        return plain_sam.joint(laplace.design.data, keys, parameters, at.reshape(states.shape))

    def slope(at):
        laplace.joint(theta, at)
        return laplace.slope()

    for direction in 1e-5 * np.random.default_rng(3).standard_normal((4, mode.size)):
        for at in (mode, states.ravel()):
            change = (twin(at + direction) - twin(at - direction)) / 2
            assert slope(at) @ direction == pytest.approx(change, abs=1e-9)
    assert np.abs(slope(mode)).max() < 1e-7
    determinant = np.linalg.slogdet(differences(slope, mode) / (2 * np.pi))[1]
    assert objective == pytest.approx(twin(mode) + determinant / 2, abs=1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_is_that_of_the_objective(name):
    laplace, _, theta, states = problem(name, gaps=("spring", "autumn"))
    _, gradient, mode = laplace(theta, states.ravel(), 1e-14)
    expected = differences(lambda at: laplace(np.append(at, 0), mode, 1e-14).objective, theta[:-1])
    assert gradient[:-1] == pytest.approx(expected, rel=1e-6, abs=1e-5)


def test_the_covariance_of_the_states_is_the_same_by_every_route():
    options = Options(f_states=[-1, 0, 1, 2, 2])
    fit = fit_model(plain_sam.simulated()[0], options)
    last, normal = LastYear(fit), normal_at(fit)
    quick, width = last.covariance, fit.states.shape[1]

    def slope(at):
        fit.laplace.joint(fit.theta, at)
        return fit.laplace.slope()

    moves = differences(lambda x: fit.at(x, 1e-14).states, fit.x, 1e-4)
    expected = np.linalg.inv(differences(slope, fit.value.states))
    expected += moves.T @ np.linalg.inv(fit.hessian(central=True)) @ moves
    sd = np.sqrt(np.diag(expected)).reshape(fit.states.shape)
    recruits = np.tile(np.eye(width)[0], (len(sd), 1))
    assert normal.sd(recruits) == pytest.approx(sd[:, 0], rel=1e-4)
    assert normal.draws(4000, 1)[1].std(axis=0) == pytest.approx(sd, rel=0.05)

    known, places = np.isfinite(last.mean), [0, 1, 2, 3, 4, 5, 6, 7, 7]
    assert last.mean[known] == pytest.approx(fit.states[-1, places]) and not quick[~known].any()
    block = expected[-width:, -width:][np.ix_(places, places)]
    assert quick[np.ix_(known, known)] == pytest.approx(block, abs=0.02 * block.max())
