"""The sampler against densities with closed forms."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from mse.core.errors import InputError
from mse.core.labelled import Labelled
from mse.inference.sampling.posterior import intervals
from mse.inference.sampling.sampler import Sampling, sample

pytest.importorskip("nutpie", reason="the bayes extra is not installed")

MEAN, SD = np.array([3.0, -200.0, 0.5]), np.array([0.001, 5.0, 1.0])
CORRELATION = np.array([[1, 0.999, 0], [0.999, 1, 0], [0, 0, 1]])
PRECISION = np.linalg.inv(CORRELATION * np.outer(SD, SD))
SHORT = Sampling(chains=2, draws=30, warmup=30)


def normal(x, gradient):
    gradient[:] = PRECISION @ (x - MEAN)
    return (x - MEAN) @ gradient / 2


@pytest.fixture(scope="module")
def drawn():
    return sample(normal, MEAN, Sampling(), names=["a", "b", "c"])


def test_a_narrow_correlated_normal_is_recovered(drawn):
    summary, error = drawn.by_parameter(), 4 / np.sqrt(drawn.ess)
    assert drawn.converged and drawn.warnings() == []
    assert (abs(summary["mean"].values - MEAN) < error * SD).all()
    assert (abs(summary["sd"].values / SD - 1) < error).all()
    assert np.corrcoef(drawn.pooled().T)[0, 1] == pytest.approx(0.999, abs=2e-4)


def test_dic_counts_the_parameters_of_a_normal(drawn):
    assert abs(drawn.dic - 6) < 4 * drawn.dic_se < 0.8
    assert drawn.effective_parameters == pytest.approx(drawn.dic / 2)


def test_derived_quantities_get_a_draw_axis_and_intervals(drawn):
    def twice(x):
        return {"twice": Labelled(2 * x[2:], {"year": [2000]}, "t")}

    assert drawn.derive(twice, most=50)["twice"].values.shape == (50, 1)
    upper = intervals(drawn.derive(twice))["twice_q95"]
    assert (list(upper.axes), upper.units) == (["year"], "t")
    assert upper.values[0] == pytest.approx(2 * (0.5 + 1.645), abs=0.35)


def test_bounds_hold_and_carry_their_jacobian():
    def sloped(x, gradient):  # uniform, two exponentials with modes on their bounds, and one held
        gradient[:] = 0, 2, -1, 0
        return 2 * x[1] - x[2]

    bounds = {"lower": [2, 0, -np.inf, 7], "upper": [6, np.inf, 1, 7]}
    posterior = sample(sloped, np.array([3.0, 0, 1, 7]), Sampling(chains=2), **bounds)
    values, error = posterior.pooled(), 4 / np.sqrt(posterior.ess)
    assert (values >= bounds["lower"]).all() and (values <= bounds["upper"]).all()
    assert (abs(values.mean(axis=0)[:3] - [4, 0.5, 0]) < error * [4 / 12**0.5, 0.5, 1]).all()


def test_a_ridge_that_ends_at_a_bound_is_sampled_without_divergences():
    def ridge(x, gradient):  # a half-normal, and a normal that tracks it
        gap = (x[1] - x[0]) / 0.1
        gradient[:] = x[0] - gap / 0.1, gap / 0.1
        return (x[0] ** 2 + gap**2) / 2

    posterior = sample(ridge, np.zeros(2), Sampling(), lower=[0, -np.inf], upper=[50, np.inf])
    first, error = posterior.pooled()[:, 0], 4 / np.sqrt(posterior.ess[0])
    assert posterior.converged
    assert first.mean() == pytest.approx((2 / np.pi) ** 0.5, abs=0.603 * error)
    assert np.mean(first < 0.1) == pytest.approx(0.0797, abs=0.271 * error)


def test_a_bent_ridge_with_a_long_tail_is_followed():
    def ridge(x, gradient):  # the log of an inverse gamma of shape 1, and a normal that tracks it
        size = np.exp(-x[0])
        gap = (x[1] - size) / 0.05
        gradient[:] = 1 - size + gap * size / 0.05, gap / 0.05
        return x[0] + size + gap**2 / 2

    posterior = sample(ridge, np.array([0.0, 1.0]), Sampling(), scale=[1, 0])
    error = 4 / np.sqrt(posterior.ess)
    assert posterior.ess.min() > 1000  # about 30 without `scale`
    assert (abs(posterior.pooled().mean(axis=0) - [np.euler_gamma, 1]) < error * [1.283, 1]).all()
    assert np.mean(posterior.pooled()[:, 0] > 3) == pytest.approx(0.0486, abs=0.215 * error[0])


def test_a_seed_fixes_the_draws_and_chains_differ():
    first, again = (sample(normal, MEAN, SHORT).draws for _ in range(2))
    other = sample(normal, MEAN, SHORT.model_copy(update={"seed": 2})).draws
    assert (first == again).all() and (first != other).all() and (first[0] != first[1]).all()


def test_each_failed_diagnostic_is_named(drawn):
    apart = drawn.draws.copy()
    apart[0, :, 2] += 3
    (warning,) = replace(drawn, draws=apart).warnings()
    assert "R-hat" in warning and "independent ones for 'c'" in warning
    assert not replace(drawn, draws=np.ones_like(apart)).converged


def test_a_wall_in_the_density_shows_as_divergences():
    def walled(x, gradient):
        return normal(x, gradient) if x[2] < 1 else np.nan

    posterior = sample(walled, MEAN, SHORT)
    assert posterior.draws[:, :, 2].max() < 1
    assert posterior.divergences and "diverged" in posterior.warnings()[0]


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(InputError, match=r'pip install "\.\[bayes\]"'):
        sample(normal, MEAN, SHORT)
