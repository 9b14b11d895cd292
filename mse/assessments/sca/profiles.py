"""Likelihood profiles: the best fit at each value of one quantity, and which data resist it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mse.assessments.sca.likelihood import Deviance, informs_catchability
from mse.assessments.sca.objective import objective, project
from mse.assessments.sca.optimiser import Fit, fit_model
from mse.assessments.sca.options import Options
from mse.assessments.sca.problem import Problem, State, new_state
from mse.assessments.sca.solution import stock_of
from mse.assessments.sca.uncertainty import normal_at
from mse.core.arrays import Floats
from mse.core.errors import InputError, suggest
from mse.inference.profiles import Point, Profile, trace

_YEARLY = ("ssb", "biomass", "abundance", "recruits", "mean_f")
_OTHERS = ("depletion", "natural_mortality", "catchability")
_STEP = 1e-6
_STIFFNESS = 30.0
"""Of the spring that pulls a quantity to its target, over the likelihood's own curvature."""
_MORTALITY_STEP = 0.03
_MORTALITY_RANGE = math.log(5)
_SOLVED = 1e-2

_Quantity = Callable[[Floats, State], float]


def profile_of(wanted: str, fit: Fit, options: Options) -> Profile:
    """`wanted` is a quantity, with a year or a series after a colon."""
    name, _, which = (part.strip() for part in wanted.partition(":"))
    if (name := name.lower().replace("-", "_")) not in _YEARLY + _OTHERS:
        raise InputError(
            f"profile: there is no quantity '{name}'. {suggest(name, _YEARLY + _OTHERS)}"
        )
    if name == "natural_mortality":
        return _Mortality(fit, options).profile()
    label, quantity = _quantity(name, which, fit)
    if (normal := normal_at(fit.x, fit.design.problem)) is None:
        raise InputError(f"no profile of {label}: the Hessian is not positive definite.")
    spring = _Spring(fit, normal.root, quantity)
    centre = _point(quantity(fit.x, fit.state), fit, fit.x, fit.design.problem)
    return trace(label, centre, 0.4 * spring.error, spring.walk)


def _quantity(name: str, which: str, fit: Fit) -> tuple[str, _Quantity]:
    design, data = fit.design, fit.design.data
    if name == "catchability":
        p, names = design.problem, [s.name for s in data.fleets + data.surveys]
        informed = informs_catchability(p)
        if which not in (known := [n for s, n in enumerate(names) if informed[:, s].any()]):
            raise InputError(f"profile: write catchability:SERIES. {suggest(which, known)}")
        s = names.index(which)
        at = fit.x.size - p.prior_mean.size + p.catchability[informed[:, s], s][-1]
        return f"catchability of {which}", lambda x, _: math.exp(x[at])

    def series(state: State) -> Floats:
        values: Floats = stock_of(design, state).yearly()["ssb" if name == "depletion" else name][0]
        return values / values[0] if name == "depletion" else values

    rows = {str(year): y for y, year in enumerate(data.years) if series(fit.state)[y] > 0}
    if name == "depletion":
        rows.pop(str(data.years[0]), None)
    if (year := which or next(reversed(rows), "")) not in rows:
        span = f"Choose a year from {min(rows)} to {max(rows)}." if rows else ""
        raise InputError(f"profile: these data give no {name} in {year or 'any year'}. {span}")
    return f"{name} in {year}", lambda _, state: float(series(state)[rows[year]])


def _point(value: float, fit: Fit, x: Floats, p: Problem) -> Point:
    state, data = new_state(p), fit.design.data
    total = objective(x, p, state, np.empty(x.size))
    names = [s.name for s in data.fleets + data.surveys]
    kinds = ["catch"] * len(data.fleets) + ["index"] * len(data.surveys)
    aged = ["ages" if p.counts.any() else f"{kind} at age" for kind in kinds]
    totals, effort, ages = Deviance(p).by_series(x, state)
    parts = [
        *zip(names, kinds, totals, strict=True),
        *((name, "effort", part) for name, part in zip(names, effort, strict=False)),
        *zip(names, aged, ages, strict=True),
    ]
    return Point(value, total, {(kind, name): part / 2 for name, kind, part in parts if part})


class _Mortality:
    """Refits with natural mortality multiplied at every age and in every year.

    The fit assumes it, so the profile is measured from its own lowest point.
    """

    def __init__(self, fit: Fit, options: Options) -> None:
        self._fit, self._options = fit, options.model_copy(update={"natural_mortality": None})

    def profile(self) -> Profile:
        from scipy.optimize import minimize_scalar

        span = (-_MORTALITY_RANGE, _MORTALITY_RANGE)
        best = minimize_scalar(lambda step: self._refit(step, self._fit).objective, bounds=span)
        if best.fun < self._fit.objective:
            self._fit = self._refit(best.x, self._fit)
        return trace("mean natural_mortality", self._read(self._fit), _MORTALITY_STEP, self._walk)

    def _walk(self, steps: Floats) -> Iterator[Point]:
        last = self._fit
        for step in steps:
            if (last := self._refit(step, last)).largest_gradient > self._options.tolerance:
                return
            yield self._read(last)

    def _refit(self, step: float, last: Fit) -> Fit:
        design = self._fit.design
        data = replace(design.data, natural_mortality=design.natural_mortality * math.exp(step))
        return fit_model(data, self._options, last.solution(), design.problem)

    def _read(self, fit: Fit) -> Point:
        p = fit.design.problem
        return _point(float(p.natural_mortality.mean()), fit, fit.x, p)


class _Spring:
    """Optima with a quantity pulled toward a target.

    Each is the best fit among those with the value that it reaches, so it lies on the profile
    exactly, however far short of the target it stops.
    """

    def __init__(self, fit: Fit, root: Floats, quantity: _Quantity) -> None:
        self._fit, self._root, self._quantity = fit, root, quantity
        self._p, self._state = fit.design.problem, new_state(fit.design.problem)
        self._centre, slopes = self._log_value(fit.x)
        self.error = float(np.linalg.norm(slopes))
        """Of the quantity's log."""

    def walk(self, steps: Floats) -> Iterator[Point]:
        from scipy.optimize import minimize

        z = np.zeros(self._root.shape[1])
        for step in steps:
            with np.errstate(all="ignore"):
                found = minimize(self._pulled, z, (step,), "L-BFGS-B", True, options={"gtol": 1e-3})
            if not np.abs(found.jac).max() < _SOLVED:
                return
            x = self._fit.x + self._root @ (z := found.x)
            yield _point(math.exp(self._log_at(x)), self._fit, x, self._p)

    def _pulled(self, z: Floats, step: float) -> tuple[float, Floats]:
        x, gradient = self._fit.x + self._root @ z, np.empty(self._fit.x.size)
        value = objective(x, self._p, self._state, gradient) - self._fit.objective
        log_value, slopes = self._log_value(x)
        gap, stiffness = log_value - self._centre - step, _STIFFNESS / self.error**2
        return value + stiffness * gap**2 / 2, gradient @ self._root + stiffness * gap * slopes

    def _log_value(self, x: Floats) -> tuple[float, Floats]:
        value = self._log_at(x)
        moved = np.array([self._log_at(x + step) for step in _STEP * self._root.T])
        return value, (moved - value) / _STEP

    def _log_at(self, x: Floats) -> float:
        project(x, self._p, self._state)
        return float(np.log(self._quantity(x, self._state)))
