"""Each series' catchability and errors, from its residuals about the assessed past."""

from dataclasses import dataclass, replace

import numpy as np

from mse.conditioning.past import fleet_f, landings_of, numbers_of
from mse.core.arrays import Floats, known_mean, ratio
from mse.data.fit import StockFit
from mse.data.stock import Series
from mse.dynamics.mortality import mean_over_year

_FEWEST_YEARS = 3
_SMALLEST_SD = 0.05
_SWEEPS = 30


@dataclass(frozen=True)
class Measured:
    """How one fleet or survey sees the stock."""

    series: Series
    sd: float
    """Of its log total."""
    age_sd: float | None
    """Of the log of each age within a year, if ages are sampled."""
    sample_size: float
    catchability: Floats
    """A survey's [age]."""
    years: list[int]


def measure_surveys(stock: StockFit) -> list[Measured]:
    """Those with enough years. Where catchability has blocks, the last block is the one."""
    data, measured = stock.data, []
    at_age, counted, weights = (
        v[stock.rows] for v in (data.at_age(), data.counted(), data.series_weights())
    )
    for s, given in enumerate(data.surveys, len(data.fleets)):
        survey = replace(given, timing=max(given.timing, 0))  # a simulated one is inside its year
        current = np.array(stock.years) >= max(
            survey.catchability_blocks + survey.selectivity_blocks, default=0
        )
        total = np.where(current, data.totals[stock.rows, s], np.nan)
        alive = numbers_of(stock)[:-1] * np.exp(-survey.timing * _z(stock))
        logs = _logs(at_age[:, s] + 0 * total[:, None], alive)
        aged = np.isfinite(logs).sum() > np.isfinite(logs).any(axis=1).sum()
        curve = stock.series[survey.name].selectivity if survey.name in stock.series else None
        pattern = (
            np.nan_to_num(np.exp(known_mean(logs, axis=0)))
            if aged
            else counted[:, s].any(axis=0) * (1.0 if curve is None else np.nan_to_num(curve[0, 0]))
        )
        seen = np.where(counted[:, s] * pattern > 0, alive * pattern * weights[:, s], 0)
        residuals = _logs(total, seen.sum(axis=1))
        if np.isfinite(residuals).sum() >= _FEWEST_YEARS:
            years = np.array(stock.years)[np.isfinite(residuals)].tolist()
            level, age_sd = np.exp(np.nanmean(residuals)), _within_years(logs) if aged else None
            size = _sample_size(data.sample_size[stock.rows, s])
            measured.append(Measured(survey, _sd(residuals), age_sd, size, level * pattern, years))
    return measured


def measure_fleets(stock: StockFit, recent: int) -> list[Measured]:
    """A method that takes the catch as exact leaves no residual in its total, so the stated error
    stands where it is larger. Ages are set beside one selectivity, as the future will have."""
    data, measured = stock.data, []
    apart = len(stock.fleets) == len(data.fleets)
    caught = (
        data.at_age()[stock.rows, : len(stock.fleets)]
        if apart
        else data.catch_at_age()[stock.rows, None]
    )
    landed = data.landings()[stock.rows]
    landed = landed if apart else landed.sum(axis=1, keepdims=True)
    exposed = mean_over_year(numbers_of(stock)[:-1], _z(stock))
    for n, name in enumerate(stock.fleets):
        residuals = _logs(landed[:, n], landings_of(stock)[:, n])
        sd = max(_sd(residuals), data.fleets[n].sd)
        logs = _logs(caught[:, n], exposed)[-2 * recent :]
        age_sd = _within_years(logs) if np.isfinite(logs).any() else None
        size = _sample_size(data.sample_size[stock.rows, n])
        blocks = data.fleets[n].selectivity_blocks if apart else ()
        series = Series(name=name, unit="weight", sd=sd, selectivity_blocks=blocks)
        measured.append(Measured(series, sd, age_sd, size, np.empty(0), list(stock.years)))
    return measured


def measure_effort(stock: StockFit, fleet: int) -> tuple[float, float] | None:
    """A fleet's peak F per unit of effort and the SD of its log, if it has effort."""
    if len(stock.fleets) != len(stock.data.fleets):
        return None
    logs = _logs(fleet_f(stock)[:, fleet].max(axis=1), stock.data.effort[stock.rows, fleet])
    enough = np.isfinite(logs).sum() >= _FEWEST_YEARS
    return (float(np.exp(np.nanmean(logs))), _sd(logs)) if enough else None


def _z(stock: StockFit) -> Floats:
    z: Floats = stock.f_at_age()[0] + stock.natural_mortality[0, :-1, 0]
    return z


def _logs(observed: Floats, predicted: Floats) -> Floats:
    quotient = ratio(observed, predicted)
    return np.log(np.where(quotient > 0, quotient, np.nan))


def _sd(residuals: Floats) -> float:
    known = residuals[np.isfinite(residuals)]
    return max(float(known.std(ddof=1)), _SMALLEST_SD) if known.size > 1 else _SMALLEST_SD


def _within_years(logs: Floats) -> float:
    """The SD that is left [year, age] once each year and each age has its own level."""
    left, known = logs.copy(), np.isfinite(logs)
    for _ in range(_SWEEPS):
        left -= known_mean(left, axis=0)
        left -= known_mean(left, axis=1)[:, None]
    freedom = (
        known.sum() - np.count_nonzero(known.any(axis=0)) - np.count_nonzero(known.any(axis=1)) + 1
    )
    return max(float(np.sqrt(np.nansum(left**2) / max(freedom, 1))), _SMALLEST_SD)


def _sample_size(sizes: Floats) -> float:
    return float(sizes[sizes > 0].mean()) if (sizes > 0).any() else 1.0
