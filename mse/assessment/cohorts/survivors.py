"""ADAPT's compiled objective: from the logs of some survivors to the residuals of the indices."""

from typing import NamedTuple

import numpy as np

from mse.assessment.cohorts.backward import Cohorts, step_back, trace
from mse.assessment.cohorts.indices import Observations, log_residuals
from mse.core.arrays import Bools, Floats, kernel

_STEP = 1e-6


class Survivors(NamedTuple):
    """Which cohorts are parameters, and how the others follow them."""

    estimated: Bools
    """By age at the start of the year after the last catch."""
    full: Bools
    """The ages whose F in the last year sets that of the cohorts that are not estimated."""
    partial_recruitment: Floats
    """[age]"""
    low: Floats
    """Bounds [parameter]."""
    high: Floats


@kernel
def last_year(x: Floats, c: Cohorts, s: Survivors) -> tuple[Floats, Floats]:
    """The last year's F and the survivors by age, as `trace` takes them."""
    survivors, k = np.full(s.estimated.size, np.nan), 0
    for a in range(survivors.size):
        if s.estimated[a]:
            survivors[a], k = np.exp(min(max(x[k], s.low[k]), s.high[k])), k + 1
    total = count = 0.0
    for a in range(c.top):
        if s.full[a] and c.catch[-1, a] > 0:
            f = step_back(survivors[a + 1], c.catch[-1, a], c.natural_mortality[-1, a], c.equation)[
                1
            ]
            total, count = total + f / s.partial_recruitment[a], count + 1
    last_f = np.empty(survivors.size)
    for a in range(last_f.size):
        last_f[a] = s.partial_recruitment[a] * total / count if count else np.nan
    return last_f, survivors


@kernel
def residuals_at(x: Floats, c: Cohorts, s: Survivors, o: Observations) -> Floats:
    """[observation]"""
    years, ages = c.catch.shape
    numbers, f = np.empty((years + 1, ages)), np.empty((years, ages))
    last_f, survivors = last_year(x, c, s)
    trace(c, last_f, survivors, numbers, f)
    residuals = np.empty(o.year.size)
    log_residuals(o, numbers, f, residuals, np.empty((o.groups.size - 1, 2)))
    return residuals


@kernel
def slopes_at(x: Floats, c: Cohorts, s: Survivors, o: Observations) -> Floats:
    """Of the residuals, by differences [parameter, observation]."""
    here, slopes = residuals_at(x, c, s, o), np.empty((x.size, o.year.size))
    for k in range(x.size):
        moved = x.copy()
        moved[k] += _STEP
        there = residuals_at(moved, c, s, o)
        for i in range(here.size):
            slopes[k, i] = (there[i] - here[i]) / _STEP
    return slopes
