"""Each series' real observations, and its catchability and errors about the assessed past."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mse.conditioning.past import Tables, dead_catch
from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.core.labelled import Axes, tidy
from mse.core.parameters import format_years
from mse.data.fit import FittedSeries, StockFit
from mse.data.stock import Series

_FEWEST_YEARS = 3
_SMALLEST_SD = 0.05
_SWEEPS = 30
_STEADY_GAPS = 3
_TREND_YEARS = 5
"""A catchability with a trend is followed in steps of this length."""
_LONGEST_RUN = 500


@dataclass(frozen=True)
class Observed:
    """The real data of one fleet or survey, through the first managed year [year + 1, ...]."""

    series: Series
    total: Floats
    at_age: Floats
    """Numbers, or shares where a year has no total."""
    counted: Bools
    sd: Floats
    sample_size: Floats
    effort: Floats
    discards: Floats

    def table(self, stock: StockFit) -> pd.DataFrame:
        """Its rows of `observation.past`."""
        axes: Axes = {
            "series": [self.series.name],
            "year": range(stock.years.start, stock.years.stop + 1),
        }
        aged = ~np.isnan(self.at_age).all(axis=1)
        totals = tidy(
            axes,
            age=np.nan,
            value=self.total,
            sd=self.sd,
            sample_size=np.where(aged, self.sample_size, np.nan),
            effort=self.effort,
            discards=self.discards,
        )
        at_age = tidy({**axes, "age": stock.data.conventions.ages}, value=self.at_age)
        seen = aged | ~np.isnan(self.total) | ~np.isnan(self.effort)
        return pd.concat([totals[seen], at_age.dropna()]).sort_values("year", kind="stable")


@dataclass(frozen=True)
class Measured:
    """How one fleet or survey sees the stock."""

    observed: Observed
    sd: float
    """Of its log total."""
    errors: dict[str, Any]
    """Its keys under `[observation.series]`."""
    gear: dict[str, Any]
    """A survey's keys under `[[operating.surveys]]`."""
    goes_on: bool

    @property
    def name(self) -> str:
        """That of the series."""
        return self.observed.series.name

    @property
    def is_aged(self) -> bool:
        """Whether its ages go on being sampled."""
        return self.goes_on and "ages" in self.errors and "age_years" not in self.errors


def measure_surveys(tables: Tables, recent: int) -> Iterator[Measured]:
    """All that have a value. The future has the catchability of the last block."""
    stock = tables.stock
    for s, survey in enumerate(stock.data.surveys, len(stock.data.fleets)):
        if stock.assessment.get("name") == "sam":  # its catchability is that of one instant
            survey = replace(survey, duration=0)
        real = _observed(stock, s, _with_blocks(survey, stock))
        if not (seen := np.flatnonzero(real.total[:-1] > 0)).size:
            continue
        fitted = stock.series.get(survey.name, FittedSeries())
        fish, each = _met(stock, survey, fitted), _weights(stock, survey, fitted)
        if (q := fitted.catchability) is None:
            q = _catchability(stock, real, fitted, fish, each)
        q = q[:, : len(stock.years)]
        q = np.broadcast_to(np.nan_to_num(q), (*q.shape[:2], *fish.shape[2:]))
        expected = q[0] * fish[0]
        total = np.where(real.counted[:-1, None] * q[0] > 0, expected * each, 0).sum(axis=(1, 2))
        latest = q[:, min(seen[-1], q.shape[1] - 1)]
        if not (peak := float(latest[0].max())) > 0:
            continue
        stem = f"surveys.{survey.name}"
        gear = {
            "name": survey.name,
            "selectivity": tables.by_age(f"{stem}.selectivity", latest / peak),
            "catchability": peak,
            "timing": float(survey.timing),
            "duration": survey.duration or None,
            "unit": survey.unit,
            "spawning": survey.spawning or None,
            "areas": None
            if fitted.area is None or len(stock.areas) == 1
            else [stock.areas[fitted.area]],
        }
        if (q[0] != latest[0]).any():
            tables.keep_past(f"{stem}.selectivity", q[:1] / peak)
        if fitted.power is not None:
            gear["power"] = tables.by_age(
                f"{stem}.power", np.nan_to_num(fitted.power, nan=1)[:, None]
            )
        if fitted.weight is not None:
            own = (
                each[None]
                if survey.spawning
                else np.broadcast_to(fitted.weight[:1, : len(each)], each[None].shape)
            )
            tables.keep_past(f"{stem}.weight", own)
            gear["weight"] = tables.by_age(f"{stem}.weight", own[:, -recent:].mean(axis=1))
        selected = latest[0].any(axis=0)
        within = np.logical_or.accumulate(selected) & np.logical_or.accumulate(selected[::-1])[::-1]
        real = replace(real, at_age=np.where(within, real.at_age, np.nan))
        residuals = _logs(real.total[:-1], total)
        sd = _sd(residuals) if np.isfinite(residuals).sum() >= _FEWEST_YEARS else survey.sd
        logs = _logs(real.at_age[:-1], expected.sum(axis=1))
        years = _years_ahead(stock, real.total > 0, recent)
        errors = _errors(tables, real, fitted, sd, logs, recent) | {
            "years": years and format_years(years)
        }
        yield Measured(real, sd, errors, gear, not years or years[-1] > stock.years.stop)


def measure_fleets(tables: Tables, recent: int) -> Iterator[Measured]:
    """A method that takes the catch as exact leaves no residual in its total, so the stated error
    stands where it is larger. Ages are set beside one selectivity, as the future will have."""
    stock, data = tables.stock, tables.stock.data
    best = stock.pick([0])
    weight, caught = dead_catch(stock), best.catch_at_age()[0].sum(axis=(1, 3))
    exposed = ratio(caught.sum(axis=1), best.f_at_age()[0])
    for n, name in enumerate(stock.fleets):
        apart = len(stock.fleets) == len(data.fleets)
        real = _observed(stock, n, _with_blocks(data.fleets[n], stock)) if apart else _pooled(stock)
        fitted = stock.series.get(data.fleets[n].name, FittedSeries())
        counted = np.nansum(caught[:, n] * real.counted[:-1], axis=1)
        expected = weight[:, n] if real.series.unit == "weight" else counted
        sd = max(_sd(_logs(real.total[:-1], expected)), real.series.sd)
        aged = np.flatnonzero((real.at_age[:-1] > 0).any(axis=1))[-2 * recent :]
        errors = _errors(tables, real, fitted, sd, _logs(real.at_age[:-1], exposed)[aged], recent)
        effort = measure_effort(stock, n)
        errors["unit"] = None if real.series.unit == "weight" else real.series.unit
        errors["effort_sd"] = effort and round(effort[1], 3)
        if not (stock.retention[:, :, :, n] < 1).any():
            real = replace(real, discards=np.nan * real.discards)
        if not effort:
            real = replace(real, effort=np.nan * real.effort)
        yield Measured(replace(real, series=replace(real.series, name=name)), sd, errors, {}, True)


def measure_effort(stock: StockFit, fleet: int) -> tuple[float, float] | None:
    """A fleet's peak F per unit of effort and the SD of its log, if it has effort."""
    if len(stock.fleets) != len(stock.data.fleets):
        return None
    peaks = stock.f[0, :, :, fleet].max(axis=(2, 3)).sum(axis=1)
    logs = _logs(peaks, stock.data.effort[stock.rows, fleet])
    if np.isfinite(logs).sum() < _FEWEST_YEARS:
        return None
    blocks = [logs[rows] for rows in _blocks(stock, _with_blocks(stock.data.fleets[fleet], stock))]
    blocks = [own for own in blocks if np.isfinite(own).any()]
    left = np.concatenate([own - np.nanmean(own) for own in blocks])
    return float(np.exp(np.nanmean(blocks[-1]))), _sd(left)


def _errors(
    tables: Tables, real: Observed, fitted: FittedSeries, sd: float, logs: Floats, recent: int
) -> dict[str, Any]:
    """The fit's own errors at age if it has them, and else those of the residuals."""
    series, stem = real.series, f"observation.series.{real.series.name}"
    keys: dict[str, Any] = {"sd": round(sd, 3)}
    aged = np.asarray((real.at_age > 0).any(axis=1))
    if fitted.sd is not None and aged.any():
        by_age = tables.by_age(f"{stem}.age_sd", np.nan_to_num(fitted.sd)[:, None])
        keys = {"ages": "lognormal", "age_sd": by_age}
        if fitted.correlation is not None:
            keys["age_correlation"] = np.nan_to_num([0, *np.diagonal(fitted.correlation, 1)])
    elif fitted.sd is not None and np.isfinite(fitted.sd[0]).any():
        keys["sd"] = tables.number(f"{stem}.sd", known_mean(fitted.sd, axis=1))
    elif aged.any():
        sizes = real.sample_size[aged & (real.sample_size > 0)][-recent:]
        keys |= {"ages": "logistic-normal", "age_sd": round(_within_years(logs), 3)}
        keys["sample_size"] = max(round(float(sizes.mean()), 1), 0.1) if sizes.size else 1.0
    if aged.any() and not aged[-recent - 1 :].any():
        keys["age_years"] = format_years((np.flatnonzero(aged) + tables.stock.years.start).tolist())
    stated = real.sd[real.total > 0][-recent:]
    keys["stated_sd"] = float(np.median(stated)) if stated.size else series.sd
    blocks = ("catchability_blocks", "selectivity_blocks")
    return keys | {name: getattr(series, name) or None for name in blocks}


def _years_ahead(stock: StockFit, seen: Bools, recent: int) -> list[int] | None:
    """All a survey's years, if it has ended or runs at a steady interval. None is every year."""
    years: list[int] = (np.flatnonzero(seen) + stock.years.start).tolist()
    gaps = np.diff(years)[-_STEADY_GAPS:]
    if years[-1] <= stock.years[-1] - recent:
        return years
    if gaps.size == _STEADY_GAPS and (gaps == gaps[0]).all() and gaps[0] > 1:
        return [*years[:-1], *range(years[-1], stock.years.stop + _LONGEST_RUN, int(gaps[0]))]
    return None


def _with_blocks(series: Series, stock: StockFit) -> Series:
    """The fit's options replace the blocks in the data."""
    blocks: dict[str, Any] = {}
    for key in ("catchability_blocks", "selectivity_blocks"):
        for name, years in stock.assessment.get(key, {}).items():
            if name.casefold() == series.name.casefold():
                blocks[key] = tuple(years)
    return replace(series, **blocks)


def _blocks(stock: StockFit, series: Series) -> Iterator[slice]:
    """The runs of years in which neither catchability nor selectivity changes."""
    starts = {*series.catchability_blocks, *series.selectivity_blocks}
    if series.name.casefold() in map(str.casefold, stock.assessment.get("trend", ())):
        starts |= set(stock.years[::-_TREND_YEARS][1:])
    rows = sorted(year - stock.years.start for year in starts if year in stock.years[1:])
    return (slice(*ends) for ends in pairwise([0, *rows, len(stock.years)]))


def _through_next_year(stock: StockFit, values: Any, is_fleet: bool) -> Any:
    """Only a survey can have a value in the first managed year."""
    rows = stock.rows
    ahead = values[rows.stop : rows.stop + (not is_fleet)]
    return np.concatenate([values[rows], ahead if len(ahead) else np.nan * values[:1]])


def _observed(stock: StockFit, s: int, series: Series) -> Observed:
    data, is_fleet = stock.data, s < len(stock.data.fleets)
    none, at_age = np.full(len(data.years), np.nan), data.at_age()[:, s]
    at_age = np.where(np.isnan(at_age).all(axis=1, keepdims=True), data.compositions[:, s], at_age)
    if is_fleet and series.ages:  # it catches none of the other ages
        outside = ~np.isin(data.conventions.ages, range(series.ages[0], series.ages[1] + 1))
        at_age[np.ix_(~np.isnan(at_age).all(axis=1), outside)] = 0
    columns = {
        "total": data.totals[:, s],
        "at_age": at_age,
        "sd": np.full(none.size, series.sd) if data.yearly_sd is None else data.yearly_sd[:, s],
        "sample_size": data.sample_size[:, s],
        "effort": data.effort[:, s] if is_fleet else none,
        "discards": data.discards[:, s] if is_fleet and data.discards is not None else none,
    }
    counted = _through_next_year(stock, data.counted()[:, s], is_fleet) > 0
    laid = {name: _through_next_year(stock, v, is_fleet) for name, v in columns.items()}
    return Observed(series, counted=counted, **laid)


def _pooled(stock: StockFit) -> Observed:
    """The catch of all fleets, for a fit that takes them as one."""
    data, first = stock.data, stock.data.fleets[0]
    at_age = _through_next_year(stock, data.catch_at_age(), True)
    total = _through_next_year(stock, data.landings().sum(axis=1), True)
    series = Series(name=stock.fleets[0], unit="weight", sd=first.sd)
    own, none = _observed(stock, 0, series), np.nan * total
    counted = np.ones(at_age.shape, np.bool_)
    return replace(own, total=total, at_age=at_age, counted=counted, effort=none, discards=none)


def _met(stock: StockFit, survey: Series, fitted: FittedSeries) -> Floats:
    """The fish that a survey meets [draw, year, unit, age]. Draws count only if its catchability
    must be worked out."""
    own = stock if fitted.catchability is None else stock.pick([0])
    fish = own.numbers_at(survey.timing, survey.duration)
    met: Floats = fish.sum(axis=3) if fitted.area is None else fish[:, :, :, fitted.area]
    return met if fitted.power is None else met ** np.nan_to_num(fitted.power[0], nan=1)


def _weights(stock: StockFit, survey: Series, fitted: FittedSeries) -> Floats:
    """What one fish adds to a survey's total [year, unit, age]."""
    usual = stock.spawning_weight if survey.spawning else stock.weight
    weight = (usual if fitted.weight is None else fitted.weight)[0, : len(stock.years)]
    each = np.broadcast_to(weight if survey.unit == "weight" else 1.0, usual[0, 1:].shape)
    return each * stock.maturity[0, :-1] if survey.spawning else each


def _catchability(
    stock: StockFit, real: Observed, fitted: FittedSeries, fish: Floats, each: Floats
) -> Floats:
    """By block, for a fit that states none [draw, year, unit, age].

    The level is that of the totals. The pattern is the fit's own selectivity where that holds, as
    the assessment in the loop will assume its form, and is else that of the residuals at age.
    """
    q, last = np.full(fish.shape, np.nan), max(real.series.selectivity_blocks, default=0)
    total, counted = real.total[:-1], real.counted[:-1]
    logs = _logs(real.at_age[:-1] + 0 * total[:, None], fish.sum(axis=2))
    for rows in _blocks(stock, real.series):
        pattern = np.nan_to_num(np.exp(known_mean(logs[:, rows], axis=1)))[:, None]
        if fitted.selectivity is not None and (
            stock.years[rows.start] >= last or not pattern.any()
        ):
            pattern = np.nan_to_num(fitted.selectivity)
        elif not pattern.any():
            pattern = np.ones(pattern.shape)
        pattern = (pattern * counted[rows][total[rows] > 0].any(axis=0))[:, None]
        seen = np.where(counted[rows, None] * pattern > 0, fish[:, rows] * pattern * each[rows], 0)
        level = np.exp(known_mean(_logs(total[rows], seen.sum(axis=(2, 3))), axis=1))
        q[:, rows] = level[:, None, None, None] * pattern
    return q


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
