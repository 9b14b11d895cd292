"""The regressions behind two inputs of Takade (2010): catchability, and yearly growth."""

import numpy as np
import pandas as pd

import mse
from analysis.red_lakes.fitting import Floats


def leslie(catch: Floats, effort: Floats) -> tuple[float, float]:
    """q and the first numbers of a closed stock (Leslie and Davis 1939): catch per effort falls in
    a line with the catch taken by the middle of each period."""
    slope, intercept = np.polyfit(catch.cumsum() - catch / 2, catch / effort, 1)
    return _sized(-slope, intercept)


def delury(catch: Floats, effort: Floats) -> tuple[float, float]:
    """The same (DeLury 1947), as its log falls with the effort spent by then."""
    slope, intercept = np.polyfit(effort.cumsum() - effort / 2, np.log(catch / effort), 1)
    return _sized(-slope, np.exp(intercept))


def _sized(q: float, first_rate: float) -> tuple[float, float]:
    """Eq. 12. A catch rate that does not fall gives no estimate."""
    return (float(q), float(first_rate / q)) if q > 0 else (np.nan, np.nan)


def weisberg(increments: pd.DataFrame) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """The effects of age and of year whose sum best gives each `increment` (Weisberg 1993).

    The last year's effect is 0, so an age's effect is its growth in that year.
    """
    ages, years = (pd.get_dummies(increments[key], dtype=float) for key in ("age", "year"))
    terms = np.hstack([ages, years.iloc[:, :-1]])
    effects, _, rank, _ = np.linalg.lstsq(terms, increments["increment"].to_numpy(), rcond=None)
    if rank < terms.shape[1]:
        raise mse.FitError("some years share no age with the rest, so their effects are unknown")
    by_age, by_year = np.split(np.append(effects, 0), [ages.shape[1]])
    return pd.Series(by_age, ages.columns), pd.Series(by_year, years.columns)


def walford_slope(age_effects: "pd.Series[float]") -> float:
    """DDM2's rho: the slope of next year's size on this year's, from the effects of age."""
    size = age_effects.cumsum().to_numpy()
    return float(np.polyfit(size[:-1], size[1:], 1)[0])
