"""Turn the Chinook model's keys and tables into checked arrays."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, ratio
from mse.core.errors import InputError, listing, suggest
from mse.core.labelled import Axes
from mse.core.noise import MOST_VARIANCE
from mse.core.parameters import (
    parse_years,
    require_span,
    require_unique,
    require_within,
)
from mse.io.tables import Table, describe_cell, read_strict_table
from mse.salmon.dynamics import legal_share
from mse.salmon.operating.base_period import MOST_FISH, base_rates, cohorts, stock_rows
from mse.salmon.operating.settings import SHARE_TOLERANCE, Settings


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The mean values about which an iteration varies."""

    stocks: tuple[str, ...]
    ages: tuple[int, ...]
    fisheries: tuple[str, ...]
    cohort: Floats
    """Fish before natural mortality [stock, age]. The youngest age recruits every year."""
    maturation: Floats
    """[stock, age]"""
    maturation_period: Ints
    """From 0 [stock]."""
    tag_rate: Floats
    """[stock]"""
    tag_rate_cv: Floats
    """[stock]"""
    min_tags: Floats
    """[stock]"""
    tagged: Bools
    """Whether the brood that matures at an age in a year is tagged [year + 1, stock, age]."""
    distribution: Floats
    """[period, stock, age, fishery]"""
    varies_with: Ints
    """The fishery whose departures from that distribution each one takes [fishery]."""
    legal_share: Floats
    """[period, fishery, stock, age]"""
    base_rate: Floats
    """[fishery, stock, age]"""
    quota_share: Floats
    """[year, period, fishery]"""


def build_inputs(settings: Settings) -> Inputs:
    """Read the tables, and refuse anything that does not fit together."""
    years = settings.years
    require_span("operating.years", years)
    require_within("operating.base", settings.base, years, "the years of the run")
    fisheries = tuple(fishery.name for fishery in settings.fisheries)
    require_unique("fisheries", fisheries)

    stock_table = stock_rows(settings)
    stocks = tuple(stock_table.names("stock"))
    require_unique(f"stocks in {settings.stocks.name}", stocks)
    ages, cohort, maturation = cohorts(settings, stocks)
    groups: Axes = {"stock": stocks, "age": ages}
    periods: Axes = {"period": tuple(range(1, settings.periods + 1))}
    base_rate = base_rates(settings, stocks, ages)
    scale = np.array([fishery.base_rate_scale for fishery in settings.fisheries])
    return Inputs(
        stocks=stocks,
        ages=ages,
        fisheries=fisheries,
        cohort=cohort,
        maturation=maturation,
        maturation_period=_maturation_periods(stock_table, settings),
        tag_rate=np.minimum(stock_table.numbers("tag_rate", 0, 1) * settings.tag_rate_scale, 1),
        tag_rate_cv=_tag_rate_cvs(stock_table, settings),
        min_tags=_min_tags(stock_table, cohort[:, 0]),
        tagged=_tagged(stock_table, years, len(ages)),
        distribution=_distribution(settings, {**periods, **groups, "fishery": fisheries}),
        varies_with=_varies_with(settings),
        legal_share=_legal_shares(settings, {**periods, **groups}),
        base_rate=base_rate * scale[:, None, None],
        quota_share=_quota_shares(settings),
    )


def _maturation_periods(stocks: Table, settings: Settings) -> Ints:
    for run, period in settings.matures_after.items():
        if period > settings.periods:
            raise InputError(
                f"operating.matures_after.{run} = {period}, "
                f"but a year has {settings.periods} periods."
            )
    periods = {run.casefold(): period - 1 for run, period in settings.matures_after.items()}
    runs = [run.casefold() for run in stocks.names("run")]
    for row, run in zip(stocks.rows, runs, strict=True):
        if run not in periods:
            raise InputError(
                f"{stocks.where(row)}: the run '{run}' is not in operating.matures_after. "
                + suggest(run, periods)
            )
    return np.array([periods[run] for run in runs], dtype=np.int64)


def _tag_rate_cvs(stocks: Table, settings: Settings) -> Floats:
    rate, sd = stocks.numbers("tag_rate", 0, 1), stocks.numbers("tag_rate_sd", 0, 1, blank=0)
    most = np.sqrt(MOST_VARIANCE * rate * (1 - rate))
    for s in np.flatnonzero(sd > most).tolist():
        raise InputError(
            f"{stocks.where(stocks.rows[s])}: tag_rate_sd is {sd[s]:g}, but a tag_rate of "
            f"{rate[s]:g} can have an SD of {most[s]:.3g} at most. Give a standard deviation of "
            "the rate, and not a CV."
        )
    if settings.tag_sd_scale != 1 and not sd.any():
        raise InputError(
            f"operating.tag_sd_scale = {settings.tag_sd_scale:g} has no effect, as no stock of "
            f"{settings.stocks.name} has a tag_rate_sd. Add that column, or use cv.tag_rate."
        )
    return np.hypot(settings.cv.tag_rate, settings.tag_sd_scale * ratio(sd, rate, otherwise=0.0))


def _min_tags(stocks: Table, recruits: Floats) -> Floats:
    least = stocks.numbers("min_tags", 0, MOST_FISH, blank=0)
    for s in np.flatnonzero(least > recruits).tolist():
        raise InputError(
            f"{stocks.where(stocks.rows[s])}: min_tags is {least[s]:,.0f}, but the youngest cohort "
            f"of {stocks.names('stock')[s]} has a mean of {recruits[s]:,.0f} fish, by "
            "operating.cohorts and operating.cohort_scale. Give no more tags than fish."
        )
    return least


def _varies_with(settings: Settings) -> Ints:
    leaders: dict[str, int] = {}
    for f, fishery in enumerate(settings.fisheries):
        other = fishery.varies_with
        if other is not None and other not in leaders:
            raise InputError(
                f"operating.fisheries.{f + 1}.varies_with = '{other}' is not the name of an "
                f"earlier fishery. {suggest(other, leaders) if leaders else 'Leave it out here.'}"
            )
        leaders[fishery.name] = f if other is None else leaders[other]
    return np.array(list(leaders.values()), dtype=np.int64)


def _tagged(stocks: Table, years: tuple[int, ...], ages: int) -> Bools:
    year_at_youngest = np.arange(years[0], years[-1] + 2)[:, None] - np.arange(ages)
    flags = np.ones((len(years) + 1, len(stocks.rows), ages), dtype=np.bool_)
    for s, row in enumerate(stocks.rows):
        if text := stocks.text(row, "tagged_years"):
            try:
                flags[:, s] = np.isin(year_at_youngest, parse_years(text))
            except ValueError as error:
                raise InputError(
                    f"{stocks.where(row)}: tagged_years is '{text}': {error}."
                ) from None
            if not flags[:, s].any():
                raise InputError(
                    f"{stocks.where(row)}: tagged_years '{text}' misses the whole run."
                )
    has_tags = (stocks.numbers("tag_rate") > 0) | (stocks.numbers("min_tags", blank=0) > 0)
    return flags & has_tags[:, None]


def _distribution(settings: Settings, axes: Axes) -> Floats:
    table = read_strict_table(settings.distribution, ["fishery", "share"], list(axes))
    shares = table.grid(table.numbers("share", 0, 1), axes, fill=0.0)
    sums = shares.sum(axis=-1, keepdims=True)
    for cell in np.argwhere(np.abs(sums[..., 0] - 1) > SHARE_TOLERANCE).tolist():
        groups = {name: labels for name, labels in axes.items() if name != "fishery"}
        raise InputError(
            f"{table.sheet.name}: the shares of {describe_cell(groups, cell)} sum to "
            f"{sums[tuple(cell)].item():g}. Make those of operating.distribution sum to 1 over the "
            "fisheries."
        )
    scaled: Floats = shares / sums
    return scaled


def _legal_shares(settings: Settings, axes: Axes) -> Floats:
    table = read_strict_table(settings.lengths, ["mean", "sd"], list(axes))
    mean = table.grid(table.numbers("mean"), axes)
    sd = table.grid(table.numbers("sd", low=1e-9), axes)
    shares = np.stack([legal_share(mean, sd, f.size_limit) for f in settings.fisheries], axis=1)
    # Where there is no limit, the tail of the length curve below zero holds no fish.
    shares[:, [fishery.size_limit == 0 for fishery in settings.fisheries]] = 1
    return shares


def _quota_shares(settings: Settings) -> Floats:
    years = np.array(settings.years)
    shares = np.empty((len(years), settings.periods, len(settings.fisheries)))
    for f, fishery in enumerate(settings.fisheries):
        key = f"operating.fisheries.{f + 1}.seasons"
        starts = [season.first_year for season in fishery.seasons]
        if starts[0] > years[0] or starts != sorted(set(starts)):
            raise InputError(
                f"{key} start in {listing(starts)}. List them in order, from {years[0]} or earlier."
            )
        for season in fishery.seasons:
            if len(season.shares) != settings.periods:
                raise InputError(
                    f"{key} has {len(season.shares)} shares from {season.first_year}. "
                    f"Give one for each of the {settings.periods} periods."
                )
            shares[years >= season.first_year, :, f] = np.array(season.shares) / sum(season.shares)
    return shares
