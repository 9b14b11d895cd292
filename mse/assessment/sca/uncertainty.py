"""Standard errors from the Hessian at the optimum, by the delta method."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from mse.assessment.sca.objective import objective
from mse.assessment.sca.problem import Problem, State, new_state
from mse.core.arrays import Floats

_STEP = 1e-5


def standard_errors(
    x: Floats, p: Problem, derive: Callable[[State], Mapping[str, Floats]]
) -> dict[str, Floats] | None:
    """The error of each derived series, or None if the Hessian is not positive definite."""
    state = new_state(p)
    hessian = np.empty((x.size, x.size))
    slopes: dict[str, list[Floats]] = {}
    for i in range(x.size):
        gradients, values = np.empty((2, x.size)), []
        for gradient, step in zip(gradients, (_STEP, -_STEP), strict=True):
            moved = x.copy()
            moved[i] += step
            objective(moved, p, state, gradient)
            values.append(derive(state))
        hessian[i] = (gradients[0] - gradients[1]) / (2 * _STEP)
        for name in values[0]:
            slopes.setdefault(name, []).append((values[0][name] - values[1][name]) / (2 * _STEP))
    used = hessian.any(axis=1)  # a closed fleet's F, or an unused catchability, is no parameter
    try:
        factor = cho_factor((hessian + hessian.T)[np.ix_(used, used)] / 2)
    except LinAlgError:
        return None
    jacobians = {name: np.array(rows)[used] for name, rows in slopes.items()}
    return {name: np.sqrt((j * cho_solve(factor, j)).sum(axis=0)) for name, j in jacobians.items()}
