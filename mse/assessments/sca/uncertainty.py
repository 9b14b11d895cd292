"""The normal approximation at the optimum: standard errors by the delta method, and draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mse.assessments.sca.objective import objective
from mse.assessments.sca.problem import Problem, new_state
from mse.core.arrays import Floats

_STEP = 1e-5


@dataclass(frozen=True)
class Normal:
    """The parameters are `x` plus `root` times standard normal deviates."""

    x: Floats
    root: Floats
    """[parameter, deviate]"""
    inflation: float
    """Of the common variance, over its value at the optimum."""

    def draws(self, count: int, seed: int) -> Floats:
        """[draw, parameter]"""
        deviates = np.random.default_rng(seed).standard_normal((count, self.root.shape[1]))
        return self.x + deviates @ self.root.T

    def standard_errors(
        self, derive: Callable[[Floats], Mapping[str, Floats]]
    ) -> dict[str, Floats]:
        """The error of each series that is derived from parameters [draw, parameter]."""
        up, down = (derive(self.x + step * self.root.T) for step in (_STEP, -_STEP))
        return {name: np.linalg.norm(up[name] - down[name], axis=0) / (2 * _STEP) for name in up}


def normal_at(x: Floats, p: Problem) -> Normal | None:
    """The approximation, or None if the Hessian is not positive definite.

    An estimated common variance is too small, as the fit uses up some of its residuals: about half
    where fleets have effort. It is raised by n over the degrees of freedom that are left.
    """
    from scipy.linalg import LinAlgError, cho_solve, cholesky, solve_triangular

    state = new_state(p)
    objective(x, p, state, np.empty(x.size))
    variance, inflation = float(state.variance[0]), 1.0
    hessian = _hessian(x, p._replace(fixed_variance=variance))
    used = hessian.any(axis=1)  # a closed fleet's F, or an unused catchability, is no parameter
    among = np.ix_(used, used)
    try:
        upper = cholesky(hessian[among])
        if not p.fixed_variance:
            scaled = 2 * (hessian - _hessian(x, p._replace(fixed_variance=2 * variance)))[among]
            count = np.count_nonzero(p.total_weight) + np.count_nonzero(p.effort_weight)
            inflation = count / max(count - np.trace(cho_solve((upper, False), scaled)), 1)
            upper = cholesky(hessian[among] - scaled * (1 - 1 / inflation))
    except LinAlgError:
        return None
    root = np.zeros((x.size, len(upper)))
    root[used] = solve_triangular(upper, np.eye(len(upper)))
    return Normal(x, root, float(inflation))


def _hessian(x: Floats, p: Problem) -> Floats:
    state = new_state(p)
    hessian, gradients = np.empty((x.size, x.size)), np.empty((2, x.size))
    for i in range(x.size):
        for gradient, step in zip(gradients, (_STEP, -_STEP), strict=True):
            moved = x.copy()
            moved[i] += step
            objective(moved, p, state, gradient)
        hessian[i] = (gradients[0] - gradients[1]) / (2 * _STEP)
    return (hessian + hessian.T) / 2
