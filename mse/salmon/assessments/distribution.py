"""Separate a stratum's harvest rate from the distribution of the stock-ages that it catches
(Chinook Technical Committee 2009, eqs. 4-10 and 4-11)."""

import numpy as np

from mse.core.arrays import Bools, Floats, Ints, kernel

_TOLERANCE = 1e-10
_MOST_SWEEPS = 10_000


def tag_harvest_rates(recoveries: Floats, cohorts: Floats, in_base: Bools) -> tuple[Floats, bool]:
    """From tagged fish [stratum, year, stock-age], the harvest rate [stratum, year] of the most
    available stock-age, and whether all converged.

    It is 0 in a year with no recoveries, and in one that no chain of stock-ages ties to the base:
    such a year's rate could be traded for its stocks' distribution at will.
    """
    by_year = recoveries.sum(axis=2)
    in_base_only = by_year * in_base
    anchors = np.where(in_base_only.any(axis=1)[:, None], in_base_only, by_year).argmax(axis=1)
    caught, present = recoveries > 0, cohorts > 0
    tied = _reach(anchors, caught, present) & _reach(anchors, present, caught)
    found = recoveries * tied
    rates, converged = np.zeros(by_year.shape), True
    strata = zip(found.sum(axis=2), found.sum(axis=1), cohorts * tied, strict=True)
    for x, (of_year, of_group, cohort) in enumerate(strata):
        if (seen := of_group > 0).any():
            rates[x], settled = _alternate(of_year, of_group[seen], cohort.compress(seen, axis=1))
            converged &= settled
    return rates, converged


@kernel
def _reach(anchors: Ints, to_group: Bools, to_year: Bools) -> Bools:
    """The cells whose year and stock-age can both be reached from a stratum's anchor year, along
    two kinds of link."""
    strata, count, size = to_group.shape
    reached = np.zeros((strata, count, size), np.bool_)
    for x in range(strata):
        years, groups = np.zeros(count, np.bool_), np.zeros(size, np.bool_)
        years[anchors[x]] = growing = True
        while growing:
            growing = False
            for y in range(count):
                for g in range(size):
                    linked = to_group[x, y, g] if years[y] else to_year[x, y, g]
                    if years[y] != groups[g] and linked:
                        years[y] = groups[g] = growing = True
                    reached[x, y, g] = years[y] and groups[g]
    return reached


@kernel
def _alternate(by_year: Floats, by_group: Floats, cohorts: Floats) -> tuple[Floats, bool]:
    """Solve eqs. 4-10 and 4-11 in turn until the distribution parameters settle."""
    years, groups = cohorts.shape
    rates, shares = np.zeros(years), np.ones(groups)
    for _ in range(_MOST_SWEEPS):
        exposure = np.zeros(groups)
        for y in range(years):
            available = 0.0
            for g in range(groups):
                available += shares[g] * cohorts[y, g]
            rates[y] = by_year[y] / available if available > 0 else 0.0  # eq. 4-11
            for g in range(groups):
                exposure[g] += rates[y] * cohorts[y, g]
        updated, largest, settled = np.zeros(groups), 0.0, True
        for g in range(groups):
            if exposure[g] > 0:
                updated[g] = by_group[g] / exposure[g]  # eq. 4-10
            largest = max(largest, updated[g])
        for g in range(groups):
            settled &= abs(updated[g] / largest - shares[g]) < _TOLERANCE
            shares[g] = updated[g] / largest
        if settled:
            return rates, True
    return rates, False
