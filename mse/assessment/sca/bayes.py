"""The posterior of the catch-at-age model, and its deviance information criterion.

Solving for the common variance, as the objective does, gives the same function as integrating it
out under a prior that is uniform on the log scale above the floor. So the objective is already the
posterior of the other parameters.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from mse.assessment.sampling.posterior import Posterior
from mse.assessment.sampling.sampler import sample
from mse.assessment.sca.design import Design
from mse.assessment.sca.likelihood import Deviance, informs_catchability
from mse.assessment.sca.objective import objective
from mse.assessment.sca.options import Options
from mse.assessment.sca.problem import MEAN_RECRUITS, Problem, new_state, split
from mse.assessment.sca.uncertainty import normal_at
from mse.core.arrays import Bools, Floats

_STEP = 1e-2


@dataclass(frozen=True)
class Score:
    """A model's DIC. A normal approximation has no Monte Carlo error."""

    dic: float
    effective_parameters: float
    mc_se: float = math.nan


class _Criterion:
    """The deviance that DIC uses, as a function of the parameters."""

    def __init__(self, p: Problem, options: Options) -> None:
        self._p, self._state, self._deviance = p, new_state(p), Deviance(p)
        self._with_effort = options.effort_in_dic and not options.f_sd
        totals, efforts = (int(count.sum()) for count in self._deviance.counts)
        self.of_variance = float(p.at_age_weight.any(axis=0).sum())
        """What estimated variances add to the mean deviance: 1 for each SD at age."""
        if p.fixed_variance == 0:
            # Given the rest, it is its solved value times n over a chi-squared of n.
            n = totals + efforts
            share = totals + self._with_effort * efforts
            self.of_variance += share * (math.log(n / 2) - float(digamma(n / 2)))

    def __call__(self, x: Floats) -> float:
        objective(x, self._p, self._state, np.empty(x.size))
        totals, effort, ages = self._deviance.by_series(x, self._state)
        return float(totals.sum() + self._with_effort * effort.sum() + ages.sum())


def posterior_of(design: Design, x: Floats, options: Options) -> Posterior:
    """Sample the posterior whose mode is `x`."""
    p, state = design.problem, new_state(design.problem)
    deviance, used = _Criterion(p, options), _used(x, p)
    recruits = np.zeros(x.size)
    split(recruits, len(p.fishing), len(design.data.fleets), p.ages.size)[0][:, -1] = 1
    posterior = sample(
        lambda at, gradient: objective(at, p, state, gradient),
        x,
        options,
        names=parameter_names(design),
        deviance=deviance,
        lower=np.where(used, -np.inf, x),
        upper=np.where(used, np.inf, x),
        scale=recruits,
    )
    return replace(posterior, deviance=posterior.deviance + deviance.of_variance)


def normal_score(design: Design, x: Floats, options: Options) -> Score | None:
    """DIC if the posterior were normal; None if the Hessian is not positive definite."""
    if (normal := normal_at(x, design.problem)) is None:
        return None
    deviance = _Criterion(design.problem, options)
    at_mode = deviance(x)
    rises = [
        deviance(x + step) + deviance(x - step) - 2 * at_mode for step in _STEP * normal.root.T
    ]
    count = sum(rises) / (2 * _STEP**2) + deviance.of_variance
    return Score(at_mode + 2 * count, count)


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
