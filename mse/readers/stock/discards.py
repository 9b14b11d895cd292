"""Split each fleet's catch into landings and discards, on a stock's years and ages.

The catch and its mean weight stay as they were read. Weights of landings and of discards count
only by their ratio, so that the two parts always add up to that catch.
"""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Floats, ratio
from mse.data.fit import with_parts
from mse.data.stock import StockData
from mse.readers.stock.biology import gathered
from mse.readers.stock.combining import scale_of
from mse.readers.stock.frame import Frame
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable

_ROUNDING = 1.001
_NOTABLE = 0.05


def landed_share(catch: YearAgeTable, part: YearAgeTable, is_landed: bool) -> YearAgeTable | None:
    """From the numbers caught, and those landed or else those discarded."""
    if not catch.years or part.ages != catch.ages:
        return None
    share = ratio(part.over(catch.years) * scale_of(part, catch), catch.values)
    share[catch.values == 0] = np.nan
    return replace(catch, source=part.source, values=share if is_landed else 1 - share, unit="")


def with_discards(data: StockData, held: RawStock, frame: Frame) -> StockData:
    """The data, with what the files say of discards at age."""
    if not (frame.ages and any(fleet.landed_share for fleet in held.fleets)):
        return data
    shares = np.array([_shares(fleet, held, frame) for fleet in held.fleets])
    by_number, by_weight = 1 - shares.transpose(1, 2, 0, 3)
    weight = data.weight_in_catch[:, None] * ratio(by_weight, by_number, 1)
    return with_parts(data, by_number, weight)


def _shares(fleet: RawSeries, held: RawStock, frame: Frame) -> Floats:
    """The share that is landed, of numbers and of weight [2, year + 1, age]."""
    years, whole = range(frame.years.start, frame.years.stop + 1), len(frame.ages)
    if not (grid := fleet.landed_share):
        return np.ones((2, len(years), whole))
    share = _laid(grid, years, frame)
    if share is None or (abs(share - 0.5) > _ROUNDING / 2).any():
        held.warnings.setdefault("all", []).append(
            f"{grid.source} does not give a landed share from 0 to 1 at the ages of "
            f"{frame.source}, so all the catch of {fleet.name} is taken as landed."
        )
        return np.ones((2, len(years), whole))
    share = np.nan_to_num(share, nan=1).clip(0, 1)
    tables = *(fleet.part_weights or held.part_weights), held.biology.get("catch_weight")
    unit = next(filter(None, tables), grid)

    def weights(table: YearAgeTable | None) -> Floats:
        laid = _laid(table, years, frame) if table else None
        return laid * scale_of(table, unit) if table and laid is not None else np.nan * share

    landed, lost, mean = map(weights, tables)
    if np.isnan(lost).all():
        lost = ratio(mean - share * landed, 1 - share)
    elif np.isnan(landed).all():
        landed = ratio(mean - (1 - share) * lost, share)
    lighter = np.where((lost > 0) & (landed > 0), ratio(lost, landed), np.nan)
    if (share < 1).any():
        held.notes.append(f"The catch of {fleet.name} is split into landings and discards.")
        if np.isnan(lighter).all():
            held.assumed.append(f"The discards of {fleet.name} weigh as much as its landings.")
    gap = abs(ratio(share * landed + (1 - share) * lost, mean) - 1)[np.isfinite(lighter)]
    if not fleet.part_weights and len(held.fleets) == 1 and (gap > _NOTABLE).any():
        held.notes.append(
            f"The weights of landings and discards are scaled, by up to {np.nanmax(gap):.0%}, so "
            "that their mean is the weight in the catch."
        )
    by_weight = share / (share + (1 - share) * np.nan_to_num(lighter, nan=1))
    if fleet.part_weights:  # the mean is that of all fleets, so this one's parts need not give it
        by_weight = np.where(lighter > 0, 1 - (1 - share) * ratio(lost, mean, 1), by_weight)
    counted = _laid(fleet.at_age, years, frame) if fleet.at_age else None
    older = np.nan_to_num(0 * share if counted is None else counted)[:, whole - 1 :]
    weighed = older * np.nan_to_num(mean, nan=1)[:, whole - 1 :]
    return np.array([gathered(share, older, whole), gathered(by_weight, weighed, whole)])


def _laid(grid: YearAgeTable, years: range, frame: Frame) -> Floats | None:
    """[year, age that is read], if it has those ages. A gap takes the nearest year's value."""
    ages = frame.read_ages
    if grid.ages and not set(ages) <= set(grid.ages):
        return None
    values = grid.over(years)[:, np.array(ages) - grid.ages.start if grid.ages else [0] * len(ages)]
    for column in values.T:
        if (known := np.flatnonzero(~np.isnan(column))).size:
            column[:] = column[known[abs(np.arange(len(years))[:, None] - known).argmin(axis=1)]]
    return values
