"""Find the optimum: limited-memory BFGS, started from the factorised Fisher information."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mse.assessments.sca.design import Design, build_design, series_weights
from mse.assessments.sca.information import Factors, factorise, new_factors, solve
from mse.assessments.sca.lognormal_ages import reweigh
from mse.assessments.sca.objective import objective
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import MEAN_RECRUITS, Problem, State, new_state
from mse.assessments.sca.start import Solution, cold_start, warm_start
from mse.core.arrays import Floats, inner_kernel, kernel
from mse.core.vectors import add_scaled, dot
from mse.data.stock import StockData
from mse.dynamics.mortality import mean_f
from mse.management.history import PLAUSIBLE_F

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
    """The inverse Hessian times the gradient, by the two-loop recursion."""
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


_MOST_STEPS = 400
_MOST_REWEIGHTINGS = 50
_GUESSES_OF_F = (0.3, 0.05)


@dataclass(frozen=True, slots=True)
class Fit:
    """Where the optimiser stopped."""

    design: Design
    x: Floats
    state: State
    objective: float
    largest_gradient: float
    steps: int
    failure: str
    """Why it is no estimate; empty if it converged."""
    restarted: bool = False
    """Whether it converged only after a start from the last fit had failed."""

    def solution(self) -> Solution:
        """For another fit to start from."""
        return Solution(
            self.design.data.years, self.design.layout.names, self.x, self.state.numbers
        )


def fit_model(
    data: StockData, options: Options, last: Solution | None = None, like: Problem | None = None
) -> Fit:
    """Start from the last fit if there is one, and then, should that fail, afresh.

    To compare objectives, `like` gives the priors and the SDs at age, which are then held.
    """
    design = build_design(data, options)
    if like:
        held = {
            key: getattr(like, key) for key in ("at_age_weight", "prior_mean", "prior_precision")
        }
        design = replace(design, problem=design.problem._replace(**held))
    elif options.size_sd:
        design = replace(design, problem=_with_size_prior(design.problem, options.size_sd))
    problem, tolerance = design.problem, options.tolerance
    state, factors, steps = new_state(problem), new_factors(problem), 0
    rounds = _MOST_REWEIGHTINGS if problem.at_age_weight.any() and not like else 0
    for tries, x in enumerate(_starts(design, state, last)):
        for left in range(rounds, -1, -1):
            value, gradient, more = minimise(x, problem, state, factors, tolerance, _MOST_STEPS)
            steps += more
            if not left or gradient > tolerance:
                break
            if not reweigh(problem, state, series_weights(data, options)):
                break
        level = float(mean_f(state.f.sum(axis=1), data.conventions.mean_f_ages).mean())
        scaled = PLAUSIBLE_F[0] < level < PLAUSIBLE_F[1]
        if scaled and gradient <= tolerance:
            return Fit(design, x, state, value, gradient, steps, "", bool(last and tries))
    why = "it did not converge" if scaled else "the data do not tell the size of the stock"
    return Fit(design, x, state, value, gradient, steps, why)


def _with_size_prior(p: Problem, sd: float) -> Problem:
    """The likelihood levels off as the stock grows and F falls to 0, so it does not integrate."""
    guess = cold_start(p, new_state(p), float(p.natural_mortality.mean()))
    mean, precision = p.prior_mean.copy(), p.prior_precision.copy()
    mean[MEAN_RECRUITS], precision[MEAN_RECRUITS] = guess[-mean.size :][MEAN_RECRUITS], sd**-2
    return p._replace(prior_mean=mean, prior_precision=precision)


def _starts(design: Design, state: State, last: Solution | None) -> Iterator[Floats]:
    years = design.data.years
    if last and years[0] in last.years:
        yield warm_start(design.problem, state, design.layout, years, last)
    for guess in _GUESSES_OF_F:
        yield cold_start(design.problem, state, guess)
