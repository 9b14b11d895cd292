"""Refit without the latest years, to see whether the estimates drift as data come in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import FitError, InputError
from mse.core.estimate import Estimate, require_converged
from mse.data.stock import StockData

QUANTITIES = ("ssb", "biomass", "recruits", "mean_f")
ERROR_KEYS = ("bias", "sd", "autocorrelation")
_FEWEST_YEARS = 4
_FEWEST_PEELS = 3
_OF_THE_LAST_YEAR = "terminal_f", "last_recruits"


@dataclass(frozen=True)
class Retrospective:
    """The fits that end in earlier years."""

    full: Estimate
    peels: dict[int, Estimate]
    """By the last year of catch."""
    failures: dict[int, str]
    repeated: list[str]
    """The options that describe the last year, and so fit no peel."""

    def differences(self, quantity: str) -> dict[int, float]:
        """Each peel's last value over the full fit's in that year, less 1, where both are known."""
        found = {}
        for year, peel in self.peels.items():
            ours, full = (_value(fit, quantity, year) for fit in (peel, self.full))
            if full > 0 and ours >= 0:
                found[year] = ours / full - 1
        return found

    def rho(self, quantity: str) -> float:
        """The mean of those differences (Mohn 1999)."""
        differences = list(self.differences(quantity).values())
        return float(np.mean(differences)) if differences else np.nan

    def error(self) -> dict[str, float]:
        """The keys of a shortcut whose errors are like those of the peels' last SSB."""
        found = {year: np.log1p(d) for year, d in self.differences("ssb").items() if d > -1}
        if len(found) < _FEWEST_PEELS:
            return {}
        logs = np.array([[found.get(y, np.nan) for y in range(min(found), max(found) + 1)]])
        return dict(zip(ERROR_KEYS, map(float, error_of(error_sums(logs)[0])), strict=True))


def error_sums(logs: Floats) -> Floats:
    """What `error_of` needs of each row of log errors [row, year], as sums [row, 6]."""
    known, values = ~np.isnan(logs), np.nan_to_num(logs)
    paired, early, late = known[:, 1:] & known[:, :-1], values[:, :-1], values[:, 1:]
    terms = known, values, values**2, paired, paired * (early + late), early * late
    return np.column_stack([term.sum(axis=1) for term in terms])


def error_of(sums: Floats) -> Floats:
    """The median factor, the SD and the autocorrelation [3, ...], from sums [..., 6]."""
    count, first, second, pairs, ends, products = np.moveaxis(sums, -1, 0)
    mean = ratio(first, count)
    variance = np.maximum(ratio(second, count) - mean**2, 0)
    covariance = ratio(products - mean * ends, pairs) + mean**2
    correlation = np.clip(ratio(covariance, variance * (variance > 1e-12), 0), -0.99, 0.99)
    return np.array([np.exp(mean), np.sqrt(variance * ratio(count, count - 1)), correlation])


def retrospective(
    assess: Callable[[StockData], Estimate],
    data: StockData,
    full: Estimate,
    count: int,
    options: Mapping[str, Any],
) -> Retrospective:
    """Peel off one to `count` years. `options` are those of `assess`."""
    years = next((full.series[q].axes["year"] for q in QUANTITIES if q in full.series), ())
    caught = np.array(data.years)[~np.isnan(data.catch).all(axis=1)].tolist()
    usable = sorted(set(caught) & set(years))
    if count > len(usable) - _FEWEST_YEARS:
        raise InputError(
            f"--retro {count} would leave under {_FEWEST_YEARS} of the {len(usable)} years. "
            "Give a smaller number."
        )
    peels, failures = {}, {}
    for back in range(1, count + 1):
        year = usable[-1] - back
        try:
            peels[year] = require_converged(assess(peeled(data, usable[-1], back)))
        except (FitError, InputError) as error:
            failures[year] = str(error)
    return Retrospective(
        full, peels, failures, [key for key in _OF_THE_LAST_YEAR if key in options]
    )


def peeled(data: StockData, last: int, back: int) -> StockData:
    """The data as they stood `back` years before `last`, the last year of catch.

    A survey that reaches a year past the catch does so then too.
    """
    ahead = last < data.years[-1] and np.isnan(data.catch[data.years.index(last + 1)]).all()
    cut = data.between(data.years[0], last - back + int(ahead))
    if not ahead:
        return cut
    absent = np.isnan(data.totals[data.years.index(last + 1)])
    blanked: dict[str, Any] = {}
    for name in ("totals", "effort", "compositions", "reported_at_age"):
        if (values := getattr(cut, name)) is not None:
            blanked[name] = values.copy()
            blanked[name][-1, absent[: values.shape[1]]] = np.nan
    return replace(cut, **blanked)


def _value(fit: Estimate, quantity: str, year: int) -> float:
    series = fit.series.get(quantity)
    if series is None or year not in series.axes["year"]:
        return np.nan
    return float(series.select(year=year).values)
