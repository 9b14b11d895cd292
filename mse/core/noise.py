"""Random variation about a mean. Each cell takes one draw whatever its parameters are, so
scenarios that differ in a parameter still meet the same future."""

import numpy as np
from numpy.typing import ArrayLike

from mse.core.arrays import Floats

MOST_VARIANCE = 0.5
"""The largest variance of a proportion m, as a share of its bound m(1 - m)."""


def lognormal_factors(
    rng: np.random.Generator, cv: float | Floats, shape: tuple[int, ...]
) -> Floats:
    """Multipliers with mean 1 and the given coefficient of variation."""
    variance = np.log1p(cv**2)
    factors: Floats = np.exp(np.sqrt(variance) * rng.standard_normal(shape) - variance / 2)
    return factors


def varied_rates(
    rng: np.random.Generator, mean: ArrayLike, cv: ArrayLike, shape: tuple[int, ...]
) -> Floats:
    """Beta-distributed proportions with the given means and coefficients of variation.

    A proportion near 1 cannot vary much, so the variance stops at `MOST_VARIANCE`.
    """
    from scipy.special import betaincinv

    quantiles = rng.random(shape)
    rates, cvs = np.array(np.broadcast_to(mean, shape), np.float64), np.broadcast_to(cv, shape)
    varying = (rates > 0) & (rates < 1) & (cvs > 0)
    m = rates[varying]
    concentration = np.maximum((1 - m) / (m * cvs[varying] ** 2), 1 / MOST_VARIANCE) - 1
    drawn = betaincinv(m * concentration, (1 - m) * concentration, quantiles[varying])
    rates[varying] = np.where(np.isnan(drawn), m, drawn)  # too narrow to tell from its mean
    return rates
