"""Lay one fleet or survey on a stock's years and ages."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Floats, known_mean, ratio
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.data.stock import Series
from mse.readers.stock.frame import Frame
from mse.readers.stock.options import StockOptions, named
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable

DEFAULTS = {
    "catch_sd": (0.1, "The SD of log catch"),
    "effort_sd": (0.3, "The SD of log effort"),
    "survey_sd": (0.3, "The SD of a log index"),
    "catch_sample_size": (100, "The effective sample size of catch at age"),
    "survey_sample_size": (50, "The effective sample size of a survey's ages"),
}


@dataclass(frozen=True)
class Laid:
    """One series' share of `StockData`. Arrays are [year] or [year, age]."""

    series: Series
    total: Floats
    effort: Floats
    numbers: Floats
    composition: Floats
    sample_size: Floats
    sd: Floats
    size_stated: bool
    """False if it has ages, and only the default for their sample size."""


def numbers_at_age(record: RawSeries, frame: Frame) -> Floats:
    """[year, age], with older fish in the plus group; missing outside the record's ages."""
    numbers = np.full((len(frame.years), len(frame.ages)), np.nan)
    if record.at_age and record.at_age.ages:
        values, own = record.at_age.over(frame.years), record.at_age.ages
        used = record.ages or frame.read_ages
        for a, age in enumerate(frame.ages):
            if age in used:
                stop = used.stop if age == frame.ages[-1] and frame.plus_group else age + 1
                numbers[:, a] = values[:, age - own.start : stop - own.start].sum(axis=1)
    return numbers


def lay_series(
    record: RawSeries,
    is_fleet: bool,
    weight: Floats,
    held: RawStock,
    frame: Frame,
    options: StockOptions,
) -> Laid:
    """`weight` is that of one fish in this series [year, age]."""
    years, numbers = frame.years, numbers_at_age(record, frame)
    inside = np.isin(frame.ages, record.ages or frame.ages)
    known = ~np.isnan(numbers)
    counted = np.where(known.any(axis=1), np.nansum(numbers, axis=1), np.nan)
    composition = ratio(numbers, counted[:, None])
    unit = (record.unit or "weight") if record.total else "numbers"
    total = counted
    if record.total:
        total = record.total.over(years)[:, 0] * _share_in_use(record, held, frame, is_fleet)
        # A stated total covers every age, so proportions of only some would not match it.
        composition[~known[:, inside].all(axis=1)] = np.nan
        if record.shares:
            each = np.where(composition > 0, composition * (weight if unit == "weight" else 1), 0)
            numbers = composition * ratio(total, each.sum(axis=1))[:, None]
        elif is_fleet and (clash := (total == 0) & (counted > 0)).any():
            raise InputError(
                f"{record.total.source} has no catch in {format_years(np.array(years)[clash])}, "
                f"but {frame.source} has. Write NA where the catch is unknown."
            )
        if is_fleet:
            numbers[np.ix_(total == 0, inside)] = 0
    if is_fleet:
        _note_gaps(record, numbers[:, inside], years, held)

    def error(key: str, stated: YearAgeTable | None, needed: bool) -> Floats:
        given, (default, what) = named(getattr(options, key), record.name), DEFAULTS[key]
        if given is None and stated:
            values = stated.over(years)[:, 0]
            if not np.isnan(values).all():
                return np.where(np.isnan(values), np.nanmedian(values), values)
        if needed:
            whose = "" if given is None else f" for {record.name}, from the options"
            held.assumed.append(f"{what} is {given or default:g}{whose} ({key}).")
        return np.full(len(years), float(given or default))

    aged = ~np.isnan(composition).all(axis=1)
    sd_key = "catch_sd" if is_fleet else "survey_sd"
    sd = error(sd_key, record.sd, True)
    in_file = record.sd and not np.isnan(record.sd.over(years)).all()
    size_key = "catch_sample_size" if is_fleet else "survey_sample_size"
    size = error(size_key, record.sample_size, bool(aged.any()))
    covered = np.array(frame.ages)[inside]
    series = Series(
        name=record.name,
        unit=unit,
        sd=float(np.median(sd[total > 0] if (total > 0).any() else sd)),
        sd_stated=bool(in_file or named(getattr(options, sd_key), record.name)),
        effort_sd=float(error("effort_sd", None, bool(record.effort))[0]) if is_fleet else 0,
        timing=record.timing or 0,
        duration=record.duration,
        ages=(int(covered[0]), int(covered[-1])) if record.ages else None,
        spawning=record.spawning,
        selectivity_blocks=record.selectivity_blocks,
    )
    effort = record.effort.over(years)[:, 0] if record.effort else np.full(len(years), np.nan)
    stated = record.sample_size or named(getattr(options, size_key), record.name) or not aged.any()
    size = np.where(aged, size, 0)
    return Laid(series, total, effort, numbers, composition, size, sd, bool(stated))


def _share_in_use(record: RawSeries, held: RawStock, frame: Frame, is_fleet: bool) -> Floats:
    """The share of a stated total that is left when some of its ages are not used [year]."""
    grid, whole = record.at_age, np.ones(len(frame.years))
    if not (grid and grid.ages):
        return whole
    used = np.isin(grid.ages, record.ages or frame.read_ages)
    amounts = grid.over(frame.years)
    if not (amounts[:, ~used] > 0).any():
        return whole
    if record.unit != "numbers":
        table = held.biology.get("catch_weight" if is_fleet else "") or held.biology.get("weight")
        if not (table and table.ages and set(grid.ages) <= set(table.ages)):
            held.notes.append(
                f"The total weight of {record.name} still includes the ages that are left out, "
                "for no file gives their weights."
            )
            return whole
        amounts = amounts * table.over(frame.years)[:, np.array(grid.ages) - table.ages.start]
    share = ratio(amounts[:, used].sum(axis=1), amounts.sum(axis=1))
    held.notes.append(f"The total of {record.name} is cut by the share of the ages left out.")
    return np.where(np.isnan(share), known_mean(share), share)


def _note_gaps(fleet: RawSeries, numbers: Floats, years: range, held: RawStock) -> None:
    """Name the years that one of a fleet's tables lacks, up to the last that any has."""
    last = max((year for grid in fleet.grids() for year in grid.known_years()), default=0)
    missing = np.isnan(numbers)
    gaps = [(fleet.at_age, "no catch at age", missing.all(axis=1))]
    gaps += [(fleet.at_age, "missing ages", missing.any(axis=1) & ~missing.all(axis=1))]
    for grid, what in ((fleet.total, "no catch"), (fleet.effort, "no effort")):
        gaps += [(grid, what, np.isnan(grid.over(years)[:, 0]))] if grid else []
    for grid, what, chosen in gaps:
        if grid and (when := [year for year in np.array(years)[chosen] if year <= last]):
            held.notes.append(f"{grid.source} has {what} in {format_years(when)}: unknown, not 0.")
