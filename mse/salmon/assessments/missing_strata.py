"""A year's abundance when some of its strata have none of their own.

Abundance is [year, stratum, n], and missing where a stratum is not usable. Each of the n is a
problem of its own, such as a fishery. A stratum that is never usable is ignored.
"""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from mse.core.arrays import Floats, known_mean, ratio

Fill: TypeAlias = Literal["average-proportion", "log-linear"]
_ROUNDING = 1e-9


def by_average_proportion(abundance: Floats) -> Floats:
    """Each stratum takes the share that it holds in the years when all are usable (Chinook
    Technical Committee 2009, eqs. 6-10 to 6-13)."""
    usable = ~np.isnan(abundance)
    complete = (usable == usable.any(axis=0)).all(axis=1)
    sums = np.where(complete[:, None] & usable, abundance, 0.0).sum(axis=0)  # eq. 6-10
    shares = ratio(sums, sums.sum(axis=0))  # eq. 6-12
    total = ratio(np.nansum(abundance, axis=1), (usable * shares).sum(axis=1))  # eq. 6-13
    return np.where(usable, abundance, total[:, None] * shares)


def by_log_linear_fit(abundance: Floats) -> Floats:
    """Least squares of log abundance on year and stratum, as in the Commission's SPFI code.

    A gap stays missing unless shared years link its stratum to one that is usable in its year.
    """
    logs = np.log(abundance).transpose(2, 0, 1)
    usable = ~np.isnan(logs)
    counts, same = usable.astype(np.float64), np.eye(logs.shape[2])
    # The normal equations of the stratum effects, once the year effects are eliminated.
    weights = ratio(counts, counts.sum(axis=2, keepdims=True), otherwise=0.0)
    normal = same * counts.sum(axis=1, keepdims=True) - counts.transpose(0, 2, 1) @ weights
    inverse = np.linalg.pinv(normal, rcond=_ROUNDING, hermitian=True)
    within_year = np.nansum(logs - known_mean(logs, axis=2)[..., None], axis=1, keepdims=True)
    by_stratum = within_year @ inverse
    fitted = known_mean(logs - by_stratum, axis=2)[..., None] + by_stratum
    linked = counts @ (same - inverse @ normal) > _ROUNDING
    predicted = np.where(linked, np.exp(fitted), np.nan).transpose(1, 2, 0)
    return np.where(np.isnan(abundance), predicted, abundance)


FILLS: dict[Fill, Callable[[Floats], Floats]] = {
    "average-proportion": by_average_proportion,
    "log-linear": by_log_linear_fit,
}


def yearly_total(by_stratum: Floats, abundance: Floats) -> Floats:
    """The sum over the strata that are ever usable [year, n]; missing if a year has none."""
    usable = ~np.isnan(abundance)
    total = np.where(usable.any(axis=0), by_stratum, 0.0).sum(axis=1)
    return np.where(usable.any(axis=1), total, np.nan)


def counted_catch(fill: Fill, in_units: Floats, catch: Floats, abundance: Floats) -> Floats:
    """The catch that the index counts, from `catch` in fish and `in_units` of the index.

    A gap's catch is dropped by the published correction (eq. 6-14). Under the other it converts at
    its stratum's usual ratio. An unknown catch stays unknown.
    """
    usable = ~np.isnan(abundance)
    if fill == "average-proportion":
        return np.where(usable, in_units, 0 * catch)
    usual = known_mean(np.where(usable, ratio(in_units, catch), np.nan), axis=0)
    return np.where(usable, in_units, catch * usual)
