"""Fit by least squares, through MINPACK's Levenberg-Marquardt method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.errors import FitError

_TOLERANCE = 1e-11
_MOST_STEPS = 300
_FIRST_STEP = 1.0
"""Relative to the start. MINPACK's own 100 would leap out of any sensible range of logs."""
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

    @property
    def squares(self) -> float:
        """The sum of squared residuals."""
        return float(self.residuals @ self.residuals)


def minimise_squares(
    residuals: Callable[[Floats], Floats],
    start: Floats,
    jacobian: Callable[[Floats], Floats] | None = None,
) -> Minimum:
    """Search from `start`. `jacobian` gives [parameter, residual]; by default, by differences."""
    from scipy.optimize import leastsq

    if (count := residuals(start).size) <= start.size:
        raise FitError(f"{count} observations cannot give {start.size} parameters")
    # MINPACK scales its first step and its differences by x, so keep x away from 0.
    shift = start - 1
    with np.errstate(all="ignore"):
        x, _, found, _, code = leastsq(
            lambda x: residuals(x + shift),
            np.ones(start.size),
            Dfun=jacobian and (lambda x: jacobian(x + shift)),
            col_deriv=True,
            full_output=True,
            ftol=_TOLERANCE,
            xtol=_TOLERANCE,
            maxfev=_MOST_STEPS * (1 if jacobian else start.size + 1),
            epsfcn=1e-14,
            factor=_FIRST_STEP,
            diag=np.ones(start.size),
        )
    left = np.asarray(found["fvec"], dtype=np.float64)
    # The pivots of the Jacobian's QR factors, which SciPy has counted both from 0 and from 1.
    pivots, order = np.abs(np.diagonal(found["fjac"])), found["ipvt"] - found["ipvt"].min()
    undetermined = np.zeros(start.size, dtype=np.bool_)
    undetermined[order] = ~(pivots > _FLAT)
    converged = code in _SOLVED and bool(np.isfinite(left).all())
    return Minimum(x + shift, left, converged, undetermined)


def normal_deviance(residuals: Floats) -> float:
    """Twice the negative log likelihood of normal residuals, at their best common variance."""
    variance = max(float(residuals @ residuals) / residuals.size, _PERFECT)
    return residuals.size * (math.log(2 * math.pi * variance) + 1)
