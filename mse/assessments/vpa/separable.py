"""Separable VPA (Pope and Shepherd 1982): F is a year's level times an age's selection."""

from typing import Annotated

import numpy as np
from pydantic import Field

from mse.assessments.vpa import backward
from mse.assessments.vpa.catches import CohortOptions, Equation, catches_of
from mse.assessments.vpa.outcome import estimate_of
from mse.core.arrays import Floats, kernel, ratio
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.core.parameters import Positive
from mse.core.plugins import assessment
from mse.data.stock import StockData
from mse.dynamics.mortality import mean_alive
from mse.inference.least_squares import minimise_squares
from mse.management.history import PLAUSIBLE_F

_FIRST_F = 0.4


@assessment("separable-vpa")
class Separable(CohortOptions):
    """Separable VPA: fits one selection pattern to the ratios of each cohort's successive catches,
    and closes a cohort analysis with the F that this gives."""

    equation: Equation = "baranov"
    """Baranov's catch equation, or Pope's, which takes each year's catch at mid-year."""
    reference_age: int | None = None
    """Selection is 1 here. By default, the age after that of the largest catch."""
    terminal_f: Positive | None = None
    """Last year's F at the reference age. By default, the mean of the `recent_years` before."""
    oldest_selectivity: Positive = 1
    """At the oldest true age, over that at the reference age."""
    recent_years: Annotated[int, Field(ge=1)] = 3
    """How many years before the last give its F, unless `terminal_f` does."""

    def __call__(self, data: StockData) -> Estimate:
        catches = catches_of(data, self, self.equation)
        top = catches.cohorts.top
        catch, true_ages = catches.cohorts.catch[:, : top + 1], catches.ages[: top + 1]
        age = self.reference_age
        age = true_ages[catches.cohorts.first_full] if age is None else age
        if age not in true_ages[:-1]:
            raise InputError(f"reference_age must be from {true_ages[0]} to {true_ages[-2]}.")
        catches.notes.append(
            f"Selection at age {true_ages[-1]} is taken to be {self.oldest_selectivity:g} times "
            f"that at age {age} (oldest_selectivity, reference_age)."
        )
        observed = ratio(catch[1:, 1:], catch[:-1, :-1])
        if zeros := int((~(observed > 0)).sum()):
            catches.notes.append(f"Catch ratios left out for a zero catch: {zeros}.")
        observed = np.log(np.where(observed > 0, observed, np.nan))
        m = np.ascontiguousarray(catches.cohorts.natural_mortality[:, : top + 1])

        # A year or an age with no catch has no F to fit.
        fished, caught = (np.asarray((catch > 0).any(axis=axis)) for axis in (1, 0))
        if not fished[-1] or not fished[:-1][-self.recent_years :].any():
            raise FitError("it needs a catch in the last year, and in one of those before")
        free_years, free_ages = np.flatnonzero(fished[:-1]), np.flatnonzero(caught[:-1])
        free_ages = free_ages[free_ages != true_ages.index(age)]

        def effects(x: Floats) -> tuple[Floats, Floats]:
            level, selection = np.zeros(len(catch)), caught.astype(np.float64)
            level[free_years], selection[free_ages] = np.split(np.exp(x), [free_years.size])
            level[-1] = self.terminal_f or level[:-1][-self.recent_years :].mean()
            selection[-1] = self.oldest_selectivity
            return level, selection

        start = np.zeros(free_years.size + free_ages.size)
        start[: free_years.size] = np.log(self.terminal_f or _FIRST_F)
        best = minimise_squares(lambda x: _ratio_residuals(*effects(x), m, observed), start)
        level, selection = effects(best.x)
        fit = {"objective": best.squares, "terminal_f": float(level[-1]), "reference_age": age}
        if not (best.converged and PLAUSIBLE_F[0] < level[-1] < PLAUSIBLE_F[1]):
            why = "it did not converge" if self.terminal_f else "the catches do not tell the last F"
            return Estimate(fit=fit, converged=False, notes=[why])

        closed = catches.changed(oldest_rule=backward.GIVEN, oldest_f=level * selection[-1])
        last_f = level[-1] * catches.by_age("selection", tuple(selection))
        history = closed.reviewed(closed.traced(last_f))
        separable = {
            "separable_f": Labelled(level, {"year": catches.years}, "per year"),
            "selection": Labelled(last_f / level[-1], {"age": catches.ages}),
        }
        if not self.terminal_f:
            closed.warn_untuned(self.recent_years)
        return estimate_of(closed, history, self, fit, lambda: separable)


@kernel
def _ratio_residuals(level: Floats, selection: Floats, m: Floats, observed: Floats) -> Floats:
    """Observed less expected log ratios of catch [year, age]; 0 where none is observed."""
    log_taken = np.empty(m.shape)
    for y in range(level.size):
        for a in range(selection.size):
            f = level[y] * selection[a]
            log_taken[y, a] = np.log(f * mean_alive(f + m[y, a], np.exp(-f - m[y, a])))
    residuals = np.zeros(observed.size)
    for y, a in np.ndindex(observed.shape):
        if not np.isnan(observed[y, a]):
            z = level[y] * selection[a] + m[y, a]
            expected = log_taken[y + 1, a + 1] - z - log_taken[y, a]
            residuals[y * observed.shape[1] + a] = observed[y, a] - expected
    return residuals
