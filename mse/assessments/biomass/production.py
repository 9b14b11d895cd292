"""Surplus production: the models of Schaefer, of Fox, and of Pella and Tomlinson."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np

from mse.assessments.biomass.inputs import LARGEST_SIZE, BiomassData, BiomassOptions, biomass_data
from mse.core.arrays import Floats, kernel
from mse.core.errors import InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import Positive
from mse.core.plugins import assessment
from mse.data.stock import StockData

_SHAPES = {"schaefer": 1.0, "fox": 0.0}
_FLOOR = 1e-3
"""Of K. A catch that would leave less is penalised, which leads the search back."""
_PENALTY = 100.0
_STARTS = list(product((0.15, 0.6), (6, 25)))
"""Of r, and of K over the largest catch."""
_PLAUSIBLE_R = 1e-3, 2.5
_FULLEST_START = 3.0


@dataclass(frozen=True, slots=True)
class ShareForecast:
    """The coming year's catch, where F is the catch over the biomass at the start of the year."""

    amount: float

    def catch_at(self, f: float) -> float:
        """The catch at an F."""
        return min(f, 1.0) * self.amount

    def f_for(self, catch: float) -> float:
        """The F that takes a catch."""
        return min(catch / self.amount, 1.0)


@assessment("production")
class Production(BiomassOptions):
    """Surplus production model, fitted to indices with lognormal error. F is the catch over the
    biomass at the start of the year."""

    model: Literal["schaefer", "fox", "pella-tomlinson"] = "schaefer"
    """Production peaks at half of K, at 37% of it, or where `shape` puts it."""
    shape: Positive | None = None
    """Pella and Tomlinson's p in r B (1 - (B/K)^p) / p. By default, it is estimated."""
    first_depletion: Positive | None = None
    """The first year's biomass over K. By default, it is estimated."""

    def __call__(self, data: StockData) -> Estimate:
        if self.shape and self.model != "pella-tomlinson":
            raise InputError("shape is for --model pella-tomlinson.")
        given = biomass_data(data, self)
        if given.catch.max() == 0:
            return Estimate(converged=False, notes=["there is no catch to scale the stock by"])
        if self.first_depletion:
            return self._fitted(given, self.first_depletion)
        return given.with_a_start(partial(self._fitted, given))

    def _fitted(self, given: BiomassData, depletion: float | None) -> Estimate:
        data, shape, largest = given.data, _SHAPES.get(self.model, self.shape), given.catch.max()

        def parameters(x: Floats) -> tuple[float, float, float, float]:
            values = np.exp(x)
            first = depletion or values[2]
            return values[0], values[1], first * values[1], values[-1] if shape is None else shape

        def residuals(x: Floats, sd: Floats) -> Floats:
            biomass, excess = project(*parameters(x), given.catch)
            return np.append(given.residuals(given.met(biomass, biomass), sd), _PENALTY * excess)

        def sizes(x: Floats) -> Floats:
            return np.append(project(*parameters(x), given.catch)[0][:-1], parameters(x)[1])

        rest = [0.7] * (depletion is None) + [1.0] * (shape is None)
        starts = (np.log([r, size * largest, *rest]) for r, size in _STARTS)
        best, sd = given.fit(residuals, starts, reweigh=True)
        r, k, first, p = parameters(best.x)
        fit = {"r": r, "K": k, "first_biomass": first, "shape": p}
        faults = {
            "it did not converge": not best.converged,
            f"the first biomass is over {_FULLEST_START:g} K. Give --first-depletion": (
                first >= _FULLEST_START * k
            ),
            "the data do not tell r from K": best.undetermined.any()
            or best.residuals[-1] != 0
            or not (_PLAUSIBLE_R[0] < r < _PLAUSIBLE_R[1] and k < LARGEST_SIZE * largest),
        }
        if best.converged:
            biomass, logs = project(r, k, first, p, given.catch)[0], given.logs(best, sd)
            fit = given.scores(logs, given.met(biomass, biomass), best.x.size) | fit
        if why := next(filter(faults.__getitem__, faults), None):
            return Estimate(fit=fit, converged=False, notes=[why, *given.notes])

        best_biomass = k * ((1 + p) ** (-1 / p) if p else 1 / math.e)
        points: dict[str, Any] = {"f_msy": r / (1 + p), "biomass_msy": best_biomass}
        points["msy"] = points["f_msy"] * best_biomass
        by_year, units = {"year": given.years}, data.conventions.weight_units
        f, now = given.catch / biomass[:-1], biomass[-1]
        for _ in range(given.years.stop, data.years.stop):  # years whose catch is not yet in
            now = project(r, k, now, p, np.array([f[-1] * now]))[0][-1]
        return Estimate(
            series={
                "biomass": Labelled(biomass[:-1], by_year, units),
                "fishable_biomass": Labelled(biomass[:-1], by_year, units),
                "mean_f": Labelled(f, by_year, "catch over biomass"),
            },
            fit=fit | points,
            notes=given.notes,
            warnings=given.warnings,
            fitted=lambda: given.fitted(logs),
            details=lambda: (
                {"predicted_catch": Labelled(given.catch, by_year, units)}
                | given.errors(best, sd, sizes)
            ),
            forecast=ShareForecast(now / given.per_quota_unit()),
            biomass=now,
            last_f=f[-1],
            biomass_unfished=k,
            **points,
        )


@kernel
def project(r: float, k: float, first: float, p: float, catch: Floats) -> tuple[Floats, float]:
    """Biomass at the start of each year and the next, and the catch it could not give, over K."""
    biomass, excess = np.full(catch.size + 1, first), 0.0
    for y in range(catch.size):
        log_depletion = np.log(biomass[y] / k)
        room = -np.expm1(p * log_depletion) / p if p else -log_depletion
        left = biomass[y] * (1 + r * room) - catch[y]
        biomass[y + 1] = max(left, _FLOOR * k)
        excess += (biomass[y + 1] - left) / k
    return biomass, excess
