"""Lay a stock's data on the model's rows."""

from dataclasses import dataclass, replace

import numpy as np

from mse.assessments.sam import likelihood as form
from mse.assessments.sam.layout import (
    FIRST_SERIES,
    SPAWNERS,
    SURVIVAL,
    Layout,
    Shape,
    Source,
    check_groups,
)
from mse.assessments.sam.options import CATCH, Options
from mse.core.arrays import Bools, Floats, Ints
from mse.core.errors import FitError, InputError
from mse.data.stock import StockData, spawner_timing
from mse.management.history import natural_mortality_of

_FEWEST_YEARS = 4
_TINY = 1e-100
"""Stands for a weight of 0, whose log is needed."""


@dataclass(frozen=True)
class Design:
    """The data as the model sees them. The series are the whole catch and then the surveys."""

    data: StockData
    """From the first year with catch at age."""
    years: range
    """From then to the last year with a value to fit."""
    layout: Layout
    observed: Floats
    """[series, age, year]; NaN where missing or 0. An index with no ages is at its first age."""
    fished: Bools
    """False in a closure [year]."""
    tables: Floats
    """As `likelihood.predict` reads them."""
    row_years: form.Records
    pair_years: form.Records


def build_design(
    data: StockData, options: Options, layout: Layout | None = None, anchored: bool = False
) -> Design:
    """An earlier `layout` is used again if it still fits. `Shape.anchors` explains `anchored`."""
    natural_mortality_of(data, None)
    ages, fleets, at_age = data.conventions.ages, len(data.fleets), data.at_age()
    if layout is None:
        check_groups(options, ages, [survey.name for survey in data.surveys])
    catch = data.catch_at_age() if fleets != 1 or data.fleets[0].ages else at_age[:, 0]
    fished = ~(catch == 0).all(axis=1) | (not options.closures)
    observed = np.concatenate([catch.T[None], at_age[:, fleets:].transpose(1, 2, 0)])
    if options.f_states:
        observed[0, np.array(options.f_states) == form.NONE] = np.nan
    aged = np.flatnonzero((observed[0] > 0).any(axis=0))
    if aged.size < _FEWEST_YEARS:
        raise FitError(f"it needs {_FEWEST_YEARS} years of catch at age, and has {aged.size}")
    if first := int(aged[0]):
        data = data.between(data.years[first], data.years[-1])
        observed, fished = observed[..., first:], fished[first:]

    data = _with_zero_weights(data, options)
    summed = _gather(observed, data, options)
    seen = observed > 0
    stop = len(fished) - int((seen.any(axis=(0, 1)) | ~fished)[::-1].argmax())
    years, seen, fished = data.years[:stop], seen[..., :stop], fished[:stop]
    observed = np.where(seen, observed[..., :stop], np.nan)
    names = [CATCH, *(survey.name for survey in data.surveys)]
    younger = {
        s: _next_younger(seen[s]) for s, n in enumerate(names) if n in options.correlation_groups
    }
    sources = []
    for s, name in enumerate(names):
        start, neighbours = int(seen[s].any(axis=0).argmax()), []
        if s in younger:
            codes = (younger[s] * len(ages) + np.arange(len(ages))[:, None])[younger[s] >= 0]
            neighbours = [divmod(code, len(ages)) for code in np.unique(codes).tolist()]
        if listed := options.variance_link_years.get(name):
            start = min(start, max(listed[0] - data.years.start, 0))
        own = summed.get(s) or tuple(np.flatnonzero(seen[s].any(axis=1)).tolist())
        sources.append(Source(name, start, own, s in summed, tuple(neighbours)))
    multiplied = tuple(
        (year - data.years.start, a, group)
        for year, groups in sorted(options.catch_multiplier_groups.items())
        for a, group in enumerate(groups)
        if year in years and group != form.NONE and seen[0, a, year - data.years.start]
    )
    period = np.zeros(0, np.int64)
    if options.recruitment == "constant":
        period = np.searchsorted(options.recruitment_breaks or (), years[1:])
    periods = tuple(sorted(set(period.tolist())))
    anchors = np.flatnonzero(~(seen[0, :-1, 0] & seen[0, 1:, 0])).tolist() if anchored else ()
    plus_group = data.conventions.plus_group
    shape = Shape(ages, plus_group, tuple(sources), multiplied, periods, tuple(anchors))
    if layout is None or layout.shape != shape:
        layout = Layout(shape, options)

    row_years = _row_years(layout, observed, seen)
    for i, s, _ in layout.cells if options.variance_link_groups else ():
        if layout.rows[i].kind == form.LINKED:  # SAM's missing values are states, with an SD
            last = options.variance_link_years.get(names[s], (0,))[-1] - data.years.start
            last = max(last, np.flatnonzero(seen[s].any(axis=0))[-1])
            row_years["has_sd"][i, sources[s].first : last + 1] = True
    if periods:
        row_years["shift"][0, 1:] = np.array(layout.means)[np.searchsorted(periods, period)]
    pair_years = np.zeros((len(layout.pairs), stop), form.PAIR_YEAR)
    in_use = row_years["seen"]
    pair_years["on"] = in_use[layout.pairs["i"]] & in_use[layout.pairs["j"]]
    for p, s, a, b in layout.neighbours:
        pair_years["on"][len(layout.rows) + p] = younger[s][b] == a
    return Design(
        data, years, layout, observed, fished, _tables(data, layout, fished), row_years, pair_years
    )


def _with_zero_weights(data: StockData, options: Options) -> StockData:
    if not options.zero_weights:
        return data
    weights = {"stock": data.weight.copy(), "catch": data.weight_in_catch.copy()}
    for kind, by_age in options.zero_weights.items():
        for age, years in by_age.items():
            rows = [year - data.years.start for year in years if year in data.years]
            weights[kind][np.ix_(rows, np.array(data.conventions.ages) == age)] = 0
    return replace(data, weight=weights["stock"], catch_weight=weights["catch"])


def _gather(observed: Floats, data: StockData, options: Options) -> dict[int, tuple[int, ...]]:
    """Sum the surveys' plus groups, and bring in the indices with no ages. Gives their ages."""
    ages, summed = data.conventions.ages, {}
    for s, survey in enumerate(data.surveys, 1):
        if not (observed[s] > 0).any() and (data.index[:, s - 1] > 0).any():
            low, high = survey.ages or (ages[0], ages[-1])
            summed[s] = tuple(a for a, age in enumerate(ages) if low <= age <= high)
            observed[s, summed[s][0]] = data.index[:, s - 1]
        elif survey.name in options.survey_plus_ages:
            a = ages.index(options.survey_plus_ages[survey.name])
            observed[s, a] += np.nansum(observed[s, a + 1 :], axis=0)
            observed[s, a + 1 :] = np.nan
    return summed


def _next_younger(seen: Bools) -> Ints:
    """For each value [age, year], the nearest younger age that has one; or else -1."""
    latest = np.maximum.accumulate(np.where(seen, np.arange(len(seen))[:, None], -1))
    younger = np.full(seen.shape, -1)
    younger[1:] = np.where(seen[1:], latest[:-1], -1)
    return younger


def _row_years(layout: Layout, observed: Floats, seen: Bools) -> form.Records:
    years = np.arange(observed.shape[2])
    rows, series, ages = np.array(layout.cells).T
    row_years = np.zeros((len(layout.rows), years.size), form.ROW_YEAR)
    in_use = years >= layout.rows["first"][:, None]
    in_use[rows] = seen[series, ages]
    for i, year in layout.lagged:
        in_use[i] = years == year
    row_years["seen"] = row_years["has_sd"] = in_use
    row_years["has_sd"][layout.curves] = False
    row_years["observed"][rows] = np.log(np.where(seen, observed, 1)[series, ages])
    row_years["shift"] = np.array(layout.shifts)[:, None]
    catch_row = {a: i for i, s, a in layout.cells if not s}
    for (y, a, _), place in zip(layout.shape.multiplied, layout.multipliers, strict=True):
        row_years["shift"][catch_row[a], y] = place
    return row_years


def _tables(data: StockData, layout: Layout, fished: Bools) -> Floats:
    rows = slice(len(fished))
    m, time = data.natural_mortality[rows].T, data.conventions.spawning_time
    tables = np.zeros((2, FIRST_SERIES + 1 + len(data.surveys), *m.shape))
    constants, f_shares = tables
    f_time, m_time = (
        time if share is None else share[rows].T
        for share in (data.f_before_spawning, data.m_before_spawning)
    )
    constants[SURVIVAL], f_shares[SURVIVAL], constants[FIRST_SERIES] = -m, 1, m
    if layout.curves:
        each = (data.maturity * data.weight_at_spawning)[rows].T
        constants[SPAWNERS] = _log_of(each, "a stock-recruit curve") - m_time * m
        f_shares[SPAWNERS] = f_time
    for n, (survey, source) in enumerate(zip(data.surveys, layout.shape.sources[1:], strict=True)):
        table = FIRST_SERIES + 1 + n
        constants[table], f_shares[table] = -survey.timing * m, survey.timing
        if source.is_total:
            constants[table] += _log_of(
                data.series_weights()[rows, len(data.fleets) + n].T, survey.name
            )
            if survey.spawning and survey.timing == spawner_timing(time, data.f_before_spawning):
                f_shares[table] = f_time
    f_shares *= fished
    return tables


def _log_of(weights: Floats, user: str) -> Floats:
    if np.isnan(weights).any():
        raise InputError(
            f"{user} needs weight and maturity at age, which the data lack. Give --weight and "
            "--maturity."
        )
    return np.log(np.maximum(weights, _TINY))
