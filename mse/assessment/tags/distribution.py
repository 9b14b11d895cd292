"""Separate a stratum's harvest rate from the distribution of the stock-ages that it catches
(Chinook Technical Committee 2009, eqs. 4-10 and 4-11). Tagged fish are [year, stock-age]."""

import numpy as np

from mse.core.arrays import Bools, Floats, kernel

_TOLERANCE = 1e-10
_MOST_SWEEPS = 10_000


def tag_harvest_rates(recoveries: Floats, cohorts: Floats, in_base: Bools) -> tuple[Floats, bool]:
    """The harvest rate [year] of the most available stock-age, and whether it converged.

    It is 0 in a year with no recoveries, and in one that no chain of stock-ages ties to the base:
    such a year's rate could be traded for its stocks' distribution at will.
    """
    by_year = recoveries.sum(axis=1)
    in_base_only = by_year * in_base
    anchor = int((in_base_only if in_base_only.any() else by_year).argmax())
    caught, present = recoveries > 0, cohorts > 0
    (years_out, groups_out), (years_back, groups_back) = (
        _reach(anchor, caught, present),
        _reach(anchor, present, caught),
    )
    tied = np.outer(years_out & years_back, groups_out & groups_back)
    found = recoveries * tied
    if not found.any():
        return np.zeros(len(found)), True
    return _alternate(found.sum(axis=1), found.sum(axis=0), np.ascontiguousarray(cohorts * tied))


@kernel
def _reach(anchor: int, to_group: Bools, to_year: Bools) -> tuple[Bools, Bools]:
    """The years and stock-ages that can be reached from one year along two kinds of link."""
    years, groups = np.zeros(to_group.shape[0], np.bool_), np.zeros(to_group.shape[1], np.bool_)
    years[anchor] = growing = True
    while growing:
        growing = False
        for y in range(years.size):
            for g in range(groups.size):
                if years[y] != groups[g] and (to_group[y, g] if years[y] else to_year[y, g]):
                    years[y] = groups[g] = growing = True
    return years, groups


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
