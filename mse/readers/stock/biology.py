"""Lay weights, maturity and mortality on a stock's years and ages."""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.core.errors import InputError
from mse.core.parameters import format_years
from mse.readers.stock.frame import Frame
from mse.readers.stock.options import StockOptions
from mse.readers.stock.raw import RawStock, YearAgeTable

WEIGHTS = ("weight", "catch_weight", "spawning_weight")
BEFORE_SPAWNING = ("f_before_spawning", "m_before_spawning")
_LARGEST = {"natural_mortality": 20, "maturity": 1, **dict.fromkeys(BEFORE_SPAWNING, 1)}
_REPLACES = {
    "natural_mortality": ("natural_mortality",),
    "maturity": ("maturity",),
    "weight": WEIGHTS,
    "spawning_time": BEFORE_SPAWNING,
}


def lay_biology(held: RawStock, frame: Frame, options: StockOptions) -> dict[str, YearAgeTable]:
    """What the files and options give [year + 1, age], by the name of the field of `StockData`."""
    if not frame.ages:
        return {}
    years = range(frame.years.start, frame.years.stop + 1)
    grids, laid = dict(held.biology), {}
    for key, names in _REPLACES.items():
        if (given := getattr(options, key)) is None:
            continue
        replaced = dict.fromkeys(grids.pop(name).source for name in names if name in grids)
        instead = f", in place of {' and '.join(replaced)}" if replaced else ""
        held.assumed.append(f"{key} is from the options{instead}.")
        if key != "spawning_time":
            laid[key] = YearAgeTable(
                key, given.by_year(years, len(frame.ages), key), years, frame.ages
            )
            _check(key, laid[key])

    caught = _numbers_caught(held, frame, years)
    aged = {y for fleet in held.fleets if fleet.at_age for y in fleet.at_age.known_years()}
    for name, grid in grids.items():
        _check(name, grid)
        if not options.years and (spare := set(grid.known_years()) - set(years)):
            held.notes.append(f"{grid.source} has {format_years(spare)}, but the catch has not.")
        grid = _filled(_on_ages(grid, frame, held), name in WEIGHTS, frame.years, held)
        values = _on_years(grid, years, aged & set(frame.years), frame, held)
        laid[name] = replace(grid, values=gathered(values, caught, len(frame.ages)), years=years)

    if "weight" not in laid and (other := next((n for n in WEIGHTS if n in laid), None)):
        laid["weight"] = laid[other]
        held.assumed.append(f"Weights in the stock are those of {laid[other].source}.")
    elif "weight" in grids and "catch_weight" not in laid:
        held.assumed.append(f"Weights in the catch are those of {laid['weight'].source}.")
    if unknown := [key for key in ("natural_mortality", "weight", "maturity") if key not in laid]:
        held.notes.append(f"Given by no file or option: {', '.join(unknown)}.")
    return laid


def _check(name: str, grid: YearAgeTable) -> None:
    largest = _LARGEST.get(name, np.inf)
    for y, a in np.argwhere((grid.values < 0) | (grid.values > largest))[:1]:
        place = f" in {grid.years[y]}" if grid.years else ""
        place += f" at age {grid.ages[a]}" if grid.ages else ""
        bounds = "0 or more" if largest == np.inf else f"from 0 to {largest}"
        raise InputError(
            f"{grid.source}: {name.replace('_', ' ')} is {grid.values[y, a]:.10g}{place}; "
            f"it must be {bounds}."
        )


def _on_ages(grid: YearAgeTable, frame: Frame, held: RawStock) -> YearAgeTable:
    ages = frame.read_ages
    if grid.ages is None:
        return replace(grid, values=np.repeat(grid.values, len(ages), axis=1), ages=ages)
    differ = (
        f"{grid.source} has ages {format_years(grid.ages)}, but {frame.source} has "
        f"{format_years(frame.file_ages)}."
    )
    if grid.ages[0] > ages[0] or (grid.ages[-1] < frame.ages[-1] and not grid.plus):
        raise InputError(f"{differ} Add the others, or choose fewer with the option ages.")
    if grid.ages[-1] < ages[-1]:
        held.assumed.append(f"{differ} Its age {grid.ages[-1]} stands for the older ones.")
    elif set(grid.ages) - set(frame.file_ages):
        held.notes.append(f"{differ} Its other ages are not used.")
    columns = np.minimum(np.array(ages), grid.ages[-1]) - grid.ages[0]
    return replace(grid, values=grid.values[:, columns], ages=ages)


def _filled(grid: YearAgeTable, is_weight: bool, used: range, held: RawStock) -> YearAgeTable:
    """Fill the gaps in a table's years. A weight of 0 is a gap, except at the youngest ages if it
    is 0 in every year."""
    values, ages = grid.values.copy(), grid.ages or range(0)
    listed = np.asarray(~np.isnan(values).all(axis=1))
    if is_weight:
        weighed = np.logical_or.accumulate((values > 0).any(axis=0))
        values[(values == 0) & weighed] = np.nan
    gaps, rows = np.isnan(values), np.arange(len(values))
    for a, age in enumerate(ages):
        if not gaps[:, a].all():
            values[:, a] = np.interp(rows, rows[~gaps[:, a]], values[~gaps[:, a], a])
        elif is_weight and a:
            values[:, a] = values[:, a - 1]
        else:
            raise InputError(f"{grid.source} has no value for age {age}. Fill it in.")
    values[~listed] = np.nan
    counted = gaps & listed[:, None]
    if grid.years:
        counted &= np.isin(grid.years, used)[:, None]
    if counted.any():
        held.assumed.append(
            f"{grid.source}: {counted.sum()} {'missing or zero' if is_weight else 'missing'} "
            f"values, at ages {format_years(np.array(ages)[counted.any(axis=0)])}, are drawn from "
            "the nearest years, or from the age below where no year has one."
        )
    return replace(grid, values=values)


def _on_years(
    grid: YearAgeTable, years: range, aged: set[int], frame: Frame, held: RawStock
) -> Floats:
    """Every year with catch at age needs a row. The others take the nearest."""
    if grid.years is None:
        return grid.over(years)
    known = grid.known_years()
    if lacking := aged - set(known):
        raise InputError(
            f"{grid.source} has no values for {format_years(lacking)}, but {frame.source} has. "
            "Add those years, or choose fewer with the option years."
        )
    if borrowed := set(frame.years) - set(known):
        held.assumed.append(
            f"{grid.source} lacks {format_years(borrowed)}, so its nearest year stands in."
        )
    nearest = np.abs(np.array(years)[:, None] - known).argmin(axis=1)
    values: Floats = grid.values[np.array(known)[nearest] - grid.years.start]
    return values


def _numbers_caught(held: RawStock, frame: Frame, years: range) -> Floats:
    """[year, age that joins the plus group]"""
    caught = np.zeros((len(years), len(frame.file_ages)))
    for fleet in held.fleets:
        if fleet.at_age:
            caught += np.nan_to_num(fleet.at_age.over(years))
    start = frame.file_ages.start
    return caught[:, frame.ages[-1] - start : frame.read_ages.stop - start]


def gathered(values: Floats, caught: Floats, ages: int) -> Floats:
    """Put the mean of the older ages in the last. A year with no catch of them takes the usual
    mix."""
    if values.shape[1] == ages:
        return values
    shares = ratio(caught, caught.sum(axis=1, keepdims=True), 0)
    usual = shares.sum(axis=0) if shares.any() else np.eye(shares.shape[1])[0]
    shares[~shares.any(axis=1)] = usual / usual.sum()
    older = values[:, ages - 1 :]
    # Clipping keeps rounding from lifting a maturity above 1.
    mean = np.clip((older * shares).sum(axis=1), older.min(axis=1), older.max(axis=1))
    return np.column_stack([values[:, : ages - 1], mean])
