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
_CREST_POINTS, _CREST_STEP = 18, 0.05
_LAST_DEVIATE = 5.0
_LEAST_CURVATURE = 1e-2
"""A flat direction starts with an SD of 10. Warm-up corrects it."""


class Unbounded:
    """The free parameters, each on its own scale but for a softplus bend close to a bound.

    A logit would curve the whole range, and with it every straight ridge between two parameters.
    No one step size suits such a ridge, so draws would diverge.
    """

    def __init__(self, objective: Objective, mode: Floats, lower: Floats, upper: Floats) -> None:
        self._objective, self._mode, self._gradient = objective, mode, np.zeros(mode.size)
        self.free = np.flatnonzero(lower < upper)
        self._bounded = np.flatnonzero((np.isfinite(lower) | np.isfinite(upper))[self.free])
        positions = self.free[self._bounded]
        self._low, self._high = lower[positions], upper[positions]
        self._bend = np.array([self._reach(k, lower[k], upper[k]) for k in positions.tolist()])

    def _reach(self, k: int, low: float, high: float) -> float:
        """The width of a bend: about the posterior's, with the other parameters held."""
        moved, slopes = self._mode.copy(), np.zeros((2, self._mode.size))
        step = _STEP if moved[k] + _STEP < high else -_STEP
        moved[k] += step
        self._objective(self._mode, slopes[0])
        self._objective(moved, slopes[1])
        precision = abs((slopes[1, k] - slopes[0, k]) / step) + slopes[0, k] ** 2
        return float(max(precision + (4 / (high - low)) ** 2, _LEAST_CURVATURE) ** -0.5)

    def _place(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """The whole vector, and the softplus of the distances beyond each bound, in bends."""
        x, values, own = self._mode.copy(), u.copy(), u[self._bounded]
        below = np.logaddexp(0, (self._low - own) / self._bend)
        above = np.logaddexp(0, (own - self._high) / self._bend)
        inside = own + self._bend * (below - above)
        values[self._bounded] = np.minimum(np.maximum(inside, self._low), self._high)
        x[self.free] = values
        return x, below, above

    def parameters(self, u: Floats) -> Floats:
        """The model's whole vector."""
        if self._bounded.size:
            return self._place(u)[0]
        x = self._mode.copy()
        x[self.free] = u
        return x

    def __call__(self, u: Floats) -> tuple[float, Floats]:
        """The objective less the log Jacobian, and its gradient."""
        if not self._bounded.size:
            value = self._objective(self.parameters(u), self._gradient)
            return float(value), self._gradient[self.free]
        x, below, above = self._place(u)
        value = self._objective(x, self._gradient) + (below + above).sum()
        gradient, over_low, under_high = self._gradient[self.free], np.exp(-below), np.exp(-above)
        gradient[self._bounded] *= over_low + under_high - 1
        gradient[self._bounded] += (over_low - under_high) / self._bend
        return float(value), gradient

    def centre(self) -> Floats:
        """The mode in these coordinates, which the Jacobian moves off any bound."""
        u = self._mode[self.free]
        if not self._bounded.size:
            return u
        from scipy.optimize import minimize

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
