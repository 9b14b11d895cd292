"""The posterior of the catch-at-age model, and its deviance information criterion.

Solving for the common variance, as the objective does, gives the same function as integrating it
out under a prior that is uniform on the log scale above the floor. So the objective is already the
posterior of the other parameters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mse.assessments.sca.curves import AT_AGE
from mse.assessments.sca.design import Design
from mse.assessments.sca.likelihood import Deviance, informs_catchability
from mse.assessments.sca.objective import objective
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import MEAN_RECRUITS, Problem, new_state, split
from mse.assessments.sca.uncertainty import normal_at
from mse.core.arrays import Bools, Floats
from mse.inference.sampling.posterior import Posterior
from mse.inference.sampling.sampler import sample

_STEP = 1e-2


@dataclass(frozen=True)
class Score:
    """A model's DIC."""

    dic: float
    effective_parameters: float


class _Criterion:
    """The deviance that DIC uses, and what the estimated variances add to its mean."""

    def __init__(self, p: Problem, options: Options) -> None:
        self._p, self._state, self._deviance = p, new_state(p), Deviance(p)
        self.counted = np.array([1.0, options.effort_in_dic and not options.f_sd, 1.0])
        """Whether each of totals, effort and ages is part of it."""

    def parts(self, x: Floats, variance: float = 0) -> Floats:
        """Of totals, effort and ages, at a given common variance or else at the model's."""
        p = self._p._replace(fixed_variance=variance) if variance else self._p
        objective(x, p, self._state, np.empty(x.size))
        return np.array([part.sum() for part in self._deviance.by_series(x, self._state)])

    def __call__(self, x: Floats) -> float:
        return float(self.counted @ self.parts(x))

    def of_variances(self, x: Floats, absorbed: float = 0) -> float:
        """The common variance is its solved value times n over a chi-squared, whose degrees of
        freedom are n less the parameters that its data have `absorbed`. An SD at age counts 1."""
        from scipy.special import digamma

        by_age = float(self._p.at_age_weight.any(axis=0).sum())
        if self._p.fixed_variance:
            return by_age
        counts = np.array([count.sum() for count in self._deviance.counts] + [0])
        n, at_mode = counts.sum(), self.parts(x)
        doubled = self.parts(x, 2 * self._state.variance[0])
        squares = 2 * (at_mode - doubled + counts * math.log(2))
        log_rise = math.log(n / 2) - float(digamma(max(n - absorbed, 1) / 2))
        return by_age + float(self.counted @ (counts * log_rise - squares * absorbed / n))


def posterior_of(design: Design, x: Floats, options: Options) -> Posterior:
    """Sample the posterior whose mode is `x`."""
    p, state = design.problem, new_state(design.problem)
    deviance, used = _Criterion(p, options), _used(x, p)
    recruits = np.zeros(x.size)
    split(recruits, len(p.fishing), len(design.data.fleets), p.ages.size)[0][:, -1] = 1
    # An angle gives the same curve on either side of 0 and of pi, so the draws stay between them.
    angles = x.size - p.prior_mean.size + np.arange(p.curve_start[0], p.curve_start[-1])
    angles = angles[np.repeat(p.curve_form >= AT_AGE, np.diff(p.curve_start))]
    x, lower, upper = x.copy(), np.where(used, -np.inf, x), np.where(used, np.inf, x)
    x[angles], lower[angles], upper[angles] = np.arccos(np.cos(x[angles])), 0, np.pi
    posterior = sample(
        lambda at, gradient: objective(at, p, state, gradient),
        x,
        options,
        names=parameter_names(design),
        deviance=deviance,
        lower=lower,
        upper=upper,
        scale=recruits,
    )
    return replace(posterior, deviance=posterior.deviance + deviance.of_variances(x))


def normal_score(design: Design, x: Floats, options: Options) -> Score | None:
    """DIC if the posterior were normal at each value of the common variance.

    None if the Hessian is not positive definite.
    """
    p, state = design.problem, new_state(design.problem)
    objective(x, p, state, np.empty(x.size))
    given = p._replace(fixed_variance=float(state.variance[0]))
    if (normal := normal_at(x, given)) is None:
        return None
    parts, deviance = _Criterion(given, options).parts, _Criterion(p, options)
    moved = [parts(x + step) + parts(x - step) for step in _STEP * normal.root.T]
    counts = (np.array(moved) - 2 * parts(x)).sum(axis=0) / (2 * _STEP**2)
    count = float(deviance.counted @ counts) + deviance.of_variances(x, counts[:2].sum())
    return Score(deviance(x) + 2 * count, count)


def parameter_names(design: Design) -> list[str]:
    """Of the whole vector."""
    data = design.data
    own = [*(f"{fleet.name}: log F" for fleet in data.fleets), "log recruits"]
    return [
        *(f"{name} in {year}" for year in data.years for name in own),
        *(f"log numbers at age {age} in {data.years[0]}" for age in data.conventions.ages[1:]),
        *design.layout.names,
    ]


def _used(x: Floats, p: Problem) -> Bools:
    """A closed fleet's F, or a catchability with no data, has neither likelihood nor prior."""
    used = np.ones(x.size)
    years, fleets = p.fishing.shape
    yearly, _, shared = split(used, years, fleets, p.ages.size)
    yearly[:, :fleets] = p.fishing
    shared[:] = p.prior_precision
    shared[p.catchability[informs_catchability(p)]] = 1
    shared[MEAN_RECRUITS] = 1
    return used > 0
