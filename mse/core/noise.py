"""Random variation about a mean. Each cell takes one draw whatever its parameters are, so
scenarios that differ in a parameter still meet the same future."""

import numpy as np
from numpy.typing import ArrayLike

from mse.core.arrays import Floats


def lognormal_factors(
    rng: np.random.Generator, cv: float | Floats, shape: tuple[int, ...]
) -> Floats:
    """Multipliers with mean 1 and the given coefficient of variation."""
    variance = np.log1p(cv**2)
    factors: Floats = np.exp(np.sqrt(variance) * rng.standard_normal(shape) - variance / 2)
    return factors


def varied_rates(
    rng: np.random.Generator, mean: ArrayLike, cv: float, shape: tuple[int, ...]
) -> Floats:
    """Beta-distributed proportions with the given mean and coefficient of variation.

    A proportion near 1 cannot vary much, so the variance stops at half of its bound m(1 - m).
    """
    from scipy.special import betaincinv

    quantiles = rng.random(shape)
    rates = np.array(np.broadcast_to(mean, shape), dtype=np.float64)
    if cv > 0:
        inside = (rates > 0) & (rates < 1)
        m = rates[inside]
        concentration = np.maximum((1 - m) / (m * cv**2) - 1, 1.0)
        drawn = betaincinv(m * concentration, (1 - m) * concentration, quantiles[inside])
        rates[inside] = np.where(np.isnan(drawn), m, drawn)  # too narrow to tell from its mean
    return rates
