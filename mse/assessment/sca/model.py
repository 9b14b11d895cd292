"""The catch-at-age model as an assessment plug-in."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from mse.assessment.sca.curvature import new_factors
from mse.assessment.sca.design import Layout, Options, assumed_mortality, build_problem
from mse.assessment.sca.optimiser import minimise
from mse.assessment.sca.problem import Problem, State, new_state, split
from mse.assessment.sca.start import Solution, cold_start, warm_start
from mse.assessment.sca.uncertainty import standard_errors
from mse.assessment.status import per_recruit_points, stock_status
from mse.core.arrays import Floats
from mse.core.estimate import Estimate
from mse.core.labelled import Axes, Labelled
from mse.core.plugins import assessment
from mse.data.stock import StockData
from mse.dynamics.mortality import mean_f

_MOST_STEPS = 400
_GUESSES_OF_F = (0.3, 0.05)
_RECENT_YEARS = 10
# An optimum outside these mean F's is a stock of no size or of any size: the data do not scale it.
_PLAUSIBLE_F = (1e-3, 10.0)


@assessment("sca")
class CatchAtAge(Options):
    """Statistical catch-at-age model of several fleets and surveys, fitted to catch, effort,
    indices and age compositions."""

    _last: Solution | None = PrivateAttr(None)

    def __call__(self, data: StockData) -> Estimate:
        problem, layout, years = build_problem(data, self)
        state, factors, steps = new_state(problem), new_factors(problem), 0
        for x in self._starts(problem, state, layout, years):
            value, gradient, more = minimise(
                x, problem, state, factors, self.tolerance, _MOST_STEPS
            )
            steps += more
            f = state.f.sum(axis=1)
            level = float(mean_f(f, data.conventions.mean_f_ages).mean())
            if (
                converged := gradient <= self.tolerance
                and _PLAUSIBLE_F[0] < level < _PLAUSIBLE_F[1]
            ):
                self._last = Solution(years, layout.names, x, state.numbers)
                break
        fit = {"objective": value, "largest_gradient": gradient, "steps": steps}
        if not converged:
            scaled = _PLAUSIBLE_F[0] < level < _PLAUSIBLE_F[1]
            why = "it did not converge" if scaled else "the data do not tell the size of the stock"
            return Estimate(fit=fit, converged=False, notes=[why])

        fit["error_scale"] = math.sqrt(state.variance[0])
        shared = split(x, len(years), len(data.fleets), problem.ages.size)[2]
        fit |= zip(layout.names, shared.tolist(), strict=True)
        estimate = Estimate(
            series=_series(data, problem, state, years), fit=fit, **self._status(data, state, f)
        )
        if self.standard_errors:
            errors = standard_errors(x, problem, partial(_yearly, data, problem))
            if errors is None:
                estimate.notes.append("No standard errors: the Hessian is not positive definite.")
            for name, error in (errors or {}).items():
                of = estimate.series[name]
                estimate.series[f"{name}_se"] = Labelled(error, of.axes, of.units)
        return estimate

    def _starts(
        self, problem: Problem, state: State, layout: Layout, years: range
    ) -> Iterator[Floats]:
        """The last fit if there is one, and then, should that fail, fresh starts."""
        if self.warm_start and self._last and years[0] in self._last.years:
            yield warm_start(problem, state, layout, years, self._last)
        for guess in _GUESSES_OF_F:
            yield cold_start(problem, state, guess)

    def _status(self, data: StockData, state: State, f: Floats) -> dict[str, Any]:
        """The start of the advice year. Its recruits are the forecast, or else a recent mean."""
        numbers = state.numbers[-1].copy()
        numbers[0] = data.recruit_forecast
        if math.isnan(numbers[0]):
            numbers[0] = np.exp(np.log(state.numbers[:-1, 0][-_RECENT_YEARS:]).mean())
        mortality = data.natural_mortality[-1]
        if self.natural_mortality:
            coming = range(data.years.stop, data.years.stop + 1)
            mortality = assumed_mortality(self.natural_mortality, coming, numbers.size)[0]
        pattern = f[np.flatnonzero(f.any(axis=1))[-1]]
        biology = (mortality, data.weight[-1], data.maturity[-1])
        status = stock_status(data.conventions, numbers, f[-1], *biology, pattern)
        mean_recruits = float(state.numbers[:-1, 0].mean())
        return status | per_recruit_points(
            data.conventions, *biology, pattern, mean_recruits, self.spr_target
        )


def _yearly(data: StockData, p: Problem, state: State) -> dict[str, Floats]:
    numbers, conventions = state.numbers[:-1], data.conventions
    biomass = numbers * p.weight
    spawners = biomass * data.maturity[-len(numbers) - 1 : -1]
    if conventions.spawning_time:
        spawners *= state.survival**conventions.spawning_time
    return {
        "ssb": spawners.sum(axis=1),
        "biomass": biomass.sum(axis=1),
        "abundance": numbers.sum(axis=1),
        "recruits": numbers[:, 0].copy(),
        "mean_f": mean_f(state.f.sum(axis=1), conventions.mean_f_ages),
    }


def _series(data: StockData, p: Problem, state: State, years: range) -> dict[str, Labelled]:
    weight = data.conventions.weight_units
    units = {"ssb": weight, "biomass": weight, "mean_f": "per year"}
    by_year: Axes = {"year": years}
    at_age: Axes = {"year": years, "age": data.conventions.ages}
    series = {
        n: Labelled(v, by_year, units.get(n, "fish")) for n, v in _yearly(data, p, state).items()
    }
    series["numbers"] = Labelled(state.numbers[:-1], at_age, "fish")
    series["f"] = Labelled(state.f.sum(axis=1), at_age, "per year")
    return series
