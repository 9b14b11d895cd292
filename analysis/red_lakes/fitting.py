"""Least squares for models that take many sets of parameters at once."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares

import mse

Floats = NDArray[np.float64]
_STEP = 1e-7
_MOST_STEPS = 1000


def least(
    residuals: Callable[[Floats], Floats], starts: Iterable[Floats], low: ArrayLike, high: ArrayLike
) -> tuple[Floats, float]:
    """The best parameters from several starts, and their sum of squares.

    `residuals` maps [..., parameter] to [..., residual], so one call gives a whole Jacobian.
    """

    def jacobian(x: Floats) -> Floats:
        steps = _STEP * np.maximum(np.abs(x), 1)
        found = residuals(np.vstack([x, x + np.diag(steps)]))
        slopes: Floats = (found[1:] - found[0]).T / steps
        return slopes

    bounds = np.asarray(low, dtype=np.float64), np.asarray(high, dtype=np.float64)
    with np.errstate(all="ignore"):
        searches = [
            least_squares(residuals, start, jacobian, bounds, x_scale="jac", max_nfev=_MOST_STEPS)
            for start in starts
            if np.isfinite(residuals(start)).all()
        ]
    if not (ended := [search for search in searches if search.success]):
        raise mse.FitError("it did not converge")
    best = min(ended, key=lambda search: search.cost)
    return best.x, 2 * best.cost
