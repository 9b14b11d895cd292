"""Coordinates in which a posterior is unbounded, and close to a standard normal.

Stock size, catchability and F are so tightly correlated that a sampler which only rescales each
parameter takes hundreds of steps for a draw.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import FitError

Objective: TypeAlias = Callable[[Floats, Floats], float]
"""The negative log posterior at its first argument. It writes the gradient into its second."""

_STEP = 1e-5
_OFF_BOUND = 1e-6
_LEAST_CURVATURE = 1e-2
"""A flat direction starts with an SD of 10. Warm-up corrects it."""


class Unbounded:
    """The free parameters, with each bounded one on a logit or log scale."""

    def __init__(self, objective: Objective, mode: Floats, lower: Floats, upper: Floats) -> None:
        self._objective, self._mode, self._gradient = objective, mode, np.zeros(mode.size)
        self.free = np.flatnonzero(lower < upper)
        low, high = lower[self.free], upper[self.free]
        self._both = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
        self._low, self._width = low[self._both], high[self._both] - low[self._both]
        self._one = np.flatnonzero(np.isfinite(low) != np.isfinite(high))
        self._side = np.where(np.isfinite(low), 1.0, -1.0)[self._one]
        self._edge = np.where(np.isfinite(low), low, high)[self._one]

    def parameters(self, u: Floats) -> Floats:
        """The model's whole vector."""
        x, values = self._mode.copy(), u.copy()
        if self._both.size:
            values[self._both] = self._low + self._width * (1 + np.tanh(u[self._both] / 2)) / 2
        if self._one.size:
            values[self._one] = self._edge + self._side * np.exp(u[self._one])
        x[self.free] = values
        return x

    def __call__(self, u: Floats) -> tuple[float, Floats]:
        """The objective less the log Jacobian, and its gradient."""
        value = self._objective(self.parameters(u), self._gradient)
        gradient = self._gradient[self.free]
        if self._both.size:
            logit = u[self._both]
            log_slope = -np.abs(logit) - 2 * np.log1p(np.exp(-np.abs(logit)))
            value -= log_slope.sum()
            gradient[self._both] *= self._width * np.exp(log_slope)
            gradient[self._both] += np.tanh(logit / 2)
        if self._one.size:
            value -= u[self._one].sum()
            gradient[self._one] = gradient[self._one] * self._side * np.exp(u[self._one]) - 1
        return float(value), gradient

    def centre(self) -> Floats:
        """The mode in these coordinates, which the Jacobian moves off any bound."""
        u = self._mode[self.free]
        if not (self._both.size or self._one.size):
            return u
        from scipy.optimize import minimize

        share = np.clip((u[self._both] - self._low) / self._width, _OFF_BOUND, 1 - _OFF_BOUND)
        u[self._both] = np.log(share / (1 - share))
        u[self._one] = np.log(np.maximum(self._side * (u[self._one] - self._edge), _OFF_BOUND))
        return np.asarray(minimize(self, u, jac=True, method="L-BFGS-B").x)


def whitening(density: Unbounded, centre: Floats) -> Floats:
    """A root of the inverse Hessian: for normal z, `centre + root @ z` is near the posterior."""
    hessian = np.array(
        [
            density(centre + step)[1] - density(centre - step)[1]
            for step in _STEP * np.eye(centre.size)
        ]
    ) / (2 * _STEP)
    if not np.isfinite(hessian).all():
        raise FitError("the posterior has no finite curvature at the fit, so it cannot be sampled")
    curvature, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    # The symmetric root does not depend on the signs that the eigenvectors happen to have.
    return np.asarray(
        directions / np.sqrt(np.maximum(np.abs(curvature), _LEAST_CURVATURE)) @ directions.T
    )
