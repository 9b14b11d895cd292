"""One year of the stock. Equation numbers are those of Berger (2011)."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats, kernel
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


@kernel
def live_years(
    first: int, stop: int, quota: float, life: Biology, fishing: Fishing, stock: Stock
) -> None:
    """Fish, spawn, age and recruit in each of some years, under one quota."""
    ages = stock.numbers.shape[1]
    survival = np.empty(ages)
    for y in range(first, stop):
        numbers, z, f = stock.numbers[y], stock.z[y], stock.f[y]
        _set_fishing(y, quota, life, fishing, stock)
        stock.spawn[y] = 0
        for a in range(ages):
            z[a] = life.natural_mortality[y, a]
            for n in range(f.size):
                z[a] += f[n] * fishing.selectivity[y, n, a]  # eq. 4.2.5
            survival[a] = np.exp(-z[a])
            exposed = numbers[a] * mean_alive(z[a], survival[a])
            for n in range(f.size):
                stock.catch[y, n, a] = f[n] * fishing.selectivity[y, n, a] * exposed  # eq. 4.2.12
            spawners = numbers[a] * np.exp(-life.spawning_time * z[a])
            stock.spawn[y] += spawners * life.spawn_per_fish[y, a]  # eq. 4.2.10
        age_one_year(numbers, survival, life.plus_group, stock.numbers[y + 1])
        for a in range(1, ages):
            if not np.isnan(life.known_numbers[y + 1, a]):
                stock.numbers[y + 1, a] = life.known_numbers[y + 1, a]
        stock.numbers[y + 1, 0] = _recruits(y + 1, life, stock)


@kernel
def _set_fishing(y: int, quota: float, life: Biology, fishing: Fishing, stock: Stock) -> None:
    """Set the F of the effort fleets, then solve the quota fleets together against it."""
    numbers, f, selectivity = stock.numbers[y], stock.f[y], fishing.selectivity[y]
    z, amount = life.natural_mortality[y].copy(), numbers.copy()
    targets, ceilings, abundance = np.empty(f.size), np.empty(f.size), numbers.sum()
    for n in range(f.size):
        f[n] = max(fishing.base_f[y, n] + fishing.f_per_fish[y, n] * abundance, 0.0)  # eq. 4.2.20
        targets[n] = quota * fishing.quota_share[y, n]
        ceilings[n] = fishing.f_ceiling / selectivity[n].max()
        for a in range(z.size):
            z[a] += f[n] * selectivity[n, a]
    if fishing.quota_in_weight:
        amount *= life.catch_weight[y]
    solved = solve_catches(targets, selectivity, z, amount, ceilings)  # eqs. 4.2.28 and 4.2.29

    stock.shortfall[y] = 0
    for n in range(f.size):
        if solved[n] >= ceilings[n]:
            others = z.copy()
            for other in range(f.size):
                for a in range(z.size):
                    others[a] += solved[other] * selectivity[other, a] * (other != n)
            stock.shortfall[y] += (
                targets[n] - catch_of(solved[n], selectivity[n], others, amount)[0]
            )
        f[n] += min(solved[n] * fishing.implementation[y], ceilings[n])  # eq. 4.2.30


@kernel
def _recruits(y: int, life: Biology, stock: Stock) -> float:
    if not np.isnan(life.known_numbers[y, 0]):
        return float(life.known_numbers[y, 0])
    spawn = stock.spawn[max(y - life.lag, 0)]
    if life.lag == 0:
        spawn = (stock.numbers[y, 1:] * life.spawn_per_fish[y, 1:]).sum()
    expected = recruits_from(life.curve, life.curve_a[y], life.curve_b[y], spawn)
    return min(float(expected * life.recruit_factor[y]), life.cap)  # eq. 4.2.3
