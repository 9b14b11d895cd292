"""The estimate of a cohort method, with the residuals that any traced stock has."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from mse.assessments.vpa.catches import Catches, CohortOptions, Traced
from mse.assessments.vpa.indices import indices_of
from mse.assessments.zeros import Zeros
from mse.core.arrays import known_mean
from mse.core.errors import InputError
from mse.core.estimate import Estimate, Fitted
from mse.core.labelled import Labelled
from mse.dynamics.mortality import mean_over_year
from mse.management.assessed import Deviates, Drawn
from mse.management.history import details_of, drawn_of, status_of

_SWEEPS = 50


def estimate_of(
    catches: Catches,
    history: Traced,
    options: CohortOptions,
    fit: Mapping[str, float],
    details: Callable[[], dict[str, Labelled]] = dict,
    fitted: Callable[[], list[Fitted]] | None = None,
    alternatives: Callable[[Deviates], list[Traced]] | None = None,
) -> Estimate:
    """`details` add to the usual ones, `fitted` replaces the usual checks, and `alternatives` are
    the stocks that standard errors rest on."""
    stock = catches.stock_fit(history)

    def draw(deviates: Deviates) -> Drawn:
        others = (alternatives or partial(_other_last_f, catches, history))(deviates)
        found = drawn_of(catches.stock_fit(*others))
        best = history.numbers, history.f[:, None]  # what it leaves unknown or supplies stays so
        pairs = zip((found.numbers, found.f), best, strict=True)
        return Drawn(*(np.where(np.isnan(v + b), b, v) for v, b in pairs))

    return Estimate(
        series=stock.estimate_series,
        fit=fit,
        notes=catches.notes,
        warnings=catches.warnings,
        fitted=fitted or partial(checks, catches, history, options.zeros),
        details=lambda: details_of(stock) | details(),
        stock_fit=lambda: stock,
        **status_of(stock, options, catches.natural_mortality, draw),
    )


def _other_last_f(catches: Catches, history: Traced, deviates: Deviates) -> list[Traced]:
    """With no likelihood to go by, the last F is as unsure as F has been from year to year."""
    steps = np.diff(np.log(np.where(history.f > 0, history.f, np.nan)), axis=0)
    root = np.nan_to_num(steps) / np.sqrt(np.isfinite(steps).sum(axis=0).clip(1))
    return [catches.traced(f) for f in history.f[-1] * np.exp(deviates(len(root)) @ root)]


def checks(catches: Catches, history: Traced, zeros: Zeros = "omit") -> list[Fitted]:
    """The catch beside that of one selectivity in all years, and any indices beside the stock.

    The method fits neither, so they test its assumptions.
    """
    log_f = np.log(np.where(history.f > 0, history.f, np.nan))
    by_age = np.zeros(log_f.shape[1])
    for _ in range(_SWEEPS):  # least squares for year and age effects, with cells missing
        by_year = known_mean(log_f - by_age, axis=1)[:, None]
        by_age = known_mean(log_f - by_year, axis=0)
    axes = {"year": catches.years, "age": catches.ages}
    observed = Labelled(catches.cohorts.catch, axes, catches.data.conventions.number_units)
    f = np.exp(by_year + by_age)
    separable = mean_over_year(history.numbers[:-1] * f, f + catches.cohorts.natural_mortality)
    fitted = [Fitted("all fleets, beside one selectivity", "catch", observed, separable)]
    try:
        return fitted + indices_of(catches, history.numbers > 0, zeros).fitted(catches, history)
    except InputError:  # such as an index in weight, with no weights to predict it
        return fitted
