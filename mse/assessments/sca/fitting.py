"""Find the optimum for some data and options."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mse.assessments.sca.curvature import new_factors
from mse.assessments.sca.design import Design, build_design, series_weights
from mse.assessments.sca.lognormal_ages import reweigh
from mse.assessments.sca.optimiser import minimise
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import MEAN_RECRUITS, Problem, State, new_state
from mse.assessments.sca.start import Solution, cold_start, warm_start
from mse.core.arrays import Floats
from mse.data.stock import StockData
from mse.dynamics.mortality import mean_f
from mse.management.history import PLAUSIBLE_F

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
    for x in _starts(design, state, last):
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
            return Fit(design, x, state, value, gradient, steps, "")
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
