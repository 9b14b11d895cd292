"""Salmon equations of the Chinook Technical Committee (2009), shared by truth and estimate."""

import numpy as np
from numpy.typing import ArrayLike

from mse.core.arrays import Floats, known_mean, ratio

_LOGISTIC_TO_NORMAL = 1.7


def legal_share(mean_length: ArrayLike, sd_length: ArrayLike, size_limit: ArrayLike) -> Floats:
    """The share of fish at or over the size limit: one minus the PNV of eq. 3-13."""
    excess = _LOGISTIC_TO_NORMAL * np.subtract(mean_length, size_limit) / np.asarray(sd_length)
    share: Floats = np.exp(-np.logaddexp(0.0, -excess))
    return share


def gauntlet_rate(period_rates: Floats, axis: int) -> Floats:
    """The share of fish taken by fisheries that follow each other in time (section 5.1)."""
    rate: Floats = 1 - np.prod(1 - period_rates, axis=axis)
    return rate


def relative_to_base(by_year: Floats, in_base: ArrayLike) -> Floats:
    """Values [year, ...] over their mean in the base period (eqs. 4-14 and 4-15)."""
    return ratio(by_year, known_mean(by_year[np.asarray(in_base)], axis=0))
