"""Make one table of several: repeats of one thing, or parts of a whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.core.arrays import ratio
from mse.core.errors import InputError
from mse.data.spans import year_span
from mse.io.naming import how_to_name
from mse.readers.stock.raw import RawStock, YearAgeTable
from mse.readers.stock.units import FISH, KILOGRAMS

AGREEMENT = 0.01
_SIZES = KILOGRAMS | FISH


def one_of(grids: Sequence[YearAgeTable], held: RawStock) -> YearAgeTable:
    """The fullest of several tables of one thing, which must agree where they overlap."""
    best = max(grids, key=lambda grid: (np.isfinite(grid.values).sum(), grid.unit != "lb"))
    for other in grids:
        if other is best:
            continue
        years = best.years or other.years or range(1)
        ours, theirs = best.over(years), other.over(years) * scale_of(other, best)
        extra = set(other.known_years()) - set(best.known_years()) if best.years else set()
        if other.ages != best.ages or extra or (abs(ours - theirs) > AGREEMENT * ours).any():
            raise InputError(
                f"{best.source} and {other.source} seem to hold the same thing, but their "
                f"{'ages' if other.ages != best.ages else 'years' if extra else 'values'} differ. "
                "If they are of two fleets or surveys, name each. "
                + how_to_name("NAME:survey north")
            )
        held.notes.append(
            f"{other.source} repeats {best.source} within {AGREEMENT:.0%}, and is not used."
        )
    return best


def mean_weight(
    landed: YearAgeTable, kept: YearAgeTable, discarded: YearAgeTable, lost: YearAgeTable
) -> YearAgeTable:
    """Of a fish in the catch, from the numbers and weights of two parts of that catch."""
    years = landed.years or range(1)
    thrown = discarded.over(years) * scale_of(discarded, landed)
    weight, other = kept.over(years), lost.over(years) * scale_of(lost, kept)
    total = thrown * other + np.where(landed.values > 0, landed.values * weight, 0)
    mean = np.where((thrown > 0) & (other != weight), ratio(total, landed.values + thrown), weight)
    return replace(kept, values=mean, years=years, ages=landed.ages)


def scale_of(grid: YearAgeTable, to: YearAgeTable) -> float:
    """What puts a table in the unit of another."""
    return _SIZES[grid.unit] / _SIZES[to.unit] if grid.unit and to.unit else 1


def summed(grids: Sequence[YearAgeTable]) -> YearAgeTable:
    """The parts of one catch together, in the unit of the first."""
    first = grids[0]
    if len(grids) == 1:
        return first
    spans = [year for grid in grids for year in grid.years or ()]
    years = year_span(min(spans), max(spans), first.source)
    total = np.zeros((len(years), first.values.shape[1]))
    for grid in grids:
        kinds = [(g.ages, g.unit in KILOGRAMS, g.unit in FISH) for g in (grid, first)]
        if kinds[0] != kinds[1]:
            raise InputError(
                f"{grid.source} cannot be added to {first.source}. Give both the same ages, and "
                "state the units of both."
            )
        total += grid.over(years) * scale_of(grid, first)
    source = " + ".join(dict.fromkeys(grid.source for grid in grids))
    return replace(first, source=source, values=total, years=years)
