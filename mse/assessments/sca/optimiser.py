"""Find the optimum: limited-memory BFGS, started from the factorised expected curvature."""

import numpy as np

from mse.assessments.sca.curvature import Factors, factorise, solve
from mse.assessments.sca.objective import objective
from mse.assessments.sca.problem import Problem, State
from mse.core.arrays import Floats, inner_kernel, kernel
from mse.core.vectors import add_scaled, dot

_MEMORY = 16
"""Steps between factorisations."""
_LONGEST_STEP = 2.0
_LEAST_DAMPING = 1e-6
_ROUNDING = 1e-9
"""Near the optimum, a rise this small in the objective is rounding error."""
_BACKTRACKS = 12


@kernel
def minimise(
    x: Floats, p: Problem, state: State, factors: Factors, tolerance: float, most_steps: int
) -> tuple[float, float, int]:
    """Move `x` to the optimum and leave `state` there.

    Returns the objective, the largest gradient, and the number of steps.
    """
    gradient, new_gradient = np.empty(x.size), np.empty(x.size)
    trial, direction = np.empty(x.size), np.empty(x.size)
    moves, changes = np.empty((_MEMORY, x.size)), np.empty((_MEMORY, x.size))
    value = objective(x, p, state, gradient)
    damping, held, steps = _LEAST_DAMPING, 0, 0
    while steps < most_steps and _largest(gradient) > tolerance and np.isfinite(value):
        steps += 1
        if held == 0:
            factorise(p, state, damping, factors)
        _descend(factors, moves[:held], changes[:held], gradient, trial, direction)
        length, slope = min(1.0, _LONGEST_STEP / _largest(direction)), dot(gradient, direction, 0)
        accepted = False
        for _ in range(_BACKTRACKS):
            for i in range(x.size):
                trial[i] = x[i] - length * direction[i]
            new_value = objective(trial, p, state, new_gradient)
            accepted = new_value <= value - 1e-4 * length * slope + _ROUNDING
            accepted &= np.isfinite(_largest(new_gradient))
            if accepted:
                break
            length *= 0.4
        if not accepted:
            value, held, damping = objective(x, p, state, gradient), 0, max(100 * damping, 1.0)
            continue

        for i in range(x.size):
            moves[held, i], changes[held, i] = trial[i] - x[i], new_gradient[i] - gradient[i]
            x[i], gradient[i] = trial[i], new_gradient[i]
        curved = dot(moves[held], changes[held], 0) > 0
        if held == 0:  # only a plain scoring step tells whether the curvature can be trusted
            damping = max(4 * damping, 0.01) if length < 0.3 else max(damping / 8, _LEAST_DAMPING)
        held = (held + 1) % _MEMORY if curved and length >= 0.3 else 0
        value = new_value
    return value, _largest(gradient), steps


@inner_kernel
def _descend(
    factors: Factors, moves: Floats, changes: Floats, gradient: Floats, scratch: Floats, out: Floats
) -> None:
    """The inverse curvature times the gradient, by the two-loop recursion."""
    weights = np.empty(len(moves))
    for i in range(gradient.size):
        scratch[i] = gradient[i]
    for k in range(len(moves) - 1, -1, -1):
        weights[k] = dot(moves[k], scratch, 0) / dot(moves[k], changes[k], 0)
        add_scaled(scratch, changes[k], -weights[k], 0)
    solve(factors, scratch, out)
    for k in range(len(moves)):
        back = dot(changes[k], out, 0) / dot(moves[k], changes[k], 0)
        add_scaled(out, moves[k], weights[k] - back, 0)


@inner_kernel
def _largest(values: Floats) -> float:
    """The largest size; infinite if any value is missing."""
    largest = 0.0
    for value in values:
        if not abs(value) <= largest:
            largest = np.inf if np.isnan(value) else abs(value)
    return largest
