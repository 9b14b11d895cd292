"""The assessed past, as an operating model needs it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.assessments.vpa.adapt import Adapt
from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.labelled import Labelled
from mse.core.parameters import format_years, validate
from mse.data.stock import StockData
from mse.management.history import StockHistory
from mse.results.assessed import StoredAssessment

_HIGHEST_F = 50
_ONE_FLEET = "fishery"


@dataclass(frozen=True)
class Past:
    """The fit, or one draw of it, through the last year of catch."""

    stock: StockHistory
    fleets: tuple[str, ...]
    fleet_f: Floats
    """[year, fleet, age]"""
    fitted_selectivity: Mapping[str, Floats]
    """The latest by series, if the method gives it [age]."""

    def selectivity(self, recent: int) -> Floats:
        """Each fleet's mean F in its latest years of fishing, with a peak of 1 [fleet, age]."""
        patterns = np.ones(self.fleet_f.shape[1:])
        for n, pattern in enumerate(patterns):
            if (fished := self.fleet_f[:, n][self.fleet_f[:, n].any(axis=1)]).size:
                pattern[:] = (mean := fished[-recent:].mean(axis=0)) / mean.max()
        return patterns

    def landings(self) -> Floats:
        """The weight that the model catches [year, fleet]."""
        stock = self.stock
        z = stock.f + stock.natural_mortality[stock.rows]
        exposed = np.nan_to_num(stock.numbers[:-1]) * -np.expm1(-z) / z
        weight = exposed * stock.data.weight_in_catch[stock.rows]
        landed: Floats = (self.fleet_f * weight[:, None]).sum(axis=2)
        return landed


def pasts_of(stored: StoredAssessment, count: int) -> tuple[Past, list[Past]]:
    """The fit, and up to `count` of its draws, spread evenly over those that were stored."""
    data, series = stored.data, stored.series
    if not series and data and data.conventions.ages and stored.warnings:
        raise InputError(f"The assessment cannot be used. {stored.warnings[-1]}")
    if (
        data is None
        or list(series.get("numbers", Labelled(np.array(0), {})).axes) != ["year", "age"]
        or "f" not in series
    ):
        raise InputError(
            f"Conditioning needs one stock's numbers and F at age, which {stored.method} does not "
            "give. Assess with sca, adapt, spa or a VPA."
        )
    best = _past(data, series)
    _require_whole(best)
    drawn = stored.draws
    if count and not drawn and stored.method == "adapt":  # an ADAPT file may have asked for none
        drawn = validate(Adapt, {**stored.options, "bootstrap": count})(data).draws()
    stored_count = len(drawn["numbers"].values) if {"numbers", "f"} <= drawn.keys() else 0
    draws = (
        _past(
            data,
            {**series, **{n: v.select(draw=v.axes["draw"][at]) for n, v in drawn.items()}},
        )
        for at in range(stored_count)
    )
    sound = [
        d for d in draws if d.fleet_f.max() < _HIGHEST_F and not np.isinf(d.stock.numbers).any()
    ]
    count = min(count, len(sound))
    return best, [sound[n * len(sound) // count] for n in range(count)]


def _past(data: StockData, series: Mapping[str, Labelled]) -> Past:
    first, f = int(series["numbers"].axes["year"][0]), series["f"].values
    survivors = series["survivors"].values if "survivors" in series else np.nan * f[0]
    numbers, mortality = (
        np.vstack([series["numbers"].values, survivors]),
        data.natural_mortality.copy(),
    )
    if "natural_mortality" in series:
        rows = data.rows_of(range(first, first + len(f)))
        mortality[rows] = series["natural_mortality"].values
    caught = ~np.isnan(data.catch[data.rows_of(range(first, first + len(f)))]).all(axis=1)
    lived = int(np.flatnonzero(caught | ~np.isnan(f).all(axis=1))[-1]) + 1
    f = f[:lived].copy()
    f[-1] = np.nan_to_num(f[-1])  # it is unknown only where nothing was caught
    stock = StockHistory(data, range(first, first + lived), numbers[: lived + 1], f, mortality)
    fitted = {}
    if (curves := series.get("selectivity")) and list(curves.axes) == ["series", "age"]:
        fitted = dict(
            zip(map(str, curves.axes["series"]), np.nan_to_num(curves.values), strict=True)
        )
    if "fleet_f" in series:
        names = tuple(fleet.name for fleet in data.fleets)
        return Past(stock, names, series["fleet_f"].values[:lived], fitted)
    name = data.fleets[0].name if len(data.fleets) == 1 else _ONE_FLEET
    return Past(stock, (name,), f[:, None], fitted)


def _require_whole(past: Past) -> None:
    stock, data = past.stock, past.stock.data
    unknown = np.isnan(stock.numbers[:-2]).any(axis=1)
    if unknown.any():
        raise InputError(
            f"The assessment leaves cohorts unknown in "
            f"{format_years(np.array(stock.years)[:-1][unknown].tolist())}, as their last catch is "
            "zero. Assess again with a younger --plus-age, or with sca."
        )
    needed = {"weight": data.weight, "maturity": data.maturity}
    for name, values in needed.items():
        if np.isnan(values[stock.rows]).any():
            raise InputError(f"A scenario needs {name} at age. Assess again with --{name}.")
    if stock.f.max() >= _HIGHEST_F:
        raise InputError(
            f"The assessment has an F of {stock.f.max():.0f}, which no stock can bear."
        )
