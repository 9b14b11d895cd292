"""From numbers and F at age to a fitted stock and its status, alike for every method."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.labelled import Labelled
from mse.core.parameters import format_years
from mse.core.schedule import Schedule
from mse.data.fit import FittedSeries, StockFit
from mse.data.stock import StockData
from mse.management.advice_year import keywords_of
from mse.management.assessed import Deviates, Drawn, assessed_from
from mse.management.options import ReferenceOptions

PLAUSIBLE_F = 1e-3, 10.0
"""Outside these F's a stock is of no size or of any size: the data do not scale it."""
_M = "natural_mortality"
_FILLED_AGES = 3
"""Advice can do without an estimate of only this many of the youngest ages."""


def natural_mortality_of(data: StockData, assumed: Schedule | None) -> Floats:
    """What the options give, or else the data [year + 1, age]."""
    if len(data.conventions.ages) < 2:
        raise InputError(
            "it needs catch at age, and these data have none. Try production or delay-difference."
        )
    years = range(data.years.start, data.years.stop + 1)
    values = data.natural_mortality
    if assumed:
        values = assumed.by_year(years, len(data.conventions.ages), "natural_mortality")
    if not values.min() > 0:
        if np.isnan(values).all():
            raise InputError("the data hold no natural mortality. Give --natural-mortality.")
        bad = format_years(np.array(years)[~(values > 0).all(axis=1)].tolist())
        raise InputError(f"natural_mortality must be above 0, and is not in {bad}.")
    return values


def whole_stock_fit(
    data: StockData, years: range, numbers: Floats, f: Floats, m: Floats, uncaught: int = 0
) -> StockFit:
    """One sex and area with the data's biology, from numbers [draw, year + 1, age], F [draw, year,
    fleet, age], and natural mortality on the data's years [..., year + 1, age]."""
    start = years.start - data.years.start
    rows, time = slice(start, start + len(years) + 1), data.conventions.spawning_time

    def laid(values: Floats | None) -> Floats:
        return np.array(time, ndmin=4) if values is None else values[None, rows, None]

    apart = f.shape[2] == len(data.fleets)
    return StockFit(
        data=data,
        years=years,
        uncaught=uncaught,
        fleets=tuple(fleet.name for fleet in data.fleets) if apart else ("fishery",),
        numbers=numbers[:, :, None, None],
        f=f[:, :, None, :, None],
        catch_weight=laid(data.weight_in_catch)[:, :, None, None],
        natural_mortality=m.reshape(-1, *m.shape[-2:])[:, rows, None],
        weight=laid(data.weight),
        spawning_weight=laid(data.weight_at_spawning),
        maturity=laid(data.maturity),
        f_before_spawning=laid(data.f_before_spawning),
        m_before_spawning=laid(data.m_before_spawning),
    )


def fit_of_series(
    data: StockData, series: Mapping[str, Labelled], draws: Mapping[str, Labelled]
) -> StockFit | None:
    """The stock in an estimate's series, details and draws, if they hold its numbers and F."""
    axes = [series[name].axes for name in ("numbers", "f") if name in series]
    if [list(own) for own in axes] != [["year", "age"]] * 2:
        return None
    first, shape = int(axes[0]["year"][0]), series["numbers"].values.shape
    years = range(first, first + shape[0])
    if not set(years) <= set(data.years) or shape[1] != len(data.conventions.ages):
        return None
    count = len(draws["numbers"].values) if {"numbers", "f"} <= draws.keys() else 0

    def stacked(name: str) -> Floats:
        best = series[name].values
        return np.array(
            [best, *(draws[name].values if count and name in draws else [best] * count)]
        )

    f = stacked("f")
    survivors = stacked("survivors") if "survivors" in series else np.nan * f[:, 0]
    numbers = np.concatenate([stacked("numbers"), survivors[:, None]], axis=1)
    m = np.array([data.natural_mortality] * len(f))
    for own, given in zip(m, stacked(_M) if _M in series else (), strict=False):
        own[data.rows_of(years)] = given
    by_fleet = stacked("fleet_f") if "fleet_f" in series else f[:, :, None]
    known = ~np.isnan(np.hstack([data.catch[data.rows_of(years)], f[0]])).all(axis=1)
    fit = whole_stock_fit(data, years, numbers, by_fleet, m, int(np.flip(known).argmax()))
    if (curves := series.get("selectivity")) and list(curves.axes) == ["series", "age"]:
        return with_selectivity(fit, list(map(str, curves.axes["series"])), stacked("selectivity"))
    return fit


def with_selectivity(fit: StockFit, names: list[str], latest: Floats) -> StockFit:
    """Adds that of each series [draw, series, age]."""
    curves = {name: FittedSeries(selectivity=latest[:, s, None]) for s, name in enumerate(names)}
    return replace(fit, series=curves)


def details_of(fit: StockFit) -> dict[str, Labelled]:
    """What a report shows of one sex's best fit, besides the series."""
    c, by_year = fit.data.conventions, {"year": fit.years}
    return {
        "predicted_catch": Labelled(fit.landings()[0].sum(axis=1), by_year, c.weight_units),
        "survivors": Labelled(fit.numbers[0, -1].sum(axis=(0, 1)), {"age": c.ages}, c.number_units),
        _M: Labelled(fit.natural_mortality[0, :-1, 0], {**by_year, "age": c.ages}, "per year"),
    }


def status_of(
    fit: StockFit,
    options: ReferenceOptions,
    m: Floats | None = None,
    draw: Callable[[Deviates], Drawn | None] | None = None,
) -> dict[str, Any]:
    """Keywords of an `Estimate`: the stock that a forecast starts from, or why there is none.

    The fit has one sex, area and season. `m` replaces the data's natural mortality [year + 1, age].
    """
    data, numbers, f = fit.data, fit.numbers[0, :, 0, 0], fit.f[0, :, 0, :, 0]
    m, caught = data.natural_mortality if m is None else m, len(fit.years) - fit.uncaught
    first = fit.years.start
    stock = assessed_from(data, first, first + caught, numbers, f, m, options, draw)
    if np.isnan([values[-1] for values in stock.life if values is not None]).any():
        return {"unusable": "the data lack weight or maturity at age"}
    is_fished = (f[:caught, :, data.conventions.mean_f_ages] > 0).any()
    if np.isnan(numbers[caught, _FILLED_AGES:]).any() or not (
        is_fished and (numbers[:-1, 0] > 0).any()
    ):
        return {"unusable": "the catch of the last year leaves a cohort unknown"}
    return keywords_of(stock)


def drawn_of(fit: StockFit) -> Drawn:
    """Every draw of such a fit."""
    return Drawn(fit.numbers[:, :, 0, 0], fit.f[:, :, 0, :, 0])
