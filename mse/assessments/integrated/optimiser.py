"""Find a bounded optimum: SciPy's L-BFGS-B on rescaled parameters, then Newton steps."""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.inference.sampling.coordinates import Objective

TOLERANCE = 5e-4
"""On each slope times its parameter's scale, which is about its SD with the others held."""
_STEP = 1e-6
_ROUNDS = 3
_MOST_STEPS = 600
_NEWTON_STEPS = 60
_DAMPINGS = (0.0, *10.0 ** np.arange(-4, 3))
_FLATTEST = 1e-7
_MEMORY = 25


class Optimum(NamedTuple):
    """Where a search ended."""

    x: Floats
    value: float
    gradient: Floats
    largest_gradient: float

    @property
    def converged(self) -> bool:
        """Whether no slope that could be followed exceeds the tolerance."""
        return self.largest_gradient <= TOLERANCE


class _Scaled:
    """An objective on rescaled parameters. SciPy's own pairing of value and slopes costs more."""

    def __init__(self, f: Objective, scale: Floats) -> None:
        self._f, self._scale = f, scale
        self._at, self._gradient = b"", np.zeros(scale.size)

    def value(self, z: Floats) -> float:
        self._at = z.tobytes()
        value = self._f(z * self._scale, self._gradient)
        return value if math.isfinite(value) else math.inf

    def slopes(self, z: Floats) -> Floats:
        if z.tobytes() != self._at:
            self.value(z)
        return self._gradient * self._scale


def minimise(f: Objective, x: Floats, low: Floats, high: Floats, scales: Floats) -> Optimum:
    """A NaN among `scales` is measured. A parameter whose bounds are equal stays on them."""
    from scipy.optimize import Bounds, minimize

    x, gradient = np.clip(x, low, high), np.zeros(x.size)
    found = Optimum(x, f(x, gradient), gradient.copy(), 0.0)
    for attempt in range(_ROUNDS if (low < high).any() else 0):
        scale = measured_scales(f, found.x, high, np.where(low < high, scales, 1))
        scaled = _Scaled(f, scale)
        # The scales change as the fit nears the data, so the first round is a rough one.
        options = {"ftol": 0, "gtol": TOLERANCE / 2, "maxcor": _MEMORY}
        options["maxiter"] = _MOST_STEPS if attempt else _MEMORY
        bounds = Bounds(low / scale, high / scale)
        result = minimize(  # type: ignore[call-overload]
            scaled.value,
            found.x / scale,
            jac=scaled.slopes,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        found = _checked(f, np.clip(result.x * scale, low, high), low, high, scale)
        if attempt and not found.converged:
            found = _newton(f, found, low, high, scale)
        if found.converged:
            break
    return found


def hessian(f: Objective, x: Floats, high: Floats, among: Bools) -> Floats:
    """Of some parameters, by differences of the gradient."""
    base = np.zeros(x.size)
    f(x, base)
    rows = [_bend(f, x, high, base, k)[among] for k in np.flatnonzero(among).tolist()]
    matrix = np.array(rows).reshape(len(rows), len(rows))
    return (matrix + matrix.T) / 2


def on_bounds(x: Floats, low: Floats, high: Floats) -> tuple[Bools, Bools]:
    """Which parameters lie on their lower bounds, and which on their upper."""
    return x <= low + 1e-11 * (1 + np.abs(x)), x >= high - 1e-11 * (1 + np.abs(x))


def _bend(f: Objective, x: Floats, high: Floats, base: Floats, k: int) -> Floats:
    step, moved, gradient = _STEP if x[k] + _STEP < high[k] else -_STEP, x.copy(), np.zeros(x.size)
    moved[k] += step
    f(moved, gradient)
    return (gradient - base) / step


def measured_scales(f: Objective, x: Floats, high: Floats, given: Floats) -> Floats:
    """The scales that are given, and in place of each NaN, the SD with the others held."""
    scale, base = given.copy(), np.zeros(x.size)
    f(x, base)
    for k in np.flatnonzero(np.isnan(given)).tolist():
        scale[k] = np.fmax(abs(_bend(f, x, high, base, k)[k]), 1) ** -0.5
    return np.maximum(scale, 1e-8)


def _movable(x: Floats, gradient: Floats, low: Floats, high: Floats) -> Bools:
    at_low, at_high = on_bounds(x, low, high)
    return ~((at_low & (gradient >= 0)) | (at_high & (gradient <= 0)))


def _checked(f: Objective, x: Floats, low: Floats, high: Floats, scale: Floats) -> Optimum:
    gradient = np.zeros(x.size)
    value = f(x, gradient)
    slopes = np.abs(gradient * scale)[_movable(x, gradient, low, high)]
    return Optimum(x, value, gradient, float(np.nan_to_num(slopes, nan=np.inf).max(initial=0)))


def _newton(f: Objective, found: Optimum, low: Floats, high: Floats, scale: Floats) -> Optimum:
    """Projected steps from one measured Hessian, which BFGS then keeps up to date."""
    among = low < high
    own = scale[among]
    matrix = hessian(f, found.x, high, among) * np.outer(own, own)
    if not np.isfinite(matrix).all():
        return found
    curvature, directions = np.linalg.eigh(matrix)
    matrix = directions * np.maximum(np.abs(curvature), _FLATTEST) @ directions.T
    for _ in range(_NEWTON_STEPS):
        if found.converged:
            break
        free = _movable(found.x, found.gradient, low, high)[among]
        pull, block = (found.gradient[among] * own)[free], matrix[np.ix_(free, free)]
        for damping in _DAMPINGS:
            x, step = found.x.copy(), np.zeros(own.size)
            step[free] = np.linalg.solve(block + damping * np.eye(pull.size), pull)
            x[among] -= own * step
            trial = _checked(f, np.clip(x, low, high), low, high, scale)
            # Near the optimum, gains are lost in rounding, but the gradient still leads.
            level = trial.value <= found.value + 1e-13 * abs(found.value)
            flatter = trial.largest_gradient < found.largest_gradient
            if trial.value < found.value or (level and flatter):
                break
        else:
            break
        move = (trial.x - found.x)[among] / own
        change, expected = (trial.gradient - found.gradient)[among] * own, matrix @ move
        if move @ change > 1e-4 * (move @ expected):
            matrix += np.outer(change, change / (move @ change))
            matrix -= np.outer(expected, expected / (move @ expected))
        found = trial
    return found
