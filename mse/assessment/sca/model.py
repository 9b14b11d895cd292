"""The catch-at-age model as an assessment plug-in."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import PrivateAttr

from mse.assessment.history import stack_draws
from mse.assessment.sca.curvature import new_factors
from mse.assessment.sca.design import Design, build_design
from mse.assessment.sca.lognormal_ages import reweigh
from mse.assessment.sca.optimiser import minimise
from mse.assessment.sca.options import Options
from mse.assessment.sca.problem import State, new_state, split
from mse.assessment.sca.solution import details_of, fitted_of, history_of, information, series_at
from mse.assessment.sca.start import Solution, cold_start, warm_start
from mse.assessment.sca.uncertainty import normal_at
from mse.core.arrays import Floats
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.plugins import assessment
from mse.data.stock import StockData
from mse.dynamics.mortality import mean_f

_MOST_STEPS = 400
_MOST_REWEIGHTINGS = 50
_SUSPECT_SCALE = 3
_GUESSES_OF_F = (0.3, 0.05)
# An optimum outside these mean F's is a stock of no size or of any size: the data do not scale it.
_PLAUSIBLE_F = (1e-3, 10.0)
_NO_CURVATURE = "the Hessian is not positive definite"


@assessment("sca")
class CatchAtAge(Options):
    """Statistical catch-at-age model of several fleets and surveys, fitted to catch, effort,
    indices and age compositions."""

    _last: Solution | None = PrivateAttr(None)

    def __call__(self, data: StockData) -> Estimate:
        design = build_design(data, self)
        problem, years = design.problem, design.data.years
        state, factors, steps = new_state(problem), new_factors(problem), 0
        for x in self._starts(design, state):
            value, gradient, more = minimise(
                x, problem, state, factors, self.tolerance, _MOST_STEPS
            )
            steps += more
            for _ in range(_MOST_REWEIGHTINGS):
                if gradient > self.tolerance or not reweigh(problem, state):
                    break
                value, gradient, more = minimise(
                    x, problem, state, factors, self.tolerance, _MOST_STEPS
                )
                steps += more
            level = float(mean_f(state.f.sum(axis=1), data.conventions.mean_f_ages).mean())
            scaled = _PLAUSIBLE_F[0] < level < _PLAUSIBLE_F[1]
            if converged := scaled and gradient <= self.tolerance:
                self._last = Solution(years, design.layout.names, x, state.numbers)
                break
        fit = {"objective": value, "largest_gradient": gradient, "steps": steps}
        if not converged:
            why = "it did not converge" if scaled else "the data do not tell the size of the stock"
            return Estimate(fit=fit, converged=False, notes=[why, *design.notes])

        fit["error_scale"] = math.sqrt(state.variance[0])
        shared = split(x, len(years), len(data.fleets), problem.ages.size)[2]
        fit |= zip(design.layout.names, shared.tolist(), strict=True)
        history = history_of(design, state)

        def details() -> dict[str, Labelled]:
            scores = information(design, x, state)
            return details_of(design, state) | {
                n: Labelled(np.array(v), {}) for n, v in scores.items()
            }

        estimate = Estimate(
            series=history.series(),
            fit=fit,
            notes=design.notes,
            fitted=partial(fitted_of, design, x, state),
            details=details,
            **history.status(self.spr_target),
        )
        if not self.error_scale and fit["error_scale"] > _SUSPECT_SCALE:
            estimate.warnings.append(
                f"The catches and indices miss by {fit['error_scale']:.1f} times their stated SDs, "
                "so the ages alone steer this fit. Try --error-scale 1, or a lower --age-weight."
            )
        estimate.draws = partial(self._draws, design, x, estimate.notes)
        if self.standard_errors:
            _add_errors(estimate, design, x)
        return estimate

    def _starts(self, design: Design, state: State) -> Iterator[Floats]:
        """The last fit if there is one, and then, should that fail, fresh starts."""
        years = design.data.years
        if self.warm_start and self._last and years[0] in self._last.years:
            yield warm_start(design.problem, state, design.layout, years, self._last)
        for guess in _GUESSES_OF_F:
            yield cold_start(design.problem, state, guess)

    def _draws(self, design: Design, x: Floats, notes: list[str]) -> dict[str, Labelled]:
        if not self.draws:
            return {}
        if (normal := normal_at(x, design.problem)) is None:
            notes.append(f"No intervals: {_NO_CURVATURE}.")
            return {}
        return stack_draws(series_at(design, at) for at in normal.draws(self.draws, self.seed))


def _add_errors(estimate: Estimate, design: Design, x: Floats) -> None:
    if (normal := normal_at(x, design.problem)) is None:
        estimate.notes.append(f"No standard errors: {_NO_CURVATURE}.")
        return
    errors = normal.standard_errors(design.problem, lambda s: history_of(design, s).yearly())
    for name, error in errors.items():
        of = estimate.series[name]
        estimate.series[f"{name}_se"] = Labelled(error, of.axes, of.units)
