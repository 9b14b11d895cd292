"""Fit by least squares, through SciPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.errors import FitError

_TOLERANCE = 1e-11
_MOST_STEPS = 300
_ORIGIN = 100.0
"""MINPACK scales its steps and its differences by x, so the search is moved well away from 0."""
_FLAT = 1e-5
"""A change in the residuals this small, for a unit change in a parameter, is none."""
_PERFECT = 1e-20
_SOLVED = (1, 2, 3, 4, 6, 7, 8)
"""MINPACK's codes for a minimum, the last three being as near as rounding allows."""


@dataclass(frozen=True)
class Minimum:
    """Where a search ended."""

    x: Floats
    residuals: Floats
    converged: bool
    undetermined: Bools
    """The parameters that the residuals do not depend on, given the others."""
    covariance: Floats | None = None
    """Of the parameters, were the residuals of variance 1."""

    @property
    def squares(self) -> float:
        """The sum of squared residuals."""
        return float(self.residuals @ self.residuals)


def minimise_squares(residuals: Callable[[Floats], Floats], start: Floats) -> Minimum:
    """Search from `start` by MINPACK's Levenberg-Marquardt method."""
    from scipy.optimize import leastsq

    _require_enough(residuals(start).size, start.size)
    shift = start - _ORIGIN
    with np.errstate(all="ignore"):
        x, covariance, found, _, code = leastsq(  # type: ignore[call-overload]
            lambda x: residuals(x + shift),
            np.full(start.size, _ORIGIN),
            full_output=True,
            ftol=_TOLERANCE,
            xtol=_TOLERANCE / _ORIGIN,
            maxfev=_MOST_STEPS * (start.size + 1),
            factor=1 / _ORIGIN,  # a first step of about 1 in each log
            diag=np.ones(start.size),
        )
    left = np.asarray(found["fvec"], dtype=np.float64)
    # The pivots of the Jacobian's QR factors, which SciPy has counted both from 0 and from 1.
    pivots, order = np.abs(np.diagonal(found["fjac"])), found["ipvt"] - found["ipvt"].min()
    undetermined = np.zeros(start.size, dtype=np.bool_)
    undetermined[order] = ~(pivots > _FLAT)
    converged = code in _SOLVED and bool(np.isfinite(left).all())
    return Minimum(x + shift, left, converged, undetermined, covariance)


def minimise_squares_above_zero(residuals: Callable[[Floats], Floats], start: Floats) -> Minimum:
    """The same for parameters that cannot be negative, and whose best value may be 0."""
    from scipy.optimize import least_squares

    def scaled(x: Floats) -> Floats:
        return residuals(x * start)

    _require_enough(residuals(start).size, start.size)
    with np.errstate(all="ignore"):
        found = least_squares(
            scaled,
            np.ones(start.size),
            bounds=(0, np.inf),
            x_scale="jac",
            max_nfev=3 * _MOST_STEPS,
        )
    return Minimum(found.x * start, found.fun, found.success, np.zeros(start.size, dtype=np.bool_))


def _require_enough(observations: int, parameters: int) -> None:
    if observations <= parameters:
        raise FitError(f"{observations} observations cannot give {parameters} parameters")


def normal_deviance(residuals: Floats) -> float:
    """Twice the negative log likelihood of normal residuals, at their best common variance."""
    variance = max(float(residuals @ residuals) / residuals.size, _PERFECT)
    return residuals.size * (math.log(2 * math.pi * variance) + 1)
