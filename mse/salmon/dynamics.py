"""Salmon equations of the Chinook Technical Committee (2009), shared by truth and estimate."""

from collections.abc import Sequence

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


def expected_catch(cohort: Floats, base_rate: Floats, legal_share: Floats) -> Floats:
    """The catch [..., fishery] of cohorts [..., stock, age] at the base period's exploitation rates
    of legal fish [fishery, stock, age]: eq. A.5-1, and the numerator of eq. 6-1."""
    catch: Floats = np.einsum("...sa,fsa->...f", cohort, base_rate * legal_share)
    return catch


def proportionality_constant(
    catch: Floats, harvest_rate_index: Floats, abundance: Floats
) -> Floats:
    """Eq. 6-6, given the abundance index. It is missing where any of the three is 0."""
    per_unit = ratio(catch, harvest_rate_index * abundance)
    return np.log(np.where(per_unit > 0, per_unit, np.nan))


def catch_ceiling(constant: ArrayLike, target: ArrayLike, abundance: ArrayLike) -> Floats:
    """The catch that meets a target harvest rate index at an abundance index (eq. 6-2)."""
    catch: Floats = np.exp(constant) * np.multiply(target, abundance)
    return catch


def stepped(triggers: Sequence[float], steps: Sequence[float], abundance: ArrayLike) -> Floats:
    """The step that applies at an abundance. Each later one begins at its trigger."""
    at = np.asarray(abundance)
    return np.where(np.isnan(at), np.nan, np.take(steps, np.searchsorted(triggers, at, "right")))


def require_steps(triggers: Sequence[float], steps: Sequence[float]) -> None:
    """Raise `ValueError` unless they suit `stepped`."""
    if len(steps) != len(triggers) + 1:
        raise ValueError(f"the steps {list(steps)} must be one more than their triggers")
    if list(triggers) != sorted(triggers):
        raise ValueError(f"the triggers {list(triggers)} must rise")
