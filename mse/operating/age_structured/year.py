"""One year of the stock. Equation numbers are those of Berger (2011).

Arrays may lead with the iterations of a block, as `mse.core.blocks` describes.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, inner_kernel, kernel
from mse.core.blocks import for_kernel, own
from mse.dynamics.mortality import age_one_year, catch_of, mean_alive, solve_catches
from mse.dynamics.recruitment import recruits_from


class Biology(NamedTuple):
    """Arrays are [year, age] or [year], and reach one year past the last."""

    natural_mortality: Floats
    catch_weight: Floats
    spawn_per_fish: Floats
    spawning_time: float
    plus_group: bool
    curve: int
    curve_a: Floats
    curve_b: Floats
    lag: int
    recruit_factor: Floats
    """This iteration's multipliers of the curve."""
    deviations: Floats
    """The lognormal part of their logs."""
    known_numbers: Floats
    """NaN where they follow from the year before, or from the curve."""
    cap: float


class Fishing(NamedTuple):
    """Arrays are [year, fleet] unless noted. F is the multiplier of a fleet's selectivity."""

    selectivity: Floats
    """[year, fleet, age]"""
    base_f: Floats
    """The F that ignores the quota, before abundance adds to it."""
    f_per_fish: Floats
    quota_share: Floats
    """Of the quota that a fleet aims at; 0 before management."""
    quota_in_weight: bool
    f_ceiling: float
    implementation: Floats
    """Multiplies the quota fleets' F [year]."""


class Stock(NamedTuple):
    """What happens, filled in year by year."""

    numbers: Floats
    """[year, age]"""
    z: Floats
    """[year, age]"""
    spawn: Floats
    """[year]"""
    f: Floats
    """[year, fleet]"""
    catch: Floats
    """In numbers [year, fleet, age]."""
    shortfall: Floats
    """Quota that the F ceiling left uncaught [year]."""
    quota: Floats
    """Set before a year is lived [year]."""


def laid_out(life: Biology, fishing: Fishing, stock: Stock) -> tuple[Biology, Fishing, Stock]:
    """As `live_years` takes them."""
    return (
        for_kernel(life, (2, 2, 2, 1, 1, 1, 1, 2)),
        for_kernel(fishing, (3, 2, 2, 2, 1)),
        stock_laid_out(stock),
    )


def stock_laid_out(stock: Stock) -> Stock:
    """As kernels take it."""
    return for_kernel(stock, (2, 2, 1, 2, 3, 1, 1))


@kernel
def live_years(first: int, stop: int, life: Biology, fishing: Fishing, stock: Stock) -> None:
    """Fish, spawn, age and recruit in each of some years of every iteration."""
    iterations, _, fleets, ages = stock.catch.shape
    survival, amount = np.empty(ages), np.empty(ages)
    targets, ceilings = np.empty(fleets), np.empty(fleets)
    for i in range(iterations):
        for y in range(first, stop):
            numbers, z, f = stock.numbers[i, y], stock.z[i, y], stock.f[i, y]
            selectivity = own(fishing.selectivity, i, y)
            mortality, weight = own(life.natural_mortality, i, y), own(life.catch_weight, i, y)
            abundance = 0.0
            for a in range(ages):
                abundance += numbers[a]
                amount[a] = numbers[a] * weight[a] if fishing.quota_in_weight else numbers[a]
            base_f, f_per_fish = own(fishing.base_f, i, y), own(fishing.f_per_fish, i, y)
            shares = own(fishing.quota_share, i, y)
            for n in range(fleets):
                f[n] = max(base_f[n] + f_per_fish[n] * abundance, 0.0)  # eq. 4.2.20
                targets[n], fullest = stock.quota[i, y] * shares[n], 0.0
                for a in range(ages):
                    fullest = max(fullest, selectivity[n, a])
                ceilings[n] = fishing.f_ceiling / fullest
            _add_fishing(mortality, f, selectivity, z)
            error = own(fishing.implementation, i, y)
            stock.shortfall[i, y] = _take(targets, selectivity, z, amount, ceilings, error, f)

            _add_fishing(mortality, f, selectivity, z)
            spawn, spawn_per_fish = 0.0, own(life.spawn_per_fish, i, y)
            for a in range(ages):
                survival[a] = math.exp(-z[a])
                exposed = numbers[a] * mean_alive(z[a], survival[a])
                for n in range(fleets):
                    stock.catch[i, y, n, a] = f[n] * selectivity[n, a] * exposed  # eq. 4.2.12
                spawners = numbers[a] * math.exp(-life.spawning_time * z[a])
                spawn += spawners * spawn_per_fish[a]  # eq. 4.2.10
            stock.spawn[i, y] = spawn

            older, known = stock.numbers[i, y + 1], own(life.known_numbers, i, y + 1)
            age_one_year(numbers, survival, life.plus_group, older)
            spawn, spawn_per_fish = 0.0, own(life.spawn_per_fish, i, y + 1)
            for a in range(1, ages):
                older[a] = older[a] if math.isnan(known[a]) else known[a]
                spawn += older[a] * spawn_per_fish[a]
            if life.lag:
                spawn = stock.spawn[i, max(y + 1 - life.lag, 0)]
            curve_a, curve_b = own(life.curve_a, i, y + 1), own(life.curve_b, i, y + 1)
            expected = recruits_from(life.curve, curve_a, curve_b, spawn)
            recruits = min(expected * own(life.recruit_factor, i, y + 1), life.cap)  # eq. 4.2.3
            older[0] = recruits if math.isnan(known[0]) else known[0]


@inner_kernel
def _add_fishing(other_z: Floats, f: Floats, selectivity: Floats, z: Floats) -> None:
    for a in range(z.size):
        z[a] = other_z[a]
        for n in range(f.size):
            z[a] += f[n] * selectivity[n, a]  # eq. 4.2.5


@inner_kernel
def _take(
    targets: Floats,
    selectivity: Floats,
    z: Floats,
    amount: Floats,
    ceilings: Floats,
    error: float,
    f: Floats,
) -> float:
    """Solve the quota fleets together against `z`, add their F to `f`, and give the shortfall."""
    solved = solve_catches(targets, selectivity, z, amount, ceilings)  # eqs. 4.2.28 and 4.2.29
    shortfall = 0.0
    for n in range(f.size):
        wanted = solved[n]
        if wanted >= ceilings[n]:
            others, solved[n] = np.empty(z.size), 0.0
            _add_fishing(z, solved, selectivity, others)
            shortfall += targets[n] - catch_of(wanted, selectivity[n], others, amount)[0]
            solved[n] = wanted
        f[n] += min(wanted * error, ceilings[n])  # eq. 4.2.30
    return shortfall
