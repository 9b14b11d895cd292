"""ADAPT's compiled fit: the logs of some survivors, sought from the residuals of the indices."""

from typing import NamedTuple

import numpy as np

from mse.assessments.vpa.backward import Cohorts, step_back, trace
from mse.assessments.vpa.indices import Observations, log_residuals
from mse.core.arrays import Bools, Floats, inner_kernel, kernel
from mse.core.vectors import add_scaled, dot

_DIFFERENCE = 1e-6
_LONGEST_MOVE = 4.0
_SETTLED = 2e-5
"""A move this short, in log numbers, ends the search."""
_FLAT = 1e-4
"""A change in the residuals this small, for a unit change in a parameter, is none."""
_MOST_STEPS = 200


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
            survivors[a], k = np.exp(x[k]), k + 1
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
def search(
    start: Floats, c: Cohorts, s: Survivors, o: Observations
) -> tuple[Floats, Floats, bool, Bools]:
    """The least sum of squares within the bounds, by Gauss-Newton steps.

    Returns the parameters, the residuals, whether they settled, and the parameters that lie on a
    bound or that the residuals do not depend on.
    """
    x, slopes = start.copy(), np.empty((start.size, o.year.size))
    trial, loose = start.copy(), np.zeros(start.size, dtype=np.bool_)
    here = residuals_at(x, c, s, o)
    for _ in range(_MOST_STEPS):
        for k in range(x.size):
            step = _DIFFERENCE if x[k] + _DIFFERENCE < s.high[k] else -_DIFFERENCE
            kept, x[k] = x[k], x[k] + step
            there, x[k] = residuals_at(x, c, s, o), kept
            for i in range(here.size):
                slopes[k, i] = (there[i] - here[i]) / step
            downhill = -dot(slopes[k], here, 0)
            loose[k] = x[k] <= s.low[k] if downhill < 0 else x[k] >= s.high[k]
        move, squares = _gauss_newton(slopes, here, loose), dot(here, here, 0)
        distance = min(np.sqrt(dot(move, move, 0)), 1e300)
        length = _LONGEST_MOVE / max(distance, _LONGEST_MOVE)
        while length * distance >= _SETTLED:
            for k in range(x.size):
                trial[k] = min(max(x[k] + length * move[k], s.low[k]), s.high[k])
            there = residuals_at(trial, c, s, o)
            if dot(there, there, 0) < squares:
                x, trial, here = trial, x, there
                break
            length /= 2
        if not length * distance >= _SETTLED:
            return x, here, np.isfinite(squares + distance), loose
    return x, here, False, loose


@inner_kernel
def _gauss_newton(slopes: Floats, residuals: Floats, held: Bools) -> Floats:
    """The move that best cancels the residuals. A parameter that adds nothing joins the `held`."""
    count = len(slopes)
    normal, move = np.empty((count, count)), np.empty(count)
    for k in range(count):
        move[k] = -dot(slopes[k], residuals, 0)
        for j in range(k, count):
            normal[k, j] = dot(slopes[k], slopes[j], 0)
    for k in range(count):
        held[k] |= not normal[k, k] > _FLAT**2
        for j in range(count if held[k] else k + 1, count):
            share = normal[k, j] / normal[k, k]
            add_scaled(normal[j], normal[k], -share, j)
            move[j] -= share * move[k]
    for k in range(count - 1, -1, -1):
        move[k] = 0 if held[k] else (move[k] - dot(normal[k], move, k + 1)) / normal[k, k]
    return move
