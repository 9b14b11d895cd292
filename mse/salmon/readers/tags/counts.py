"""Add placed recoveries up, and find the cohorts that they cannot support."""

from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats, Ints
from mse.salmon.readers.tags.fishery_map import OCEAN
from mse.salmon.readers.tags.placing import Placed
from mse.salmon.readers.tags.recoveries import Fate
from mse.salmon.readers.tags.releases import Releases

UNEXPANDED = "too many recoveries lack a number or date"
NO_RETURNS = "no return to a river is recorded"
UNSAMPLED = "a year's run is missing from the files (add it, or narrow --years)"
_SURE_TO_BE_SEEN = 20
"""River recoveries. A stock that usually gives this many does not give none by chance."""


@dataclass(frozen=True)
class Tally:
    """Counts on the axes of `TagRecoveries`."""

    placed: Placed
    stocks: Ints
    """The positions among the releases' stocks of those that have recoveries, in rising order."""
    ages: tuple[int, ...]

    @property
    def years(self) -> tuple[int, ...]:
        """The catch years."""
        return tuple(range(self.placed.first_year, self.placed.last_year + 1))

    @property
    def shape(self) -> tuple[int, int, int]:
        """[year, stock, age]"""
        return len(self.years), len(self.stocks), len(self.ages)

    def cells(self, rows: Bools) -> tuple[Ints, Ints, Ints]:
        """The year of age, stock and age of some recoveries, as positions."""
        placed, at = self.placed, np.flatnonzero(rows)
        position = np.searchsorted(self.stocks, np.arange(self.stocks[-1] + 1))
        return (
            placed.year_of_age[at] - placed.first_year,
            position[placed.stock[at]],
            placed.age[at] - self.ages[0],
        )

    def river(self, kind: int) -> tuple[Floats, Ints]:
        """Tagged fish, and tags seen [year, stock, age]."""
        rows = self.placed.used & (self.placed.kind == kind)
        cells = self.cells(rows)
        return _add(cells, self.shape, self.placed.fish[rows]), _count(cells, self.shape)

    def ocean(self, fishery: Ints, periods: int, fisheries: int) -> tuple[Floats, Ints]:
        """Tagged fish, and tags seen [year, period, fishery, stock, age]."""
        placed = self.placed
        rows = placed.used & (placed.kind == OCEAN)
        year = placed.catch_year[rows] - placed.first_year
        cells = (year, placed.period[rows], fishery[rows], *self.cells(rows)[1:])
        shape = (len(self.years), periods, fisheries, *self.shape[1:])
        return _add(cells, shape, placed.fish[rows]), _count(cells, shape)

    def released(self, releases: Releases) -> tuple[Bools, Floats]:
        """Whether each cell's brood was tagged, and with how many tags [year, stock, age]."""
        broods = np.array(self.years)[:, None] - np.array(self.ages)
        first, last = broods.min(), broods.max()
        rows = np.isin(releases.stock, self.stocks) & np.isin(releases.brood, broods)
        cells = (np.searchsorted(self.stocks, releases.stock[rows]), releases.brood[rows] - first)
        shape = (len(self.stocks), last - first + 1)
        groups, tags = _count(cells, shape), _add(cells, shape, releases.tags[rows])
        tagged = (groups > 0) & (tags != 0)
        return tagged[:, broods - first].swapaxes(0, 1), tags[:, broods - first].swapaxes(0, 1)

    def unsupported(self, most_blank: float, tagged: Bools) -> dict[str, Bools]:
        """The cohorts that would come out too small, and so with rates too high, by reason."""
        placed = self.placed
        lost = (placed.fate == Fate.NO_ESTIMATE) | (placed.fate == Fate.NO_MONTH)
        axes = (
            (placed.year_of_age, self.years),
            (placed.stock, self.stocks),
            (placed.age, self.ages),
        )
        for values, axis in axes:
            lost[lost] = np.isin(values[lost], axis)
        gaps, known, river = (
            _count(self.cells(rows), self.shape)
            for rows in (lost, placed.used, placed.used & (placed.kind != OCEAN))
        )
        unexpanded = gaps > most_blank * (gaps + known)
        unexpanded |= _with_older(gaps) > most_blank * _with_older(gaps + known)
        no_returns = over_brood(river) == 0
        unexpanded |= no_returns & (over_brood(gaps) > 0)
        on_record = river + _count(self.cells(lost & (placed.kind != OCEAN)), self.shape)
        unsampled = _with_older(_missing_runs(on_record, tagged).astype(np.int64)) > 0
        return {
            UNEXPANDED: unexpanded,
            NO_RETURNS: no_returns & ~unexpanded,
            UNSAMPLED: unsampled & ~no_returns & ~unexpanded,
        }


def _missing_runs(river: Ints, tagged: Bools) -> Bools:
    """The years with no river recovery of a stock, although its tagged ages give many in other
    years [year, stock, age]."""
    seen = river.any(axis=2, keepdims=True)
    known = seen & tagged
    usual = np.nanmedian(np.where(known | ~known.any(axis=0), river * known, np.nan), axis=0)
    expected = (usual * tagged).sum(axis=2, keepdims=True)
    missing: Bools = tagged & ~seen & (expected >= _SURE_TO_BE_SEEN)
    return missing


def _add(cells: tuple[Ints, ...], shape: tuple[int, ...], weights: Floats) -> Floats:
    total = np.bincount(np.ravel_multi_index(cells, shape), weights, int(np.prod(shape)))
    return total.astype(np.float64).reshape(shape)


def _count(cells: tuple[Ints, ...], shape: tuple[int, ...]) -> Ints:
    return _add(cells, shape, np.ones(len(cells[0]))).astype(np.int64)


def _with_older(counts: Ints) -> Ints:
    """Each count [year, stock, age] plus those of its brood at later ages."""
    total = counts.copy()
    for a in reversed(range(counts.shape[2] - 1)):
        total[:-1, :, a] += total[1:, :, a + 1]
    return total


def over_brood(counts: Ints) -> Ints:
    """The total at all ages of each cell's brood [year, stock, age]."""
    return _with_older(counts) + _with_older(counts[::-1, :, ::-1])[::-1, :, ::-1] - counts
