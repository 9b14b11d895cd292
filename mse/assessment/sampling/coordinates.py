"""Coordinates in which a posterior is unbounded, and close to a standard normal.

Stock size, catchability and F are so tightly correlated that a sampler which only rescales each
parameter takes hundreds of steps for a draw.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import FitError

Objective: TypeAlias = Callable[[Floats, Floats], float]
"""The negative log posterior at its first argument. It writes the gradient into its second."""

_STEP = 1e-5
_OFF_BOUND = 1e-6
_CREST_POINTS, _CREST_STEP = 18, 0.05
_LAST_DEVIATE = 5.0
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


def _inverse_root(density: Unbounded, centre: Floats) -> Floats:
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


class Whitened:
    """The log density in coordinates z, in which a normal posterior would be standard.

    The posterior of a stock's size is a bent ridge with a long upper tail. If `along` weights the
    free parameters into that size, z[0] runs along the ridge's crest, in longer strides where the
    density falls slowly, and the other coordinates are measured from the crest.
    """

    def __init__(self, density: Unbounded, along: Floats | None) -> None:
        self._density, self._centre = density, density.centre()
        self._root = _inverse_root(density, self._centre)
        self.size = self._centre.size
        # The crest is straight between points a step apart in z[0], and on past its ends.
        self._first, self._crest = 0.0, np.zeros((2, self.size))
        self._log_stride, self._stride_slope = np.zeros((2, 1))
        if along is not None and self.size > 1:
            turn = np.linalg.qr(np.column_stack([along @ self._root, np.eye(self.size)]))[0]
            self._root = self._root @ turn
            self._follow_crest()

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):  # the sampler calls from a thread of its own
            u, at, rise = self._place(z)
            value, gradient = self._density(u)
            slopes = -gradient @ self._root
            slopes[0] += self._stride_slope[at] - gradient @ rise / _CREST_STEP
            return self._log_stride[at] - value if math.isfinite(value) else -math.inf, slopes

    def parameters(self, z: Floats) -> Floats:
        """The model's whole vector."""
        return self._density.parameters(self._place(z)[0])

    def _place(self, z: Floats) -> tuple[Floats, int, Floats]:
        """The point, its segment of the crest, and the change over that segment."""
        position = (z[0] - self._first) / _CREST_STEP
        at = int(min(position, len(self._crest) - 2)) if position > 0 else 0
        rise = self._crest[at + 1] - self._crest[at]
        return self._centre + self._root @ z + self._crest[at] + (position - at) * rise, at, rise

    def _follow_crest(self) -> None:
        from scipy.interpolate import CubicSpline, PchipInterpolator

        found = {0.0: np.zeros(self.size)} | self._one_side(-1) | self._one_side(1)
        if len(knots := sorted(found)) < 3:
            return
        points = np.array([found[knot] for knot in knots])
        grid = np.arange(knots[0], knots[-1], _CREST_STEP)
        distance = PchipInterpolator(knots, points[:, 0])(grid)
        crest = CubicSpline(points[:, 0], points)(distance)
        crest[:, 0] -= grid
        self._first, self._crest = knots[0], crest @ self._root.T
        self._log_stride = np.log(np.diff(distance) / _CREST_STEP)  # the Jacobian
        self._stride_slope = np.gradient(self._log_stride, _CREST_STEP)
        self._stride_slope[[0, -1]] = 0

    def _one_side(self, sign: int) -> dict[float, Floats]:
        """Points of the crest, each under the deviate at which a normal density falls as far."""
        from scipy.optimize import minimize

        def fall(rest: Floats, first: float) -> tuple[float, Floats]:
            value, slopes = self(np.concatenate([[first], rest]))
            return top - value, -slopes[1:]

        top, points = self(np.zeros(self.size))[0], {}
        rest, deviate = np.zeros(self.size - 1), 0.0
        for first in sign * np.cumsum(0.5 * 1.2 ** np.arange(_CREST_POINTS)):
            best = minimize(fall, rest, (first,), "L-BFGS-B", True, options={"gtol": 1e-3})
            if not math.isfinite(best.fun) or deviate > _LAST_DEVIATE:
                break
            reached = math.sqrt(2 * max(best.fun, 0))
            rest, deviate = best.x, deviate + min(max(reached - deviate, 0.15), 2)
            points[sign * deviate] = np.concatenate([[first], rest])
        return points
