"""The four methods as Takade (2010) specifies them, for `mse.assess` and `mse.run`."""

from typing import Any

import numpy as np

import mse
from analysis.red_lakes import cohorts, delay
from analysis.red_lakes.fitting import Floats
from analysis.red_lakes.spreadsheet import Spreadsheet


@mse.assessment("takade-delay-difference")
def delay_difference(
    data: mse.StockData,
    *,
    rho: float = delay.Model.rho,
    alpha: float = delay.Model.alpha,
    growth_multiplier: dict[int, float] | None = None,
) -> mse.Estimate:
    """The delay-difference spreadsheet, fitted to catch per effort."""
    c = np.array([growth_multiplier[y] if growth_multiplier else 1.0 for y in data.years])
    q, biomass, squares = delay.Model(rho, alpha).fit(data.totals[:, 0], data.effort[:, 0], c)
    if biomass.min() <= 0:
        raise mse.FitError("the best fit has a negative biomass")
    found, catch = (mse.Labelled(v, {"year": data.years}, "kg") for v in (biomass, q * biomass))
    return mse.Estimate(
        series={"biomass": found, "fishable_biomass": found},
        fit={"objective": squares, "q": q},
        details=lambda: {"predicted_catch": catch},
    )


@mse.assessment("takade-adapt")
def adapt(
    data: mse.StockData,
    *,
    trend_ages: tuple[int, ...] = (2, 3, 4, 10),
    proportional_ages: tuple[int, ...] = (),
    survivors: dict[int, float] | None = None,
) -> mse.Estimate:
    """ADAPT on catch per effort at age, with an intercept at all but the proportional ages."""
    ages, catch = data.conventions.ages, data.catch_at_age()
    fixed = {ages.index(age) - 1: fish for age, fish in (survivors or {}).items()}
    form = ~np.isin(ages, proportional_ages), np.isin(ages, trend_ages)
    numbers, f, squares = cohorts.adapt(catch, catch / data.effort, _m(data), *form, fixed)
    bounded = np.isclose(f[-1, :-2, None], cohorts.F_RANGE, rtol=0.01).sum()
    warnings = [f"Last year's F is on a bound at {bounded} ages."] if bounded else []
    fit = {"objective": squares, "ages_on_a_bound": float(bounded)}
    return _estimate(data, numbers, f, catch, fit=fit, warnings=warnings)


@mse.assessment("takade-ad-hoc")
def ad_hoc(data: mse.StockData) -> mse.Estimate:
    """VPA with the ad hoc tuning of the Lowestoft program, on effort."""
    catch = data.catch_at_age()
    return _estimate(data, *cohorts.ad_hoc(catch, data.effort[:, 0], _m(data)), catch)


@mse.assessment("takade-spreadsheet")
def spreadsheet(data: mse.StockData, *, catch_weight: float = 10) -> mse.Estimate:
    """The catch-at-age spreadsheet. The text says only that the catch weighs most."""
    survey = data.totals[:, 1] if data.surveys else np.full(len(data.years), np.nan)
    ages = np.array(data.conventions.ages, dtype=np.float64)
    sheet = Spreadsheet(
        data.catch_at_age(), data.totals[:, 0], survey, ages, data.weight[0], _m(data)
    )
    x, squares = sheet.fit({"catch": catch_weight})
    numbers, f = sheet.project(x)
    caught = numbers * cohorts.share_caught(f, sheet.m)
    return _estimate(data, numbers, f, caught, fit={"objective": squares})


def _m(data: mse.StockData) -> float:
    if np.ptp(data.natural_mortality):
        raise mse.InputError("natural_mortality varies, and these methods take one value.")
    return float(data.natural_mortality[0, 0])


def _estimate(
    data: mse.StockData, numbers: Floats, f: Floats, caught: Floats, **keywords: Any
) -> mse.Estimate:
    by_year, ages, weight = {"year": data.years}, data.conventions.ages, data.weight[:-1]
    mean_f, biomass = f[:, data.conventions.mean_f_ages].mean(axis=1), numbers * weight
    totals = {
        "ssb": (biomass * data.maturity[:-1], "kg"),
        "biomass": (biomass, "kg"),
        "fishable_biomass": (biomass * np.minimum(f / mean_f[:, None], 1), "kg"),
        "abundance": (numbers, "fish"),
    }
    series = {k: mse.Labelled(v.sum(axis=1), by_year, units) for k, (v, units) in totals.items()}
    series["mean_f"] = mse.Labelled(mean_f, by_year, "per year")
    series["numbers"] = mse.Labelled(numbers, {**by_year, "age": ages}, "fish")
    catch = mse.Labelled((caught * weight).sum(axis=1), by_year, "kg")
    return mse.Estimate(series=series, details=lambda: {"predicted_catch": catch}, **keywords)
