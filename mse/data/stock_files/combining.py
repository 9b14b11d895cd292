"""Make one table of several: repeats of one thing, or parts of a whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mse.core.errors import InputError
from mse.data.spans import year_span
from mse.data.stock_files.holdings import Grid, Holdings
from mse.data.stock_files.units import FISH, KILOGRAMS

AGREEMENT = 0.01
_SIZES = KILOGRAMS | FISH


def one_of(grids: Sequence[Grid], held: Holdings) -> Grid:
    """The fullest of several tables of one thing, which must agree where they overlap."""
    best = max(grids, key=lambda grid: (np.isfinite(grid.values).sum(), grid.unit != "lb"))
    for other in grids:
        if other is best:
            continue
        years = best.years or other.years or range(1)
        scale = _SIZES[other.unit] / _SIZES[best.unit] if other.unit and best.unit else 1
        ours, theirs = best.over(years), other.over(years) * scale
        extra = set(other.known_years()) - set(best.known_years()) if best.years else set()
        if other.ages != best.ages or extra or (abs(ours - theirs) > AGREEMENT * ours).any():
            raise InputError(
                f"{best.source} and {other.source} seem to hold the same thing, but their "
                f"{'ages' if other.ages != best.ages else 'years' if extra else 'values'} differ. "
                "Keep one, or name the fleet or survey in each heading."
            )
        held.notes.append(
            f"{other.source} repeats {best.source} within {AGREEMENT:.0%}, and is not used."
        )
    return best


def summed(grids: Sequence[Grid]) -> Grid:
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
        total += grid.over(years) * (_SIZES[grid.unit] / _SIZES[first.unit] if grid.unit else 1)
    source = " + ".join(dict.fromkeys(grid.source for grid in grids))
    return replace(first, source=source, values=total, years=years)
